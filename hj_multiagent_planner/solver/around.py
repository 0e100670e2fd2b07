"""Planning a few agents round everyone else's fixed motion, as a fleet does many times a second."""

import math
import threading
from collections.abc import Mapping, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from ..certificate import Fault, agent_gaps, check_endpoints, faults_among_traffic
from ..certificate.tapered import DEEPEST_START
from ..problem import InvalidInput, Plan, Scenario, Status
from ..problem.margins import Margins
from ..problem.traffic import Traffic
from ..problem.values import number, positive
from .arguments import check_seed_and_warm_start
from .budget import Budget, Interrupted
from .collision.collision_world import CollisionWorld
from .coordination.coupled import solve_swerving
from .coordination.insertion import Request
from .coordination.jam import ways_out
from .coordination.mapf.joint_search import JointSearch
from .coordination.mapf.team import can_follow
from .coordination.partial_plan import PartialPlan
from .coordination.polish import MAX_GROUP
from .coordination.prioritized import PrioritizedPlanner
from .coordination.traffic_insertion import TrafficInserter
from .coordination.warm_start import at_fault, hints_from
from .hopf_lax.outer_iteration import FINEST
from .search.router import Unreachable
from .timed_path import TimedPath
from .vehicle import inner_radii
from .warmup import load_kernels
from .watchdog import Watchdog

PATIENCE = 2  # failures of the priorities, before each turn of the joint search


class Failure(NamedTuple):
    """Why `plan_around` has no plan.

    `status` is NO_PATH when static things wall `agent` off, and otherwise TIMEOUT or CANCELLED.
    `agent` is who could not be placed, or "". `blockers` name the agents and the traffic in its
    way, as far as they are known.
    """

    status: Status
    agent: str
    message: str
    blockers: tuple[str, ...] = ()


def plan_around(
    scenario: Scenario,
    traffic: Sequence[Traffic],
    margins: Margins,
    *,
    headways: Mapping[str, float] = {},
    time_limit: float,
    seed: int = 0,
    warm_start: Plan | None = None,
    cancel: threading.Event | None = None,
    first: str = "",
) -> Plan | Failure:
    """Plan the scenario's agents round `traffic`, each to arrive as soon as it can.

    The plan is certified with the tapered `margins` until all the traffic has ended, so an agent
    arrives only after the last traffic that crosses its goal. An agent that starts at its goal
    steps aside and returns if it must. Where standing traffic leaves no way, the TIMEOUT comes at
    once.

    Args:
        scenario: The agents to plan, and their world. A start may overlap something slightly.
        traffic: Everyone else's motion, on the same clock.
        margins: The gaps to keep, in metres.
        headways: Seconds, by the name of an agent or of traffic: how long after another robot it
            may come within the margin of a place. They are not certified. One fades in where the
            starts break it, and is given up for an agent that has no plan with it.
        time_limit: Seconds of solving. Compilation comes before the clock starts.
        seed: The same seed gives the same plan.
        warm_start: Earlier trajectories whose time 0 is now, matched by name.
        cancel: Set it from another thread to stop early.
        first: An agent that the others should give way to, if they can.

    Raises:
        BlockedEndpoint: A goal overlaps something static or another agent's goal, a start overlaps
            something deeply, or either is out of bounds.
        InvalidInput: An argument is not usable.
    """
    time_limit = positive("time_limit", time_limit)
    _check_arguments(scenario, traffic, margins, headways)
    check_seed_and_warm_start(seed, warm_start)
    load_kernels(scenario, among_traffic=True)
    watchdog = Watchdog(time_limit, cancel)
    solves: list[_SolveAround] = []

    def work() -> Plan | Failure:
        check_endpoints(scenario, DEEPEST_START * min(inner_radii(it)[0] for it in scenario.agents))
        world = CollisionWorld(scenario, margins, [it.normalised() for it in traffic], headways)
        solves.append(_SolveAround(world, margins, watchdog.budget, Random(int(seed))))
        return solves[0].run(warm_start, first)

    try:
        return watchdog.run(work)
    except Unreachable as error:
        status = Status.TIMEOUT if error.by_traffic else Status.NO_PATH
        return Failure(status, error.vehicle.agent.name, str(error), error.traffic)
    except Interrupted as end:
        if end.status is Status.CANCELLED:
            return Failure(end.status, "", "cancelled before a plan was found")
        cause = f"no plan was found in {time_limit:g} s"
        return solves[0].timeout(cause) if solves else Failure(end.status, "", cause)


def _check_arguments(
    scenario: Scenario,
    traffic: Sequence[Traffic],
    margins: Margins,
    headways: Mapping[str, float],
) -> None:
    if not isinstance(margins, Margins):
        raise InvalidInput(f"margins must be Margins, not {margins!r}")
    if both := {it.name for it in scenario.agents} & {it.agent.name for it in traffic}:
        raise InvalidInput(f"{min(both)} is both an agent and traffic")
    for seconds in set(headways.values()):
        if number("a headway", seconds) < 0:
            raise InvalidInput(f"a headway must not be negative, not {seconds:g}")


