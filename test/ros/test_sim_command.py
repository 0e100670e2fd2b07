"""`hj-planner sim` and `hj-planner node`, as a user runs them."""

import json
import math
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from ros_rig import LONE, write_scenario
from ros_trial import PATIENCE
from std_srvs.srv import Trigger

from hj_multiagent_planner.cli import main
from hj_multiagent_planner.formats import load_scenario


@contextmanager
def started(folder, *words):
    command = [sys.executable, "-m", "hj_multiagent_planner.cli", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(folder, *words):
    with started(folder, *words) as process:
        return (*process.communicate(timeout=PATIENCE), process.returncode)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("name", ["six_cars", "four_quadcopters", "mixed_fleet"])
def test_the_examples_arrive_without_contact(tmp_path, name):
    output, errors, status = finished(tmp_path, "sim", name, "--out", "run.json", "--timeout", 90)
    assert (status, errors) == (0, ""), output
    run, scenario = json.loads((tmp_path / "run.json").read_text()), load_scenario(name)
    assert run["status"] == "arrived"
    assert run["min_clearance"] > 0
    for agent, track in zip(scenario.agents, run["agents"], strict=True):
        space = agent.model.space
        assert (track["name"], track["times"][0]) == (agent.name, 0)
        assert np.diff(track["times"]).max() <= 0.05
        assert track["states"][0] == pytest.approx(agent.start_state, abs=0.01)
        assert math.dist(track["states"][-1][:space], agent.goal[:space]) < 0.06
    if hidden := sum(obstacle.hidden for obstacle in scenario.obstacles):
        assert output.count("discovery:") == hidden
        assert output.count("replan:") == run["replans"]


def test_a_simulation_on_its_own_clock_records_the_truth_behind_the_noise(tmp_path):
    words = ["use_sim_time=true", "real_time_factor=1.5", "noise=0.004"]
    options = [word for setting in words for word in ("--param", setting)]
    path = write_scenario(tmp_path, LONE)
    output, errors, status = finished(tmp_path, "sim", path, "--out", "run.json", *options)
    assert (status, errors) == (0, ""), output
    [track] = json.loads((tmp_path / "run.json").read_text())["agents"]
    assert track["states"][:10] == [[0, 0, 0]] * 10


def test_a_failed_run_is_one_message_and_keeps_the_earlier_result(tmp_path):
    covering = {"shape": "circle", "center": [2, 0], "radius": 0.3, "hidden": True}
    path = write_scenario(tmp_path, LONE, obstacles=[covering])
    (tmp_path / "run.json").write_text("earlier")
    _, errors, status = finished(tmp_path, "sim", path, "--out", "run.json", "--namespace", "x/y")
    assert (status, errors.count("\n")) == (1, 1)
    assert "goal of a" in errors
    assert (tmp_path / "run.json").read_text() == "earlier"
    assert json.loads((tmp_path / "run.failed.json").read_text())["status"] == "goal_occupied"


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_process_is_left_behind(tmp_path, sent, status):
    with started(tmp_path, "sim", write_scenario(tmp_path, LONE), "--plot", "run.png") as sim:
        assert any("ready" in line for line in sim.stdout)
        children = Path(f"/proc/{sim.pid}/task/{sim.pid}/children").read_text().split()
        assert len(children) == 4
        sim.send_signal(sent)
        output, errors = sim.communicate(timeout=PATIENCE)
    assert sim.returncode == status
    assert "Traceback" not in output + errors
    assert (tmp_path / "run.png").exists() is (sent == signal.SIGINT)
    deadline = time.monotonic() + 10
    while any(map(is_running, children)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--param", "margin=-1"], "margin"),
        (["--param", "margin"], "NAME=VALUE"),
        (["--namespace", "two words"], "ROS name"),
        (["--view-port", "70000"], "port"),
    ],
)
def test_bad_options_are_refused_before_anything_starts(capsys, words, cause):
    assert main(["sim", "two_cars", *words]) == 2
    assert cause in capsys.readouterr().err


def test_a_middleware_that_cannot_stay_on_this_machine_is_refused(monkeypatch, capsys):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    assert main(["sim", "two_cars"]) == 2
    assert "under rmw_zenoh_cpp the nodes cannot be kept" in capsys.readouterr().err


def test_a_blocked_start_is_bad_input(tmp_path, capsys):
    post = {"shape": "circle", "center": [0, 0], "radius": 0.3}
    assert main(["sim", str(write_scenario(tmp_path, LONE, obstacles=[post]))]) == 2
    assert "the start of a overlaps obstacle 0" in capsys.readouterr().err


def test_the_node_serves_in_its_namespace_and_ends_cleanly(rig, tmp_path):
    ros_args = ["--ros-args", "-r", f"__ns:=/{rig.namespace}", "-p", "time_limit:=1"]
    with started(tmp_path, "node", "two_cars", *ros_args) as node:
        assert any("ready" in line for line in node.stderr)
        client, calls = rig.node.create_client(Trigger, "planner/stop"), []

        def answers():
            """DDS drops an answer until it has matched the client, so ask again."""
            time.sleep(0.2)
            calls.append(client.call_async(Trigger.Request()))
            rig.settle()
            return [call.result() for call in calls if call.done()]

        assert rig.wait(answers)[0].success
        node.send_signal(signal.SIGINT)
        assert "Traceback" not in node.communicate(timeout=PATIENCE)[1]
    assert node.returncode == 0


@pytest.mark.parametrize("argument", ["margin:=wide", "car0.odom_origin:=[1.5, 0, 0]"])
def test_the_node_refuses_a_bad_parameter_in_one_line(tmp_path, argument):
    _, errors, status = finished(tmp_path, "node", "two_cars", "--ros-args", "-p", argument)
    assert status == 2
    assert argument.partition(":=")[0] in errors.splitlines()[-1]
    assert "Traceback" not in errors


def test_a_robot_with_a_lidar_takes_a_further_order(tmp_path):
    box = {"shape": "box", "center": [1.0, 0.05], "size": [0.3, 0.3], "hidden": True}
    words = "--sensor", "lidar", "--orders", 1, "--out", "run.json", "--timeout", 60
    scenario = write_scenario(tmp_path, LONE, obstacles=[box])
    output, _, status = finished(tmp_path, "sim", scenario, *words)
    assert status == 0 and "discovery: obstacle scan/" in output, output
    states = np.array(json.loads((tmp_path / "run.json").read_text())["agents"][0]["states"])
    assert states[:, 0].max() > 1.9 and math.hypot(*states[-1, :2]) < 0.06
