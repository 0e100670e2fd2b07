"""Polled and low-latency subscriptions, and the guard that drops invalid messages."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from ...problem import InvalidInput
from ...problem.values import printable
from .qos import best_effort

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]

RELIABLE, BEST_EFFORT = 1, -1
WARNING_PERIOD = 5.0  # s between two warnings about one topic


def _take_all(subscription: Subscription) -> list[tuple[Any, Any]]:
    """The waiting messages and their details, oldest first. A flood gets one queue's worth."""
    messages: list[tuple[Any, Any]] = []
    with subscription.handle:
        while len(messages) < subscription.qos_profile.depth:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                break
            messages.append(taken)
    return messages


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class PolledSubscription:
    """A subscription that the executor leaves alone, to be read from a timer.

    rclpy's executor walks over every entity each time that it wakes. With a callback for each
    message, the cost of a fleet would grow with the square of its size.
    """

    def __init__(self, node: Node, kind: type, topic: str, qos: QoSProfile) -> None:
        self.topic = topic
        self.subscription = node.create_subscription(
            kind, topic, lambda _: None, qos, callback_group=_NeverExecuted()
        )

    def take(self) -> list[Any]:
        return [message for message, _ in _take_all(self.subscription)]


def agent_publisher(node: Node, kind: type, topic: str, qos: QoSProfile) -> Publisher:
    """A publisher whose events the executor does not wait for, as there is one for each robot."""
    return node.create_publisher(kind, topic, qos, callback_group=_NeverExecuted())


class LowLatencySubscription:
    """A reliable and a best-effort subscription to one topic. The first copy is delivered.

    After a loss, a reliable subscription holds everything back until the repair, which by default
    takes Fast DDS up to 3 s. A best-effort one never waits, and matches every publisher, but what
    it loses stays lost.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        qos: QoSProfile,
        handler: Callable[[list[Any], bool], None],
    ) -> None:
        """`handler` gets the new messages, and whether a queue was full."""
        self._kind, self._handler, self._depth = kind, handler, qos.depth
        # By a message's hash: how many more copies came reliably than by best effort.
        self._unpaired: OrderedDict[int, int] = OrderedDict()
        self._subscriptions = {
            side: node.create_subscription(
                kind,
                topic,
                partial(self._read, side),  # Humble gives a callback no details
                profile,
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
                raw=True,
            )
            for side, profile in ((RELIABLE, qos), (BEST_EFFORT, best_effort(qos.depth)))
        }

    def _read(self, first_side: int, first: bytes) -> None:
        batches = {side: _take_all(each) for side, each in self._subscriptions.items()}
        rest = sorted(
            (details["source_timestamp"], side, data)
            for side, batch in batches.items()
            for data, details in batch
        )
        fresh: list[Any] = [
            deserialize_message(data, self._kind)
            for _, side, data in [(0, first_side, first), *rest]
            if self._is_new(side, data)
        ]
        if fresh:
            self._handler(fresh, max(map(len, batches.values())) + 1 >= self._depth)

    def _is_new(self, side: int, data: bytes) -> bool:
        """A message that is sent twice is delivered twice: only copies from both sides pair up."""
        lead = self._unpaired.pop(key := hash(data), 0) + side
        if lead:
            self._unpaired[key] = lead
            if len(self._unpaired) > 2 * self._depth:
                self._unpaired.popitem(last=False)
        return lead * side > 0


class InputGuard:
    """Hands messages to their handler, and drops and reports those that raise InvalidInput."""

    def __init__(self, node: Node) -> None:
        self.dropped = 0
        self._logger = node.get_logger()
        self._warnings: dict[str, tuple[float, str]] = {}

    def drain(self, inbox: PolledSubscription, handler: Callable[[Any], object]) -> None:
        self.admit(inbox.topic, inbox.take(), handler)

    def admit(self, topic: str, messages: Iterable[Any], handler: Callable[[Any], object]) -> None:
        for message in messages:
            try:
                handler(message)
            except InvalidInput as error:
                self.drop(topic, str(error))

    def drop(self, topic: str, cause: str) -> None:
        self.dropped += 1
        last = self._warnings.get(topic)
        if last is None or time.monotonic() - last[0] >= WARNING_PERIOD:
            warning = printable(f"dropped from {topic}: {cause}")
            self._warnings[topic] = (time.monotonic(), warning)
            self._logger.warning(warning)

    def recent_warnings(self) -> list[str]:
        oldest = time.monotonic() - 2 * WARNING_PERIOD
        return [warning for when, warning in self._warnings.values() if when > oldest]
