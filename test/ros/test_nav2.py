"""Nav2's own clients and messages, of whichever release is installed."""

import time

import pytest
from action_msgs.msg import GoalStatus
from lifecycle_msgs.srv import GetState
from rclpy.action import ActionClient
from ros_rig import CROSSING, LONE, circle, pose, position

from hj_multiagent_planner.msg import ObstacleArray
from hj_multiagent_planner.ros.common.clock import seconds
from hj_multiagent_planner.srv import Join, Leave

nav2 = pytest.importorskip("nav2_msgs.action", reason="nav2_msgs has no wheel")

SUCCEEDED, CANCELED, ABORTED = (
    getattr(GoalStatus, f"STATUS_{name}") for name in ("SUCCEEDED", "CANCELED", "ABORTED")
)
POST = {"shape": "circle", "center": [3, 3], "radius": 0.3}
HAS_CODES = hasattr(nav2.NavigateToPose.Result(), "error_code")


class Dispatcher:
    def __init__(self, rig):
        self.rig, self.clients, self.feedback = rig, {}, []

    def client(self, kind, name):
        if name not in self.clients:
            self.clients[name] = ActionClient(self.rig.node, kind, name)
        return self.clients[name]

    def send(self, client, goal):
        self.rig.wait(client.server_is_ready)
        accepted = client.send_goal_async(goal, lambda it: self.feedback.append(it.feedback))
        self.rig.wait(accepted.done)
        return accepted.result()

    def go(self, name, target):
        client = self.client(nav2.NavigateToPose, f"{name}/navigate_to_pose")
        return self.send(client, nav2.NavigateToPose.Goal(pose=target))

    def follow(self, name, *poses, **more):
        client = self.client(nav2.FollowWaypoints, f"{name}/follow_waypoints")
        return self.send(client, nav2.FollowWaypoints.Goal(poses=poses, **more))

    def expect(self, handle, status, code=0):
        future = handle.get_result_async()
        self.rig.until(future.done, 60)
        result = future.result().result
        assert future.result().status == status, result
        assert not HAS_CODES or result.error_code == code, result
        return result

    def visited(self):
        numbers = [each.current_waypoint for each in self.feedback]
        return [n for n, before in zip(numbers, [None, *numbers], strict=False) if n != before]


@pytest.fixture
def dispatcher(rig):
    dispatcher = Dispatcher(rig)
    yield dispatcher
    for client in dispatcher.clients.values():
        client.destroy()


def start(rig, agents, **parameters):
    rig.simulate(agents, [POST], wait_for_goals=True, **parameters).advance(0.5)


def missed(result):
    """The indices, from any release's form of them."""
    return [getattr(m, "waypoint_index", getattr(m, "index", m)) for m in result.missed_waypoints]


def test_two_robots_are_sent_and_one_is_cancelled(rig, dispatcher):
    start(rig, CROSSING)
    first, second = dispatcher.go("a", pose(1.5, 0, 1.0)), dispatcher.go("b", pose(0, -9))
    rig.until(lambda: rig.state("b")[1] < -2)
    rig.wait(second.cancel_goal_async().done)
    dispatcher.expect(second, CANCELED)
    dispatcher.expect(first, SUCCEEDED)
    assert rig.state("a") == pytest.approx([1.5, 0, 1.0], abs=0.1)
    assert rig.is_still("b") and rig.state("b")[1] > -4
    last = dispatcher.feedback[-1]
    assert position(last.current_pose) == pytest.approx((1.5, 0), abs=0.3)
    assert last.current_pose.header.frame_id == "map"
    assert last.distance_remaining < 0.3 < 3 < seconds(last.navigation_time)
    assert max(seconds(each.estimated_time_remaining) for each in dispatcher.feedback) > 3


def test_a_newer_goal_of_either_action_preempts(rig, dispatcher):
    start(rig, LONE)
    first = dispatcher.go("a", pose(5, 0))
    second = dispatcher.follow("a", pose(4, 0), pose(4, 1))
    dispatcher.expect(first, ABORTED)
    rig.until(lambda: rig.state("a")[0] > 0.3)
    third = dispatcher.go("a", pose(1, 0))
    dispatcher.expect(second, ABORTED)
    dispatcher.expect(third, SUCCEEDED)
    rig.advance(0.5)  # it has arrived before feedback closes the last millimetres
    assert rig.is_still("a", 1) and rig.distance("a", 1, 0) < 0.05


