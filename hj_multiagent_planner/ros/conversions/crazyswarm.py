"""The odometry of Crazyswarm2's two servers, which each depart from REP 103 in their own way."""

import numpy as np
from nav_msgs.msg import Odometry

from .transforms import euler_angles, pose_transform, set_orientation, set_xyz, xyz


def is_labelled_with_body(message: Odometry, name: str) -> bool:
    """Whether the pose's frame is named as the drone itself, as the C++ server has it."""
    return message.header.frame_id.lstrip("/") == name and message.child_frame_id in ("", name)


def standard_odometry(message: Odometry, name: str, world_frame: str) -> Odometry:
    """A copy with a true attitude, and with both velocities in the body's frame and SI units."""
    standard, twist = Odometry(child_frame_id=name), message.twist.twist
    standard.header.stamp, standard.pose.pose.position = (
        message.header.stamp,
        message.pose.pose.position,
    )
    rotation = pose_transform(message.pose.pose).rotation
    yaw, pitch, roll = euler_angles(rotation)
    linear, angular = xyz("linear velocity", twist.linear), xyz("angular velocity", twist.angular)
    if is_labelled_with_body(message, name):  # C++: a world pose and a world velocity
        standard.header.frame_id, linear = world_frame, rotation.T @ linear
    else:  # cflib: the firmware's inverted pitch, and its gyro in degrees
        standard.header.frame_id, pitch, angular = (
            message.header.frame_id,
            -pitch,
            np.radians(angular),
        )
    set_orientation(standard.pose.pose.orientation, yaw, pitch, roll)
    set_xyz(standard.twist.twist.linear, linear)
    set_xyz(standard.twist.twist.angular, angular)
    return standard


def as_cpp_server_sends(message: Odometry, name: str) -> None:
    """Change standard odometry in place, for a simulated drone."""
    twist, rotation = message.twist.twist, pose_transform(message.pose.pose).rotation
    message.header.frame_id, message.child_frame_id = name, ""
    set_xyz(twist.linear, rotation @ xyz("linear velocity", twist.linear))
    set_xyz(twist.angular, (0.0, 0.0, 0.0))
