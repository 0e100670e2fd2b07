"""Obstacles. Each is where its fields say at time 0, and drifts at `velocity`."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from .arguments import warn_of_degrees
from .errors import InvalidInput
from .values import Array, Vector, assign, frozen_array, number, positive, vector

SomeObstacle = TypeVar("SomeObstacle", bound="Obstacle")

MAX_POLYGON_POINTS = 1000


@dataclass(frozen=True)
class Obstacle:
    """The base class of all shapes. Lengths are in m, `velocity` in m/s and a yaw in rad.

    A `hidden` one is unknown in the closed loop until it is sensed. Every shape raises InvalidInput
    for a number that is not finite, or a size that is not positive.
    """

    shape: ClassVar[str]

    _: KW_ONLY
    velocity: Vector = (0.0, 0.0, 0.0)  # always stored with three numbers
    hidden: bool = False
    name: str = ""  # for messages; an unnamed obstacle goes by its index

    def __post_init__(self) -> None:
        assign(self, velocity=(*vector("velocity", self.velocity, (2, 3)), 0.0)[:3])
        if not isinstance(self.hidden, bool):
            raise InvalidInput(f"hidden must be true or false, not {self.hidden!r}")
        if not isinstance(self.name, str):
            raise InvalidInput(f"name must be text, not {self.name!r}")

    @property
    def moves(self) -> bool:
        return any(self.velocity)

    def after(self: SomeObstacle, duration: float) -> SomeObstacle:
        """The same obstacle, with its time 0 moved `duration` seconds on."""
        if not self.moves:
            return self
        return replace(self, **self._moved([duration * rate for rate in self.velocity]))

    def _moved(self, shift: list[float]) -> dict:
        return {"center": _shifted(vars(self)["center"], shift)}


@dataclass(frozen=True)
class Circle(Obstacle):
    """A cylinder of unlimited height."""

    shape = "circle"

    center: Vector
    radius: float

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(self, center=vector("center", self.center, (2,)))
        assign(self, radius=positive("radius", self.radius))


@dataclass(frozen=True)
class Sphere(Obstacle):
    """A ball. A centre of two numbers lies on the ground."""

    shape = "sphere"

    center: Vector
    radius: float

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(self, center=(*vector("center", self.center, (2, 3)), 0.0)[:3])
        assign(self, radius=positive("radius", self.radius))


@dataclass(frozen=True)
class Box(Obstacle):
    """A rectangle of unlimited height, or a cuboid when `center` and `size` have three numbers."""

    shape = "box"

    center: Vector
    size: Vector
    yaw: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        size = tuple(positive("size", side) for side in vector("size", self.size, (2, 3)))
        assign(self, size=size, center=vector("center", self.center, (len(size),)))
        assign(self, yaw=number("yaw", self.yaw))
        warn_of_degrees(f"the box {self.name}" if self.name else "a box", self.yaw)

    @cached_property
    def outline(self) -> Array:
        """The corners in the world, anticlockwise."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * self.size[:2] / 2
        return frozen_array(corners @ [[cos, sin], [-sin, cos]] + self.center[:2])

    @property
    def heights(self) -> tuple[float, float]:
        """The z of the bottom and of the top."""
        if len(self.size) == 2:
            return -math.inf, math.inf
        return self.center[2] - self.size[2] / 2, self.center[2] + self.size[2] / 2


@dataclass(frozen=True)
class Polygon(Obstacle):
    """A simple polygon, convex or not, of unlimited height."""

    shape = "polygon"
    heights: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    points: tuple[Vector, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.points, (list, tuple, np.ndarray)):
            raise InvalidInput(f"points must be a list of [x, y], not {self.points!r}")
        if not 3 <= len(self.points) <= MAX_POLYGON_POINTS:
            raise InvalidInput(
                f"points must have 3 to {MAX_POLYGON_POINTS} corners, not {len(self.points)}"
            )
        assign(self, points=tuple(vector("points", point, (2,)) for point in self.points))
        from shapely import geometry  # slow to import, and only polygons need it

        if not geometry.Polygon(self.points).is_valid:
            raise InvalidInput("points must enclose an area, in order, without crossing edges")

    @cached_property
    def outline(self) -> Array:
        """The corners in the world, anticlockwise, none twice in a row."""
        points = np.array(self.points)
        points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
        x, y = (points - points[0]).T
        clockwise = x @ np.roll(y, -1) < y @ np.roll(x, -1)
        return frozen_array(points[::-1] if clockwise else points)

    def _moved(self, shift: list[float]) -> dict:
        return {"points": tuple(_shifted(point, shift) for point in self.points)}


def _shifted(point: Vector, shift: list[float]) -> Vector:
    return tuple(value + delta for value, delta in zip(point, shift, strict=False))
