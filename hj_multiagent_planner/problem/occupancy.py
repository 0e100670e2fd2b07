"""An occupancy grid and its distance field."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .errors import InvalidInput
from .values import Array, Vector, assign, positive, vector

MAX_MAP_CELLS = 50_000_000


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Square cells of unlimited height. Everything outside the grid counts as occupied.

    `occupied[row, column]` covers x from `column * resolution` and y from `row * resolution` in
    the map's frame, whose pose in the world is `origin`, (x, y, yaw). Row 0 is the lowest.
    Lengths are in m. Raises InvalidInput for a grid that is empty, too large or not 2D.
    """

    occupied: NDArray[np.bool_]
    resolution: float
    origin: Vector = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        shape = np.shape(self.occupied)
        if len(shape) != 2 or not 0 < math.prod(shape) <= MAX_MAP_CELLS:
            raise InvalidInput(f"a map must be a grid of 1 to {MAX_MAP_CELLS} cells, not {shape}")
        occupied = np.array(self.occupied, dtype=np.bool_, order="C")
        occupied.setflags(write=False)
        assign(self, occupied=occupied, resolution=positive("resolution", self.resolution))
        assign(self, origin=(*vector("origin", self.origin, (2, 3)), 0.0)[:3])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, OccupancyMap)
            and (self.resolution, self.origin) == (other.resolution, other.origin)
            and np.array_equal(self.occupied, other.occupied)
        )

    def __hash__(self) -> int:
        return hash((self.occupied.shape, self.resolution, self.origin))

    @property
    def outline(self) -> Array:
        """The grid's corners in the world, anticlockwise."""
        rows, columns = self.occupied.shape
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        corners = np.array([[0, 0], [columns, 0], [columns, rows], [0, rows]]) * self.resolution
        return np.asarray(corners @ [[cos, sin], [-sin, cos]] + self.origin[:2])

    @cached_property
    def distance_field(self) -> NDArray[np.float32]:
        """The signed distance in metres to the occupied cells, at every cell corner.

        It is exact, since the point of a cell nearest to a lattice point is a lattice point.
        """
        from scipy.ndimage import distance_transform_edt  # slow to import; only maps need it

        cells = np.pad(self.occupied, 1, constant_values=True)
        around = (cells[:-1, :-1], cells[:-1, 1:], cells[1:, :-1], cells[1:, 1:])
        field = distance_transform_edt(~np.logical_or.reduce(around))
        buried = np.logical_and.reduce(around)
        if buried.any() and not buried.all():
            field -= distance_transform_edt(buried)
        return np.asarray(field * self.resolution, dtype=np.float32)
