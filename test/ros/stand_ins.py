"""Robots that speak as their upstream drivers do, written from those drivers' sources.

They share no conversion with the package. Each knows its true `position` and `yaw` in the planning
frame, and reports and obeys in a frame of its own.
"""

import math

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from ros_rig import STEP
from scipy.spatial.transform import Rotation
from trajectory_msgs.msg import MultiDOFJointTrajectory

from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.clock import seconds, time_msg

GRAVITY = 9.81
SWAP_ENU_NED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


def vector(message):
    return np.array([message.x, message.y, message.z])


def rotation(message):
    return Rotation.from_quat([message.x, message.y, message.z, message.w])


def put(message, values):
    for axis, value in zip("xyzw", values, strict=False):
        setattr(message, axis, float(value))


def wrapped(angle):
    return math.remainder(angle, math.tau)


class StandIn:
    """`origin` is the (x, y, z, yaw) of its own frame, and `start` its true pose."""

    odom_topic, frame, child_frame = "odom", "odom", "base_link"
    command_topic, command_type = "cmd_vel", TwistStamped

    def __init__(self, rig, name, start, origin):
        self.rig, self.name, self.origin = rig, name, origin
        self.axes = Rotation.from_euler("z", origin[3])
        self.local = self.axes.inv().apply(np.subtract(start[:3], origin[:3]))
        self.local_yaw, self.yaw_rate = start[3] - origin[3], 0.0
        self.velocity, self.tilt = np.zeros(3), Rotation.identity()
        self.track = []
        topic = f"{name}/{self.command_topic}"
        self.commands = rig.listen(self.command_type, topic, qos.best_effort(10))
        self.publisher = rig.publisher(Odometry, f"{name}/{self.odom_topic}", qos.best_effort(10))
        rig.each_step.append(self.step)

    @property
    def position(self):
        return self.axes.apply(self.local) + self.origin[:3]

    @property
    def yaw(self):
        return wrapped(self.local_yaw + self.origin[3])

    @property
    def attitude(self):
        return self.tilt * Rotation.from_euler("z", self.local_yaw)

    def step(self):
        self.obey(self.commands()[-1] if self.commands() else None)
        self.local = self.local + STEP * self.velocity
        self.local_yaw += STEP * self.yaw_rate
        self.track.append((self.rig.time, *self.position, self.yaw))
        self.publisher.publish(self.odometry())

    def odometry(self):
        message = Odometry(child_frame_id=self.child_frame)
        message.header.stamp, message.header.frame_id = time_msg(self.rig.time), self.frame
        put(message.pose.pose.position, self.local)
        put(message.pose.pose.orientation, self.attitude.as_quat())
        put(message.twist.twist.linear, self.attitude.inv().apply(self.velocity))
        put(message.twist.twist.angular, self.attitude.inv().apply([0, 0, self.yaw_rate]))
        return message


class TurtleBot(StandIn):
    """turtlebot3_node: it keeps its last command, whatever the stamp."""

    child_frame, timeout, speed = "base_footprint", math.inf, 0.0

    def obey(self, command):
        fresh = command and self.rig.time - seconds(command.header.stamp) < self.timeout
        speed, turn = (command.twist.linear.x, command.twist.angular.z) if fresh else (0.0, 0.0)
        self.speed += (speed - self.speed) * STEP / 0.1
        self.turn(speed, turn)
        heading = self.local_yaw + STEP * self.yaw_rate / 2
        self.velocity = self.speed * np.array([math.cos(heading), math.sin(heading), 0])

    def turn(self, speed, yaw_rate):
        self.yaw_rate += (yaw_rate - self.yaw_rate) * STEP / 0.1


class DiffDriveController(TurtleBot):
    """It drops commands with old stamps, and prefixes its frames with its namespace."""

    odom_topic, command_topic = "diff_drive_controller/odom", "diff_drive_controller/cmd_vel"
    frame, child_frame, timeout = "a/odom", "a/base_link", 0.5


