"""The quality of service of each kind of topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy


def best_effort(depth: int = 1) -> QoSProfile:
    """For streams. As a subscription, it matches reliable publishers too."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable(depth: int = 10) -> QoSProfile:
    """For what must arrive. As a publisher, it matches best-effort subscriptions too."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)


def latched(depth: int = 1) -> QoSProfile:
    """For state: a late subscriber gets the last message."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def recorded() -> QoSProfile:
    """For a simulation's odometry: discovery can take seconds, and a run must still be whole."""
    return latched(500)
