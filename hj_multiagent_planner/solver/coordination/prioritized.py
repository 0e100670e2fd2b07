"""Prioritized planning: agents are planned one by one, each round those before it.

Erdmann and Lozano-Pérez, "On multiple moving objects" (1987). It is not complete. An agent that
fails takes the highest priority, and those that it displaces are planned again. A long queue is
planned on two threads.
"""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from random import Random

from ..hopf_lax.outer_iteration import GroupSolution, check_motions
from ..timed_path import TimedPath
from .insertion import Inserter, Request
from .partial_plan import PartialPlan

WORKERS = 2
LOOKAHEAD = (
    4  # agents being placed at once; a constant, so that the plan is the same on any machine
)
PARALLEL_FROM = 13  # agents in the queue


class PrioritizedPlanner:
    def __init__(self, inserter: Inserter, random: Random) -> None:
        self._inserter, self._random = inserter, random
        self._failures: dict[int, int] = {}
        self.stuck: tuple[int, set[int]] | None = None  # the last agent to fail, and who blocked it

    def settle(self, fleet: PartialPlan, requests: Iterable[Request]) -> None:
        """Give every agent in the queue a motion. Goes on until it has, or the budget ends."""
        queue = deque(requests)
        if len(queue) >= PARALLEL_FROM:
            queue = self._settle_in_parallel(fleet, queue)
        while queue:
            request = queue.popleft()
            solution = self._inserter.insert(request, fleet.motions, self._random)
            if solution.drivable:
                fleet.accept(solution)
            else:
                queue.extendleft(self._raise_priority(fleet, request, solution))

    def _raise_priority(
        self, fleet: PartialPlan, request: Request, failed: GroupSolution
    ) -> list[Request]:
        """Let the agent go first, and return the requests of those that it displaces."""
        index = request.vehicle.index
        self.stuck = index, failed.blockers - {index}
        world = self._inserter.world
        world.expected_makespan = world.horizon(list(fleet.motions.values()))
        alone = self._inserter.alone(request, self._random)
        failures = self._failures[index] = request.failures + 1
        if not alone.drivable:
            self.stuck = index, set()
            return [request._replace(hint=None, failures=failures)]
        displaced = check_motions(world, alone.motions, list(fleet.motions.values())).blockers - {
            index
        }
        requests = [
            Request(fleet.remove(other).vehicle, None, self._failures.get(other, 0))
            for other in sorted(displaced)
        ]
        self._random.shuffle(requests)
        fleet.accept(alone)
        return requests

    def _settle_in_parallel(self, fleet: PartialPlan, queue: deque[Request]) -> deque[Request]:
        """Place agents a few ahead of those committed. Returns those that could not be placed."""
        left: deque[Request] = deque()
        running: deque[tuple[Request, dict[int, TimedPath], Future[GroupSolution]]] = deque()
        with ThreadPoolExecutor(WORKERS, "hj-planner") as pool:
            while queue or running:
                while queue and len(running) < LOOKAHEAD:
                    request, seen = queue.popleft(), dict(fleet.motions)
                    job = pool.submit(
                        self._inserter.insert, request, seen, Random(self._random.random())
                    )
                    running.append((request, seen, job))
                request, seen, job = running.popleft()
                solution = job.result()
                if not solution.drivable:
                    left.append(request._replace(hint=None))
                elif self._still_fits(solution, seen, fleet):
                    fleet.accept(solution)
                else:
                    queue.appendleft(request._replace(hint=None))
        return left

    def _still_fits(
        self, solution: GroupSolution, seen: dict[int, TimedPath], fleet: PartialPlan
    ) -> bool:
        unseen = {
            index: motion
            for index, motion in fleet.motions.items()
            if seen.get(index) is not motion
        }
        if any(motion.vehicle.index in unseen for motion in solution.motions):
            return False
        margin = self._inserter.world.margin
        near = [
            it
            for it in unseen.values()
            if any(it.comes_near(new, margin) for new in solution.motions)
        ]
        return not near or check_motions(self._inserter.world, solution.motions, near).drivable
