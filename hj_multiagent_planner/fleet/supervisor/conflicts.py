"""Which samples of two reservations are too close to be held at the same time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ...certificate import agent_gaps
from ...problem import Agent, Array
from ...problem.margins import LEVEL_SHARE, tapered_margin
from .reservation import Reservation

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
    pairs = ours.tree.sparse_distance_matrix(theirs.tree, span, output_type="ndarray")
    pairs = pairs[(pairs["i"] >= ours.released) & (pairs["j"] >= theirs.released)]
    own, other = pairs["i"], pairs["j"]
    if not len(pairs):
        return own, other
    required = np.full(len(pairs), margin)
    own_ends, other_ends = np.array(list(ends)).T
    end_gaps = _gaps(ours, own_ends, theirs, other_ends).tolist()
    for own_end, other_end, gap in zip(own_ends, other_ends, end_gaps, strict=True):
        if gap < margin:
            distances = _distances(ours, own, own_end) + _distances(theirs, other, other_end)
            taper = taper_of((ours.agent, theirs.agent))
            required = np.minimum(required, tapered_margins(margin, gap, distances, taper))
    close = _gaps(ours, own, theirs, other) < required - (1 - GRANT_SHARE) * np.abs(required)
    return own[close], other[close]


def _distances(reservation: Reservation, samples: Indices, end: int) -> Array:
    points = reservation.points[:, :3]
    return np.asarray(np.linalg.norm(points[samples] - points[end], axis=1))


def _gaps(ours: Reservation, own: Indices, theirs: Reservation, other: Indices) -> Array:
    one, two = ours.agent, theirs.agent
    if one.radius is None or two.radius is None or one.model.space == two.model.space == 3:
        return agent_gaps(one, ours.states[own], two, theirs.states[other])
    apart = np.linalg.norm(ours.points[own, :3] - theirs.points[other, :3], axis=1)
    return np.asarray(apart - one.radius - two.radius)
