"""A scenario packed for the kernels."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...problem import Array, Box, Circle, Obstacle, OccupancyMap, Polygon, Scenario, Sphere, Vector
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .disc_cover import disc_cover
from .primitives import (
    AGENT,
    BODY,
    CORNER,
    MOVING,
    SAMPLE_WIDTH,
    STATIC,
    TRACK,
    Pose,
    Scene,
    Shapes,
    Terrain,
    TrackTable,
    as_samples,
)
from .tracks import bound_tracks

MAX_TICKS = 2000  # for the longest trip that is expected
MAX_REFINED_CELLS = 4_000_000
_POINT = np.zeros((1, 2))
_NO_MAP = np.zeros((0, 0), dtype=np.float32)


class Piece(NamedTuple):
    """A convex part of a body. The outline and the heights are relative to `center`."""

    center: Vector
    outline: Array = _POINT
    radius: float = 0.0
    heights: tuple[float, float] = (0.0, 0.0)


def _pieces(obstacle: Obstacle) -> Iterator[Piece]:
    if isinstance(obstacle, Circle):
        yield Piece((*obstacle.center, 0.0), _POINT, obstacle.radius, (-math.inf, math.inf))
    elif isinstance(obstacle, Sphere):
        yield Piece(obstacle.center, _POINT, obstacle.radius)
    elif isinstance(obstacle, (Box, Polygon)):
        outline = obstacle.outline
        # A polygon that is not convex is as good as its edges: nothing starts inside it.
        convex = isinstance(obstacle, Box) or _is_convex(outline)
        for part in (
            [outline] if convex else np.stack([outline, np.roll(outline, -1, axis=0)], axis=1)
        ):
            center = (part.min(axis=0) + part.max(axis=0)) / 2
            yield Piece((*center, 0.0), part - center, 0.0, obstacle.heights)


def _is_convex(outline: Array) -> bool:
    x, y = (np.roll(outline, -1, axis=0) - outline).T
    return bool((x * np.roll(y, -1) >= y * np.roll(x, -1)).all())


def _corner_rows(outline: Array) -> list[tuple[float, float, float, float, float]]:
    points, rows = outline.tolist(), []
    for (x, y), (next_x, next_y) in zip(points, points[1:] + points[:1], strict=True):
        length = math.hypot(next_x - x, next_y - y) or 1.0
        normal_x, normal_y = (next_y - y) / length, (x - next_x) / length
        rows.append((x, y, normal_x, normal_y, normal_x * x + normal_y * y))
    return rows


@lru_cache(maxsize=2)
def _refined(grid: OccupancyMap, split: int) -> OccupancyMap:
    occupied = np.repeat(np.repeat(grid.occupied, split, axis=0), split, axis=1)
    return OccupancyMap(occupied, grid.resolution / split, grid.origin)


def _terrain(scenario: Scenario, smallest_body: float) -> Terrain:
    bounds, grid = scenario.bounds, scenario.map
    low = (*(bounds.min if bounds else ()), -math.inf, -math.inf, -math.inf)[:3]
    high = (*(bounds.max if bounds else ()), math.inf, math.inf, math.inf)[:3]
    if grid is None:
        return Terrain(low, high, _NO_MAP, Pose(0.0, 0.0, 0.0, 1.0, 0.0), 1.0)
    # Between its lattice points the field is too low by up to half a cell, which closes corridors.
    split = min(
        math.ceil(4 * grid.resolution / smallest_body - 0.1),
        math.isqrt(MAX_REFINED_CELLS // grid.occupied.size),
    )
    grid = _refined(grid, split) if split > 1 else grid
    x, y, yaw = grid.origin
    return Terrain(
        low,
        high,
        grid.distance_field,
        Pose(x, y, 0.0, math.cos(yaw), math.sin(yaw)),
        grid.resolution,
    )


def mover_ticks(horizon: float, tick: float) -> int:
    """For how long moving obstacles are sampled: well past the expected end of the plan."""
    return min(20 * MAX_TICKS, 200 + math.ceil(3 * horizon / tick))


class CollisionWorld:
    """Body i is agent i's. The obstacles' pieces follow, and then a point, `probe`."""

    def __init__(self, scenario: Scenario, margin: float) -> None:
        self.scenario, self.margin = scenario, margin
        self.vehicles = [Vehicle(index, agent) for index, agent in enumerate(scenario.agents)]
        self.terrain = _terrain(scenario, min(vehicle.size for vehicle in self.vehicles))
        self.least_makespan = max(vehicle.least_time for vehicle in self.vehicles)
        self.tick = max(
            min(vehicle.dt for vehicle in self.vehicles), self.least_makespan / MAX_TICKS
        )
        self.expected_makespan = 0.0  # raised as it is learnt, for the sake of moving obstacles
        self._bodies: list[tuple] = []
        self._corners: list[tuple] = []
        for vehicle in self.vehicles:
            agent = vehicle.agent
            outline = _POINT if agent.outline is None else agent.outline
            self._add_body(Piece((), outline, agent.radius or 0.0), vehicle)
        static, self._movers = [], []
        for obstacle in scenario.obstacles:
            for piece in _pieces(obstacle):
                if obstacle.moves:
                    self._movers.append((len(self._bodies), piece.center, obstacle.velocity))
                else:
                    static.append((len(self._bodies), piece.center))
                self._add_body(piece)
        self.probe = len(self._bodies)
        self._add_body(Piece(()))
        self.shapes = Shapes(
            np.array(self._bodies, dtype=BODY), np.array(self._corners, dtype=CORNER)
        )
        self._static_samples = np.array(
            [(*center, 1, 0, 0) for _, center in static], dtype=np.float64
        ).reshape(-1, SAMPLE_WIDTH)
        self._static_tracks = np.zeros(len(static), dtype=TRACK)
        self._static_tracks[:] = [
            _track(body, first, 1, STATIC) for first, (body, _) in enumerate(static)
        ]

    def _add_body(self, piece: Piece, vehicle: Vehicle | None = None) -> None:
        rows = _corner_rows(piece.outline)
        reach = piece.radius + max(math.hypot(row[0], row[1]) for row in rows)
        half = [
            reach if vehicle else piece.radius + max(abs(row[axis]) for row in rows)
            for axis in range(2)
        ]
        size, flies = (vehicle.size, vehicle.model.space == 3) if vehicle else (min(half), False)
        downwash, discs = vehicle.agent.half_height if vehicle else 0.0, []
        if vehicle and self.scenario.map is not None:
            cover = disc_cover(piece.outline).tolist() if len(rows) > 1 else [(0, 0, piece.radius)]
            discs = [(x, y, 0.0, 0.0, radius) for x, y, radius in cover]
        sizes = piece.radius, reach, *half, *piece.heights, size, downwash
        self._bodies.append((*sizes, len(self._corners), len(rows), flies, len(discs)))
        self._corners += rows + discs

    def horizon(self, motions: Sequence[TimedPath]) -> float:
        return max(
            [self.least_makespan, self.expected_makespan, *(motion.duration for motion in motions)]
        )

    def scene(
        self,
        others: Sequence[TimedPath],
        tick: float,
        horizon: float,
        spare: Sequence[tuple[int, int, int]] = (),
        movers: bool = True,
    ) -> Scene:
        """The obstacles, then `others`, then empty tracks given as (body, capacity, member)."""
        blocks, tracks, first = [self._static_samples], [], len(self._static_samples)

        def add(rows: Array, body: int, kind: int, arrival: float = 0.0, member: int = -1) -> None:
            nonlocal first
            tracks.append(
                _track(body, first, len(rows) if member < 0 else 0, kind, arrival, member)
            )
            blocks.append(rows)
            first += len(rows)

        if movers and self._movers:
            times = np.arange(mover_ticks(horizon, tick))[:, None] * tick
            for body, center, velocity in self._movers:
                add((*center, 1, 0, 0) + times * (*velocity, 0, 0, 0), body, MOVING)
        for motion in others:
            add(motion.samples(tick), motion.vehicle.index, AGENT, motion.duration)
        for body, capacity, member in spare:
            add(np.zeros((capacity, SAMPLE_WIDTH)), body, AGENT, member=member)
        table = np.frombuffer(
            bytearray(self._static_tracks.tobytes() + np.array(tracks, dtype=TRACK).tobytes()),
            dtype=TRACK,
        )
        traffic = TrackTable(table, as_samples(np.concatenate(blocks)), tick, horizon, self.margin)
        bound_tracks(self.shapes, traffic)
        return Scene(self.shapes, self.terrain, traffic)


def _track(
    body: int, first: int, count: int, kind: int, arrival: float = 0.0, member: int = -1
) -> tuple:
    """A row of `TRACK`, without the bounds that a kernel fills in."""
    return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, arrival, body, first, count, kind, member
