"""When to solve, how long to allow for it, and what to do with the result."""

from __future__ import annotations

from dataclasses import dataclass

from ..problem import Plan
from .course import Course
from .foresight import LOOK_AHEAD
from .handover import Verdict
from .job import Outcome, SolveJob
from .member import GOAL_FAULTS
from .messages import NO_PLAN
from .situation import Situation
from .status import Code, Fault
from .takeover import Takeover, predict
from .targets import give_way_to_movers

QUIET_TIME = 0.04  # s without a change that ends a burst of detections
LONGEST_BURST = 0.2  # s after which a solve begins although changes keep coming
SHORTEST_BUDGET, LONGEST_BUDGET = 0.08, 2.0  # s that a solve is expected to take
LONGEST_SLACK = 2.0  # s added to the time that followers get to acknowledge
FIRST_BUDGET = 0.4  # s; nothing is known yet, and nothing moves
ACKNOWLEDGING = 2.5  # latencies before its start, after which a plan comes too late
OPTIONAL_ATTEMPTS = GUARDED_ATTEMPTS = 2


@dataclass
class _Attempt:
    """A solve, from its start until its plan is committed or dropped."""

    job: SolveJob
    takeover: Takeover
    wanted_since: float
    for_new_goals: bool
    begun: float
    solving: bool = True
    abandoned: bool = False


