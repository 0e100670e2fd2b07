"""When a simulated scenario began."""

from rclpy.node import Node

from ... import msg
from ..common import qos
from ..common.clock import seconds
from ..common.subscriptions import PolledSubscription


class ScenarioStart:
    """The time 0 of the scenario's moving obstacles, from the first planner status received."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._inbox = PolledSubscription(node, msg.PlannerStatus, "planner/status", qos.latched())
        self._time: float | None = None

    def get(self) -> float | None:
        if self._time is None and (heard := self._inbox.take()):
            self._time = seconds(heard[0].start_time)
            self._node.destroy_subscription(self._inbox.subscription)
        return self._time
