"""Agents and obstacles as the rounded boxes that the sweep works on."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..problem import Agent, Array, Box, Circle, InvalidInput, Obstacle, Polygon, Sphere
from .approach import YAW, Shape
from .geometry import TALL

# Half the thickness of a ground vehicle's rectangle, and the least half size of any body:
# something thinner could pass through a wall within the overlap that is forgiven.
THIN = 2e-3


class Scenery(NamedTuple):
    """The obstacles, in parts: one for most shapes, and one for each edge of a polygon."""

    owners: NDArray[np.int64]  # the index of each part's obstacle
    shapes: Array
    poses: Array  # (x, y, z, yaw) at time 0
    velocities: Array  # of the pose
    polygons: tuple[tuple[int, Polygon], ...]


def agent_shape(agent: Agent) -> Shape:
    if agent.box is None:
        return Shape(0.0, 0.0, 0.0, max(agent.reach, THIN), 0.0)
    return Shape(_half(agent.box.length), _half(agent.box.width), THIN, 0.0, agent.box.offset)


def common_disc(shape: Shape) -> Shape:
    """What a body covers at every yaw. A negative radius still bounds its gaps from above."""
    radius = shape.radius + min(shape.half_length - abs(shape.offset), shape.half_width)
    return Shape(0.0, 0.0, 0.0, radius, 0.0)


def _half(side: float) -> float:
    """Half of a side. A sheet is taken to be thicker than it is."""
    return side / 2 if side >= 2 * THIN else 2 * THIN


@lru_cache(maxsize=8)  # the same few worlds are checked over and over
def scenery_of(obstacles: tuple[Obstacle, ...]) -> Scenery:
    rows = [
        (index, *shape, *pose, *obstacle.velocity, 0.0)
        for index, obstacle in enumerate(obstacles)
        for shape, pose in _parts(obstacle)
    ]
    table = np.array(rows, dtype=np.float64).reshape(-1, 14)
    polygons = tuple((i, shape) for i, shape in enumerate(obstacles) if isinstance(shape, Polygon))
    shapes, poses, velocities = table[:, 1:6].copy(), table[:, 6:10].copy(), table[:, 10:].copy()
    return Scenery(table[:, 0].astype(np.int64), shapes, poses, velocities, polygons)


def _parts(obstacle: Obstacle) -> Iterator[tuple[Shape, tuple[float, ...]]]:
    if isinstance(obstacle, Circle):
        yield Shape(0.0, 0.0, TALL, obstacle.radius, 0.0), (*obstacle.center, 0.0, 0.0)
    elif isinstance(obstacle, Sphere):
        yield Shape(0.0, 0.0, 0.0, obstacle.radius, 0.0), (*obstacle.center, 0.0)
    elif isinstance(obstacle, Box):
        length, width, height = (*map(_half, obstacle.size), TALL)[:3]
        yield Shape(length, width, height, 0.0, 0.0), (*(*obstacle.center, 0.0)[:3], obstacle.yaw)
    elif isinstance(obstacle, Polygon):
        edges = np.roll(obstacle.outline, -1, axis=0) - obstacle.outline
        halves, yaws = np.hypot(*edges.T) / 2, np.arctan2(edges[:, 1], edges[:, 0])
        for (x, y), half, yaw in zip(obstacle.outline + edges / 2, halves, yaws, strict=True):
            yield Shape(half, 0.0, TALL, 0.0, 0.0), (x, y, 0.0, yaw)
    else:
        raise InvalidInput(f"{type(obstacle).__name__} is not a known shape of obstacle")


def inner_discs(shapes: Array, poses: Array) -> tuple[Array, Array]:
    """The centres and radii of the largest discs within bodies."""
    half_length, half_width, _, radius, offset = shapes.T
    ahead = np.column_stack([np.cos(poses[:, YAW]), np.sin(poses[:, YAW])])
    return poses[:, :2] + offset[:, None] * ahead, radius + np.minimum(half_length, half_width)


def depths_within(polygon: Polygon, points: Array) -> Iterator[tuple[int, float]]:
    """The index of each point that is inside the polygon, and its distance from the edges."""
    outline = polygon.outline
    near = ((points > outline.min(axis=0)) & (points < outline.max(axis=0))).all(axis=1)
    for index in np.flatnonzero(near):
        here = outline - points[index]
        there = np.concatenate([here[1:], here[:1]])
        edges = there - here
        upward, crossing = edges[:, 1] > 0, (here[:, 1] > 0) != (there[:, 1] > 0)
        to_the_right = (here[:, 0] * there[:, 1] > here[:, 1] * there[:, 0]) == upward
        if np.count_nonzero(crossing & to_the_right) % 2:
            share = np.clip(-(here * edges).sum(axis=1) / (edges**2).sum(axis=1), 0, 1)
            yield int(index), float(np.hypot(*(here + share[:, None] * edges).T).min())
