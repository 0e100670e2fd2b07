"""A proven bound on the length of a trip through a maze, from shortest paths on a lattice.

A cell is open if any of its points may be free. Every real path stays within open cells, and the
shortest one there is followed by lattice moves in 16 directions that are at most `STRETCH` times as
long. Distances are found by Dial's algorithm: Dijkstra's, with a bucket for each unit of distance.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel
from ..problem import Array, OccupancyMap
from .detour_bound import Trip, Walls, map_distance_at_most, wall_of
from .signed_distance import Direction, extent, from_outline

STRETCH = 1 / math.cos(math.atan(0.5) / 2) + 1e-9
CELLS_PER_RADIUS = 6
MOST_CELLS = 1_000_000
RIM = 2  # closed points round the lattice, so that no move leaves it
BUCKETS = 4  # more than the longest move, plus one


class LatticeBound:
    """For trips with the radius and the bounds of `trip`, between any of the points `ends`."""

    def __init__(self, trip: Trip, walls: Walls, ends: Array, grid: OccupancyMap | None) -> None:
        reaches = (np.hypot(*walls.shapes[:, :2].T) + walls.shapes[:, 3])[:, None]
        corners = [ends, walls.poses[:, :2] - reaches, walls.poses[:, :2] + reaches]
        points = np.concatenate(corners + ([] if grid is None else [grid.outline]))
        # Beyond all walls a path gains nothing, so it can be pressed into this rectangle.
        room = abs(trip.radius) + 1e-3
        low = np.maximum(points.min(axis=0) - room, (trip.left, trip.bottom))
        size = np.minimum(points.max(axis=0) + room, (trip.right, trip.top)) - low
        self._cell = cell = max(
            trip.radius / CELLS_PER_RADIUS,
            math.sqrt(size.prod() / MOST_CELLS),
            10 * float(size.max()) / MOST_CELLS,
        )
        columns, rows = np.ceil(size / cell).astype(int).tolist()
        cells = np.ones((rows, columns), dtype=np.bool_)
        _close_cells(walls, float(low[0]), float(low[1]), cell, trip.radius - cell / 2**0.5, cells)
        cells = np.pad(cells, RIM + 1)
        self._open = cells[:-1, :-1] | cells[:-1, 1:] | cells[1:, :-1] | cells[1:, 1:]
        self._origin = (low - RIM * cell).tolist()
        self._searches: list[Array] = []

    def _point(self, x: float, y: float) -> int:
        column, row = (
            round((it - low) / self._cell) for it, low in zip((x, y), self._origin, strict=True)
        )
        rows, columns = self._open.shape
        return min(max(row, 0), rows - 1) * int(columns) + min(max(column, 0), columns - 1)

    def search_from(self, x: float, y: float) -> int:
        """Add the distances from one more point. Returns the size of the lattice."""
        distances, source = np.full(self._open.size, np.inf), self._point(x, y)
        if self._open.flat[source]:
            _spread(self._open.ravel(), self._open.shape[1], source, distances)
        self._searches.append(distances)
        return len(distances)

    def _ends(self, trip: Trip) -> list[tuple[float, float]]:
        start, goal = self._point(trip.x, trip.y), self._point(trip.to_x, trip.to_y)
        return [(it[start], it[goal]) for it in self._searches if it[start] + it[goal] < math.inf]

    def least(self, trip: Trip) -> float:
        """The bound in metres, by the triangle inequality from the searches so far."""
        steps = max((abs(one - other) for one, other in self._ends(trip)), default=0.0)
        return max(0.0, self._cell * (steps / STRETCH - 2**0.5))

    def most(self, trip: Trip) -> float:
        """The most that `least` could become after further searches."""
        steps = min((one + other for one, other in self._ends(trip)), default=math.inf)
        return self._cell * (steps / STRETCH - 2**0.5)


@kernel
def _close_cells(
    walls: Walls, left: float, bottom: float, cell: float, near: float, cells: NDArray[np.bool_]
) -> None:
    """Clear the cells whose centres are nearer than `near` to a wall."""
    rows, columns = cells.shape
    for row in range(rows if walls.grid.occupied.size else 0):
        for column in range(columns):
            x, y = left + (column + 0.5) * cell, bottom + (row + 0.5) * cell
            cells[row, column] = map_distance_at_most(walls.grid, x, y) >= near
    for part in range(len(walls.shapes)):
        wall = wall_of(walls, part)
        wide = extent(wall, Direction(1.0, 0.0, 0.0)) + near
        high = extent(wall, Direction(0.0, 1.0, 0.0)) + near
        first, last = (wall.x - wide - left) / cell, (wall.x + wide - left) / cell
        lowest, highest = (wall.y - high - bottom) / cell, (wall.y + high - bottom) / cell
        for row in range(int(max(lowest, 0.0)), int(min(highest + 1, rows))):
            for column in range(int(max(first, 0.0)), int(min(last + 1, columns))):
                x, y = left + (column + 0.5) * cell, bottom + (row + 0.5) * cell
                if cells[row, column] and from_outline(wall, x, y)[0] - wall.radius < near:
                    cells[row, column] = False


@kernel
def _spread(is_open: NDArray[np.bool_], width: int, source: int, distances: Array) -> None:
    """A knight's move is a straight one and a diagonal one, and the point between must be open."""
    buckets = np.empty((BUCKETS, len(distances)), dtype=np.int32)
    counts = np.empty(BUCKETS, dtype=np.int64)
    for bucket in range(BUCKETS):
        counts[bucket] = bucket == 0
    distances[source], buckets[0, 0], level, waiting = 0.0, source, 0, 1
    while waiting:
        for point in buckets[level % BUCKETS, : counts[level % BUCKETS]]:
            here = distances[point]
            if here < level:
                continue
            for ahead, aside in ((1, width), (width, -1), (-1, -width), (-width, 1)):
                straight, left, right = point + ahead, point + ahead + aside, point + ahead - aside
                for onward, length, passable in (
                    (straight, 1.0, True),
                    (left, 2**0.5, True),
                    (left + ahead, 5**0.5, is_open[straight] | is_open[left]),
                    (right + ahead, 5**0.5, is_open[straight] | is_open[right]),
                ):
                    distance, before = here + length, distances[onward]
                    if distance < before and passable and is_open[onward]:
                        distances[onward], bucket = distance, int(distance) % BUCKETS
                        if before >= int(distance) + 1:
                            buckets[bucket, counts[bucket]] = onward
                            counts[bucket], waiting = counts[bucket] + 1, waiting + 1
        waiting -= counts[level % BUCKETS]
        counts[level % BUCKETS], level = 0, level + 1
