"""Priorities first, and the search over joint configurations for whoever they cannot place."""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cached_property
from random import Random

import numpy as np

from ...problem import Scenario
from ..vehicle import Vehicle
from .crowd import CrowdImprover
from .insertion import Inserter, Request
from .jam import ways_out
from .mapf.joint_search import JointSearch
from .mapf.team import can_follow
from .partial_plan import PartialPlan
from .polish import MAX_GROUP
from .prioritized import LATE_SHARE, PrioritizedPlanner, is_late

PATIENCE = 3  # failures of the priorities, before each turn of the joint search
LOCAL_TURNS = 3  # in which only those in a jam are searched jointly, and the rest make way
ATTEMPTS_PER_TURN = 2
LEAST_TRIAL = 2.0  # s that the other methods get among walls, however short the time limit
# A crowd is a fleet in which so many meetings are to be expected. On open ground, where agents can
# go round each other, it takes many more, and a least number for each agent.
MEETINGS_AMONG_WALLS, MEETINGS_IN_THE_OPEN, MEETINGS_EACH = 15.0, 90.0, 1.2


def _has_walls(scenario: Scenario) -> bool:
    shapes = {it.shape for it in scenario.obstacles}
    return scenario.map is not None or bool(shapes & {"box", "polygon"})


def is_crowd(scenario: Scenario, vehicles: list[Vehicle]) -> bool:
    """Whether placing the agents one by one would probably be slow, or fail."""
    if len(vehicles) <= 2 * MAX_GROUP:
        return False
    ends = np.array([pose[:2] for it in vehicles for pose in (it.start, it.goal)])
    width = 4 * max(it.agent.reach for it in vehicles)
    # Of the rectangle that has the endpoints' spread, whichever way it is turned.
    area = math.sqrt(np.linalg.det(12 * np.cov(ends.T) + width**2 * np.eye(2)))
    each = sum(4 * it.agent.reach * it.distance for it in vehicles) / area
    if _has_walls(scenario):
        return each * len(vehicles) > MEETINGS_AMONG_WALLS and each > MEETINGS_EACH / 4
    return each * len(vehicles) > MEETINGS_IN_THE_OPEN and each > MEETINGS_EACH


