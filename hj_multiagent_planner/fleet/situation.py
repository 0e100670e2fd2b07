"""Everything that the parts of the supervisor share."""

from __future__ import annotations

import math

from ..problem import Bounds
from .course import Course
from .foresight import Foresight
from .handover import Handover
from .member import Member
from .obstacle_book import ObstacleBook
from .settings import Settings
from .status import Code, Event, Fault

MAX_EVENTS = 100  # from one tick to the next; a flood of detections must not flood the log


class Situation:
    """The robots, the world, the plan in force, and whether a new plan is wanted."""

    def __init__(self, settings: Settings, bounds: Bounds | None, session: int) -> None:
        self.settings, self.bounds = settings, bounds
        self.members: dict[str, Member] = {}
        self.book = ObstacleBook(settings)
        self.foresight = Foresight(self.book, bounds, settings)
        self.handover = Handover(session, self.foresight, settings)
        self.events: list[Event] = []
        self.latch: Fault | None = None  # holds the fleet until it is resumed
        self.failure: Fault | None = None  # why there is no plan
        self.detected = -math.inf  # when the sensors were last heard
        self.wanted_since: float | None = None  # the oldest change that no solve has seen
        self.last_change = -math.inf
        self.goals_changed = False  # the course no longer leads where it should
        self.out_of_step = True  # the references cannot be trusted: plan from measured rest
        self._order: tuple[Course, float, str] | None = None

    @property
    def course(self) -> Course | None:
        return self.handover.course

    def restart(self, now: float, jump: float) -> None:
        """Begin again on a clock that has jumped back."""
        self.handover.course, self.out_of_step, self.detected = None, True, -math.inf
        self.book.shift_clock(jump)
        for member in self.members.values():
            member.restart(now, awaited=True)
        self.wanted_since = self.last_change = now
        self._order = None
        self.log(now, "info", "the clock was reset")

    def is_moving(self, now: float) -> bool:
        return self.course is not None and now < self.course.end_time

    def log(self, now: float, kind: str, message: str) -> None:
        if len(self.events) < MAX_EVENTS or kind == "fault":
            self.events.append(Event(now, kind, message))

    def want_plan(self, now: float) -> None:
        self.wanted_since = now if self.wanted_since is None else min(now, self.wanted_since)
        self.last_change, self.failure = max(now, self.last_change), None

    def world_changed(self, now: float) -> None:
        """Something new may have cleared the way, so robots that were given up get another try."""
        self.want_plan(now)
        for member in self.members.values():
            if member.fault is not None:
                member.forgive()

    def hold(self, now: float) -> Fault | None:
        """Why nothing may move now, if there is a reason."""
        if self.latch is not None:
            return self.latch
        for member in self.members.values():
            if member.awaited:
                return member.lost
        timeout = self.settings.detection_timeout
        if timeout and now - self.detected > timeout:
            return Fault(Code.DETECTIONS_SILENT, "no detections are coming from the sensors")
        return None

    def brake(self, now: float, reason: str, time: float | None = None) -> None:
        """Have the fleet brake at `time`, or as soon as it can, and plan anew."""
        course = self.course
        if course is None or now >= course.end_time:
            return
        time = self.foresight.earliest_stop(course, now) if time is None else time
        if time < min(course.brake_time, course.arrival_time):
            course.brake(time)
            self.want_plan(now)
            self._order = course, time, reason

    def announce_brake(self, now: float) -> None:
        """Log a brake when it is about to begin, unless a new plan has made it needless."""
        if self._order is not None and now + self.settings.latency >= self._order[1]:
            (braked, time, reason), self._order = self._order, None
            if self.course is None or self.course is braked or time < self.course.start_time:
                self.log(now, "brake", reason)

    def lose_step(self, now: float, reason: str, time: float | None = None) -> None:
        """Brake, and wait until every robot is seen to be at rest."""
        self.brake(now, reason, time)
        self.out_of_step = True
        self.want_plan(now)
