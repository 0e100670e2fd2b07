"""Agents and obstacles as rows of `BODY` and `CORNER`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...certificate.body_shapes import THIN
from ...problem import Agent, Array, Box, Circle, Obstacle, Polygon, Sphere, Vector
from ..vehicle import inner_radii
from .disc_cover import disc_cover
from .primitives import BODY, CORNER, Shapes

_POINT = np.zeros((1, 2))


class Piece(NamedTuple):
    """A convex part of a body. The outline and the heights are relative to `center`."""

    center: Vector
    outline: Array = _POINT
    radius: float = 0.0
    heights: tuple[float, float] = (0.0, 0.0)


def pieces_of(obstacle: Obstacle) -> Iterator[Piece]:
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


def _thickening(half_width: float) -> float:
    """The certificate takes very thin bodies as thicker than they are, and so must the solver."""
    return 2 * THIN - half_width if half_width < THIN else 0.0


class BodyTable:
    """Collects bodies. Each `add` returns the new body's index."""

    def __init__(self) -> None:
        self._rows: list[tuple] = []
        self._corners: list[tuple] = []
        self._alike: dict[tuple, tuple] = {}

    def add_agent(self, agent: Agent, on_map: bool) -> int:
        key = agent.radius, agent.box, agent.footprint, agent.half_height, on_map
        if key not in self._alike:
            outline, radius = (
                _POINT if agent.outline is None else agent.outline,
                agent.radius or 0.0,
            )
            size = inner_radii(agent)[0]
            corners, discs, added = _corner_rows(outline), [], _thickening(size)
            if on_map:
                cover = disc_cover(outline).tolist() if len(corners) > 1 else [(0, 0, radius)]
                discs = [(x, y, 0.0, 0.0, it + added) for x, y, it in cover]
            sizes = radius + added, *[agent.reach + added] * 3, 0.0, 0.0, size, agent.half_height
            counts = len(self._corners), len(corners), agent.model.space == 3, len(discs)
            self._alike[key] = (*sizes, *counts)
            self._corners += corners + discs
        self._rows.append(self._alike[key])
        return len(self._rows) - 1

    def add_piece(self, piece: Piece) -> int:
        corners = _corner_rows(piece.outline)
        radius = reach = wide = high = piece.radius
        if len(corners) > 1:
            reach = radius + max(math.hypot(row[0], row[1]) for row in corners)
            wide, high = (radius + max(abs(row[axis]) for row in corners) for axis in range(2))
        sizes = radius, reach, wide, high, *piece.heights, min(wide, high), 0.0
        self._rows.append((*sizes, len(self._corners), len(corners), False, 0))
        self._corners += corners
        return len(self._rows) - 1

    def shapes(self) -> Shapes:
        return Shapes(np.array(self._rows, dtype=BODY), np.array(self._corners, dtype=CORNER))
