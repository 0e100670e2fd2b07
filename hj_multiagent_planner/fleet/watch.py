"""Holds the safety argument's assumptions against what is happening, on every tick."""

from __future__ import annotations

import math

import numpy as np

from ..certificate import obstacle_gaps
from ..problem import Obstacle
from .member import Member
from .obstacle_book import Entry
from .situation import Situation
from .status import Code, Fault
from .tracking.reference import Reference, displacement

REVIEW_PERIOD = 0.5  # s between two looks ahead when nothing has changed
MAX_STRIKES = 4
PROGRESS_MARGINS = 5.0  # a robot that has come this many margins is forgiven its strikes


class Watch:
    """Brakes the fleet, or asks for a plan, when something is not as the course assumed."""

    def __init__(self, situation: Situation) -> None:
        self.situation, self.settings = situation, situation.settings
        self._last_tick = self._last_review = -math.inf
        self._reviewed_map = situation.book.map
        self._seen: set[Entry] = set()

    def tick(self, now: float, busy: bool) -> None:
        """`busy` says that a new plan is on its way."""
        situation = self.situation
        if situation.handover.has_lapsed(now):
            assert situation.course is not None
            situation.lose_step(now, "the lease ran out", situation.course.lease)
        # After a stall of the planner itself, the robots' messages are still in its queues.
        stalled = self.settings.silence_timeout / 2 < now - self._last_tick < math.inf
        self._last_tick = now
        for member in situation.members.values():
            self._listen(member, now, stalled)
            self._stand_in(member, now)
        if straggler := situation.handover.straggler(situation.members.values(), now):
            name, time = straggler
            situation.lose_step(now, f"{name} is not getting its lease", time)
        if (hold := situation.hold(now)) is not None:
            situation.brake(now, hold.message)
        for member in situation.members.values():
            if member.plannable:
                self._compare(member, now, busy)
        due = now - self._last_review >= REVIEW_PERIOD
        if due:
            self._last_review = now
            if not busy:
                self._mind_movers(now)
        self.look_ahead(now, due)

    def _listen(self, member: Member, now: float, stalled: bool) -> None:
        situation = self.situation
        excused = stalled and now - max(member.heard, member.reported) < self.settings.lease
        was_lost, silence = member.lost, member.silence(now)
        if was_lost is None and (silence is None or excused):
            return
        member.lost = silence
        if silence is None:
            if not member.awaited:
                situation.log(now, "info", f"{member.name} is heard")
            member.awaited = False
            member.whereabouts = []
            situation.goals_changed = True
            situation.want_plan(now)
        elif was_lost is None:
            member.lost_since = now
            situation.log(now, "fault", silence.message)
            self._lose(member, silence, now)

    def _lose(self, member: Member, fault: Fault, now: float) -> None:
        situation, course = self.situation, self.situation.course
        situation.want_plan(now)
        reference = None if course is None else course.references.get(member.name)
        if course is None or reference is None or reference.end_time <= member.stamp:
            return
        # One that is cut off brakes when its lease ends, so the others do best to brake with it.
        time = situation.foresight.earliest_stop(course, now)
        lease = situation.handover.lease_of(member)
        cut_off = now - max(member.heard, member.reported) > self.settings.silence_timeout / 2
        if lease is not None and cut_off:
            time = max(time, lease)
        situation.lose_step(now, fault.message, time)
        # It is somewhere between where it was last seen and the end of its stop.
        times = np.linspace(max(member.moved_at, course.start_time), reference.end_time, 40)
        states = [member.state]
        for state in reference.states(times, course.brake_time):
            if displacement(member.agent, state, states[-1]) > member.agent.reach / 2:
                states.append(state)
        end, padding = reference.state(reference.end_time), self.settings.tracking_tolerance
        member.whereabouts = [member.body(end), *(member.body(s, padding) for s in [end, *states])]

    def _stand_in(self, member: Member, now: float) -> None:
        """A robot that no plan moves is an obstacle."""
        situation, course = self.situation, self.situation.course
        bodies = []
        if not member.plannable or (course is not None and member.name not in course.agents):
            guessed = member.whereabouts and not member.is_located(now)
            bodies = self._unoccupied(member) if guessed else [member.body(member.state)]
        if situation.book.stand_in(member.name, bodies) and not member.plannable:
            situation.want_plan(now)

    def _unoccupied(self, member: Member) -> list[Obstacle]:
        """A lost robot is not where another robot is seen to be."""
        likeliest, *places = member.whereabouts
        for other in self.situation.members.values():
            if places and other.lost is None and other.still:
                gaps = obstacle_gaps(other.agent, other.state, places)[0]
                places = [place for place, gap in zip(places, gaps, strict=True) if gap > 0]
        member.whereabouts = [likeliest, *places]
        return member.whereabouts

    def _compare(self, member: Member, now: float, busy: bool) -> None:
        """Hold one robot against its reference, its lease and, in the end, its goal."""
        situation, course = self.situation, self.situation.course
        reference = None if course is None else course.references.get(member.name)
        member.error = 0.0
        if reference is not None and (reference.before or member.stamp >= reference.start_time):
            member.error = displacement(member.agent, member.state, reference.state(member.stamp))
        if situation.out_of_step:
            return
        if member.error > self.settings.margin:
            reason = f"{member.name} is {member.error:.2f} m off its path"
            situation.lose_step(now, reason)
            self._strike(member, reason, now)
        elif busy or situation.wanted_since is not None or situation.failure is not None:
            return
        elif course is None or now > course.end_time + course.settling_time:
            self._check_arrival(member, now)
        elif member.error > self.settings.tracking_tolerance and _is_driving(member, reference):
            situation.log(now, "info", f"{member.name} is {member.error:.2f} m off its path")
            situation.want_plan(now)

    def _check_arrival(self, member: Member, now: float) -> None:
        if member.refuge is None and not member.is_near(member.state, member.agent.goal):
            self._strike(member, f"{member.name} cannot settle on its goal", now)
            self.situation.want_plan(now)

    def _strike(self, member: Member, reason: str, now: float) -> None:
        progress = displacement(member.agent, member.state, member.struck_at)
        if progress > PROGRESS_MARGINS * self.settings.margin:
            member.strikes = 0
        member.strikes, member.struck_at = member.strikes + 1, member.state
        if member.strikes >= MAX_STRIKES:
            message = f"{reason}, for the {MAX_STRIKES}th time; it is left where it is"
            member.fault = Fault(Code.OFF_PATH, message, member.name)
            self.situation.log(now, "fault", message)

    def look_ahead(self, now: float, due: bool = True) -> None:
        """Check new obstacles against the course; when `due`, all that it was not planned for."""
        situation, course = self.situation, self.situation.course
        if course is None or now >= course.end_time:
            return
        unplanned = situation.foresight.unplanned(course)
        review = due or self._reviewed_map is not situation.book.map
        entries = unplanned if review else [entry for entry in unplanned if entry not in self._seen]
        self._reviewed_map, self._seen = situation.book.map, set(unplanned)
        if entries or review:
            conflict = situation.foresight.conflict_time(course, entries, now)
            if conflict < math.inf and course.brake_time > now + self.settings.notice:
                stop = situation.foresight.latest_stop(course, conflict, now)
                situation.brake(now, f"an obstacle is {conflict - now:.1f} s ahead", stop)

    def _mind_movers(self, now: float) -> None:
        """A plan's certificate ends with the plan, but moving obstacles go on."""
        situation, course = self.situation, self.situation.course
        movers, safe = bool(situation.foresight.movers()), situation.foresight.safe_gap
        for member in situation.members.values():
            if not member.plannable or not (movers or member.evading):
                continue
            reference = None if course is None else course.references.get(member.name)
            state = member.state if reference is None else reference.curve.knots[-1]
            goal = np.nan_to_num(member.agent.goal_state)
            if movers and situation.foresight.endangered(course, member.agent, state, now):
                member.evading = True
            elif member.evading and situation.foresight.lane_gap(member.agent, goal, now) > safe:
                member.evading = False
            else:
                continue
            if situation.failure is None:
                situation.want_plan(now)


def _is_driving(member: Member, reference: Reference | None) -> bool:
    return reference is not None and reference.start_time < member.stamp < reference.end_time