class _SolveAround:
    def __init__(
        self, world: CollisionWorld, margins: Margins, budget: Budget, random: Random
    ) -> None:
        self._world, self._margins, self._budget, self._random = world, margins, budget, random
        self._inserter = TrafficInserter(world, budget)
        self._prioritized = PrioritizedPlanner(self._inserter, random)
        self._fleet, self._faults = PartialPlan(), list[Fault]()
        self._searches: list[JointSearch] = []

    def run(self, warm_start: Plan | None, first: str) -> Plan | Failure:
        return self._taken_goal() or self._solve(warm_start, first)

    def _taken_goal(self) -> Failure | None:
        """Traffic that ends on a goal stays there for ever."""
        traffic = self._world.traffic
        ends = np.array(
            [(it.states.item(-1, 0), it.states.item(-1, 1), it.agent.reach) for it in traffic]
        )
        for agent in self._world.scenario.agents if traffic else ():
            near = np.hypot(*(ends[:, :2] - agent.goal[:2]).T) < ends[:, 2] + agent.reach
            goals = np.tile(agent.goal_state, (64, 1))
            if np.isnan(goals).any():
                goals[:, agent.model.yaw_index] = np.linspace(0, math.tau, len(goals))
            covering = (
                other.name
                for other, _, states in (traffic[index] for index in np.flatnonzero(near).tolist())
                if agent_gaps(agent, goals, other, states[-1]).max() < -1e-3
            )
            if names := tuple(dict.fromkeys(covering)):
                message = f"{', '.join(names)} will stand on the goal of {agent.name}"
                return Failure(Status.TIMEOUT, agent.name, message, names)
        return None

    def _solve(self, warm_start: Plan | None, first: str) -> Plan:
        world, fleet = self._world, self._fleet
        hints = {} if warm_start is None else hints_from(world, warm_start)
        order = self._random.sample(world.vehicles, len(world.vehicles))
        order.sort(key=lambda it: (it.agent.name != first, -round(it.least_time / world.tick)))
        requests = [Request(it, _moving(hints.get(it.index))) for it in order]
        patience = max(PATIENCE, len(requests) // 2)
        if 1 < len(order) <= MAX_GROUP and not hints:
            together, _ = solve_swerving(order, self._inserter)
            if together.motions and (plan := self._certified(together)) is not None:
                return plan
        while True:
            while requests := self._prioritized.settle(fleet, requests, patience):
                if (plan := self._search_jointly()) is not None:
                    return plan
            self._budget.check_cancelled()
            if (plan := self._certified(fleet)) is not None:
                return plan
            self._budget.check()
            world.expected_makespan = fleet.makespan
            requests = [
                _second_try(fleet.remove(index))
                for index in at_fault(world.scenario, tuple(self._faults), fleet.motions.values())
            ]

    def _search_jointly(self) -> Plan | None:
        """For agents that no order of priorities places, as when two must swap in a dead end."""
        world, budget = self._world, self._budget
        if len(world.vehicles) < 2 or any(it.model.space == 3 for it in world.vehicles):
            return None
        if not self._searches:
            exact = all(map(can_follow, world.vehicles))
            rough = not exact or any(it.turning_reach for it in world.vehicles)
            kinds = [False] * exact + [True] * rough
            self._searches = [JointSearch(world, world.vehicles, False, budget, it) for it in kinds]
        for search in self._searches:
            for fleet in ways_out(search, world, False, budget, self._random):
                if (plan := self._certified(fleet)) is not None:
                    return plan
        return None

    def _certified(self, fleet: PartialPlan) -> Plan | None:
        """None if the motions have faults, which are kept for the next try and for the message."""
        world, parts = self._world, tuple(fleet.trajectories().values())
        plan = Plan(Status.UNCERTIFIED, parts)
        self._faults = faults_among_traffic(world.scenario, plan, world.traffic, self._margins)
        return None if self._faults else Plan(Status.SOLVED, parts, self._budget.elapsed)

    def timeout(self, cause: str) -> Failure:
        """Who could not be placed. It may be called from another thread while `run` goes on."""
        world, status = self._world, Status.TIMEOUT
        index, agents = self._prioritized.stuck or (self._inserter.latest, set())
        if index is None:
            return Failure(status, "", cause)
        name = world.scenario.agents[index].name
        blockers = [world.scenario.agents[it].name for it in sorted(agents)]
        blockers += [
            world.traffic_name(it) for it in sorted(self._inserter.blockers.get(index, ()))
        ]
        blockers = list(dict.fromkeys(blockers))  # one robot can be several parts of the traffic
        faults = [fault for fault in self._faults if fault.agent == name]
        if blockers:
            cause += f": {name} cannot get past {', '.join(blockers)}"
        elif faults:
            cause, blockers = f"{cause}: {faults[0]}", [it.other for it in faults if it.other]
        else:
            cause += f" for {name}"
        return Failure(status, name, cause, tuple(blockers))


def _moving(hint: TimedPath | None) -> TimedPath | None:
    return None if hint is None or hint.is_idle else hint


def _second_try(motion: TimedPath) -> Request:
    """The same route on finer steps, and once they are at their finest a new route."""
    if motion.fineness < FINEST / 2 and not motion.is_idle:
        return Request(motion.vehicle, motion, fineness=2 * motion.fineness)
    return Request(motion.vehicle, failures=1)
