"""The planner's behaviour, from odometry, goals and detections to plans and leases."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from ..problem import Agent, Array, InvalidInput, Obstacle, OccupancyMap, Scenario, Trajectory
from ..problem.scenario import MAX_AGENTS
from .checks import CLOCK_RESET
from .job import Outcome, SolveJob
from .member import Member
from .messages import Assignment, Detection, Heartbeat, Report, scenario_id
from .obstacle_book import Unkeepable, placed
from .progress import agent_status, phase_of
from .replanner import Replanner
from .settings import Settings
from .situation import Situation
from .status import Code, Event, Fault, FleetStatus, Phase, Rejected
from .takeover import within_limits
from .targets import goal_fault, shared_goal, still_solids
from .watch import Watch


@dataclass(frozen=True)
class Output:
    """What to send and to do after a tick."""

    heartbeat: Heartbeat
    assignments: list[Assignment]
    paths: dict[str, tuple[float, Trajectory]]  # (start time, trajectory), when they change
    job: SolveJob | None  # run it, on any thread, and hand its outcome to `finish`
    events: list[Event]


class Supervisor:
    """Runs a fleet. It is not thread-safe, and input that it refuses raises `Rejected`.

    `session` must differ from that of any planner that the followers have heard before.
    """

    def __init__(
        self, scenario: Scenario, settings: Settings, now: float, session: int = 1
    ) -> None:
        self._situation = situation = Situation(settings, scenario.bounds, session)
        self._watch, self._replanner = Watch(situation), Replanner(situation)
        self._now, self._phase = now, Phase.WAITING
        self._shown: tuple[int, float | None] | None = None  # the plan and stop last published
        for agent in scenario.agents:
            situation.members[agent.name] = self._new_member(agent, now, awaited=True)
        for index, obstacle in enumerate(scenario.obstacles):
            if not obstacle.hidden:
                situation.book.add(scenario_id(index), obstacle, now)
        situation.book.map = scenario.map
        situation.want_plan(now)

    def observe(self, name: str, stamp: float, state: ArrayLike, now: float) -> None:
        """Take a robot's odometry, as a model state in the planning frame."""
        self._set_clock(now)
        self._member(name).observe(stamp, state, now)

    def report(self, report: Report, now: float) -> None:
        """Take a follower's report."""
        self._set_clock(now)
        self._member(report.agent).hear(report, now)

    def detect(self, detections: Iterable[Detection], now: float) -> list[Fault]:
        """Take detections, or none as a sign of life. Returns why any were dropped."""
        self._set_clock(now)
        situation, dropped, changed = self._situation, [], False
        situation.detected = now
        for detection in detections:
            new = detection.id not in situation.book.entries
            try:
                changed |= situation.book.record(detection, now)
            except Rejected as error:
                dropped.append(error.fault)
                if isinstance(error, Unkeepable) and situation.latch is None:
                    self.stop(now, error.fault)
                continue
            if new and detection.obstacle is not None:
                situation.log(now, "discovery", _describe(detection.id, detection.obstacle))
        if changed:
            situation.world_changed(now)
        return dropped

    def set_map(self, grid: OccupancyMap | None, now: float) -> None:
        if grid != self._situation.book.map:
            self._situation.book.map = grid
            self._situation.world_changed(now)

    def set_goals(self, goals: Mapping[str, Sequence[float]], now: float) -> None:
        """Give robots new goals, all or none. A goal without a yaw leaves the yaw free."""
        agents = [self._with_goal(self._member(name), goal) for name, goal in goals.items()]
        self._check_goals(agents)
        for agent in agents:
            member = self._member(agent.name)
            if member.agent == agent and not (member.parked or member.fault or self._has_failed()):
                continue
            member.agent, member.parked, member.evading = agent, False, False
            member.refuge = member.blocked = None
            member.forgive()
            self._situation.goals_changed = True
            self._situation.want_plan(now)

    def cancel(self, names: Iterable[str], now: float) -> None:
        """Take robots' goals away. The fleet brakes if they move, and the others then go on."""
        members = [self._member(name) for name in names]
        for member in members:
            member.parked, member.refuge, member.blocked = True, None, None
            member.forgive()
            self._stop_for(member, f"the goal of {member.name} was cancelled", now)
        if members:
            self._replanner.abandon(now)
            self._situation.want_plan(now)

    def join(self, agent: Agent, now: float) -> None:
        """Add a robot. Until it is heard, it is an obstacle at its start."""
        situation = self._situation
        if agent.name in situation.members:
            raise Rejected(Code.INVALID_INPUT, f"{agent.name} is in the fleet already", agent.name)
        if len(situation.members) >= MAX_AGENTS:
            raise Rejected(Code.INVALID_INPUT, f"a fleet has at most {MAX_AGENTS}", agent.name)
        member = self._new_member(agent, now, awaited=False)
        self._check_goals([agent])
        situation.book.entries.pop(_left_id(agent.name), None)
        situation.members[agent.name] = member
        situation.log(now, "info", f"{agent.name} joined")
        situation.want_plan(now)

    def leave(self, name: str, now: float) -> None:
        """Stop a robot and forget it.

        One that is still heard stays as the obstacle `robot/<name>`, until that is withdrawn.
        """
        situation, member = self._situation, self._member(name)
        if len(situation.members) == 1:
            raise Rejected(Code.INVALID_INPUT, f"{name} is the last agent, and cannot leave", name)
        resting = self._stop_for(member, f"{name} is leaving", now)
        situation.out_of_step |= resting is not member.state
        del situation.members[name]
        situation.book.stand_in(name, [])
        if member.is_located(now):
            situation.book.add(_left_id(name), member.body(resting), now)
        situation.log(now, "info", f"{name} left")
        situation.world_changed(now)

    def replan(self, now: float) -> None:
        """Solve again, for the robots that were given up too."""
        self._situation.world_changed(now)

    def stop(self, now: float, fault: Fault | None = None) -> None:
        """Brake, and stand until `resume`."""
        situation = self._situation
        situation.latch = fault or Fault(Code.STOPPED, "the fleet is stopped until it is resumed")
        if fault is not None:
            situation.log(now, "fault", fault.message)
        situation.brake(now, situation.latch.message)

    def resume(self, now: float) -> None:
        if self._situation.latch is not None:
            self._situation.latch = None
            self._situation.world_changed(now)

    def finish(self, outcome: Outcome, now: float) -> None:
        """Take the outcome of a job."""
        self._set_clock(now)
        self._replanner.finish(outcome, now)

    def tick(self, now: float) -> Output:
        """Decide. Call it about twenty times a second, and after any input that cannot wait."""
        self._set_clock(now)
        situation, replanner = self._situation, self._replanner
        if situation.book.expire(now):
            situation.world_changed(now)
        self._watch.tick(now, replanner.busy)
        course = situation.course
        replanner.review(now)
        if situation.course is not course:
            self._watch.look_ahead(now)
        situation.announce_brake(now)
        job = replanner.next_job(now)
        members = situation.members.values()
        heartbeat = situation.handover.heartbeat(members, now)
        self._note_phase(now)
        events, situation.events = situation.events, []
        assignments = situation.handover.assignments(members, now)
        return Output(heartbeat, assignments, self._changed_paths(now), job, events)

    @property
    def phase(self) -> Phase:
        """As of the last tick."""
        return self._phase

    @property
    def last_failure(self) -> SolveJob | None:
        """The last solve that gave no plan."""
        return self._replanner.last_failure

    def status(self, now: float) -> FleetStatus:
        situation, replanner = self._situation, self._replanner
        return FleetStatus(
            *phase_of(situation, replanner.busy, now),
            plan_id=replanner.plan_id,
            replans=max(0, replanner.plans - 1),
            solve_time=replanner.solve_time,
            reaction_time=replanner.reaction_time,
            obstacles=len(situation.book.entries),
            agents={m.name: agent_status(situation, m, now) for m in situation.members.values()},
        )

    def obstacles(self, now: float) -> dict[str, Obstacle]:
        """The known obstacles by id, as they are at `now`."""
        return {key: entry.at(now) for key, entry in self._situation.book.entries.items()}

    def scenario(self, now: float) -> Scenario:
        """The known world, with each robot starting where it was last seen."""
        situation, agents = self._situation, []
        for member in situation.members.values():
            start = tuple(within_limits(member.agent.model, member.state).tolist())
            rest = tuple(member.controller.at_rest(member.state).tolist())
            goal = (member.refuge or rest) if member.parked else member.agent.goal
            agents.append(replace(member.agent, start=start, goal=goal))
        obstacles = placed(situation.book.entries.values(), now)
        return Scenario(tuple(agents), tuple(obstacles), situation.bounds, situation.book.map)

    def _member(self, name: str) -> Member:
        if name not in self._situation.members:
            raise Rejected(Code.UNKNOWN_AGENT, f"there is no agent {name!r}", name)
        return self._situation.members[name]

    def _new_member(self, agent: Agent, now: float, *, awaited: bool) -> Member:
        member = Member(agent, self._situation.settings, now, awaited=awaited)
        self._with_goal(member, agent.goal)
        return member

    def _with_goal(self, member: Member, goal: Sequence[float]) -> Agent:
        try:
            agent = replace(member.agent, goal=tuple(goal))
        except InvalidInput as error:
            raise Rejected(Code.INVALID_INPUT, str(error), member.name) from None
        if agent.goal_state[member.controller.rates].any():
            message = f"the goal of {agent.name} must be at rest, since the robot stays there"
            raise Rejected(Code.INVALID_INPUT, message, agent.name)
        return agent

    def _check_goals(self, agents: list[Agent]) -> None:
        situation = self._situation
        bound = {m.name: m.agent for m in situation.members.values() if not m.parked}
        bound |= {agent.name: agent for agent in agents}
        solids = still_solids(situation, list(situation.members))
        for agent in agents:
            others = [s for s in solids if getattr(s, "name", "") != agent.name]
            fault = goal_fault(agent, others, situation.bounds)
            if fault := fault or shared_goal(agent, list(bound.values())):
                raise Rejected(fault.code, fault.message, fault.agent)

    def _has_failed(self) -> bool:
        return self._situation.failure is not None

    def _stop_for(self, member: Member, reason: str, now: float) -> Array:
        """Brake the fleet if this robot is moving. Returns the state that it will rest in."""
        course = self._situation.course
        reference = None if course is None else course.references.get(member.name)
        if reference is None or now >= reference.end_time:
            return member.state
        self._situation.brake(now, reason)
        return reference.state(reference.end_time)

    def _changed_paths(self, now: float) -> dict[str, tuple[float, Trajectory]]:
        situation, course = self._situation, self._situation.course
        if course is None:
            return {}
        members = situation.members.values()
        braking = course.cut_short and course.brake_time <= now + 2 * situation.settings.latency
        shown = (course.plan_id, course.brake_time if braking else None)
        if shown == self._shown or (braking and situation.handover.offer is not None):
            return {}
        self._shown = shown
        # When nobody has even set off there is nothing to stop, and new paths follow at once.
        idle = (not m.has_follower and m.moved_at < course.start_time for m in members)
        if braking and situation.out_of_step and situation.hold(now) is None and all(idle):
            return {}
        return course.paths(braking)

    def _note_phase(self, now: float) -> None:
        phase, _ = phase_of(self._situation, self._replanner.busy, now)
        if phase is Phase.ARRIVED and self._phase is not phase:
            self._situation.log(now, "arrived", "every robot is at its goal")
        self._phase = phase

    def _set_clock(self, now: float) -> None:
        """After a reset of the clock, no plan, lease or odometry means anything."""
        situation, jump = self._situation, now - self._now
        self._now = now
        if jump < -CLOCK_RESET:
            self._replanner.abandon(now)
            situation.restart(now, jump)
            self._watch = Watch(situation)


def _left_id(name: str) -> str:
    return f"robot/{name}"


def _describe(key: str, obstacle: Obstacle) -> str:
    place = getattr(obstacle, "center", None) or getattr(obstacle, "points", [()])[0]
    where = ", ".join(f"{value:.2f}" for value in place)
    return f"obstacle {key}, a {'moving ' * obstacle.moves}{obstacle.shape} at ({where})"
