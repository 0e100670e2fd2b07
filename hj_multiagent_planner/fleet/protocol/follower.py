"""The robot's side of the protocol: drive a trajectory only as far as it is granted."""

from __future__ import annotations

import math
import secrets
from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from ...problem import Agent, Array
from ..perception.scan import Scan
from ..settings import Settings
from ..status import Code, Rejected
from ..tracking.odometry_monitor import OdometryMonitor
from ..tracking.path_keeping import keep_pace
from ..tracking.plan_clock import PacedReference
from ..tracking.reference import Reference, displacement
from ..tracking.scan_guard import ScanGuard
from ..tracking.tracker import Command, Tracker
from ..validation import CLOCK_RESET, check_stamp
from .grant_receiver import GrantReceiver
from .lease_receiver import LeaseReceiver
from .messages import (
    NO_PLAN,
    Assignment,
    FollowerState,
    Grant,
    Heartbeat,
    Progress,
    Report,
    configuration,
)
from .unstepped_clock import UnsteppedClock

PROGRESS_PERIOD = 0.1  # s
UNKNOWN_AFTER = 1.0  # s without a grant
KEPT_ASSIGNMENTS = 4
LEASE_STRAY_MARGINS = 2.0  # on a lease the clock cannot wait, so lagging counts as straying
HOLD_RADIUS = 1.0  # m; a flyer that is carried further than this holds its new place

__all__ = ["Command", "Follower"]


