"""The robot's side of the protocol: drive a plan only for as long as its lease allows."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from numpy.typing import ArrayLike

from ..problem import Agent
from .checks import CLOCK_RESET, check_stamp, checked_odometry
from .messages import NO_PLAN, Assignment, FollowerState, Heartbeat, Report
from .settings import Settings
from .status import Code, Rejected
from .tracking.reference import Reference, displacement
from .tracking.tracker import Command, Tracker

KEPT_ASSIGNMENTS = 4
LONGEST_TRAJECTORY = 36_000.0  # s
GIVE_UP_MARGINS = 2.0  # a robot this many margins off its reference stops chasing it

__all__ = ["Command", "Follower"]


class _Leg(NamedTuple):
    """A plan that a heartbeat has named."""

    session: int
    plan_id: int
    reference: Reference


class Follower:
    """Tracks one robot's trajectory, and stops by itself without the planner or odometry."""

    def __init__(self, agent: Agent, settings: Settings) -> None:
        self.agent, self.settings = agent, settings
        self._reset()

    def _reset(self) -> None:
        self._tracker = Tracker(self.agent.model, self.settings)
        self._assignments: dict[tuple[int, int], Assignment] = {}
        self._heartbeat = Heartbeat(0, -math.inf)
        self._leg: _Leg | None = None
        self._next: _Leg | None = None
        self._hold: Reference | None = None
        self._off_path = False
        self._measured: list[float] = []
        self._stamp = self._trusted_stamp = self._now = -math.inf

    @property
    def takes_twist(self) -> bool:
        """Whether a twist is the usual command for this vehicle."""
        return self._tracker.controller.takes_twist

    def observe(self, stamp: float, state: ArrayLike, now: float) -> None:
        """Take the robot's odometry, as a model state in the planning frame."""
        self._set_clock(now)
        measured = checked_odometry(self.agent, stamp, state, self._stamp, now, self.settings)
        self._stamp = stamp
        if (entries := measured.tolist()) != self._measured:
            self._measured, self._trusted_stamp = entries, stamp
            self._tracker.measure(stamp, measured)
        elif self._distance(measured, now) < self.settings.tracking_tolerance:
            # The very same numbers are believable only while the robot has not been driven away.
            self._trusted_stamp = stamp

    def assign(self, assignment: Assignment, now: float) -> None:
        """Keep a trajectory until a heartbeat names it."""
        self._set_clock(now)
        if problem := self._flaw(assignment):
            message = f"the trajectory for {self.agent.name} {problem}"
            raise Rejected(Code.INVALID_INPUT, message, self.agent.name)
        self._assignments[assignment.session, assignment.plan_id] = assignment
        if len(self._assignments) > KEPT_ASSIGNMENTS:
            del self._assignments[next(iter(self._assignments))]

    def hear(self, heartbeat: Heartbeat, now: float) -> None:
        """Take a lease. One that was overtaken by a newer one is ignored."""
        self._set_clock(now)
        check_stamp("the planner's heartbeat", heartbeat.stamp, now, self.settings)
        if not math.isfinite(heartbeat.brake_time + heartbeat.next_brake_time):
            raise Rejected(Code.INVALID_INPUT, "the planner's heartbeat has no finite brake time")
        if heartbeat.stamp < self._heartbeat.stamp:
            return
        self._heartbeat = heartbeat
        self._renew(heartbeat.plan_id, heartbeat.brake_time, now)
        self._renew(heartbeat.next_plan_id, heartbeat.next_brake_time, now)

    def command(self, now: float) -> Command:
        """What to send to the robot now."""
        self._set_clock(now)
        if self._tracker.state is None:
            return self._tracker.last_command()
        self._switch(now)
        reference = self._reference(now)
        if reference is None:
            command = self._tracker.stand(now)
        else:
            command = self._tracker.follow(reference, now)
        if self._is_blind(now) and (reference is None or now > reference.end_time):
            return replace(self._tracker.last_command(), blind=True)
        return command

    def halt(self) -> Command:
        """The stop to send on shutting down."""
        return self._tracker.last_command()

    def report(self, now: float) -> Report:
        """What the planner needs to know, about twenty times a second."""
        session = self._heartbeat.session
        offered = max((plan for key, plan in self._assignments if key == session), default=NO_PLAN)
        leg, plan_id, brake_time = self._next or self._leg, NO_PLAN, 0.0
        if leg is not None and leg.session == session:
            plan_id, brake_time = leg.plan_id, leg.reference.brake_time
        return Report(self.agent.name, now, self._state(now), session, plan_id, brake_time, offered)

    def _state(self, now: float) -> FollowerState:
        if self._is_blind(now):
            frozen = now - self._stamp <= self.settings.silence_timeout
            return FollowerState.FROZEN_ODOMETRY if frozen else FollowerState.NO_ODOMETRY
        if self._off_path:
            return FollowerState.OFF_PATH
        if self._leg is None or now >= self._leg.reference.end_time:
            return FollowerState.IDLE
        braking = now > self._leg.reference.brake_time
        return FollowerState.BRAKING if braking else FollowerState.TRACKING

    def _set_clock(self, now: float) -> None:
        if now < self._now - CLOCK_RESET:
            self._reset()
        self._now = now

    def _is_blind(self, now: float) -> bool:
        return now - self._trusted_stamp > self.settings.silence_timeout

    def _distance(self, state: ArrayLike, now: float) -> float:
        return displacement(self.agent, self._tracker.estimate(now), state)  # type: ignore[arg-type]

    def _flaw(self, assignment: Assignment) -> str:
        model, trajectory = self.agent.model, assignment.trajectory
        if assignment.agent != self.agent.name:
            return f"is addressed to {assignment.agent}"
        if not (math.isfinite(assignment.start_time) and 0 < assignment.ramp < math.inf):
            return "needs a finite start time and a positive ramp"
        if trajectory.times[0] != 0 or trajectory.duration > LONGEST_TRAJECTORY:
            return f"must start at time 0 and last at most {LONGEST_TRAJECTORY:g} s"
        controls = trajectory.controls.shape[1] or model.control_size
        if (trajectory.states.shape[1], controls) != (model.state_size, model.control_size):
            return f"does not fit the model {model.name}"
        return ""

    def _renew(self, plan_id: int, brake_time: float, now: float) -> None:
        key = self._heartbeat.session, plan_id
        for leg in (self._leg, self._next):
            if leg is not None and (leg.session, leg.plan_id) == key:
                self._move_brake(leg.reference, brake_time, now)
                return
        newest = self._next or self._leg
        outdated = newest is not None and newest.session == key[0] and newest.plan_id > plan_id
        if key in self._assignments and not outdated:
            assignment = self._assignments[key]
            reference = Reference(
                self._tracker.controller,
                assignment.trajectory,
                assignment.start_time,
                assignment.ramp,
            )
            reference.brake_time = brake_time
            self._next = _Leg(*key, reference)

    def _move_brake(self, reference: Reference, brake_time: float, now: float) -> None:
        """A stop that is under way is completed, and a blind robot's lease is not extended."""
        under_way = reference.brake_time < min(now - self.settings.notice, reference.arrival_time)
        if not under_way and (brake_time < reference.brake_time or not self._is_blind(now)):
            reference.brake_time = brake_time

    def _switch(self, now: float) -> None:
        """Take up the next plan once the tracker, which aims ahead, can see its start."""
        ahead = now + self._tracker.lag + self._tracker.period
        if self._next is None or ahead < self._next.reference.start_time:
            return
        if self._leg is not None and not self._off_path:
            self._leg.reference.before = None
            self._next.reference.before = self._leg.reference
        self._leg, self._next, self._off_path, self._hold = self._next, None, False, None

    def _reference(self, now: float) -> Reference | None:
        """The plan while the robot is near it; else a hold, where a zero twist will not do."""
        if self._leg is not None and not self._off_path:
            error = self._distance(self._leg.reference.state(now), now)
            if error <= GIVE_UP_MARGINS * self.settings.margin:
                return self._leg.reference
            self._off_path = True
        if self._tracker.controller.takes_twist:
            return None
        if self._hold is None or self._has_left(self._hold, now):
            self._hold = self._tracker.hold(now)
        return self._hold

    def _has_left(self, hold: Reference, now: float) -> bool:
        """A robot that was carried away holds its new place."""
        far = max(1.0, 2 * GIVE_UP_MARGINS * self.settings.margin)
        return self._distance(hold.state(now), now) > far
