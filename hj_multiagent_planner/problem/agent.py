"""A vehicle with a body, a start and a goal."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arguments import warn_of_degrees
from .errors import InvalidInput
from .model import Model
from .outline import convex_outline, footprint_points
from .values import Array, Vector, assign, frozen_array, number, positive, vector

# One token of a ROS topic name, since the name prefixes the agent's topics.
ROS_NAME = re.compile(r"(?!.*__)[A-Za-z][A-Za-z0-9_]{0,99}")
STATE_LIMIT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Footprint:
    """A ground vehicle's rectangle, centred `offset` metres ahead of its reference point."""

    length: float
    width: float
    offset: float = 0.0

    def __post_init__(self) -> None:
        assign(self, length=positive("length", self.length), width=positive("width", self.width))
        assign(self, offset=number("offset", self.offset))

    @cached_property
    def outline(self) -> Array:
        """The corners in the vehicle's frame, anticlockwise."""
        corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
        return frozen_array(corners * [self.length / 2, self.width / 2] + [self.offset, 0])


@dataclass(frozen=True)
class Agent:
    """One member of the fleet. Its body is a ball of `radius`, a `box` or a `footprint`.

    `footprint` is a convex outline in the vehicle's own frame, in metres: points in either order,
    or Nav2's text form of them. `downwash` is a flyer's half height against other flyers, in
    metres; None stands for its radius.

    A short `start` or `goal` is padded with zeros, but a goal without a yaw leaves the yaw free.
    Units are SI. Raises InvalidInput for a bad name or body, or a state beyond the model's limits.
    """

    name: str
    model: Model
    start: Vector
    goal: Vector
    radius: float | None = None
    box: Footprint | None = None
    footprint: tuple[Vector, ...] | None = None
    downwash: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not ROS_NAME.fullmatch(self.name):
            raise InvalidInput(
                f"name {self.name!r} is not a ROS name: start with a letter, "
                "then use letters, digits and single underscores"
            )
        try:
            self._check_body()
            self._check_endpoints()
        except InvalidInput as error:
            raise InvalidInput(f"{self.name}: {error}") from None

    def _check_body(self) -> None:
        if not isinstance(self.model, Model):
            raise InvalidInput(f"model must be a Model, such as Car(), not {self.model!r}")
        if self.footprint is not None:  # Nav2 writes an empty one beside a radius.
            assign(self, footprint=footprint_points(self.footprint) or None)
        given = [key for key in ("radius", "box", "footprint") if getattr(self, key) is not None]
        if len(given) != 1:
            raise InvalidInput("give either radius or box or footprint")
        if self.radius is not None:
            assign(self, radius=positive("radius", self.radius))
        elif self.box is not None and not isinstance(self.box, Footprint):
            raise InvalidInput(f"box must be a Footprint, not {self.box!r}")
        elif self.outline is not None and self.model.space == 3:
            raise InvalidInput(f"{given[0]} is for ground vehicles; give a radius")
        if self.downwash is not None:
            assign(self, downwash=positive("downwash", self.downwash))
            if self.model.space != 3:
                raise InvalidInput("downwash is for vehicles that fly")

    def _check_endpoints(self) -> None:
        sizes = range(2, self.model.state_size + 1)
        assign(
            self, start=vector("start", self.start, sizes), goal=vector("goal", self.goal, sizes)
        )
        if (yaw := self.model.yaw_index) is not None:
            warn_of_degrees(f"the start of {self.name}", float(self.start_state[yaw]))
            warn_of_degrees(f"the goal of {self.name}", float(self.goal_state[yaw]))
        for limit in self.model.state_limits:
            for field, state in (("start", self.start_state), ("goal", self.goal_state)):
                value = float(limit.value(state))
                if max(limit.low - value, value - limit.high) > STATE_LIMIT_TOLERANCE:
                    raise InvalidInput(f"{field} has {limit.name} {value:g}, beyond its limit")

    def _padded(self, given: Vector) -> list[float]:
        return [*given, *[0.0] * (self.model.state_size - len(given))]

    @cached_property
    def start_state(self) -> Array:
        return frozen_array(self._padded(self.start))

    @cached_property
    def goal_state(self) -> Array:
        """The padded goal, with NaN for a free yaw."""
        state, yaw = self._padded(self.goal), self.model.yaw_index
        if yaw is not None and len(self.goal) <= yaw:
            state[yaw] = math.nan
        return frozen_array(state)

    @cached_property
    def outline(self) -> Array | None:
        """The body's corners in its own frame, anticlockwise; None for a ball."""
        if self.footprint is not None:
            return convex_outline(self.footprint)
        return None if self.box is None else self.box.outline

    @property
    def half_height(self) -> float:
        """A flyer's half height against other flyers, in metres; zero on the ground."""
        return (self.downwash or self.reach) if self.model.space == 3 else 0.0

    @cached_property
    def reach(self) -> float:
        """The radius of the smallest ball about the reference point that holds the body."""
        if self.outline is None:
            return self.radius or 0.0
        return max(math.hypot(x, y) for x, y in self.outline.tolist())
