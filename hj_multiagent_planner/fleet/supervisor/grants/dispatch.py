"""Decides how far each robot may drive, and makes the messages that say so."""

from __future__ import annotations

import math

from ...protocol.messages import Assignment, Grant, Heartbeat
from ...status import Code
from ..active_plan import ActivePlan
from ..fleet_state import FleetState
from ..robot import Mode, Robot
from .checked_stops import checked_until

REPEAT_PERIOD = 0.04  # s between two sendings of a trajectory that has not been taken up


def grantable(fleet: FleetState, robot: Robot, plan: ActivePlan, paused: bool) -> float:
    """The plan time up to which the robot may drive."""
    held = plan.reservation
    stop = held.last if plan.mover_stop is None else plan.mover_stop
    limit = 0.0 if paused else float(held.times[max(0, min(held.limit(), plan.hazard_stop, stop))])
    wanted = plan.reading + fleet.settings.lease + plan.ramp / 2
    if plan.checked != fleet.store.revision or (
        robot.trouble and robot.trouble.code is not Code.OFF_PATH
    ):
        wanted = min(wanted, plan.until)
    if not robot.controller.keeps_path:
        return checked_until(fleet, robot, plan, min(wanted, limit), limit)
    return min(limit, max(plan.until, float(held.times[held.index_after(wanted)])))


class Dispatcher:
    def __init__(self, fleet: FleetState) -> None:
        self.fleet = fleet
        self._offered: dict[str, tuple[int, float]] = {}

    def extend(self, robot: Robot, now: float) -> None:
        """Set a driving robot's `until`. What has once been granted stays its own."""
        fleet, plan = self.fleet, robot.plan
        assert plan is not None
        paused = fleet.hold is not None
        plan.until = grantable(fleet, robot, plan, paused)
        held = plan.reservation
        held.granted = max(held.granted, held.index_after(plan.until))
        soon = math.inf if paused else now + 2 * fleet.settings.latency
        if robot.link is robot.lease and plan.brake_time < soon:
            fleet.revoke(robot, now, f"{robot.name} has come to the end of its grant")

    def grants(self, now: float) -> list[Grant]:
        """A robot that may have no follower gets them too, so that one that starts is noticed."""
        grants = (
            robot.grants.grant(robot.plan if _takes_grants(robot) else None, now)
            for robot in self.fleet.robots.values()
        )
        return [grant for grant in grants if grant is not None]

    def heartbeat(self, now: float) -> Heartbeat:
        plans = [robot.plan for robot in self.fleet.on_lease() if robot.plan is not None]
        return self.fleet.lease.heartbeat(plans, now)

    def assignments(self, now: float) -> list[Assignment]:
        """Each new trajectory, and again for as long as its follower lacks it."""
        fleet, found = self.fleet, []
        self._offered = {name: it for name, it in self._offered.items() if name in fleet.robots}
        for robot in fleet.robots.values():
            plan = robot.plan
            if plan is None or robot.mode is not Mode.DRIVING:
                continue
            plan_id, sent_at = self._offered.get(robot.name, (0, -math.inf))
            lacks = robot.lease.lacks(plan) if robot.link is robot.lease else not plan.confirmed
            if plan_id != plan.plan_id or (lacks and now - sent_at >= REPEAT_PERIOD):
                self._offered[robot.name] = plan.plan_id, now
                found.append(
                    Assignment(
                        robot.name,
                        fleet.session,
                        plan.plan_id,
                        plan.start_time,
                        plan.ramp,
                        plan.trajectory,
                    )
                )
        return found


def _takes_grants(robot: Robot) -> bool:
    return robot.mode is Mode.DRIVING and robot.link is robot.grants
