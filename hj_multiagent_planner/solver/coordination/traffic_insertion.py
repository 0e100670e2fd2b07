"""Inserting an agent among traffic that will not make room."""

import math
from collections.abc import Mapping, Sequence
from random import Random

from ..budget import Budget
from ..collision.collision_world import CollisionWorld
from ..hopf_lax.outer_iteration import GroupSolution, check_motions, solve_group
from ..search.router import SearchSettings
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .insertion import Inserter, Request

FIRST = SearchSettings(
    heuristic_weight=1.3, expansions=2500, reverse_penalty=1.4, safe_intervals=True, coarse=True
)
# Tried in turn: greedier and with more room for the optimiser, then with every heading, and last
# with short moves and no room to spare, for tight places.
ATTEMPTS = (
    FIRST,
    FIRST._replace(
        heuristic_weight=4.0,
        expansions=10_000,
        clearance=0.15,
        graze=0.04,
        traffic_clearance=0.4,
        dwell=0.5,
    ),
    FIRST._replace(heuristic_weight=3.0, expansions=10_000, coarse=False, stride=0.8),
    FIRST._replace(
        heuristic_weight=3.0,
        expansions=15_000,
        stride=0.4,
        clearance=0.03,
        graze=0.06,
        traffic_clearance=0.0,
        dwell=0.0,
    ),
)
HINT_ADVANTAGE = 1.03  # an old trajectory is kept unless a new route is this many times quicker
PENALTY_SCALE = 5.0
FAILED = GroupSolution([], False, set(), set())


class TrafficInserter(Inserter):
    """Routes over safe intervals first. Only if that fails may other agents have to give way."""

    def __init__(self, world: CollisionWorld, budget: Budget) -> None:
        super().__init__(world, budget, makespan=False)
        self.blockers: dict[int, frozenset[int]] = {}  # the traffic that each agent last ran into
        self.latest: int | None = None  # the agent that is being inserted

    def insert(
        self, request: Request, settled: Mapping[int, TimedPath], random: Random
    ) -> GroupSolution:
        vehicle, others = request.vehicle, list(settled.values())
        self.latest = vehicle.index
        if vehicle.is_at_goal(vehicle.agent.start_state):
            solution = self._noted(
                vehicle, check_motions(self.world, [TimedPath.at_rest(vehicle)], others)
            )
            if solution.drivable:
                return solution
        solution = self._insert_alone(request, others, random)
        if not solution.drivable and (others or request.failures):
            solution = self._noted(
                vehicle, super().insert(request._replace(hint=None), settled, random)
            )
        # A change of priorities is tried before other agents' headways are given up.
        while (
            not solution.drivable and (not others or request.failures > 1) and self._relax(vehicle)
        ):
            solution = self._insert_alone(request, others, random)
        return solution

    def _insert_alone(
        self, request: Request, others: Sequence[TimedPath], random: Random
    ) -> GroupSolution:
        """The agent alone, round all that is settled."""
        vehicle, hint, solution = request.vehicle, request.hint, FAILED
        for attempt, settings in enumerate(ATTEMPTS):
            if request.failures:
                settings = _varied(settings, request.failures, random)
            guess = self.router.route(vehicle, others, settings)
            guesses = [] if guess is None or guess.is_idle else [guess]
            if hint is not None and not attempt:
                better = guesses and HINT_ADVANTAGE * guesses[0].duration < hint.duration
                guesses.insert(1 if better and request.fineness == 1 else 0, hint)
            for guess in guesses:
                solution = self._solve(guess, others, max(request.fineness, 1.0 + attempt // 2))
                if solution.drivable:
                    return solution
        return solution

    def _solve(
        self, guess: TimedPath, others: Sequence[TimedPath], fineness: float
    ) -> GroupSolution:
        solution = solve_group(
            self.world, [guess], others, self.budget, fineness=fineness, penalty_scale=PENALTY_SCALE
        )
        return self._noted(guess.vehicle, solution)

    def _noted(self, vehicle: Vehicle, solution: GroupSolution) -> GroupSolution:
        if solution.drivable:
            self.blockers.pop(vehicle.index, None)
        elif solution.traffic:
            self.blockers[vehicle.index] = solution.traffic
        return solution

    def _relax(self, vehicle: Vehicle) -> bool:
        """Drop the headways to and from the agent for a while, then for good. False after that."""
        row, longest = self.world.headways[vehicle.index], self.world.headways["seconds"].max()
        if not longest or row["grace"] == math.inf:
            return False
        row["grace"] = math.inf if row["grace"] else longest + 3 * row["escape"]
        return True


def _varied(settings: SearchSettings, failures: int, random: Random) -> SearchSettings:
    return settings._replace(
        stride=settings.stride * random.uniform(0.4, 1.2),
        heuristic_weight=random.uniform(1.2, 5.0),
        expansions=settings.expansions * min(1 + failures, 8),
        twist=random.uniform(0, math.tau),
    )
