"""Planner, followers, plants and sensor together."""

import math

import pytest
import yaml
from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Path
from ros_rig import CROSSING, LONE, car, circle, pose
from visualization_msgs.msg import Marker, MarkerArray

from hj_multiagent_planner import msg, solver, srv
from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.clock import duration_msg
from hj_multiagent_planner.ros.follower.node import FollowerNode
from hj_multiagent_planner.ros.planner import perception
from hj_multiagent_planner.ros.planner.node import PlannerNode
from hj_multiagent_planner.ros.sim.plant_node import PlantNode

LONG = [car("a", [0, 0, 0], [5, 0, 0])]
HIDDEN = {"shape": "circle", "center": [3.5, 0.05], "radius": 0.3, "hidden": True}


def detect(publisher, *obstacles):
    publisher.publish(msg.ObstacleArray(obstacles=list(obstacles)))


def test_a_hidden_obstacle_is_grey_until_discovered_and_then_avoided(rig):
    scenes = rig.listen(MarkerArray, "markers")
    # The plant has no lag. A follower that led it would be off its path when the new plan reverses.
    rig.simulate(LONG, [HIDDEN], actuator_lag=0.0)
    assert rig.until_moving().obstacles == 0
    status = rig.until_state("arrived")
    assert (status.obstacles, status.replans) == (1, 1)
    assert rig.clearance() > 0.05
    markers = [marker for scene in scenes() for marker in scene.markers]
    assert [m.action for m in markers if m.ns == "hidden_obstacles"][-1] == Marker.DELETE
    # Ids are stable: nothing that is deleted comes back, and nothing wipes the lot.
    assert Marker.DELETEALL not in {marker.action for marker in markers}
    assert len({(m.ns, m.id) for m in markers}) < 20 < len(markers)
    kinds = [event.kind for event in rig.recorder.run("arrived").events]
    assert kinds == ["discovery", "replan"]


def test_a_burst_causes_one_solve_and_repeats_cause_none(rig):
    rig.simulate(LONG).until_moving()
    detector = rig.publisher(msg.ObstacleArray, "obstacles", qos.reliable(100))
    for index in range(20):
        detect(detector, circle(f"post{index}", 3.5, 0.1 * index - 0.1))
    rig.advance(1)
    assert (rig.status().obstacles, rig.status().replans) == (20, 1)
    rig.each_step.append(lambda: detect(detector, circle("post0", 3.5, -0.1)))
    assert rig.until_state("arrived").replans == 1


def test_obstacles_expire_and_are_withdrawn(rig):
    rig.simulate(LONE).step()
    detector = rig.publisher(msg.ObstacleArray, "obstacles")
    detect(detector, circle("brief", 5, 5, lifetime=duration_msg(0.5)), circle("lasting", 6, 6))
    counts = []
    for duration in 0.1, 1:
        rig.advance(duration)
        counts.append(rig.status().obstacles)
    detect(detector, msg.Obstacle(id="lasting", withdrawn=True))
    rig.advance(0.1)
    assert [*counts, rig.status().obstacles] == [2, 1, 0]


def test_an_overflowing_queue_of_detections_stops_the_fleet(rig, monkeypatch):
    monkeypatch.setattr(perception, "DETECTION_QUEUE", 10)
    rig.simulate(LONG).until_moving()
    detector = rig.publisher(msg.ObstacleArray, "obstacles", qos.reliable(100))
    for index in range(20):
        detect(detector, circle(f"post{index}", 9, index))
    assert rig.until_state("stopped").fault.code == msg.Fault.TOO_MANY_OBSTACLES


def test_stop_latches_until_resume(rig):
    rig.simulate(CROSSING).until(lambda: rig.state("a")[0] > -1.2)
    assert rig.trigger("stop").success
    rig.advance(1.5)
    assert not rig.trigger("replan").success
    rig.publisher(PoseStamped, "a/goal_pose").publish(pose(1.5, 0.5))
    assert rig.is_still("a", 1) and rig.is_still("b")
    assert rig.status().state == "stopped"
    assert rig.trigger("resume").success
    rig.until_state("arrived")
    assert rig.distance("a", 1.5, 0.5) < 0.05
    assert rig.clearance() > 0


def test_replan_gives_a_new_plan_and_a_query_gives_none(rig):
    rig.simulate(LONG).until(lambda: rig.state("a")[0] > 0.2)
    before = rig.status()
    goal = msg.AgentGoal(agent="a", pose=pose(0, 3), free_yaw=True)
    answer = rig.ask(srv.Plan, "planner/plan", srv.Plan.Request(goals=[goal]))
    assert answer.success and answer.makespan > 2.5
    assert answer.trajectories[0].states[-3:-1] == pytest.approx([0, 3], abs=0.02)
    rig.advance(0.5)
    assert rig.status().plan_id == before.plan_id
    assert rig.trigger("replan").success
    assert rig.until_state("arrived").replans == before.replans + 1
    assert rig.distance("a", 5, 0) < 0.05


