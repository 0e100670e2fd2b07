"""The cost-to-go fields that are the route search's heuristic, kept from one solve to the next."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...problem import Obstacle, OccupancyMap
from ...problem.margins import LEVEL_SHARE, tapered_margin
from ..collision.collision_world import CollisionWorld
from ..collision.primitives import FIXED, Pose, Scene
from ..vehicle import Vehicle
from .array_cache import ArrayCache
from .clearance_grid import (
    NEAREST,
    NECK,
    TOLERANCE,
    Disc,
    Frame,
    find_bottleneck,
    least_spare,
    measure_room,
)
from .fast_marching import BLOCKED, OPEN, CostToGo, march
from .heap import ENTRY

CELL = 0.6  # of the body's size and margin; any coarser and a thin wall could leak
MAX_CELLS = 1_000_000  # at first; a larger world gets larger cells
MAX_SHARP_CELLS = 16_000_000  # once those have misled the search
MAX_FINE_CELLS = 50_000  # a grid up to this size is halved to describe a gap
EXTENT_STEP = 16  # cells; rounding the extent lets more solves share a grid
NO_FIELD = CostToGo(np.zeros((0, 0), dtype=np.float32), 0.0, 0.0, 1.0)
_NO_NECKS = np.zeros((0, 0), dtype=NECK)

FIELDS = ArrayCache(64 << 20)
BYTES_IN_A_SOLVE = 512 << 20  # of fields; beyond it, those used least recently are made again


class Unreachable(Exception):
    """An agent is walled off from its goal: by static things, or also by traffic that stands.

    `traffic` then names what stands in the way, as far as that is known.
    """

    def __init__(
        self, vehicle: Vehicle, message: str, traffic: tuple[str, ...] | None = None
    ) -> None:
        super().__init__(message)
        self.vehicle, self.by_traffic, self.traffic = vehicle, traffic is not None, traffic or ()


class _End(NamedTuple):
    """A start or a goal, and by how much its gap is less than the margin."""

    x: float
    y: float
    lack: float


class _Grid(NamedTuple):
    scene: Scene
    disc: Disc
    frame: Frame
    shape: tuple[int, int]

    def cell_of(self, end: _End) -> tuple[int, int]:
        x, y, cell = self.frame
        return round((end.y - y) / cell), round((end.x - x) / cell)

    def measure(self, necks: np.ndarray = _NO_NECKS) -> tuple[NDArray[np.float32], np.ndarray]:
        """Each cell's room, and what is nearest to it."""
        room, nearest = np.empty(self.shape, dtype=np.float32), np.empty(self.shape, dtype=NEAREST)
        measure_room(self.scene, self.disc, self.frame, nearest, room, necks)
        return room, nearest

    def marks(self, room: NDArray[np.float32], ends: tuple[_End, ...]) -> NDArray[np.int8]:
        """`OPEN` or `BLOCKED`, with the margin tapered towards `ends`."""
        (x, y, cell), (radius, _, _, margin, _) = self.frame, self.disc
        marks = (room < radius + margin - TOLERANCE).view(np.int8)
        traffic = self.scene.traffic
        for end in ends:
            row, column = self.cell_of(end)
            marks[row, column] = OPEN
            if end.lack > 0:
                most = max(traffic.margin, traffic.static_margin)
                eased = most - tapered_margin(most, most - end.lack, 0.0, 1.0)
                cells = math.ceil(traffic.taper / cell) + 1
                rows = slice(max(row - cells, 0), row + cells + 1)
                columns = slice(max(column - cells, 0), column + cells + 1)
                ys, xs = np.arange(self.shape[0])[rows, None], np.arange(self.shape[1])[columns]
                away = np.hypot(x + xs * cell - end.x, y + ys * cell - end.y) - cell
                share = np.clip((1 - away / max(traffic.taper, 1e-9)) / (1 - LEVEL_SHARE), 0, 1)
                fits = room[rows, columns] >= radius + margin - eased * share - TOLERANCE
                marks[rows, columns][fits] = OPEN
        marks[[0, -1]] = marks[:, [0, -1]] = BLOCKED
        return marks

    def march(self, room: NDArray[np.float32], *ends: _End) -> NDArray[np.float32]:
        """The distances to the first of `ends`."""
        (x, y, cell), marks = self.frame, self.marks(room, ends)
        values = np.full(self.shape, np.inf, dtype=np.float32)
        u, v = (ends[0].x - x) / cell, (ends[0].y - y) / cell
        for row in (int(v), int(v) + 1):
            for column in (int(u), int(u) + 1):
                if marks[row, column] == OPEN:
                    values[row, column] = cell * math.hypot(column - u, row - v)
        march(values.ravel(), marks.ravel(), self.shape[1], cell, np.empty(4 * values.size, ENTRY))
        return values


@lru_cache(maxsize=2)
def _token(grid: OccupancyMap | None, obstacles: tuple[Obstacle, ...]) -> object:
    """Stands for a static world in the cache's keys, so that only the last two maps stay alive."""
    return object()


