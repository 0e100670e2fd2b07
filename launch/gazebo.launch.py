"""The closed loop in Gazebo: a generated world, the bridge, the planner and the followers."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
)
from launch_ros.actions import Node

from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.formats.gazebo import RELEASES, export_gazebo
from hj_multiagent_planner.problem import InvalidInput
from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.launch.actions import BOOLEAN, is_true, launch_description


def start_gazebo(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    folder = tempfile.mkdtemp(prefix="hj_planner_gazebo_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    files = export_gazebo(
        load_scenario(given["scenario"]), folder, given["release"], given["sensor"] == "lidar"
    )
    command = RELEASES[given["release"]].command
    if shutil.which(command[0]) is None:
        raise InvalidInput(
            f"`{' '.join(command)}` was not found: install the ROS package ros_gz, "
            f"or set release:= to the Gazebo that you have ({', '.join(RELEASES)})"
        )
    server_only = [] if is_true(given["gui"]) else ["-s"]
    gazebo = ExecuteProcess(
        cmd=[*command, "-r", *server_only, str(files.world)],
        name="gazebo",
        output="screen",
        on_exit=Shutdown(),
    )
    bridge = Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        name="gazebo_bridge",
        namespace=given["namespace"] or None,
        parameters=[{"config_file": str(files.bridge)}],
        output="screen",
        on_exit=Shutdown(),
    )
    return [bridge, gazebo]


def describe(given: Mapping[str, str]) -> list[description.Process]:
    # Gazebo's obstacles are on their way from time 0, and all its robots take a twist.
    parameters = {"start_time": 0.0, "command": "twist"}
    return description.simulation(
        given["scenario"], "external", parameters=parameters, sensor=given["sensor"]
    )


def generate_launch_description() -> LaunchDescription:
    declare = DeclareLaunchArgument
    return launch_description(
        describe,
        declare(
            "release",
            default_value="harmonic",
            choices=list(RELEASES),
            description="Of Gazebo; harmonic serves the later ones too",
        ),
        declare(
            "sensor",
            default_value="range",
            choices=list(description.SENSORS),
            description="What finds hidden obstacles",
        ),
        declare("gui", default_value="true", choices=BOOLEAN, description="Open Gazebo's window"),
        SetLaunchConfiguration("use_sim_time", "true"),
        OpaqueFunction(function=start_gazebo),
        scenario="six_cars_si",
    )
