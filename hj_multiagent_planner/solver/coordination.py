"""Settling a queue of agents one by one, on two cores when the queue is long."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from random import Random

from .fleet_state import FleetState
from .motion import Motion
from .placement import Placer, Request
from .saddle.rounds import Solution, check_motions

WORKERS = 2
LOOKAHEAD = (
    4  # agents being placed at once; a constant, so that the plan is the same on any machine
)
PARALLEL_FROM = 13  # agents in the queue


class Coordinator:
    def __init__(self, placer: Placer, random: Random) -> None:
        self._placer, self._random = placer, random
        self._setbacks: dict[int, int] = {}
        self.stuck: tuple[int, set[int]] | None = None  # the last agent to fail, and who blocked it

    def settle(self, fleet: FleetState, requests: Iterable[Request]) -> None:
        """Give every agent in the queue a motion. Goes on until it has, or the budget ends."""
        queue = deque(requests)
        if len(queue) >= PARALLEL_FROM:
            queue = self._settle_in_parallel(fleet, queue)
        while queue:
            request = queue.popleft()
            solution = self._placer.place(request, fleet.motions, self._random)
            if solution.drivable:
                fleet.accept(solution)
            else:
                queue.extendleft(self._jump_queue(fleet, request, solution))

    def _jump_queue(self, fleet: FleetState, request: Request, failed: Solution) -> list[Request]:
        """Let the agent go first, and return the requests of those that it displaces."""
        index = request.vehicle.index
        self.stuck = index, failed.blockers - {index}
        world = self._placer.world
        world.expected_makespan = world.horizon(list(fleet.motions.values()))
        alone = self._placer.alone(request, self._random)
        setbacks = self._setbacks[index] = request.setbacks + 1
        if not alone.drivable:
            self.stuck = index, set()
            return [request._replace(hint=None, setbacks=setbacks)]
        displaced = check_motions(world, alone.motions, list(fleet.motions.values())).blockers - {
            index
        }
        requests = [
            Request(fleet.remove(other).vehicle, None, self._setbacks.get(other, 0))
            for other in sorted(displaced)
        ]
        self._random.shuffle(requests)
        fleet.accept(alone)
        return requests

    def _settle_in_parallel(self, fleet: FleetState, queue: deque[Request]) -> deque[Request]:
        """Place agents a few ahead of those committed. Returns those that could not be placed."""
        left: deque[Request] = deque()
        running: deque[tuple[Request, dict[int, Motion], Future[Solution]]] = deque()
        with ThreadPoolExecutor(WORKERS, "hj-planner") as pool:
            while queue or running:
                while queue and len(running) < LOOKAHEAD:
                    request, seen = queue.popleft(), dict(fleet.motions)
                    job = pool.submit(
                        self._placer.place, request, seen, Random(self._random.random())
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

    def _still_fits(self, solution: Solution, seen: dict[int, Motion], fleet: FleetState) -> bool:
        unseen = {
            index: motion
            for index, motion in fleet.motions.items()
            if seen.get(index) is not motion
        }
        if any(motion.vehicle.index in unseen for motion in solution.motions):
            return False
        margin = self._placer.world.margin
        near = [
            it
            for it in unseen.values()
            if any(it.comes_near(new, margin) for new in solution.motions)
        ]
        return not near or check_motions(self._placer.world, solution.motions, near).drivable
