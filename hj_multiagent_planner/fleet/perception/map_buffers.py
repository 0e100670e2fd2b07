"""Successive versions of a map, each made in a time that depends only on what has changed.

A solve may still be reading an earlier version, so none is written to. Its memory is used again
once nothing refers to it, after the windows that it has missed are copied in.
"""

from __future__ import annotations

import weakref
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...problem import OccupancyMap
from .scan import Mask

Window = tuple[slice, slice]  # rows and columns of cells

MOST_MISSED = 256  # windows; a buffer that is further behind is let go


class _SharedMap(OccupancyMap):
    """A map that neither copies its cells nor computes its distance field."""

    def __post_init__(self) -> None:
        pass


@dataclass(eq=False)
class _Buffer:
    cells: Mask
    distances: NDArray[np.float32]
    missed: list[Window] = field(default_factory=list)
    views: list[weakref.ref] = field(default_factory=list)

    def lend(self, array: np.ndarray) -> np.ndarray:
        """NumPy keeps this view alive for as long as any view of it is."""
        view = np.asarray(array.data)
        self.views.append(weakref.ref(view))
        return view


class MapBuffers:
    """Its distance fields are exact up to `limit` metres, and read `limit` beyond."""

    def __init__(self, grid: OccupancyMap, limit: float) -> None:
        self._resolution, self._origin, self.limit = grid.resolution, grid.origin, limit
        self._rim = int(limit / grid.resolution) + 2
        self._buffers = [_Buffer(grid.occupied.copy(), grid.distance_field.clip(-limit, limit))]

    def changed(self, changes: list[tuple[Window, Mask]]) -> OccupancyMap:
        """The last version, with these cells in these windows."""
        buffer = self._writable()
        for window, cells in changes:
            buffer.cells[window] = cells
        windows = [window for window, _ in changes]
        rows, columns = ([it[axis] for it in windows] for axis in (0, 1))
        whole = tuple(
            slice(min(it.start for it in parts), max(it.stop for it in parts))
            for parts in (rows, columns)
        )
        if self._cost([whole]) < self._cost(windows):  # type: ignore[list-item]
            windows = [whole]  # type: ignore[list-item]
        written = [self._measure(buffer, window) for window in windows]
        for other in self._buffers[:-1]:
            other.missed += written
        self._buffers = [it for it in self._buffers if len(it.missed) <= MOST_MISSED]
        grid = _SharedMap(buffer.lend(buffer.cells), self._resolution, self._origin)
        # As in any map, only the cells are read-only. Otherwise the kernels would compile anew.
        grid.occupied.setflags(write=False)
        vars(grid)["distance_field"] = buffer.lend(buffer.distances)
        return grid

    def _writable(self) -> _Buffer:
        """An unused buffer that holds the last version. It goes to the end of the list."""
        last = self._buffers[-1]
        for buffer in reversed(self._buffers):
            if not any(view() is not None for view in buffer.views):
                self._buffers.remove(buffer)
                break
        else:
            buffer = _Buffer(last.cells.copy(), last.distances.copy())
        for window in buffer.missed:
            corners = _corners(window)
            buffer.cells[window], buffer.distances[corners] = (
                last.cells[window],
                last.distances[corners],
            )
        buffer.missed, buffer.views = [], []
        self._buffers.append(buffer)
        return buffer

    def _measure(self, buffer: _Buffer, changed: Window) -> Window:
        """Compute the distances that a change can affect, and return their window."""
        written, read = self._grown(changed, self._rim), self._grown(changed, 2 * self._rim)
        crop = OccupancyMap(buffer.cells[read], self._resolution)
        rows, columns = (
            slice(part.start - whole.start, part.stop - whole.start + 1)
            for part, whole in zip(written, read, strict=True)
        )
        limit = self.limit
        buffer.distances[_corners(written)] = (
            -limit
            if crop.occupied.all()
            else crop.distance_field[rows, columns].clip(-limit, limit)
        )
        return written

    def _grown(self, window: Window, rim: int) -> Window:
        return grown(window, rim, self._buffers[-1].cells.shape)

    def _cost(self, windows: list[Window]) -> int:
        read = (self._grown(window, 2 * self._rim) for window in windows)
        return sum((rows.stop - rows.start) * (cols.stop - cols.start) for rows, cols in read)


def grown(window: Window, rim: int, shape: tuple[int, ...]) -> Window:
    """The window and `rim` cells round it, within a grid of this shape."""
    rows, columns = (
        slice(min(max(part.start - rim, 0), size), min(max(part.stop + rim, 0), size))
        for part, size in zip(window, shape, strict=True)
    )
    return rows, columns


def _corners(window: Window) -> Window:
    rows, columns = window
    return slice(rows.start, rows.stop + 1), slice(columns.start, columns.stop + 1)
