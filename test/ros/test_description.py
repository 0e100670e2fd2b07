import importlib.util
import re
from pathlib import Path

import pytest
from ament_index_python import get_packages_with_prefixes
from ros_rig import LONE

from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.models import Car
from hj_multiagent_planner.problem import Agent, InvalidInput, Scenario
from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.main import NODES

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("name", "followers"), [("six_cars", 6), ("thirty_two_cars", 6)])
def test_every_agent_has_one_follower_in_few_processes(name, followers):
    processes = description.simulation(name)
    groups = [p.parameters["agents"] for p in processes if p.executable == "follower"]
    assert len(groups) == followers
    assert [n for group in groups for n in group] == [a.name for a in load_scenario(name).agents]
    assert {process.executable for process in processes} <= NODES.keys()


def test_external_physics_brings_its_own_plants_and_clock():
    processes = description.simulation("two_cars", "external", {"car0": "twist_stamped"})
    assert "plant" not in [process.name for process in processes]
    assert processes[-1].parameters["publish_clock"] is False
    assert processes[-1].parameters["car0.command"] == "twist_stamped"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("turbo", "no parameter turbo"),
        ("nois", "did you mean 'noise'"),
        ("car9.command", "no agent car9"),
    ],
)
def test_a_parameter_that_no_node_has_is_refused(name, cause):
    with pytest.raises(InvalidInput, match=cause):
        description.simulation("two_cars", parameters={name: 1})


def test_a_fleet_is_split_between_hosts():
    def names(*arguments):
        return [process.name for process in description.fleet("two_cars", *arguments)]

    assert names(True, []) == ["planner"]
    assert names(False, ["car1"]) == ["car1_follower"]
    with pytest.raises(InvalidInput, match="no agent car9"):
        names(False, ["car9"])


def test_every_parameter_is_described_and_in_the_manual(rig):
    rig.simulate(LONE, [{"shape": "circle", "center": [9, 9], "radius": 1}])
    manual = set(re.findall(r"`(?:<agent>\.)?(\w+)`", (ROOT / "docs/ros.md").read_text()))
    fleet = Scenario([Agent("a", Car(), (0, 0), (1, 0), radius=0.2)])
    own = set(rig.node.get_parameters_by_prefix(""))
    for node in rig.nodes:
        for name in node.get_parameters_by_prefix("").keys() - own:
            assert node.describe_parameter(name).description
            assert name.removeprefix("a.") in manual
            description.check_parameter_names(fleet, [name])


@pytest.mark.parametrize(
    ("file", "given", "nodes"),
    [
        ("sim", {}, 9),
        ("sim", {"scenario": "two_cars", "rviz": "true", "namespace": "fleet"}, 7),
        ("planner", {"scenario": "two_cars", "use_sim_time": "true"}, 1),
        ("fleet", {"scenario": "six_cars", "planner": "false", "followers": "car1,car2"}, 2),
        ("fleet", {"scenario": "two_cars", "dry_run": "true"}, 5),
    ],
)
def test_launch_files(file, given, nodes):
    pytest.importorskip("launch_ros", reason="launch_ros has no wheel; it comes with a system ROS")
    if given.get("rviz") == "true" and "rviz2" not in get_packages_with_prefixes():
        pytest.skip("RViz is not installed")
    from launch import LaunchContext

    spec = importlib.util.spec_from_file_location(file, ROOT / "launch" / f"{file}.launch.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    context = LaunchContext()
    context.launch_configurations.update(given)
    *arguments, start = module.generate_launch_description().entities
    for argument in arguments:
        argument.execute(context)
    assert {"scenario", "rviz", "namespace", "use_sim_time"} <= {a.name for a in arguments}
    assert len(start.execute(context)) == nodes
