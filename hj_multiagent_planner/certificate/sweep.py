"""Finds the pairs of bodies that come near each other, and the nearest pair of all."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jit import inline_kernel, inner_kernel, kernel
from ..problem import Array
from .approach import (
    Approach,
    Bodies,
    closest_approach,
    height_scale,
    motion_piece,
    piece_at,
    shape_of,
    solid_at,
    swing,
    top_speed,
)
from .cells import Grid, map_approach
from .cubic import Cubic, sharpest, value_at
from .signed_distance import Direction, extent

MAP = -1  # stands for the map where a body's index is expected
LEFT, RIGHT, BOTTOM, TOP = range(4)  # the columns of a rectangle that holds a body
MANY_PAIRS = 2000  # from so many on, time is split into periods, each with its own rectangles
MOST_PERIODS, MOST_BOXES = 64, 500_000
PIECES_PER_CALL = 2000


class Query(NamedTuple):
    """Each of the first `movers` bodies is tried against the later ones from `first_partner` on."""

    movers: int
    first_partner: int
    start: float
    end: float
    threshold: float  # m; every pair with a smaller gap is reported


Pair = tuple[float, float, int, int]  # gap, time, mover, partner


def sweep(
    bodies: Bodies, grid: Grid, query: Query, check: Callable[[], None] | None = None
) -> list[Pair]:
    """The nearest pair, then each pair below the threshold. `check` is called every so often."""
    count, pieces = len(bodies.shapes), len(bodies.spans)
    periods = 1
    if query.movers * count >= MANY_PAIRS:
        periods = max(1, min(MOST_PERIODS, pieces // (4 * count), MOST_BOXES // count))
    boxes, speeds = np.empty((count, periods + 1, 4)), np.empty(count)
    _envelop(bodies, query, boxes, speeds)
    nearest, found, first = (math.inf, query.start, MAP, MAP), [], 0
    while first < query.movers:
        if check is not None:
            check()
        first, nearest, more = _sweep(bodies, grid, query, boxes, speeds, first, nearest)
        found += more
    return [nearest, *found]


@kernel
def _sweep(
    bodies: Bodies, grid: Grid, query: Query, boxes: Array, speeds: Array, first: int, nearest: Pair
) -> tuple[int, Pair, list[Pair]]:
    """Some movers from `first` on. Returns the next, the nearest pair yet, and those too near."""
    count, found, ceiling = len(bodies.shapes), [nearest], max(nearest[0], query.threshold)
    a = first
    while a < query.movers and bodies.first[a] - bodies.first[first] < PIECES_PER_CALL:
        for b in range(max(a + 1, query.first_partner), count + min(1, grid.occupied.size)):
            if b == count:
                gap, time = map_approach(
                    grid, bodies, a, speeds[a], query.start, query.end, ceiling
                )
            elif _box_gap(boxes, a, b, boxes.shape[1] - 1) < max(ceiling, 0.0):
                speed = speeds[a] + speeds[b]
                gap, time = _pair_approach(bodies, boxes, a, b, speed, query, ceiling)
            else:
                continue
            pair = (gap, time, a, MAP if b == count else b)
            if gap < query.threshold:
                found.append(pair)
            if gap < nearest[0]:
                nearest, ceiling = pair, max(gap, query.threshold)
        a += 1
    return a, nearest, found[1:]


@inline_kernel
def _range_of(cubic: Cubic, early: float, late: float) -> tuple[float, float]:
    """Bounds on a cubic between two shares: its chord and bulge, within its hull."""
    one, other = value_at(cubic, early), value_at(cubic, late)
    bulge = sharpest(cubic) * (late - early) ** 2 / 8
    return max(min(cubic), min(one, other) - bulge), min(max(cubic), max(one, other) + bulge)


@inline_kernel
def _widen(
    box: Array, xs: tuple[float, float], ys: tuple[float, float], wide: float, high: float
) -> None:
    box[LEFT], box[RIGHT] = min(box[LEFT], xs[0] - wide), max(box[RIGHT], xs[1] + wide)
    box[BOTTOM], box[TOP] = min(box[BOTTOM], ys[0] - high), max(box[TOP], ys[1] + high)


@kernel
def _envelop(bodies: Bodies, query: Query, boxes: Array, speeds: Array) -> None:
    """Each body's top speed, a rectangle that holds it in each period, and one that always does."""
    periods = boxes.shape[1] - 1
    length = max(query.end - query.start, 1e-100) / periods
    for body in range(len(speeds)):
        own, speeds[body] = boxes[body], 0.0
        for box in own:
            box[LEFT], box[RIGHT], box[BOTTOM], box[TOP] = math.inf, -math.inf, math.inf, -math.inf
        for piece in range(bodies.first[body], bodies.first[body + 1]):
            motion = motion_piece(bodies, body, piece)
            speeds[body] = max(speeds[body], top_speed(motion))
            wide = high = swing(motion.shape) + motion.shape.radius
            if (
                min(motion.yaw) == max(motion.yaw)
                and motion.shape.offset == len(motion.shape.corners) == 0
            ):
                solid = solid_at(motion, motion.start)
                wide = extent(solid, Direction(1.0, 0.0, 0.0))
                high = extent(solid, Direction(0.0, 1.0, 0.0))
            hull = (min(motion.x), max(motion.x)), (min(motion.y), max(motion.y))
            _widen(own[periods], hull[0], hull[1], wide, high)
            # The first piece also stands for the time before it, and the last for the time after.
            first = int(min(max((motion.start - query.start) / length, 0.0), periods - 1))
            last = int(min(max((motion.end - query.start) / length, 0.0), periods - 1))
            first *= piece > bodies.first[body]
            last = periods - 1 if piece == bodies.first[body + 1] - 1 else last
            for period in range(first, last + 1):
                since = query.start + period * length - motion.start
                early = min(max(since * motion.pace, 0.0), 1.0) if period > first else 0.0
                late = min(max((since + length) * motion.pace, 0.0), 1.0) if period < last else 1.0
                xs, ys = _range_of(motion.x, early, late), _range_of(motion.y, early, late)
                _widen(own[period], xs, ys, wide, high)


@inline_kernel
def _box_gap(boxes: Array, a: int, b: int, period: int) -> float:
    return max(
        max(
            boxes[a, period, LEFT] - boxes[b, period, RIGHT],
            boxes[b, period, LEFT] - boxes[a, period, RIGHT],
        ),
        max(
            boxes[a, period, BOTTOM] - boxes[b, period, TOP],
            boxes[b, period, BOTTOM] - boxes[a, period, TOP],
        ),
    )


@inner_kernel
def _pair_approach(
    bodies: Bodies, boxes: Array, a: int, b: int, speed: float, query: Query, ceiling: float
) -> Approach:
    """Conservative advancement: skip the time in which the gap cannot close at `speed`."""
    known, time, periods = Approach(math.inf, query.start), query.start, boxes.shape[1] - 1
    speed *= max(1.0, height_scale(shape_of(bodies.shapes, a), shape_of(bodies.shapes, b)))
    length = (query.end - query.start) / periods
    for period in range(periods):
        if _box_gap(boxes, a, b, period) >= max(ceiling, 0.0):
            continue
        time = max(time, query.start + period * length)
        end = query.end if period == periods - 1 else query.start + (period + 1) * length
        while time < end or time == query.start:
            one, other = piece_at(bodies, a, time), piece_at(bodies, b, time)
            stop = min(one.end, other.end, query.end)
            known, floor = closest_approach(one, other, time, stop, known, ceiling)
            time = stop + max(0.0, floor - min(known.gap, ceiling)) / speed
            if time >= query.end:
                return known
    return known
