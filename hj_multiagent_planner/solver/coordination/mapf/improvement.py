"""Large neighbourhood search on the roadmap, on every core.

From Li et al., "Anytime Multi-Agent Path Finding via Large Neighborhood Search" (MAPF-LNS). In each
round, a fixed number of neighbourhoods is replanned against the same paths, and the results are
committed in order. So the outcome does not depend on the number of cores.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from random import Random
from typing import NamedTuple

import numpy as np

from ...budget import Budget
from ...collision.primitives import Records
from ...parallel import core_count, thread_pool
from .layout import Distances
from .neighbourhoods import commit, propose
from .reservations import MAX_TRIALS, Reservations, copy_of
from .sipp import new_search

MAKESPAN_POWER = 8.0  # the sum of the arrivals to this power stands in for the last arrival
MOST_PER_ROUND = 32
MOST_COPIES = 8
# A neighbourhood's size, then the search's greed, least gain (s) and most work. A least gain below
# zero lets paths drift. Strategies are chosen by their recent gain for the work.
STRATEGIES = (
    (1, 1.0, 1e-3, 30000),
    (1, 1.4, -1e-6, 30000),
    (1, 3.0, -1e-6, 40000),
    (2, 1.2, -1e-6, 30000),
    (4, 1.2, -1e-6, 40000),
    (MAX_TRIALS, 1.2, -1e-6, 50000),
)
MEMORY = 0.98
OVERHEAD = 300  # what a neighbourhood costs besides its search, in moves looked at


class _Task(NamedTuple):
    robot: int
    strategy: int
    seed: int


class _Proposal(NamedTuple):
    paths: Records  # none, if nothing better was found
    moves: Records
    work: int


class _Worker:
    """Has reservations of its own, which it keeps the same as every other worker's."""

    def __init__(self, table: Reservations, distances: Distances, power: float) -> None:
        self.table, self._search, self._power = table, new_search(table.roadmap, distances), power
        self.behind: list[_Proposal] = []  # committed, but not yet here

    def run(self, tasks: Iterator[tuple[int, _Task]], budget: Budget) -> dict[int, _Proposal]:
        for proposal in self.behind:
            commit(self.table, proposal.paths, proposal.moves, self._power)
        self.behind = []
        found, table, first = {}, self.table, len(self.table.team.robots)
        query = self._search.queries[0]
        for place, task in tasks:
            budget.check()
            size, query["greed"], query["least_gain"], query["most_work"] = STRATEGIES[
                task.strategy
            ]
            group, random = np.full(size, task.robot), np.array([task.seed])
            trials = slice(first, first + propose(table, self._search, group, self._power, random))
            paths = table.paths[trials].copy()
            moves = table.moves[trials, : paths["count"].max(initial=0)].copy()
            found[place] = _Proposal(paths, moves, int(query["work"]) + OVERHEAD)
        return found


class Improver:
    """Shortens the paths of `table` in place. `work` counts its effort, the same on any machine."""

    def __init__(self, table: Reservations, distances: Distances, makespan: bool, random: Random):
        robots = table.team.robots
        self.table, self._distances, self._random = table, distances, random
        self._power = MAKESPAN_POWER if makespan else 1.0
        self._least = robots["pace"] * distances[np.arange(len(robots)), robots["start"]]
        self._per_round = min(MOST_PER_ROUND, 1 + len(robots) // 10)
        self._workers = [_Worker(table, distances, self._power)]
        self._gains, self._efforts = np.zeros(len(STRATEGIES)), np.ones(len(STRATEGIES))
        self._tries = np.zeros(len(robots))
        self.work = 0

    @property
    def arrivals(self) -> np.ndarray:
        return np.asarray(self.table.paths["finish"][: len(self._least)])

    @property
    def cost(self) -> float:
        return float(np.linalg.norm(self.arrivals, self._power))

    def run(self, work: int, budget: Budget) -> None:
        """Go on for so much more work. The paths are free of conflicts whenever it stops."""
        until = self.work + work
        while len(self._workers) < min(core_count(), self._per_round // 2, MOST_COPIES):
            budget.check()
            self._workers.append(_Worker(copy_of(self.table), self._distances, self._power))
        with thread_pool(len(self._workers)) as pool:
            while self.work < until:
                self._round(pool, budget)

    def _tasks(self) -> list[_Task]:
        """Robots that are delayed most come up most often; none twice in a round."""
        random, before = self._random, self.arrivals
        lateness = before / (before.max() or 1.0)
        delays = np.maximum(before - self._least, 1e-9) * lateness ** (2 * self._power - 2)
        turns = (self._tries + 0.5) / np.sqrt(delays + 1e-300)
        robots = np.argsort(turns, kind="stable")[: self._per_round]
        self._tries[robots] += 1
        rates = np.maximum(self._gains, 0.0) / self._efforts
        weights = (rates / (rates.max() + 1e-300)) ** 2 + 0.05
        strategies = random.choices(range(len(STRATEGIES)), weights.tolist(), k=len(robots))
        return [
            _Task(robot, strategy, random.getrandbits(47))
            for robot, strategy in zip(robots.tolist(), strategies, strict=True)
        ]

    def _round(self, pool: Executor, budget: Budget) -> None:
        own, *others = self._workers
        tasks = self._tasks()
        shared = iter(list(enumerate(tasks)))
        jobs = [pool.submit(worker.run, shared, budget) for worker in others]
        found = own.run(shared, budget)
        for job in jobs:
            found |= job.result()
        for place, task in enumerate(tasks):
            proposal, gain = found[place], 0.0
            if len(proposal.paths):
                before = self.arrivals[proposal.paths["robot"]] ** self._power
                if commit(own.table, proposal.paths, proposal.moves, self._power):
                    gain = float((before - proposal.paths["finish"] ** self._power).sum())
                    for worker in others:
                        worker.behind.append(proposal)
            self._gains[task.strategy] = MEMORY * self._gains[task.strategy] + gain
            self._efforts[task.strategy] = MEMORY * self._efforts[task.strategy] + proposal.work
            self.work += proposal.work
