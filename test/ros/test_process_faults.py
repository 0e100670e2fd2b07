"""Real processes over real DDS, killed, cut off and flooded in mid-mission."""

import json
import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from ros_rig import car, circle, pose, write_scenario
from ros_trial import PATIENCE, trial_of

from hj_multiagent_planner.action import Navigate
from hj_multiagent_planner.msg import AgentGoal, Fault, ObstacleArray
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.subscriptions import PolledSubscription

# DDS may connect one robot 3 s after the other, so both trips outlast that.
HEAD_ON = [car("a", [-3, 0, 0], [3, 0]), car("b", [3, 0, 3.14], [-3, 0])]
# Each one's goal is clear of wherever the other may be left standing.
CROSSING = [car("a", [-1.2, 0, 0], [1.5, 0]), car("b", [0, -1.2, 1.57], [0, 4.5])]


def at_goals(trial):
    pairs = zip(trial.places(), trial.scenario.agents, strict=True)
    return [math.dist(place, agent.goal) < 0.06 for place, agent in pairs]


def test_the_planner_is_killed_and_restarted(tmp_path):
    with trial_of(write_scenario(tmp_path, HEAD_ON)) as trial:
        trial.start()
        trial.until_moving()
        trial.kill("planner")
        trial.wait(1.8)
        halted = trial.places()
        trial.wait(0.3)
        assert np.allclose(trial.places(), halted, atol=0.01)
        assert at_goals(trial) == [False, False]
        trial.start("planner")
        assert trial.until_it_ends().state == "arrived"
        assert at_goals(trial) == [True, True]
        assert trial.clearance() > 0


def test_an_interrupted_planner_aborts_the_goals_that_are_open(tmp_path):
    with trial_of(write_scenario(tmp_path, HEAD_ON[:1]), wait_for_goals=True) as trial:
        executor = SingleThreadedExecutor(context=trial.recorder.context)
        executor.add_node(trial.recorder)
        trial.each_poll.append(lambda: executor.spin_once(0))
        client, feedback = ActionClient(trial.recorder, Navigate, "planner/navigate"), []
        trial.start()
        trial.until(lambda: client.server_is_ready() and trial.is_in("idle"))
        goal = Navigate.Goal(goals=[AgentGoal(agent="a", pose=pose(30, 0))])
        accepted = client.send_goal_async(goal, feedback.append)
        trial.until(accepted.done)
        result = accepted.result().get_result_async()
        trial.until(lambda: len(feedback) > 2)
        planner = trial.group.children.pop("planner")
        planner.terminate()
        trial.until(result.done, 30)
        assert (result.result().result.fault.code, planner.wait()) == (Fault.STOPPED, 0)
        client.destroy()


def assert_only_b_is_lost(trial):
    status = trial.until_it_ends()
    assert (status.state, status.fault.code, status.fault.agent) == (
        "failed",
        Fault.AGENT_SILENT,
        "b",
    )
    assert at_goals(trial) == [True, False]
    assert trial.clearance() > 0


def test_a_follower_is_killed(tmp_path):
    with trial_of(write_scenario(tmp_path, CROSSING), patience=5) as trial:
        trial.start()
        trial.until_moving()
        trial.kill("b_follower")
        assert_only_b_is_lost(trial)


def test_one_odometry_is_cut(tmp_path):
    with trial_of(write_scenario(tmp_path, CROSSING), patience=5) as trial:
        source = PolledSubscription(trial.recorder, Odometry, "b/wire", qos.best_effort(5))
        relay = trial.recorder.create_publisher(Odometry, "b/odom", qos.best_effort(5))
        trial.each_poll.append(lambda: [relay.publish(message) for message in source.take()])
        trial.start("planner", "a_follower", "b_follower")
        trial.start("plant", more=["-r", "b/odom:=b/wire"])
        trial.start("sensor", more=["-r", "b/odom:=b/wire"])
        trial.until_moving()
        trial.each_poll.clear()
        assert_only_b_is_lost(trial)


def test_a_flood_of_a_thousand_detections_a_second(tmp_path):
    """Fifty posts beside the way, seen with jitter, and one in it that shows up in the flood."""
    with trial_of(write_scenario(tmp_path, [car("a", [-1.5, 0, 0], [3.5, 0])])) as trial:
        detector = trial.recorder.create_publisher(ObstacleArray, "obstacles", qos.reliable(1000))
        jitter = np.random.default_rng(0).normal(0, 0.003, 200)
        posts = [circle(f"p{k % 50}", k % 50 / 5, 3 + dy, 0.05) for k, dy in enumerate(jitter)]
        arrays = [ObstacleArray(obstacles=[post]) for post in posts]
        in_the_way = ObstacleArray(obstacles=[circle("way", 2, 0)])
        trial.start("planner", "sensor", "plant")
        trial.until(lambda: detector.get_subscription_count() == 2)  # reliable, and best effort
        trial.until(lambda: detector.publish(arrays[0]) or trial.known_obstacles())
        trial.start("a_follower")
        trial.until_moving()
        began, sent = time.monotonic(), 0

        def flood():
            nonlocal sent
            for _ in range(int(1000 * (time.monotonic() - began)) - sent):
                detector.publish(in_the_way if sent == 700 else arrays[sent % len(arrays)])
                sent += 1

        trial.each_poll.append(flood)
        status = trial.until_it_ends()
        assert (status.state, status.obstacles) == ("arrived", 51)
        assert sent > 4000
        [track] = trial.recorder.run("arrived").agents
        assert min(math.dist(state[:2], (2, 0)) for state in track.states) > 0.4


@pytest.mark.needs("ip", "nft", "unshare", "nsenter")
def test_loss_and_a_partition_between_network_namespaces(tmp_path):
    isolate = ["unshare", "--user", "--map-root-user", "--net"]
    if subprocess.run([*isolate, "true"], capture_output=True).returncode:
        pytest.skip("this system lets no user make a network namespace")
    script, result = Path(__file__).with_name("ros_partition.py"), tmp_path / "result.json"
    command = [*isolate, sys.executable, script, write_scenario(tmp_path, HEAD_ON), result]
    subprocess.run(command, check=True, timeout=PATIENCE)
    seen = json.loads(result.read_text())
    assert 0.05 < seen["loss"] < 0.15
    assert seen["moved_late_in_the_partition"] < 0.01
    assert seen["short_of_the_goal"] > 0.3
    assert seen["state"] == "arrived"
    assert seen["clearance"] > 0