class Coordinator:
    """`offer` is given the plans of the joint search, and says whether they are free of faults."""

    def __init__(
        self, inserter: Inserter, random: Random, offer: Callable[[PartialPlan], bool]
    ) -> None:
        self._world, self._budget, self._makespan = (
            inserter.world,
            inserter.budget,
            inserter.makespan,
        )
        self._random, self._offer = random, offer
        self._prioritized = PrioritizedPlanner(inserter, random)
        self._searches: dict[tuple[tuple[int, ...], bool], JointSearch] = {}
        self._turns, self._late = 0, list[Vehicle]()
        self._cut_offs = 0  # turns running in which some agent had no way on the roadmap
        self._overdue_at = math.inf
        if len(self._world.vehicles) > 1 and _has_walls(self._world.scenario):
            self._overdue_at = max(LATE_SHARE * self._budget.time_limit, LEAST_TRIAL)
        self.crowd: CrowdImprover | None = None  # if the joint search planned every agent

    @cached_property
    def _followers(self) -> dict[int, Vehicle]:
        return {it.index: it for it in self._world.vehicles if can_follow(it)}

    def _could_search_all(self) -> bool:
        return 2 * len(self._followers) > len(self._world.vehicles) and not self._cut_offs

    def until_overdue(self) -> AbstractContextManager[None]:
        """Ends a block early for the joint search's sake: in a maze, one solve can take minutes."""
        gives_way = self._overdue_at < self._budget.time_limit and self._could_search_all()
        return self._budget.abandoning_at(self._overdue_at if gives_way else math.inf)

    def settle(self, fleet: PartialPlan, requests: Iterable[Request]) -> None:
        """Give every agent in the queue a motion. Goes on until it has, or the budget ends."""
        queue, patience = list(requests), PATIENCE
        vehicles = [request.vehicle for request in queue]
        crowded = not fleet.motions and is_crowd(self._world.scenario, vehicles)
        if crowded and len(self._followers) == len(queue):
            queue = self._search_jointly(fleet, queue, list(self._followers))
        while queue := self._by_priorities(fleet, queue, patience):
            jam = self._prioritized.jammed | {request.vehicle.index for request in queue}
            self._turns, patience = self._turns + 1, patience + PATIENCE
            # Finer roadmaps take long, and are no help to a body that is too long to turn.
            due = self._turns % 2**self._cut_offs == 0
            if due and any(request.vehicle.index in self._followers for request in queue):
                queue = self._search_jointly(fleet, queue, self._group(jam))
            if queue and len(jam) <= MAX_GROUP:
                queue = self._guess_jointly(fleet, queue, sorted(jam))
        self._overdue_at = math.inf

    def _by_priorities(
        self, fleet: PartialPlan, queue: list[Request], patience: int
    ) -> list[Request]:
        """Returns the requests that are left."""
        if not queue:
            return queue
        with self.until_overdue():
            return self._prioritized.settle(fleet, queue, patience, self._could_search_all)
        self._overdue_at = math.inf
        return [Request(it) for it in self._world.vehicles if it.index not in fleet.motions]

    def _group(self, jam: set[int]) -> list[int]:
        early = self._turns <= LOCAL_TURNS and not is_late(self._budget)
        local = early and len(jam) <= MAX_GROUP < len(self._followers)
        return sorted(jam & self._followers.keys() if local else self._followers)

    def _search(self, group: list[int], rough: bool) -> JointSearch:
        key = tuple(group), rough
        if key not in self._searches:
            vehicles = [self._world.vehicles[index] for index in group]
            self._searches[key] = JointSearch(
                self._world, vehicles, self._makespan, self._budget, rough
            )
        return self._searches[key]

    def _search_jointly(
        self, fleet: PartialPlan, queue: list[Request], group: list[int]
    ) -> list[Request]:
        """Replace the motions of `group`, if the search finds any. Returns the new queue."""
        search = self._search(group, rough=False)
        if len(group) == len(self._followers):
            self._overdue_at = math.inf
        attempts = (search.attempt(self._random) for _ in range(ATTEMPTS_PER_TURN))
        found, self._late = next(filter(None, attempts), None), search.late
        self._cut_offs = self._cut_offs + 1 if search.cut_off else 0
        if found is None:
            # The route search can tell whether one that has no way on the roadmap is walled off.
            return sorted(queue, key=lambda request: request.vehicle not in search.cut_off)
        crowd = CrowdImprover(self._world, found, self._makespan, self._budget, self._offer)
        solved = crowd.first()
        self.crowd = crowd if len(group) == len(self._world.vehicles) else None
        return self._install(fleet, queue, solved)

    def _guess_jointly(
        self, fleet: PartialPlan, queue: list[Request], jam: list[int]
    ) -> list[Request]:
        """For a jam with vehicles that the exact search does not take, or takes as too large."""
        vehicles = [self._world.vehicles[index] for index in jam]
        exact = all(it.index in self._followers and not it.turning_reach for it in vehicles)
        if len(jam) < 2 or exact or any(vehicle.model.space == 3 for vehicle in vehicles):
            return queue
        search = self._search(jam, rough=True)
        for solved in ways_out(search, self._world, self._makespan, self._budget, self._random):
            return self._install(fleet, queue, solved)
        return queue

    def _install(
        self, fleet: PartialPlan, queue: list[Request], solved: PartialPlan
    ) -> list[Request]:
        """Give `solved` the highest priority. Returns the new queue."""
        for index in fleet.motions.keys() & solved.motions.keys():
            fleet.remove(index)
        displaced = self._prioritized.displace(fleet, list(solved.motions.values()))
        for motion in solved.motions.values():
            fleet.put(motion)
        fleet.yields_to |= solved.yields_to
        self._prioritized.stuck = None
        return displaced + [it for it in queue if it.vehicle.index not in solved.motions]

    def hindrance(self) -> str:
        """What has kept the agents from being placed; empty if nothing is known to."""
        names = [agent.name for agent in self._world.scenario.agents]
        if (stuck := self._prioritized.stuck) is not None:
            index, blockers = stuck
            if not blockers:
                return f"{names[index]} found no way past the obstacles, even alone"
            return (
                f"{names[index]} cannot get past {_listed([names[it] for it in sorted(blockers)])}"
            )
        if late := [vehicle.agent.name for vehicle in self._late]:
            return f"the other agents keep {_listed(late)} from arriving"
        return ""


def _listed(names: list[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
