"""A convex footprint as boxes, which every physics engine takes without a mesh file."""

import math
from collections.abc import Iterator

import numpy as np

from ...problem import Array
from ...problem.outline import centroid, inner_radius
from .parts import Solid

DEPTHS = (1.5, 1.0, 0.5, 0.2, 0.05)  # of a box behind a side, in radii of a disc inside the outline
WIDTHS_TRIED = 50


def hull_boxes(name: str, outline: Array, bottom: float, top: float) -> Iterator[Solid]:
    """Boxes inside the outline that lie along its sides. Only the tip of a sharp corner is left."""
    size, count = inner_radius(outline, centroid(outline)), 0
    for corner, side in zip(outline, np.roll(outline, -1, axis=0) - outline, strict=True):
        length = math.hypot(*side)
        axes = np.array([side, [-side[1], side[0]]]) / length  # along the side, and inwards
        local, longest = (outline - corner) @ axes.T, 0.0
        for depth in size * np.array(DEPTHS):
            first, last = _chord(local, depth)
            first, last = max(first, 0.0), min(last, length)
            if last - first > longest + 1e-9:
                longest, count = last - first, count + 1
                x, y = (corner + [(first + last) / 2, depth / 2] @ axes).tolist()
                extent, middle = (longest, float(depth), top - bottom), (top + bottom) / 2
                yield Solid(
                    f"{name}_{count}", "box", extent, (x, y, middle), math.atan2(*side[::-1])
                )


def inner_rectangle(outline: Array) -> tuple[float, float, float] | None:
    """The rear, front and width of a large rectangle inside the outline, about its x axis.

    None if no such rectangle has the origin well inside it.
    """
    fitting = []
    for half in np.linspace(0, abs(outline[:, 1]).max(), WIDTHS_TRIED + 1)[1:-1].tolist():
        left, right = _chord(outline, half), _chord(outline, -half)
        rear, front = -max(left[0], right[0]), min(left[1], right[1])
        if min(rear, front) > max(0.0, 0.05 * (rear + front)):
            fitting.append((rear, front, 2 * half))
    return max(fitting, key=lambda it: (it[0] + it[1]) * it[2], default=None)


def _chord(outline: Array, y: float) -> tuple[float, float]:
    """The least and the greatest x of the outline at this y; reversed where it has none."""
    after = np.roll(outline, -1, axis=0)
    crossing = (outline[:, 1] < y) != (after[:, 1] < y)
    start, run = outline[crossing], (after - outline)[crossing]
    x = start[:, 0] + (y - start[:, 1]) * run[:, 0] / run[:, 1]
    return float(x.min(initial=math.inf)), float(x.max(initial=-math.inf))
