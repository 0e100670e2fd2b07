"""The closest approach to an occupancy map: its distance field first, then its exact cells."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import inner_kernel
from ..problem import Array, OccupancyMap
from .approach import (
    Approach,
    Bodies,
    BodyShape,
    MotionPiece,
    closest_approach,
    piece_at,
    solid_at,
    standing,
    top_speed,
)
from .signed_distance import TALL, farthest_corner

FIELD_ROUNDING = 1e-6  # relative; the field is kept in single precision


class Grid(NamedTuple):
    """An `OccupancyMap` for kernels. Without a map it has no cells."""

    occupied: NDArray[np.bool_]
    field: NDArray[np.float32]
    cell: float
    x: float
    y: float
    yaw: float


def grid_of(occupancy: OccupancyMap | None) -> Grid:
    if occupancy is None:
        return _NO_GRID
    cells, field = _read_only(occupancy.occupied), _read_only(occupancy.distance_field)
    x, y, yaw = occupancy.origin
    return Grid(cells, field, occupancy.resolution, x, y, yaw)


def _read_only(array: np.ndarray) -> np.ndarray:
    """Numba would compile once for arrays that can be written, and again for the others."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


_NO_CELLS = _read_only(np.zeros((0, 0), np.bool_))
_NO_GRID = Grid(_NO_CELLS, _read_only(_NO_CELLS.astype(np.float32)), 1.0, 0.0, 0.0, 0.0)


@inner_kernel
def map_approach(
    grid: Grid, bodies: Bodies, body: int, speed: float, start: float, end: float, ceiling: float
) -> Approach:
    """The least gap to the map if it is below `ceiling`. No corner is faster than `speed`."""
    known, time = Approach(math.inf, start), start
    while True:
        motion = piece_at(bodies, body, time)
        solid = solid_at(motion, time)
        x, y = in_grid(grid, solid.x, solid.y)
        nearest, farthest = distance_range(grid, x, y)
        if farthest < 0.0:  # inside a wall or off the map, where the cell search may find nothing
            gap = farthest - solid.radius - min(solid.half_length, solid.half_width)
            return known if known.gap < gap else Approach(gap, time)
        reach = solid.radius + farthest_corner(
            solid.half_length, solid.half_width, solid.corners, 0.0, 0.0
        )
        wanted = max(min(ceiling, known.gap, farthest), -reach)
        room, own_speed = nearest - reach - wanted, top_speed(motion)
        stride = room if room > grid.cell else max(reach, 4.0 * grid.cell, wanted / 2)
        stop = time + stride / own_speed
        stop = min(stop if stop > time else math.inf, motion.end, end)
        if room > grid.cell:
            stop = max(stop, time + room / speed)
        else:
            radius = reach + max(wanted, 0.0) + own_speed * (stop - time)
            known = _scan(grid, motion, time, stop, (x, y, radius), known, ceiling)
        if stop >= end:
            return known
        time = stop


@inner_kernel
def in_grid(grid: Grid, x: float, y: float) -> tuple[float, float]:
    """A point of the world in the map's frame."""
    cos, sin = math.cos(grid.yaw), math.sin(grid.yaw)
    return (x - grid.x) * cos + (y - grid.y) * sin, (y - grid.y) * cos - (x - grid.x) * sin


@inner_kernel
def distance_range(grid: Grid, x: float, y: float) -> tuple[float, float]:
    """Bounds on the signed distance from a point to the occupied cells."""
    rows, columns = grid.occupied.shape
    outside = max(-x, -y, x - columns * grid.cell, y - rows * grid.cell)
    if outside > 0.0:
        return -math.inf, -outside
    row, column = int(y / grid.cell + 0.5), int(x / grid.cell + 0.5)
    distance = float(grid.field[row, column])
    doubt = math.hypot(x - column * grid.cell, y - row * grid.cell) + FIELD_ROUNDING * abs(distance)
    return distance - doubt, distance + doubt


@inner_kernel
def _scan(
    grid: Grid,
    motion: MotionPiece,
    start: float,
    end: float,
    disc: tuple[float, float, float],
    known: Approach,
    ceiling: float,
) -> Approach:
    """Try each run of occupied cells that meets a disc; a ring of them surrounds the grid."""
    rows, columns = grid.occupied.shape
    x, y, radius = disc[0] / grid.cell, disc[1] / grid.cell, disc[2] / grid.cell + 1.0
    for row in range(math.floor(max(y - radius, -1.0)), int(min(y + radius, rows)) + 1):
        half_chord = math.sqrt(max(radius**2 - max(row - y, y - row - 1.0, 0.0) ** 2, 0.0))
        column, last = math.floor(max(x - half_chord, -1.0)), int(min(x + half_chord, columns))
        while column <= last:
            first = column
            while column <= last and _is_occupied(grid, row, column):
                column += 1
            if column > first:
                run = _run_of_cells(grid, row, first, column, motion.shape.corners[:0])
                known = closest_approach(motion, run, start, end, known, ceiling)[0]
            else:
                column += max(1, int(grid.field[row, column] / grid.cell) - 1)
    return known


@inner_kernel
def _is_occupied(grid: Grid, row: int, column: int) -> bool:
    rows, columns = grid.occupied.shape
    return not (0 <= row < rows and 0 <= column < columns) or grid.occupied[row, column]


@inner_kernel
def _run_of_cells(grid: Grid, row: int, first: int, stop: int, no_corners: Array) -> MotionPiece:
    x, y = (first + stop) / 2 * grid.cell, (row + 0.5) * grid.cell
    cos, sin = math.cos(grid.yaw), math.sin(grid.yaw)
    shape = BodyShape(
        (stop - first) / 2 * grid.cell, grid.cell / 2, TALL, 0.0, 0.0, 0.0, 0.0, no_corners
    )
    return standing(shape, grid.x + x * cos - y * sin, grid.y + x * sin + y * cos, 0.0, grid.yaw)
