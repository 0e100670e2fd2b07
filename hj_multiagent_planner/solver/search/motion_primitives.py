"""The moves that routes are made of, and the quickest three of them to a goal in free space.

Those are the arc-line-arc and three-arc families of Dubins (1957) and of Reeds and Shepp, "Optimal
paths for a car that goes both forwards and backwards" (1990), with a choice of gear for each part.
"""

import math
from typing import NamedTuple

from ...jit import inline_kernel, inner_kernel


class Place(NamedTuple):
    x: float
    y: float
    z: float
    yaw: float


class Move(NamedTuple):
    """A shift in the world, or for a vehicle that steers, an arc of signed length `x`.

    That may follow a turn on the spot by `y` radians, which `duration` does not include.
    """

    x: float
    y: float
    z: float
    turn: float
    duration: float
    cost: float  # the duration, or more for reversing


class Mobility(NamedTuple):
    """See `problem.Steering`. `radius` is that of the tightest turn at full speed."""

    speed: float
    reverse_speed: float
    turn_rate: float
    radius: float
    spins: bool
    reverse_penalty: float  # a second of reversing costs this many


Shot = tuple[Move, Move, Move]


@inline_kernel
def wrap(angle: float) -> float:
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@inline_kernel
def pivoted(mobility: Mobility, place: Place, move: Move) -> Place:
    """Where a move begins, after its turn on the spot."""
    return Place(place.x, place.y, place.z, place.yaw + (move.y if mobility.turn_rate else 0.0))


@inner_kernel
def moved(mobility: Mobility, place: Place, move: Move, share: float) -> Place:
    x, y, half_turn = share * move.x, share * move.y, share * move.turn / 2
    if mobility.turn_rate > 0:
        chord = x * math.sin(half_turn) / half_turn if half_turn else x
        x, y = chord * math.cos(place.yaw + half_turn), chord * math.sin(place.yaw + half_turn)
    return Place(place.x + x, place.y + y, place.z + share * move.z, place.yaw + 2 * half_turn)


@inline_kernel
def _roll(mobility: Mobility, length: float, turn: float) -> Move:
    forwards = length > -1e-9
    rolling = length / mobility.speed if forwards else -length / mobility.reverse_speed
    duration = max(rolling, abs(turn) / mobility.turn_rate)
    cost = duration if forwards else duration * mobility.reverse_penalty
    return Move(length, 0.0, 0.0, turn, duration, cost)


@inline_kernel
def _arc(mobility: Mobility, radius: float, turn: float) -> Move:
    """The quicker way round a circle, which lies to the left when `radius` is positive."""
    turn = wrap(turn)
    short = _roll(mobility, radius * turn, turn)
    if short.x >= 0:
        return short
    turn -= math.copysign(math.tau, turn)
    long = _roll(mobility, radius * turn, turn)
    return short if short.cost <= long.cost else long


@inline_kernel
def duration_of(shot: Shot) -> float:
    return shot[0].duration + shot[1].duration + shot[2].duration


@inline_kernel
def cost_of(shot: Shot) -> float:
    return shot[0].cost + shot[1].cost + shot[2].cost


@inline_kernel
def _cheaper(first: Shot, second: Shot) -> Shot:
    return second if cost_of(second) < cost_of(first) else first


@inner_kernel
def _by_tangent(
    mobility: Mobility,
    yaws: tuple[float, float],
    x: float,
    y: float,
    first: float,
    last: float,
    best: Shot,
) -> Shot:
    """Arc, line and arc, between two circles with signed radii and centres (x, y) apart."""
    square = x * x + y * y - (last - first) ** 2
    if square < 0:
        return best
    bearing, length = math.atan2(y, x), math.sqrt(square)
    lean = math.atan2(last - first, length) if last != first else 0.0
    for line, heading in ((length, bearing - lean), (-length, bearing + lean + math.pi)):
        leave = _arc(mobility, last, 0.0 if math.isnan(yaws[1]) else yaws[1] - heading)
        best = _cheaper(
            best, (_arc(mobility, first, heading - yaws[0]), _roll(mobility, line, 0.0), leave)
        )
    return best


