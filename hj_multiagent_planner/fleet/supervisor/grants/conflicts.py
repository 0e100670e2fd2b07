"""Which samples of two reservations are too close to be held at the same time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ....certificate import agent_gaps
from ....jit import inner_kernel, kernel
from ....problem import Agent, Array
from ....problem.margins import LEVEL_SHARE, tapered_margin
from .reservation import Reservation

# A plan keeps the whole margin, so rounding must not make it conflict with itself.
GRANT_SHARE = 0.95
TAPER, TAPER_REACHES, TAPER_RADII = 1.0, 5.0, 2.0
BLOCK = 16  # samples that share a bounding box

Indices = NDArray[np.intp]


def taper_of(agents: Iterable[Agent]) -> float:
    """Metres over which a margin grows whole: one, or more for a large or wide-turning body."""
    return max(
        max(TAPER, TAPER_REACHES * it.reach, TAPER_RADII * it.model.steering().turning_radius)
        for it in agents
    )


def tapered_margins(margin: float, end_gap: float, distances: Array, taper: float) -> Array:
    """`tapered_margin` at many distances."""
    least = tapered_margin(margin, end_gap, 0.0, taper)
    return np.interp(distances, (LEVEL_SHARE * taper, taper), (least, margin))


def conflicts(
    ours: Reservation, theirs: Reservation, margin: float, ends: Iterable[tuple[int, int]]
) -> tuple[Indices, Indices]:
    """The pairs of unreleased samples that are within the margin of each other.

    The margin tapers near each pair of samples in `ends`, such as two robots' docks.
    """
    span = ours.agent.reach + theirs.agent.reach + margin
    pairs = _near_pairs(ours.points, ours.released, theirs.points, theirs.released, span)
    own, other = pairs[0], pairs[1]
    if not len(own):
        return own, other
    required = np.full(len(own), margin)
    own_ends, other_ends = np.array(list(ends)).T.copy()
    end_gaps = _gaps(ours, own_ends, theirs, other_ends).tolist()
    for own_end, other_end, gap in zip(own_ends, other_ends, end_gaps, strict=True):
        if gap < margin:
            distances = _distances(ours, own, own_end) + _distances(theirs, other, other_end)
            taper = taper_of((ours.agent, theirs.agent))
            required = np.minimum(required, tapered_margins(margin, gap, distances, taper))
    close = _gaps(ours, own, theirs, other) < required - (1 - GRANT_SHARE) * np.abs(required)
    return own[close], other[close]


@kernel
def _near_pairs(ours: Array, first: int, theirs: Array, their_first: int, span: float) -> Indices:
    """Two rows: the pairs of samples, from the first ones given, within `span` in the plane."""
    starts = np.arange(their_first, len(theirs), BLOCK)
    boxes, box = np.empty((len(starts), 4)), np.empty(4)
    for block in range(len(starts)):
        _bound(theirs, starts[block], span, boxes[block])
    pairs, count = np.empty((2, 0), dtype=np.intp), 0
    for fills in range(2):  # the first round only counts
        pairs, count = np.empty((2, count), dtype=np.intp), 0
        for start in range(first, len(ours), BLOCK):
            _bound(ours, start, 0.0, box)
            for block in range(len(starts)):
                if box[0] > boxes[block, 2] or box[2] < boxes[block, 0]:
                    continue
                if box[1] > boxes[block, 3] or box[3] < boxes[block, 1]:
                    continue
                for i in range(start, min(start + BLOCK, len(ours))):
                    for j in range(starts[block], min(starts[block] + BLOCK, len(theirs))):
                        dx, dy = ours[i, 0] - theirs[j, 0], ours[i, 1] - theirs[j, 1]
                        if dx * dx + dy * dy <= span * span:
                            if fills:
                                pairs[0, count], pairs[1, count] = i, j
                            count += 1
        if not count:
            break
    return pairs


@inner_kernel
def _bound(points: Array, start: int, grown: float, box: Array) -> None:
    box[0] = box[1] = np.inf
    box[2] = box[3] = -np.inf
    for i in range(start, min(start + BLOCK, len(points))):
        for axis in range(2):
            box[axis] = min(box[axis], points[i, axis] - grown)
            box[axis + 2] = max(box[axis + 2], points[i, axis] + grown)


def _distances(reservation: Reservation, samples: Indices, end: int) -> Array:
    points = reservation.points[:, :3]
    return np.asarray(np.linalg.norm(points[samples] - points[end], axis=1))


def _gaps(ours: Reservation, own: Indices, theirs: Reservation, other: Indices) -> Array:
    one, two = ours.agent, theirs.agent
    if one.radius is None or two.radius is None or one.model.space == two.model.space == 3:
        return agent_gaps(one, ours.states[own], two, theirs.states[other])
    return _ball_gaps(ours.points, own, theirs.points, other, one.radius + two.radius)


@kernel
def _ball_gaps(ours: Array, own: Indices, theirs: Array, other: Indices, radii: float) -> Array:
    gaps = np.empty(len(own))
    for pair in range(len(own)):
        square = 0.0
        for axis in range(3):
            square += (ours[own[pair], axis] - theirs[other[pair], axis]) ** 2
        gaps[pair] = np.sqrt(square) - radii
    return gaps
