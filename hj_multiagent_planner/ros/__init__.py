"""The ROS 2 nodes: thin shells around `fleet` and `sim`. Importing this package needs no ROS."""

import importlib

from ..problem import PlannerError

PACKAGE = "hj_multiagent_planner"
DEFAULT_FRAME = "map"
LAUNCHER_VARIABLE = "HJ_PLANNER_LAUNCHER"  # the process id of the launch that started a node


def require_ros() -> None:
    """Say what is missing, unless rclpy and this package's interfaces can be imported."""
    try:
        importlib.import_module("rclpy")
    except ImportError as error:
        raise PlannerError(
            f"this command needs ROS 2 ({error}). On Linux x86-64, pip installs it with this "
            "package; elsewhere, source a ROS 2 (Humble or later) and build the package with colcon"
        ) from None
    try:
        importlib.import_module(f"{PACKAGE}.msg").Heartbeat  # noqa: B018
    except (ImportError, AttributeError):
        raise PlannerError(
            "this package's ROS 2 messages are not built; with ROS 2 at hand, install it again "
            "with pip, or build it with colcon and source the workspace"
        ) from None
