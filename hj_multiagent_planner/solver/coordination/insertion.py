"""Fitting one more agent in among those that already have a motion."""

import math
from collections.abc import Callable, Mapping, Sequence
from random import Random
from typing import NamedTuple

from ..budget import Budget
from ..collision.collision_world import CollisionWorld
from ..hopf_lax.outer_iteration import GroupSolution, check_motions, solve_group
from ..search.router import Router, SearchSettings
from ..timed_path import TimedPath
from ..vehicle import Vehicle

DELAY_RATIO = 1.03  # if the makespan grows by more than this factor, try waiting instead
WAITING = SearchSettings(conflict_price=200.0, heuristic_weight=1.5, expansions=10_000, wait=0.12)
# A crawler takes seconds to move by a graze, so none is allowed and some room is kept instead.
LONG_WAITING = SearchSettings(
    graze=0.0, spare_gap=0.1, expansions=10_000, safe_intervals=True, coarse=True
)
# With a lower first penalty, the optimiser would remove the waits of such a guess.
HIGH_PENALTY_SCALE = 15.0
CRAWL = 10.0  # times slower than another agent
FINE_STRIDES = (0.5, 0.25, 0.12)
MAX_GROUP = 8  # that are solved together to make room for one
# Group solves for one agent, and as many more for each time that it has failed. In crowds, two in
# three of the first succeed, but fewer than one in ten after two failures, and those take longest.
GROUP_TRIES = 2


class Request(NamedTuple):
    """`failures` counts this agent's failures so far. Each makes the search wider and finer."""

    vehicle: Vehicle
    hint: TimedPath | None = None
    failures: int = 0
    fineness: float = 1.0
    explore: bool = False  # vary the route even at the first try


def _search_settings(level: int, explore: bool, random: Random) -> SearchSettings:
    if level == 0 and not explore:
        return SearchSettings()
    return SearchSettings(
        stride=random.uniform(0.7, 1.3) * (random.choice((1.0, 0.6, *FINE_STRIDES)[: level + 1])),
        clearance=random.choice((0.0, 0.1, 0.3)) if level else 0.1,
        graze=random.choice((0.01, 0.04, 0.15)) if level else 0.08,
        conflict_price=random.choice((10.0, 30.0, 100.0))
        if level
        else math.exp(random.uniform(-1.5, 2.5)),
        heuristic_weight=random.uniform(1.1, 2.0) if level else random.uniform(1.05, 1.4),
        handedness=random.uniform(-1.0, 1.0),
        expansions=1500 * (1 + random.randint(min(level, 1), min(level, 8)) ** 2),
        wait=random.choice((0.0, 0.05, 0.12)) if level > 1 else 0.0,
        twist=random.uniform(0, math.tau),
    )


def _without(settled: Mapping[int, TimedPath], group: set[int]) -> list[TimedPath]:
    return [motion for index, motion in settled.items() if index not in group]


def outruns(fast: Vehicle, slow: Vehicle) -> bool:
    """By so much that `slow` cannot make room for it, and not just for having a longer trip."""
    return fast.speed > CRAWL * slow.speed and fast.steering.speed > CRAWL * slow.steering.speed


