"""An anytime search over routes and priorities: take some agents out, and put them back."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random

from .budget import Interrupted
from .coordination import WORKERS
from .fleet_state import FleetState
from .placement import Placer, Request
from .polish import polish

MAX_REMOVED = 8
DRIFT = 0.02  # each walk may stray this far above the best, to leave a local minimum
FINENESS = 2.0


class Refiner:
    """`offer` is given each better fleet, one call at a time."""

    def __init__(
        self,
        fleet: FleetState,
        placer: Placer,
        offer: Callable[[FleetState], object],
    ) -> None:
        self._placer, self._makespan, self._offer = placer, placer.makespan, offer
        self._best, self._lock = fleet, threading.Lock()

    def run(self, random: Random) -> None:
        """Returns when the budget ends."""
        with ThreadPoolExecutor(WORKERS, "hj-planner") as pool:
            walks = [
                pool.submit(self._walk, Random(random.random()), worker == 0)
                for worker in range(WORKERS)
            ]
        for walk in walks:
            walk.result()

    def _walk(self, random: Random, finish_first: bool) -> None:
        with suppress(Interrupted):
            current = self._best
            if finish_first:
                self._finish(current)
            while True:
                self._placer.budget.check()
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

    def _finish(self, fleet: FleetState) -> None:
        """Finer steps need smaller pads, which gains the last fraction of a percent."""
        with self._lock:
            self._offer(fleet)
        fine = fleet.copy()
        polish(fine, self._placer.world, self._placer.budget, self._makespan, FINENESS)
        with self._lock:
            self._offer(fine)

    def _choose(self, fleet: FleetState, random: Random) -> list[int]:
        order = fleet.latest_first()
        first = (
            order[int(random.expovariate(1.0)) % len(order)]
            if self._makespan
            else random.choice(order)
        )
        count, margin = random.randint(1, MAX_REMOVED), self._placer.world.margin
        near = [
            index
            for index in order
            if fleet.motions[index].comes_near(fleet.motions[first], margin)
        ]
        random.shuffle(near)
        chosen = list(dict.fromkeys([*fleet.entangled([first], random.randint(1, count)), *near]))[
            :count
        ]
        random.shuffle(chosen)
        return chosen

    def _neighbour(self, fleet: FleetState, random: Random) -> FleetState | None:
        candidate = fleet.copy()
        vehicles = [candidate.remove(index).vehicle for index in self._choose(fleet, random)]
        for vehicle in vehicles:
            solution = self._placer.place(Request(vehicle, explore=True), candidate.motions, random)
            if not solution.drivable:
                return None
            candidate.accept(solution)
        polish(candidate, self._placer.world, self._placer.budget, self._makespan)
        return candidate
