"""The planner alone."""

from launch import LaunchDescription

from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.launch.actions import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(lambda given: description.planner(given["scenario"]))
