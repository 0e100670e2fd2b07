"""Every parameter of the nodes, with its default, description and check. Needs no ROS."""

import math
from collections.abc import Callable, Collection
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

from ...fleet.perception.scan import HEIGHT_BAND, LONGEST_RANGE, MAX_RAYS
from ...fleet.settings import Settings
from ...problem import InvalidInput
from ...problem.agent import ROS_NAME
from .. import DEFAULT_FRAME

Check = Callable[[Any], object]  # raises InvalidInput

LAST_ROS_TIME = 2**31 - 1  # s


class Spec(NamedTuple):
    """A parameter. Its type is that of its default."""

    default: Any
    description: str
    check: Check | None = None


def within(low: float, high: float = math.inf) -> Check:
    def check(value: float) -> None:
        if not low <= value <= high:
            wanted = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            raise InvalidInput(f"must be {wanted}, not {value:g}")

    return check


def one_of(choices: Collection[str]) -> Check:
    def check(value: str) -> None:
        if value not in choices:
            raise InvalidInput(f"must be one of {', '.join(filter(None, choices))}, not {value!r}")

    return check


def _not_empty(value: str) -> None:
    if not value:
        raise InvalidInput("must not be empty")


def _relative_topic(value: str) -> None:
    if value and not all(map(ROS_NAME.fullmatch, value.split("/"))):
        raise InvalidInput(f"must be a topic under the agent's name, such as base/odom: {value!r}")


_MOUNT = "pose on the robot: [x, y, z, yaw, pitch, roll]. Empty: from tf2."
_ODOM_CONVENTIONS = one_of(("", "ros", "crazyswarm"))


def _check_setting(name: str, value: Any) -> None:
    replace(Settings(), **{name: value})


NODE_PARAMETERS = {
    # Every node
    "scenario": Spec("", "Scenario file, or the name of a bundled example."),
    "frame_id": Spec(DEFAULT_FRAME, "The planning frame.", _not_empty),
    "odom_frame": Spec(
        "odom",
        "What robots call the frame of their odometry, with or without a prefix such as robot1/.",
    ),
    "odom_at_start": Spec(
        False, "Each robot's odometry reads zero at its start pose in the scenario."
    ),
    "odom_topic": Spec("odom", "Each robot's odometry, under its name.", _relative_topic),
    "odom_convention": Spec(
        "ros", "How odometry is to be read: ros (REP 103) or crazyswarm.", _ODOM_CONVENTIONS
    ),
    "transform_tolerance": Spec(
        0.5, "Odometry is refused while its transform from tf2 is older than this (s).", within(0)
    ),
    **{
        field.name: Spec(
            field.default, field.metadata["description"], partial(_check_setting, field.name)
        )
        for field in fields(Settings)
    },
    # Planner and follower
    "scan_topic": Spec(
        "", "Each ground robot's LaserScan, under its name. Empty: none.", _relative_topic
    ),
    "cloud_topic": Spec(
        "", "Each ground robot's PointCloud2, under its name. Empty: none.", _relative_topic
    ),
    "scan_mount": Spec([], f"The scanner's {_MOUNT}"),
    "cloud_mount": Spec([], f"The cloud sensor's {_MOUNT}"),
    "min_obstacle_height": Spec(
        HEIGHT_BAND[0], "Lower points of a cloud are the floor (m, in the robot's frame)."
    ),
    "max_obstacle_height": Spec(HEIGHT_BAND[1], "Higher points are driven under (m)."),
    # Planner
    "autostart": Spec(True, "Configure and activate without a lifecycle manager."),
    "wait_for_goals": Spec(False, "Ignore the scenario's goals: robots stay until sent."),
    "start_time": Spec(
        -1.0,
        "The node's time at which the scenario's moving obstacles are where the file says (s). "
        "Negative: when the planner is configured.",
        within(-1, LAST_ROS_TIME),
    ),
    "failure_file": Spec("", "Save each failed solve as this scenario file. Empty: do not."),
    "state_file": Spec("", "Keep joined robots, obstacles and a stop here. Empty: do not."),
    "nav2_actions": Spec(True, "Offer each robot Nav2's actions, where nav2_msgs is installed."),
    "stop_on_missed_waypoint": Spec(False, "End follow_waypoints at a waypoint that fails."),
    "map_threshold": Spec(65, "Map cells of this value or more are occupied.", within(1, 100)),
    "map_unknown_is_free": Spec(False, "Let robots enter unknown map cells."),
    # Follower and plant
    "agents": Spec([], "The agents to drive or to simulate. Empty: all of them."),
    "rate": Spec(50.0, "Commands, or odometry messages, a second (Hz).", within(10, 1000)),
    # Follower
    "command": Spec(
        "",
        "The form of commands, such as twist, twist_stamped, twist_world, full_state or control. "
        "Empty: control for a model that is driven by thrust, twist for all others.",
    ),
    "command_topic": Spec(
        "", "Each robot's commands, under its name. Empty: that of the form.", _relative_topic
    ),
    "base_frame": Spec("base_link", "The frame in the header of a stamped command."),
    # Plant
    "seed": Spec(0, "The seed of the noise.", within(0)),
    "noise": Spec(0.0, "Standard deviation of the measurements (m, rad).", within(0)),
    "lag": Spec(0.0, "Time constant of the actuators (s).", within(0)),
    "model_error": Spec(0.0, "Share by which gains are off.", within(0, 1)),
    # Sensor
    "sensing_range": Spec(0.0, "How far robots see (m). 0: as far as safety needs.", within(0)),
    "publish_scans": Spec(True, "Simulate a lidar for each robot that has a scan_topic."),
    "lidar_rays": Spec(360, "The rays of a simulated scan.", within(2, MAX_RAYS)),
    "lidar_range": Spec(8.0, "How far they reach (m).", within(0.1, LONGEST_RANGE)),
    "lidar_noise": Spec(0.01, "Standard deviation of their ranges (m).", within(0, 1)),
    "lidar_field_of_view": Spec(math.tau, "About the heading (rad).", within(0.1, math.tau)),
    "publish_clock": Spec(False, "Publish /clock, under use_sim_time."),
    "real_time_factor": Spec(1.0, "How fast that clock runs against the wall's.", within(0.01, 2)),
}

# Each is declared as `<agent>.<name>`.
AGENT_PARAMETERS = {
    "command": Spec("", "`command`, for this robot alone."),
    "command_topic": Spec("", "`command_topic`, for this robot alone.", _relative_topic),
    "odom_topic": Spec("", "`odom_topic`, for this robot alone.", _relative_topic),
    "odom_convention": Spec("", "`odom_convention`, for this robot alone.", _ODOM_CONVENTIONS),
    "odom_origin": Spec(
        [], "Where this robot's odometry reads zero: [x, y, yaw] or [x, y, z, yaw]."
    ),
    "scan_topic": Spec("", "`scan_topic`, for this robot alone; or none.", _relative_topic),
    "cloud_topic": Spec("", "`cloud_topic`, for this robot alone; or none.", _relative_topic),
    "scan_mount": Spec([], "`scan_mount`, for this robot alone."),
    "cloud_mount": Spec([], "`cloud_mount`, for this robot alone."),
    "wheelbase": Spec(0.0, "Between the axles, for a steering angle (m).", within(0)),
}
