"""One host's share of a real fleet: the planner, some followers, or both."""

from collections.abc import Mapping

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.launch.actions import BOOLEAN, is_true, launch_description


def describe(given: Mapping[str, str]) -> list[description.Process]:
    named = given["followers"].replace(",", " ").split()
    agents = {"all": None, "none": []}.get(given["followers"], named)
    return description.fleet(
        given["scenario"], is_true(given["planner"]), agents, is_true(given["dry_run"])
    )


def generate_launch_description() -> LaunchDescription:
    return launch_description(
        describe,
        DeclareLaunchArgument(
            "planner", default_value="true", choices=BOOLEAN, description="Run the planner here"
        ),
        DeclareLaunchArgument(
            "followers",
            default_value="all",
            description="Whose followers run here: all, none, or names with commas between",
        ),
        DeclareLaunchArgument(
            "dry_run",
            default_value="false",
            choices=BOOLEAN,
            description="Simulate the robots, with every node in the namespace dry_run",
        ),
    )
