"""Covers points with thin boxes, by recursive splitting (Ramer, 1972; Douglas and Peucker, 1973).

Boxes are what the solver and the certificate take. A box that still fits its points is kept as it
is, so that noise changes nothing that was planned round.
"""

from __future__ import annotations

import cmath
from collections.abc import Iterator, Sequence

import numpy as np

from ...problem import Box
from .distances import to_box
from .scan import Points

# In cells:
PADDING = 0.5  # round the points
THICKEST = 1.2  # spread of the points across a box
WIDEST_GAP = 3.0  # between two points along it
SMALLEST = 2.5  # length, below which it is not split
JOINED = 2.0  # a box this near to a new point is fitted again together with it
LOOSEST = 1.2  # room between the points and a side of their box, beyond the padding


def refit(boxes: Sequence[Box], points: Points, cell: float) -> tuple[list[Box], list[Box]]:
    """The boxes to keep, and new ones, which together cover the points. `cell` is in metres."""
    if not len(points) or not boxes:
        return [], list(fit(points, cell))
    gaps = np.array([to_box(box, points) for box in boxes])
    outside = gaps.min(axis=0) > 0
    stays = [
        _fits(box, points[row <= 0], cell) and not (row[outside] < JOINED * cell).any()
        for box, row in zip(boxes, gaps, strict=True)
    ]
    left = points[(gaps[stays] > 0).all(axis=0)]
    return [box for box, kept in zip(boxes, stays, strict=True) if kept], list(fit(left, cell))


def fit(points: Points, cell: float) -> Iterator[Box]:
    if not len(points):
        return
    mean = complex(points.mean())
    yaw = cmath.phase(complex(((points - mean) ** 2).sum())) / 2  # of the principal axis
    local = (points - mean) * cmath.exp(-1j * yaw)
    order = local.real.argsort()
    along, across = local.real[order], local.imag[order]
    low, high = complex(along[0], across.min()), complex(along[-1], across.max())
    size, steps = high - low, along[1:] - along[:-1]
    if len(steps) and steps.max() > WIDEST_GAP * cell:
        cut = int(steps.argmax()) + 1
    elif size.imag > THICKEST * cell and size.real > SMALLEST * cell and len(points) > 2:
        chord = across[0] + (across[-1] - across[0]) * (along - along[0]) / size.real
        cut = int(np.abs(across - chord)[1:-1].argmax()) + 1
    else:
        center, padding = mean + (low + high) / 2 * cmath.exp(1j * yaw), 2 * PADDING * cell
        yield Box((center.real, center.imag), (size.real + padding, size.imag + padding), yaw)
        return
    yield from fit(points[order[:cut]], cell)
    yield from fit(points[order[cut:]], cell)


def _fits(box: Box, points: Points, cell: float) -> bool:
    if not len(points):
        return False
    local = (points - complex(*box.center)) * cmath.exp(-1j * box.yaw)
    along = np.sort(local.real)
    filled = min(-along[0], along[-1]), min(-local.imag.min(), local.imag.max())
    room = max(side / 2 - part for side, part in zip(box.size, filled, strict=True))
    widest = (along[1:] - along[:-1]).max(initial=0.0)
    return bool(room <= (PADDING + LOOSEST) * cell and widest <= (WIDEST_GAP + 1) * cell)
