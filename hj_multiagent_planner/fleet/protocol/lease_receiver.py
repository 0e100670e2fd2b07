"""The follower's side of heartbeats, for a planner that sends it no grants."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..settings import Settings
from ..tracking.controllers import Controller
from ..tracking.reference import Reference
from .messages import NO_PLAN, Assignment, Heartbeat


class LeaseReceiver:
    """Drives each trajectory from its start time on the shared clock, until its brake time."""

    def __init__(self, controller: Controller, settings: Settings) -> None:
        self._controller, self._settings = controller, settings
        self.reference: Reference | None = None
        self.plan_id = self._earlier_id = NO_PLAN
        self._stamp = -math.inf

    def hear(
        self, beat: Heartbeat, assignments: Mapping[int, Assignment], blind: bool, now: float
    ) -> None:
        """Take a lease. One that a newer one has overtaken is ignored."""
        if beat.stamp < self._stamp:
            return
        self._stamp = beat.stamp
        leases = (beat.plan_id, beat.brake_time), (beat.next_plan_id, beat.next_brake_time)
        for plan_id, brake_time in leases:
            if plan_id > self.plan_id and plan_id in assignments:
                self._begin(assignments[plan_id], brake_time)
            elif plan_id != NO_PLAN and (held := self._held(plan_id)) is not None:
                # A stop that is under way is completed, and a blind robot's lease is not extended.
                stopping = held.is_braking(now - self._settings.notice)
                if not stopping and (brake_time < held.brake_time or not blind):
                    held.brake_time = brake_time

    def _held(self, plan_id: int) -> Reference | None:
        if self.reference is None or plan_id == self.plan_id:
            return self.reference
        return self.reference.before if plan_id == self._earlier_id else None

    def _begin(self, assignment: Assignment, brake_time: float) -> None:
        reference = Reference(
            self._controller, assignment.trajectory, assignment.start_time, assignment.ramp
        )
        reference.brake_time, reference.before = brake_time, self.reference
        if self.reference is not None:
            self.reference.before = None  # only one is needed, and a chain would grow for ever
        self.reference, self._earlier_id, self.plan_id = reference, self.plan_id, assignment.plan_id
