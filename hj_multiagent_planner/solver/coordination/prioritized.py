"""Prioritized planning: agents are planned one by one, each round those before it.

Erdmann and Lozano-Pérez, "On multiple moving objects" (1987). It is not complete. An agent that
fails takes the highest priority, and those that it displaces are planned again. A long queue is
planned on every core, and in a large fleet each agent is planned round its neighbours alone.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from random import Random

import numpy as np

from ...problem import Array
from ..budget import Budget
from ..hopf_lax.outer_iteration import GroupSolution, check_motions
from ..parallel import thread_pool
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .insertion import Inserter, Request
from .partial_plan import LOCAL_FROM, PartialPlan

PARALLEL_FROM = 13  # agents in the queue
# How many agents are placed at once depends on the queue alone, so that the plan is the same on
# any machine.
LEAST_LOOKAHEAD, MOST_LOOKAHEAD, QUEUE_PER_LOOKAHEAD = 4, 32, 25
FAILURE_SHARE = 0.04  # of a long queue's agents, which may fail without using up the patience
TRIAL_SHARE = 0.15  # of the time limit, after which a long queue's pace is judged
LATE_SHARE = 0.3  # after which the joint search is tried at the first failure


def surroundings(vehicle: Vehicle) -> Array:
    """The box that an agent's path is likely to stay in."""
    rim = 3 * vehicle.agent.reach + 2 * vehicle.steering.turning_radius + 0.1 * vehicle.distance
    (x, y, *_), (to_x, to_y, *_) = vehicle.start, vehicle.goal
    return np.array(
        [min(x, to_x) - rim, min(y, to_y) - rim, max(x, to_x) + rim, max(y, to_y) + rim]
    )


def is_late(budget: Budget) -> bool:
    return budget.elapsed > LATE_SHARE * budget.time_limit


def _is_too_slow(budget: Budget, began: float, done: float) -> bool:
    """Whether a queue will outlast the budget, and it is still early enough to try another way."""
    taken, allowed = budget.elapsed - began, budget.time_limit - began
    return TRIAL_SHARE * allowed < taken < LATE_SHARE * allowed and taken > done * allowed


