"""Which robots to solve for, and when; and what becomes of each result."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

from ...status import Code
from ..fleet_state import FleetState
from ..orders.order import Attempts
from ..robot import Robot
from .job import Outcome, SolveJob
from .obstruction import Obstructions
from .plan_commit import Verdict, commit, splice_lead
from .replan_request import ReplanRequest, Splice, build_request, splice_at

MOST_MOVING, MOST_STANDING, MOST_BLOCKERS = 12, 40, 8  # robots that lead one solve; that help it
MOST_PAIRS = 1500  # of a leader and another robot; each takes time when the plan is committed
FIRST_LIMIT, LIMIT_PER_ROBOT = 0.25, 0.05  # s; doubled after each failure
LONG_LIMIT = 1.5  # s; solves that may take longer wait for each other, and for nothing else
SHORTEST_BUDGET, LONGEST_BUDGET = 0.03, 2.0  # s that a solve is expected to take
MOST_REJECTIONS = 3  # in a row, which count as one failure
WORTHWHILE = 0.5  # s for each robot that a plan must gain to replace one that is safe
IMPROVING_PAUSE = 3.0  # s between two such tries for one robot


class Queue(Enum):
    """One solve of each kind runs at a time, so a hard one holds up no easy one."""

    MOVING = auto()
    STANDING = auto()
    RETRY = auto()
    LONG = auto()


@dataclass(frozen=True)
class _Solve:
    request: ReplanRequest
    leaders: list[Robot]  # those that it is for; the rest are in their way
    begun: float
    is_optional: bool


def _place_in_queue(robot: Robot) -> tuple[bool, float]:
    """One that was tried goes to the back, unless its goal was taken: that cost no solve."""
    attempts, fault = robot.attempts, None if robot.order is None else robot.order.obstruction
    keeps_place = fault is not None and fault.code is Code.GOAL_OCCUPIED
    tried = -math.inf if keeps_place else attempts.not_before
    return not robot.needs_plan, max(attempts.since, tried)


class Replanner:
    def __init__(self, fleet: FleetState) -> None:
        self.fleet, self.settings = fleet, fleet.settings
        self.plans = 0  # how many were committed
        self.solve_time = self.reaction_time = 0.0
        self.last_failure: SolveJob | None = None
        self._running: dict[Queue, _Solve] = {}
        self._typical = SHORTEST_BUDGET / 2  # s that a solve for one robot has taken of late
        self._obstructions = Obstructions(fleet)

    def next_jobs(self, now: float) -> list[SolveJob]:
        """The solves to begin now."""
        for solve in self._running.values():
            if any(self._has_changed(splice) for splice in solve.request.splices):
                solve.request.job.cancel.set()
        if self.fleet.hold is not None:
            return []
        waiting: dict[Queue, list[Robot]] = {}
        for robot in self.fleet.robots.values():
            if self._is_due(robot, now) and (queue := self._queue(robot)) not in self._running:
                waiting.setdefault(queue, []).append(robot)
        if waiting:
            self.fleet.forecast(now)
        begun = (self._begin(queue, waiting[queue], now) for queue in Queue if queue in waiting)
        return [job for job in begun if job is not None]

    def finish(self, outcome: Outcome, now: float) -> None:
        queue = next((q for q, it in self._running.items() if it.request.job is outcome.job), None)
        if queue is None:
            return
        solve = self._running.pop(queue)
        for splice in solve.request.splices:
            splice.robot.solving = False
        if any(self._has_changed(splice) for splice in solve.request.splices):
            return
        try:
            if outcome.plan is not None:
                self._solved(solve, outcome, now)
            else:
                self._failed(solve, outcome, now)
        except Exception as error:
            for robot in solve.leaders:
                self.fleet.fail(robot, error, now)

    def cancel_all(self) -> None:
        for solve in self._running.values():
            solve.request.job.cancel.set()

    def _has_changed(self, splice: Splice) -> bool:
        robot = splice.robot
        gone = self.fleet.robots.get(robot.name) is not robot
        return gone or (robot.version, robot.destination) != (splice.version, splice.destination)

    def _is_due(self, robot: Robot, now: float) -> bool:
        attempts = robot.attempts
        if robot.solving or robot.trouble is not None or not (robot.improvable or robot.needs_plan):
            return False
        attempts.since = min(attempts.since, now)
        return now >= attempts.not_before and attempts.is_worth_trying()

    def _queue(self, robot: Robot) -> Queue:
        if robot.attempts.failures:
            return Queue.LONG if self._time_limit([robot]) > LONG_LIMIT else Queue.RETRY
        return Queue.MOVING if robot.plan is not None and robot.needs_plan else Queue.STANDING

    def _time_limit(self, robots: list[Robot]) -> float:
        failures = min(max(robot.attempts.failures for robot in robots), 16)
        return min(
            (FIRST_LIMIT + LIMIT_PER_ROBOT * len(robots)) * 2**failures, self.settings.time_limit
        )

    def _begin(self, queue: Queue, waiting: list[Robot], now: float) -> SolveJob | None:
        waiting.sort(key=_place_in_queue)
        most = {Queue.MOVING: MOST_MOVING, Queue.STANDING: MOST_STANDING}.get(queue, 1)
        most = min(most, max(MOST_PAIRS // len(self.fleet.robots), 2))
        robots: list[Robot] = []
        leaders: list[Robot] = []
        try:
            for robot in waiting:
                if len(leaders) >= most or (leaders and not robot.needs_plan):
                    break
                if robot in robots:
                    leaders.append(robot)
                elif (group := self._group(robot, robots, now)) is not None:
                    robots += group
                    leaders.append(robot)
            return self._request(queue, leaders, robots, now) if leaders else None
        except Exception as error:
            self.fleet.fail(robot, error, now)
            return None

    def _group(self, leader: Robot, chosen: list[Robot], now: float) -> list[Robot] | None:
        """The robot, those that stand on its destination, and those that were in its way."""
        time = self._splice_time([leader], now)

        def is_ready(robot: Robot) -> bool:
            return splice_at(robot, time) is not None

        if not is_ready(leader) or not self._obstructions.may_try(leader, now):
            return None
        known = (self.fleet.robots.get(name) for name in leader.attempts.blockers)
        blockers = [it for it in known if it is not None and it not in chosen and is_ready(it)]
        # One that stands on the destination is taken in below, with a place to make room at.
        occupants = list(self._obstructions.occupants(leader, [leader]))
        group = [leader, *(it for it in blockers[:MOST_BLOCKERS] if it not in occupants)]
        for robot in group:  # grows as it is read
            if robot is not leader:
                self._obstructions.prepare_helper(robot, now)
            for other in self._obstructions.occupants(robot, [*chosen, *group]):
                if not (is_ready(other) and self._obstructions.can_make_room(robot, other, now)):
                    self._obstructions.wait_for_room(leader, robot, other, now)
                    return None
                group.append(other)
        return group

    def _splice_time(self, robots: list[Robot], now: float) -> float:
        late = min(max(robot.attempts.late for robot in robots), 8)
        budget = max(2 * self._typical * max(1.0, len(robots) / 2), SHORTEST_BUDGET) * 2**late
        lead = max(splice_lead(self.fleet, robot) for robot in robots)
        return now + min(budget, LONGEST_BUDGET) + lead

    def _request(
        self, queue: Queue, leaders: list[Robot], robots: list[Robot], now: float
    ) -> SolveJob | None:
        time = self._splice_time(robots, now)
        splices = [splice for robot in robots if (splice := splice_at(robot, time)) is not None]
        leaders = [splice.robot for splice in splices if splice.robot in leaders]
        if not leaders:
            return None
        request = build_request(self.fleet, splices, time, now, self._time_limit(robots))
        for splice in splices:
            splice.robot.solving, splice.robot.attempts.tried_at = True, now
        self._running[queue] = _Solve(request, leaders, now, not leaders[0].needs_plan)
        return request.job

    def _solved(self, solve: _Solve, outcome: Outcome, now: float) -> None:
        fleet, request, plan = self.fleet, solve.request, outcome.plan
        assert plan is not None
        taken = (now - solve.begun) / max(1.0, len(request.splices) / 2)
        self._typical += 0.25 * (min(taken, 4 * self._typical + SHORTEST_BUDGET) - self._typical)
        if solve.is_optional:
            fleet.forecast(now)
            gain = sum(
                max(splice.robot.reservation.due[-1], request.time) - request.time - part.duration
                for splice, part in zip(request.splices, plan.agents, strict=True)
            )
            if gain < WORTHWHILE * len(request.splices):
                self._stop_improving(solve, now)
                return
        verdict = commit(fleet, request, plan, now)
        if verdict is Verdict.COMMITTED:
            self._committed(solve, outcome, now)
        elif solve.is_optional:
            self._stop_improving(solve, now)
        for robot in solve.leaders:
            attempts = robot.attempts
            attempts.late += verdict is Verdict.LATE
            if verdict is Verdict.REJECTED:
                attempts.rejected += 1
                attempts.failures += attempts.rejected % MOST_REJECTIONS == 0
                attempts.not_before = now + 0.05 * min(attempts.rejected, 20)
                self._obstructions.note_rejection(robot, now)

    def _committed(self, solve: _Solve, outcome: Outcome, now: float) -> None:
        assert outcome.plan is not None
        self.plans, self.solve_time = self.plans + 1, outcome.plan.solve_time
        self.reaction_time = now - min(solve.begun, *(it.attempts.since for it in solve.leaders))
        names = [splice.robot.name for splice in solve.request.splices]
        for splice in solve.request.splices:
            robot = splice.robot
            robot.improvable = robot.replan_asked = False
            robot.improved_at = now
            if robot.holding_pose is None or robot in solve.leaders:
                robot.attempts = Attempts()
                if robot.order is not None and not robot.order.withdrawn:
                    robot.order.clear()
        who = ", ".join(names) if len(names) <= 4 else f"{len(names)} robots"
        summary = (
            f"{outcome.plan.makespan:.1f} s to drive, solved in {1000 * self.solve_time:.0f} ms"
        )
        self.fleet.log(now, "plan" if self.plans == 1 else "replan", f"{who}: {summary}")

    def _stop_improving(self, solve: _Solve, now: float) -> None:
        for robot in solve.leaders:
            robot.improvable, robot.improved_at = False, now
            robot.attempts.since, robot.attempts.blockers = math.inf, ()

    def _failed(self, solve: _Solve, outcome: Outcome, now: float) -> None:
        fault = outcome.fault
        assert fault is not None
        if fault.code is Code.CANCELLED:
            return
        self.last_failure = outcome.job
        if solve.is_optional:
            self._stop_improving(solve, now)
            return
        named = [it.robot for it in solve.request.splices if it.robot.name == fault.agent]
        for robot in named or solve.leaders:
            robot.replan_asked = False
            self._obstructions.note_failure(robot, outcome, now)
        if named and named[0] not in solve.leaders:
            for robot in solve.leaders:
                self._obstructions.note_helper_failure(robot, named[0], outcome, now)
