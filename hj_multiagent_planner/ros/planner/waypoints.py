"""One goal of Nav2's `FollowWaypoints`: a robot's orders, one after another."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action.server import ServerGoalHandle

from ...fleet.status import Code, FaultReport
from ...problem import InvalidInput
from ..conversions import nav2, protocol
from .order_tracker import SUCCESS

# Refusals come at once, so without a limit they could keep the planner from everything else.
MOST_MISSES_IN_A_ROW = 100
# Any other fault is the robot's or the fleet's, and would meet the next waypoint too.
FAULTS_OF_A_WAYPOINT = {
    Code.INVALID_INPUT,
    Code.TRANSFORM,
    Code.GOAL_OUTSIDE,
    Code.GOAL_OCCUPIED,
    Code.TIMEOUT,
    Code.NO_PATH,
}

Send = Callable[[PoseStamped, Callable[[Any], None], Callable[[FaultReport], None]], None]


class Route:
    """`send` places an order with its feedback and ending callbacks, or raises InvalidInput.

    `on_end` gets the action's result, and whether it has succeeded.
    """

    def __init__(
        self,
        handle: ServerGoalHandle,
        stop_on_miss: bool,
        send: Send,
        log: Callable[[FaultReport], None],
        on_end: Callable[[Any, bool], None],
    ) -> None:
        self._handle, self._stop_on_miss = handle, stop_on_miss
        self._send, self._log, self._on_end = send, log, on_end
        self._poses: list[PoseStamped] = list(handle.request.poses)
        # Humble's goal has neither field.
        self._index: int = getattr(handle.request, "goal_index", 0)
        self._loops_left: int = getattr(handle.request, "number_of_loops", 0)
        self._missed: list[nav2.Miss] = []
        self._misses_in_a_row = 0

    def start(self) -> None:
        if self._index < len(self._poses):
            self._drive()
        else:
            message = f"there is no waypoint {self._index} among {len(self._poses)} poses"
            self._log(FaultReport(Code.INVALID_INPUT, message))
            self._end(nav2.NO_VALID_WAYPOINTS, message)

    def _drive(self) -> None:
        """Send the robot to the next waypoint that is not refused."""
        while True:
            waypoint = self._poses[self._index]
            # Its stamp is old by now; none means the latest transform.
            target = PoseStamped(
                header=protocol.header(0.0, waypoint.header.frame_id), pose=waypoint.pose
            )
            try:
                self._send(target, self._publish_feedback, self._on_order_end)
            except InvalidInput as error:
                if not self._advance(protocol.fault_of(error)):
                    return
            else:
                self._publish_feedback()
                return

    def _on_order_end(self, fault: FaultReport) -> None:
        if self._advance(fault):
            self._drive()

    def _advance(self, fault: FaultReport) -> bool:
        """Note how the present waypoint has ended. Returns False if the route ends with it."""
        if fault is SUCCESS:
            self._misses_in_a_row = 0
        elif not self._skip(fault):
            return False
        self._index = (self._index + 1) % len(self._poses)
        if self._index == 0:
            if self._loops_left == 0:
                self._end(0, "", succeeded=True)
                return False
            self._loops_left -= 1
        if self._misses_in_a_row >= min(len(self._poses), MOST_MISSES_IN_A_ROW):
            message = f"{self._misses_in_a_row} waypoints in a row were missed: {fault.message}"
            self._end(nav2.NO_VALID_WAYPOINTS, message)
            return False
        return True

    def _skip(self, fault: FaultReport) -> bool:
        """Returns False, and ends the route, if it cannot go on after this fault."""
        message = f"waypoint {self._index}: {fault.message}"
        self._log(FaultReport(fault.code, message))
        if fault.code not in FAULTS_OF_A_WAYPOINT:
            self._end(nav2.error_code(fault), message)
            return False
        self._missed.append(nav2.Miss(self._index, self._poses[self._index], fault))
        self._misses_in_a_row += 1
        if self._stop_on_miss:
            self._end(nav2.STOP_ON_MISSED_WAYPOINT, message)
        return not self._stop_on_miss

    def _publish_feedback(self, _: object = None) -> None:
        self._handle.publish_feedback(nav2.waypoints_feedback(self._index))

    def _end(self, code: int, message: str, succeeded: bool = False) -> None:
        self._on_end(nav2.waypoints_result(code, message, self._missed), succeeded)
