"""What the nodes do with bad maps, restarts, bursts, strangers and defects."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from ros_rig import CROSSING, LONE, car, circle, pose, write_scenario
from visualization_msgs.msg import MarkerArray

from hj_multiagent_planner import msg, srv
from hj_multiagent_planner.action import Navigate
from hj_multiagent_planner.problem import InvalidInput
from hj_multiagent_planner.ros import LAUNCHER_VARIABLE
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.spin import spin_until
from hj_multiagent_planner.ros.follower.node import FollowerNode
from hj_multiagent_planner.ros.launch import description, processes
from hj_multiagent_planner.ros.planner.node import PlannerNode
from hj_multiagent_planner.ros.planner.worker import Worker


def join(rig, *agents):
    return rig.ask(
        srv.Join,
        "planner/join",
        srv.Join.Request(scenario=yaml.safe_dump({"agents": list(agents)})),
    )


def empty_map(frame="map", cells=1600):
    grid = OccupancyGrid(data=[0] * cells)
    grid.info.width, grid.info.height, grid.info.resolution = 40, 40, 0.2
    grid.header.frame_id, grid.info.origin = frame, pose(-4, -4).pose
    return grid


def until_saved(rig, path, text):
    """The file is written by the wall clock, in the background."""
    rig.wait(lambda: rig.step() or text in Path(path).read_text(), f"{text} in the state file")


def restart(rig, **parameters):
    """The old planner writes nothing more, as after a kill."""
    rig.planner._loop.state._path = None
    rig.remove(rig.planner)
    rig.add(PlannerNode, **parameters)
    rig.advance(0.3)


@pytest.mark.parametrize(
    ("bad", "code"),
    [(empty_map("elsewhere"), msg.Fault.TRANSFORM), (empty_map(cells=7), msg.Fault.INVALID_INPUT)],
    ids=["unknown frame", "wrong size"],
)
def test_a_map_that_cannot_be_used_holds_the_fleet_until_one_can(rig, bad, code):
    rig.simulate(LONE).until(lambda: rig.state("a")[0] > 0.1)
    maps = rig.publisher(OccupancyGrid, "map", qos.latched())
    maps.publish(bad)
    rig.advance(1.0)
    assert rig.is_still("a") and rig.state("a")[0] < 1
    assert (rig.status().state, rig.status().fault.code) == ("waiting", code)
    maps.publish(empty_map())
    rig.until_state("arrived")


def test_a_defect_in_reading_a_map_holds_the_fleet_until_the_next_map(rig, monkeypatch):
    rig.simulate(LONE).until(lambda: rig.state("a")[0] > 0.1)
    maps = rig.publisher(OccupancyGrid, "map", qos.latched())
    with monkeypatch.context() as patch:
        patch.setattr("hj_multiagent_planner.ros.planner.maps.LiveMap", lambda *_: 1 / 0)
        maps.publish(empty_map())
        rig.advance(1.0)
    assert rig.is_still("a") and "ZeroDivisionError" in rig.status().fault.message
    maps.publish(empty_map())
    rig.until_state("arrived")


def test_a_result_that_raises_holds_up_no_other(rig):
    worker, results = Worker(rig.node, "test"), []
    worker.submit(lambda: 1 / 0, results.append)
    worker.submit(lambda: "second", results.append)
    worker._thread.shutdown()
    with pytest.raises(ZeroDivisionError):
        rig.wait(lambda: results)
    assert rig.wait(lambda: results) == ["second"]


def test_a_restart_keeps_joined_robots_obstacles_and_a_stop(rig, tmp_path):
    kept = {"state_file": str(tmp_path / "new" / "state.json"), "wait_for_goals": True}
    rig.load(CROSSING).add(PlannerNode, **kept)
    rig.step()
    assert join(rig, car("late", [3, 3, 0], [3, 3])).success
    assert rig.ask(srv.Leave, "planner/leave", srv.Leave.Request(agent="b")).success
    rig.publisher(msg.ObstacleArray, "obstacles").publish(
        msg.ObstacleArray(obstacles=[circle("x", 5, 5)])
    )
    until_saved(rig, kept["state_file"], '"x"')
    rig.trigger("stop")
    restart(rig, **kept)
    status = rig.status()
    assert ([it.name for it in status.agents], status.obstacles) == (["a", "late"], 1)
    assert (status.state, status.fault.code) == ("stopped", msg.Fault.STOPPED)
    assert rig.trigger("resume").success
    restart(rig, **kept)
    assert rig.status().state != "stopped"


def test_after_a_restart_a_stop_holds_and_a_joined_robot_is_driven_round(rig, tmp_path):
    kept = {"state_file": str(tmp_path / "state.json"), "wait_for_goals": True}
    rig.simulate(LONE, **kept).step()
    assert join(rig, car("late", [1, 0, 0], [1, 0])).success
    rig.stand("late", 1, 0)
    rig.trigger("stop")
    restart(rig, **kept)
    rig.publisher(PoseStamped, "a/goal_pose").publish(pose(2, 0))
    assert rig.is_still("a", 2.0)
    assert rig.trigger("resume").success
    gaps = []
    rig.until(lambda: gaps.append(rig.distance("a", 1, 0) - 0.4) or rig.distance("a", 2, 0) < 0.05)
    assert min(gaps) > 0.06


def test_a_restarted_planner_waits_for_the_map_that_it_had(rig, tmp_path):
    kept = {"state_file": str(tmp_path / "state.json")}
    rig.load(LONE).add(PlannerNode, **kept)
    maps = rig.publisher(OccupancyGrid, "map", qos.latched())
    maps.publish(empty_map())
    until_saved(rig, kept["state_file"], '"had_map": true')
    rig.node.destroy_publisher(maps)
    restart(rig, **kept)
    rig.stand("a", 0, 0)
    rig.advance(1.0)
    assert "map" in rig.status().fault.message and rig.status().plan_id == 0
    rig.publisher(OccupancyGrid, "map", qos.latched()).publish(empty_map())
    rig.until_moving()


def test_a_damaged_state_file_holds_the_fleet_and_is_kept(rig, tmp_path):
    path = tmp_path / "state.json"
    path.write_text('{"format": 1, "joi')
    rig.simulate(LONE, state_file=str(path))
    assert rig.is_still("a", 1.5)
    fault = rig.status().fault
    assert fault.code == msg.Fault.STATE_FILE and str(path) in fault.message
    assert path.read_text() == '{"format": 1, "joi'
    assert rig.trigger("resume").success
    rig.until_state("arrived")
    assert (tmp_path / "state.json.damaged").read_text() == '{"format": 1, "joi'


def test_a_state_file_that_another_fleet_uses_is_refused(rig, tmp_path):
    path = tmp_path / "state.json"
    rig.load(LONE).add(PlannerNode, state_file=str(path))
    rig.trigger("stop")
    saved, values = path.read_text(), {"scenario": str(rig.path), "state_file": str(path)}
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    with pytest.raises(InvalidInput, match=f"{rig.node.get_namespace()} .* is using {path}"):
        PlannerNode(parameter_overrides=overrides, context=rig.node.context, namespace="/other")
    assert path.read_text() == saved


@pytest.mark.parametrize("survivor", [0, 1])
def test_a_second_planner_writes_the_state_only_once_the_first_has_gone(rig, tmp_path, survivor):
    path = tmp_path / "state.json"
    planners = [
        rig.load(scene).add(PlannerNode, state_file=str(path)) for scene in (LONE, CROSSING)
    ]
    rig.remove(planners[1 - survivor])
    assert '"b"' not in path.read_text()
    rig.remove(planners[survivor])
    assert ('"b"' in path.read_text()) == bool(survivor)


def test_a_state_file_that_cannot_be_written_is_refused_at_the_start(rig, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InvalidInput, match="parameter state_file"):
        rig.load(LONE).add(PlannerNode, state_file=str(tmp_path / "file" / "state.json"))


def test_every_order_of_a_burst_is_answered(rig):
    rig.load([car(f"r{k}", [0, k, 0], [0, k]) for k in range(30)]).add(PlannerNode)
    rig.step()
    deep = {f"{part}_service_qos_profile": qos.reliable(100) for part in ("goal", "result")}
    client = ActionClient(rig.node, Navigate, "planner/navigate", **deep)
    rig.wait(client.server_is_ready)
    goals = [msg.AgentGoal(agent=f"r{k}", pose=pose(1, k)) for k in range(30)]
    sent = [client.send_goal_async(Navigate.Goal(goals=[goal])) for goal in goals]
    rig.wait(lambda: all(future.done() for future in sent))
    results = [future.result().get_result_async() for future in sent]
    for future in sent:
        future.result().cancel_goal_async()
    rig.until(lambda: all(future.done() for future in results))
    assert {future.result().status for future in results} == {GoalStatus.STATUS_CANCELED}
    client.destroy()


def test_only_the_planner_listens_on_obstacles_in_a_simulation(rig):
    """`ros2 topic pub -1` sends as soon as it has found any one subscriber."""
    rig.simulate(LONE, [{"shape": "circle", "center": [9, 9], "radius": 1}]).step()
    listeners = rig.node.get_subscriptions_info_by_topic(f"/{rig.namespace}/obstacles")
    assert {listener.node_name for listener in listeners} == {"planner"}


def test_a_detection_before_the_clock_is_kept_and_is_no_reset(rig, capfd):
    rig.load(LONE).add(PlannerNode)
    early = msg.ObstacleArray(obstacles=[circle("x", 5, 5)])
    early.header.stamp.sec = 100
    rig.publisher(msg.ObstacleArray, "obstacles").publish(early)
    rig.status()
    rig.advance(0.2)
    assert rig.status().obstacles == 1 and "reset" not in capfd.readouterr().err


def test_an_absurd_velocity_is_dropped_and_its_id_is_escaped(rig, capfd):
    rig.load(LONE).add(PlannerNode)
    rig.step()
    bullet = circle("a\nb\x1b[2J", 5, 5)
    bullet.velocity.x = 1e9
    fast = circle("fast", 5, 5)
    fast.velocity.x = 5e8
    rig.publisher(msg.ObstacleArray, "obstacles").publish(
        msg.ObstacleArray(obstacles=[bullet, fast])
    )
    rig.advance(3.0)
    assert rig.status().obstacles == 0 and r"a\nb\x1b[2J" in capfd.readouterr().err


def test_a_robot_rejoins_as_another_model(rig):
    scenes = rig.listen(MarkerArray, "markers")
    rig.load(CROSSING).add(PlannerNode)
    rig.stand("b", 0, -1.5)
    rig.advance(0.2)
    rig.wait(scenes)
    rig.planner._loop.leave("b")
    flyer = {
        "name": "b",
        "model": "quadcopter",
        "radius": 0.3,
        "start": [0, 3, 1],
        "goal": [0, 3, 1],
    }
    assert join(rig, flyer).success
    rig.advance(0.2)
    assert [agent.name for agent in rig.status().agents] == ["a", "b"]


@pytest.mark.parametrize("second", [car("a", [4, 4, 0], [4, 4]), car("d", [4, 4, 0], [2, 0])])
def test_a_refused_join_changes_nothing(rig, second):
    rig.load(CROSSING[1:] + LONE).add(PlannerNode)
    rig.stand("b", 0, -1.5)
    rig.advance(0.1)
    assert rig.ask(srv.Leave, "planner/leave", srv.Leave.Request(agent="b")).success
    assert not join(rig, CROSSING[1], second).success
    assert ([it.name for it in rig.status().agents], rig.status().obstacles) == (["a"], 1)


@pytest.mark.parametrize("transition", [Transition.TRANSITION_CONFIGURE, 200])
def test_an_invalid_lifecycle_request_is_refused(rig, transition):
    rig.load(LONE).add(PlannerNode)
    request = ChangeState.Request(transition=Transition(id=transition))
    assert not rig.ask(ChangeState, "planner/change_state", request).success
    rig.step()
    assert rig.status().state == "waiting"


def test_a_second_planner_is_named_and_nothing_moves_until_it_has_gone(rig):
    rig.simulate(LONE)
    first = rig.planner
    second = rig.add(PlannerNode, require_followers=True)
    rig.planner = first
    assert rig.is_still("a", 2.0) and rig.status().fault.code == msg.Fault.SECOND_PLANNER
    rig.remove(second)
    rig.until_state("arrived")


def test_a_follower_whose_robot_is_unknown_is_named(rig):
    rig.load(CROSSING).add(FollowerNode, agents=["b"])
    rig.load(LONE).add(PlannerNode, wait_for_goals=True)
    rig.stand("a", 0, 0)
    rig.stand("b", 1, 1)
    rig.advance(2.0)
    status = rig.status()
    assert (status.fault.code, status.fault.agent, status.obstacles) == (
        msg.Fault.UNKNOWN_AGENT,
        "b",
        1,
    )


def test_an_exception_in_a_callback_stops_the_fleet_and_ends_no_node(rig):
    rig.load(LONE).add(PlannerNode)
    rig.step()
    planner = rig.planner
    rig.executor.remove_node(planner)
    guard = planner.create_guard_condition(lambda: 1 / 0)
    guard.trigger()
    spin_until(planner, lambda: planner._loop.supervisor.is_stopped)
    rig.executor.add_node(planner)
    fault = rig.status().fault
    assert fault.code == msg.Fault.PLANNER_ERROR and "ZeroDivisionError" in fault.message


def test_a_new_follower_drives_under_a_planner_that_sends_only_heartbeats(rig):
    rig.simulate(LONE)
    link = rig.planner._loop.links["a"]
    link._progress.take = list
    rig.until_state("arrived")
    assert rig.distance("a", 2, 0) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("node_is_up", [False, True])
def test_a_node_ends_with_the_launch_that_started_it(rig, tmp_path, node_is_up):
    [process] = description.fleet(write_scenario(tmp_path, LONE), with_planner=False)
    launcher = (
        "import os, subprocess, sys;"
        f"env = os.environ | {{'{LAUNCHER_VARIABLE}': str(os.getpid())}};"
        "print(subprocess.Popen(sys.argv[1:], env=env).pid, flush=True);"
        "sys.stdin.read()"
    )
    command = [sys.executable, "-c", launcher, *processes.command(process, rig.namespace)]
    launch = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    node = int(launch.stdout.readline())
    if node_is_up:
        rig.wait(rig.listen(Twist, "a/cmd_vel"), "the follower's commands")
    try:
        launch.communicate(timeout=60)  # ends the launch; the node holds its pipe open
    except subprocess.TimeoutExpired:
        os.kill(node, signal.SIGKILL)
        pytest.fail("the node outlived its launch")
