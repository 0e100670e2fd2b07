"""Outlines and triangle meshes, as plain arrays."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..problem import Agent, Bounds, Model, OccupancyMap
from ..problem.outline import centroid, inner_radius

POSE_NAMES = ("x", "y", "z", "yaw", "pitch", "roll")


def ring(radius: float, sides: int = 32) -> np.ndarray:
    """The corners of a regular polygon about the origin, anticlockwise."""
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def closed(outline: np.ndarray) -> np.ndarray:
    return np.concatenate([outline, outline[:1]])


def lifted(points: ArrayLike, height: float = 0.0) -> np.ndarray:
    """Points with three coordinates: planar ones are put at `height`."""
    points = np.asarray(points, float)
    if points.shape[-1] == 3:
        return points
    return np.concatenate([points, np.full((*points.shape[:-1], 1), height)], axis=-1)


def turned(points: np.ndarray, yaw: float) -> np.ndarray:
    """Planar points, rotated about the origin."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return points @ np.array([[cos, sin], [-sin, cos]])


def rotation(yaw: float, pitch: float, roll: float) -> np.ndarray:
    """The matrix Rz(yaw) Ry(pitch) Rx(roll), from the body's frame to the world's."""
    from scipy.spatial.transform import Rotation  # slow to import; only plots in 3D need it

    return Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix()


def walls(outline: np.ndarray, bottom: float, top: float) -> np.ndarray:
    """The sides of an upright prism, as (edges, 4, 3) quadrilaterals."""
    following = np.roll(outline, -1, axis=0)
    corners = [(outline, bottom), (following, bottom), (following, top), (outline, top)]
    return np.stack([lifted(points, height) for points, height in corners], axis=1)


def globe(radius: float, sides: int = 20) -> np.ndarray:
    """A sphere about the origin, as (faces, 4, 3) quadrilaterals."""
    latitudes = np.linspace(-np.pi / 2, np.pi / 2, sides // 2 + 1)
    rings = np.array(
        [lifted(ring(radius * np.cos(angle), sides), radius * np.sin(angle)) for angle in latitudes]
    )
    following = np.roll(rings, -1, axis=1)
    corners = [rings[:-1], following[:-1], following[1:], rings[1:]]
    return np.stack(corners, axis=2).reshape(-1, 4, 3)


def split(quadrilaterals: np.ndarray) -> np.ndarray:
    """Two triangles for each quadrilateral, as a list of corners."""
    return quadrilaterals[:, [0, 1, 2, 0, 2, 3]].reshape(-1, quadrilaterals.shape[-1])


def filled(outline: np.ndarray) -> np.ndarray:
    """Triangles that cover a simple polygon, concave or not, as a list of corners.

    Between two successive corner abscissae, the polygon is a stack of trapezoids.
    """
    start, end = outline, np.roll(outline, -1, axis=0)
    cuts = np.unique(outline[:, 0])
    trapezoids = []
    for left, right in pairwise(cuts):
        spans = (start[:, 0] <= left) != (end[:, 0] <= left)
        origin, run = start[spans], (end - start)[spans]
        heights = origin[:, 1:] + ([left, right] - origin[:, :1]) * run[:, 1:] / run[:, :1]
        heights = heights[np.argsort(heights.sum(axis=1))]
        for under, over in heights.reshape(-1, 2, 2):
            trapezoids.append(
                [(left, under[0]), (right, under[1]), (right, over[1]), (left, over[0])]
            )
    return split(np.array(trapezoids))


def coarsened(cells: np.ndarray, factor: int) -> np.ndarray:
    """A boolean grid with `factor` times larger cells, so that no thin wall is lost."""
    rows = np.logical_or.reduceat(cells, np.arange(0, cells.shape[0], factor), axis=0)
    return np.logical_or.reduceat(rows, np.arange(0, cells.shape[1], factor), axis=1)


def blocks(cells: np.ndarray, most: int) -> np.ndarray:
    """At most `most` rectangles that cover a grid's true cells, as (blocks, 4, 2) corners.

    Corners are (column, row). The cover is exact where that many rectangles suffice.
    """
    factor = 1
    while len(spans := _spans(coarsened(cells, factor))) > most:
        factor *= 2
    corners = factor * spans[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
    return np.minimum(corners, cells.shape[::-1]).astype(float)


def _spans(cells: np.ndarray) -> np.ndarray:
    """Rows of (left, right, bottom, top): each row's runs, merged with equal ones above them."""
    steps = np.diff(np.pad(cells, ((0, 0), (1, 1))).view(np.int8), axis=1)
    (row, left), (_, right) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    order = np.lexsort((row, right, left))
    row, left, right = row[order], left[order], right[order]
    first = np.ones(len(row), bool)
    first[1:] = (np.diff(left) != 0) | (np.diff(right) != 0) | (np.diff(row) != 1)
    last = np.roll(first, -1)
    return np.column_stack([left[first], right[first], row[first], row[last] + 1])


def map_blocks(grid: OccupancyMap, most: int) -> np.ndarray:
    """`blocks` of a map's occupied cells, in metres from the map's origin, on the world's axes."""
    return turned(blocks(grid.occupied, most) * grid.resolution, grid.origin[2])


def rotors(radius: float, sides: int = 8) -> np.ndarray:
    """A quadcopter that fits a ball of `radius`, as (segments, 2, 3): four arms, four rotors."""
    hubs = turned(ring(0.62 * radius, 4), np.pi / 4)
    rims = hubs[:, None] + ring(0.36 * radius, sides)
    arms = np.stack([np.zeros_like(hubs), hubs], axis=1)
    blades = np.stack([rims, np.roll(rims, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    return lifted(np.concatenate([arms, blades]))


def footprint(agent: Agent) -> np.ndarray:
    """The agent's body seen from above, in its own frame."""
    return ring(agent.reach) if agent.outline is None else agent.outline


def nose(agent: Agent) -> np.ndarray:
    """A triangle within the footprint that points ahead."""
    edge = footprint(agent)
    size, tip = np.ptp(edge, axis=0).min() / 2, np.array([edge[:, 0].max(), 0])
    if agent.footprint is not None:  # its front may be narrow, or to one side
        size = inner_radius(edge, centroid(edge))
        tip = centroid(edge) + np.array([size, 0])
    return np.asarray(size * np.array([[-0.22, 0], [-1.45, 0.36], [-1.45, -0.36]]) + tip)


def half_width(agent: Agent) -> float:
    return agent.reach if agent.outline is None else float(np.ptp(agent.outline[:, 1])) / 2


def prism(edge: np.ndarray, height: float) -> np.ndarray:
    """The sides and the roof of a prism on the ground, as the corners of triangles."""
    return np.concatenate([split(walls(edge, 0.0, height)), lifted(filled(edge), height)])


def full_poses(model: Model, states: ArrayLike) -> np.ndarray:
    """(x, y, z, yaw, pitch, roll) of one state or of many; zero where the vehicle has none."""
    states = np.asarray(states, float)
    poses = np.zeros((*states.shape[:-1], len(POSE_NAMES)))
    for column, name in enumerate(POSE_NAMES):
        if name in model.state_names:
            poses[..., column] = states[..., model.state_names.index(name)]
    return poses


def tilts(model: Model) -> bool:
    """Whether the vehicle is drawn with rotors."""
    return "roll" in model.state_names


def bounds_outline(bounds: Bounds) -> np.ndarray:
    (left, bottom), (right, top) = bounds.min[:2], bounds.max[:2]
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
