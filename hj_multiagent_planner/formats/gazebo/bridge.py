"""The topics of a generated world, and their names in ROS 2."""

import yaml

from ...problem import Scenario
from .releases import Release

WORLD = "fleet"
CLOCK_TOPIC = f"/world/{WORLD}/clock"
COMMAND = "cmd_vel"


def robot_namespace(name: str) -> str:
    return f"/model/{name}"


def command_topic(name: str) -> str:
    return f"{robot_namespace(name)}/{COMMAND}"


def odometry_topic(name: str) -> str:
    """Not `odometry`: there the drive systems publish dead reckoning that starts at zero."""
    return f"{robot_namespace(name)}/world_odometry"


def scan_topic(name: str) -> str:
    return f"{robot_namespace(name)}/scan"


def contact_topic(name: str) -> str:
    return f"{robot_namespace(name)}/contacts"


def bridge_config(scenario: Scenario, release: Release, lidar: bool = False) -> str:
    """A `config_file` for ros_gz_bridge. The robots' ROS names are relative."""

    def entry(ros_topic: str, topic: str, package: str, kind: str, direction: str) -> dict:
        return {
            "ros_topic_name": ros_topic,
            "gz_topic_name": topic,
            "ros_type_name": f"{package}/msg/{kind}",
            "gz_type_name": f"{release.messages}.{kind}",
            "direction": direction,
        }

    entries = [entry("/clock", CLOCK_TOPIC, "rosgraph_msgs", "Clock", "GZ_TO_ROS")]
    for name in (agent.name for agent in scenario.agents):
        entries += [
            entry(f"{name}/odom", odometry_topic(name), "nav_msgs", "Odometry", "GZ_TO_ROS"),
            entry(f"{name}/cmd_vel", command_topic(name), "geometry_msgs", "Twist", "ROS_TO_GZ"),
        ]
    for name in (agent.name for agent in scenario.agents if lidar and agent.model.space == 2):
        entries += [
            entry(f"{name}/scan", scan_topic(name), "sensor_msgs", "LaserScan", "GZ_TO_ROS")
        ]
    return yaml.safe_dump(entries, sort_keys=False)
