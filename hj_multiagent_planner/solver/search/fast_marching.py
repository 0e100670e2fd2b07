"""The fast marching method: the distance to a goal round the static obstacles, |∇u| = 1.

Sethian, "A fast marching level set method for monotonically advancing fronts" (1996).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import inline_kernel, inner_kernel, kernel
from ...problem import Array
from ..collision.distance_field import map_distance
from ..collision.primitives import STATIC, Pose, Record, Records, Shapes, Terrain, TrackTable
from ..collision.separating_axis import gap_up_to
from ..collision.tracks import pose_of
from .heap import pop, push

OPEN, BLOCKED, FINAL = range(3)


class CostToGo(NamedTuple):
    """`values[row, column]` is the distance from (x + column * cell, y + row * cell)."""

    values: Array
    x: float
    y: float
    cell: float


@inline_kernel
def _span(low: float, high: float, origin: float, cell: float, count: int) -> range:
    return range(max(0, int((low - origin) / cell)), min(count, int((high - origin) / cell) + 2))


@kernel
def block_cells(
    shapes: Shapes,
    terrain: Terrain,
    traffic: TrackTable,
    point: Record,
    clearance: float,
    grid: CostToGo,
    marks: NDArray[np.int8],
) -> None:
    """Mark the cells whose centres are within `clearance` of what cannot be overflown."""
    rows, columns = marks.shape
    for row in range(rows if terrain.distances.size else 0):
        for column in range(columns):
            if (
                map_distance(terrain, grid.x + column * grid.cell, grid.y + row * grid.cell)[0]
                < clearance
            ):
                marks[row, column] = BLOCKED
    for track in traffic.tracks:
        body = shapes.bodies[track.body]
        if track.kind != STATIC or (point.flies and body.high < math.inf):
            continue
        place = pose_of(traffic.samples, track, 0)
        for row in _span(track.min_y - clearance, track.max_y + clearance, grid.y, grid.cell, rows):
            for column in _span(
                track.min_x - clearance, track.max_x + clearance, grid.x, grid.cell, columns
            ):
                pose = Pose(grid.x + column * grid.cell, grid.y + row * grid.cell, 0.0, 1.0, 0.0)
                if gap_up_to(shapes, point, pose, body, place, clearance) < clearance:
                    marks[row, column] = BLOCKED


@inline_kernel
def _settled(values: Array, marks: NDArray[np.int8], index: int) -> float:
    return values[index] if marks[index] == FINAL else math.inf


@kernel
def march(values: Array, marks: NDArray[np.int8], columns: int, cell: float, heap: Records) -> None:
    """Spread from the finite values over a flattened grid, whose rim must be blocked."""
    heap[0].item = 0
    for index in range(len(values)):
        if values[index] < math.inf:
            push(heap, values[index], index)
    while heap[0].item:
        index = pop(heap)
        if marks[index] == FINAL:
            continue
        marks[index] = FINAL
        for near in (index - 1, index + 1, index - columns, index + columns):
            if marks[near] != OPEN:
                continue
            across = min(_settled(values, marks, near - 1), _settled(values, marks, near + 1))
            along = min(
                _settled(values, marks, near - columns), _settled(values, marks, near + columns)
            )
            value = min(across, along) + cell
            if abs(across - along) < cell:
                value = (across + along + math.sqrt(2 * cell * cell - (across - along) ** 2)) / 2
            if value < values[near]:
                values[near] = value
                push(heap, value, near)


@inner_kernel
def distance_to_go(grid: CostToGo, x: float, y: float) -> float:
    """Bilinear; zero off the grid, and infinite where the goal cannot be reached."""
    u, v, values = (x - grid.x) / grid.cell, (y - grid.y) / grid.cell, grid.values
    if not (0 <= u < values.shape[1] - 1 and 0 <= v < values.shape[0] - 1):
        return 0.0
    column, row = int(u), int(v)
    a, b = values[row, column], values[row, column + 1]
    c, d = values[row + 1, column], values[row + 1, column + 1]
    cap = min(min(a, b), min(c, d)) + 1.5 * grid.cell
    if cap == math.inf:
        return cap
    right, up = u - column, v - row
    lower = (1 - right) * min(a, cap) + right * min(b, cap)
    return (1 - up) * lower + up * ((1 - right) * min(c, cap) + right * min(d, cap))