def test_failures_have_the_codes_of_nav2_and_spoil_no_running_goal(rig, dispatcher):
    start(rig, LONE, patience=1.0)
    running = dispatcher.go("a", pose(4, 0))
    for target, code in [
        (pose(float("nan"), 0), 200),
        (pose(1, 0, frame="nowhere"), 202),
        (pose(3, 3), 206),
    ]:
        dispatcher.expect(dispatcher.go("a", target), ABORTED, code)
    rig.until(lambda: rig.state("a")[0] > 0.3)
    rig.publisher(ObstacleArray, "obstacles").publish(ObstacleArray(obstacles=[circle("x", 4, 0)]))
    dispatcher.expect(running, ABORTED, 206)


def test_a_route_skips_a_blocked_waypoint_but_not_a_silent_robot(rig, dispatcher):
    start(rig, LONE, patience=1.0)
    route = dispatcher.follow("a", pose(0.5, 0), pose(3, 3), pose(1, 0))
    assert missed(dispatcher.expect(route, SUCCEEDED)) == [1]
    assert dispatcher.visited() == [0, 2]
    assert rig.distance("a", 1, 0) < 0.05
    rig.remove(rig.plant)
    route = dispatcher.follow("a", pose(2, 0), pose(3, 0))
    assert missed(dispatcher.expect(route, ABORTED, 102)) == []


def test_a_route_can_stop_at_a_missed_waypoint_or_be_cancelled(rig, dispatcher):
    start(rig, LONE, stop_on_missed_waypoint=True)
    dispatcher.expect(dispatcher.follow("a"), ABORTED, 602)
    route = dispatcher.follow("a", pose(3, 3), pose(1, 0))
    assert missed(dispatcher.expect(route, ABORTED, 603)) == [0]
    route = dispatcher.follow("a", pose(0.3, 0), pose(5, 0), pose(6, 0))
    rig.until(lambda: rig.state("a")[0] > 0.6)
    rig.wait(route.cancel_goal_async().done)
    dispatcher.expect(route, CANCELED)
    rig.advance(2)
    assert rig.is_still("a") and rig.state("a")[0] < 2.5


@pytest.mark.skipif(not HAS_CODES, reason="Humble has no loops")
def test_a_route_loops_from_its_first_index_but_not_over_nothing(rig, dispatcher):
    start(rig, LONE)
    route = dispatcher.follow("a", pose(0.3, 0), pose(0.6, 0), goal_index=1, number_of_loops=1)
    dispatcher.expect(route, SUCCEEDED)
    assert dispatcher.visited() == [1, 0, 1]
    dispatcher.expect(dispatcher.follow("a", pose(3, 3), number_of_loops=2**32 - 1), ABORTED, 602)
    dispatcher.expect(dispatcher.follow("a", pose(1, 0), goal_index=1), ABORTED, 602)


def test_the_servers_come_and_go_with_their_robot(rig, dispatcher):
    start(rig, LONE)
    text = "agents: [{name: c, model: car, radius: 0.2, start: [0, 2, 0], goal: [0, 2, 0]}]"
    assert rig.ask(Join, "planner/join", Join.Request(scenario=text)).success
    rig.advance(0.1)
    handle = dispatcher.go("c", pose(1, 2))
    rig.ask(Leave, "planner/leave", Leave.Request(agent="c"))
    dispatcher.expect(handle, ABORTED, 200)
    while dispatcher.clients["c/navigate_to_pose"].server_is_ready():
        assert rig.time < 110
        time.sleep(0.05)
        rig.step()


def test_an_inactive_planner_says_so_and_rejects_goals(rig, dispatcher):
    def state():
        return rig.ask(GetState, "a/bt_navigator/get_state", GetState.Request()).current_state.label

    start(rig, LONE)
    assert state() == "active"
    handle = dispatcher.go("a", pose(4, 0))
    rig.planner.trigger_deactivate()
    dispatcher.expect(handle, ABORTED, 200)
    assert (state(), dispatcher.go("a", pose(1, 0)).accepted) == ("inactive", False)
