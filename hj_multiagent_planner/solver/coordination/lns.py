"""Large neighbourhood search: take some agents out of the plan, and insert them again.

Li, Chen, Harabor, Stuckey and Koenig, "Anytime multi-agent path finding via large neighborhood
search" (2021). It can be stopped at any time, and keeps the best plan.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random

from ..budget import Interrupted
from ..parallel import core_count
from .insertion import Inserter, Request
from .partial_plan import PartialPlan
from .polish import polish

MAX_REMOVED = 8
DRIFT = 0.02  # each walk may stray this far above the best, to leave a local minimum
FINENESS = 2.0


class LargeNeighbourhoodSearch:
    """`offer` is given each better fleet, one call at a time."""

    def __init__(
        self,
        fleet: PartialPlan,
        inserter: Inserter,
        offer: Callable[[PartialPlan], object],
    ) -> None:
        self._inserter, self._makespan, self._offer = inserter, inserter.makespan, offer
        self._best, self._lock = fleet, threading.Lock()

    def run(self, random: Random) -> None:
        """Returns when the budget ends."""
        walkers = core_count()
        with ThreadPoolExecutor(walkers, "hj-planner") as pool:
            walks = [
                pool.submit(self._walk, Random(random.random()), worker == 0)
                for worker in range(walkers)
            ]
        for walk in walks:
            walk.result()

    def _walk(self, random: Random, finish_first: bool) -> None:
        with suppress(Interrupted):
            current = self._best
            if finish_first:
                self._finish(current)
            while True:
                self._inserter.budget.check()
                candidate = self._neighbour(current, random)
                if candidate is None:
                    continue
                cost, least = candidate.cost(self._makespan), self._best.cost(self._makespan)
                if cost < least * (1 + DRIFT * random.random()) or cost < current.cost(
                    self._makespan
                ):
                    current = candidate
                elif random.random() < 0.2:
                    current = self._best
                if cost < least * (1 - 1e-4):
                    self._best = candidate
                    self._finish(candidate)

    def _finish(self, fleet: PartialPlan) -> None:
        """Finer steps need smaller pads, which gains the last fraction of a percent."""
        with self._lock:
            self._offer(fleet)
        fine = fleet.copy()
        polish(fine, self._inserter.world, self._inserter.budget, self._makespan, FINENESS)
        with self._lock:
            self._offer(fine)

    def _choose(self, fleet: PartialPlan, random: Random) -> list[int]:
        order = fleet.latest_first()
        first = (
            order[int(random.expovariate(1.0)) % len(order)]
            if self._makespan
            else random.choice(order)
        )
        count, margin = random.randint(1, MAX_REMOVED), self._inserter.world.margin
        near = list(fleet.within([fleet.motions[first].box], margin))
        random.shuffle(near)
        linked = fleet.yield_closure([first], random.randint(1, count))
        chosen = list(dict.fromkeys([*linked, *near]))[:count]
        random.shuffle(chosen)
        return chosen

    def _neighbour(self, fleet: PartialPlan, random: Random) -> PartialPlan | None:
        candidate = fleet.copy()
        vehicles = [candidate.remove(index).vehicle for index in self._choose(fleet, random)]
        for vehicle in vehicles:
            solution = self._inserter.insert(
                Request(vehicle, explore=True), candidate.motions, random
            )
            if not solution.drivable:
                return None
            candidate.accept(solution)
        polish(candidate, self._inserter.world, self._inserter.budget, self._makespan)
        return candidate
