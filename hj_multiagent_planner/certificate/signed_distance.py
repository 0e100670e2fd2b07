"""Signed distances between rounded upright prisms, the one shape to which everything is reduced.

A ball is a box of no size with a radius, a cylinder is a tall ball, and a polygon's edge is a tall
box of no width. Only a footprint is no box: it lists its corners.
"""

import math
from typing import NamedTuple

from ..jit import inline_kernel, inner_kernel
from ..problem import Array

TALL = 1e12  # half of an unlimited height; finite, so that zero times it is zero


class RoundedBox(NamedTuple):
    """An upright box, by its centre and heading, grown by a radius.

    With `corners` it is a convex prism, and both half sizes are the radius of a disc within it.
    """

    x: float
    y: float
    z: float
    cos: float
    sin: float
    half_length: float
    half_width: float
    half_height: float
    radius: float
    corners: Array  # x and y in turn, anticlockwise about the centre; empty for a box


class Direction(NamedTuple):
    """A unit vector."""

    x: float
    y: float
    z: float


@inner_kernel
def extent(solid: RoundedBox, along: Direction) -> float:
    """How far the solid reaches from its centre in a direction: its support function."""
    ahead = along.x * solid.cos + along.y * solid.sin
    aside = along.y * solid.cos - along.x * solid.sin
    level = solid.half_length * abs(ahead) + solid.half_width * abs(aside)
    if len(solid.corners):
        level = 0.0
        for index in range(0, len(solid.corners), 2):
            level = max(level, solid.corners[index] * ahead + solid.corners[index + 1] * aside)
    return level + solid.half_height * abs(along.z) + solid.radius


@inline_kernel
def farthest_corner(
    half_length: float, half_width: float, corners: Array, x: float, y: float
) -> float:
    """How far an outline reaches from the point (x, y) of its own frame."""
    square = 0.0 if len(corners) else (half_length + abs(x)) ** 2 + (half_width + abs(y)) ** 2
    for index in range(0, len(corners), 2):
        square = max(square, (corners[index] - x) ** 2 + (corners[index + 1] - y) ** 2)
    return math.sqrt(square)


@inner_kernel
def separation(a: RoundedBox, b: RoundedBox, along: Direction) -> float:
    """How far `a` lies beyond `b` in a direction. No direction gives more than their gap."""
    apart = along.x * (a.x - b.x) + along.y * (a.y - b.y) + along.z * (a.z - b.z)
    return apart - extent(a, Direction(-along.x, -along.y, -along.z)) - extent(b, along)


@inner_kernel
def widest_direction(a: RoundedBox, b: RoundedBox) -> Direction:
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
def _is_round(solid: RoundedBox) -> bool:
    return solid.half_length == 0.0 and solid.half_width == 0.0


@inner_kernel
def from_outline(box: RoundedBox, x: float, y: float) -> tuple[float, float, float]:
    """The signed distance of a point from a solid's outline, and the outward normal there."""
    ahead = (x - box.x) * box.cos + (y - box.y) * box.sin
    aside = (y - box.y) * box.cos - (x - box.x) * box.sin
    if len(box.corners):
        distance, forward, left = _from_polygon(box.corners, ahead, aside)
        return distance, forward * box.cos - left * box.sin, forward * box.sin + left * box.cos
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
def _from_polygon(corners: Array, x: float, y: float) -> tuple[float, float, float]:
    """The side that a point is farthest beyond holds the nearest point of a convex polygon."""
    beyond, side = -math.inf, 0
    for index in range(0, len(corners), 2):
        normal_x, normal_y = _side_normal(corners, index)
        distance = normal_x * (x - corners[index]) + normal_y * (y - corners[index + 1])
        if distance > beyond:
            beyond, side = distance, index
    normal_x, normal_y = _side_normal(corners, side)
    for index, sign in ((side, -1.0), ((side + 2) % len(corners), 1.0)):
        dx, dy = x - corners[index], y - corners[index + 1]
        if beyond > 0.0 and sign * (normal_x * dy - normal_y * dx) > 0.0:
            distance = math.hypot(dx, dy)
            return distance, dx / distance, dy / distance
    return beyond, normal_x, normal_y


@inline_kernel
def _side_normal(corners: Array, index: int) -> tuple[float, float]:
    after = (index + 2) % len(corners)
    dx, dy = corners[after] - corners[index], corners[after + 1] - corners[index + 1]
    length = math.sqrt(dx * dx + dy * dy)
    return dy / length, -dx / length


@inline_kernel
def _corner_count(solid: RoundedBox) -> int:
    return len(solid.corners) // 2 if len(solid.corners) else 4


@inner_kernel
def _widest_side(holder: RoundedBox, visitor: RoundedBox) -> tuple[float, float, float]:
    """How far the visitor's outline lies beyond a side of the holder's, and that side's normal."""
    widest = (-math.inf, 1.0, 0.0)
    for side in range(_corner_count(holder)):
        if len(holder.corners):
            ahead, aside = _side_normal(holder.corners, 2 * side)
        else:
            sign = 1.0 if side < 2 else -1.0
            ahead, aside = (0.0, sign) if side % 2 else (sign, 0.0)
        x, y = ahead * holder.cos - aside * holder.sin, ahead * holder.sin + aside * holder.cos
        behind = x * (visitor.x - holder.x) + y * (visitor.y - holder.y) < 0.0
        if behind and len(holder.corners) == len(visitor.corners) == 0:
            continue  # between boxes, the opposite side gives more
        width = separation(visitor, holder, Direction(x, y, 0.0)) + holder.radius + visitor.radius
        if width > widest[0]:
            widest = (width, x, y)
    return widest


@inner_kernel
def _between_outlines(a: RoundedBox, b: RoundedBox) -> tuple[float, float, float]:
    """The signed distance between two outlines, and the normal from `b` to `a`."""
    from_b, from_a = _widest_side(b, a), _widest_side(a, b)
    if max(from_b[0], from_a[0]) <= 0.0:
        return from_b if from_b[0] >= from_a[0] else (from_a[0], -from_a[1], -from_a[2])
    # Convex outlines that are apart are nearest at a corner of one of them.
    from_b, from_a = _nearest_corner(a, b), _nearest_corner(b, a)
    return from_b if from_b[0] <= from_a[0] else (from_a[0], -from_a[1], -from_a[2])


@inner_kernel
def _nearest_corner(cornered: RoundedBox, other: RoundedBox) -> tuple[float, float, float]:
    nearest = (math.inf, 1.0, 0.0)
    for corner in range(_corner_count(cornered)):
        if len(cornered.corners):
            ahead, aside = cornered.corners[2 * corner], cornered.corners[2 * corner + 1]
        else:
            ahead = cornered.half_length if corner < 2 else -cornered.half_length
            aside = cornered.half_width if corner % 2 else -cornered.half_width
        x = cornered.x + ahead * cornered.cos - aside * cornered.sin
        y = cornered.y + ahead * cornered.sin + aside * cornered.cos
        candidate = from_outline(other, x, y)
        if candidate[0] < nearest[0]:
            nearest = candidate
    return nearest
