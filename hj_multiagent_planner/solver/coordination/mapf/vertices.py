"""Where a roadmap's vertices go: on a lattice that the endpoints lie on, or packed along ridges.

Ridges are the points farthest from the walls on both sides, the medial axis of the free space.
"""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from ....jit import kernel
from ....problem import Array
from ...budget import Budget
from .free_space import FreeSpace
from .layout import Indices, Mask
from .pairs import pairs_within

OFF_LATTICE = 0.17  # of the pitch: how far an endpoint may lie from its lattice point
WIDEST_PITCH = 6.0  # radii; a coarser lattice is divided
LATTICE_ALLOWANCE = 5  # times the vertices, since a lattice is cheaper and cannot be coarsened
MAX_RASTER_CELLS = 1_500_000
ROWS_AT_ONCE = 200_000  # cells


class Site(NamedTuple):
    """What the vertices must suit. Radii include half of the margin between robots."""

    space: FreeSpace
    ends: Array  # the starts and goals, each once
    radius: float  # of the largest robot
    clearances: tuple[float, float]  # from walls, for the smallest robot and the largest
    most_vertices: int


def _turned(points: Array, angle: float) -> Array:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.asarray(points @ [[cos, sin], [-sin, cos]])


def _window(site: Site, angle: float, rim: float) -> tuple[Array, Array]:
    """The part of the world within `rim` of the endpoints that is of any use, in a turned frame."""
    space, room = site.space, 6 * site.radius + 2 * site.radius * math.sqrt(len(site.ends))
    everything = np.concatenate([site.ends, space.corners()])
    low = np.maximum(everything.min(axis=0) - room, space.low)
    high = np.minimum(everything.max(axis=0) + room, space.high)
    box = _turned(np.array([low, high, [low[0], high[1]], [high[0], low[1]]]), -angle)
    ends = _turned(site.ends, -angle)
    return (
        np.maximum(ends.min(axis=0) - rim, box.min(axis=0)),
        np.minimum(ends.max(axis=0) + rim, box.max(axis=0)),
    )


def _grid(xs: Array, ys: Array, angle: float) -> Array:
    return _turned(np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2), angle)


