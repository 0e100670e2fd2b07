"""The problem to solve: the fleet as it will be when a new plan takes over."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..certificate import clearance, obstacle_gaps
from ..problem import Agent, Array, Bounds, Model, Obstacle, Plan, Scenario, Vector
from .course import Course
from .foresight import ESCAPE_TIME
from .member import Member
from .obstacle_book import Entry, placed
from .situation import Situation
from .targets import choose_targets
from .tracking.linearization import pose_entries
from .tracking.motion import slowed_clock

SETTLED_SHARE = 0.8  # of the goal's tolerances; a robot this near is not moved any nearer
SHORT_TRIP = 2.0  # margins
LEAST_MARGIN_SHARE = 0.7
MOST_GUARDED, MOST_COPIES = 50, 3
DODGE_TIME = 1.5  # s


@dataclass(frozen=True)
class Takeover:
    """A scenario whose time 0 is `time`, and what must still be true for its plan to be used."""

    scenario: Scenario
    time: float
    avoided: list[Entry]
    margin: float
    warm_start: Plan | None
    course: Course | None
    brake_time: float  # that the prediction assumed
    at_rest: bool

    @property
    def is_flexible(self) -> bool:
        """Whether the plan may just as well begin later."""
        return self.at_rest and not any(obstacle.moves for obstacle in self.scenario.obstacles)

    @property
    def is_trivial(self) -> bool:
        return self.at_rest and all(agent.start == agent.goal for agent in self.scenario.agents)

    def holds(self, situation: Situation, now: float) -> bool:
        """Whether the fleet is still headed for the predicted states."""
        members, course = situation.members, situation.course
        return (
            course is self.course
            and (course is None or min(course.brake_time, self.time) == self.brake_time)
            and not situation.out_of_step
            and situation.hold(now) is None
            and all(a.name in members and members[a.name].plannable for a in self.scenario.agents)
        )


def predict(
    situation: Situation, members: list[Member], time: float, now: float, guarded: bool
) -> Takeover:
    """The takeover at `time`, for these robots. `guarded` keeps them from cutting up movers."""
    course = situation.course
    starts = {member.name: _start(member, course, time, now) for member in members}
    stops = {member.name: _stop(member, course, starts[member.name], time) for member in members}
    targets = choose_targets(situation, stops, now)
    agents = [
        _agent(member, starts[member.name], targets[member.name], situation.bounds)
        for member in members
    ]
    avoided = situation.book.against(starts)
    obstacles = placed(avoided, time)
    if guarded:
        margin = situation.settings.margin
        movers = [obstacle for obstacle in obstacles if obstacle.moves][:MOST_GUARDED]
        obstacles += [copy for mover in movers for copy in _vanguard(mover, agents, margin)]
    scenario = Scenario(tuple(agents), tuple(obstacles), situation.bounds, situation.book.map)
    return Takeover(
        scenario,
        time,
        avoided,
        _margin(scenario, situation.settings.margin),
        _warm_start(course, scenario, time),
        course,
        time if course is None else min(course.brake_time, time),
        at_rest=course is None or course.end_time <= time,
    )


def _start(member: Member, course: Course | None, time: float, now: float) -> Array:
    """On the reference, where the margin is certified, unless the robot is seen elsewhere."""
    model, controller = member.agent.model, member.controller
    reference = None if course is None else course.references.get(member.name)
    if reference is None or now > reference.end_time + controller.settling_time:
        return controller.at_rest(member.state)
    state = reference.state(time)
    if member.error > member.settings.tracking_tolerance:
        # Feedback may or may not have removed the error by then. Either way this halves it.
        pose = pose_entries(model)
        state[pose] += model.difference(member.state, reference.state(member.stamp))[pose] / 2
    return controller.at_rest(state) if time >= reference.end_time else state


def _stop(member: Member, course: Course | None, start: Array, time: float) -> Array:
    """About where the robot would stand if it braked at the takeover."""
    reference = None if course is None else course.references.get(member.name)
    if reference is None or time >= reference.end_time:
        return start
    elapsed = min(reference.brake_time, time) + reference.ramp / 2 - reference.start_time
    return member.controller.at_rest(reference.curve.state(elapsed))


def _agent(member: Member, start: Array, target: Vector, bounds: Bounds | None) -> Agent:
    model = member.planning_model
    if member.still and math.dist(start[:2], target[:2]) < SHORT_TRIP * member.settings.margin:
        model = member.controller.for_nudging(model)
    start = within_limits(model, _nudged_inside(member, start, bounds))
    entries = tuple(start.tolist())
    settled = not start[member.controller.rates].any() and member.is_near(
        start, target, SETTLED_SHARE
    )
    return replace(member.agent, model=model, start=entries, goal=entries if settled else target)


def _nudged_inside(member: Member, state: Array, bounds: Bounds | None) -> Array:
    """A robot that has strayed just over the bounds is led back, and not refused."""
    if bounds is None:
        return state
    axes, nudged = min(len(bounds.min), member.agent.model.space), np.array(state)
    nudged[:axes] = np.clip(state[:axes], bounds.min[:axes], bounds.max[:axes])
    return nudged if math.dist(nudged, state) <= member.settings.margin else state


def within_limits(model: Model, state: Array) -> Array:
    """The nearest state that a scenario accepts as a start."""
    state = np.array(state)
    for limit in model.state_limits:
        value = float(limit.value(state))
        if not limit.low <= value <= limit.high:
            allowed = min(max(value, limit.low), limit.high)
            if len(limit.indices) == 1:
                state[limit.indices[0]] = allowed
            else:
                state[list(limit.indices)] *= allowed / value
    return state


def _vanguard(mover: Obstacle, agents: list[Agent], margin: float) -> list[Obstacle]:
    """Copies that run ahead of a mover, so that a fleet that must brake has time to get clear.

    They end before any that a robot would have no time to dodge.
    """
    narrowest = 2 * min(agent.reach for agent in agents)
    count = min(math.ceil(ESCAPE_TIME * math.hypot(*mover.velocity) / narrowest), MOST_COPIES)
    copies = [mover.after(ESCAPE_TIME * (index + 1) / count) for index in range(count)]
    times = np.linspace(0.0, DODGE_TIME, 6)
    for agent in agents:
        coasting = np.tile(agent.start_state, (len(times), 1))
        rate = agent.model.dynamics(agent.start_state, np.zeros(agent.model.control_size))
        coasting[:, :2] += times[:, None] * rate[:2]
        near = obstacle_gaps(agent, coasting, copies, times).min(axis=0) < margin
        copies = copies[: near.argmax()] if near.any() else copies
    return copies


def _margin(scenario: Scenario, margin: float) -> float:
    """A pair that starts inside the margin need keep only half of its gap, for the whole plan.

    So where a pair is only just inside, it is safer to ask a little less of every pair.
    """
    gap = clearance(scenario, [agent.start_state for agent in scenario.agents]).gap - 1e-3
    return gap if LEAST_MARGIN_SHARE * margin <= gap < margin else margin


def _warm_start(course: Course | None, scenario: Scenario, time: float) -> Plan | None:
    if course is None:
        return None
    elapsed = min(time, course.brake_time) - course.start_time
    if time > course.brake_time:
        elapsed += float(slowed_clock(np.array(time - course.brake_time), course.ramp)[0])
    if elapsed >= course.plan.makespan:
        return None
    return course.plan.after(scenario, max(0.0, elapsed))
