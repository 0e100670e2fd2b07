"""One robot's range sensors, read as scans in its own frame. The planner and followers share it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import LaserScan, PointCloud2

from ...fleet.perception.scan import CENTRED, Mount, Scan
from ...fleet.status import Code, Rejected
from ...problem import Agent, InvalidInput
from ..conversions.scans import Band, laser_scan, point_cloud
from ..conversions.transforms import rotation_matrix
from . import qos
from .clock import seconds
from .frames import Frames, OdometryInput
from .parameters import Parameters, number_list
from .subscriptions import InputGuard, PolledSubscription

NO_SENSOR = "none"
BASE_LINK = "base_link"


class _Kind(NamedTuple):
    message_type: type
    convert: Callable[[Any, Mount, Band], Scan]
    period: float  # s; messages that follow more closely are skipped


# Each kind has the parameters <kind>_topic and <kind>_mount.
KINDS = {"scan": _Kind(LaserScan, laser_scan, 0.0), "cloud": _Kind(PointCloud2, point_cloud, 0.09)}


def declare_scan_parameters(parameters: Parameters) -> Band:
    """Returns the band of heights in which points are obstacles."""
    for kind in KINDS:
        parameters.declare(f"{kind}_topic")
        parameters.declare(f"{kind}_mount", _mount)
    low, high = parameters.declare("min_obstacle_height"), parameters.declare("max_obstacle_height")
    if low >= high:
        raise InvalidInput(
            f"min_obstacle_height {low:g} must be below max_obstacle_height {high:g}"
        )
    return low, high


def sensor_topic(parameters: Parameters, agent: Agent, kind: str) -> str:
    """The topic of the robot's sensor of this kind, or nothing if it has none."""
    own = parameters.declare(f"{agent.name}.{kind}_topic")
    topic = own or parameters.declare(f"{kind}_topic")
    if agent.model.space == 3 and own not in ("", NO_SENSOR):
        raise InvalidInput(f"{agent.name}.{kind}_topic is for ground robots; {agent.name} flies")
    return (
        f"{agent.name}/{topic}" if agent.model.space == 2 and topic not in ("", NO_SENSOR) else ""
    )


def given_mount(parameters: Parameters, agent: Agent, kind: str) -> Mount | None:
    own = parameters.declare(f"{agent.name}.{kind}_mount", _mount)
    return _mount(own or parameters.declare(f"{kind}_mount", _mount))


class ScanInputs:
    def __init__(
        self, node: Node, parameters: Parameters, frames: Frames, odometry: OdometryInput
    ) -> None:
        self._frames, self._odometry = frames, odometry
        self._band = declare_scan_parameters(parameters)
        topics = {kind: sensor_topic(parameters, odometry.agent, kind) for kind in KINDS}
        self._mounts = {kind: given_mount(parameters, odometry.agent, kind) for kind in KINDS}
        self.inboxes = {
            kind: PolledSubscription(node, KINDS[kind].message_type, topic, qos.best_effort())
            for kind, topic in topics.items()
            if topic
        }
        self._stamps = dict.fromkeys(self.inboxes, -math.inf)

    @property
    def sensors(self) -> list[str]:
        return list(self.inboxes)

    def read(self, guard: InputGuard, take: Callable[[str, Scan], object]) -> None:
        """Hand the newest message of each sensor to `take`, or drop it with a warning."""
        for kind, inbox in self.inboxes.items():
            for message in inbox.take():
                stamp = seconds(message.header.stamp)
                if 0 < stamp - self._stamps[kind] < KINDS[kind].period:
                    continue
                self._stamps[kind] = stamp
                try:
                    mount = self._mounts[kind] or self._find_mount(kind, message)
                    take(kind, KINDS[kind].convert(message, mount, self._band))
                except InvalidInput as error:
                    guard.drop(inbox.topic, str(error))

    def _find_mount(self, kind: str, message: Any) -> Mount:
        frame, odometry = message.header.frame_id.lstrip("/"), self._odometry
        name, body = odometry.agent.name, odometry.child_frame_id
        if frame in (self._frames.frame_id, odometry.frame_id):
            cause = f"it must be in its sensor's frame, from which its rays start, not in {frame!r}"
            raise Rejected(Code.TRANSFORM, cause, name)
        if frame in ("", body):
            return CENTRED
        for tree in filter(None, (odometry.own_tree, self._frames.shared)):
            for base in filter(None, (body, f"{name}/{BASE_LINK}", BASE_LINK)):
                if base != frame and (found := tree.lookup(base, frame, message.header.stamp)):
                    return Mount(*found)
        if frame.endswith(BASE_LINK):
            return CENTRED
        means = "tf2 has no transform" if self._frames.shared else "tf2 is not installed to go"
        raise Rejected(
            Code.TRANSFORM,
            f"{means} from {frame!r} to {body or BASE_LINK!r}; publish it on {name}/tf_static, "
            f"or set the parameter {kind}_mount",
            name,
        )


def _mount(given: Sequence) -> Mount | None:
    if not given:
        return None
    x, y, z, *angles = number_list("a mount", given, (3, 4, 5, 6))
    return Mount(rotation_matrix(*(angles or [0.0])), np.array([x, y, z]))
