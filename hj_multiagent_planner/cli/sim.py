"""Run the closed loop over ROS 2, in separate processes, until all arrive or it fails."""

import json
import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import fields, replace
from typing import Any

from .. import viz
from ..fleet.settings import Settings
from ..formats import load_scenario, save_run
from ..problem import PlannerError, Run, Scenario
from ..problem.agent import ROS_NAME
from ..ros import require_ros
from ..ros.launch import description
from ..ros.launch.localhost import confine_to_localhost, require_confinable
from ..viz.sensor_frame import SensorFrame
from . import arguments


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    add = parser.add_argument
    add("--out", type=arguments.output_file, metavar="RUN.json", help="where to write the run")
    add("--plot", type=arguments.plot_file, metavar="FILE", help="a PNG, SVG or animated GIF")
    add("--physics", choices=("ideal", "mujoco"), default="ideal", help="what moves the robots")
    arguments.add_sensor(parser)
    add(
        "--orders",
        type=_count,
        default=0,
        metavar="N",
        help="further orders for each robot, to other robots' starts and goals",
    )
    add("--view", action="store_true", help="show it live in a browser, and run until Ctrl-C")
    add("--view-port", type=_port, default=8080, metavar="N", help="on 127.0.0.1 (default 8080)")
    add(
        "--timeout",
        type=arguments.positive,
        default=600.0,
        metavar="S",
        help="seconds that the mission may take, without start-up (default 600)",
    )
    add(
        "--param",
        type=_parameter,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a ROS parameter for the nodes, such as noise=0.005; may be repeated",
    )
    add("--namespace", type=_namespace, default="", help="of every node and topic")
    add("--network", action="store_true", help="let other machines see and command the nodes")


def run(args: Namespace) -> None:
    scenario = load_scenario(args.scenario)
    arguments.protect_scenario(args.scenario, args.out)
    parameters = dict(args.param)
    processes = description.simulation(
        args.scenario, args.physics, parameters=parameters, sensor=args.sensor
    )
    if args.view:
        viz.require_viser()
        shared = {**processes[0].parameters, "port": args.view_port}
        processes.append(description.Process("view", "view", shared))
    if not args.network:  # rclpy would end the process if that middleware were not installed
        require_confinable(os.environ.get("RMW_IMPLEMENTATION"))
    require_ros()
    if not args.network:
        confine_to_localhost()
    _check(scenario, parameters)

    from ..ros.sim.runner import Simulation

    print(f"starting {len(processes)} nodes", flush=True)
    frames: list[SensorFrame] = []
    draws_scans = args.plot is not None and args.sensor == "lidar"
    simulation = Simulation(
        scenario, processes, args.namespace, args.timeout, args.view, args.orders
    )
    _report(args, scenario, simulation.run(frames if draws_scans else None), frames)


def _check(scenario: Scenario, parameters: dict[str, Any]) -> None:
    """Refuse bad input before any process starts."""
    from ..certificate import check_endpoints, warm_up

    Settings(**{f.name: parameters[f.name] for f in fields(Settings) if f.name in parameters})
    warm_up()  # once, for all the nodes that need it
    # A hidden obstacle may cover a goal: finding that out is part of the mission.
    named = [replace(o, name=o.name or str(i)) for i, o in enumerate(scenario.obstacles)]
    check_endpoints(replace(scenario, obstacles=tuple(o for o in named if not o.hidden)))


def _report(args: Namespace, scenario: Scenario, run: Run, frames: list[SensorFrame]) -> None:
    arrived = run.status == "arrived"
    if args.out is not None:
        save_run(run, out := arguments.destination(args.out, arrived))
        print(f"wrote {out}")
    if args.plot is not None:
        viz.plot_run(scenario, run, plot := arguments.destination(args.plot, arrived), frames)
        print(f"wrote {plot}")
    if run.status == "interrupted":
        raise KeyboardInterrupt
    if not arrived:
        raise PlannerError(f"{run.status}: {run.message}")
    gap = (
        f" (least clearance {run.min_clearance:.3f} m)" if math.isfinite(run.min_clearance) else ""
    )
    print(
        f"all {len(run.agents)} arrived after {run.agents[0].duration:.2f} s and "
        f"{run.replans} replans, with no contact{gap}"
    )


def _count(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 7):
        raise ArgumentTypeError(f"expected a whole number from 0 to 999999, not {word!r}")
    return int(word)


def _port(word: str) -> int:
    if not (word.isascii() and word.isdigit() and 0 < int(word[:6]) < 2**16):
        raise ArgumentTypeError(f"expected a port from 1 to 65535, not {word!r}")
    return int(word)


def _namespace(word: str) -> str:
    if word.strip("/") and not all(map(ROS_NAME.fullmatch, word.strip("/").split("/"))):
        raise ArgumentTypeError(f"expected a ROS name such as fleet_a, not {word!r}")
    return word.strip("/")


def _parameter(word: str) -> tuple[str, Any]:
    name, equals, text = word.replace(":=", "=", 1).partition("=")
    if not (equals and all(map(ROS_NAME.fullmatch, name.split(".")))):
        raise ArgumentTypeError(f"expected NAME=VALUE, such as margin=0.2, not {word!r}")
    try:
        return name, json.loads(text)
    except ValueError:
        return name, {"True": True, "False": False}.get(text, text)
