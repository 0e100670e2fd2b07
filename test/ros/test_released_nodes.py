"""Each node keeps the parameters, topics, services and actions of the first release."""

import json
from functools import partial
from pathlib import Path

import pytest
from ros_rig import LONE

from hj_multiagent_planner.ros.follower.node import FollowerNode
from hj_multiagent_planner.ros.planner.node import PlannerNode
from hj_multiagent_planner.ros.sim.plant_node import PlantNode
from hj_multiagent_planner.ros.sim.sensor_node import SensorNode

RELEASED = json.loads((Path(__file__).parents[1] / "release/released_nodes.json").read_text())
FLYER = [{"name": "a", "model": "quadcopter", "radius": 0.2, "start": [0, 0, 1], "goal": [1, 0, 1]}]


def start(rig, name):
    """`name` is an executable, or "follower:" and a form of command."""
    name, _, command = name.partition(":")
    rig.load(FLYER if command in ("full_state", "control") else LONE)
    if name == "mujoco_plant":
        from hj_multiagent_planner.ros.sim.mujoco_node import MujocoNode

        return rig.add(partial(MujocoNode, rig.scenario))
    kinds = {"planner": PlannerNode, "follower": FollowerNode}
    kinds |= {"plant": PlantNode, "sensor": SensorNode}
    return rig.add(kinds[name], **({"command": command} if command else {}))


def describe(rig, node):
    def line(name, kind, profile=None):
        words = [name.removeprefix(f"/{rig.namespace}/"), kind]
        if profile is not None:
            words += [profile.reliability.name, profile.durability.name]
        return " ".join(words)

    def topics(ends):
        own = [end for end in ends if end.topic_name not in ("/parameter_events", "/clock")]
        return sorted({line(it.topic_name, it.msg_type.__name__, it.qos_profile) for it in own})

    # An action's own services are listed here too, and carry its name and type.
    services = node.get_service_names_and_types_by_node(node.get_name(), node.get_namespace())
    given = {"scenario", *rig.node.get_parameters_by_prefix("")}
    return {
        "parameters": {
            name: parameter.value
            for name, parameter in node.get_parameters_by_prefix("").items()
            if name not in given
        },
        "publishes": topics(node.publishers),
        "subscribes": topics(node.subscriptions),
        "serves": sorted(
            line(name, kinds[0])
            for name, kinds in services
            if not kinds[0].startswith(("rcl_interfaces", "type_description"))
        ),
    }


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.needs("mujoco")] if "mujoco" in name else [])
        for name in RELEASED
    ],
)
def test_node(rig, name):
    now, then = describe(rig, start(rig, name)), RELEASED[name]
    defaults = then["parameters"]
    assert {key: now["parameters"].get(key, "missing") for key in defaults} == defaults
    for role in ("publishes", "subscribes", "serves"):
        assert set(then[role]) <= set(now[role])
