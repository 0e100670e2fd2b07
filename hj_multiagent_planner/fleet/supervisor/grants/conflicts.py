"""Which samples of two reservations are too close to be held at the same time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ....certificate import agent_gaps
from ....jit import kernel
from ....problem import Agent, Array
from ....problem.margins import LEVEL_SHARE, tapered_margin
from .reservation import BLOCK, Reservation

# A plan keeps the whole margin, so rounding must not make it conflict with itself.
GRANT_SHARE = 0.95
TAPER, TAPER_REACHES, TAPER_RADII = 1.0, 5.0, 2.0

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
    own, other = _near_pairs(
        ours.points, ours.blocks, ours.released, theirs.points, theirs.blocks, theirs.released, span
    )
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
def _near_pairs(
    ours: Array,
    blocks: Array,
    first: int,
    theirs: Array,
    their_blocks: Array,
    their_first: int,
    span: float,
) -> tuple[Indices, Indices]:
    """The pairs of samples, from the first ones given, that are within `span` in the plane."""
    near = []
    for a in range(first // BLOCK, len(blocks)):
        left, bottom = blocks[a, 0] - span, blocks[a, 1] - span
        right, top = blocks[a, 2] + span, blocks[a, 3] + span
        for b in range(their_first // BLOCK, len(their_blocks)):
            in_x = left <= their_blocks[b, 2] and their_blocks[b, 0] <= right
            if in_x and bottom <= their_blocks[b, 3] and their_blocks[b, 1] <= top:
                near.append((a * BLOCK, b * BLOCK))
    most, count = len(near) * BLOCK * BLOCK, 0
    own, other = np.empty(most, dtype=np.intp), np.empty(most, dtype=np.intp)
    for start, their_start in near:
        for i in range(max(start, first), min(start + BLOCK, len(ours))):
            for j in range(max(their_start, their_first), min(their_start + BLOCK, len(theirs))):
                dx, dy = ours[i, 0] - theirs[j, 0], ours[i, 1] - theirs[j, 1]
                own[count], other[count] = i, j
                count += dx * dx + dy * dy <= span * span
    return own[:count], other[:count]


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
