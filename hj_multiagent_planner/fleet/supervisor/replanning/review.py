"""Looks ahead along each plan a few times a second, and marks the robots that need another."""

from __future__ import annotations

import math

import numpy as np

from ...perception.obstacle_store import Entry
from ...status import Code
from ..active_plan import ActivePlan
from ..fleet_state import FleetState
from ..orders.goals import covers_goal, goal_fault, goal_states
from ..orders.holding_pose import holding_pose
from ..orders.order import Attempts, Order
from ..paths import delayed_path
from ..robot import Mode, Robot
from .collision_checker import (
    LANE_TIME,
    LOOK_AHEAD,
    check_movers,
    check_still_obstacles,
    is_in_lane,
)
from .replanner import IMPROVING_PAUSE

REVIEW_PERIOD = 0.2  # s
MOST_CHECKS = 20  # plans that are held against a new map in one tick
STUCK_HORIZON = 8.0  # s; a robot that stands in the way further ahead may well have gone by then
LONGEST_WAIT = 3.0  # s that a robot waits when the forecast does not say why
COSTLY_DELAY = 1.5  # s of waiting ahead, for which another way is tried
SHOWN_DELAY = 1.0  # s by which a published path may be late
UNSEEN_TIME, MOST_LOOKS = 1.5, 2  # s; and how often
LAST_TRY = 2.0  # s that an obstructed order has left once it can be tried again
QUEUE_DISTANCE = 1.5  # times the room that two robots need to pass


