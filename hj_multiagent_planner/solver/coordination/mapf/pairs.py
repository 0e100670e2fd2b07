"""The pairs of points that are near each other."""

import numpy as np

from ....problem import Array
from .layout import Indices


def runs(firsts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """The ranges from `firsts[i]` of `counts[i]` numbers, end to end: each i, and each number."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts - np.cumsum(counts) + counts)[owners]


def pairs_within(points: Array, others: Array, radius: float) -> tuple[Indices, Indices]:
    """Indices into `points`, in order, and into `others`, of the pairs at most `radius` apart."""
    low = np.minimum(points.min(axis=0), others.min(axis=0)) - radius
    cells, other_cells = (((it - low) // radius).astype(np.int64) for it in (points, others))
    width = max(cells[:, 1].max(), other_cells[:, 1].max()) + 3
    keys = other_cells @ [width, 1]
    order = np.argsort(keys, kind="stable")
    middles = ((cells @ [width, 1])[:, None] + [-width, 0, width]).ravel()
    firsts, lasts = np.searchsorted(keys[order], [middles - 1, middles + 2])
    owners, places = runs(firsts, lasts - firsts)
    own, other = owners // 3, order[places]
    offsets = points[own] - others[other]
    near = np.einsum("ij,ij->i", offsets, offsets) <= radius**2
    return own[near], other[near]