def test_queries_name_their_failures(rig):
    rig.load(LONE).add(PlannerNode)
    rig.step()
    post = {"shape": "circle", "center": [2, 0], "radius": 0.3}
    requests = [
        ({"scenario": yaml.safe_dump({"agents": CROSSING})}, msg.Fault.NONE),
        (
            {"scenario": yaml.safe_dump({"agents": LONE, "obstacles": [post]})},
            msg.Fault.GOAL_OCCUPIED,
        ),
        ({"scenario": "agents: 3"}, msg.Fault.INVALID_INPUT),
        ({"time_limit": math.nan}, msg.Fault.INVALID_INPUT),
        ({"goals": [msg.AgentGoal(agent="nobody")]}, msg.Fault.UNKNOWN_AGENT),
    ]
    for fields, code in requests:
        answer = rig.ask(srv.Plan, "planner/plan", srv.Plan.Request(**fields))
        assert (answer.success, answer.fault.code) == (code == msg.Fault.NONE, code)


def test_agents_join_and_leave(rig):
    rig.load(CROSSING).add(FollowerNode, agents=["b"])
    rig.add(PlantNode, agents=["b"])
    rig.simulate(CROSSING[:1]).until_moving()
    joining = srv.Join.Request(scenario=yaml.safe_dump({"agents": CROSSING[1:]}))
    assert rig.ask(srv.Join, "planner/join", joining).success
    assert not rig.ask(srv.Join, "planner/join", joining).success
    paths = rig.listen(Path, "b/path", qos.latched())
    assert [(a.name, a.arrived) for a in rig.until_state("arrived").agents] == [
        ("a", True),
        ("b", True),
    ]
    assert paths()
    assert rig.ask(srv.Leave, "planner/leave", srv.Leave.Request(agent="b")).success
    again = rig.ask(srv.Leave, "planner/leave", srv.Leave.Request(agent="b"))
    assert again.fault.code == msg.Fault.UNKNOWN_AGENT
    rig.advance(0.2)
    assert [agent.name for agent in rig.status().agents] == ["a"]


def test_a_failed_solve_is_saved_and_fails_offline_too(rig, tmp_path):
    walls = [
        {"shape": "box", "center": [2 + x, y], "size": size}
        for x, y, size in [
            (0.6, 0, [0.1, 1.3]),
            (-0.6, 0, [0.1, 1.3]),
            (0, 0.6, [1.3, 0.1]),
            (0, -0.6, [1.3, 0.1]),
        ]
    ]
    saved = tmp_path / "failure.yaml"
    rig.load(LONE, obstacles=walls).add(PlannerNode, time_limit=0.3, failure_file=str(saved))
    assert not rig.trigger("save_failure").success
    rig.stand("a", 0, 0)
    assert rig.until_state("failed").fault.code in (msg.Fault.NO_PATH, msg.Fault.TIMEOUT)
    assert not solver.plan(load_scenario(saved), time_limit=0.3).solved
    saved.unlink()
    assert rig.trigger("save_failure").message == str(saved)
    assert len(load_scenario(saved).obstacles) == 4


def test_rviz_tools_send_an_agent_and_drop_an_obstacle(rig):
    rig.simulate(LONE, [HIDDEN | {"center": [9, 9]}]).until_moving()
    rig.publisher(PoseStamped, "goal_pose").publish(pose(4, 0))
    clicks = rig.publisher(PointStamped, "clicked_point")
    for x in rig.state("a")[0], 2.8:  # the first would land on the robot
        clicks.publish(PointStamped(header=pose(0, 0).header, point=pose(x, 0).pose.position))
    rig.until(lambda: rig.distance("a", 4, 0) < 0.05)
    assert rig.status().obstacles == 1
    [track] = rig.recorder.run("arrived").agents
    assert min(math.dist(state[:2], (2.8, 0)) for state in track.states) > 0.4


def test_sim_time_through_a_pause_and_a_reset(rig):
    rig.simulate(LONE).until(lambda: rig.state("a")[0] > 0.5)
    for _ in range(12):  # more than a lease of wall time
        paused = rig.status()
    assert (paused.state, paused.fault.code) == ("moving", msg.Fault.NONE)
    rig.until(lambda: rig.state("a")[0] > 1)
    assert rig.status().replans == 0
    paths = rig.listen(Path, "a/path")
    rig.time = 1.0
    rig.advance(0.5)
    rig.status()
    assert rig.until_state("arrived").agents[0].distance_remaining < 0.05
    fresh = [path for path in paths() if path.header.stamp.sec < 5 and len(path.poses) > 1]
    assert fresh[0].poses[0].pose.position.x == pytest.approx(0, abs=0.05)
