"""The follower's side of grants: which trajectory it drives, and how far."""

from __future__ import annotations

from collections.abc import Mapping

from ...problem import Agent, Array
from ..settings import Settings
from ..tracking.controllers import Controller
from ..tracking.plan_clock import PacedReference
from ..tracking.reference import Reference, displacement
from .messages import NO_PLAN, Assignment, Grant


class GrantReceiver:
    """Uses no clock but its own, so no delay or clock error takes a robot past its grant."""

    def __init__(self, agent: Agent, controller: Controller, settings: Settings) -> None:
        self._agent, self._controller, self._settings = agent, controller, settings
        self.reference: Reference | None = None
        self.plan_id = NO_PLAN
        self.until = 0.0
        self._revoked = False
        self._grant: Grant | None = None

    def hear(self, grant: Grant) -> None:
        """Take a grant that is newer than all before it."""
        self._grant = grant
        if grant.plan_id == NO_PLAN:
            self.revoke()
        elif grant.plan_id == self.plan_id:
            self.until = 0.0 if self._revoked else grant.until
        elif grant.offset + grant.until < grant.splice:  # the two trajectories agree up to there
            self.until = min(self.until, grant.offset + grant.until if grant.until else 0.0)

    def revoke(self) -> None:
        """Stop, and never go on with this trajectory."""
        self.until, self._revoked, self._grant = 0.0, True, None

    def switch(self, assignments: Mapping[int, Assignment], state: Array, now: float) -> bool:
        """Take up the trajectory that the grant names, if that is safe now. Returns whether."""
        grant = self._grant
        if grant is None or grant.plan_id == self.plan_id:
            return False
        if self._has_passed_splice(grant, now):
            self.revoke()  # the old way may be blocked, and the grant that said so may be lost
            return False
        if grant.plan_id not in assignments:
            return False
        assignment = assignments[grant.plan_id]
        if grant.previous_plan_id == NO_PLAN:
            reference = self._from_rest(assignment, grant, state, now)
        else:
            reference = self._spliced(assignment, grant, now)
        if reference is None:
            return False
        self.reference, self.plan_id = reference, grant.plan_id
        self.until, self._revoked = grant.until, False
        return True

    def _has_passed_splice(self, grant: Grant, now: float) -> bool:
        if self.reference is None or grant.previous_plan_id == NO_PLAN:
            return False
        is_on_previous = self.plan_id == grant.previous_plan_id
        return is_on_previous and self.reference.plan_time(now) > grant.splice + 1e-6

    def _from_rest(
        self, assignment: Assignment, grant: Grant, state: Array, now: float
    ) -> Reference | None:
        trajectory, ramp = assignment.trajectory, assignment.ramp
        moving = self.reference is not None and now < self.reference.end_time
        if moving or displacement(self._agent, state, trajectory.states[0]) > self._settings.margin:
            return None
        # The start time only keeps robots in step, so a wrong clock must not delay it for long.
        start_time = min(max(assignment.start_time, now), now + self._settings.time_limit)
        if self._controller.resumes:
            return PacedReference(self._controller, trajectory, start_time, ramp)
        if grant.until <= min(ramp / 2, trajectory.duration - 1e-9):
            return None
        reference = Reference(self._controller, trajectory, start_time, ramp)
        reference.set_limit(grant.until, now, 0.0)
        return reference

    def _spliced(self, assignment: Assignment, grant: Grant, now: float) -> Reference | None:
        old = self.reference
        if old is None or self._revoked or self.plan_id != grant.previous_plan_id:
            return None
        return old.continued(assignment.trajectory, assignment.ramp, grant.offset, grant.until, now)
