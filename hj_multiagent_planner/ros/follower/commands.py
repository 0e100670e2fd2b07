"""The forms in which a follower can command its robot."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Transform, Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from ... import msg
from ...fleet.tracking.tracker import Command
from ..common import qos
from ..common.frames import OdometryInput
from ..common.parameters import Parameters
from ..common.robot_interface import command_interface
from ..common.subscriptions import agent_publisher
from ..conversions.odometry import RigidBodyState
from ..conversions.protocol import header
from ..conversions.transforms import euler_angles, rotation_matrix, set_orientation, set_xyz


class CommandOutput:
    """Publishes one robot's commands in the form that its parameters choose."""

    def __init__(self, node: Node, parameters: Parameters, odometry: OdometryInput) -> None:
        self._odometry, self._model = odometry, odometry.agent.model
        self._base_frame = parameters.declare("base_frame")
        self._interface = command_interface(parameters, odometry.agent)
        builders: dict[str, Callable[[Command, float], Any]] = {
            "twist": self._twist,
            "twist_stamped": self._twist_stamped,
            "twist_world": self._twist_world,
            "twist_steering": self._twist_steering,
            "ackermann": self._ackermann,
            "full_state": self._full_state,
            "full_state_mavros": partial(self._full_state, for_mavros=True),
            "full_state_crazyswarm": self._full_state_crazyswarm,
            "control": self._control,
        }
        self._build = builders[self._interface.form]
        self._publisher: Publisher = agent_publisher(
            node, self._interface.message_type, self._interface.topic, qos.reliable(1)
        )

    def publish(self, command: Command, stamp: float) -> None:
        if (message := self._build(command, stamp)) is not None:
            self._publisher.publish(message)

    def flush(self, timeout: Duration) -> None:
        """Wait until the robot has the last command."""
        self._publisher.wait_for_all_acked(timeout)

    def _twist(self, command: Command, stamp: float) -> Twist:
        twist, linear = Twist(), np.array(command.linear)
        if self._model.yaw_index is None:  # The model has no heading, but the robot has one.
            linear = linear @ rotation_matrix(self._odometry.heading())
        set_xyz(twist.linear, linear)
        twist.angular.z = float(command.yaw_rate)
        return twist

    def _twist_stamped(self, command: Command, stamp: float) -> TwistStamped:
        twist = self._twist(command, stamp)
        return TwistStamped(header=header(stamp, self._base_frame), twist=twist)

    def _twist_world(self, command: Command, stamp: float) -> TwistStamped:
        """The velocity along the axes of the robot's own odometry frame."""
        message = TwistStamped(header=header(stamp, self._odometry.frame_id))
        set_xyz(message.twist.linear, self._odometry.frame.rotation.T @ command.velocity)
        message.twist.angular.z = float(command.yaw_rate)
        return message

    def _steering_angle(self, command: Command) -> float:
        speed = command.linear[0]
        return math.atan(self._interface.wheelbase * command.yaw_rate / speed) if speed else 0.0

    def _twist_steering(self, command: Command, stamp: float) -> Twist:
        twist = self._twist(command, stamp)
        twist.angular.z = self._steering_angle(command)
        return twist

    def _ackermann(self, command: Command, stamp: float) -> Any:
        message = self._interface.message_type(header=header(stamp, self._base_frame))
        message.drive.speed = float(command.linear[0])
        message.drive.steering_angle = self._steering_angle(command)
        return message

    def _control(self, command: Command, stamp: float) -> msg.AgentControl | None:
        """Without odometry no control is safe, and silence hands over to the robot's failsafe."""
        if command.blind:
            return None
        control = np.asarray(command.control, dtype=float).tolist()
        return msg.AgentControl(header=header(stamp, self._base_frame), control=control)

    def _local_setpoint(self, command: Command) -> RigidBodyState:
        """The setpoint in the frame of the robot's own odometry, which its autopilot flies in."""
        assert command.setpoint is not None
        rate = self._model.dynamics(command.setpoint, command.control)
        motion = RigidBodyState(self._model, command.setpoint, rate)
        if self._model.yaw_index is None:
            motion.rotation = rotation_matrix(self._odometry.heading())
        motion.move(self._odometry.frame.inverse())
        return motion

    def _full_state(
        self, command: Command, stamp: float, for_mavros: bool = False
    ) -> MultiDOFJointTrajectory | None:
        if command.setpoint is None:
            return None
        motion = self._local_setpoint(command)
        pose, velocity, acceleration = Transform(), Twist(), Twist()
        set_xyz(pose.translation, motion.position)
        set_orientation(pose.rotation, *euler_angles(motion.rotation))
        set_xyz(velocity.linear, motion.velocity)
        set_xyz(velocity.angular, motion.rotation @ motion.body_rates)
        if for_mavros:  # It turns everything else into north, east and down, but not this.
            velocity.angular.z *= -1.0
        set_xyz(acceleration.linear, self._odometry.frame.rotation.T @ command.acceleration)
        point = MultiDOFJointTrajectoryPoint(
            transforms=[pose], velocities=[velocity], accelerations=[acceleration]
        )
        return MultiDOFJointTrajectory(
            header=header(stamp, self._odometry.frame_id),
            joint_names=[self._base_frame],
            points=[point],
        )

    def _full_state_crazyswarm(self, command: Command, stamp: float) -> Any:
        """Its angular velocity alone is in the body's frame."""
        if command.setpoint is None:
            return None
        motion = self._local_setpoint(command)
        message = self._interface.message_type(header=header(stamp, self._odometry.frame_id))
        set_xyz(message.pose.position, motion.position)
        set_orientation(message.pose.orientation, *euler_angles(motion.rotation))
        set_xyz(message.twist.linear, motion.velocity)
        set_xyz(message.twist.angular, motion.body_rates)
        set_xyz(message.acc, self._odometry.frame.rotation.T @ command.acceleration)
        return message
