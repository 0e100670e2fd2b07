"""The planner's side of grants, for one follower."""

from __future__ import annotations

import math

from ...protocol.messages import NO_PLAN, FollowerState, Grant, Progress, disagreement
from ...settings import Settings
from ...status import Code, FaultReport
from ..active_plan import ActivePlan

KEEP_ALIVE = 0.25  # s between two grants that say the same
REPEAT = 0.04  # s between two grants that have not been answered
GRANT_STEP = 0.2  # s of plan time by which a long grant grows before it is sent again
LONGEST_GUESS = 0.3  # s for which a plan clock is taken to have run on since its report
OFFER_LATENCIES = 8.0  # after which an offer that has not been taken up is withdrawn
RIVAL_MEMORY = 2.0  # s


class GrantLink:
    """What a follower has confirmed is known from the sequence number that it echoes."""

    def __init__(self, name: str, session: int, configuration: str, settings: Settings) -> None:
        self._name, self._session, self._settings = name, session, settings
        self._configuration = configuration
        self.progress: Progress | None = None
        self.heard = self._sent_at = self._rival_heard = -math.inf
        self._sequence = 0
        self._sent = Grant(name, session, 0, 0)
        self._lowered = 1  # the first sequence number that granted no more than is granted now
        self._former_id = 0
        self._disagreement = ""

    @property
    def state(self) -> FollowerState | None:
        return None if self.progress is None else self.progress.state

    def continue_from(self, earlier: GrantLink) -> None:
        """Go on counting, since a follower ignores a sequence number that it has had."""
        self._sequence = earlier._sequence
        self._lowered = self._sequence + 1

    def hear(self, progress: Progress, now: float) -> bool:
        """Take a report. Returns whether it comes from another follower than the last."""
        last = self.progress
        if progress.session != self._session:
            return False
        if last is not None and (progress.sequence, progress.stamp) < (last.sequence, last.stamp):
            return False
        if last is None or progress.configuration != last.configuration:
            self._disagreement = disagreement(progress.configuration, self._configuration)
        self.progress, self.heard = progress, now
        if last is not None and progress.follower_id == last.follower_id:
            return False
        if progress.follower_id == self._former_id:
            self._rival_heard = now
        self._former_id = 0 if last is None else last.follower_id
        return True

    def fault(self, now: float) -> FaultReport | None:
        """Why this follower must not be given a plan, if there is a reason."""
        name = self._name
        if now - self.heard > self._settings.silence_timeout:
            return FaultReport(Code.AGENT_SILENT, f"no report from the follower of {name}", name)
        if self._disagreement:
            message = f"the follower of {name} has {self._disagreement}"
            return FaultReport(Code.SETTINGS_MISMATCH, message, name)
        if now - self._rival_heard < RIVAL_MEMORY:
            return FaultReport(Code.SETTINGS_MISMATCH, f"two followers drive {name}", name)
        return None

    def plan_time(self, plan: ActivePlan, time: float) -> float:
        """The likely reading of the follower's clock on `plan` at `time`."""
        progress = self.progress
        if progress is None or progress.plan_id not in (plan.plan_id, plan.previous_id or -1):
            return plan.reading
        reading = progress.plan_time
        if reading and not progress.at_rest:
            reading += min(time - progress.stamp, LONGEST_GUESS)
        if progress.plan_id != plan.plan_id:
            reading = min(reading, plan.splice) - plan.offset
        return min(max(reading, 0.0), float(plan.reservation.times[plan.reservation.granted]))

    def holds(self, plan: ActivePlan) -> bool:
        return self.progress is not None and self.progress.plan_id == plan.plan_id

    def has_missed(self, plan: ActivePlan, now: float) -> bool:
        progress = self.progress
        on_previous = progress is not None and progress.plan_id == (plan.previous_id or -1)
        if progress is not None and on_previous and progress.plan_time > plan.splice + 1e-6:
            return True
        return (
            now - max(plan.offered_at, plan.start_time) > OFFER_LATENCIES * self._settings.latency
        )

    def is_at_rest(self, plan: ActivePlan, now: float) -> bool:
        return self.progress is not None and self.progress.at_rest and self.holds(plan)

    def revoke(self, now: float) -> None:
        """From now on nothing is granted; `has_stopped` tells when that is confirmed."""
        self._lowered, self._sent_at = self._sequence + 1, -math.inf

    def has_stopped(self, now: float) -> bool:
        """Whether the follower is at rest, and will take no grant that is longer than the last."""
        progress = self.progress
        return progress is not None and progress.at_rest and progress.sequence >= self._lowered

    def grant(self, plan: ActivePlan | None, now: float) -> Grant | None:
        """The grant to send now, if one is due."""
        sent, progress = self._sent, self.progress
        follower_id = 0 if progress is None else progress.follower_id
        plan_id, until = (NO_PLAN, 0.0) if plan is None else (plan.plan_id, plan.until)
        is_same = (follower_id, plan_id) == (sent.follower_id, sent.plan_id)
        if until < sent.until and plan_id == sent.plan_id:
            self._lowered = self._sequence + 1
        elif is_same and not self._is_due(plan, now):
            return None
        self._sequence, self._sent_at = self._sequence + 1, now
        splice = () if plan is None else (plan.previous_id, plan.offset, plan.splice)
        self._sent = Grant(
            self._name, self._session, self._sequence, follower_id, plan_id, until, *splice
        )
        return self._sent

    def _is_due(self, plan: ActivePlan | None, now: float) -> bool:
        progress, sent = self.progress, self._sent
        unanswered = progress is not None and now - self.heard < KEEP_ALIVE
        if unanswered and progress is not None:
            unanswered = progress.sequence < self._lowered or not (plan is None or plan.confirmed)
        if now - self._sent_at >= (REPEAT if unanswered else KEEP_ALIVE):
            return True
        if plan is None or plan.until == sent.until:
            return False
        is_short = sent.until - plan.ramp / 2 - plan.reading < self._settings.lease - 2 * GRANT_STEP
        return is_short or plan.until - sent.until >= GRANT_STEP or plan.until == plan.duration
