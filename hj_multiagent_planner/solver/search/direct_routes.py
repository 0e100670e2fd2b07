"""The quickest routes in free space, and those routes moved sideways to their lanes."""

import math

from ...jit import inline_kernel, inner_kernel, kernel
from ...problem import Array
from ..collision.primitives import Records
from .lanes import MIDDLE, STAGES
from .motion_primitives import Mobility, Move, Place, Shot, cost_of, duration_of, moved, shoot

TIME, X, Y, Z, YAW = range(5)  # the columns of a route
KNOTS_PER_STAGE = 3
KNOTS = KNOTS_PER_STAGE * STAGES + 1


@inner_kernel
def _best_shot(mobility: Mobility, start: Place, goal: Place) -> Shot:
    shot = shoot(mobility, start, goal, mobility.radius)
    spinning = shoot(mobility, start, goal, 0.0) if mobility.spins else shot
    return spinning if cost_of(spinning) < cost_of(shot) else shot


@inner_kernel
def _best_path(mobility: Mobility, start: Place, goal: Place) -> tuple[Move, Shot, Move]:
    """A shot, with an arc in the other gear before or after it where that shortens a wide turn."""
    first = last = Move(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    shot = _best_shot(mobility, start, goal)
    for end in range(2 if mobility.reverse_speed > 0 else 0):
        wide, origin, aim, least = shot[2 * end].turn, start, goal, cost_of(shot)
        for turn in (wide / 4, wide / 2):
            backwards = shot[1].x >= 0
            length = abs(turn) * mobility.radius
            duration = length / (mobility.reverse_speed if backwards else mobility.speed)
            cost = duration * (mobility.reverse_penalty if backwards else 1.0)
            arc = Move(-length if backwards else length, 0.0, 0.0, turn, duration, cost)
            if abs(wide) > math.pi / 2:
                here = origin if end else moved(mobility, origin, arc, 1.0)
                other = _best_shot(mobility, here, moved(mobility, aim, arc, -1.0) if end else aim)
                if cost + cost_of(other) < least:
                    least, shot, start = cost + cost_of(other), other, here
                    first, last = (first, arc) if end else (arc, last)
    return first, shot, last


@kernel
def direct_routes(trips: Array, routes: Array) -> None:
    """Fill rows of (time, x, y, z, yaw), at even times, with the best shots in free space.

    A trip is a start, a goal and a `Mobility`.
    """
    for agent in range(len(trips)):
        it = trips[agent]
        start, goal = Place(it[0], it[1], it[2], it[3]), Place(it[4], it[5], it[6], it[7])
        mobility = Mobility(it[8], it[9], it[10], it[11], it[12] > 0, it[13])
        first, shot, last = _best_path(mobility, start, goal)
        duration = first.duration + duration_of(shot) + last.duration
        for knot in range(KNOTS):
            time = left = duration * knot / (KNOTS - 1)
            place = start
            for move in (first, shot[0], shot[1], shot[2], last):
                if left > 0 and move.duration > 0:
                    place = moved(mobility, place, move, min(1.0, left / move.duration))
                left -= move.duration
            row = routes[agent, knot]
            row[TIME], (row[X], row[Y], row[Z], row[YAW]) = time, place


@inline_kernel
def _spline(lanes: Array, knot: int) -> tuple[float, float]:
    """The cubic B-spline of the lanes, from the middle one, and its slope by the stage."""
    stage = min(knot // KNOTS_PER_STAGE, STAGES - 1)
    t, b, c = knot / KNOTS_PER_STAGE - stage, lanes[stage], lanes[stage + 1]
    a = lanes[stage - 1] if stage else 2 * b - c
    d = lanes[stage + 2] if stage + 1 < STAGES else 2 * c - b
    first, second, third = (c - a) / 2, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
    value = (a + 4 * b + c) / 6 + t * (first + t * (second + t * third))
    return value - MIDDLE, first + t * (2 * second + 3 * t * third)


@kernel
def bend(travellers: Records, lanes: Array, steers: Array, routes: Array) -> None:
    """Move the routes to their lanes, with the headings and the times that follow."""
    for agent in range(len(routes)):
        own, route = travellers[agent], routes[agent]
        x, y, delay = route[0, X], route[0, Y], 0.0
        for knot in range(1, KNOTS):
            row, (aside, slope) = route[knot], _spline(lanes[agent], knot)
            dx, dy, x, y = row[X] - x, row[Y] - y, row[X], row[Y]
            row[X] += aside * own.lane * own.right_x
            row[Y] += aside * own.lane * own.right_y
            bent = math.hypot(row[X] - route[knot - 1, X], row[Y] - route[knot - 1, Y])
            delay += max(0.0, bent - math.hypot(dx, dy)) / own.speed
            row[TIME] += delay
            if steers[agent] and knot < KNOTS - 1:
                slope *= own.lane / KNOTS_PER_STAGE
                turn = slope * (dx * own.right_y - dy * own.right_x)
                row[YAW] += math.atan(turn / (own.distance / (KNOTS - 1)) ** 2)
