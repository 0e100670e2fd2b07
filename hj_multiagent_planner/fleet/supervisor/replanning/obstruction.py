"""Why a robot gets no plan, how long that is waited for, and what makes another try worthwhile."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ....certificate import obstacle_gaps
from ....certificate.report import OVERLAP_TOLERANCE
from ....problem import Agent, Array, Plan
from ...status import Code, FaultReport
from ..fleet_state import FleetState
from ..grants.conflicts import GRANT_SHARE
from ..orders.goals import box_round, covers_goal, goal_fault, is_inside, solid_name, solids_near
from ..orders.holding_pose import holding_pose
from ..robot import Mode, Robot
from .collision_checker import LANE_TIME, is_in_lane
from .job import Outcome

RETRY_PAUSE, FAILED_PAUSE = 0.3, 2.0  # s between two tries, before and after the order has failed
DEEPEST_OVERLAP = 0.25  # of the reach, and at most half of the margin, to back out of
NAMED_FAILURES = 3  # after these, the status says who is in the way
OLD_GOAL_FAILURES = 2  # after these, a robot stops driving to a goal that it no longer has
ROOM_TO_STAND = 0.25  # of the margin; an idle robot that is parked nearer to a goal covers it


class Obstructions:
    def __init__(self, fleet: FleetState) -> None:
        self.fleet, self.settings = fleet, fleet.settings
        self._room = GRANT_SHARE * fleet.settings.margin
        self._longest_try = fleet.settings.patience + fleet.settings.time_limit

    def may_try(self, robot: Robot, now: float) -> bool:
        """Whether its start and its destination are usable. If not, that obstructs its order."""
        if (fault := self._start_fault(robot)) is not None:
            self._obstruct(robot, fault, now)
            return False
        if (fault := self._goal_fault(robot)) is None:
            return True
        if robot.holding_pose is not None or robot.order is None or robot.order.withdrawn:
            robot.holding_pose = robot.home = None
            return False
        final = self._goal_fault(robot, detected=False) is not None
        self._obstruct(robot, fault, now, final=final and not self.fleet.store.map_is_live)
        self._await_change(robot, of_robots=False)
        self._note_way(robot, np.array([robot.order.agent.goal[:2]]))
        return False

    def prepare_helper(self, robot: Robot, now: float) -> None:
        """One that cannot get to its own goal only steps aside, and returns to where it was."""
        order = robot.order
        if order is None or order.withdrawn or robot.holding_pose is not None:
            return
        walled_off = order.obstruction is not None and order.obstruction.code is not Code.TIMEOUT
        if walled_off or order.has_failed(now) or self._goal_fault(robot) is not None:
            place = robot.reservation.states[robot.reservation.reach]
            robot.holding_pose = tuple(robot.controller.at_rest(place).tolist())

    def occupants(self, robot: Robot, group: Collection[Robot]) -> Iterator[Robot]:
        """The robots outside the group that will come to stand on its destination."""
        if (agent := _bound_for(robot)) is None or (robot.plan is None and robot.is_at_destination):
            return
        box = box_round(agent, agent.goal_state)
        for other in self.fleet.robots.values():
            held = other.reservation
            if not held.is_near(box, self.settings.margin):
                continue
            place = held.states[held.reach][None]
            near = other not in group and covers_goal(agent, other.agent, place, self._room)
            if near and covers_goal(agent, other.agent, place, self._gap_to_stand(other)):
                yield other

    def _gap_to_stand(self, other: Robot) -> float:
        """Only places that the user chose may be within the margin of a goal."""
        plan, held = other.plan, other.reservation
        if plan is None and not other.is_parked:
            return self._room
        if plan is not None and (held.reach < held.last or plan.destination != other.goal):
            return self._room
        stays = other.destination is not None and not other.needs_plan
        return -OVERLAP_TOLERANCE if stays else ROOM_TO_STAND * self.settings.margin

    def can_make_room(self, robot: Robot, other: Robot, now: float) -> bool:
        """Whether `other` will leave the robot's destination, once it is solved with it."""
        agent = _bound_for(robot)
        assert agent is not None
        if robot.holding_pose is not None:
            return False
        self.prepare_helper(other, now)
        theirs = _bound_for(other)
        gap = -OVERLAP_TOLERANCE if other.holding_pose is None else self._room
        if theirs is not None and not covers_goal(agent, other.agent, _goal_state(theirs), gap):
            return True
        order = other.order
        if order is not None and not order.withdrawn and other.holding_pose is None:
            return False  # it is that robot's goal too
        place = other.reservation.states[other.reservation.reach]
        other.holding_pose, other.home = holding_pose(self.fleet, other, place, now), None
        return other.holding_pose is not None

    def wait_for_room(self, leader: Robot, robot: Robot, other: Robot, now: float) -> None:
        if robot.holding_pose is not None:
            robot.holding_pose, leader.attempts.not_before = None, now + RETRY_PAUSE
            return
        is_busy = other.needs_plan or other.solving or other.mode is not Mode.STANDING
        if is_busy and now - leader.attempts.since < self.settings.lease + RETRY_PAUSE:
            return
        message = f"the goal of {robot.name} is taken by {other.name}"
        self._obstruct(leader, FaultReport(Code.GOAL_OCCUPIED, message, leader.name), now)

    def note_failure(self, robot: Robot, outcome: Outcome, now: float) -> None:
        fault = outcome.fault
        assert fault is not None
        fault = replace(fault, agent=robot.name)
        if fault.code is Code.PLANNER_ERROR:
            self._obstruct(robot, fault, now, final=True)
            robot.attempts.not_before = math.inf
        elif fault.code is Code.TIMEOUT:
            self._note_timeout(robot, fault, outcome, now)
        elif robot.holding_pose is not None:
            robot.holding_pose, robot.attempts.not_before = None, now + RETRY_PAUSE
        else:
            way = self._standing_in_the_way(outcome.free_plan)
            if stranded := [it for it in way if self.fleet.is_stranded(self.fleet.robots[it], now)]:
                fault = replace(fault, message=f"{stranded[0]} is in the way: {fault.message}")
            final = outcome.is_final and not self.fleet.store.map_is_live
            self._obstruct(robot, fault, now, final=final)
            if fault.code is Code.NO_PATH:
                self._await_change(robot, of_robots=not outcome.is_final)
                if outcome.free_plan is not None:
                    self._note_way(robot, outcome.free_plan.agents[0].states[:, :2])

    def note_helper_failure(
        self, leader: Robot, helper: Robot, outcome: Outcome, now: float
    ) -> None:
        assert outcome.fault is not None
        message = f"{leader.name} needs {helper.name} to move: {outcome.fault.message}"
        self._note_timeout(leader, FaultReport(Code.TIMEOUT, message, leader.name), outcome, now)

    def note_rejection(self, robot: Robot, now: float) -> None:
        """Plans that keep being overtaken must not be tried for ever."""
        robot.attempts.note_setback(now)
        if robot.attempts.have_failed_for(self._longest_try, now):
            message = f"no plan for {robot.name} fits in among the other robots"
            self._obstruct(robot, FaultReport(Code.TIMEOUT, message, robot.name), now, final=True)

    def _note_timeout(self, robot: Robot, fault: FaultReport, outcome: Outcome, now: float) -> None:
        attempts, order, settings = robot.attempts, robot.order, self.settings
        attempts.failures, attempts.not_before = attempts.failures + 1, now
        attempts.note_setback(now)
        names = [
            *self._standing_in_the_way(outcome.free_plan),
            *outcome.blockers,
            *attempts.blockers,
        ]
        attempts.blockers = tuple(name for name in dict.fromkeys(names) if name != robot.name)
        self._give_way_to_movers(robot, now)
        in_trouble = any(
            other.trouble for name in attempts.blockers if (other := self.fleet.robots.get(name))
        )
        # A solve ends at once if a robot stands in the way, which may be for a moment only.
        ended_early = now - attempts.tried_at < outcome.job.time_limit / 2
        exhausted = outcome.job.time_limit >= settings.time_limit and attempts.failures > 1
        if exhausted and (in_trouble or ended_early):
            exhausted = attempts.have_failed_for(settings.patience, now)
            attempts.not_before = now + RETRY_PAUSE
        failed = order is not None and order.has_failed(now)
        if exhausted or failed or attempts.have_failed_for(self._longest_try, now):
            self._obstruct(robot, fault, now, final=True)
            self._await_change(robot, of_robots=True)
            attempts.failures = NAMED_FAILURES
        elif attempts.failures >= NAMED_FAILURES:
            self._report(robot, fault, math.inf, now)
        if attempts.failures >= OLD_GOAL_FAILURES:
            self._leave_old_goal(robot, now)

    def _standing_in_the_way(self, free: Plan | None) -> list[str]:
        """The robots that will come to stand on the way that would be taken without them."""
        if free is None:
            return []
        [part] = free.agents
        reach = self.fleet.robots[part.name].agent.reach + self.settings.margin
        found = []
        for other in self.fleet.robots.values():
            held = other.reservation
            distances = np.linalg.norm(part.states[:, :2] - held.states[held.reach, :2], axis=1)
            if distances.min() < reach + other.agent.reach:
                found.append((int(distances.argmin()), other.name))
        return [name for _, name in sorted(found)]

    def _give_way_to_movers(self, robot: Robot, now: float) -> None:
        """A robot whose goal lies in a mover's lane waits beside it."""
        agent = _bound_for(robot)
        if agent is not None and robot.holding_pose is None:
            goal = _goal_state(agent)[0]
            if is_in_lane(self.fleet, agent, goal, now, LANE_TIME):
                robot.holding_pose = holding_pose(self.fleet, robot, goal, now)
                robot.evading = robot.holding_pose is not None

    def _obstruct(self, robot: Robot, fault: FaultReport, now: float, final: bool = False) -> None:
        """What may go away is waited for, up to `patience`."""
        self._report(robot, fault, now + (0.0 if final else self.settings.patience), now)
        failed = (
            robot.order is not None and not robot.order.withdrawn and robot.order.has_failed(now)
        )
        robot.attempts.not_before = now + (FAILED_PAUSE if failed else RETRY_PAUSE)
        self._leave_old_goal(robot, now)

    def _report(self, robot: Robot, fault: FaultReport, deadline: float, now: float) -> None:
        """A cause is logged when it is new and when it becomes final, not at every try."""
        order = robot.order
        if order is None or order.withdrawn or not robot.needs_plan:
            return  # the solve was only to improve its plan, or to help another robot
        is_new = order.obstruction is None or order.obstruction.code is not fault.code
        had_failed = order.has_failed(now)
        order.obstruct(fault, deadline)
        if is_new or order.has_failed(now) != had_failed:
            self.fleet.log(now, "fault", fault.message)

    def _note_way(self, robot: Robot, corners: Array) -> None:
        """Where an obstructed robot would drive if nothing had been detected."""
        if robot.order is not None:
            robot.order.blocked_way = corners

    def _leave_old_goal(self, robot: Robot, now: float) -> None:
        plan = robot.plan
        if (
            robot.mode is Mode.DRIVING
            and plan is not None
            and plan.destination != robot.destination
        ):
            self.fleet.revoke(robot, now, f"{robot.name} has no plan to its new goal yet")

    def _await_change(self, robot: Robot, of_robots: bool) -> None:
        fleet = self.fleet

        def seen() -> tuple[int, int]:
            return fleet.store.revision, fleet.layout if of_robots else 0

        before = seen()
        robot.attempts.is_worth_trying = lambda: seen() != before

    def _goal_fault(self, robot: Robot, detected: bool = True) -> FaultReport | None:
        if (agent := _bound_for(robot)) is None:
            return None
        return goal_fault(agent, self.fleet.store, self.fleet.bounds, detected)

    def _start_fault(self, robot: Robot) -> FaultReport | None:
        agent, state, name = robot.agent, robot.pose.state, robot.name
        if robot.plan is not None:
            return None
        tolerance = self.settings.tracking_tolerance
        if not is_inside(agent, state[None], self.fleet.bounds, tolerance)[0]:
            return FaultReport(Code.START_OUTSIDE, f"{name} is out of bounds", name)
        solids = solids_near(self.fleet.store, box_round(agent, state), 0.0)
        gaps = obstacle_gaps(agent, state, solids)[0]
        if gaps.min(initial=0.0) >= -min(DEEPEST_OVERLAP * agent.reach, tolerance):
            return None
        message = f"{name} overlaps {solid_name(solids[int(gaps.argmin())])} by {-gaps.min():.2f} m"
        return FaultReport(Code.START_OCCUPIED, message, name)


def _bound_for(robot: Robot) -> Agent | None:
    """The robot's agent, with its destination as the goal."""
    destination, order = robot.destination, robot.order
    if order is not None and destination is order.agent.goal:
        return order.agent
    return None if destination is None else replace(robot.agent, goal=destination)


def _goal_state(agent: Agent) -> np.ndarray:
    return np.nan_to_num(agent.goal_state)[None]
