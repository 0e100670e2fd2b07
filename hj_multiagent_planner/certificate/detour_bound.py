"""A proven bound on the length of a trip, from the one detour that costs most.

A path must cross every line that separates its start from its goal, and it can do so only where
the line is free. So it is no shorter than the way through the nearest free point of any such line.
"""

import math
from typing import NamedTuple

from ..jit import inner_kernel, kernel
from ..problem import Array
from .approach import YAW, X, Y, shape_of, solid_at, standing
from .cells import Grid, distance_range, in_grid
from .signed_distance import Direction, RoundedBox, extent, from_outline

MOST_STRIDES = 200  # along one line; stopping early only weakens the bound
MOST_BLOCKERS = 16  # for one agent, and as many places on a map
SHALLOW = 1e-3  # m; a walk ends where it is no deeper than this in an obstacle


class Trip(NamedTuple):
    """From (x, y) to (to_x, to_y) within a rectangle, and at least `radius` from every wall."""

    x: float
    y: float
    to_x: float
    to_y: float
    radius: float
    left: float
    bottom: float
    right: float
    top: float


class Walls(NamedTuple):
    """The parts of obstacles that stand still, and that the agent can pass only at their side."""

    shapes: Array
    poses: Array
    grid: Grid


@kernel
def detour_length(trip: Trip, walls: Walls) -> float:
    """The best bound from lines through what blocks the straight way."""
    straight = math.hypot(trip.to_x - trip.x, trip.to_y - trip.y)
    if straight == 0.0:
        return 0.0
    across = Direction((trip.y - trip.to_y) / straight, (trip.to_x - trip.x) / straight, 0.0)
    length, blockers = straight, 0
    for part in range(len(walls.shapes)):
        wall = wall_of(walls, part)
        if blockers < MOST_BLOCKERS and _meets(wall, trip.x, trip.y, across, trip.radius):
            longer = _through(trip, walls, wall.x, wall.y, across, wall.cos, wall.sin)
            length, blockers = max(length, longer), blockers + (longer > straight)
    if walls.grid.occupied.size:
        cos, sin = math.cos(walls.grid.yaw), math.sin(walls.grid.yaw)
        for stretch in range(MOST_BLOCKERS):
            x, y = _deepest_in_map(trip, walls.grid, straight, stretch)
            length = max(length, _through(trip, walls, x, y, across, cos, sin))
    return length


@inner_kernel
def wall_of(walls: Walls, part: int) -> RoundedBox:
    pose = walls.poses[part]
    return solid_at(standing(shape_of(walls.shapes, part), pose[X], pose[Y], 0.0, pose[YAW]), 0.0)


@inner_kernel
def map_distance_at_most(grid: Grid, x: float, y: float) -> float:
    """The field alone is up to a cell too high, which would open the walls of a coarse map."""
    x, y = in_grid(grid, x, y)
    nearest, distance = distance_range(grid, x, y)
    if -math.inf < nearest < grid.cell:
        u, v, (rows, columns) = x / grid.cell, y / grid.cell, grid.occupied.shape
        for row in range(int(v) - 1, int(v) + 2):
            for column in range(int(u) - 1, int(u) + 2):
                if not (0 <= row < rows and 0 <= column < columns) or grid.occupied[row, column]:
                    away = max(column - u, u - column - 1, 0.0), max(row - v, v - row - 1, 0.0)
                    distance = min(distance, grid.cell * math.hypot(away[0], away[1]))
    return distance


@inner_kernel
def _meets(wall: RoundedBox, x: float, y: float, normal: Direction, radius: float) -> bool:
    """Whether the line through (x, y) comes within `radius` of the wall."""
    return abs(normal.x * (wall.x - x) + normal.y * (wall.y - y)) < extent(wall, normal) + radius


@inner_kernel
def _deepest_in_map(trip: Trip, grid: Grid, straight: float, stretch: int) -> tuple[float, float]:
    """The point of one stretch of the straight way that is deepest in the map's walls."""
    samples = int(min(straight / (MOST_BLOCKERS * grid.cell), MOST_STRIDES)) + 1
    least, deepest = math.inf, (trip.x, trip.y)
    for sample in range(samples):
        share = (stretch + sample / samples) / MOST_BLOCKERS
        x, y = trip.x + share * (trip.to_x - trip.x), trip.y + share * (trip.to_y - trip.y)
        distance = map_distance_at_most(grid, x, y)
        if distance < least:
            least, deepest = distance, (x, y)
    return deepest


@inner_kernel
def _through(
    trip: Trip, walls: Walls, x: float, y: float, across: Direction, cos: float, sin: float
) -> float:
    """The best bound from three lines through (x, y): across the trip, and along two axes."""
    length = 0.0
    for along in (across, Direction(cos, sin, 0.0), Direction(-sin, cos, 0.0)):
        before = along.x * (trip.y - y) - along.y * (trip.x - x)
        after = along.x * (trip.to_y - y) - along.y * (trip.to_x - x)
        if before * after < 0.0:
            share, shortest = before / (before - after), math.inf
            at = trip.x + share * (trip.to_x - trip.x), trip.y + share * (trip.to_y - trip.y)
            for sign in (-1.0, 1.0):
                shortest = min(
                    shortest, _way_round(trip, walls, *at, sign * along.x, sign * along.y)
                )
            if shortest < math.inf:  # otherwise there is no path, which the solver reports
                length = max(length, shortest)
    return length


@inner_kernel
def _way_round(trip: Trip, walls: Walls, x: float, y: float, dx: float, dy: float) -> float:
    """The length of the trip by the first free point from (x, y) in the direction (dx, dy)."""
    for _ in range(MOST_STRIDES):
        if not (trip.left <= x <= trip.right and trip.bottom <= y <= trip.top):
            return math.inf
        distance = math.inf
        if walls.grid.occupied.size:
            off_map = distance_range(walls.grid, *in_grid(walls.grid, x, y))[0] == -math.inf
            if off_map and trip.radius > 0.0:  # and so are all further points
                return math.inf
            distance = map_distance_at_most(walls.grid, x, y)
        for part in range(len(walls.shapes)):
            shape, pose = shape_of(walls.shapes, part), walls.poses[part]
            reach = shape.half_length + shape.half_width + shape.radius + trip.radius
            if abs(pose[X] - x) < reach and abs(pose[Y] - y) < reach:
                distance = min(distance, from_outline(wall_of(walls, part), x, y)[0] - shape.radius)
        depth = trip.radius - distance  # every point that is nearer than this is blocked too
        if depth <= SHALLOW:
            break
        x, y = x + depth * dx, y + depth * dy
    return math.hypot(x - trip.x, y - trip.y) + math.hypot(trip.to_x - x, trip.to_y - y)
