"""Sums a situation up as a status."""

from __future__ import annotations

import math

import numpy as np

from .member import Member
from .situation import Situation
from .status import AgentStatus, Code, Fault, Phase

DISTANCE_SAMPLES = 30


def has_arrived(situation: Situation, member: Member, now: float) -> bool:
    """Whether a robot stands on its goal, with nothing left to drive. A parked one has no goal."""
    course = situation.course
    reference = None if course is None else course.references.get(member.name)
    return (
        member.lost is None
        and member.still
        and (reference is None or now >= reference.end_time)
        and (member.parked or member.is_near(member.state, member.agent.goal))
    )


def fault_of(member: Member) -> Fault | None:
    return member.lost or member.fault or member.blocked


def phase_of(situation: Situation, busy: bool, now: float) -> tuple[Phase, Fault | None]:
    """What the fleet is doing, and the fault that matters most. `busy`: a plan is on its way."""
    members, course = situation.members.values(), situation.course
    hold = situation.hold(now)
    lost = [member for member in members if member.lost is not None]
    faults = (fault_of(member) for member in (*lost, *members))
    fault = hold or situation.failure or next(filter(None, faults), None)
    if situation.latch is not None:
        return Phase.STOPPED, fault
    if course is not None and now < course.end_time:
        braking = course.cut_short and now + situation.settings.notice >= course.brake_time
        return Phase.BRAKING if braking else Phase.MOVING, fault
    if hold is not None:
        return Phase.WAITING, fault
    if situation.out_of_step and (restless := _restless(situation, now)):
        return Phase.FAILED, restless
    if busy or situation.wanted_since is not None:
        return Phase.WAITING if situation.out_of_step else Phase.PLANNING, fault
    if any(now - member.lost_since < situation.settings.patience for member in lost):
        return Phase.WAITING, fault
    if situation.failure is not None:
        return Phase.FAILED, fault
    short = [m for m in members if fault_of(m) is None and not has_arrived(situation, m, now)]
    if short:
        return Phase.WAITING if all(member.evading for member in short) else Phase.MOVING, fault
    return (Phase.ARRIVED, None) if fault is None else (Phase.FAILED, fault)


def _restless(situation: Situation, now: float) -> Fault | None:
    """The fault of a robot that has kept the fleet waiting too long by not standing still."""
    since = max(situation.last_change, situation.course.end_time if situation.course else -math.inf)
    if now - since > situation.settings.patience:
        for member in situation.members.values():
            if member.is_located(now) and not member.still:
                return Fault(Code.OFF_PATH, f"{member.name} does not come to rest", member.name)
    return None


def agent_status(situation: Situation, member: Member, now: float) -> AgentStatus:
    course, space = situation.course, member.agent.model.space
    reference = None if course is None else course.references.get(member.name)
    position = member.state[:space]
    goal = position if member.parked else member.agent.goal_state[:space]
    distance, time = math.dist(position, goal), 0.0
    if reference is not None and now < reference.end_time:
        times = np.linspace(now, reference.arrival_time, DISTANCE_SAMPLES)
        ahead = reference.curve.states(times - reference.start_time)[:, :space]
        steps = np.diff(ahead if member.parked else np.vstack([ahead, goal]), axis=0)
        distance = max(distance, float(np.linalg.norm(steps, axis=1).sum()))
        time = max(0.0, reference.arrival_time - now)
    arrived = has_arrived(situation, member, now)
    return AgentStatus(arrived, fault_of(member), distance, time, member.error)
