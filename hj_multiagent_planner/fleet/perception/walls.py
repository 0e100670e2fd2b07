"""How long a moving obstacle can keep its velocity before a wall is in its way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...problem import Box, Obstacle, OccupancyMap
from .distances import to_map, to_obstacle
from .self_filter import bounding_disc

STEP = 0.05  # m
FURTHEST = 50.0  # m
_DISTANCES = np.arange(0.0, FURTHEST, STEP)


def stopped_after(mover: Obstacle, seconds: float) -> Obstacle:
    return replace(mover.after(seconds), velocity=(0.0, 0.0, 0.0))


def time_to_wall(mover: Obstacle, grid: OccupancyMap | None, walls: Sequence[Obstacle]) -> float:
    """Seconds until it would come to rest against the map or one of `walls`; inf if never.

    Only a wall that its centre would enter counts, so one that it brushes past does not stop it.
    """
    velocity = complex(*mover.velocity[:2])
    if not velocity or (grid is None and not walls):
        return math.inf
    center, radius, height = bounding_disc(mover)
    radius = min(mover.size[:2]) / 2 if isinstance(mover, Box) else radius
    points = center + _DISTANCES * (velocity / abs(velocity))
    heights = (height or 0.0) + _DISTANCES * (mover.velocity[2] / abs(velocity))
    gaps = np.full(len(points), math.inf) if grid is None else to_map(grid, points)
    for wall in walls:
        gaps = np.minimum(gaps, to_obstacle(wall, points, heights))
    inside = gaps < 0.6 * STEP
    # It may begin in what the map only counts as occupied, such as unknown space.
    entries = np.flatnonzero(inside[1:] & ~inside[:-1])
    if not len(entries):
        return math.inf
    clear = np.flatnonzero(gaps[: entries[0] + 1] >= radius / 2)
    distance = min(STEP * (entries[0] + 1) - radius, STEP * clear[-1] if len(clear) else 0.0)
    return max(float(distance), 0.0) / abs(velocity)
