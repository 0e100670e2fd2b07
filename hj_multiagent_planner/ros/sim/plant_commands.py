"""A simulated robot's driver: it reads each form of command that a follower can send."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Twist, Vector3

from ...problem import Array, InvalidInput, Model, wrap_angle
from ...problem.values import number
from ...viz.meshes import full_poses
from ..common.robot_interface import CommandInterface
from ..conversions.transforms import RigidTransform, rigid_transform, rotation_matrix, xyz

POSITION_GAIN = 2.0  # 1/s; of the simulated autopilot, on position and on yaw
ACCELERATION_LEAD = 0.25  # s; about what the plant's velocity loop lags by

BodyTwist = tuple[Array, float]  # the linear velocity, and the yaw rate


class CommandReader:
    """Turns commands into body twists. The robot's odometry reads zero at `origin`."""

    def __init__(self, model: Model, interface: CommandInterface, origin: RigidTransform) -> None:
        self._model, self._interface, self._origin = model, interface, origin

    def twist(self, message: Any, state: Array) -> BodyTwist:
        """What the robot does at `state`. Raises InvalidInput for a malformed command."""
        match self._interface.form:
            case "twist_stamped":
                return _plain(message.twist)
            case "twist_world":
                velocity, yaw_rate = _plain(message.twist)
                return self._in_body(self._origin.rotation @ velocity, state), yaw_rate
            case "twist_steering":
                return self._steered(message.linear.x, message.angular.z)
            case "ackermann":
                return self._steered(message.drive.speed, message.drive.steering_angle)
            case "full_state" | "full_state_mavros":
                return self._follow_point(message, state)
            case "full_state_crazyswarm":
                pose = message.pose
                return self._autopilot(
                    (pose.position, pose.orientation), _plain(message.twist), message.acc, state
                )
        return _plain(message)

    def _steered(self, speed: float, angle: float) -> BodyTwist:
        curvature = math.tan(number("steering angle", angle)) / self._interface.wheelbase
        return np.array([number("speed", speed), 0.0, 0.0]), speed * curvature

    def _follow_point(self, message: Any, state: Array) -> BodyTwist:
        try:
            point = message.points[0]
            pose, twist, bend = point.transforms[0], point.velocities[0], point.accelerations[0]
        except IndexError:
            raise InvalidInput("a setpoint needs a pose, a velocity and an acceleration") from None
        velocity, yaw_rate = _plain(twist)
        if self._interface.form == "full_state_mavros":
            yaw_rate = -yaw_rate
        target = pose.translation, pose.rotation
        return self._autopilot(target, (velocity, yaw_rate), bend.linear, state)

    def _autopilot(
        self,
        pose: tuple[Point | Vector3, Quaternion],
        rates: BodyTwist,
        acceleration: Vector3,
        state: Array,
    ) -> BodyTwist:
        target, here = self._origin.of(rigid_transform(*pose)), self._model.poses(state)
        velocity = rates[0] + ACCELERATION_LEAD * xyz("acceleration", acceleration)
        velocity = self._origin.rotation @ velocity + POSITION_GAIN * (
            target.translation - here[:3]
        )
        yaw_rate = rates[1] + POSITION_GAIN * wrap_angle(target.yaw - here[3])
        return self._in_body(velocity, state), yaw_rate

    def _in_body(self, velocity: Array, state: Array) -> Array:
        return velocity @ rotation_matrix(*full_poses(self._model, state)[3:])


def _plain(twist: Twist) -> BodyTwist:
    return xyz("linear", twist.linear), number("angular.z", twist.angular.z)
