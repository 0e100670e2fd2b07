"""Start the planner node alone. It waits for odometry, and runs until it is interrupted."""

import json
from argparse import REMAINDER, ArgumentParser, Namespace

from ..formats import find_scenario, load_scenario
from ..ros.main import run_node
from . import arguments


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument(
        "--ros-args",
        nargs=REMAINDER,
        default=[],
        help="the rest of the line goes to ROS 2, as in: --ros-args -p margin:=0.2 -r __ns:=/fleet",
    )


def run(args: Namespace) -> None:
    path = find_scenario(args.scenario)
    load_scenario(path)  # a bad file is refused before ROS and the solver load
    scenario = f"scenario:={json.dumps(str(path), ensure_ascii=False)}"
    run_node("planner", ["hj-planner", "--ros-args", "-p", scenario, *args.ros_args])