class PrioritizedPlanner:
    def __init__(self, inserter: Inserter, random: Random) -> None:
        self._inserter, self._random = inserter, random
        self._failures: dict[int, int] = {}
        self._strayed: dict[int, list[Array]] = {}  # boxes of paths that ran into the unseen
        self._fine_alone: set[int] = set()
        # The last agent to fail, and who is in its way; nobody, if it has only ever failed alone.
        # It is forgotten once all of them are placed.
        self.stuck: tuple[int, set[int]] | None = None
        self.jammed: set[int] = set()  # all who were stuck or in the way in the last `settle`

    def settle(
        self,
        fleet: PartialPlan,
        requests: Iterable[Request],
        patience: float = math.inf,
        has_other_way: Callable[[], bool] = lambda: False,
    ) -> list[Request]:
        """Give every agent in the queue a motion, or return the rest after `patience` failures.

        If the caller `has_other_way`, it also gives up on a long queue that goes badly, and at the
        first failure once it is late.
        """
        queue, self.jammed = deque(requests), set()
        if len(queue) >= PARALLEL_FROM:
            failed = self._settle_in_parallel(
                fleet, queue, patience if has_other_way() else math.inf
            )
            if queue or (failed and is_late(self._inserter.budget) and has_other_way()):
                return [*failed, *queue]
            queue, patience = deque(failed), patience + len(failed)
        while queue and patience > 0:
            self._report(fleet)
            request = queue.popleft()
            seen = self._view(fleet, request)
            solution = self._inserter.insert(request, seen, self._random)
            if not solution.drivable:
                queue.extendleft(self._raise_priority(fleet, request))
                patience = 0 if is_late(self._inserter.budget) and has_other_way() else patience - 1
            elif not self._commit(fleet, request, solution, seen):
                queue.appendleft(request._replace(hint=None))
        return list(queue)

    def _report(self, fleet: PartialPlan) -> None:
        count = len(self._inserter.world.vehicles)
        self._inserter.budget.report(
            f"placing the agents, with {len(fleet.motions)} of {count} done"
        )

    def _view(self, fleet: PartialPlan, request: Request) -> dict[int, TimedPath]:
        world, vehicle = self._inserter.world, request.vehicle
        if len(world.vehicles) < LOCAL_FROM:
            return dict(fleet.motions)
        boxes = [surroundings(vehicle), *self._strayed.get(vehicle.index, ())]
        return fleet.within(boxes, world.margin)

    def _raise_priority(self, fleet: PartialPlan, request: Request) -> list[Request]:
        """Let the agent go first, and return the requests of those that it displaces."""
        index, world = request.vehicle.index, self._inserter.world
        world.expected_makespan = world.horizon(list(fleet.motions.values()))
        alone = self._inserter.alone(request, self._random)
        failures = self._failures[index] = request.failures + 1
        self.jammed.add(index)
        if not alone.drivable:
            if index not in self._fine_alone:
                self.stuck = index, set()
            return [request._replace(hint=None, failures=failures)]
        self._fine_alone.add(index)
        requests = self.displace(fleet, alone.motions)
        displaced = {it.vehicle.index for it in requests}
        if displaced or (self.stuck is not None and self.stuck[0] == index):
            self.stuck = (index, displaced) if displaced else None
        self.jammed |= displaced
        fleet.accept(alone)
        return requests

    def displace(self, fleet: PartialPlan, motions: list[TimedPath]) -> list[Request]:
        """Take out of the fleet all that `motions` run into, and return their requests."""
        world = self._inserter.world
        near = fleet.within([it.box for it in motions], world.margin)
        blockers: set[int] = set()
        for motion in motions if near else ():
            blockers |= check_motions(world, [motion], list(near.values())).blockers & near.keys()
        requests = [
            Request(fleet.remove(other).vehicle, None, self._failures.get(other, 0))
            for other in sorted(blockers)
        ]
        self._random.shuffle(requests)
        return requests

    def _settle_in_parallel(
        self, fleet: PartialPlan, queue: deque[Request], patience: float
    ) -> list[Request]:
        """Place agents a few ahead of those committed. Returns those that could not be placed.

        Agents are left in the queue if too many fail, or if it goes too slowly to end in time.
        """
        budget, count = self._inserter.budget, len(queue)
        lookahead = min(max(LEAST_LOOKAHEAD, count // QUEUE_PER_LOOKAHEAD), MOST_LOOKAHEAD)
        failed: list[Request] = []
        running: deque[tuple[Request, dict[int, TimedPath], Future[GroupSolution]]] = deque()
        began = budget.elapsed
        with thread_pool(lookahead) as pool:
            while queue or running:
                slow = patience < math.inf and _is_too_slow(budget, began, 1 - len(queue) / count)
                if slow or len(failed) >= patience + FAILURE_SHARE * (count - len(queue)):
                    pool.shutdown(cancel_futures=True)
                    queue.extendleft(request for request, _, _ in reversed(running))
                    break
                while queue and len(running) < lookahead:
                    request = queue.popleft()
                    seen, random = self._view(fleet, request), Random(self._random.random())
                    running.append(
                        (request, seen, pool.submit(self._inserter.insert, request, seen, random))
                    )
                request, seen, job = running.popleft()
                solution = job.result()
                if not solution.drivable:
                    failed.append(request._replace(hint=None))
                elif not self._commit(fleet, request, solution, seen):
                    queue.appendleft(request._replace(hint=None))
                self._report(fleet)
        return failed

    def _commit(
        self,
        fleet: PartialPlan,
        request: Request,
        solution: GroupSolution,
        seen: Mapping[int, TimedPath],
    ) -> bool:
        """Accept a solution, unless it runs into a motion that it was not planned round."""
        if not fleet.admits(self._inserter.world, solution, seen):
            self._strayed.setdefault(request.vehicle.index, []).extend(
                it.box for it in solution.motions
            )
            return False
        fleet.accept(solution)
        if self.stuck is not None and {self.stuck[0], *self.stuck[1]} <= fleet.motions.keys():
            self.stuck = None
        return True