class Heuristics:
    def __init__(self, world: CollisionWorld) -> None:
        self._world = world
        self._scene = world.scene((), world.tick, 0.0, movers=False)
        self._grids: dict[tuple[int, bool], tuple[_Grid, _End, _End]] = {}
        self._fields = ArrayCache(BYTES_IN_A_SOLVE)
        self._sharpened: set[int] = set()

    @cached_property
    def _key(self) -> object:
        scenario = self._world.scenario
        return _token(scenario.map, tuple(it for it in scenario.obstacles if not it.moves))

    @cached_property
    def _extent(self) -> tuple[np.ndarray, np.ndarray]:
        """A box that holds every way round the static things."""
        world, tracks = self._world, self._scene.traffic.tracks
        points = [pose[:2] for vehicle in world.vehicles for pose in (vehicle.start, vehicle.goal)]
        if world.scenario.map is not None:
            points += world.scenario.map.outline.tolist()
        elif len(tracks):
            points.append([tracks["min_x"].min(), tracks["min_y"].min()])
            points.append([tracks["max_x"].max(), tracks["max_y"].max()])
        return np.min(points, axis=0), np.max(points, axis=0)

    def _grid(
        self, vehicle: Vehicle, scene: Scene, parked_by: float = -1.0, detail: int = 1
    ) -> tuple[_Grid, _End, _End]:
        """A grid for the vehicle, its start and its goal."""
        world, (_, margin, taper) = self._world, self._world.margins
        ball, flies = vehicle.agent.radius or 0.0, vehicle.model.space == 3
        disc, ends = Disc(vehicle.core_radius, ball, flies, margin, parked_by), []
        for x, y, z, yaw in (vehicle.start, vehicle.goal):
            # A free yaw is not known yet, so the worst is assumed of it.
            unknown = math.isnan(yaw) and not ball
            pose = Pose(
                x, y, z, *((1.0, 0.0) if math.isnan(yaw) else (math.cos(yaw), math.sin(yaw)))
            )
            spare = least_spare(scene, disc, vehicle.index, pose) if world.margin else 0.0
            ends.append(_End(x, y, world.margin if unknown and taper else max(0.0, -spare)))
        if not taper and any(end.lack for end in ends):  # eased all along the way
            disc, ends = disc._replace(margin=0.0), [end._replace(lack=0.0) for end in ends]
        low, high = self._extent
        if parked_by >= 0 and world.scenario.map is None:
            tracks = scene.traffic.tracks[scene.traffic.tracks["kind"] == FIXED]
            low = np.minimum(low, [tracks["min_x"].min(), tracks["min_y"].min()])
            high = np.maximum(high, [tracks["max_x"].max(), tracks["max_y"].max()])
        cell = CELL * (vehicle.size + disc.margin)
        rim, step = 3 * vehicle.agent.reach + world.margin, EXTENT_STEP * cell
        if world.scenario.map is None:
            low, high = np.floor((low - rim) / step) * step, np.ceil((high + rim) / step) * step
        low, high = np.maximum(low, world.terrain.low[:2]), np.minimum(high, world.terrain.high[:2])
        width, height = (high - low).tolist()
        most = MAX_SHARP_CELLS if vehicle.index in self._sharpened else MAX_CELLS
        cell = max(cell, math.sqrt(width * height / most), 10 * max(width, height) / most)
        cell /= detail
        shape = math.ceil(height / cell) + 3, math.ceil(width / cell) + 3
        frame = Frame(float(low[0]) - cell, float(low[1]) - cell, cell)
        return _Grid(scene, disc, frame, shape), ends[0], ends[1]

    def _grid_of(self, vehicle: Vehicle, round_parked: bool = False) -> tuple[_Grid, _End, _End]:
        key, world = (vehicle.index, round_parked), self._world
        if (found := self._grids.get(key)) is None:
            scene = world.scene((), world.tick, 0.0) if round_parked else self._scene
            found = self._grids[key] = self._grid(vehicle, scene, 0.0 if round_parked else -1.0)
        return found

    def _room(self, grid: _Grid) -> NDArray[np.float32]:
        return FIELDS.get((self._key, *grid[1:]), lambda: grid.measure()[0])

    def sharpen(self, vehicle: Vehicle) -> None:
        """Give the vehicle smaller cells, if its cells are so large that walls may leak."""
        grid = self._grid_of(vehicle)[0]
        if grid.frame.cell <= CELL * (vehicle.size + grid.disc.margin):
            return
        self._sharpened.add(vehicle.index)
        for round_parked in (False, True):
            self._grids.pop((vehicle.index, round_parked), None)

    def cell_count(self, vehicle: Vehicle) -> int:
        return math.prod(self._grid_of(vehicle)[0].shape)

    def sees_goal(self, vehicle: Vehicle) -> bool:
        """Whether the straight way is about free, so that a field would add nothing."""
        grid, start, goal = self._grid_of(vehicle)
        first, last = np.array(grid.cell_of(start)), np.array(grid.cell_of(goal))
        shares = np.linspace(0, 1, 2 + int(2 * vehicle.distance / grid.frame.cell))
        rows, columns = np.rint(first[:, None] + shares * (last - first)[:, None]).astype(np.intp)
        return bool(self._room(grid)[rows, columns].min() >= grid.disc.radius + grid.disc.margin)

    def field(self, vehicle: Vehicle, round_parked: bool = False) -> CostToGo:
        """The distances to the goal round the static things, or also round traffic that stands.

        Raises `Unreachable`.
        """
        grid, start, goal = self._grid_of(vehicle, round_parked)

        def distances() -> NDArray[np.float32]:
            if round_parked:
                return grid.march(grid.measure()[0], goal, start)
            key = self._key, *grid[1:], goal, self._world.margins
            values = FIELDS.get(key, lambda: grid.march(self._room(grid), goal))
            if start_distance(CostToGo(values, *grid.frame), vehicle) == math.inf:
                values = grid.march(self._room(grid), goal, start)
            return values

        values = self._fields.get((vehicle.index, round_parked, grid.frame), distances)
        field = CostToGo(values, *grid.frame)
        if start_distance(field, vehicle) == math.inf:
            raise (
                self._blocked(vehicle, field) if round_parked else self._unreachable(vehicle, grid)
            )
        return field

    def _unreachable(self, vehicle: Vehicle, coarse: _Grid) -> Unreachable:
        """Says where the widest way is narrowest."""
        detail = 2 if math.prod(coarse.shape) <= MAX_FINE_CELLS else 1
        grid, start, goal = self._grid(vehicle, coarse.scene, detail=detail)
        necks = np.full(grid.shape, np.inf).repeat(3, axis=1).view(NECK)
        room, nearest = grid.measure(necks)
        fits = grid.marks(room, (start, goal)) == OPEN
        room[nearest["distance"] < grid.frame.cell / 2] = 0.0  # or it would step over a thin wall
        room[fits] = np.inf
        room[[0, -1]] = room[:, [0, -1]] = 0.0
        first, last = (
            int(np.ravel_multi_index(grid.cell_of(it), grid.shape)) for it in (start, goal)
        )
        heap = np.empty(room.size + 1, dtype=ENTRY)
        cell = find_bottleneck(room.ravel(), grid.shape[1], first, last, heap)
        name, need = vehicle.agent.name, 2 * (grid.disc.radius + grid.disc.margin)
        x, y, width = necks.ravel()[cell].tolist()
        if cell < 0 or width == math.inf:
            return Unreachable(vehicle, f"obstacles wall {name} off from its goal")
        return Unreachable(
            vehicle,
            f"the widest way for {name} to its goal is {width:.2f} m wide at ({x:.2f}, {y:.2f}); "
            f"it needs {need:.2f} m",
        )

    def _blocked(self, vehicle: Vehicle, parked: CostToGo) -> Unreachable:
        """Names the standing traffic where the shortest route is last cut off from the goal."""
        route = _descend(self.field(vehicle), vehicle)
        columns, rows = np.rint((route - (parked.x, parked.y)) / parked.cell).astype(np.intp).T
        cut_off = np.isinf(parked.values.take(rows * parked.values.shape[1] + columns, mode="clip"))
        route = route[cut_off][-1:]
        names: list[str] = []
        for agent, times, states in self._world.traffic:
            near = agent.reach + 3 * (vehicle.size + self._world.margin)
            is_near = (np.hypot(*(route - states[-1, :2]).T) < near).any()
            if times[-1] <= 0 and is_near and agent.name not in names:
                names.append(agent.name)
        blockers = ", ".join(names) or "the traffic that stands in its way"
        return Unreachable(
            vehicle, f"{vehicle.agent.name} cannot get past {blockers}", tuple(names)
        )


def _start_cell(field: CostToGo, vehicle: Vehicle) -> tuple[int, int]:
    """Of the four cells round the start, the one that is nearest to the goal."""
    column = int((vehicle.start[0] - field.x) / field.cell)
    row = int((vehicle.start[1] - field.y) / field.cell)
    up, right = divmod(int(field.values[row : row + 2, column : column + 2].argmin()), 2)
    return row + up, column + right


def start_distance(field: CostToGo, vehicle: Vehicle) -> float:
    return float(field.values[_start_cell(field, vehicle)])


def _descend(field: CostToGo, vehicle: Vehicle) -> np.ndarray:
    """The centres of the cells on the steepest way from the start down to the goal."""
    cells = [_start_cell(field, vehicle)]
    while True:
        row, column = cells[-1]
        around = field.values[row - 1 : row + 2, column - 1 : column + 2]
        if not around.min() < around[1, 1]:
            return np.array(cells)[:, ::-1] * field.cell + (field.x, field.y)
        up, right = divmod(int(around.argmin()), 3)
        cells.append((row + up - 1, column + right - 1))
