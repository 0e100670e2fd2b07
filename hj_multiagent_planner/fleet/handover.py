"""The planner's side of the protocol: leases, and the switch from one plan to the next."""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import Enum, auto

from .course import Course
from .foresight import Foresight
from .member import Member
from .messages import NO_PLAN, Assignment, Heartbeat
from .settings import Settings

REPEAT_PERIOD = 0.04  # s between two sendings of an offer that is not acknowledged
TIME_ROUNDING = 1e-5  # s; times are rounded on the wire


class Verdict(Enum):
    """What has become of an offer."""

    OPEN = auto()
    COMMITTED = auto()
    EXPIRED = auto()


class Handover:
    """A plan is offered, acknowledged by all, committed, and confirmed by all.

    Until the commit the old lease ends at the switch, and until the confirmation the new one ends
    just after it. So a robot that misses any step brakes, and the others brake with it.
    """

    def __init__(self, session: int, foresight: Foresight, settings: Settings) -> None:
        self.session, self.foresight, self.settings = session, foresight, settings
        self.course: Course | None = None  # the last one committed, which may not have begun
        self.offer: Course | None = None
        self._outgoing: Course | None = None
        self._confirmed = False
        self._sent, self._uncapped_since = -math.inf, math.inf

    def propose(self, offer: Course) -> None:
        self.offer, self._sent = offer, -math.inf

    def decide(self, members: Iterable[Member], now: float) -> Verdict:
        """Commit the offer, as late as is safe: from then on the old plan cannot be braked."""
        assert self.offer is not None
        left = self.offer.start_time - now
        if left < self.settings.latency:
            self.offer = None
            return Verdict.EXPIRED
        begun = self.course is None or now >= self.course.start_time
        early = left > 2 * self.settings.latency and not self.offer.all_or_none
        if early or not begun or self.unacknowledged(members):
            return Verdict.OPEN
        self._commit(self.offer)
        return Verdict.COMMITTED

    def unacknowledged(self, members: Iterable[Member]) -> list[str]:
        """The followers that do not yet hold both the offer and a lease that ends at the switch."""
        offer = self.offer
        if offer is None:
            return []
        return [
            member.name
            for member in members
            if member.has_follower
            and member.name in offer.agents
            and not self._acknowledges(member, offer)
        ]

    def assignments(self, members: Iterable[Member], now: float) -> list[Assignment]:
        """The offer for everyone when it is new, and then again for those who lack it."""
        if self.offer is None or now - self._sent < REPEAT_PERIOD:
            return []
        first = self._sent == -math.inf
        names = list(self.offer.agents) if first else self.unacknowledged(members)
        self._sent = now
        return [self.offer.assignment(name, self.session) for name in names]

    def has_lapsed(self, now: float) -> bool:
        """Whether the lease ran out unordered, and it is too late to renew it."""
        course = self.course
        return (
            course is not None
            and course.lease < min(now + self.settings.notice, course.arrival_time)
            and course.lease < course.brake_time
        )

    def straggler(self, members: Iterable[Member], now: float) -> tuple[str, float] | None:
        """A robot that is not getting its lease, and the brake time that keeps all in step."""
        course = self.course
        if course is None or now >= course.end_time:
            return None
        soon = now + self.settings.latency
        for member in members:
            if not (member.has_follower and member.lost is None and member.name in course.agents):
                continue
            lease = self.lease_of(member)
            if lease is None and course.all_or_none and not self._confirmed:
                if soon >= course.start_time:
                    return member.name, course.call_off_time
            elif lease is not None and self._is_stale(member, lease, soon):
                return member.name, max(lease, now + self.settings.notice)
        return None

    def _is_stale(self, member: Member, lease: float, soon: float) -> bool:
        """Whether a lease will end soon, although a longer one should have reached the robot."""
        assert self.course is not None and member.report is not None
        due = min(self.course.lease, self.course.references[member.name].arrival_time)
        had_time = member.report.stamp > self._uncapped_since + 1.1 * self.settings.latency
        return had_time and lease < min(soon, due - TIME_ROUNDING)

    def heartbeat(self, members: Iterable[Member], now: float) -> Heartbeat:
        course = self.course
        if course is None:
            return Heartbeat(self.session, now)
        course.lease = self._lease(course, members, now)
        if now >= course.start_time:
            self._outgoing = None
            return Heartbeat(self.session, now, course.plan_id, course.lease)
        old = self._outgoing
        plan_id, lease = (NO_PLAN, 0.0) if old is None else (old.plan_id, old.lease)
        return Heartbeat(self.session, now, plan_id, lease, course.plan_id, course.lease)

    def _lease(self, course: Course, members: Iterable[Member], now: float) -> float:
        self._confirmed = self._confirmed or all(
            self.lease_of(member) is not None
            for member in members
            if member.has_follower and member.lost is None and member.name in course.agents
        )
        until = course.start_time + self.settings.latency
        if self._confirmed:
            until = max(until, now + self.settings.lease)
        switch = math.inf if self.offer is None else self.offer.start_time
        capped = not self._confirmed or self.offer is not None
        self._uncapped_since = math.inf if capped else min(self._uncapped_since, now)
        limit = min(course.brake_time, switch)
        return (
            limit if limit <= until else min(limit, self.foresight.next_clear_stop(course, until))
        )

    def _commit(self, offer: Course) -> None:
        if (old := self.course) is not None:
            old.brake(offer.start_time)
            old.lease = old.brake_time
            for name, reference in old.references.items():
                reference.before = None
                if name in offer.references:
                    offer.references[name].before = reference
        self._outgoing, self.course, self.offer, self._confirmed = old, offer, None, False
        self._uncapped_since = math.inf

    def _acknowledges(self, member: Member, offer: Course) -> bool:
        report = member.report
        if report is None or report.session != self.session:
            return False
        ends_in_time = report.brake_time <= offer.start_time + TIME_ROUNDING
        driving = self.lease_of(member) is not None
        return report.offered_plan_id == offer.plan_id and (ends_in_time or not driving)

    def lease_of(self, member: Member) -> float | None:
        """The brake time that a robot last said it holds on the course, if it holds the course."""
        report, course = member.report, self.course
        if report is None or course is None or report.session != self.session:
            return None
        return report.brake_time if report.plan_id == course.plan_id else None