@inner_kernel
def _by_three_arcs(
    mobility: Mobility, yaws: tuple[float, float], x: float, y: float, radius: float, best: Shot
) -> Shot:
    apart = math.sqrt(x * x + y * y) / (4 * abs(radius))
    if not apart < 1 or math.isnan(yaws[1]):
        return best
    bearing, spread, side = math.atan2(y, x), math.acos(apart), math.copysign(math.pi / 2, radius)
    for lean in (spread, -spread):
        enter, leave = bearing + lean + side, bearing + math.pi - lean + side
        middle = _arc(mobility, -radius, leave - enter)
        best = _cheaper(
            best,
            (
                _arc(mobility, radius, enter - yaws[0]),
                middle,
                _arc(mobility, radius, yaws[1] - leave),
            ),
        )
    return best


@inner_kernel
def shoot(mobility: Mobility, start: Place, goal: Place, radius: float) -> Shot:
    """The quickest path of arcs of `radius` and a line. The goal's yaw may be NaN, for free."""
    x, y, rest = goal.x - start.x, goal.y - start.y, Move(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    free, yaws = math.isnan(goal.yaw), (start.yaw, goal.yaw)
    turn = 0.0 if free else wrap(goal.yaw - start.yaw)
    if mobility.turn_rate == 0:
        z = goal.z - start.z
        duration = math.sqrt(x * x + y * y + z * z) / mobility.speed
        return Move(x, y, z, turn, duration, duration), rest, rest
    best = Move(0.0, 0.0, 0.0, 0.0, math.inf, math.inf), rest, rest
    if x * x + y * y < 1e-12 and (radius == 0 or turn == 0):
        return _roll(mobility, 0.0, turn), rest, rest
    if radius == 0:
        return _by_tangent(mobility, yaws, x, y, 0.0, 0.0, best)
    start_cos, start_sin = math.cos(start.yaw), math.sin(start.yaw)
    goal_cos, goal_sin = (0.0, 0.0) if free else (math.cos(goal.yaw), math.sin(goal.yaw))
    for first in (radius, -radius):
        for last in (first, -first):
            last = 0.0 if free else last
            centres_x, centres_y = (
                x - last * goal_sin + first * start_sin,
                y + last * goal_cos - first * start_cos,
            )
            best = _by_tangent(mobility, yaws, centres_x, centres_y, first, last, best)
            if first == last:
                best = _by_three_arcs(mobility, yaws, centres_x, centres_y, first, best)
    return best


@inline_kernel
def _turning_loss(alignment: float) -> float:
    """Turning by a towards a far point costs a - sin(a) radii; this fits that from cos(a)."""
    slack = max(0.0, 1 - alignment)
    return slack * math.sqrt(slack) * (0.46 + 0.11 * slack**2 * math.sqrt(math.sqrt(slack)))


@inner_kernel
def distant_cost(mobility: Mobility, start: Place, goal: Place) -> float:
    """About the cost of `shoot` to a goal that is several radii away, for much less work."""
    x, y = goal.x - start.x, goal.y - start.y
    distance = math.sqrt(x * x + y * y)
    leaving = (x * math.cos(start.yaw) + y * math.sin(start.yaw)) / distance
    arriving, best = (x * math.cos(goal.yaw) + y * math.sin(goal.yaw)) / distance, math.inf
    for gear, speed in (
        (1.0, mobility.speed),
        (-1.0, mobility.reverse_speed / mobility.reverse_penalty),
    ):
        losses = 0.0
        for alignment in (gear * leaving, 1.0 if math.isnan(arriving) else gear * arriving):
            # Past a right angle, a cusp or a spin is quicker than driving round.
            backs_up = alignment < 0 and (mobility.spins or mobility.reverse_speed > 0)
            losses += (
                0.57 - alignment * (1 + 0.57 * alignment**2)
                if backs_up
                else _turning_loss(alignment)
            )
        best = min(best, distance / speed + losses * mobility.radius / mobility.speed)
    return best
