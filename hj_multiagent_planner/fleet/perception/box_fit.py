"""Covers points with thin boxes, by recursive splitting (Ramer, 1972; Douglas and Peucker, 1973).

Boxes are what the solver and the certificate take. A box that still fits its points is kept as it
is, so that noise changes nothing that was planned round.
"""

from __future__ import annotations

import cmath
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...problem import Array
from .scan import Mask, Points

# In cells:
PADDING = 0.5  # round the points
THICKEST = 1.2  # spread of the points across a box, unless they fill it
WIDEST_GAP = 3.0  # between two points along it
SMALLEST = 2.5  # length, below which it is not split
JOINED = 2.0  # a box this near to a new point is fitted again together with it
LOOSEST = 1.2  # room between the points and a side of their box, beyond the padding
FILLED = 0.7  # the share of a box's cells


class Rectangle(NamedTuple):
    center: complex
    heading: complex  # of length 1
    half: complex  # its half length, and i times its half width


def gaps_to(boxes: Sequence[Rectangle], points: Points) -> Array:
    """From each box (rows) to each point: the distance beyond its furthest side (m)."""
    return _gaps(*_local(boxes, points))


def refit(boxes: Sequence[Rectangle], points: Points, cell: float) -> tuple[Mask, list[Rectangle]]:
    """Which boxes to keep, and new ones, which together cover the points. `cell` is in metres."""
    if not len(points) or not boxes:
        return np.zeros(len(boxes), np.bool_), list(fit(points, cell))
    local, halves = _local(boxes, points)
    gaps = _gaps(local, halves)
    inside = gaps <= 0
    stays = ~(gaps[:, ~inside.any(axis=0)] < JOINED * cell).any(axis=1)
    for places, half in ((local.real, halves.real), (local.imag, halves.imag)):
        sides = half - (PADDING + LOOSEST) * cell
        stays &= (inside & (places >= sides)).any(axis=1) & (inside & (places <= -sides)).any(
            axis=1
        )
    along = np.sort(np.where(inside, local.real, np.nan), axis=1)
    stays &= ~(along[:, 1:] - along[:, :-1] > (WIDEST_GAP + 1) * cell).any(axis=1)
    return stays, list(fit(points[~inside[stays].any(axis=0)], cell))


def fit(points: Points, cell: float) -> Iterator[Rectangle]:
    if not (count := len(points)):
        return
    mean = complex(points.sum()) / count
    offsets = points - mean
    heading = cmath.rect(1.0, cmath.phase(complex(offsets @ offsets)) / 2)  # the principal axis
    local = offsets / heading
    order = local.real.argsort()
    along, across = local.real[order], local.imag[order]
    low, high = complex(along[0], across.min()), complex(along[-1], across.max())
    size, steps = high - low, along[1:] - along[:-1]
    is_filled = count * cell**2 >= FILLED * (size.real + cell) * (size.imag + cell)
    if count > 1 and steps.max() > WIDEST_GAP * cell:
        cut = int(steps.argmax()) + 1
    elif size.imag > THICKEST * cell and size.real > SMALLEST * cell and not is_filled:
        chord = across[0] + (across[-1] - across[0]) * (along - along[0]) / size.real
        cut = int(np.abs(across - chord)[1:-1].argmax()) + 1
    else:
        center = mean + (low + high) / 2 * heading
        yield Rectangle(center, heading, size / 2 + PADDING * cell * (1 + 1j))
        return
    yield from fit(points[order[:cut]], cell)
    yield from fit(points[order[cut:]], cell)


def _local(boxes: Sequence[Rectangle], points: Points) -> tuple[Points, Points]:
    centers, headings, halves = np.array(boxes).T[:, :, None]
    return (points - centers) * headings.conj(), halves


def _gaps(local: Points, halves: Points) -> Array:
    return np.maximum(np.abs(local.real) - halves.real, np.abs(local.imag) - halves.imag)
