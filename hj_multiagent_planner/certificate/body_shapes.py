"""Agents and obstacles as the rounded prisms that the sweep works on."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..problem import Agent, Array, Box, Circle, InvalidInput, Obstacle, Polygon, Sphere
from ..problem.outline import centroid, inner_radius
from .approach import YAW, BodyShape, shape_rows
from .signed_distance import TALL

# Half the thickness of a ground vehicle's outline, and the least half size of any body:
# something thinner could pass through a wall within the overlap tolerance.
THIN = 2e-3
PLATE_CORNERS = 64  # within 0.12% of a disc


class ObstacleParts(NamedTuple):
    """The obstacles, in parts: one for most shapes, and one for each edge of a polygon."""

    owners: NDArray[np.int64]  # the index of each part's obstacle
    shapes: Array
    poses: Array  # (x, y, z, yaw) at time 0
    velocities: Array  # of the pose
    polygons: tuple[tuple[int, Polygon], ...]


def agent_shape(agent: Agent) -> BodyShape:
    if agent.outline is None:
        downwash = agent.half_height and max(agent.half_height, THIN)
        return BodyShape(0.0, 0.0, 0.0, max(agent.reach, THIN), 0.0, downwash=downwash)
    if (box := agent.box) is not None:
        return BodyShape(_half(box.length), _half(box.width), THIN, 0.0, box.offset)
    return _prism(agent.outline.tobytes())


@lru_cache(maxsize=64)
def _prism(packed_outline: bytes) -> BodyShape:
    outline = np.frombuffer(packed_outline).reshape(-1, 2)
    center = centroid(outline)
    inner, corners = inner_radius(outline, center), (outline - center).ravel()
    return BodyShape(inner, inner, THIN, max(0.0, THIN - inner), center[0], center[1], 0.0, corners)


def common_disc(shape: BodyShape) -> BodyShape:
    """What a body covers at every yaw. A negative radius still bounds its gaps from above."""
    radius = min(shape.half_length - abs(shape.offset), shape.half_width)
    if len(shape.corners):
        outline = shape.corners.reshape(-1, 2)
        radius = inner_radius(outline, (-shape.offset, -shape.aside))
        if radius < 0:  # The nearest side's line may be nearer than the outline is.
            radius = shape.half_width - math.hypot(shape.offset, shape.aside)
    return BodyShape(0.0, 0.0, 0.0, shape.radius + radius, 0.0)


def common_plate(shape: BodyShape) -> BodyShape:
    """`common_disc` for a ground vehicle's outline, as flat as that: a ball would reach upwards."""
    disc = common_disc(shape)
    if disc.radius <= THIN:
        return disc
    corners = disc.radius * np.exp(1j * np.linspace(0, math.tau, PLATE_CORNERS, endpoint=False))
    return _prism(corners.tobytes())


def _half(side: float) -> float:
    """Half of a side. A sheet is taken to be thicker than it is."""
    return side / 2 if side >= 2 * THIN else 2 * THIN


@lru_cache(maxsize=8)  # the same few worlds are checked over and over
def obstacle_parts(obstacles: tuple[Obstacle, ...]) -> ObstacleParts:
    parts = [
        (shape, (index, *pose, *obstacle.velocity, 0.0))
        for index, obstacle in enumerate(obstacles)
        for shape, pose in _parts(obstacle)
    ]
    table = np.array([row for _, row in parts], dtype=np.float64).reshape(-1, 9)
    polygons = tuple((i, shape) for i, shape in enumerate(obstacles) if isinstance(shape, Polygon))
    shapes = shape_rows([shape for shape, _ in parts])
    poses, velocities = table[:, 1:5].copy(), table[:, 5:].copy()
    return ObstacleParts(table[:, 0].astype(np.int64), shapes, poses, velocities, polygons)


def _parts(obstacle: Obstacle) -> Iterator[tuple[BodyShape, tuple[float, ...]]]:
    if isinstance(obstacle, Circle):
        yield BodyShape(0.0, 0.0, TALL, obstacle.radius, 0.0), (*obstacle.center, 0.0, 0.0)
    elif isinstance(obstacle, Sphere):
        yield BodyShape(0.0, 0.0, 0.0, obstacle.radius, 0.0), (*obstacle.center, 0.0)
    elif isinstance(obstacle, Box):
        length, width, height = (*map(_half, obstacle.size), TALL)[:3]
        yield (
            BodyShape(length, width, height, 0.0, 0.0),
            (*(*obstacle.center, 0.0)[:3], obstacle.yaw),
        )
    elif isinstance(obstacle, Polygon):
        edges = np.roll(obstacle.outline, -1, axis=0) - obstacle.outline
        halves, yaws = np.hypot(*edges.T) / 2, np.arctan2(edges[:, 1], edges[:, 0])
        for (x, y), half, yaw in zip(obstacle.outline + edges / 2, halves, yaws, strict=True):
            yield BodyShape(half, 0.0, TALL, 0.0, 0.0), (x, y, 0.0, yaw)
    else:
        raise InvalidInput(f"{type(obstacle).__name__} is not a known shape of obstacle")


def inner_discs(shapes: Array, poses: Array) -> tuple[Array, Array]:
    """The centres and radii of discs within bodies."""
    half_length, half_width, _, radius, offset, aside = shapes.T[:6]
    cos, sin = np.cos(poses[:, YAW]), np.sin(poses[:, YAW])
    shift = np.column_stack([offset * cos - aside * sin, offset * sin + aside * cos])
    return poses[:, :2] + shift, radius + np.minimum(half_length, half_width)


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
