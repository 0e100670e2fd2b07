"""How long a robot takes over a move: it turns on the spot, then drives straight."""

import math

from ....jit import inline_kernel, inner_kernel
from ...collision.primitives import Record

STATE_NAMES = ("x", "y", "yaw", "speed", "turn_rate", "vx", "vy")  # all that such a motion has
RELUCTANCE = 0.1  # of the time still to go: what backing towards the goal must save


@inline_kernel
def rest_to_rest(distance: float, speed: float, acceleration: float) -> tuple[float, float]:
    """The time that `distance` takes, and how much of it is spent in speeding up."""
    if distance == 0:
        return 0.0, 0.0
    if acceleration == math.inf:
        return distance / speed, 0.0
    peak = min(speed, math.sqrt(distance * acceleration))
    return distance / peak + peak / acceleration, peak / acceleration


@inline_kernel
def shortest_turn(heading: float, wanted: float) -> float:
    turn = wanted - heading
    return turn - math.tau * math.floor(turn / math.tau + 0.5)


@inline_kernel
def turning_time(robot: Record, heading: float, wanted: float) -> float:
    """Zero for a robot without a heading, and for a free one (NaN)."""
    if robot.turn_rate == 0 or math.isnan(wanted):
        return 0.0
    turn = abs(shortest_turn(heading, wanted))
    return rest_to_rest(turn * (turn > 1e-7), robot.turn_rate, robot.turn_acceleration)[0]


@inner_kernel
def approach(
    robot: Record, heading: float, edge: Record, to_go: float
) -> tuple[float, float, float]:
    """The heading for an edge, the time to turn to it, and the time to drive it.

    `to_go` is the distance left to the goal, or zero for a step aside, which may be backed.
    """
    turning = turning_time(robot, heading, edge.heading)
    driving = rest_to_rest(edge.length, robot.speed, robot.acceleration)[0]
    if turning > 0 and robot.reverse_speed > 0:
        back = turning_time(robot, heading, edge.heading + math.pi)
        backing = rest_to_rest(edge.length, robot.reverse_speed, robot.acceleration)[0]
        if back + backing + RELUCTANCE * to_go * robot.pace + 1e-3 < turning + driving:
            return edge.heading + math.pi, back, backing
    return edge.heading, turning, driving
