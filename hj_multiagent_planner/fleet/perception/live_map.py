"""A map that its source keeps changing, as a costmap's does, without the fleet's own robots."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...problem import Agent, InvalidInput, OccupancyMap
from ..settings import Settings
from .distances import to_body
from .map_buffers import MapBuffers, Window, grown
from .obstacle_store import Extent
from .pose_trail import PoseTrail
from .scan import Mask, Points

MAP_LAG = 1.5  # s by which a map may show a robot where it was
KEPT_POSES = 12  # of that time
SHORTEST_LIMIT = 2.0  # m up to which distances stay exact
TILE = 64  # cells; changes are measured tile by tile


class Sighting(NamedTuple):
    """Where a robot has been of late. The last pose is its present one."""

    agent: Agent
    positions: Points
    yaws: np.ndarray


def sighting(trail: PoseTrail, now: float) -> Sighting:
    poses = trail.since(now - MAP_LAG)
    places, yaws, _ = np.array(poses[:: -math.ceil(len(poses) / KEPT_POSES)][::-1]).T
    return Sighting(trail.agent, places, yaws.real)


class LiveMap:
    """`map` is the present version. Use it from one thread at a time; its maps may go anywhere."""

    def __init__(self, grid: OccupancyMap, settings: Settings) -> None:
        self.map, self._settings = grid, settings
        self.reach = 0.0  # m, of the fleet's largest robot; the distance field must serve it
        self._source = grid.occupied.copy()  # with the robots in it
        self._buffers: MapBuffers | None = None
        self._wakes: list[tuple[float, Window, Mask]] = []  # cells where a robot no longer was

    def has_grid_of(self, other: OccupancyMap) -> bool:
        ours, theirs = ((it.occupied.shape, it.resolution, it.origin) for it in (self.map, other))
        return ours == theirs

    def is_due(self, now: float, reach: float) -> bool:
        """Whether `review` has anything to do, for a fleet whose largest robot has this reach."""
        is_short = self._buffers is not None and self._buffers.limit < self._limit(reach)
        return is_short or any(not 0 <= now - time < MAP_LAG for time, _, _ in self._wakes)

    def update(
        self, row: int, column: int, occupied: Mask, robots: Sequence[Sighting], now: float
    ) -> Extent | None:
        """Take the source's cells from this row and column on. Returns what has changed in `map`.

        Raises InvalidInput if they do not lie within the map.
        """
        (height, width), (rows, columns) = occupied.shape, self._source.shape
        if not (0 <= row <= rows - height and 0 <= column <= columns - width):
            raise InvalidInput(
                f"{width} × {height} cells at ({column}, {row}) exceed the {columns} × {rows} map"
            )
        window = slice(row, row + height), slice(column, column + width)
        source = self._source[window]
        if np.array_equal(source, occupied):
            return None
        new = occupied & ~source
        source[:] = occupied
        for robot in robots if new.any() else ():
            self._drop_robot(robot, window, new, now)
        return self._write(window, (self.map.occupied[window] & occupied) | new)

    def review(self, robots: Sequence[Sighting], now: float) -> Extent | None:
        """Show again what was taken for a passing robot, if the source has not cleared it."""
        if self._buffers is not None and self._buffers.limit < self._limit(self.reach):
            self.map = OccupancyMap(self.map.occupied, self.map.resolution, self.map.origin)
            self._buffers = None
            self.map.distance_field  # noqa: B018 (computed here, and kept by the map)
            return self._extent((slice(0, len(self._source)), slice(0, self._source.shape[1])))
        for index, (time, window, cells) in enumerate(self._wakes):
            if not 0 <= now - time < MAP_LAG:
                del self._wakes[index]
                cells &= self._source[window]
                for robot in robots if cells.any() else ():
                    self._drop_robot(_present(robot), window, cells, now)
                return self._write(window, self.map.occupied[window] | cells)
        return None

    def remove_robot(self, robot: Sighting) -> Extent | None:
        """Free what lies wholly where this robot stands, for a map that came before it did."""
        window, gaps = self._around(_present(robot))
        cells = self.map.occupied[window]
        return self._write(window, cells & ~_islands(cells, gaps[-1] < self._tolerance))

    @property
    def _tolerance(self) -> float:
        return self._settings.scan_tolerance + self.map.resolution / 2

    def _limit(self, reach: float) -> float:
        return max(SHORTEST_LIMIT, 2 * (reach + self._settings.margin))

    def _drop_robot(self, robot: Sighting, window: Window, new: Mask, now: float) -> None:
        """Take out of `new` what is under the robot, and what is wholly within its recent way."""
        around, gaps = self._around(robot, window)
        part = tuple(
            slice(it.start - whole.start, it.stop - whole.start)
            for it, whole in zip(around, window, strict=True)
        )
        if not gaps.size or not (cells := new[part]).any():
            return
        dropped = _islands(cells, gaps.min(axis=0) < self._tolerance)
        dropped |= cells & (gaps[-1] < self.map.resolution * math.sqrt(0.5))
        if (wake := dropped & (gaps[-1] >= self._tolerance)).any():
            self._wakes.append((now, around, wake))
        cells &= ~dropped

    def _around(self, robot: Sighting, within: Window | None = None) -> tuple[Window, np.ndarray]:
        """The cells near the robot's way, and the gap from each of its poses to their centres."""
        (x, y, yaw), resolution = self.map.origin, self.map.resolution
        turn = cmath.exp(1j * yaw) * resolution
        local = (robot.positions - complex(x, y)) / turn
        rim = int((robot.agent.reach + self._tolerance) / resolution) + 3
        box = [slice(int(it.min()), int(it.max()) + 1) for it in (local.imag, local.real)]
        rows, columns = grown((box[0], box[1]), rim, self._source.shape)
        if within is not None:
            rows, columns = (
                slice(*(min(max(end, whole.start), whole.stop) for end in (it.start, it.stop)))
                for it, whole in zip((rows, columns), within, strict=True)
            )
        cells = np.r_[columns] + 1j * np.r_[rows][:, None] + (0.5 + 0.5j)
        positions, yaws = robot.positions[:, None, None], robot.yaws[:, None, None]
        return (rows, columns), to_body(robot.agent, positions, yaws, complex(x, y) + cells * turn)

    def _write(self, window: Window, cells: Mask) -> Extent | None:
        rows, columns = np.nonzero(cells != self.map.occupied[window])
        if not len(rows):
            return None
        tiles = rows // TILE * (cells.shape[1] // TILE + 1) + columns // TILE
        order = tiles.argsort(kind="stable")
        changes, top, left = [], window[0].start, window[1].start
        for members in np.split(order, 1 + np.flatnonzero(np.diff(tiles[order]))):
            part = _bounding(rows[members], columns[members])
            changes.append((_bounding(rows[members] + top, columns[members] + left), cells[part]))
        self._buffers = self._buffers or MapBuffers(self.map, self._limit(self.reach))
        self.map = self._buffers.changed(changes)
        return self._extent(_bounding(rows + top, columns + left))

    def _extent(self, window: Window) -> Extent:
        (rows, columns), (x, y, yaw) = window, self.map.origin
        corners = np.add.outer([columns.start, columns.stop], [1j * rows.start, 1j * rows.stop])
        placed = complex(x, y) + corners * cmath.exp(1j * yaw) * self.map.resolution
        return placed.real.min(), placed.imag.min(), placed.real.max(), placed.imag.max()


def _present(robot: Sighting) -> Sighting:
    return Sighting(robot.agent, robot.positions[-1:], robot.yaws[-1:])


def _bounding(rows: np.ndarray, columns: np.ndarray) -> Window:
    first, second = (slice(int(it.min()), int(it.max()) + 1) for it in (rows, columns))
    return first, second


def _islands(cells: Mask, near: Mask) -> Mask:
    """The groups of touching cells that are `near` throughout."""
    from scipy.ndimage import label  # slow to import; only maps need it

    if not cells.any():
        return cells.copy()
    groups, _ = label(cells, np.ones((3, 3)))
    return np.asarray(cells & ~np.isin(groups, groups[cells & ~near]))
