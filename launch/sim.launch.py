"""The closed loop in simulation: planner, followers, plants and sensor."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.launch.actions import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(
        lambda given: description.simulation(
            given["scenario"], given["physics"], sensor=given["sensor"]
        ),
        DeclareLaunchArgument(
            "physics",
            default_value="ideal",
            choices=list(description.PLANTS),
            description="What moves the robots",
        ),
        DeclareLaunchArgument(
            "sensor",
            default_value="range",
            choices=list(description.SENSORS),
            description="What finds hidden obstacles",
        ),
        scenario="six_cars",
    )
