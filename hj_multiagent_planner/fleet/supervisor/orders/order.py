"""Where a robot was sent, and how that is going."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from ....problem import Agent, Array
from ...status import FaultReport

LEAST_SETBACKS = 4  # before an order fails for the time that its solves have taken


@dataclass(eq=False)
class Order:
    """`agent` holds the goal. An obstructed order has failed once its `deadline` has passed."""

    agent: Agent
    number: int  # rises from each order to the next
    arrived: bool = False
    queued_behind: str = ""  # the robot that holds the same goal
    obstruction: FaultReport | None = None
    deadline: float = math.inf
    withdrawn: bool = False  # it failed, and nobody waits for it any more
    blocked_way: Array | None = None  # x and y along the way that detections have closed
    is_looking: bool = False  # scanned obstacles that nobody sees now were forgotten for it
    looks: int = 0  # how often that has given it a plan

    def obstruct(self, fault: FaultReport, deadline: float) -> None:
        self.obstruction, self.deadline = fault, min(self.deadline, deadline)

    def postpone(self, deadline: float, now: float) -> None:
        if not self.has_failed(now):
            self.deadline = max(self.deadline, deadline)

    def clear(self) -> None:
        self.obstruction, self.deadline, self.blocked_way = None, math.inf, None
        self.looks, self.is_looking = self.looks + self.is_looking, False

    def has_failed(self, now: float) -> bool:
        return self.obstruction is not None and now >= self.deadline


def _always() -> bool:
    return True


@dataclass
class Attempts:
    """The solves for one robot since it last got a plan, and when the next may begin."""

    failures: int = 0
    late: int = 0  # solves that ended after their splice
    rejected: int = 0  # plans that other changes had overtaken
    not_before: float = -math.inf
    is_worth_trying: Callable[[], bool] = _always  # false until what made the last fail has changed
    blockers: tuple[str, ...] = ()
    since: float = math.inf  # when the plan was first needed
    tried_at: float = -math.inf  # when the last solve began
    setbacks: int = 0  # solves that timed out, or whose plans were rejected
    first_setback: float = math.inf

    def note_setback(self, now: float) -> None:
        self.setbacks, self.first_setback = self.setbacks + 1, min(self.first_setback, now)

    def have_failed_for(self, seconds: float, now: float) -> bool:
        """A wait for a busy planner, or for the end of a hold, is no failure."""
        return self.setbacks >= LEAST_SETBACKS and now - self.first_setback > seconds

    def try_at_once(self) -> None:
        self.failures, self.not_before, self.is_worth_trying = 0, -math.inf, _always
