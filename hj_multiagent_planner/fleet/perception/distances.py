"""Signed distances from points in the plane to bodies, obstacles and maps, without Numba."""

from __future__ import annotations

import cmath

import numpy as np

from ...problem import Agent, Array, Box, Circle, Obstacle, OccupancyMap, Polygon, Sphere
from .scan import Points


def to_body(agent: Agent, position: Points | complex, yaw: Array | float, points: Points) -> Array:
    """To a robot at a pose (m). Poses and points broadcast against each other."""
    if agent.outline is None:
        return np.asarray(np.abs(points - position) - agent.reach)
    return to_outline(agent.outline, (points - position) * np.exp(-1j * np.asarray(yaw)))


def to_obstacle(obstacle: Obstacle, points: Points, heights: Array) -> Array:
    """To an obstacle where it stands at its time 0, from points at these heights (m)."""
    if isinstance(obstacle, Circle | Sphere):
        distances = np.abs(points - complex(*obstacle.center[:2]))
        if isinstance(obstacle, Sphere):
            distances = np.hypot(distances, heights - obstacle.center[2])
        return np.asarray(distances - obstacle.radius)
    assert isinstance(obstacle, Box | Polygon)
    flat = to_box(obstacle, points) if isinstance(obstacle, Box) else None
    flat = to_outline(obstacle.outline, points) if flat is None else flat
    low, high = obstacle.heights
    return np.asarray(np.maximum(flat, np.maximum(low - heights, heights - high)))


def to_box(box: Box, points: Points) -> Array:
    """To the furthest of a box's sides, which near a corner is less than the distance."""
    local = (points - complex(*box.center[:2])) * cmath.exp(-1j * box.yaw)
    return np.maximum(np.abs(local.real) - box.size[0] / 2, np.abs(local.imag) - box.size[1] / 2)


def to_outline(outline: Array, points: Points) -> Array:
    """To a simple polygon, given as rows of x and y."""
    corners = outline[:, 0] + 1j * outline[:, 1]
    edges = np.concatenate([corners[1:], corners[:1]]) - corners
    offsets = points[..., None] - corners
    along = offsets / edges
    distances = np.abs(offsets - np.clip(along.real, 0, 1) * edges).min(axis=-1)
    straddles = (offsets.imag < 0) != (offsets.imag < edges.imag)
    crossings = np.count_nonzero(straddles & ((along.imag > 0) == (edges.imag > 0)), axis=-1)
    return np.where(crossings % 2, -distances, distances)


def to_map(grid: OccupancyMap, points: Points) -> Array:
    """To the occupied cells, from the map's distance field. Outside the map it is 0 or less."""
    field, (x, y, yaw) = grid.distance_field, grid.origin
    local = (points - complex(x, y)) * (cmath.exp(-1j * yaw) / grid.resolution)
    right, column = np.modf(np.minimum(np.maximum(local.real, 0), field.shape[1] - 1.000001))
    up, row = np.modf(np.minimum(np.maximum(local.imag, 0), field.shape[0] - 1.000001))
    flat, first = field.ravel(), (row * field.shape[1] + column).astype(np.intp)
    above = first + field.shape[1]
    lower = flat[first] * (1 - right) + flat[first + 1] * right
    upper = flat[above] * (1 - right) + flat[above + 1] * right
    return np.asarray(lower + up * (upper - lower))
