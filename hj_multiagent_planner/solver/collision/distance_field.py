"""Distances from a body to the occupancy map.

The map's signed distance field gives them to within a cell. Near a wall they are then found
exactly, column by column, so that a door is as wide as it is at any resolution.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...jit import inline_kernel, inner_kernel, kernel
from ...problem import OccupancyMap, Scenario
from .primitives import Pose, Record, Shapes, Terrain
from .separating_axis import rotate, unrotate

LONGEST_RUN = 255  # cells; further from a wall, the field's error is of no account
FIELD_ERROR = 0.75  # cells
EXACT_CELLS = 12
_NO_FIELD, _NO_RUNS = np.zeros((0, 0), dtype=np.float32), np.zeros((0, 0, 2), dtype=np.uint8)


def terrain_of(scenario: Scenario) -> Terrain:
    bounds, grid = scenario.bounds, scenario.map
    low = (*(bounds.min if bounds else ()), -math.inf, -math.inf, -math.inf)[:3]
    high = (*(bounds.max if bounds else ()), math.inf, math.inf, math.inf)[:3]
    if grid is None:
        return Terrain(low, high, _NO_FIELD, _NO_RUNS, Pose(0.0, 0.0, 0.0, 1.0, 0.0), 1.0)
    x, y, yaw = grid.origin
    frame = Pose(x, y, 0.0, math.cos(yaw), math.sin(yaw))
    return Terrain(low, high, grid.distance_field, _free_runs(grid), frame, grid.resolution)


@lru_cache(maxsize=2)
def _free_runs(grid: OccupancyMap) -> NDArray[np.uint8]:
    runs = np.empty((*grid.occupied.shape, 2), dtype=np.uint8)
    count_free_runs(grid.occupied.copy(), runs)  # one signature, whether it is read-only or not
    return runs


@kernel
def count_free_runs(occupied: NDArray[np.bool_], runs: NDArray[np.uint8]) -> None:
    rows, columns = occupied.shape
    for side in range(2):
        for step in range(rows):
            row = step if side else rows - 1 - step
            for column in range(columns):
                before = runs[row + 1 - 2 * side, column, side] if step else 0
                runs[row, column, side] = (
                    0 if occupied[row, column] else min(before + 1, LONGEST_RUN)
                )


@inline_kernel
def _from_free_cell(
    runs: NDArray[np.uint8], u: float, v: float, bound: float
) -> tuple[float, float, float]:
    """In cells: the distance to the nearest occupied one, at most `bound`, and its slopes."""
    column, row = int(u), int(v)
    least, away_u, away_v = bound * bound, 0.0, 0.0
    for side in (1, -1):
        at = column if side > 0 else column - 1
        while True:
            across = u - min(max(u, at), at + 1)
            if across * across >= least:
                break
            along = 0.0
            if 0 <= at < runs.shape[1] and runs[row, at, 0]:
                above, below = runs[row, at, 0] - (v - row), runs[row, at, 1] - 1.0 + (v - row)
                along = below if below < above else -above
            if across * across + along * along < least:
                least, away_u, away_v = across * across + along * along, across, along
            at += side
    distance = math.sqrt(least)
    return distance, away_u / (distance + 1e-12), away_v / (distance + 1e-12)


@inline_kernel
def _from_occupied_cell(runs: NDArray[np.uint8], u: float, v: float) -> tuple[float, float, float]:
    """Minus the distance to a free cell that shares a side, or minus infinity, and its slopes."""
    column, row = int(u), int(v)
    best = -math.inf, 0.0, 0.0
    for right, up in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        inside = 0 <= row + up < runs.shape[0] and 0 <= column + right < runs.shape[1]
        if inside and runs[row + up, column + right, 0]:
            distance = right * (u - column - 0.5) + up * (v - row - 0.5) - 0.5
            if distance > best[0]:
                best = distance, float(right), float(up)
    return best


@inline_kernel
def map_distance(terrain: Terrain, x: float, y: float) -> tuple[float, float, float]:
    """The signed distance to the occupied cells, and its gradient. Exact near a wall."""
    return map_distance_below(terrain, x, y, EXACT_CELLS * terrain.resolution)


@inner_kernel
def map_distance_below(
    terrain: Terrain, x: float, y: float, most: float
) -> tuple[float, float, float]:
    """As `map_distance`, and exact from zero to `most` metres."""
    field, frame, resolution = terrain.distances, terrain.frame, terrain.resolution
    u, v = unrotate(frame, (x - frame.x) / resolution, (y - frame.y) / resolution)
    inside_u = min(max(u, 0.0), field.shape[1] - 1.000001)
    inside_v = min(max(v, 0.0), field.shape[0] - 1.000001)
    column, row = int(inside_u), int(inside_v)
    right, up = inside_u - column, inside_v - row
    lower_slope = field[row, column + 1] - field[row, column]
    upper_slope = field[row + 1, column + 1] - field[row + 1, column]
    lower = field[row, column] + right * lower_slope
    upper = field[row + 1, column] + right * upper_slope
    distance = lower + up * (upper - lower)
    by_u = (lower_slope + up * (upper_slope - lower_slope)) / resolution
    by_v = (upper - lower) / resolution
    outside = math.sqrt((u - inside_u) ** 2 + (v - inside_v) ** 2)
    if outside > 0:
        distance -= outside * resolution
        by_u, by_v = (inside_u - u) / outside, (inside_v - v) / outside
    elif distance < min(most + FIELD_ERROR * resolution, (LONGEST_RUN - 2) * resolution):
        if terrain.free_runs[row, column, 0]:
            exact = _from_free_cell(terrain.free_runs, u, v, distance / resolution + FIELD_ERROR)
        else:
            exact = _from_occupied_cell(terrain.free_runs, u, v)
        if exact[0] > -math.inf:
            distance, by_u, by_v = exact[0] * resolution, exact[1], exact[2]
    by_x, by_y = rotate(frame, by_u, by_v)
    return distance, by_x, by_y


@inline_kernel
def is_far_from_map(terrain: Terrain, pose: Pose, distance: float) -> bool:
    """True only if no occupied cell is within `distance`. It reads one value of the field."""
    field, frame, scale = terrain.distances, terrain.frame, 1 / terrain.resolution
    u, v = unrotate(frame, (pose.x - frame.x) * scale, (pose.y - frame.y) * scale)
    if not (0 <= u < field.shape[1] - 1 and 0 <= v < field.shape[0] - 1):
        return False
    return bool(field[int(v + 0.5), int(u + 0.5)] > distance + FIELD_ERROR * terrain.resolution)


@inline_kernel
def probe_count(shapes: Shapes, body: Record) -> int:
    return int(body.discs)


@inline_kernel
def probe(shapes: Shapes, body: Record, pose: Pose, index: int) -> tuple[float, float, float]:
    """One of the discs that cover an agent, smallest first: its offset in the world, and radius."""
    disc = shapes.corners[body.first + body.count + index]
    x, y = rotate(pose, disc.x, disc.y)
    return x, y, disc.offset


@inner_kernel
def map_gap(shapes: Shapes, terrain: Terrain, body: Record, pose: Pose, most: float) -> float:
    """The distance from an agent's discs to the map, or `most` if it is greater."""
    if body.discs > 1 and is_far_from_map(terrain, pose, most + body.reach + body.size):
        return most
    for index in range(probe_count(shapes, body)):
        x, y, radius = probe(shapes, body, pose, index)
        most = min(
            most, map_distance_below(terrain, pose.x + x, pose.y + y, most + radius)[0] - radius
        )
    return most
