"""Rotations and rigid transforms, to and from geometry_msgs."""

import math
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3

from ...problem import Array, InvalidInput
from ...problem.values import vector
from ...viz.scene.shapes import quaternion

# Typed quaternions are rounded; one that is further than this from unit length is a mistake.
QUATERNION_TOLERANCE = 0.1


class RigidTransform(NamedTuple):
    """The pose of one frame in another."""

    rotation: Array
    translation: Array

    def point(self, local: Array) -> Array:
        return np.asarray(self.rotation @ local + self.translation)

    def of(self, local: "RigidTransform") -> "RigidTransform":
        """Compose: the pose of a frame that is given relative to this one."""
        return RigidTransform(self.rotation @ local.rotation, self.point(local.translation))

    def inverse(self) -> "RigidTransform":
        return RigidTransform(self.rotation.T, -self.rotation.T @ self.translation)

    @property
    def yaw(self) -> float:
        return euler_angles(self.rotation)[0]


IDENTITY = RigidTransform(np.eye(3), np.zeros(3))


def upright(x: float, y: float, z: float, yaw: float) -> RigidTransform:
    return RigidTransform(rotation_matrix(yaw), np.array([x, y, z]))


def rotation_matrix(yaw: float, pitch: float = 0.0, roll: float = 0.0) -> Array:
    """Rz(yaw) Ry(pitch) Rx(roll), as in REP 103."""
    return _matrix(*quaternion(yaw, pitch, roll))


def euler_angles(rotation: Array) -> tuple[float, float, float]:
    """Yaw, pitch and roll."""
    return (
        math.atan2(rotation[1, 0], rotation[0, 0]),
        math.atan2(-rotation[2, 0], math.hypot(rotation[2, 1], rotation[2, 2])),
        math.atan2(rotation[2, 1], rotation[2, 2]),
    )


def xyz(field: str, message: Point | Vector3) -> Array:
    """The three numbers, which must be finite."""
    if not abs(message.x) + abs(message.y) + abs(message.z) < 1e9:
        vector(field, (message.x, message.y, message.z), (3,))
    return np.array([message.x, message.y, message.z])


def rigid_transform(position: Point | Vector3, orientation: Quaternion) -> RigidTransform:
    parts = (orientation.x, orientation.y, orientation.z, orientation.w)
    length = math.hypot(*parts)
    if not abs(length - 1) <= QUATERNION_TOLERANCE:
        raise InvalidInput(f"the orientation is a quaternion of length {length:.3g}, not 1")
    return RigidTransform(_matrix(*(part / length for part in parts)), xyz("position", position))


def set_xyz(message: Point | Vector3, values: Array | tuple[float, ...]) -> None:
    """Fill `message` from two or three numbers."""
    message.x, message.y = float(values[0]), float(values[1])
    message.z = float(values[2]) if len(values) > 2 else 0.0


def set_orientation(message: Quaternion, yaw: float, pitch: float = 0, roll: float = 0) -> None:
    message.x, message.y, message.z, message.w = quaternion(yaw, pitch, roll)


def pose_transform(pose: Pose) -> RigidTransform:
    return rigid_transform(pose.position, pose.orientation)


def _matrix(x: float, y: float, z: float, w: float) -> Array:
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )
