"""The planner's side of heartbeats, for robots that take no grants.

Those are robots with a follower of the first release, and robots with none. They hold space like
any other, but drive by the shared clock, and one plan id and brake time serve them all.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from ...protocol.messages import NO_PLAN, FollowerState, Heartbeat, Report
from ...settings import Settings
from ...status import Code, FaultReport
from ..active_plan import ActivePlan

SWITCH_LATENCIES = 3.0  # that a follower is given to change to a new plan id


class SharedLease:
    """Whenever a plan joins or leaves, the others are offered again under a new id.

    The old id's lease is never extended, so a robot that misses the change stops in its own space.
    """

    def __init__(self, session: int, settings: Settings) -> None:
        self._session, self._settings = session, settings
        self.plan_id = self._announced = NO_PLAN
        self.brake_time = 0.0
        self.switch_time = SWITCH_LATENCIES * settings.latency
        self._earlier: deque[tuple[int, float]] = deque()  # ids that robots may still be on

    def renumber(self, plan_id: int, brake_time: float) -> None:
        """Go on under `plan_id`. Whoever stays on an earlier one brakes by `brake_time`."""
        if self.plan_id == self._announced != NO_PLAN:
            self._earlier.appendleft((self.plan_id, self.brake_time))
        self._earlier = deque((old, min(time, brake_time)) for old, time in self._earlier)
        self.plan_id = plan_id

    def heartbeat(self, plans: Sequence[ActivePlan], now: float) -> Heartbeat:
        """The lease that takes none of `plans` past its `until`."""
        brake_times = [plan.brake_time for plan in plans if plan.until < plan.duration]
        if plans:
            arrival = max(plan.start_time + plan.duration for plan in plans)
            self.brake_time = min(brake_times, default=arrival + self._settings.latency)
        leases: list[Any] = [self.plan_id, self.brake_time] if plans else []
        self._announced = self.plan_id if plans else self._announced
        self._earlier = deque(it for it in self._earlier if now <= it[1] + self.switch_time)
        if self._earlier:  # a heartbeat has room for one, so they take turns
            leases = [*self._earlier[0], *leases]
            self._earlier.rotate(-1)
        return Heartbeat(self._session, now, *leases)


class LeaseLink:
    """One robot on the shared lease. With no follower, it must keep to its path's stamps."""

    def __init__(self, name: str, session: int, lease: SharedLease, settings: Settings) -> None:
        self._name, self._session, self._lease, self._settings = name, session, lease, settings
        self.report: Report | None = None
        self.heard = self.first_heard = -math.inf
        self._rest_time = -math.inf
        self.switch_time = lease.switch_time

    @property
    def state(self) -> FollowerState | None:
        return None if self.report is None else self.report.state

    def hear(self, report: Report, now: float) -> None:
        if now - self.heard > self._settings.lease:
            self.first_heard = now
        if self.report is None or report.stamp >= self.report.stamp:
            self.report, self.heard = report, now

    def fault(self, now: float) -> FaultReport | None:
        name, settings = self._name, self._settings
        if self.report is None and not (settings.require_followers or settings.exclusive_space):
            return None
        # A follower that takes grants sends these reports too, and they may arrive first.
        is_new = now - self.first_heard < settings.silence_timeout
        if is_new or now - self.heard > settings.silence_timeout:
            return FaultReport(Code.AGENT_SILENT, f"no report from the follower of {name}", name)
        return None

    def plan_time(self, plan: ActivePlan, time: float) -> float:
        granted = float(plan.reservation.times[plan.reservation.granted])
        return min(max(time - plan.start_time, 0.0), granted)

    def holds(self, plan: ActivePlan) -> bool:
        report = self.report
        return report is None or (
            report.session == self._session and report.plan_id >= plan.first_id
        )

    def lacks(self, plan: ActivePlan) -> bool:
        """Whether its follower has yet to receive the trajectory under its present id."""
        report = self.report
        return report is not None and (
            report.session != self._session or report.offered_plan_id != plan.plan_id
        )

    def has_missed(self, plan: ActivePlan, now: float) -> bool:
        return now > plan.offered_at + self._lease.switch_time + self._settings.latency

    def is_at_rest(self, plan: ActivePlan, now: float) -> bool:
        report = self.report
        if report is None:
            return now >= plan.start_time + plan.duration
        return (
            self.holds(plan)
            and report.state is FollowerState.IDLE
            and report.stamp > plan.start_time
        )

    def revoke(self, rest_time: float) -> None:
        """Its lease has ended, and its stop is over at `rest_time`."""
        self._rest_time = rest_time + self._settings.clock_skew

    def has_stopped(self, now: float) -> bool:
        report = self.report
        if report is None:
            return now > self._rest_time
        moving = report.state in (FollowerState.TRACKING, FollowerState.BRAKING)
        return report.stamp > self._rest_time and not moving
