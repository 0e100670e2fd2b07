"""A description's processes as the actions of a launch file."""

import atexit
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from launch.action import Action
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from ...formats import load_scenario
from ...viz.scene.rviz import rviz_setup
from .. import DEFAULT_FRAME, LAUNCHER_VARIABLE, PACKAGE
from .description import Process, dry_run_namespace
from .params_file import node_parameters

BOOLEAN = ["true", "false", "True", "False"]
# The real fleet's state is not a dry run's, and no depth camera is simulated.
DRY_RUN_OVERRIDES = {"state_file": "", "cloud_topic": ""}


def is_true(value: str) -> bool:
    return value.lower() == "true"


def launch_description(
    describe: Callable[[Mapping[str, str]], Sequence[Process]],
    *own_arguments: DeclareLaunchArgument,
    scenario: str | None = None,
) -> LaunchDescription:
    """The arguments that launch files share, and the processes that `describe` makes of them."""

    def start(context: LaunchContext) -> list[Action]:
        given = context.launch_configurations
        namespace = given["namespace"]
        dry_run = is_true(given.get("dry_run", "false"))
        if dry_run:
            namespace = dry_run_namespace(namespace)
        return actions(
            describe(given),
            namespace,
            is_true(given["use_sim_time"]),
            is_true(given["rviz"]),
            given["params_file"],
            DRY_RUN_OVERRIDES if dry_run else {},
        )

    declare = DeclareLaunchArgument
    return LaunchDescription(
        [
            declare("scenario", default_value=scenario, description="A file, or an example's name"),
            declare("namespace", default_value="", description="Of every node and topic"),
            declare(
                "use_sim_time", default_value="false", choices=BOOLEAN, description="Follow /clock"
            ),
            declare("rviz", default_value="false", choices=BOOLEAN, description="Start RViz"),
            declare("params_file", default_value="", description="ROS parameters for every node"),
            *own_arguments,
            OpaqueFunction(function=start),
        ]
    )


def actions(
    processes: Sequence[Process],
    namespace: str = "",
    use_sim_time: bool = False,
    rviz: bool = False,
    params_file: str = "",
    overrides: Mapping[str, object] | None = None,
) -> list[Action]:
    """The nodes, with `overrides` in place of the file's parameters. Each ends with the launch."""
    clock = {"use_sim_time": use_sim_time}
    # launch_ros only warns of a missing file, and the robots would start on the defaults.
    files = [str(Path(params_file).expanduser().resolve(strict=True))] if params_file else []
    nodes = [
        Node(
            package=PACKAGE,
            executable=process.executable,
            name=process.name,
            namespace=namespace or None,
            parameters=[{**process.parameters, **clock}, *files, *filter(None, [overrides])],
            additional_env={LAUNCHER_VARIABLE: str(os.getpid())},
            output="screen",
        )
        for process in processes
    ]
    if rviz and processes:
        first = processes[0]
        from_file = node_parameters(files[0], first.name, namespace) if files else {}
        nodes += _rviz(first.parameters | from_file, namespace or None, clock)
    return nodes


def _rviz(parameters: Mapping, namespace: str | None, clock: dict[str, bool]) -> list[Action]:
    template = Path(FindPackageShare(PACKAGE).find(PACKAGE), "config", "fleet.rviz")
    for package in ("tf2_ros", "rviz2"):  # a missing one must fail before any node has started
        FindPackageShare(package).find(package)
    frame_id = parameters.get("frame_id", DEFAULT_FRAME)
    setup = rviz_setup(load_scenario(parameters["scenario"]), frame_id, template)
    with tempfile.NamedTemporaryFile("w", suffix=".rviz", delete=False) as config:
        config.write(setup.config)
    atexit.register(Path(config.name).unlink, missing_ok=True)
    return [
        Node(
            package=package,
            executable=executable,
            namespace=namespace,
            arguments=list(arguments),
            parameters=[clock],
        )
        for package, executable, arguments in (
            ("tf2_ros", "static_transform_publisher", setup.transform_arguments),
            ("rviz2", "rviz2", ["-d", config.name]),
        )
    ]
