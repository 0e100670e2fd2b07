"""A ray-cast lidar on each ground robot, with noise, dropouts and occlusion."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..fleet.perception.scan import Points, Scan, scan_of_ranges
from ..problem import Agent, Array, Box, Circle, Obstacle, OccupancyMap, Polygon, Scenario, Sphere

SENSOR = "scan"


@dataclass(frozen=True)
class Lidar:
    """It sits level on the robot's reference point. Lengths are in metres."""

    rays: int = 360
    range_min: float = 0.05
    range_max: float = 8.0
    noise: float = 0.01  # the standard deviation of a range
    dropout: float = 0.01  # the share of rays that read NaN
    field_of_view: float = math.tau  # rad, about the heading
    period: float = 0.1  # s

    @property
    def angles(self) -> tuple[float, float]:
        """The first ray's angle, and the increment."""
        step = self.field_of_view / self.rays
        return (step - self.field_of_view) / 2, step

    def scan(self, stamp: float, ranges: Array) -> Scan:
        return scan_of_ranges(stamp, self.angles, (self.range_min, self.range_max), ranges)


class LidarWorld:
    """The scenario as it is cut by the plane z = 0, in which ground robots have their centres."""

    def __init__(self, scenario: Scenario, lidar: Lidar, seed: int = 0) -> None:
        self.lidar, self._chance = lidar, np.random.default_rng(seed)
        self.movers = [it for it in scenario.obstacles if it.moves]  # as at time 0
        self._discs, self._edges = _sections(it for it in scenario.obstacles if not it.moves)
        if scenario.map is not None:
            self._edges = np.concatenate([self._edges, _map_edges(scenario.map)])

    def add(self, obstacle: Obstacle) -> None:
        """Put an obstacle that stands still into the world."""
        discs, edges = _sections([obstacle])
        self._discs = np.concatenate([self._discs, discs])
        self._edges = np.concatenate([self._edges, edges])

    def sweep(
        self,
        time: float,
        poses: Mapping[Agent, Array],
        sensors: Mapping[Agent, Array],
    ) -> dict[str, Array]:
        """Each sensor's ranges at the scenario's `time` (s). Poses are x, y, z and yaw."""
        discs, edges = _sections(it.after(time) for it in self.movers)
        robot_discs, robot_edges = _robot_sections(poses)
        discs = np.concatenate([self._discs, discs, robot_discs])
        edges = np.concatenate([self._edges, edges, robot_edges])
        return {agent.name: self._ranges(pose, discs, edges) for agent, pose in sensors.items()}

    def _ranges(self, pose: Array, discs: Points, edges: Points) -> Array:
        """A ray meets only the outside of a shape, so a robot does not see itself."""
        lidar, origin, (first, step) = self.lidar, complex(pose[0], pose[1]), self.lidar.angles
        back = np.exp(-1j * (pose[3] + first + step * np.arange(lidar.rays)))[:, None]
        begins, sides = edges[:, 0] - origin, edges[:, 1] - edges[:, 0]
        along = -begins / sides
        nearest = np.abs(begins + np.clip(along.real, 0, 1) * sides)
        facing = (along.imag < 0) & (nearest < lidar.range_max)
        begins, ends = begins[facing] * back, (edges[facing, 1] - origin) * back
        centers, radii = discs[:, 0] - origin, discs[:, 1].real
        near = (np.abs(centers) - radii < lidar.range_max) & (np.abs(centers) > radii)
        centers = centers[near] * back
        with np.errstate(all="ignore"):
            share = begins.imag / (begins.imag - ends.imag)
            flat = begins.real + share * (ends.real - begins.real)
            flat[(share < 0) | (share > 1)] = math.inf
            round_ = centers.real - np.sqrt(radii[near] ** 2 - centers.imag**2)
        hits = np.hstack([flat, round_])
        ranges = np.where(hits > 0, hits, math.inf).min(axis=1, initial=math.inf)
        ranges += self._chance.normal(0.0, lidar.noise, lidar.rays)
        ranges[ranges > lidar.range_max], ranges[ranges < lidar.range_min] = math.inf, -math.inf
        ranges[self._chance.random(lidar.rays) < lidar.dropout] = math.nan
        return np.asarray(ranges)


def carries_lidar(agent: Agent) -> bool:
    return agent.model.space == 2


def _sections(obstacles: Iterable[Obstacle]) -> tuple[Points, Points]:
    """Discs as rows of centre and radius, and anticlockwise edges as rows of their two ends."""
    discs, edges = [], []
    for it in obstacles:
        if isinstance(it, Box | Polygon):
            if it.heights[0] <= 0 <= it.heights[1]:
                edges += _edges_of(it.outline[:, 0] + 1j * it.outline[:, 1])
        elif isinstance(it, Circle | Sphere):
            x, y, z = (*it.center, 0.0)[:3]
            discs += _ball_section(complex(x, y), z, it.radius)
    return _rows(discs), _rows(edges)


def _robot_sections(poses: Mapping[Agent, Array]) -> tuple[Points, Points]:
    discs, edges = [], []
    for agent, (x, y, z, yaw) in poses.items():
        if (outline := agent.outline) is None:
            discs += _ball_section(complex(x, y), z, agent.reach)
        else:
            corners = (outline[:, 0] + 1j * outline[:, 1]) * np.exp(1j * yaw)
            edges += _edges_of(complex(x, y) + corners)
    return _rows(discs), _rows(edges)


def _ball_section(center: complex, height: float, radius: float) -> list[tuple[complex, complex]]:
    return [(center, math.sqrt(radius**2 - height**2))] if abs(height) < radius else []


def _edges_of(corners: Points) -> list[tuple[complex, complex]]:
    ends = corners.tolist()
    return list(zip(ends, ends[1:] + ends[:1], strict=True))


def _rows(pairs: list[tuple[complex, complex]]) -> Points:
    return np.array(pairs, dtype=np.complex128).reshape(-1, 2)


def _map_edges(grid: OccupancyMap) -> Points:
    """The longest straight stretches of the boundary of the occupied cells."""
    edges, cells = [], grid.occupied.astype(np.int8)
    for table, along, across in ((cells, 1, 1j), (cells.T, 1j, 1)):
        steps = np.diff(np.pad(table, ((1, 1), (0, 0))), axis=0)
        for side in (1, -1):
            lines, places = np.nonzero(np.diff(np.pad(steps == side, ((0, 0), (1, 1))), axis=1))
            ends = (places * along + lines * across).reshape(-1, 2)
            edges.append(ends if (side == 1) == (along == 1) else ends[:, ::-1])
    x, y, yaw = grid.origin
    return np.asarray(np.concatenate(edges) * grid.resolution * np.exp(1j * yaw) + complex(x, y))