class Follower:
    """Tracks one robot's trajectory, and stops by itself without the planner or odometry.

    Times are seconds on the robot's clock. A message that is refused raises `Rejected`.
    """

    def __init__(self, agent: Agent, settings: Settings, sensors: Sequence[str] = ()) -> None:
        """With `sensors`, it moves only while each sends scans, and stops for what they show."""
        self.agent, self.settings, self.sensors = agent, settings, tuple(sensors)
        self._configuration = configuration(agent, settings)
        self._clock = UnsteppedClock()
        self._reset()

    def _reset(self) -> None:
        self._tracker = Tracker(self.agent.model, self.settings)
        self._odometry = OdometryMonitor(self.agent, self.settings, self._tracker)
        self._guard = ScanGuard(self.agent, self.settings, self.sensors)
        self._obstructed = False
        self._reference: Reference | None = None
        self._hold: Reference | None = None
        self._off_path = False
        self._offers: list[Assignment] = []
        self._now = self._session_heard = self._rival_heard = self._granted_at = -math.inf
        self._told: tuple[float, tuple] = (-math.inf, ())
        self._begin_session(0)

    def _begin_session(self, session: int) -> None:
        """A new id voids every grant that is still on its way."""
        self._session, self._sequence = session, 0
        self.id = 1 + secrets.randbelow(2**32 - 1)
        self._grants = GrantReceiver(self.agent, self._tracker.controller, self.settings)
        self._grants.reference = self._reference
        self._leases: LeaseReceiver | None = LeaseReceiver(self._tracker.controller, self.settings)

    @property
    def takes_twist(self) -> bool:
        """Whether a twist is the usual command for this vehicle."""
        return self._tracker.controller.takes_twist

    @property
    def takes_grants(self) -> bool:
        """Whether the planner has answered this follower with a grant."""
        return self._leases is None

    def compare_clocks(self, now: float, steady: float) -> None:
        """Give a steady clock's reading in each cycle, so that no step of `now` moves the robot."""
        self._clock.compare(now, steady)

    def observe(
        self, stamp: float, state: ArrayLike, now: float, moving: bool = True, heading: float = 0.0
    ) -> None:
        """Take odometry, as a state in the planning frame. `moving`: it reports a velocity.

        `heading` (rad) places the scans of a model that has no yaw.
        """
        now = self._set_clock(now)
        stamp = self._clock.measured_at(stamp, now)
        self._odometry.observe(stamp, state, now, moving)
        if self.sensors:
            self._guard.trail.add(stamp, self._odometry.pose, heading)

    def scan(self, sensor: str, scan: Scan, now: float) -> None:
        """Take a scan in the robot's frame."""
        now = self._set_clock(now)
        if (stamp := self._clock.measured_at(scan.stamp, now)) != scan.stamp:
            scan = replace(scan, stamp=stamp)
        self._guard.observe(sensor, scan, now)

    def assign(self, assignment: Assignment, now: float) -> None:
        """Keep a trajectory until a grant or a heartbeat names it."""
        self._set_clock(now)
        if problem := assignment.flaw(self.agent):
            message = f"the trajectory for {self.agent.name} {problem}"
            raise Rejected(Code.INVALID_INPUT, message, self.agent.name)
        assignment = replace(assignment, start_time=assignment.start_time - self._clock.offset)
        key = assignment.session, assignment.plan_id
        others = [offer for offer in self._offers if (offer.session, offer.plan_id) != key]
        self._offers = [*others, assignment][-KEPT_ASSIGNMENTS:]

    def grant(self, grant: Grant, now: float) -> None:
        """Take a grant. One that a newer one has overtaken is ignored."""
        now = self._set_clock(now)
        numbers = grant.until, grant.offset, grant.splice
        if grant.agent != self.agent.name or not all(0 <= it < math.inf for it in numbers):
            message = f"a grant for {self.agent.name} needs its name, and times of zero or more"
            raise Rejected(Code.INVALID_INPUT, message, self.agent.name)
        if not self._is_own_planner(grant.session, now) or grant.sequence <= self._sequence:
            return
        self._sequence, self._granted_at = grant.sequence, now
        if grant.follower_id != self.id:
            self._grants.revoke()
            return
        if self._leases is not None:
            self._leases, self._grants.reference = None, self._reference
        self._grants.hear(grant)

    def hear(self, heartbeat: Heartbeat, now: float) -> None:
        """Take the planner's heartbeat. Its lease counts only until grants arrive."""
        if not self.takes_grants:
            check_stamp("the planner's heartbeat", heartbeat.stamp, now, self.settings)
        now, offset = self._set_clock(now), self._clock.offset
        if not math.isfinite(heartbeat.brake_time + heartbeat.next_brake_time):
            raise Rejected(Code.INVALID_INPUT, "the planner's heartbeat has no finite brake time")
        is_own = self._is_own_planner(heartbeat.session, now)
        if is_own and self._leases is not None and not self._has_rival(now):
            heartbeat = replace(
                heartbeat,
                brake_time=heartbeat.brake_time - offset,
                next_brake_time=heartbeat.next_brake_time - offset,
            )
            self._leases.hear(heartbeat, self._assignments(), self._is_blind(now), now)

    def command(self, now: float) -> Command:
        """What to send to the robot now."""
        now = self._set_clock(now)
        tracker = self._tracker
        if tracker.state is None:
            return tracker.last_command()
        state, blind = tracker.estimate(now), self._is_blind(now)
        self._advance(state, blind, now)
        reference = self._target(state, now)
        resting = reference is None or now > reference.end_time
        if blind and resting and self._may_probe(now):
            return tracker.drive(self._odometry.probe(now), now)
        if blind and resting and self.takes_twist:
            reference = None
        command = tracker.stand(now) if reference is None else tracker.follow(reference, now)
        return replace(tracker.last_command(), blind=True) if blind and resting else command

    def halt(self) -> Command:
        """The stop to send on shutting down."""
        return self._tracker.last_command()

    def progress(self, now: float) -> Progress:
        """The answer to grants."""
        stamp, now = now, now - self._clock.offset
        reference, state = self._reference, self._tracker.state
        return Progress(
            self.agent.name,
            stamp,
            self._state(now),
            self._session,
            self.id,
            self._sequence,
            self._grants.plan_id,
            0.0 if reference is None else reference.plan_time(now),
            self._is_at_rest(now),
            self._configuration,
            () if state is None else (*state[: self.agent.model.space].tolist(), 0.0)[:3],
            self.agent.reach,
        )

    def news(self, now: float) -> Progress | None:
        """The progress, if it is time to send it or it has changed in kind."""
        stamp, now = now, now - self._clock.offset
        kind = self._state(now), self._grants.plan_id, self._is_at_rest(now), self.id
        period = min(PROGRESS_PERIOD, self.settings.silence_timeout / 4)
        if kind == self._told[1] and 0 <= now - self._told[0] < 0.75 * period:
            return None
        self._told = now, kind
        return self.progress(stamp)

    def is_unknown(self, now: float) -> bool:
        """Whether no grant has come of late, so that the planner may not know of this robot."""
        return now - self._clock.offset - self._granted_at > UNKNOWN_AFTER

    def report(self, now: float) -> Report:
        """The answer to heartbeats. Send it twenty times a second until grants arrive."""
        stamp, now = now, now - self._clock.offset
        source, state = self._leases or self._grants, self._state(now)
        brake_time = 0.0
        if source.plan_id != NO_PLAN and source.reference is not None:
            held = source.reference
            brake_time = held.brake_time if self._leases else held.end_time - held.ramp
            brake_time += self._clock.offset
        known = {
            FollowerState.STALLED: FollowerState.FROZEN_ODOMETRY,
            FollowerState.SECOND_PLANNER: FollowerState.IDLE,
            FollowerState.OBSTRUCTED: FollowerState.OFF_PATH,
            FollowerState.NO_SCAN: FollowerState.NO_ODOMETRY,
        }
        offered = max(self._assignments(), default=NO_PLAN)
        name, state = self.agent.name, known.get(state, state)
        return Report(name, stamp, state, self._session, source.plan_id, brake_time, offered)

    def _state(self, now: float) -> FollowerState:
        if self._has_rival(now):
            return FollowerState.SECOND_PLANNER
        if self._odometry.is_silent(now):
            return FollowerState.NO_ODOMETRY
        if self._odometry.is_unanswered:
            stalled = self._odometry.is_stalled
            return FollowerState.STALLED if stalled else FollowerState.FROZEN_ODOMETRY
        if self._off_path:
            return FollowerState.OFF_PATH
        if self._guard.is_silent(now):
            return FollowerState.NO_SCAN
        if self._reference is None or now >= self._reference.end_time:
            return FollowerState.OBSTRUCTED if self._obstructed else FollowerState.IDLE
        return FollowerState.BRAKING if self._reference.is_braking(now) else FollowerState.TRACKING

    def _is_at_rest(self, now: float) -> bool:
        reference = self._hold if self._off_path else self._reference
        return reference is None or now >= reference.end_time

    def _set_clock(self, now: float) -> float:
        """Returns the time without the clock's steps, which all private methods take."""
        now -= self._clock.offset
        if now < self._now - CLOCK_RESET:
            self._reset()
        self._now = now
        return now

    def _is_blind(self, now: float) -> bool:
        return self._odometry.is_silent(now) or self._odometry.is_unanswered

    def _may_probe(self, now: float) -> bool:
        """Only a robot that the planner wants to move now is rocked."""
        reference = self._reference
        if reference is None or self._state(now) is not FollowerState.STALLED:
            return False
        wanted = self._grants.until >= min(
            reference.plan_time(now) + 1e-6, reference.curve.duration
        )
        return wanted and now - self._granted_at < self.settings.lease

    def _has_rival(self, now: float) -> bool:
        return now - self._rival_heard < self.settings.silence_timeout

    def _is_own_planner(self, session: int, now: float) -> bool:
        """A follower changes to another planner only once its own has fallen silent."""
        if session != self._session:
            if now - self._session_heard < self.settings.silence_timeout:
                self._rival_heard = now
                return False
            self._begin_session(session)
            self._rival_heard = -math.inf
        self._session_heard = now
        return True

    def _assignments(self) -> dict[int, Assignment]:
        return {offer.plan_id: offer for offer in self._offers if offer.session == self._session}

    def _advance(self, state: Array, blind: bool, now: float) -> None:
        """Take up a new trajectory, and set how far the present one may be driven."""
        grants, rival = self._grants, self._has_rival(now)
        if self._leases is not None and self._leases.reference is not None:
            leased = self._leases.reference
            if leased is not self._reference and (now >= leased.start_time or not self._off_path):
                self._reference, self._off_path = leased, False
            soonest = leased.plan_time(now) + leased.ramp / 2 + self.settings.notice
            if rival or self._guard.limit(leased, state, now) < soonest:
                leased.set_limit(0.0, now, self.settings.notice)
            return
        if not rival and (not blind or self._odometry.is_stalled):
            known = self._odometry.pose if blind else state
            if grants.switch(self._assignments(), known, now):
                self._reference, self._off_path, self._hold = grants.reference, False, None
        self._obstructed = False
        if self._reference is not None:
            until = 0.0 if blind or rival else grants.until
            clear = self._guard.limit(self._reference, state, now)
            self._obstructed = max(clear, self._reference.plan_time(now)) < until - 1e-3
            self._reference.set_limit(min(until, clear), now, self.settings.notice)

    def _target(self, state: Array, now: float) -> Reference | None:
        """The trajectory while the robot is near it; else a hold, or None for a zero twist."""
        reference, tracker = self._reference, self._tracker
        if reference is not None and reference.before is None and not self.takes_twist:
            # A trajectory has no controls before its start, and the tracker aims ahead.
            begun = now + tracker.lag + tracker.period >= reference.start_time
            reference = reference if begun else None
        if reference is not None and not self._off_path:
            if self._odometry.is_stalled and now > reference.end_time:
                return reference
            if self._keeps_up(reference, state, now):
                return reference
            self._off_path, self._hold = True, None
            if self.takes_grants:
                self._grants.revoke()
                self._grants.reference = None
        if self.takes_twist:
            return None
        far = max(HOLD_RADIUS, 4 * self.settings.margin)
        if self._hold is None or displacement(self.agent, state, self._hold.state(now)) > far:
            self._hold = tracker.hold(now)
        return self._hold

    def _keeps_up(self, reference: Reference, state: Array, now: float) -> bool:
        agent, settings = self.agent, self.settings
        if isinstance(reference, PacedReference):
            return keep_pace(agent, settings, reference, state, now)
        limit = LEASE_STRAY_MARGINS * settings.margin
        if self.takes_grants and settings.exclusive_space:
            limit = settings.stray_limit
        return displacement(agent, state, reference.state(now)) <= limit
