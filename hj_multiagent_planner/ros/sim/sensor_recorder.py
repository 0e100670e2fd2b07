"""Records the scans and the obstacle layer from the planner's markers, for pictures."""

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from ...problem import Array, Box
from ...viz import meshes
from ...viz.scene.fleet_scene import SCANNED, SCANS
from ...viz.sensor_frame import SensorFrame
from ..common import qos
from ..common.subscriptions import PolledSubscription
from ..conversions.transforms import pose_transform

MOST_FRAMES = 1000  # beyond it, every other one is dropped


class SensorRecorder:
    def __init__(self, node: Node, frames: list[SensorFrame]) -> None:
        self.frames = frames
        self._inbox = PolledSubscription(node, MarkerArray, "markers", qos.reliable(100))
        self._shown: dict[str, dict[int, Array]] = {SCANS: {}, SCANNED: {}}
        self._period = 0.2  # s

    def read(self, time: float) -> None:
        """`time` is on the run's clock."""
        for marker in (it for array in self._inbox.take() for it in array.markers):
            if marker.ns in self._shown and marker.action == Marker.DELETE:
                self._shown[marker.ns].pop(marker.id, None)
            elif marker.ns in self._shown:
                self._shown[marker.ns][marker.id] = _from_above(marker)
        if not self.frames or time - self.frames[-1].time >= self._period:
            layer = list(self._shown[SCANNED].values())
            self.frames.append(SensorFrame(time, dict(self._shown[SCANS]), layer))
        if len(self.frames) > MOST_FRAMES:
            self.frames[:], self._period = self.frames[::2], 2 * self._period


def _from_above(marker: Marker) -> Array:
    place, size = pose_transform(marker.pose), marker.scale
    if marker.type == Marker.CUBE:
        return Box(tuple(place.translation[:2]), (size.x, size.y), place.yaw).outline
    if marker.type == Marker.CYLINDER:
        return np.asarray(meshes.ring(size.x / 2) + place.translation[:2])
    points = np.array([(point.x, point.y) for point in marker.points]).reshape(-1, 2)
    return np.asarray(points + place.translation[:2])
