"""One solve, from the scenario to the best certified plan."""

from contextlib import suppress
from random import Random

from ..certificate import check_endpoints, rising_bounds
from ..problem import BlockedEndpoint, Plan, Scenario, Status, Trajectory
from .budget import Budget, Interrupted
from .collision.collision_world import CollisionWorld
from .coordination.coordinator import Coordinator
from .coordination.coupled import solve_coupled
from .coordination.incumbent import Incumbent
from .coordination.insertion import DELAY_RATIO, Inserter, Request
from .coordination.lns import LargeNeighbourhoodSearch
from .coordination.local_repair import repair_locally
from .coordination.partial_plan import PartialPlan
from .coordination.polish import MAX_GROUP, polish, straighten
from .coordination.warm_start import at_fault, reuse
from .hopf_lax.outer_iteration import FINEST, check_motions
from .timed_path import TimedPath
from .vehicle import Vehicle

POLISH_SHARE = 0.8  # of the time limit, after which polishing gives way to the certificate
LOCAL_SHARE = 0.4  # after which the repair of a warm start's parts gives way to a whole solve


class Solve:
    """`result` may be called from another thread while `run` is still going."""

    def __init__(
        self, scenario: Scenario, margin: float, budget: Budget, makespan: bool, random: Random
    ) -> None:
        self._scenario, self._margin, self._budget = scenario, margin, budget
        self._makespan, self._random = makespan, random
        self._incumbent = Incumbent(scenario, margin, makespan, budget)
        self._coordinator: Coordinator | None = None
        self._bound = 0.0

    def run(self, warm_start: Plan | None, refine: bool) -> None:
        if warm_start is not None and not refine and self._repair(warm_start):
            self._raise_bound(walls=False)
            return
        inserter = self._first_plan(warm_start)
        self._raise_bound(walls=warm_start is None)
        coordinator, world = self._coordinator, inserter.world
        assert coordinator is not None
        if refine and coordinator.crowd is not None and len(world.vehicles) > MAX_GROUP:
            coordinator.crowd.refine()
        if refine:
            fleet = self._incumbent.fleet.copy()
            LargeNeighbourhoodSearch(fleet, inserter, self._refined).run(self._random)

    def result(self, status: Status, message: str = "") -> Plan:
        """The best plan so far; without one, a failure with this status."""
        if best := self._incumbent.best:
            # A plan may end a few millimetres short of the exact goal, for which the bound holds.
            bound = min(self._bound, max(part.duration for part in best))
            return Plan(Status.SOLVED, best, self._budget.elapsed, bound)
        return Plan(status, (), self._budget.elapsed, self._bound, message or self._cause(status))

    def _repair(self, warm_start: Plan) -> bool:
        def solve(scenario: Scenario, hints: Plan) -> tuple[Trajectory, ...]:
            budget = self._budget.share(LOCAL_SHARE)
            part = Solve(scenario, self._margin, budget, self._makespan, self._random)
            # The whole solve reports a blocked endpoint, with the obstacle's true number.
            with suppress(Interrupted, BlockedEndpoint):
                part._first_plan(hints)
            return part._incumbent.best

        self._budget.report("checking the warm start")
        parts = repair_locally(self._scenario, warm_start, self._incumbent.certifier, solve)
        if parts is not None:
            self._incumbent.best = tuple(parts[index] for index in sorted(parts))
        return parts is not None

    def _first_plan(self, warm_start: Plan | None) -> Inserter:
        check_endpoints(self._scenario)
        world = CollisionWorld(self._scenario, self._margin)
        self._bound = world.least_makespan
        inserter = Inserter(world, self._budget, self._makespan)
        self._coordinator = coordinator = Coordinator(
            inserter, self._random, self._incumbent.accepts
        )
        fleet, hints = PartialPlan(), dict[int, TimedPath]()
        if warm_start is not None:
            self._budget.report("checking the warm start")
            fleet, hints = reuse(world, warm_start, self._incumbent.certifier)
        waiting = [it for it in world.vehicles if it.index not in fleet.motions]
        kept, left = sorted(fleet.motions), self._by_priority(world, waiting)
        if len(waiting) <= MAX_GROUP:
            self._budget.report("solving the agents together")
            with coordinator.until_overdue():
                left, hints = solve_coupled(fleet, left, hints, inserter), {}
            left = [it for it in left if it.index not in fleet.motions]
        coordinator.settle(fleet, [Request(vehicle, hints.get(vehicle.index)) for vehicle in left])
        delayed = kept and warm_start and fleet.makespan > DELAY_RATIO * warm_start.makespan
        if coordinator.crowd is None and (left or delayed or not waiting):
            if len(world.vehicles) > MAX_GROUP:  # polishing may take long
                self._budget.report("certifying the plan")
                self._incumbent.offer(fleet)
            self._budget.report("polishing the plan")
            with suppress(Interrupted):
                budget = self._budget.share(POLISH_SHARE)
                if not waiting:
                    straighten(fleet, kept, world, budget)
                if left or delayed:
                    polish(fleet, world, budget, self._makespan)
        self._budget.report("certifying the plan")
        while faulty := at_fault(
            self._scenario, self._incumbent.offer(fleet), fleet.motions.values()
        ):
            if self._incumbent.best:
                break
            world.expected_makespan = fleet.makespan
            coordinator.settle(fleet, [_second_try(world, fleet.remove(it)) for it in faulty])
        return inserter

    def _by_priority(self, world: CollisionWorld, vehicles: list[Vehicle]) -> list[Vehicle]:
        """Long trips set the makespan, so they go first; for the flowtime, short trips do."""
        self._random.shuffle(vehicles)
        return sorted(
            vehicles, key=lambda it: round(it.least_time / world.tick), reverse=self._makespan
        )

    def _refined(self, fleet: PartialPlan) -> None:
        self._incumbent.offer(fleet)
        best = self._incumbent.fleet
        name, value = ("makespan", best.makespan) if self._makespan else ("flowtime", best.flowtime)
        self._budget.report(f"refining the plan, at a {name} of {value:.3f} s")

    def _raise_bound(self, walls: bool) -> None:
        """A replan is wanted soon, and does without the bounds that see walls."""
        for bound in rising_bounds(self._scenario, Plan(Status.SOLVED, self._incumbent.best)):
            self._bound = max(self._bound, bound)
            if not walls:
                break
            self._budget.check()

    def _cause(self, status: Status) -> str:
        if status is Status.CANCELLED:
            return "cancelled before a plan was found"
        hindrance = self._coordinator.hindrance() if self._coordinator else ""
        cause = (
            hindrance or self._incumbent.last_fault or f"time ran out while {self._budget.phase}"
        )
        return f"no plan was found in {self._budget.time_limit:g} s: {cause}"


def _second_try(world: CollisionWorld, motion: TimedPath) -> Request:
    """Finer steps, where the solver took the motion for safe; otherwise a new route."""
    if motion.fineness < FINEST and check_motions(world, [motion], ()).drivable:
        return Request(motion.vehicle, motion, fineness=2 * motion.fineness)
    return Request(motion.vehicle, failures=int(motion.fineness >= FINEST))
