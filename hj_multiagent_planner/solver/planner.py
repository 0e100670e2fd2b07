"""The default solver: seeds, the Hopf-Lax saddle point, and the certificate."""

import threading
from contextlib import suppress
from numbers import Integral
from random import Random

from ..certificate import certify, check_endpoints, lower_bound
from ..problem import InvalidInput, Plan, Scenario, Status
from ..problem.values import number, positive
from .budget import Budget, Interrupted
from .coordination import Coordinator
from .fleet_state import FleetState
from .joint import settle_jointly
from .motion import Motion
from .placement import Placer, Request
from .polish import MAX_GROUP, polish, straighten
from .refinement import Refiner
from .seeds.router import Unreachable
from .warm_start import at_fault, reuse
from .warming import load_kernels
from .world import World

OBJECTIVES = ("makespan", "flowtime")
FINEST = 8.0  # times the nominal number of steps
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
    load_kernels(scenario)
    budget = Budget(time_limit, cancel)
    check_endpoints(scenario)
    solve = _Solve(World(scenario, margin), budget, objective == "makespan", Random(int(seed)))
    return solve.run(warm_start, refine)


class _Solve:
    def __init__(self, world: World, budget: Budget, makespan: bool, random: Random) -> None:
        self._world, self._budget, self._makespan, self._random = world, budget, makespan, random
        self._placer = Placer(world, budget)
        self._coordinator = Coordinator(self._placer, random)
        self._best: tuple[float, Plan] | None = None
        self._last_fault = ""

    def run(self, warm_start: Plan | None, refine: bool) -> Plan:
        bound = lower_bound(self._world.scenario)
        try:
            fleet = self._first_plan(warm_start)
            if refine:
                Refiner(self._placer, self._makespan, self._offer).run(fleet, self._random)
        except Interrupted as end:
            return Plan(end.status, (), self._budget.elapsed, bound, self._cause(end.status))
        except Unreachable as error:
            message = f"obstacles wall {error.vehicle.agent.name} off from its goal"
            return Plan(Status.NO_PATH, (), self._budget.elapsed, bound, message)
        assert self._best is not None
        best = self._best[1]
        # A plan may end a few millimetres short of the exact goal, for which the bound holds.
        return Plan(Status.SOLVED, best.agents, self._budget.elapsed, min(bound, best.makespan))

    def _first_plan(self, warm_start: Plan | None) -> FleetState:
        world = self._world
        fleet, hints = (FleetState(), {}) if warm_start is None else reuse(world, warm_start)
        kept, small = list(fleet.motions), len(world.vehicles) <= MAX_GROUP
        # Long trips set the makespan, so they go first; for the flowtime, short trips do.
        waiting = [vehicle for vehicle in world.vehicles if vehicle.index not in fleet.motions]
        self._random.shuffle(waiting)
        waiting.sort(
            key=lambda it: round(it.least_time / world.tick) * (-1 if self._makespan else 1)
        )
        if small:
            waiting = settle_jointly(fleet, waiting, hints, self._placer, self._makespan)
            hints, kept = {}, []
        self._coordinator.settle(
            fleet, [Request(vehicle, hints.get(vehicle.index)) for vehicle in waiting]
        )
        budget = self._budget.share(CERTIFY_SHARE)
        with suppress(Interrupted):
            straighten(fleet, kept, world, budget)
            if waiting or not small:
                polish(fleet, world, budget, self._makespan)
        self._budget.check_cancelled()
        while faulty := self._offer(fleet):
            self._coordinator.settle(fleet, [_finer(fleet.remove(index)) for index in faulty])
        return fleet

    def _offer(self, fleet: FleetState) -> list[int]:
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
            from .seeds.router import STATS

            STATS["faults"] += 1
            STATS[self._last_fault] += 1
        return at_fault(self._world, certificate.faults)

    def _cause(self, status: Status) -> str:
        if status is Status.CANCELLED:
            return "cancelled before a plan was found"
        cause = f"no plan was found in {self._budget.time_limit:g} s"
        if self._coordinator.stuck is not None:
            index, blockers = self._coordinator.stuck
            names = [self._world.scenario.agents[it].name for it in (index, *sorted(blockers))]
            return f"{cause}: {names[0]} cannot get past {', '.join(names[1:]) or 'the obstacles'}"
        return f"{cause}: {self._last_fault}" if self._last_fault else cause


def _finer(motion: Motion) -> Request:
    """Solve a motion that failed the certificate on finer steps, and afresh once they are finest."""
    if motion.fineness >= FINEST:
        return Request(motion.vehicle, setbacks=1)
    return Request(motion.vehicle, motion, fineness=2 * motion.fineness)