class Inserter:
    def __init__(self, world: CollisionWorld, budget: Budget, makespan: bool) -> None:
        self.world, self.budget, self.makespan = world, budget, makespan
        self.router = Router(world, budget, makespan)

    def insert(
        self, request: Request, settled: Mapping[int, TimedPath], random: Random
    ) -> GroupSolution:
        """A motion for the agent, and new ones for any that had to give way."""
        vehicle, others = request.vehicle, list(settled.values())
        solution = GroupSolution([], False, set(), set())
        if vehicle.is_at_goal(vehicle.agent.start_state):
            solution = check_motions(self.world, [TimedPath.at_rest(vehicle)], others)
        elif request.hint is not None:
            solution = solve_group(
                self.world, [request.hint], others, self.budget, fineness=request.fineness
            )
        tries = list(range(GROUP_TRIES * (1 + request.failures)))
        for level in (request.failures, request.failures + 1):
            if solution.drivable:
                return solution
            settings = _search_settings(level, request.explore, random)
            fineness = max(
                request.fineness, min(4.0, 2.0 ** (level // 2)) if level % 2 == 0 else 1.0
            )
            penalty_scale = random.choice((1.0, 5.0, 25.0)) if level > 1 else 1.0 + 4 * level
            guess = self.router.route(vehicle, others, settings)
            if guess is None and others and level < 2:
                guess, penalty_scale = (
                    self.router.route(vehicle, others, WAITING),
                    HIGH_PENALTY_SCALE,
                )
            if guess is not None and not guess.is_idle:
                solution = solve_group(
                    self.world,
                    [guess],
                    others,
                    self.budget,
                    fineness=fineness,
                    penalty_scale=penalty_scale,
                )
                blockers = [settled[it].vehicle for it in solution.blockers & settled.keys()]
                if blockers and all(outruns(vehicle, it) for it in blockers):
                    solution = self._waiting(vehicle, others) or solution
                if not solution.drivable:
                    solution = self._together(guess, {}, solution, settled, fineness, tries)
                    if solution.drivable and self.makespan:
                        return self._unless_waiting_is_better(vehicle, solution, others)
        if not solution.drivable and solution.blockers & settled.keys() and tries:
            return self._hold_back(request, solution, settled, random, tries)
        return solution

    def _waiting(self, vehicle: Vehicle, others: Sequence[TimedPath]) -> GroupSolution | None:
        """The motion along a route that waits for the others, if it can be driven."""
        guess = self.router.route(vehicle, others, LONG_WAITING)
        if guess is None or guess.is_idle:
            return None
        solution = solve_group(
            self.world, [guess], others, self.budget, penalty_scale=HIGH_PENALTY_SCALE
        )
        return solution if solution.drivable else None

    def guesses(
        self, vehicles: Sequence[Vehicle], others: Sequence[TimedPath], settings: SearchSettings
    ) -> list[TimedPath]:
        """A route for each, round `others` and those before it. One that has none is left out."""
        found: list[TimedPath] = []
        for vehicle in vehicles:
            if (guess := self.router.route(vehicle, [*others, *found], settings)) is not None:
                found.append(guess)
        return found

    def retry_with_waits(
        self,
        first: GroupSolution,
        vehicles: Sequence[Vehicle],
        others: Sequence[TimedPath],
        solve: Callable[[list[TimedPath], float], GroupSolution],
    ) -> GroupSolution:
        """The better of `first` and what `solve(guesses, penalty_scale)` makes of routes that wait.

        Ordinary guesses may run through each other where one should wait, as in a corridor.
        """
        second = solve(self.guesses(vehicles, others, WAITING), HIGH_PENALTY_SCALE)
        return second if second.drivable and second.makespan < first.makespan else first

    def _unless_waiting_is_better(
        self, vehicle: Vehicle, shared: GroupSolution, others: list[TimedPath]
    ) -> GroupSolution:
        """If making room delayed the last arrival, try letting the others pass first."""

        def solve(guesses: list[TimedPath], penalty_scale: float) -> GroupSolution:
            if not guesses or guesses[0].is_idle or guesses[0].duration >= shared.makespan:
                return shared
            return solve_group(
                self.world, guesses, others, self.budget, penalty_scale=penalty_scale
            )

        if shared.makespan <= DELAY_RATIO * self.world.horizon(others):
            return shared
        return self.retry_with_waits(shared, [vehicle], others, solve)

    def _together(
        self,
        guess: TimedPath,
        changed: dict[int, TimedPath],
        failed: GroupSolution,
        settled: Mapping[int, TimedPath],
        fineness: float,
        tries: list[int],
    ) -> GroupSolution:
        """Solve again with the agents that are in the way, and then with those in their way.

        Each solve uses up one of the `tries`.
        """
        group = set(changed)
        for _ in range(2):
            wider = group | (failed.blockers & settled.keys())
            if not (0 < len(wider) < MAX_GROUP and tries):
                break
            tries.pop()
            group = wider
            motions = [guess, *(changed.get(index, settled[index]) for index in sorted(group))]
            failed = solve_group(
                self.world, motions, _without(settled, group), self.budget, fineness=fineness
            )
            if failed.drivable or failed.blockers & settled.keys() <= group:
                break
        return failed

    def _hold_back(
        self,
        request: Request,
        failed: GroupSolution,
        settled: Mapping[int, TimedPath],
        random: Random,
        tries: list[int],
    ) -> GroupSolution:
        """Let the agents in the way start late or drive slowly, which gives time to step aside."""
        blockers, late = failed.blockers & settled.keys(), {}
        share, waits = random.uniform(0.3, 1.0 + request.failures / 4), random.random() < 0.5
        for index in sorted(blockers):
            motion = settled[index]
            late[index] = (
                motion.delayed(share * motion.duration, 1.0)
                if waits
                else motion.delayed(0.0, 1 + share)
            )
        settings = _search_settings(request.failures + 1, True, random)
        guess = self.router.route(
            request.vehicle, [*_without(settled, blockers), *late.values()], settings
        )
        if guess is None or guess.is_idle:
            return failed
        solution = self._together(guess, late, failed, settled, request.fineness, tries)
        return solution if solution.drivable else failed

    def alone(self, request: Request, random: Random) -> GroupSolution:
        """The agent's motion as if no other agent existed."""
        solution = self.insert(request._replace(hint=None), {}, random)
        if solution.drivable:
            return solution
        stride, graze = random.choice(FINE_STRIDES), random.choice((0.005, 0.02))
        settings = SearchSettings(
            stride, clearance=0.05, graze=graze, heuristic_weight=2.0, expansions=20_000
        )
        fineness, penalty_scale = random.choice((2.0, 4.0, 8.0)), random.choice((5.0, 25.0))
        if (guess := self.router.route_from_goal(request.vehicle, settings, fineness)) is None:
            return solution
        return solve_group(
            self.world, [guess], (), self.budget, fineness=fineness, penalty_scale=penalty_scale
        )
