"""The bond by which Nav2's lifecycle manager knows that the planner is alive."""

import uuid

from bond.msg import Status
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ..common import qos

PERIOD = 0.1  # s
TIMEOUT = 4.0  # s; only informs the other side, which has its own
BREAK_REPEATS = 20  # bondpy keeps one message, and its own beat can replace ours


class ManagerBond:
    """Beats while the node is active, and breaks the bond when it is not.

    Like Nav2's servers, it goes on if the manager dies, so it need not listen. Older releases of
    bondpy beat from a thread, which would hide a planner that hangs.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._status = Status(id=node.get_name(), heartbeat_period=PERIOD)
        self._status.heartbeat_timeout = TIMEOUT
        self._repeats = 0
        self._publisher = node.create_publisher(Status, "bond", qos.reliable())
        # The manager keeps wall time, also while a simulation is paused.
        node.create_timer(PERIOD, self._beat, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def set_active(self, active: bool) -> None:
        if active == self._status.active:
            return
        if active:  # the manager makes a new bond at each activation
            self._status.instance_id = str(uuid.uuid4())
        self._status.active, self._repeats = active, 0 if active else BREAK_REPEATS
        self._publish()

    def close(self) -> None:
        self.set_active(False)

    def _beat(self) -> None:
        if self._status.active or self._repeats:
            self._repeats = max(0, self._repeats - 1)
            self._publish()

    def _publish(self) -> None:
        self._status.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._status)
