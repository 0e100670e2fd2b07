"""Fitting one more agent in among those that already have a motion."""

import math
from collections.abc import Mapping
from random import Random
from typing import NamedTuple

from .budget import Budget
from .motion import Motion
from .saddle.rounds import Solution, check_motions, solve_group
from .seeds.router import Effort, Router
from .vehicle import Vehicle
from .world import World

SETBACK = 1.03  # a makespan that grows by more than this is worth a second look
PATIENT = Effort(conflict_price=200.0, greed=1.5, expansions=10_000, wait=0.12)
FIRM = 15.0  # under a soft penalty, a patient seed would squeeze past what it waited for
SHUFFLING_STRIDES = (0.5, 0.25, 0.12)
MAX_GROUP = 8  # that are solved together to make room for one


class Request(NamedTuple):
    """`setbacks` counts this agent's failures so far. Each makes the search wider and finer."""

    vehicle: Vehicle
    hint: Motion | None = None
    setbacks: int = 0
    fineness: float = 1.0
    explore: bool = False  # vary the route even at the first try


def _effort(level: int, explore: bool, random: Random) -> Effort:
    if level == 0 and not explore:
        return Effort()
    return Effort(
        stride=random.uniform(0.7, 1.3)
        * (random.choice((1.0, 0.6, *SHUFFLING_STRIDES)[: level + 1])),
        clearance=random.choice((0.0, 0.1, 0.3)) if level else 0.1,
        graze=random.choice((0.01, 0.04, 0.15)) if level else 0.08,
        conflict_price=random.choice((10.0, 30.0, 100.0))
        if level
        else math.exp(random.uniform(-1.5, 2.5)),
        greed=random.uniform(1.1, 2.0) if level else random.uniform(1.05, 1.4),
        handedness=random.uniform(-1.0, 1.0),
        expansions=1500 * (1 + random.randint(min(level, 1), min(level, 8)) ** 2),
        wait=random.choice((0.0, 0.05, 0.12)) if level > 1 else 0.0,
        twist=random.uniform(0, math.tau),
    )


def _without(settled: Mapping[int, Motion], group: set[int]) -> list[Motion]:
    return [motion for index, motion in settled.items() if index not in group]


class Placer:
    def __init__(self, world: World, budget: Budget, makespan: bool) -> None:
        self.world, self.budget, self.makespan = world, budget, makespan
        self.router = Router(world, budget)

    def place(self, request: Request, settled: Mapping[int, Motion], random: Random) -> Solution:
        """A motion for the agent, and new ones for any that had to give way."""
        vehicle, others = request.vehicle, list(settled.values())
        solution = Solution([], False, set(), set())
        if vehicle.is_at_goal(vehicle.agent.start_state):
            solution = check_motions(self.world, [Motion.at_rest(vehicle)], others)
        elif request.hint is not None:
            solution = solve_group(
                self.world, [request.hint], others, self.budget, fineness=request.fineness
            )
        for level in (request.setbacks, request.setbacks + 1):
            if solution.drivable:
                return solution
            effort = _effort(level, request.explore, random)
            fineness = max(
                request.fineness, min(4.0, 2.0 ** (level // 2)) if level % 2 == 0 else 1.0
            )
            firmness = random.choice((1.0, 5.0, 25.0)) if level > 1 else 1.0 + 4 * level
            seed = self.router.route(vehicle, others, effort)
            if seed is None and others and level < 2:
                seed, firmness = self.router.route(vehicle, others, PATIENT), FIRM
            if seed is not None and not seed.is_idle:
                solution = solve_group(
                    self.world, [seed], others, self.budget, fineness=fineness, firmness=firmness
                )
                if not solution.drivable:
                    solution = self._together(seed, {}, solution, settled, fineness)
                    if solution.drivable and self.makespan:
                        return self._unless_waiting_is_better(vehicle, solution, others)
        if not solution.drivable and solution.blockers & settled.keys():
            return self._hold_back(request, solution, settled, random)
        return solution

    def _unless_waiting_is_better(
        self, vehicle: Vehicle, shared: Solution, others: list[Motion]
    ) -> Solution:
        """Pushing a long trip back can cost more than letting it pass, however long that takes."""
        last = shared.makespan
        if last > SETBACK * self.world.horizon(others):
            seed = self.router.route(vehicle, others, PATIENT)
            if seed is not None and not seed.is_idle and seed.duration < last:
                waiting = solve_group(self.world, [seed], others, self.budget, firmness=FIRM)
                if waiting.drivable and waiting.makespan < last:
                    return waiting
        return shared

    def _together(
        self,
        seed: Motion,
        changed: dict[int, Motion],
        failed: Solution,
        settled: Mapping[int, Motion],
        fineness: float,
    ) -> Solution:
        """Solve again with the agents that are in the way, and then with those in their way."""
        group = set(changed)
        for _ in range(2):
            wider = group | (failed.blockers & settled.keys())
            if not 0 < len(wider) < MAX_GROUP:
                break
            group = wider
            motions = [seed, *(changed.get(index, settled[index]) for index in sorted(group))]
            failed = solve_group(
                self.world, motions, _without(settled, group), self.budget, fineness=fineness
            )
            if failed.drivable or failed.blockers & settled.keys() <= group:
                break
        return failed

    def _hold_back(
        self, request: Request, failed: Solution, settled: Mapping[int, Motion], random: Random
    ) -> Solution:
        """Let the agents in the way start late or drive slowly, which gives time to step aside."""
        blockers, late = failed.blockers & settled.keys(), {}
        share, waits = random.uniform(0.3, 1.0 + request.setbacks / 4), random.random() < 0.5
        for index in sorted(blockers):
            motion = settled[index]
            late[index] = (
                motion.delayed(share * motion.duration, 1.0)
                if waits
                else motion.delayed(0.0, 1 + share)
            )
        effort = _effort(request.setbacks + 1, True, random)
        seed = self.router.route(
            request.vehicle, [*_without(settled, blockers), *late.values()], effort
        )
        if seed is None or seed.is_idle:
            return failed
        solution = self._together(seed, late, failed, settled, request.fineness)
        return solution if solution.drivable else failed

    def alone(self, request: Request, random: Random) -> Solution:
        """The agent's motion as if no other agent existed."""
        solution = self.place(request._replace(hint=None), {}, random)
        if solution.drivable:
            return solution
        stride, graze = random.choice(SHUFFLING_STRIDES), random.choice((0.005, 0.02))
        effort = Effort(stride, clearance=0.05, graze=graze, greed=2.0, expansions=20_000)
        fineness, firmness = random.choice((2.0, 4.0, 8.0)), random.choice((5.0, 25.0))
        if (seed := self.router.route_from_goal(request.vehicle, effort, fineness)) is None:
            return solution
        return solve_group(
            self.world, [seed], (), self.budget, fineness=fineness, firmness=firmness
        )
