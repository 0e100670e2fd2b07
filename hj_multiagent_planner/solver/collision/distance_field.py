"""Distances from a body to the occupancy map, read from its signed distance field."""

import math

from ...jit import inline_kernel, inner_kernel
from .primitives import Pose, Record, Shapes, Terrain
from .separating_axis import rotate, unrotate


@inner_kernel
def map_distance(terrain: Terrain, x: float, y: float) -> tuple[float, float, float]:
    """The bilinear signed distance to the occupied cells, and its gradient."""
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
    by_x, by_y = rotate(frame, by_u, by_v)
    return distance, by_x, by_y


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
    if map_distance(terrain, pose.x, pose.y)[0] > most + body.reach + body.size:
        return most
    for index in range(probe_count(shapes, body)):
        x, y, radius = probe(shapes, body, pose, index)
        most = min(most, map_distance(terrain, pose.x + x, pose.y + y)[0] - radius)
    return most
