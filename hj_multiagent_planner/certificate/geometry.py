"""Signed distances between rounded boxes, the one shape to which everything is reduced.

A ball is a box of no size with a radius, a cylinder is a tall ball, and a polygon's edge is a tall
box of no width.
"""

import math
from typing import NamedTuple

from ..jit import inner_kernel

TALL = 1e12  # half of an unlimited height; finite, so that zero times it is zero


class Solid(NamedTuple):
    """An upright box, by its centre and heading, grown by a radius."""

    x: float
    y: float
    z: float
    cos: float
    sin: float
    half_length: float
    half_width: float
    half_height: float
    radius: float


class Direction(NamedTuple):
    """A unit vector."""

    x: float
    y: float
    z: float


@inner_kernel
def extent(solid: Solid, along: Direction) -> float:
    """How far the solid reaches from its centre in a direction: its support function."""
    return (
        solid.half_length * abs(along.x * solid.cos + along.y * solid.sin)
        + solid.half_width * abs(along.y * solid.cos - along.x * solid.sin)
        + solid.half_height * abs(along.z)
        + solid.radius
    )


@inner_kernel
def separation(a: Solid, b: Solid, along: Direction) -> float:
    """How far `a` lies beyond `b` in a direction. No direction gives more than their gap."""
    apart = along.x * (a.x - b.x) + along.y * (a.y - b.y) + along.z * (a.z - b.z)
    return apart - extent(a, along) - extent(b, along)


@inner_kernel
def widest_direction(a: Solid, b: Solid) -> Direction:
    """The direction in which the separation equals the gap, or minus the depth of an overlap."""
    if _is_round(a):
        distance, x, y = from_outline(b, a.x, a.y)
    elif _is_round(b):
        distance, x, y = from_outline(a, b.x, b.y)
        x, y = -x, -y
    else:
        distance, x, y = _between_outlines(a, b)
    rise = abs(a.z - b.z) - a.half_height - b.half_height
    if rise <= 0.0:
        return Direction(x, y, 0.0)
    run = max(distance, 0.0)
    length = math.hypot(run, rise)
    return Direction(x * run / length, y * run / length, math.copysign(rise / length, a.z - b.z))


@inner_kernel
def _is_round(solid: Solid) -> bool:
    return solid.half_length == 0.0 and solid.half_width == 0.0


@inner_kernel
def from_outline(box: Solid, x: float, y: float) -> tuple[float, float, float]:
    """The signed distance of a point from a box's rectangle, and the outward normal there."""
    ahead = (x - box.x) * box.cos + (y - box.y) * box.sin
    aside = (y - box.y) * box.cos - (x - box.x) * box.sin
    past_end, past_side = abs(ahead) - box.half_length, abs(aside) - box.half_width
    if past_end > 0.0 and past_side > 0.0:
        distance = math.hypot(past_end, past_side)
        forward, left = past_end / distance, past_side / distance
    elif past_end > past_side:
        distance, forward, left = past_end, 1.0, 0.0
    else:
        distance, forward, left = past_side, 0.0, 1.0
    forward, left = math.copysign(forward, ahead), math.copysign(left, aside)
    return distance, forward * box.cos - left * box.sin, forward * box.sin + left * box.cos


@inner_kernel
def _between_outlines(a: Solid, b: Solid) -> tuple[float, float, float]:
    """The signed distance between two rectangles, and the normal from `b` to `a`."""
    widest, normal_x, normal_y = -math.inf, 1.0, 0.0
    for x, y in ((a.cos, a.sin), (-a.sin, a.cos), (b.cos, b.sin), (-b.sin, b.cos)):
        sign = math.copysign(1.0, x * (a.x - b.x) + y * (a.y - b.y))
        width = separation(a, b, Direction(sign * x, sign * y, 0.0)) + a.radius + b.radius
        if width > widest:
            widest, normal_x, normal_y = width, sign * x, sign * y
    if widest <= 0.0:
        return widest, normal_x, normal_y
    # Rectangles that are apart are nearest at a corner of one of them.
    from_b, from_a = _nearest_corner(a, b), _nearest_corner(b, a)
    distance, x, y = from_a
    return from_b if from_b[0] <= distance else (distance, -x, -y)


@inner_kernel
def _nearest_corner(cornered: Solid, box: Solid) -> tuple[float, float, float]:
    nearest = (math.inf, 1.0, 0.0)
    for ahead in (-cornered.half_length, cornered.half_length):
        for aside in (-cornered.half_width, cornered.half_width):
            x = cornered.x + ahead * cornered.cos - aside * cornered.sin
            y = cornered.y + ahead * cornered.sin + aside * cornered.cos
            candidate = from_outline(box, x, y)
            if candidate[0] < nearest[0]:
                nearest = candidate
    return nearest
