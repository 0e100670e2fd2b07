"""Feedback and results of Nav2's actions. Their fields differ from one release to the next."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from geometry_msgs.msg import PoseStamped
from nav2_msgs import action

from ...fleet.status import AgentStatus, Code, FaultReport
from ..common.clock import duration_msg
from ..common.parameter_table import LAST_ROS_TIME

# Nav2's navigator passes on the codes of its controller (1xx) and planner (2xx). Humble has none.
CONTROLLER_TF_ERROR = 102
FAILED_TO_MAKE_PROGRESS = 105
PLANNER_UNKNOWN = 200
NO_VALID_WAYPOINTS = 602
STOP_ON_MISSED_WAYPOINT = 603

_ERROR_CODES = {
    **{Code(number): number for number in range(Code.TRANSFORM, Code.NO_PATH + 1)},
    **dict.fromkeys((Code.NONE, Code.CANCELLED, Code.PREEMPTED), 0),
    **dict.fromkeys((Code.AGENT_SILENT, Code.CLOCK_MISMATCH), CONTROLLER_TF_ERROR),
    Code.OFF_PATH: FAILED_TO_MAKE_PROGRESS,
}


class Miss(NamedTuple):
    number: int  # its index in the goal's poses
    pose: PoseStamped
    fault: FaultReport


def error_code(fault: FaultReport) -> int:
    """The code that Nav2 gives for such a fault."""
    return _ERROR_CODES.get(fault.code, PLANNER_UNKNOWN)


def pose_feedback(pose: PoseStamped, elapsed: float, status: AgentStatus) -> Any:
    """The feedback for a robot at `pose`, `elapsed` seconds after its goal came."""
    return _filled(
        action.NavigateToPose.Feedback,
        current_pose=pose,
        navigation_time=duration_msg(max(elapsed, 0.0)),
        estimated_time_remaining=duration_msg(min(max(status.time_remaining, 0.0), LAST_ROS_TIME)),
        distance_remaining=float(status.distance_remaining),
        position_tracking_error=float(status.tracking_error),
    )


def pose_result(fault: FaultReport) -> Any:
    return _filled(
        action.NavigateToPose.Result, error_code=error_code(fault), error_msg=fault.message
    )


def waypoints_feedback(index: int) -> Any:
    return action.FollowWaypoints.Feedback(current_waypoint=index)


def waypoints_result(code: int, message: str, missed: Sequence[Miss]) -> Any:
    return _filled(
        action.FollowWaypoints.Result,
        missed_waypoints=[_missed_waypoint(each) for each in missed],
        error_code=code,
        error_msg=message,
    )


def _missed_waypoint(missed: Miss) -> Any:
    kind = action.FollowWaypoints.Result.get_fields_and_field_types()["missed_waypoints"]
    code = error_code(missed.fault)
    if "WaypointStatus" in kind:  # from Kilted
        from nav2_msgs.msg import WaypointStatus

        return WaypointStatus(
            waypoint_status=WaypointStatus.FAILED,
            waypoint_index=missed.number,
            waypoint_pose=missed.pose,
            error_code=code,
            error_msg=missed.fault.message,
        )
    if "MissedWaypoint" in kind:  # Jazzy
        from nav2_msgs.msg import MissedWaypoint

        return MissedWaypoint(index=missed.number, goal=missed.pose, error_code=code)
    return missed.number


def _filled(kind: Any, **values: Any) -> Any:
    """A message with those of the values that this release has a field for."""
    fields = kind.get_fields_and_field_types()
    return kind(**{name: value for name, value in values.items() if name in fields})
