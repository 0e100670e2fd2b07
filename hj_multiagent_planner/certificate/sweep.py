"""Finds the pairs of bodies that come near each other, and the nearest pair of all."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import inner_kernel, kernel
from ..problem import Array
from .approach import (
    Approach,
    Bodies,
    closest_approach,
    glide_of,
    height_scale,
    piece_at,
    shape_of,
    solid_at,
    swing,
    top_speed,
)
from .cells import Grid, map_approach
from .signed_distance import Direction, extent

MAP = -1  # stands for the map where a body's index is expected
# The columns of a body's envelope: a rectangle that it never leaves, and its top speed.
LEFT, RIGHT, BOTTOM, TOP, SPEED = range(5)


class Query(NamedTuple):
    """Each of the first `movers` bodies is tried against the later ones from `first_partner` on."""

    movers: int
    first_partner: int
    start: float
    end: float
    threshold: float  # m; every pair with a smaller gap is reported


@kernel
def sweep(bodies: Bodies, grid: Grid, query: Query) -> list[tuple[float, float, int, int]]:
    """(gap, time, mover, partner) for the nearest pair, then for each pair below the threshold."""
    count = len(bodies.shapes)
    envelopes = np.empty((count, 5))
    for body in range(count):
        _envelop(bodies, body, envelopes[body])
    found = [(math.inf, query.start, MAP, MAP)]
    ceiling = math.inf
    for a in range(query.movers):
        for b in range(max(a + 1, query.first_partner), count + min(1, grid.occupied.size)):
            if b == count:
                speed = envelopes[a, SPEED]
                gap, time = map_approach(grid, bodies, a, speed, query.start, query.end, ceiling)
            elif _envelope_gap(envelopes, a, b) < max(ceiling, 0.0):
                speed = envelopes[a, SPEED] + envelopes[b, SPEED]
                gap, time = _pair_approach(bodies, a, b, speed, query, ceiling)
            else:
                continue
            pair = (gap, time, a, MAP if b == count else b)
            if gap < query.threshold:
                found.append(pair)
            if gap < found[0][0]:
                found[0], ceiling = pair, max(gap, query.threshold)
    return found


@inner_kernel
def _envelop(bodies: Bodies, body: int, envelope: Array) -> None:
    """A Bézier piece lies within the hull of its control points."""
    left, right, bottom, top, speed = math.inf, -math.inf, math.inf, -math.inf, 0.0
    for piece in range(bodies.first[body], bodies.first[body + 1]):
        glide = glide_of(bodies, body, piece)
        wide = high = swing(glide.shape) + glide.shape.radius
        if min(glide.yaw) == max(glide.yaw) and glide.shape.offset == len(glide.shape.corners) == 0:
            solid = solid_at(glide, glide.start)
            wide = extent(solid, Direction(1.0, 0.0, 0.0))
            high = extent(solid, Direction(0.0, 1.0, 0.0))
        left, right = min(left, min(glide.x) - wide), max(right, max(glide.x) + wide)
        bottom, top = min(bottom, min(glide.y) - high), max(top, max(glide.y) + high)
        speed = max(speed, top_speed(glide))
    envelope[LEFT], envelope[RIGHT], envelope[BOTTOM], envelope[TOP] = left, right, bottom, top
    envelope[SPEED] = speed


@inner_kernel
def _envelope_gap(envelopes: Array, a: int, b: int) -> float:
    return max(
        envelopes[a, LEFT] - envelopes[b, RIGHT],
        envelopes[b, LEFT] - envelopes[a, RIGHT],
        envelopes[a, BOTTOM] - envelopes[b, TOP],
        envelopes[b, BOTTOM] - envelopes[a, TOP],
    )


@inner_kernel
def _pair_approach(
    bodies: Bodies, a: int, b: int, speed: float, query: Query, ceiling: float
) -> Approach:
    """Conservative advancement: skip the time in which the gap cannot close at `speed`."""
    known, time = Approach(math.inf, query.start), query.start
    speed *= max(1.0, height_scale(shape_of(bodies.shapes, a), shape_of(bodies.shapes, b)))
    while True:
        one, other = piece_at(bodies, a, time), piece_at(bodies, b, time)
        stop = min(one.end, other.end, query.end)
        known, floor = closest_approach(one, other, time, stop, known, ceiling)
        time = stop + max(0.0, floor - min(known.gap, ceiling)) / speed
        if time >= query.end:
            return known
