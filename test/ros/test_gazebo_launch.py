import importlib.util
from pathlib import Path

import pytest

from hj_multiagent_planner.problem import InvalidInput

pytest.importorskip("launch_ros", reason="launch_ros has no wheel; it comes with a system ROS")

LAUNCH_FILE = Path(__file__).parents[2] / "launch" / "gazebo.launch.py"


def launched(**given):
    """The launch file's context and the processes that it would start."""
    from launch import LaunchContext

    spec = importlib.util.spec_from_file_location("gazebo_launch", LAUNCH_FILE)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    context = LaunchContext()
    context.launch_configurations.update(given)
    entities = module.generate_launch_description().entities
    return context, [action for entity in entities for action in entity.execute(context) or []]


@pytest.mark.parametrize(
    ("given", "command", "library"),
    [
        ({}, ["gz", "sim", "-r"], "gz-sim-physics"),
        ({"release": "fortress", "gui": "false"}, ["ign", "gazebo", "-r", "-s"], "ignition-gazebo"),
    ],
)
def test_gazebo_the_bridge_and_the_fleet_start(given, command, library, tmp_path, monkeypatch):
    (tmp_path / command[0]).touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    context, (bridge, gazebo, *nodes) = launched(scenario="two_ackermann_si", **given)
    *words, world = ["".join(part.perform(context) for part in word) for word in gazebo.cmd]
    assert words == command
    assert library in Path(world).read_text()
    assert bridge.node_package == "ros_gz_bridge"
    assert [node.node_executable for node in nodes] == ["planner", "sensor", "follower", "follower"]
    assert context.launch_configurations["use_sim_time"] == "true"


def test_a_missing_gazebo_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InvalidInput, match="`gz sim` was not found"):
        launched()
