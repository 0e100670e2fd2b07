"""Discs that cover a convex outline, so that a distance field can be read at their centres."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...problem import Array
from ...problem.outline import centroid, inner_radius

# Both relative to the radius of a disc inside the outline.
SPACING = 0.5  # the longest stretch of a side that one disc is chosen for
SMALLEST = 0.35  # a smaller disc could slip between two samples of the field
MOST_STRETCHES = 256  # round the outline, which bounds the work for a very slender one
CANDIDATES = 41  # centres that are tried along each axis, near a stretch


def disc_cover(outline: Array) -> Array:
    """Rows of x, y and radius, smallest first. They stick out most at sharp corners."""
    return _cover(outline.tobytes())


@lru_cache(maxsize=64)
def _cover(packed_outline: bytes) -> Array:
    outline = np.frombuffer(packed_outline).reshape(-1, 2)
    corners = outline @ [1, 1j]
    sides = np.roll(corners, -1) - corners
    size = inner_radius(outline, centroid(outline))
    longest = max(SPACING * size, abs(sides).sum() / MOST_STRETCHES)
    steps = np.linspace(-1, 1, CANDIDATES)
    nearby = size * (steps[:, None] + 1j * steps).ravel()
    discs: list[tuple[complex, float]] = []
    for corner, side in zip(corners, sides, strict=True):
        ends = corner + side * np.linspace(0, 1, math.ceil(abs(side) / longest - 1e-9) + 1)
        for first, last in pairwise(ends):
            if any(max(abs(first - at), abs(last - at)) <= radius + 1e-9 for at, radius in discs):
                continue
            centers = (first + last) / 2 + nearby * side / abs(side)
            radii = np.maximum(
                np.maximum(abs(centers - first), abs(centers - last)), SMALLEST * size
            )
            depths = ((centers[:, None] - corners) * (abs(sides) / sides)).imag.min(axis=1)
            best = np.argmin(radii - depths)
            discs.append((centers[best], radii[best]))
    return np.array(
        [(at.real, at.imag, radius) for at, radius in sorted(discs, key=lambda disc: disc[1])]
    )
