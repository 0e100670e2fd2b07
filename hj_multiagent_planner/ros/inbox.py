"""Subscriptions that are read on demand, and warnings for what is dropped from them."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from ..problem import InvalidInput

WARNING_PERIOD = 5.0  # s between two warnings about one topic


def take_all(subscription: Subscription) -> list[Any]:
    """The waiting messages, oldest first. One queue's worth at most, so a flood cannot hold us."""
    messages: list[Any] = []
    with subscription.handle:
        while len(messages) < subscription.qos_profile.depth:
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                break
            messages.append(taken[0])
    return messages


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class Inbox:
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
        return take_all(self.subscription)


class Gate:
    """Hands messages to their handler, and drops those that it refuses with a throttled warning."""

    def __init__(self, node: Node) -> None:
        self.dropped = 0
        self._logger = node.get_logger()
        self._warnings: dict[str, tuple[float, str]] = {}

    def drain(self, inbox: Inbox, handler: Callable[[Any], object]) -> None:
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
            warning = f"dropped from {topic}: {cause}"
            self._warnings[topic] = (time.monotonic(), warning)
            self._logger.warning(warning)

    def recent_warnings(self) -> list[str]:
        oldest = time.monotonic() - 2 * WARNING_PERIOD
        return [warning for when, warning in self._warnings.values() if when > oldest]