class Replanner:
    """One solve at a time. One that ends too late is tried again with twice the time."""

    def __init__(self, situation: Situation) -> None:
        self.situation, self.settings = situation, situation.settings
        self.plans, self.plan_id = 0, NO_PLAN  # how many were committed, and the last of them
        self.solve_time = self.reaction_time = 0.0
        self.last_failure: SolveJob | None = None
        self._attempt: _Attempt | None = None
        self._finish_first: Course | None = None  # its stop must be over before the next plan
        self._budget, self._slack = SHORTEST_BUDGET, 0.0
        self._failures = self._offers = 0

    @property
    def busy(self) -> bool:
        return self._attempt is not None

    def review(self, now: float) -> None:
        """Drop a solve or an offer that events have overtaken, or commit an offer."""
        situation, attempt = self.situation, self._attempt
        if attempt is None or attempt.abandoned:
            return
        offer = situation.handover.offer
        overtaken = offer is not None and situation.foresight.is_overtaken(offer, now)
        if overtaken or not attempt.takeover.holds(situation, now):
            self.abandon(now)
        elif not attempt.solving:
            missing = situation.handover.unacknowledged(situation.members.values())
            verdict = situation.handover.decide(situation.members.values(), now)
            if verdict is Verdict.COMMITTED:
                self._committed(now)
            elif verdict is Verdict.EXPIRED:
                self._expired(missing, now)

    def abandon(self, now: float) -> None:
        """Give up the attempt. What asked for it still stands."""
        if (attempt := self._attempt) is None:
            return
        situation = self.situation
        situation.want_plan(attempt.wanted_since)
        situation.goals_changed |= attempt.for_new_goals
        attempt.abandoned = True
        attempt.job.cancel.set()
        if not attempt.solving:
            self._attempt = situation.handover.offer = None

    def next_job(self, now: float) -> SolveJob | None:
        """The solve to begin now, if one is due."""
        situation = self.situation
        if not self._is_due(now):
            return None
        assert situation.wanted_since is not None
        wanted_since, situation.wanted_since = situation.wanted_since, None
        members = [member for member in situation.members.values() if member.plannable]
        if not members:
            return None
        if situation.out_of_step:
            situation.out_of_step, situation.handover.course = False, None
        course = situation.course
        if self.plans == 0:
            self._budget = max(self._budget, FIRST_BUDGET)
        time = now + self._budget + self._lead()
        if course is not None and course is self._finish_first:
            time = max(time, course.end_time)
        takeover = predict(situation, members, time, now, self._failures < GUARDED_ATTEMPTS)
        for_new_goals, situation.goals_changed = situation.goals_changed, False
        if takeover.is_trivial:
            return None
        limit = self.settings.time_limit
        if not takeover.is_flexible:
            limit = min(limit, time - now - ACKNOWLEDGING * self.settings.latency)
        warm_start = None if self._failures % 2 else takeover.warm_start
        job = SolveJob(takeover.scenario, takeover.margin, limit, self._failures, warm_start)
        self._attempt = _Attempt(job, takeover, wanted_since, for_new_goals, now)
        return job

    def finish(self, outcome: Outcome, now: float) -> None:
        attempt = self._attempt
        if attempt is None or outcome.job is not attempt.job:
            return
        attempt.solving = False
        if attempt.abandoned or not attempt.takeover.holds(self.situation, now):
            self.abandon(now)
        elif outcome.plan is not None:
            self._solved(attempt, outcome.plan, now)
        else:
            assert outcome.fault is not None
            self.last_failure = outcome.job
            self._failed(attempt, outcome.fault, now)

    def _lead(self) -> float:
        """From a solved plan to its start: the offer, the acknowledgement and the commit."""
        return 3 * self.settings.latency + self._slack

    def _is_due(self, now: float) -> bool:
        situation = self.situation
        if situation.wanted_since is None or self.busy or situation.hold(now) is not None:
            return False
        bursting = now - situation.last_change < QUIET_TIME
        if bursting and now - situation.wanted_since < LONGEST_BURST:
            return False
        course = None if situation.out_of_step else situation.course
        if situation.out_of_step and situation.is_moving(now):
            return False
        # A robot that no course accounts for can only be planned for from rest.
        return all(
            member.still
            for member in situation.members.values()
            if (member.plannable or (course is None and member.is_located(now)))
            and (course is None or member.name not in course.agents)
        )

    def _solved(self, attempt: _Attempt, plan: Plan, now: float) -> None:
        situation, takeover, latency = self.situation, attempt.takeover, self.settings.latency
        taken, start_time = now - attempt.begun, takeover.time
        if takeover.is_flexible:
            rest = now if takeover.course is None else takeover.course.end_time
            start_time = max(now + self._lead(), rest)
        elif start_time - now < ACKNOWLEDGING * latency:
            self._budget = min(max(2 * self._budget, 1.5 * taken), self.settings.time_limit)
            self.abandon(now)
            return
        self._budget = min(max(SHORTEST_BUDGET, 1.5 * taken, self._budget / 2), LONGEST_BUDGET)
        offer = self._safe_offer(takeover, plan, start_time, now)
        if offer is None:
            self.abandon(now)
            return
        self.solve_time, self.reaction_time = plan.solve_time, now - attempt.wanted_since
        situation.handover.propose(offer)

    def _safe_offer(
        self, takeover: Takeover, plan: Plan, start: float, now: float
    ) -> Course | None:
        """A switch that is unsafe to miss is made at rest, with time for all to confirm it."""
        situation, confirming = self.situation, 2 * self.settings.latency
        offer = self._course(takeover, plan, start)
        if situation.foresight.may_miss(None if takeover.at_rest else situation.course, offer):
            return offer
        if takeover.is_flexible:
            offer = self._course(takeover, plan, max(start, now + self._lead() + confirming))
        elif not self._can_wait(now):
            return offer
        elif not takeover.at_rest:
            situation.brake(now, "a robot that missed the new plan would be in its way")
            self._finish_first = situation.course
            return None
        elif start - now < 2.25 * confirming:
            self._slack = max(self._slack, confirming)
            return None
        offer.all_or_none = True
        return offer

    def _course(self, takeover: Takeover, plan: Plan, start_time: float) -> Course:
        self._offers += 1
        controllers = [
            self.situation.members[agent.name].controller for agent in takeover.scenario.agents
        ]
        offer = Course(
            self._offers, takeover.scenario, plan, controllers, start_time, takeover.avoided
        )
        offer.from_rest = takeover.at_rest
        return offer

    def _can_wait(self, now: float) -> bool:
        """Whether the fleet may stand for a while, or a moving obstacle is the greater risk."""
        situation, foresight = self.situation, self.situation.foresight
        if (course := situation.course) is not None and situation.is_moving(now):
            stop = min(course.brake_time, foresight.earliest_stop(course, now))
            return foresight.gap_when_stopping(course, stop, now) >= foresight.safe_gap
        return all(
            foresight.lane_gap(member.agent, member.state, now, LOOK_AHEAD) >= foresight.safe_gap
            for member in situation.members.values()
        )

    def _expired(self, missing: list[str], now: float) -> None:
        """Allow more time for the next offer, or in the end give up the robots that miss it."""
        situation = self.situation
        who = ", ".join(missing) or "the followers"
        situation.log(now, "info", f"{who} did not acknowledge the new plan in time")
        self.abandon(now)
        if self._slack < LONGEST_SLACK:
            self._slack = min(max(2 * self._slack, self.settings.latency), LONGEST_SLACK)
            return
        for name in missing:
            message = f"the follower of {name} is not getting its trajectories"
            situation.members[name].fault = Fault(Code.AGENT_SILENT, message, name)
            situation.log(now, "fault", message)
            situation.lose_step(now, message)
            self._slack = 0.0

    def _committed(self, now: float) -> None:
        situation, course = self.situation, self.situation.course
        assert course is not None
        self._attempt, self._failures, self._slack = None, 0, 0.8 * self._slack
        self.plans, self.plan_id, self._finish_first = self.plans + 1, course.plan_id, None
        summary = (
            f"{course.plan.makespan:.1f} s to drive, solved in {1000 * self.solve_time:.0f} ms"
        )
        situation.log(now, "plan" if self.plans == 1 else "replan", summary)

    def _failed(self, attempt: _Attempt, fault: Fault, now: float) -> None:
        situation, takeover = self.situation, attempt.takeover
        self._failures += 1
        if fault.agent:
            self.abandon(now)
            self._blame(fault, takeover, now)
            return
        last = takeover.is_flexible or self._budget >= self.settings.time_limit
        if takeover.at_rest and (last or fault.code is Code.PLANNER_ERROR):
            self._give_up(fault, now)
            return
        self._budget = min(2 * self._budget, self.settings.time_limit)
        course = situation.course
        needed = takeover.at_rest or course is None or course.cut_short or attempt.for_new_goals
        if not needed and self._failures >= OPTIONAL_ATTEMPTS:
            situation.log(now, "info", f"the running plan is kept, as it is safe; {fault.message}")
            self._attempt, self._failures, self._budget = None, 0, SHORTEST_BUDGET
            return
        situation.log(now, "info", f"{fault.message}; trying again")
        give_way_to_movers(situation, now)
        self.abandon(now)
        if attempt.for_new_goals and self._failures >= OPTIONAL_ATTEMPTS:
            situation.brake(now, fault.message)

    def _blame(self, fault: Fault, takeover: Takeover, now: float) -> None:
        """One robot's start or goal is blocked. The others go on without it."""
        situation = self.situation
        if fault.code not in GOAL_FAULTS and (not takeover.at_rest or situation.is_moving(now)):
            situation.lose_step(now, fault.message)
            return
        member = situation.members[fault.agent]
        if member.fault is not None or (fault.code in GOAL_FAULTS and member.refuge is not None):
            situation.brake(now, fault.message)  # not even a refuge is free
            self._give_up(fault, now)
            return
        member.fault = fault
        situation.log(now, "fault", fault.message)

    def _give_up(self, fault: Fault, now: float) -> None:
        """Unless something has changed since the solve began, nothing more is tried."""
        situation = self.situation
        self._attempt, self._failures, self._budget = None, 0, SHORTEST_BUDGET
        if fault.agent:
            situation.wanted_since = None
        situation.failure = fault
        situation.log(now, "fault", fault.message)
