"""The package's ROS executables. Each imports only its own node."""

import importlib
import logging
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ..problem import InvalidInput, PlannerError
from . import require_ros

FAILED, BAD_INPUT = 1, 2


def _node(module: str, factory: str) -> Callable[..., Any]:
    return getattr(importlib.import_module(f"{__package__}.{module}"), factory)


def _with_scenario(module: str, **own_parameters: Any) -> Any:
    """A node whose factory takes a loaded scenario, and values in place of parameters."""
    from rclpy.node import Node

    from .common.parameter_table import Spec
    from .common.parameters import Parameters

    reader = Node("reader", start_parameter_services=False, enable_rosout=False)
    parameters = Parameters(reader)
    scenario = parameters.scenario()
    values = {name: parameters.declare_as(name, Spec(v, "")) for name, v in own_parameters.items()}
    node = _node(module, "create")(scenario, **values)
    # Not sooner: DDS closes with its last node, and can hang if peers are just starting.
    reader.destroy_node()
    return node


NODES: dict[str, Callable[[], Any]] = {
    "planner": lambda: _node("planner.node", "PlannerNode")(),
    "follower": lambda: _node("follower.node", "FollowerNode")(),
    "plant": lambda: _node("sim.plant_node", "PlantNode")(),
    "sensor": lambda: _node("sim.sensor_node", "SensorNode")(),
    "mujoco_plant": partial(_with_scenario, "sim.mujoco_node"),
    "view": partial(_with_scenario, "sim.view_node", port=8080, frame_id=""),
}


def run_node(name: str, arguments: Sequence[str] | None = None) -> None:
    """Run the node until a signal ends it. `arguments` stand for the command line."""
    require_ros()
    from .common.spin import run

    run(NODES[name], arguments)


def main(name: str) -> int:
    logging.basicConfig(format="%(message)s")
    try:
        run_node(name)
    except (PlannerError, OSError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InvalidInput) else FAILED
    except KeyboardInterrupt:  # before the node was up
        pass
    return 0


planner = partial(main, "planner")
follower = partial(main, "follower")
plant = partial(main, "plant")
sensor = partial(main, "sensor")
mujoco_plant = partial(main, "mujoco_plant")
