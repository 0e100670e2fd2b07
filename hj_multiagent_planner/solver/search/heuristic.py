"""The cost-to-go fields that are the route search's heuristic."""

import math

import numpy as np
from numpy.typing import NDArray

from ..collision.collision_world import CollisionWorld
from ..collision.primitives import Scene
from ..vehicle import Vehicle
from .fast_marching import BLOCKED, OPEN, CostToGo, block_cells, march
from .heap import ENTRY

CELL = 0.6  # of the body's size; any coarser and a thin wall could leak
MAX_CELLS = 1_000_000
NO_FIELD = CostToGo(np.zeros((0, 0)), 0.0, 0.0, 1.0)


class Heuristics:
    """Each agent's grid is marched once, and agents of one size share the blocked cells."""

    def __init__(self, world: CollisionWorld) -> None:
        self._world = world
        self._scene: Scene = world.scene((), world.tick, 0.0, movers=False)
        self._low, self._high = self._extent()
        self._blocked: dict[tuple[float, float, bool], tuple[CostToGo, NDArray[np.int8]]] = {}
        self._grids: dict[int, CostToGo] = {}
        tracks, samples = self._scene.traffic[:2]
        bodies, heights = world.shapes.bodies[tracks["body"]], samples["z"][tracks["first"]]
        self._has_raised_obstacles = bool(
            ((heights + bodies["low"] > 0) | (heights + bodies["high"] < 0)).any()
        )

    def _extent(self) -> tuple[np.ndarray, np.ndarray]:
        """A box that holds every way round."""
        world, tracks = self._world, self._scene.traffic.tracks
        points = [pose[:2] for vehicle in world.vehicles for pose in (vehicle.start, vehicle.goal)]
        if len(tracks):
            points += [
                [tracks["min_x"].min(), tracks["min_y"].min()],
                [tracks["max_x"].max(), tracks["max_y"].max()],
            ]
        if world.scenario.map is not None:
            points += world.scenario.map.outline.tolist()
        rim = 3 * max(vehicle.agent.reach for vehicle in world.vehicles) + world.margin
        low = np.maximum(np.min(points, axis=0) - rim, world.terrain.low[:2])
        return low, np.minimum(np.max(points, axis=0) + rim, world.terrain.high[:2])

    def _cell(self, vehicle: Vehicle) -> float:
        width, height = self._high - self._low
        return max(
            CELL * vehicle.size,
            math.sqrt(width * height / MAX_CELLS),
            10 * max(width, height) / MAX_CELLS,
        )

    def cell_count(self, vehicle: Vehicle) -> float:
        width, height = (self._high - self._low) / self._cell(vehicle)
        return float(width * height)

    def _marks(self, vehicle: Vehicle) -> tuple[CostToGo, NDArray[np.int8]]:
        inside, flat = vehicle.core_radius, vehicle.agent.outline is not None
        # A flyer can pass over what has a top, and a flat outline under what is off the ground.
        overlooks_low = vehicle.model.space == 3 or (flat and self._has_raised_obstacles)
        key = vehicle.size, inside, overlooks_low
        if key not in self._blocked:
            cell, (shapes, terrain, traffic) = self._cell(vehicle), self._scene
            columns, rows = np.ceil((self._high - self._low) / cell).astype(int) + 3
            grid = NO_FIELD._replace(
                x=float(self._low[0] - cell), y=float(self._low[1] - cell), cell=cell
            )
            marks = np.full((rows, columns), BLOCKED, dtype=np.int8)
            marks[1:-1, 1:-1] = OPEN
            point = shapes.bodies[self._world.probe :].copy()
            point["flies"] = overlooks_low
            # Only cells that no reference point can touch are blocked, so a real way is never lost.
            block_cells(
                shapes, terrain, traffic, point[0], inside - cell / math.sqrt(2), grid, marks
            )
            self._blocked[key] = grid, marks
        return self._blocked[key]

    def build(self, vehicle: Vehicle) -> CostToGo:
        if vehicle.index not in self._grids:
            grid, marks = self._marks(vehicle)
            values = np.full(marks.shape, np.inf)
            u, v = (vehicle.goal[0] - grid.x) / grid.cell, (vehicle.goal[1] - grid.y) / grid.cell
            for row in (int(v), int(v) + 1):
                for column in (int(u), int(u) + 1):
                    if marks[row, column] == OPEN:
                        values[row, column] = grid.cell * math.hypot(column - u, row - v)
            heap = np.empty(4 * values.size, dtype=ENTRY)
            march(values.ravel(), marks.flatten(), marks.shape[1], grid.cell, heap)
            self._grids[vehicle.index] = grid._replace(values=values)
        return self._grids[vehicle.index]
