"""Polled and low-latency subscriptions, and the guard that drops invalid messages."""

import itertools
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription

from ...problem import InvalidInput
from ...problem.values import printable
from .qos import best_effort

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
        self._seen_once: OrderedDict[tuple[int, int], None] = OrderedDict()
        self._subscriptions = [
            node.create_subscription(
                kind,
                topic,
                lambda data, details: self._read((data, details)),
                profile,
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
                raw=True,
            )
            for profile in (qos, best_effort(qos.depth))
        ]

    def _read(self, first: tuple[Any, Any]) -> None:
        batches = [_take_all(subscription) for subscription in self._subscriptions]
        waiting = sorted(itertools.chain([first], *batches), key=_identity)
        fresh: list[Any] = [
            deserialize_message(m[0], self._kind) for m in waiting if self._is_new(m)
        ]
        if fresh:
            self._handler(fresh, max(map(len, batches)) + 1 >= self._depth)

    def _is_new(self, taken: tuple[Any, Any]) -> bool:
        if (key := _identity(taken)) in self._seen_once:
            del self._seen_once[key]
            return False
        self._seen_once[key] = None
        if len(self._seen_once) > 2 * self._depth:
            self._seen_once.popitem(last=False)
        return True


def _identity(taken: tuple[Any, Any]) -> tuple[int, int]:
    data, details = taken
    return details["source_timestamp"], hash(data)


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
