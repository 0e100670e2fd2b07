"""The record of a closed-loop mission."""

from dataclasses import dataclass, field, fields

import numpy as np

from .errors import InvalidInput
from .obstacles import Obstacle
from .values import Array, assign, frozen_array


@dataclass(frozen=True, eq=False)
class Track:
    """One agent's states at increasing times."""

    name: str
    times: Array
    states: Array

    def __post_init__(self) -> None:
        assign(self, times=self._numbers("times"), states=self._numbers("states"))
        if self.times.ndim != 1 or self.times.size == 0:
            raise InvalidInput(f"{self.name}: times must be a list of at least one number")
        if (self.times[1:] <= self.times[:-1]).any():
            raise InvalidInput(f"{self.name}: times must increase")
        if self.states.ndim != 2 or len(self.states) != len(self.times):
            raise InvalidInput(f"{self.name}: states must have one row for each of the times")

    def _numbers(self, field: str) -> Array:
        try:
            array = frozen_array(getattr(self, field))
        except (TypeError, ValueError, OverflowError):
            raise InvalidInput(f"{self.name}: {field} must be numbers in equal rows") from None
        if not np.isfinite(array).all():
            raise InvalidInput(f"{self.name}: {field} must be finite")
        return array

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, member.name), getattr(other, member.name))
            for member in fields(self)
        )

    def __repr__(self) -> str:
        kind = type(self).__name__
        return f"<{kind} of {self.name}: {len(self.times)} states over {self.duration:.3f} s>"

    @property
    def duration(self) -> float:
        return float(self.times[-1])


@dataclass(frozen=True)
class RunEvent:
    """Something that happened in a run, such as a "discovery" of the obstacle named `subject`."""

    time: float
    kind: str
    subject: str = ""
    obstacle: Obstacle | None = None  # one that the scenario does not list, as it stood at `time`


@dataclass(frozen=True)
class Run:
    """`status` is "arrived" on success, and otherwise names the cause."""

    status: str
    agents: tuple[Track, ...]
    replans: int  # after the first plan
    min_clearance: float  # m; infinite when there is nothing to hit
    events: tuple[RunEvent, ...] = ()
    message: str = ""
    routes: tuple[Track, ...] = field(default=(), compare=False)  # the plans given; for pictures

    def __post_init__(self) -> None:
        assign(self, agents=tuple(self.agents), events=tuple(self.events))
