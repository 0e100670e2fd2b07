"""Write files for other tools."""

import importlib
from argparse import ArgumentParser, Namespace

from ..formats import load_plan, load_scenario
from ..formats.gazebo import RELEASES, export_gazebo
from . import arguments


def add_arguments(parser: ArgumentParser) -> None:
    targets = parser.add_subparsers(metavar="TARGET", required=True)
    gazebo = targets.add_parser("gazebo", help="an SDF world and a bridge configuration")
    crazyswarm = targets.add_parser("crazyswarm", help="a polynomial CSV for each quadcopter")
    for target, export in ((gazebo, _gazebo), (crazyswarm, _crazyswarm)):
        arguments.add_scenario(target)
        target.add_argument(
            "--out",
            type=arguments.output_folder,
            required=True,
            metavar="DIR",
            help="the folder to write to",
        )
        target.set_defaults(export=export)
    gazebo.add_argument(
        "--release",
        choices=RELEASES,
        default="harmonic",
        help="harmonic (default) also serves later releases",
    )
    arguments.add_sensor(gazebo)
    crazyswarm.add_argument("plan", metavar="PLAN.json", help="a plan for that scenario")


def run(args: Namespace) -> None:
    args.export(args)


def _gazebo(args: Namespace) -> None:
    scenario, lidar = load_scenario(args.scenario), args.sensor == "lidar"
    print(*export_gazebo(scenario, args.out, args.release, lidar), sep="\n")


def _crazyswarm(args: Namespace) -> None:
    scenario, plan = load_scenario(args.scenario), load_plan(args.plan)
    importlib.import_module("..jit", __package__)  # says what a follower-only install lacks
    from ..formats.crazyswarm import export_crazyswarm  # loads SciPy and Numba

    files = export_crazyswarm(scenario, plan, args.out)
    print(*files.paths, sep="\n")
    print(f"{files.pieces} pieces each, within {files.deviation:.2g} m of the plan, and clear")
