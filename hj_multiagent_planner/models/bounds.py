"""Lower bounds on travel time that several vehicles share."""

import math

from ..problem import Array, wrap_angle


def time_to_cover(
    distance: float, first: float, last: float, top_speed: float, acceleration: float
) -> float:
    """The least time to cover `distance` from speed `first` to speed `last`, all as magnitudes.

    At time t the speed is at most min(first + a t, last + a (T - t), top_speed).
    """
    if acceleration <= 0:
        return 0.0
    peak = math.sqrt(acceleration * distance + (first**2 + last**2) / 2)
    peak = max(min(peak, top_speed), first, last)
    ramps = (2 * peak**2 - first**2 - last**2) / (2 * acceleration)
    cruise = max(0.0, distance - ramps) / peak if peak else 0.0
    return (2 * peak - first - last) / acceleration + cruise


def ground_distance(start: Array, goal: Array) -> float:
    return math.hypot(goal[0] - start[0], goal[1] - start[1])


def least_turn(start_yaw: float, goal_yaw: float) -> float:
    """The angle that must be turned; none when the goal's yaw is free."""
    return 0.0 if math.isnan(goal_yaw) else abs(wrap_angle(float(goal_yaw - start_yaw)))