class Review:
    def __init__(self, fleet: FleetState) -> None:
        self.fleet, self.settings = fleet, fleet.settings
        self._reviewed = -math.inf

    def hasten(self) -> None:
        """Have the next `look_ahead` review every robot."""
        self._reviewed = -math.inf

    def look_ahead(self, robots: list[Robot], now: float) -> None:
        """Hold plans against new obstacles at once, and against all else when that is due."""
        fleet, store = self.fleet, self.fleet.store
        plans = [it for it in robots if it.plan is not None and it.plan.checked != store.revision]
        plans.sort(key=lambda it: it.plan.checked if it.plan else 0)
        if plans and plans[0].plan is not None and plans[0].plan.checked < store.map_revision:
            plans = plans[:MOST_CHECKS]
        fleet.each(plans, self._check_obstacles, now)
        if now - self._reviewed < REVIEW_PERIOD - 1e-6:
            return
        self._reviewed, has_movers = now, bool(store.movers())
        fleet.forecast(now)
        if removed := [entry for entry in store.removed if not entry.obstacle.moves]:
            self._note_removed(removed[-MOST_CHECKS:], now)
        store.removed.clear()
        fleet.each(robots, lambda robot: self._check(robot, has_movers, now), now)

    def _check(self, robot: Robot, has_movers: bool, now: float) -> None:
        plan, threatened = robot.plan, False
        if plan is not None and robot.mode is Mode.DRIVING:
            self._check_waits(robot, plan, now)
            if has_movers or plan.mover_stop is not None:
                threatened = check_movers(self.fleet, robot, plan, now)
            if not robot.needs_plan and robot.holding_pose is None:
                self._forgive(robot)
        elif has_movers and robot.mode is Mode.STANDING:
            # A sluggish robot needs longer to get out of the way.
            span = LOOK_AHEAD + 2 / min(robot.agent.model.steering().acceleration, 2.0)
            threatened = is_in_lane(self.fleet, robot.agent, robot.pose.state, now, span)
        if threatened or robot.evading:
            self._evade(robot, threatened, now)
        if robot.order is not None and robot.order.queued_behind:
            self._queue(robot, robot.order, now)
        if robot.order is not None and robot.order.obstruction and not robot.order.withdrawn:
            self._check_obstruction(robot, robot.order, now)

    def _check_obstacles(self, robot: Robot) -> None:
        if robot.plan is not None:
            check_still_obstacles(self.fleet, robot.plan)

    def _note_removed(self, entries: list[Entry], now: float) -> None:
        """A robot may have a shorter way once an obstacle that it was planned round has gone."""
        for robot in self.fleet.robots.values():
            plan, held = robot.plan, robot.reservation
            if plan is None or robot.mode is not Mode.DRIVING or robot.improvable:
                continue
            points = held.points[held.position :, :2]
            length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
            if length < math.dist(points[0], points[-1]) + 2 * self.settings.margin:
                continue
            # Cells come and go all the time.
            is_rested = now - robot.improved_at > IMPROVING_PAUSE
            for entry in (it for it in entries if is_rested or not it.scanned):
                left, bottom, right, top = entry.box
                near = np.clip(points[[0, -1]].mean(axis=0), (left, bottom), (right, top))
                if math.dist(points[0], near) + math.dist(near, points[-1]) < length:
                    robot.improvable |= entry.first_revision <= plan.planned_at

    def _check_waits(self, robot: Robot, plan: ActivePlan, now: float) -> None:
        held, fleet = plan.reservation, self.fleet
        free = fleet.hold is None and robot.trouble is None
        waited = now - plan.waiting_since if free and plan.until < plan.duration else 0.0
        if held.blocker is not None:
            blocker = fleet.robots.get(held.blocker.agent.name)
            will_move = blocker is not None and _is_about_to_move(blocker)
            is_near = held.due[held.reach] - now < STUCK_HORIZON
            plan.is_stuck = is_near and (plan.is_stuck or not will_move or waited > LONGEST_WAIT)
            return
        is_due = held.position < held.reach and held.due[held.position + 1] < now + LONGEST_WAIT / 2
        plan.is_stuck = waited > LONGEST_WAIT and is_due and plan.mover_stop is None
        if held.reach < held.last or not free:
            return
        arrival = float(held.due[-1])
        delay = arrival - max(now, plan.start_time) - (plan.duration - plan.reading)
        robot.improvable |= delay > COSTLY_DELAY and now - robot.improved_at > IMPROVING_PAUSE
        if plan.confirmed and not plan.is_reviewed:
            self._check_goal_crossings(robot, plan)
        is_outdated = abs(arrival - plan.shown_arrival) > SHOWN_DELAY
        if is_outdated and robot.link is robot.grants and not plan.is_paused:
            robot.shown, plan.shown_arrival = delayed_path(plan), arrival

    def _check_goal_crossings(self, robot: Robot, plan: ActivePlan) -> None:
        """A robot arrives after the last one that crosses its goal, which could often go round."""
        plan.is_reviewed, held, agent = True, plan.reservation, robot.agent
        quickest = plan.length_from(held.position) / robot.planning_model.steering().speed
        if plan.duration - plan.reading - quickest < 2 * COSTLY_DELAY or not robot.resumes:
            return
        distances = np.linalg.norm(held.points[:, :2] - held.points[-1, :2], axis=1)
        near = int(np.argmax(distances < 4 * agent.reach + 2 * self.settings.margin))
        names = [
            leader.agent.name
            for leader, lead in held.leaders_from(near)
            if lead < held.reaction + COSTLY_DELAY
        ]
        if names:
            robot.improvable, robot.attempts.blockers = True, tuple(dict.fromkeys(names))

    def _forgive(self, robot: Robot) -> None:
        """Its plan is good again, so whatever obstructed it has ended."""
        if robot.order is not None and not robot.order.withdrawn:
            robot.order.clear()
        if not (robot.solving or robot.improvable):
            robot.attempts = Attempts()

    def _evade(self, robot: Robot, threatened: bool, now: float) -> None:
        """A robot leaves a mover's lane, and returns once the mover has passed."""
        fleet, order, held = self.fleet, robot.order, robot.reservation
        has_goal = order is not None and not order.withdrawn and not order.queued_behind
        if threatened:
            place = robot.holding_pose
            if robot.plan is not None and robot.plan.destination != robot.destination:
                return
            if place is not None and not robot.is_near(held.states[-1], place):
                return
            robot.holding_pose = holding_pose(fleet, robot, held.states[-1], now)
            robot.evading = robot.holding_pose is not None
            if robot.evading and not has_goal and robot.home is None:
                robot.home = tuple(robot.controller.at_rest(held.states[-1]).tolist())
            robot.attempts.try_at_once()
            return
        home = goal_states(order.agent)[0] if order is not None and has_goal else robot.home
        if home is None or not is_in_lane(fleet, robot.agent, np.array(home), now, LANE_TIME):
            robot.holding_pose, robot.evading = None, False
            robot.attempts.try_at_once()

    def _check_obstruction(self, robot: Robot, order: Order, now: float) -> None:
        """Only a try shows that most causes have ended, so no order fails without a last one."""
        if self._has_goal_cleared(order):
            order.clear()
            robot.attempts.try_at_once()
            if not (robot.evading or order.queued_behind):
                robot.holding_pose = None
        elif self.fleet.hold is not None or robot.trouble is not None or not robot.needs_plan:
            order.postpone(now + LAST_TRY, now)
        self._look_again(robot, order, now)

    def _has_goal_cleared(self, order: Order) -> bool:
        fault, agent = order.obstruction, order.agent
        if fault is None or fault.code is not Code.GOAL_OCCUPIED or order.blocked_way is None:
            return False
        return goal_fault(agent, self.fleet.store, self.fleet.bounds) is None

    def _look_again(self, robot: Robot, order: Order, now: float) -> None:
        """A few times in an order, it goes to see whether what a scan showed is still there."""
        if order.blocked_way is not None and order.looks < MOST_LOOKS:
            room, since = robot.agent.reach + self.settings.margin, now - UNSEEN_TIME
            order.is_looking |= self.fleet.scans.forget_unseen(order.blocked_way, room, since)

    def _queue(self, robot: Robot, order: Order, now: float) -> None:
        """A robot waits near a goal that an earlier order holds."""
        holder = goal_holder(self.fleet, order, now)
        order.queued_behind = "" if holder is None else holder.name
        if holder is None:
            robot.holding_pose = None
        elif robot.holding_pose is None:
            room = robot.agent.reach + holder.agent.reach + self.settings.margin
            goal = goal_states(order.agent)[0]
            here = tuple(robot.controller.at_rest(robot.reservation.states[-1]).tolist())
            place = holding_pose(self.fleet, robot, goal, now, QUEUE_DISTANCE * room)
            robot.holding_pose = place or here


def goal_holder(fleet: FleetState, order: Order, now: float) -> Robot | None:
    """The robot whose earlier order is for the same place, if there is one."""
    for other in fleet.robots.values():
        theirs = other.order
        if theirs is None or theirs is order or theirs.withdrawn or theirs.number > order.number:
            continue
        if other.name != order.agent.name and shares_goal(order, theirs):
            return other
    return None


def shares_goal(order: Order, other: Order) -> bool:
    ours, theirs = order.agent, other.agent
    if math.dist(ours.goal[:2], theirs.goal[:2]) > ours.reach + theirs.reach:
        return False
    return covers_goal(ours, theirs, goal_states(theirs))


def _is_about_to_move(robot: Robot) -> bool:
    if robot.trouble is not None or robot.attempts.failures:
        return False
    if robot.order is not None and robot.order.obstruction is not None:
        return False
    return robot.needs_plan or (robot.mode is Mode.STOPPING and robot.destination is not None)
