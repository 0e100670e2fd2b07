"""The certificate's tolerances and result types."""

import math
from dataclasses import dataclass
from enum import Enum

OVERLAP_TOLERANCE = 4e-4  # m, between bodies and past the bounds
LIMIT_TOLERANCE = 4e-4  # in the limit's own unit
DRIFT_TOLERANCE = 4e-3  # per entry, between a listed state and the driven one
GOAL_TOLERANCE = 8e-3  # per entry


class FaultKind(str, Enum):
    """Which check a plan failed."""

    FORM = "form"  # it does not fit the scenario, or cannot be driven at all
    DRIFT = "drift"  # a listed state is not where the controls lead
    LIMIT = "limit"
    GOAL = "goal"
    BOUNDS = "bounds"
    COLLISION = "collision"  # with another agent
    OBSTACLE = "obstacle"
    MAP = "map"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Fault:
    """One failed check, at the `time` (s) of its largest violation.

    `amount` is the excess in the limit's own unit, or the metres missing from the required gap.
    """

    kind: FaultKind
    agent: str
    message: str
    time: float = 0.0
    amount: float = 0.0
    other: str | None = None  # the second agent of a collision
    obstacle: int | None = None  # an index into the scenario's obstacles

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Certificate:
    """The verdict on a plan. `min_clearance` is NaN when the plan could not be driven."""

    faults: tuple[Fault, ...]
    min_clearance: float = math.nan  # m; negative in an overlap, infinite with nothing to hit

    @property
    def ok(self) -> bool:
        return not self.faults


@dataclass(frozen=True)
class Clearance:
    """The gap in metres from `agent` to the agent `other`, to an obstacle, or else to the map.

    It is negative in an overlap. With nothing to hit it is infinite, and `agent` is empty.
    """

    gap: float = math.inf
    time: float = 0.0
    agent: str = ""
    other: str | None = None
    obstacle: int | None = None
