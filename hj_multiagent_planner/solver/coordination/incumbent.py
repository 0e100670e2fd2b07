"""The best certified plan so far."""

import threading

from ...certificate import Certifier, Fault
from ...problem import Scenario, Trajectory
from ..budget import Budget
from .partial_plan import PartialPlan


class Incumbent:
    """Any thread may read `best` at any time."""

    def __init__(self, scenario: Scenario, margin: float, makespan: bool, budget: Budget) -> None:
        self.certifier = Certifier(scenario, margin, budget.check)
        self._count, self._makespan = len(scenario.agents), makespan
        self._lock, self._cost = threading.Lock(), float("inf")
        self.best: tuple[Trajectory, ...] = ()
        self.fleet = PartialPlan()  # the motions of `best`
        self.last_fault = ""

    def offer(self, fleet: PartialPlan) -> tuple[Fault, ...]:
        """Certify the fleet's motions, and keep them if all are there and they are better."""
        whole = len(fleet.motions) == self._count
        with self._lock:
            cost = fleet.cost(self._makespan)
            if whole and cost >= self._cost:
                return ()
            parts = fleet.trajectories()
            faults = self.certifier.judge(parts).faults
            if faults:
                self.last_fault = faults[0].message
            elif whole:
                self.best, self.fleet, self._cost = tuple(parts.values()), fleet.copy(), cost
            return faults

    def accepts(self, fleet: PartialPlan) -> bool:
        """Offer the motions, and say whether they are free of faults."""
        return not self.offer(fleet)
