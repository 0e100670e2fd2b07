"""The default solver: a route search, the Hopf-Lax saddle point, and the certificate."""

import threading
from contextlib import suppress
from numbers import Integral
from random import Random

from ..certificate import certify, check_endpoints, lower_bound
from ..problem import InvalidInput, Plan, Scenario, Status
from ..problem.values import number, positive
from .budget import Budget, Interrupted
from .collision.collision_world import CollisionWorld
from .coordination.coupled import solve_coupled
from .coordination.insertion import DELAY_RATIO, Inserter, Request
from .coordination.lns import LargeNeighbourhoodSearch
from .coordination.partial_plan import PartialPlan
from .coordination.polish import MAX_GROUP, polish, straighten
from .coordination.prioritized import PrioritizedPlanner
from .coordination.warm_start import at_fault, reuse
from .hopf_lax.outer_iteration import FINEST, check_motions
from .search.router import Unreachable
from .timed_path import TimedPath
from .vehicle import Vehicle
from .warmup import load_kernels

OBJECTIVES = ("makespan", "flowtime")
CERTIFY_SHARE = 0.9  # of the time limit, after which polishing gives way to the certificate


def plan(
    scenario: Scenario,
    *,
    time_limit: float = 20.0,
    seed: int = 0,
    objective: str = "makespan",
    refine: bool = False,
    margin: float = 0.0,
    warm_start: Plan | None = None,
    cancel: threading.Event | None = None,
) -> Plan:
    """Plan every agent to its goal. The status is `solved` only for a certified plan.

    Args:
        scenario: Every obstacle in it counts, hidden or not.
        time_limit: Seconds of solving. Compilation comes before the clock starts.
        seed: Without `refine`, the same seed gives the same plan.
        objective: "makespan", the last arrival, or "flowtime", the sum of the arrivals.
        refine: Keep improving the first plan until the time limit.
        margin: Metres of clearance to keep, beyond not touching.
        warm_start: An earlier plan whose time 0 is now (see `Plan.after`), matched by name.
        cancel: Set it from another thread to stop early.

    Raises:
        BlockedEndpoint: A start or a goal overlaps something, or is out of bounds.
        InvalidInput: An argument is not usable.
    """
    time_limit, margin = positive("time_limit", time_limit), number("margin", margin)
    if margin < 0:
        raise InvalidInput(f"margin must not be negative, not {margin:g}")
    if objective not in OBJECTIVES:
        raise InvalidInput(f"objective must be {' or '.join(OBJECTIVES)}, not {objective!r}")
    if not isinstance(seed, Integral):
        raise InvalidInput(f"seed must be a whole number, not {seed!r}")
    if not isinstance(warm_start, Plan | None):
        raise InvalidInput(f"warm_start must be a Plan, not {warm_start!r}")
    load_kernels(scenario)
    budget = Budget(time_limit, cancel)
    check_endpoints(scenario)
    solve = _Solve(
        CollisionWorld(scenario, margin), budget, objective == "makespan", Random(int(seed))
    )
    return solve.run(warm_start, refine)


class _Solve:
    def __init__(
        self, world: CollisionWorld, budget: Budget, makespan: bool, random: Random
    ) -> None:
        self._world, self._budget, self._makespan, self._random = world, budget, makespan, random
        self._inserter = Inserter(world, budget, makespan)
        self._prioritized = PrioritizedPlanner(self._inserter, random)
        self._best: tuple[float, Plan] | None = None
        self._last_fault = ""

    def run(self, warm_start: Plan | None, refine: bool) -> Plan:
        bound = lower_bound(self._world.scenario)
        try:
            fleet = self._first_plan(warm_start)
            if refine:
                LargeNeighbourhoodSearch(fleet, self._inserter, self._offer).run(self._random)
        except Interrupted as end:
            return Plan(end.status, (), self._budget.elapsed, bound, self._cause(end.status))
        except Unreachable as error:
            message = f"obstacles wall {error.vehicle.agent.name} off from its goal"
            return Plan(Status.NO_PATH, (), self._budget.elapsed, bound, message)
        assert self._best is not None
        best = self._best[1]
        # A plan may end a few millimetres short of the exact goal, for which the bound holds.
        return Plan(Status.SOLVED, best.agents, self._budget.elapsed, min(bound, best.makespan))

    def _first_plan(self, warm_start: Plan | None) -> PartialPlan:
        fleet, hints = (PartialPlan(), {}) if warm_start is None else reuse(self._world, warm_start)
        waiting = self._by_priority(
            [it for it in self._world.vehicles if it.index not in fleet.motions]
        )
        kept, left = sorted(fleet.motions), waiting
        if len(waiting) <= MAX_GROUP:
            left, hints = solve_coupled(fleet, waiting, hints, self._inserter), {}
        self._prioritized.settle(
            fleet, [Request(vehicle, hints.get(vehicle.index)) for vehicle in left]
        )
        with suppress(Interrupted):
            budget = self._budget.share(CERTIFY_SHARE)
            if not waiting:
                straighten(fleet, kept, self._world, budget)
            if left or (kept and warm_start and fleet.makespan > DELAY_RATIO * warm_start.makespan):
                polish(fleet, self._world, budget, self._makespan)
        self._budget.check_cancelled()
        while faulty := self._offer(fleet):
            self._world.expected_makespan = fleet.makespan
            self._prioritized.settle(
                fleet, [self._second_try(fleet.remove(index)) for index in faulty]
            )
        return fleet

    def _by_priority(self, vehicles: list[Vehicle]) -> list[Vehicle]:
        """Long trips set the makespan, so they go first; for the flowtime, short trips do."""
        self._random.shuffle(vehicles)
        return sorted(
            vehicles, key=lambda it: round(it.least_time / self._world.tick), reverse=self._makespan
        )

    def _offer(self, fleet: PartialPlan) -> list[int]:
        """Keep the fleet's plan if it is better and is certified. Returns the agents at fault."""
        cost = fleet.cost(self._makespan)
        if self._best is not None and cost >= self._best[0]:
            return []
        candidate = Plan(
            Status.UNCERTIFIED,
            tuple(fleet.motions[index].trajectory() for index in sorted(fleet.motions)),
        )
        certificate = certify(self._world.scenario, candidate, self._world.margin)
        if certificate.ok:
            self._best = cost, candidate
        else:
            self._last_fault = certificate.faults[0].message
        return at_fault(self._world, certificate.faults)

    def _cause(self, status: Status) -> str:
        if status is Status.CANCELLED:
            return "cancelled before a plan was found"
        cause = f"no plan was found in {self._budget.time_limit:g} s"
        if self._prioritized.stuck is not None:
            index, blockers = self._prioritized.stuck
            names = [self._world.scenario.agents[it].name for it in (index, *sorted(blockers))]
            return f"{cause}: {names[0]} cannot get past {', '.join(names[1:]) or 'the obstacles'}"
        return f"{cause}: {self._last_fault}" if self._last_fault else cause

    def _second_try(self, motion: TimedPath) -> Request:
        """Finer steps, where the solver took the motion for safe; otherwise a new route."""
        if motion.fineness < FINEST and check_motions(self._world, [motion], ()).drivable:
            return Request(motion.vehicle, motion, fineness=2 * motion.fineness)
        return Request(motion.vehicle, failures=int(motion.fineness >= FINEST))
