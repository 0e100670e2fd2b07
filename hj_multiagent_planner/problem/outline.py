"""The convex outline of a ground vehicle, from the points that a user gives."""

import math
import re
from typing import Any

import numpy as np

from .errors import InvalidInput
from .values import Array, Vector, frozen_array, vector

MAX_FOOTPRINT_POINTS = 100
DENT = 1e-3  # m; rounding may leave a corner this far inside the hull

_POINT = r"\[([^\[\]]*)\]"
_POINTS = re.compile(rf"\s*\[[\s,]*(?:{_POINT}[\s,]*)*\]\s*")


def footprint_points(given: Any) -> tuple[Vector, ...]:
    """Points from a list, or from Nav2's text form `"[[x, y], ...]"`. Raises `InvalidInput`."""
    if isinstance(given, str):
        given = _parsed(given)
    if not isinstance(given, (list, tuple, np.ndarray)):
        raise InvalidInput(f"footprint must be a list of [x, y], not {given!r:.60}")
    if len(given) and not 3 <= len(given) <= MAX_FOOTPRINT_POINTS:
        raise InvalidInput(
            f"footprint must have 3 to {MAX_FOOTPRINT_POINTS} points, not {len(given)}"
        )
    return tuple(vector("each point of the footprint", point, (2,)) for point in given)


def _parsed(text: str) -> list[list[float]]:
    if not text.strip():
        return []
    if _POINTS.fullmatch(text):
        points = re.findall(_POINT, text.strip()[1:-1])
        try:
            return [[float(word) for word in point.replace(",", " ").split()] for point in points]
        except ValueError:
            pass
    raise InvalidInput(f'footprint must read like "[[0.3, 0.2], [-0.3, 0.2], ...]": {text!r:.60}')


def convex_outline(points: tuple[Vector, ...]) -> Array:
    """The corners of a convex polygon, anticlockwise, without repeated or collinear points.

    Raises `InvalidInput` if the points, in either order, are no convex polygon.
    """
    hull = _convex_hull(points)
    if len(hull) < 3:
        raise InvalidInput("footprint must enclose an area")
    outline = frozen_array(hull)
    dented = any(inner_radius(outline, point) > DENT for point in points)
    # Points on the hull that are out of order make a longer way round.
    if dented or _perimeter(points) > _perimeter(hull) + DENT * len(points):
        raise InvalidInput(
            "footprint must be convex, with its points in order round the body; "
            f"its convex hull is {outline.tolist()}"
        )
    return outline


def inner_radius(outline: Array, point: Vector | Array = (0.0, 0.0)) -> float:
    """The distance from a point to the nearest side's line; negative if the point is outside."""
    x, y = (outline - point).T
    next_x, next_y = np.roll(x, -1), np.roll(y, -1)
    return float(np.min((x * next_y - y * next_x) / np.hypot(next_x - x, next_y - y)))


def centroid(outline: Array) -> Array:
    """The centre of a polygon's area."""
    here = outline - outline[0]
    there = np.roll(here, -1, axis=0)
    areas = here[:, 0] * there[:, 1] - here[:, 1] * there[:, 0]
    return np.asarray(outline[0] + areas @ (here + there) / (3 * areas.sum()))


def _perimeter(points: tuple[Vector, ...]) -> float:
    return sum(map(math.dist, points, points[1:] + points[:1]))


def _convex_hull(points: tuple[Vector, ...]) -> tuple[Vector, ...]:
    """Andrew's monotone chain. Shapely would add its import to every follower's start."""
    ordered, hull = sorted(set(points)), list[Vector]()
    for half in (ordered, ordered[::-1]):
        chain: list[Vector] = []
        for point in half:
            while len(chain) > 1 and not _turns_left(chain[-2], chain[-1], point):
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return tuple(hull)


def _turns_left(a: Vector, b: Vector, c: Vector) -> bool:
    cross = (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])
    return cross > 1e-9 * math.dist(a, b) * math.dist(b, c)
