"""The closest approach of two moving solids, with a proof that nothing closer lies between samples.

In a fixed direction, the separation of two solids never exceeds their gap. It is the least of a
few smooth functions of time, one for each pair of corners, so over an interval it cannot fall more
than (acceleration * duration² / 8) below the smaller of its two end values.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import inline_kernel, inner_kernel
from ..problem import Array
from .borrowed import borrowed
from .cubic import Cubic, cubic_of, sharpest, steepest, value_at
from .signed_distance import RoundedBox, farthest_corner, separation, widest_direction

RESOLUTION = 4e-5  # m; a true gap is at most this much smaller than the one reported
MOST_HALVINGS = 40
X, Y, Z, YAW = range(4)
START, END = range(2)
CORNER_COUNT = 7  # the column of a shape's row after which its corners follow


class BodyShape(NamedTuple):
    """A `RoundedBox` centred `offset` ahead of a reference point, and `aside` to its left."""

    half_length: float
    half_width: float
    half_height: float
    radius: float
    offset: float
    aside: float = 0.0
    downwash: float = 0.0  # a flyer's half height against other flyers; zero for all else
    corners: Array = np.zeros(0)


def shape_rows(shapes: Sequence[BodyShape]) -> Array:
    """A table for `shape_of`, as wide as the shape with the most corners needs."""
    width = max((len(shape.corners) for shape in shapes), default=0)
    rows = np.zeros((len(shapes), CORNER_COUNT + 1 + width))
    for row, shape in zip(rows, shapes, strict=True):
        row[:CORNER_COUNT] = shape[:CORNER_COUNT]
        if count := len(shape.corners):
            row[CORNER_COUNT : CORNER_COUNT + 1 + count] = count // 2, *shape.corners
    return rows


def stacked_rows(first: Array, second: Array) -> Array:
    """Two tables of shapes as one."""
    rows = np.zeros((len(first) + len(second), max(first.shape[1], second.shape[1])))
    rows[: len(first), : first.shape[1]], rows[len(first) :, : second.shape[1]] = first, second
    return rows


class Bodies(NamedTuple):
    """Body i has `shapes[i]`, and follows the pieces from `first[i]` to before `first[i + 1]`."""

    shapes: Array  # from `shape_rows`
    first: NDArray[np.int64]
    spans: Array  # (pieces, 2): start and end times
    points: Array  # (pieces, 4, 4): Bézier control points, each (x, y, z, yaw)


class MotionPiece(NamedTuple):
    """A body during one piece of its motion."""

    shape: BodyShape
    start: float
    end: float
    pace: float  # the share of the piece that passes in a second
    x: Cubic
    y: Cubic
    z: Cubic
    yaw: Cubic


class Approach(NamedTuple):
    gap: float
    time: float


@inner_kernel
def shape_of(shapes: Array, body: int) -> BodyShape:
    row = shapes[body]
    corners = row[CORNER_COUNT + 1 : CORNER_COUNT + 1 + 2 * int(row[CORNER_COUNT])]
    return BodyShape(row[0], row[1], row[2], row[3], row[4], row[5], row[6], borrowed(corners))


@inner_kernel
def motion_piece(bodies: Bodies, body: int, piece: int) -> MotionPiece:
    start, end, points = bodies.spans[piece, START], bodies.spans[piece, END], bodies.points
    x, y = cubic_of(points, piece, X), cubic_of(points, piece, Y)
    z, yaw = cubic_of(points, piece, Z), cubic_of(points, piece, YAW)
    pace = 1.0 / max(end - start, 1e-100)
    return MotionPiece(shape_of(bodies.shapes, body), start, end, pace, x, y, z, yaw)


@inner_kernel
def piece_at(bodies: Bodies, body: int, time: float) -> MotionPiece:
    """The piece that goes on from `time`. After its last piece a body stands still for ever."""
    piece, last = bodies.first[body], bodies.first[body + 1] - 1
    while piece < last:
        middle = (piece + last) // 2
        piece, last = (middle + 1, last) if bodies.spans[middle, END] <= time else (piece, middle)
    motion = motion_piece(bodies, body, piece)
    if time < motion.end:
        return motion
    return standing(motion.shape, motion.x[3], motion.y[3], motion.z[3], motion.yaw[3])


@inner_kernel
def standing(shape: BodyShape, x: float, y: float, z: float, yaw: float) -> MotionPiece:
    place = (x, x, x, x), (y, y, y, y), (z, z, z, z), (yaw, yaw, yaw, yaw)
    return MotionPiece(shape, 0.0, math.inf, 0.0, *place)


@inner_kernel
def solid_at(motion: MotionPiece, time: float) -> RoundedBox:
    shape, share = motion.shape, (time - motion.start) * motion.pace
    cos, sin = 1.0, 0.0
    if shape.half_length > 0.0:
        yaw = value_at(motion.yaw, share)
        cos, sin = math.cos(yaw), math.sin(yaw)
    x = value_at(motion.x, share) + shape.offset * cos - shape.aside * sin
    y = value_at(motion.y, share) + shape.offset * sin + shape.aside * cos
    z = value_at(motion.z, share)
    sizes = shape.half_length, shape.half_width, shape.half_height, shape.radius
    return RoundedBox(x, y, z, cos, sin, *sizes, shape.corners)


@inline_kernel
def height_scale(a: BodyShape, b: BodyShape) -> float:
    """The factor on heights that turns two flyers' downwash ellipsoids into their balls."""
    if a.downwash == 0.0 or b.downwash == 0.0:
        return 1.0
    return (a.radius + b.radius) / (a.downwash + b.downwash)


