"""ROS times as the seconds that `fleet` and `sim` work in."""

from builtin_interfaces.msg import Duration, Time
from rclpy.node import Node

NANOSECONDS = 10**9


def now(node: Node) -> float:
    return node.get_clock().now().nanoseconds / NANOSECONDS


def seconds(message: Time | Duration) -> float:
    return message.sec + message.nanosec / NANOSECONDS


def time_msg(time: float) -> Time:
    sec, nanosec = divmod(round(time * NANOSECONDS), NANOSECONDS)
    return Time(sec=sec, nanosec=nanosec)


def duration_msg(duration: float) -> Duration:
    split = time_msg(duration)
    return Duration(sec=split.sec, nanosec=split.nanosec)