class AckermannSteeringController(TurtleBot):
    """It steers to atan(yaw rate * wheelbase / speed), or straight where that is no number."""

    odom_topic = "ackermann_steering_controller/odometry"
    command_topic = "ackermann_steering_controller/reference"
    child_frame, timeout = "base_link", 1.0
    wheelbase, steering_rate, steering = 0.3, 0.9, 0.0

    def turn(self, speed, yaw_rate):
        wanted = math.atan(yaw_rate * self.wheelbase / speed) if speed else 0.0
        rate = np.clip((wanted - self.steering) / 0.1, -self.steering_rate, self.steering_rate)
        self.steering += STEP * rate
        self.yaw_rate = self.speed * math.tan(self.steering) / self.wheelbase


class Multirotor(StandIn):
    def fly(self, velocity, yaw_rate, acceleration=0.0, lag=0.4):
        """An autopilot's velocity loop, which tilts the body as it accelerates."""
        acceleration = acceleration + (velocity - self.velocity) / lag
        self.velocity = self.velocity + STEP * acceleration
        self.yaw_rate += (yaw_rate - self.yaw_rate) * STEP / 0.1
        self.tilt = Rotation.from_rotvec(np.cross([0, 0, 1], acceleration) / GRAVITY)

    def hold(self, position, velocity, acceleration, yaw, yaw_rate):
        turn = yaw_rate + 1.0 * wrapped(yaw - self.local_yaw)
        self.fly(velocity + 1.0 * (position - self.local), turn, acceleration)


class MavrosVelocity(Multirotor):
    """setpoint_velocity by default: east, north and up, whatever the header says."""

    odom_topic, frame = "mavros/local_position/odom", "map"
    command_topic = "mavros/setpoint_velocity/cmd_vel"

    def obey(self, command):
        if command:
            self.fly(vector(command.twist.linear), command.twist.angular.z)


class MavrosTrajectory(MavrosVelocity):
    """setpoint_trajectory turns all but the yaw rate into north, east and down."""

    command_topic, command_type = "mavros/setpoint_trajectory/local", MultiDOFJointTrajectory

    def obey(self, command):
        if command:
            [point] = command.points
            pose, twist = point.transforms[0], point.velocities[0]
            attitude_ned = SWAP_ENU_NED @ rotation(pose.rotation).as_matrix()
            yaw_ned, yaw_rate_ned = math.atan2(*attitude_ned[1::-1, 0]), twist.angular.z
            motion = map(vector, (pose.translation, twist.linear, point.accelerations[0].linear))
            self.hold(*motion, math.pi / 2 - yaw_ned, -yaw_rate_ned)


class CrazyswarmCpp(Multirotor):
    """A world pose and a world velocity, labelled with the drone's own frame, and no spin."""

    command_topic, child_frame = "cmd_full_state", ""

    def obey(self, command):
        if command:
            motion = map(vector, (command.pose.position, command.twist.linear, command.acc))
            yaw = rotation(command.pose.orientation).as_euler("ZYX")[0]
            self.hold(*motion, yaw, command.twist.angular.z)

    def odometry(self):
        message = super().odometry()
        message.header.frame_id = self.name
        put(message.twist.twist.linear, self.velocity)
        put(message.twist.twist.angular, np.zeros(3))
        return message


class CrazyswarmCflib(CrazyswarmCpp):
    """The reference frame's name and a body velocity, with inverted pitch and degrees a second."""

    frame = "world"

    def odometry(self):
        message = Multirotor.odometry(self)
        message.child_frame_id = self.name
        legacy = Rotation.from_euler("ZYX", self.attitude.as_euler("ZYX") * [1, -1, 1])
        put(message.pose.pose.orientation, legacy.as_quat())
        put(message.twist.twist.angular, np.degrees(vector(message.twist.twist.angular)))
        return message