@inline_kernel
def _with_heights(motion: MotionPiece, scale: float) -> MotionPiece:
    z = scale * motion.z[0], scale * motion.z[1], scale * motion.z[2], scale * motion.z[3]
    return MotionPiece(
        motion.shape, motion.start, motion.end, motion.pace, motion.x, motion.y, z, motion.yaw
    )


@inner_kernel
def swing(shape: BodyShape) -> float:
    """How far the farthest corner is from the reference point, in the plane."""
    return farthest_corner(
        shape.half_length, shape.half_width, shape.corners, -shape.offset, -shape.aside
    )


@inner_kernel
def top_speed(motion: MotionPiece) -> float:
    """A bound on the speed of every corner; never zero, so that it can divide."""
    travel = math.sqrt(steepest(motion.x) ** 2 + steepest(motion.y) ** 2 + steepest(motion.z) ** 2)
    return (travel + swing(motion.shape) * steepest(motion.yaw)) * motion.pace + 1e-100


@inner_kernel
def _top_acceleration(motion: MotionPiece) -> float:
    bend = math.sqrt(sharpest(motion.x) ** 2 + sharpest(motion.y) ** 2 + sharpest(motion.z) ** 2)
    turn = sharpest(motion.yaw) + steepest(motion.yaw) ** 2
    return (bend + swing(motion.shape) * turn) * motion.pace**2


@inner_kernel
def closest_approach(
    a: MotionPiece, b: MotionPiece, start: float, end: float, known: Approach, ceiling: float
) -> tuple[Approach, float]:
    """Improve on `known` between two times, and prove a floor under the gap there.

    Halves the interval until the floor is within `RESOLUTION` of the least gap seen, or of
    `ceiling`, above which gaps are of no interest.
    """
    scale = height_scale(a.shape, b.shape)
    a, b = _with_heights(a, scale), _with_heights(b, scale)
    acceleration = _top_acceleration(a) + _top_acceleration(b)
    floor, level, index = math.inf, 0, 0  # looking at part `index` of 2 ** `level`
    while True:
        width = (end - start) / (1 << level)
        early = start + index * width
        seen, least = _inspect(a, b, early, early + width, min(known.gap, ceiling))
        if seen.gap < known.gap:
            known = seen
        least -= acceleration * width * width / 8.0
        if least < min(known.gap, ceiling) - RESOLUTION:
            if level < MOST_HALVINGS:
                level, index = level + 1, 2 * index
                continue
            known = Approach(least, seen.time)
        floor, index = min(floor, least), index + 1
        while index % 2 == 0:
            level, index = level - 1, index // 2
        if level == 0:
            return known, floor


@inner_kernel
def _inspect(
    a: MotionPiece, b: MotionPiece, early: float, late: float, ceiling: float
) -> tuple[Approach, float]:
    """A gap within an interval, and the lesser of its ends' separations in one direction."""
    middle = (early + late) / 2
    here, there = solid_at(a, middle), solid_at(b, middle)
    direction = widest_direction(here, there)
    seen, least = Approach(separation(here, there, direction), middle), math.inf
    for time in (early, late):
        here, there = solid_at(a, time), solid_at(b, time)
        apart = separation(here, there, direction)
        least = min(least, apart)
        if apart < min(seen.gap, ceiling):
            gap = separation(here, there, widest_direction(here, there))
            if gap < seen.gap:
                seen = Approach(gap, time)
    return seen, least
