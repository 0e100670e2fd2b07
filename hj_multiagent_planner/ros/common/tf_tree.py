"""One tree of tf2 transforms, where tf2 is installed."""

from functools import cache
from importlib.util import find_spec
from typing import Any

from builtin_interfaces.msg import Time as Stamp
from rclpy.node import Node
from rclpy.time import Time

from ..conversions.transforms import RigidTransform, rigid_transform
from . import qos
from .clock import now, seconds
from .subscriptions import PolledSubscription

QUEUE = 100
AUTHORITY = "hj_multiagent_planner"


@cache
def has_tf2() -> bool:
    return find_spec("tf2_ros") is not None


class TfTree:
    """The transforms on `<prefix>tf` and `<prefix>tf_static`.

    tf2's own listener hears only /tf, but robots that share frame names each have their own topic.
    """

    def __init__(self, node: Node, prefix: str) -> None:
        from tf2_msgs.msg import TFMessage

        self._node = node
        self.inboxes = (
            PolledSubscription(node, TFMessage, f"{prefix}tf", qos.best_effort(QUEUE)),
            PolledSubscription(node, TFMessage, f"{prefix}tf_static", qos.latched(QUEUE)),
        )
        self._static: dict[str, Any] = {}
        self._buffer = self._new_buffer()
        self._last_read = now(node)

    def lookup(self, target: str, source: str, stamp: Stamp | None = None) -> RigidTransform | None:
        """Where `source` lies in `target` at `stamp`, or else when it was last known."""
        found = self._lookup(target, source, stamp)
        return found and rigid_transform(found.transform.translation, found.transform.rotation)

    def latest(self, target: str, source: str) -> tuple[RigidTransform, float] | None:
        """Where `source` was last known to lie in `target`, and how many seconds ago."""
        if (found := self._lookup(target, source, None)) is None:
            return None
        stamp, placed = seconds(found.header.stamp), found.transform
        # tf2 stamps a chain with its oldest moving link, and a wholly static one with zero.
        age = now(self._node) - stamp if stamp else 0.0
        return rigid_transform(placed.translation, placed.rotation), age

    def _lookup(self, target: str, source: str, stamp: Stamp | None) -> Any:
        from tf2_ros import TransformException

        self._read()
        for time in (Time(),) if stamp is None or stamp.sec < 0 else (Time.from_msg(stamp), Time()):
            try:
                return self._buffer.lookup_transform_core(target, source, time)
            except TransformException:
                continue
        return None

    def _new_buffer(self) -> Any:
        from tf2_ros import Buffer

        buffer = Buffer()
        for transform in self._static.values():
            buffer.set_transform_static(transform, AUTHORITY)
        return buffer

    def _read(self) -> None:
        moving, static = (inbox.take() for inbox in self.inboxes)
        time = now(self._node)
        if time < self._last_read:  # the simulation was reset, so what is held is in the future
            self._buffer, moving = self._new_buffer(), []
        self._last_read = time
        for transform in (t for message in moving for t in message.transforms):
            self._buffer.set_transform(transform, AUTHORITY)
        for transform in (t for message in static for t in message.transforms):
            self._static[transform.child_frame_id] = transform
            self._buffer.set_transform_static(transform, AUTHORITY)
