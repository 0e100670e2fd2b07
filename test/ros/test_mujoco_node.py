"""MuJoCo's robots on the plants' topics, and `hj-planner sim --physics mujoco`."""

import json
import subprocess
import sys

import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from ros_rig import LONE, circle, write_scenario
from ros_trial import PATIENCE
from std_msgs.msg import String

from hj_multiagent_planner import msg
from hj_multiagent_planner.cli import main
from hj_multiagent_planner.problem import InvalidInput
from hj_multiagent_planner.ros.common import qos

pytestmark = pytest.mark.needs("mujoco")


def add_engine(rig, **parameters):
    from hj_multiagent_planner.ros.sim.mujoco_node import create

    rig.load(LONE).add(lambda **options: create(rig.scenario, **options), **parameters)


def simulate(folder, *words):
    command = [sys.executable, "-m", "hj_multiagent_planner.cli", "sim", *map(str, words)]
    command += ["--physics", "mujoco", "--out", "run.json", "--timeout", "180"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)


def test_a_twist_drives_the_robot_into_a_dropped_obstacle(rig):
    add_engine(rig)
    poses, contacts = rig.listen(Odometry, "a/odom"), rig.listen(String, "sim/contacts")
    drops = rig.publisher(msg.ObstacleArray, "sim/obstacles", qos.latched())
    commands, ahead = rig.publisher(Twist, "a/cmd_vel"), Twist()
    ahead.linear.x = 0.5
    rig.each_step.append(lambda: commands.publish(ahead))
    rig.advance(0.5)
    assert poses()[-1].twist.twist.linear.x == pytest.approx(0.5, abs=0.01)
    drops.publish(msg.ObstacleArray(obstacles=[circle("click", 1, 0)]))
    rig.until(contacts)
    assert [contact.data for contact in contacts()] == ["a touches obstacle click"]
    assert poses()[-1].pose.pose.position.x == pytest.approx(0.6, abs=0.03)


def test_the_ideal_plants_imperfections_are_refused(rig):
    with pytest.raises(InvalidInput, match="noise: is for the ideal plants"):
        add_engine(rig, noise=0.01)


def test_cars_and_a_quadcopter_arrive_in_separate_processes(tmp_path):
    # At half speed, since an engine that falls behind the clock acts on stale commands.
    slowed = ["--param", "use_sim_time=true", "--param", "real_time_factor=0.5"]
    result = simulate(tmp_path, "mixed_fleet_si", *slowed)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    run = json.loads((tmp_path / "run.json").read_text())
    assert run["status"] == "arrived"
    assert run["min_clearance"] > 0


def test_a_contact_in_the_engine_fails_the_run(tmp_path):
    pillar = {"shape": "circle", "center": [0.8, 0], "radius": 0.2, "hidden": True}
    path = write_scenario(tmp_path, LONE, obstacles=[pillar])
    result = simulate(tmp_path, path, "--param", "sensing_range=0.01")
    assert result.returncode == 1
    assert "contact: a touches obstacle 0" in result.stderr


def test_normalised_units_are_refused_before_anything_starts(capsys):
    assert main(["sim", "four_quadcopters", "--physics", "mujoco"]) == 2
    output, errors = capsys.readouterr()
    assert "quad0" in errors and "gravity: 9.81" in errors
    assert not output
