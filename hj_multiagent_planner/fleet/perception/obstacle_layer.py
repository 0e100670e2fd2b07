"""A sparse occupancy grid, marked by returns and cleared by rays (Moravec and Elfes, 1985).

Only cells that were hit are stored, so neither memory nor time depends on the size of the site.
Each keeps the mean of its returns, which places a surface more finely than the grid does.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ...problem import Array
from .scan import Mask, Points, Scan

OCCUPIED_AT, MOST_EVIDENCE = 3, 4  # a miss takes 1 away, and at 0 the cell is free
UNCONFIRMED_TIME = 1.0  # s after which a cell that is not yet occupied is forgotten
MEAN_GAIN = 0.25  # the weight of a new return in a cell's mean
TILE_CELLS = 20
MAX_CELLS = 50_000

Tile = tuple[int, int]
_EVIDENCE, _OCCUPIED, _SEEN, _LOW, _HIGH = range(5)


class ObstacleLayer:
    """Cells of `resolution` metres."""

    def __init__(self, resolution: float) -> None:
        self.resolution = resolution
        self._changes: dict[Tile, list[complex]] = {}
        self._keys: Points = np.zeros(0, np.complex128)  # column + i row, in NumPy's order
        self._points: Points = np.zeros(0, np.complex128)
        self._table = np.zeros((0, 5))

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def points(self) -> Points:
        """Where each cell was hit."""
        return self._points

    @property
    def seen(self) -> Array:
        """When each cell was last hit (s)."""
        return self._table[:, _SEEN]

    def take_changes(self) -> dict[Tile, list[complex]]:
        """The tiles in which a cell has changed since the last call, with those newly occupied."""
        changes, self._changes = self._changes, {}
        return changes

    def near(self, center: complex, distance: float) -> NDArray[np.intp]:
        """The indices of the cells within `distance` metres."""
        first, last = self._columns(center.real - distance, center.real + distance)
        return first + np.flatnonzero(np.abs(self._points[first:last] - center) < distance)

    def center_of(self, tile: Tile) -> complex:
        return complex(tile[0] + 0.5, tile[1] + 0.5) * TILE_CELLS * self.resolution

    def occupied_in(self, tile: Tile) -> Points:
        ends = [complex(TILE_CELLS * column, -math.inf) for column in (tile[0], tile[0] + 1)]
        strip = slice(*self._keys.searchsorted(ends))
        inside = self._keys[strip].imag // TILE_CELLS == tile[1]
        return self._points[strip][inside & (self._table[strip, _OCCUPIED] > 0)]

    def clear(self, scan: Scan, distance: float, depth: float, depth_per_metre: float) -> None:
        """Count a miss for the cells within `distance` that a placed scan's rays pass through.

        A ray must go on for `depth` metres, and for more the further the cell is.
        """
        if not len(cells := self.near(scan.origin, distance)):
            return
        points, table = self._points[cells], self._table
        depths = depth + depth_per_metre * np.abs(points - scan.origin)
        heights = table[cells, _LOW], table[cells, _HIGH]
        missed = cells[scan.sees_past(points, depths, self.resolution, heights)]
        table[missed, _EVIDENCE] -= 1
        self.forget(missed[table[missed, _EVIDENCE] <= 0])

    def mark(self, points: Points, heights: Array, evidence: NDArray[np.intp], now: float) -> None:
        """Count a hit for the cell of each point. `OCCUPIED_AT` of `evidence` marks it at once."""
        if not len(points):
            return
        scaled = points / self.resolution
        keys, chosen = np.unique(np.floor(scaled.real) + 1j * np.floor(scaled.imag), True)
        points, heights, evidence = points[chosen], heights[chosen], evidence[chosen]
        cells = self._keys.searchsorted(keys)
        new = self._keys.take(cells, mode="clip") != keys if len(self) else cells == 0
        if new.any():
            rows = np.zeros((np.count_nonzero(new), 5))
            rows[:, _LOW] = rows[:, _HIGH] = heights[new]
            self._keys = np.insert(self._keys, cells[new], keys[new])
            self._points = np.insert(self._points, cells[new], points[new])
            self._table = np.insert(self._table, cells[new], rows, axis=0)
            cells = self._keys.searchsorted(keys)
        self._points[cells] += MEAN_GAIN * (points - self._points[cells])
        rows = self._table[cells]
        rows[:, _EVIDENCE] = np.minimum(rows[:, _EVIDENCE] + evidence, MOST_EVIDENCE)
        rows[:, _LOW] = np.minimum(rows[:, _LOW], heights)
        rows[:, _HIGH] = np.maximum(rows[:, _HIGH], heights)
        fresh = (rows[:, _EVIDENCE] >= OCCUPIED_AT) & (rows[:, _OCCUPIED] == 0)
        rows[:, _SEEN], rows[fresh, _OCCUPIED] = now, 1
        self._table[cells] = rows
        for key, point in zip(keys[fresh].tolist(), points[fresh].tolist(), strict=True):
            self._changes.setdefault(_tile_of(key), []).append(point)

    def expire(self, now: float, memory: float) -> None:
        """Forget what has not been hit for `memory` seconds, and the oldest beyond `MAX_CELLS`."""
        lifetimes = np.where(self._table[:, _OCCUPIED], memory, min(memory, UNCONFIRMED_TIME))
        self.forget(now - self.seen > lifetimes)
        self.forget_oldest(len(self) - MAX_CELLS)

    def forget_oldest(self, count: int) -> None:
        if count > 0:
            self.forget(np.argsort(self.seen, kind="stable")[:count])

    def forget(self, cells: NDArray[np.intp] | Mask) -> None:
        if not len(keys := self._keys[cells]):
            return
        for key in keys[self._table[cells, _OCCUPIED] > 0].tolist():
            self._changes.setdefault(_tile_of(key), [])
        kept = np.ones(len(self), np.bool_)
        kept[cells] = False
        self._keys, self._points = self._keys[kept], self._points[kept]
        self._table = self._table.compress(kept, axis=0)

    def _columns(self, left: float, right: float) -> list[int]:
        ends = complex(left / self.resolution - 1, 0), complex(right / self.resolution + 1, 0)
        return list(self._keys.searchsorted(ends).tolist())


def _tile_of(key: complex) -> Tile:
    return int(key.real // TILE_CELLS), int(key.imag // TILE_CELLS)