def _fit_lattice(ends: Array, radius: float) -> tuple[Array, float] | None:
    """A point and the pitch of an upright square lattice that all of `ends` are on or near."""
    offsets = ends - ends[0]
    sample, span = offsets[:: 1 + len(ends) // 64], max(float(np.abs(offsets).max()), radius)
    least, most = 1 / (WIDEST_PITCH * radius), 1 / (2 * radius)
    frequencies = np.linspace(least, most, min(3000, 10 + int(20 * span * (most - least))))
    means = np.exp(2j * math.pi * frequencies[:, None, None] * sample).mean(axis=1)
    coherence = np.abs(means).min(axis=1)
    best = int(np.argmax(coherence >= coherence.max() - 0.02))  # the coarsest that fits
    steps = np.round(offsets * frequencies[best] - np.angle(means[best]) / math.tau)
    if not (centred := steps - steps.mean(axis=0)).any():
        return None
    pitch = float((centred * ends).sum() / (centred**2).sum())
    origins = ends - pitch * steps
    origin = origins.mean(axis=0)
    fits = pitch > 2 * radius and np.abs(origins - origin).max() < OFF_LATTICE * pitch
    return (origin, pitch) if fits else None


def lattice_vertices(site: Site, rim: float) -> tuple[Array, float] | None:
    """The endpoints, then the other free points of their lattice; and its pitch. None if no fit."""
    own, other = pairs_within(site.ends, site.ends, WIDEST_PITCH * site.radius)
    sides = (site.ends[own] - site.ends[other]) @ [1, 1j]
    sides = sides[np.abs(sides) > 2 * site.radius]
    shortest = sides[np.abs(sides) <= 1.3 * np.abs(sides).min(initial=math.inf)]
    for angle in (site.space.wall_direction(), float(np.angle((shortest**4).sum())) / 4):
        if (fit := _fit_lattice(_turned(site.ends, -angle), site.radius)) is None:
            continue
        origin, pitch = fit
        low, high = ((side - origin) / pitch for side in _window(site, angle, rim))
        if np.prod(high - low + 1) > 4 * LATTICE_ALLOWANCE * site.most_vertices:
            return None
        xs, ys = (
            origin[axis] + pitch * np.arange(math.floor(low[axis]), math.ceil(high[axis]) + 1)
            for axis in range(2)
        )
        points = _grid(xs, ys, angle)
        kept = site.space.within_bounds(points)
        kept &= site.space.clearances(points, points, site.clearances[1]) >= site.clearances[0]
        kept[pairs_within(site.ends, points, pitch / 2)[1]] = False
        if np.count_nonzero(kept) <= LATTICE_ALLOWANCE * site.most_vertices:
            return np.concatenate([site.ends, points[kept]]), pitch
    return None


class Raster:
    """The clearance on a fine grid that follows the walls, and vertices packed by it.

    Each `attempt` after the first shifts the grid, and varies its cell and the spacing.
    """

    def __init__(self, site: Site, rim: float, attempt: int, random: Random, budget: Budget):
        self._site, self._angle, self._budget = site, site.space.wall_direction(), budget
        low, high = _window(site, self._angle, rim)
        area, radius = float(np.prod(high - low + 2 * site.radius)), site.radius
        fineness = random.uniform(4.0, 5.0 + 3 * attempt) if attempt else 4.0
        self._cell = max(site.clearances[0] / fineness, math.sqrt(area / MAX_RASTER_CELLS))
        self.spacing = max(
            radius * (random.uniform(2.05, 2.9) if attempt else 2.45),
            math.sqrt(area / site.most_vertices),
            3 * self._cell,
        )
        self._low = low - self._cell * (1 + (random.random() if attempt else 0.0))
        xs, ys = (
            np.arange(self._low[axis], high[axis] + 2 * self._cell, self._cell) for axis in range(2)
        )
        self._narrow = site.clearances[1] + self.spacing / 2
        rows = max(1, ROWS_AT_ONCE // len(xs))
        self._field = np.concatenate(
            [self._measure(xs, ys[first : first + rows]) for first in range(0, len(ys), rows)]
        )
        self._field[[0, -1]] = self._field[:, [0, -1]] = 0.0

    def _measure(self, xs: Array, ys: Array) -> Array:
        """The bounds count as walls that the largest robot just touches."""
        space, points = self._site.space, _grid(xs, ys, self._angle)
        inside = np.minimum(points - space.low, space.high - points)
        inside = np.minimum(inside[:, 0], inside[:, 1])
        field = space.clearances(points, points, self._narrow + 2 * self._cell)
        field = np.where(inside < 0, 0.0, np.minimum(field, inside + self._site.clearances[1]))
        return field.reshape(len(ys), len(xs))

    def _cells(self, points: Array) -> Indices:
        cells = np.round((_turned(points, -self._angle) - self._low) / self._cell).astype(np.int64)
        return np.asarray(cells @ [1, self._field.shape[1]])

    def _points(self, cells: Indices) -> Array:
        rows, columns = np.divmod(cells, self._field.shape[1])
        return _turned(self._low + self._cell * np.column_stack([columns, rows]), self._angle)

    def vertices(self) -> Array:
        """The endpoints; then peaks and ridges of narrow places, lanes along walls, the rest."""
        field, (least, most), width = (
            self._field.ravel(),
            self._site.clearances,
            self._field.shape[1],
        )
        narrow = np.flatnonzero((field >= least) & (field < self._narrow))
        sides = np.array([1, width, width + 1, width - 1])
        here, before, after = (
            field[narrow, None],
            *(field[narrow[:, None] + it] for it in (-sides, sides)),
        )
        highest = here >= np.maximum(before, after) - 1e-9
        crest = highest & (2 * here - before - after > 0.5 * self._cell)
        peaks = narrow[highest.all(axis=1) & (crest.sum(axis=1) == len(sides))]
        roomy = field >= 1.04 * most
        lanes = np.flatnonzero(roomy & (field < 1.04 * most + 1.5 * self._cell))
        taken, chosen = np.zeros(self._field.shape, dtype=np.bool_), []
        reach = self.spacing / self._cell
        _pack(self._cells(self._site.ends), taken, 0.85 * reach, True)
        for cells in (peaks, narrow[crest.any(axis=1)], lanes, np.flatnonzero(roomy)):
            self._budget.check()
            chosen.append(cells[_pack(cells, taken, reach, False)])
        return np.concatenate([self._site.ends, self._points(np.concatenate(chosen))])

    def connectors(self, points: Array, linked: Indices, clearance: float) -> Array:
        """Points between neighbouring vertices whose pair, as `a * len(points) + b`, is not linked.

        Vertices are neighbours when the parts of the space with `clearance` nearest to them meet.
        """
        field, width = self._field.ravel(), self._field.shape[1]
        owners = np.where(field >= clearance, -1, -2)
        roomy = self._site.space.clearances(points, points, clearance) >= clearance
        roomy[: len(self._site.ends)] |= clearance == self._site.clearances[0]
        borders = _flood(owners, np.where(roomy, self._cells(points), -1), width)
        self._budget.check()
        low, high = np.sort(owners[borders], axis=1).T
        pairs = low * len(points) + high
        linked = np.append(np.sort(linked), -1)  # several times faster than np.isin
        missing = linked[np.searchsorted(linked[:-1], pairs)] != pairs
        cells, pairs = borders[missing, 0], pairs[missing]
        widest_first = np.argsort(-field[cells], kind="stable")
        cells = cells[widest_first][np.unique(pairs[widest_first], return_index=True)[1]]
        taken = np.zeros(self._field.shape, dtype=np.bool_)
        _pack(self._cells(points), taken, 1.5, True)
        return self._points(cells[_pack(cells, taken, self.spacing / self._cell / 3, False)])


@kernel
def _pack(cells: Indices, taken: Mask, reach: float, every: bool) -> Mask:
    """Choose each cell that is not yet taken, or `every` cell, and take those within `reach`."""
    chosen, (rows, columns) = np.empty(len(cells), dtype=np.bool_), taken.shape
    for index in range(len(cells)):
        row, column = divmod(cells[index], columns)
        chosen[index] = every or not taken[row, column]
        if chosen[index]:
            for near in range(max(0, row - int(reach)), min(rows, row + int(reach) + 1)):
                half = int(math.sqrt(reach**2 - (near - row) ** 2))
                for beside in range(max(0, column - half), min(columns, column + half + 1)):
                    taken[near, beside] = True
    return chosen


@kernel
def _flood(owners: Indices, seeds: Indices, width: int) -> Indices:
    """Give each free cell (-1) to the nearest seed. Returns the pairs of cells on the borders."""
    queue, count = np.empty(len(owners) + len(seeds), dtype=np.int64), 0
    borders, found = np.empty((2 * len(queue), 2), dtype=np.int64), 0
    for seed in range(len(seeds)):
        if width < seeds[seed] < len(owners) - width - 1:
            owners[seeds[seed]], queue[count], count = seed, seeds[seed], count + 1
    head = 0
    while head < count:
        cell, head = queue[head], head + 1
        for near in (cell - 1, cell + 1, cell - width, cell + width):
            if owners[near] == -1:
                owners[near], queue[count], count = owners[cell], near, count + 1
            elif 0 <= owners[near] < owners[cell]:
                borders[found, 0], borders[found, 1], found = cell, near, found + 1
    return borders[:found]
