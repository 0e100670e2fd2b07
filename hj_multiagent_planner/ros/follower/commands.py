"""The forms in which a follower can command its robot."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Transform, Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from ... import msg
from ...fleet.follower import Command
from ...problem import InvalidInput, Model
from ..common import qos
from ..common.frames import OdometryInput
from ..common.parameter_table import one_of
from ..common.parameters import Parameters
from ..conversions.odometry import RigidBodyState
from ..conversions.protocol import header
from ..conversions.transforms import euler_angles, set_orientation, set_xyz


class CommandOutput:
    """Publishes one robot's commands in the form that its parameters choose."""

    def __init__(self, node: Node, parameters: Parameters, odometry: OdometryInput) -> None:
        self._odometry = odometry
        name, self._model = odometry.agent.name, odometry.agent.model
        self._base_frame = parameters.declare("base_frame")
        self._wheelbase = parameters.declare(f"{name}.wheelbase")
        kind = _chosen_kind(parameters, name, self._model)
        form = _FORMS[kind]
        if form.steers and not self._model.steering().turning_radius:
            raise InvalidInput(f"command {kind} is for ackermann cars; {name} is not one")
        if form.steers and not self._wheelbase:
            raise InvalidInput(f"command {kind} needs the parameter {name}.wheelbase")
        if kind == "full_state" and self._model.space != 3:
            raise InvalidInput(f"command {kind} is for agents that fly; {name} does not")
        self._build = form.build
        self._publisher: Publisher = node.create_publisher(
            form.message_type(), f"{name}/{form.topic}", qos.reliable(1)
        )

    def publish(self, command: Command, stamp: float) -> None:
        if (message := self._build(self, command, stamp)) is not None:
            self._publisher.publish(message)

    def flush(self, timeout: Duration) -> None:
        """Wait until the robot has the last command."""
        self._publisher.wait_for_all_acked(timeout)

    def _twist(self, command: Command, stamp: float) -> Twist:
        twist = Twist()
        set_xyz(twist.linear, command.linear)
        twist.angular.z = float(command.yaw_rate)
        return twist

    def _twist_stamped(self, command: Command, stamp: float) -> TwistStamped:
        twist = self._twist(command, stamp)
        return TwistStamped(header=header(stamp, self._base_frame), twist=twist)

    def _steering_angle(self, command: Command) -> float:
        speed = command.linear[0]
        return math.atan(self._wheelbase * command.yaw_rate / speed) if speed else 0.0

    def _twist_steering(self, command: Command, stamp: float) -> Twist:
        twist = self._twist(command, stamp)
        twist.angular.z = self._steering_angle(command)
        return twist

    def _ackermann(self, command: Command, stamp: float) -> Any:
        message = _ackermann_type()(header=header(stamp, self._base_frame))
        message.drive.speed = float(command.linear[0])
        message.drive.steering_angle = self._steering_angle(command)
        return message

    def _control(self, command: Command, stamp: float) -> msg.AgentControl | None:
        """Without odometry no control is safe, so none is sent and the robot's failsafe acts."""
        if command.blind:
            return None
        control = np.asarray(command.control, dtype=float).tolist()
        return msg.AgentControl(header=header(stamp, self._base_frame), control=control)

    def _full_state(self, command: Command, stamp: float) -> MultiDOFJointTrajectory | None:
        """The setpoint in the frame of the robot's own odometry, which its autopilot flies in."""
        if command.setpoint is None:
            return None
        rate = self._model.dynamics(command.setpoint, command.control)
        motion = RigidBodyState(self._model, command.setpoint, rate)
        local = self._odometry.frame.inverse()
        pose, velocity, acceleration = Transform(), Twist(), Twist()
        set_xyz(pose.translation, local.point(np.array(motion.position)))
        set_orientation(pose.rotation, *euler_angles(local.rotation @ motion.rotation))
        set_xyz(velocity.linear, local.rotation @ motion.velocity)
        set_xyz(velocity.angular, local.rotation @ motion.rotation @ motion.body_rates)
        set_xyz(acceleration.linear, local.rotation @ command.acceleration)
        point = MultiDOFJointTrajectoryPoint(
            transforms=[pose], velocities=[velocity], accelerations=[acceleration]
        )
        return MultiDOFJointTrajectory(
            header=header(stamp, self._odometry.frame_id),
            joint_names=[self._base_frame],
            points=[point],
        )


def _ackermann_type() -> type:
    try:
        from ackermann_msgs.msg import AckermannDriveStamped
    except ImportError:
        raise InvalidInput(
            "command ackermann needs the ROS package ackermann_msgs; "
            "install it, or use twist_steering"
        ) from None
    return AckermannDriveStamped


class _Form(NamedTuple):
    topic: str
    message_type: Callable[[], type]
    build: Callable[[CommandOutput, Command, float], Any]
    steers: bool = False


_FORMS = {
    "twist": _Form("cmd_vel", lambda: Twist, CommandOutput._twist),
    "twist_stamped": _Form("cmd_vel", lambda: TwistStamped, CommandOutput._twist_stamped),
    "twist_steering": _Form("cmd_vel", lambda: Twist, CommandOutput._twist_steering, steers=True),
    "ackermann": _Form("cmd_drive", _ackermann_type, CommandOutput._ackermann, steers=True),
    "full_state": _Form("cmd_setpoint", lambda: MultiDOFJointTrajectory, CommandOutput._full_state),
    "control": _Form("control", lambda: msg.AgentControl, CommandOutput._control),
}


def _chosen_kind(parameters: Parameters, name: str, model: Model) -> str:
    known = one_of(("", *_FORMS))
    shared = parameters.declare("command", known)
    own = parameters.declare(f"{name}.command", known)
    return own or shared or ("control" if "thrust" in model.control_names else "twist")
