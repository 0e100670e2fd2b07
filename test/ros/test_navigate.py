import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from ros_rig import CROSSING, LONE, circle, pose

from hj_multiagent_planner.action import Navigate
from hj_multiagent_planner.msg import AgentGoal, Fault, ObstacleArray


@pytest.fixture
def send(rig):
    client = ActionClient(rig.node, Navigate, "planner/navigate")

    def send(feedback=None, **poses):
        rig.wait(client.server_is_ready)
        goals = [AgentGoal(agent=name, pose=target) for name, target in poses.items()]
        accepted = client.send_goal_async(Navigate.Goal(goals=goals), feedback)
        rig.wait(accepted.done)
        return accepted.result()

    yield send
    client.destroy()


def ending(rig, handle):
    future = handle.get_result_async()
    rig.until(future.done)
    return future.result().status, future.result().result.fault.code


def test_one_agent_is_sent_with_feedback_and_the_other_stays(rig, send):
    rig.simulate(CROSSING, wait_for_goals=True).advance(0.5)
    heard = []
    handle = send(heard.append, a=pose(0, 0.5, 1.0))
    assert ending(rig, handle) == (GoalStatus.STATUS_SUCCEEDED, Fault.NONE)
    assert rig.state("a") == pytest.approx([0, 0.5, 1.0], abs=0.1)
    assert rig.distance("b", 0, -1.5) < 0.02
    remaining = [message.feedback.agents[0].distance_remaining for message in heard]
    assert remaining[0] > 1.4 > 0.4 > remaining[-1]
    assert "moving" in {message.feedback.state for message in heard}


def test_cancel_stops_the_agent_short(rig, send):
    rig.simulate(LONE, wait_for_goals=True).advance(0.5)
    handle = send(a=pose(5, 0))
    rig.until(lambda: rig.state("a")[0] > 0.5)
    rig.wait(handle.cancel_goal_async().done)
    assert ending(rig, handle) == (GoalStatus.STATUS_CANCELED, Fault.CANCELLED)
    rig.advance(3)
    assert rig.is_still("a")
    assert rig.state("a")[0] < 2.5


def test_a_later_goal_preempts_only_the_goal_that_shares_its_agent(rig, send):
    rig.simulate(CROSSING, wait_for_goals=True).advance(0.5)
    first, other = send(a=pose(3, 0)), send(b=pose(1, -1.5))
    rig.until(lambda: rig.state("a")[0] > -1.2)
    second = send(a=pose(0, 1))
    assert ending(rig, first) == (GoalStatus.STATUS_ABORTED, Fault.PREEMPTED)
    assert ending(rig, second) == ending(rig, other) == (GoalStatus.STATUS_SUCCEEDED, Fault.NONE)
    assert rig.distance("a", 0, 1) < 0.05


def test_refusals_have_named_codes(rig, send):
    post = {"shape": "circle", "center": [3, 3], "radius": 0.3}
    rig.simulate(LONE, [post], wait_for_goals=True).advance(0.5)
    for poses, code in [
        ({}, Fault.INVALID_INPUT),
        ({"a": pose(float("nan"), 0)}, Fault.INVALID_INPUT),
        ({"a": pose(1, 0), "nobody": pose(1, 1)}, Fault.UNKNOWN_AGENT),
        ({"a": pose(1, 0, frame="nowhere")}, Fault.TRANSFORM),
        ({"a": pose(3, 3)}, Fault.GOAL_OCCUPIED),
    ]:
        assert ending(rig, send(**poses)) == (GoalStatus.STATUS_ABORTED, code)
    rig.trigger("stop")
    assert ending(rig, send(a=pose(1, 0))) == (GoalStatus.STATUS_ABORTED, Fault.STOPPED)
    assert rig.distance("a", 0, 0) < 0.02


def test_an_obstacle_that_turns_up_on_the_goal_aborts_it(rig, send):
    rig.simulate(LONE, wait_for_goals=True).advance(0.5)
    handle = send(a=pose(4, 0))
    rig.until_moving()
    rig.publisher(ObstacleArray, "obstacles").publish(ObstacleArray(obstacles=[circle("x", 4, 0)]))
    assert ending(rig, handle) == (GoalStatus.STATUS_ABORTED, Fault.GOAL_OCCUPIED)
