"""Whether a goal can be used, and where a robot waits while it cannot."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..certificate import agent_gaps, obstacle_gaps
from ..certificate.report import OVERLAP_TOLERANCE
from ..problem import Agent, Array, Bounds, Obstacle, OccupancyMap, Vector
from .member import Member
from .situation import Situation
from .status import Code, Fault

FREE_YAWS = 32
RINGS, SPOKES = 8, 12


def goal_fault(
    agent: Agent, solids: Sequence[Obstacle | OccupancyMap], bounds: Bounds | None
) -> Fault | None:
    """What keeps an agent from standing on its goal, among obstacles that stay put."""
    goals = _goal_states(agent)
    if not _inside(agent, goals[0], bounds):
        return Fault(Code.GOAL_OUTSIDE, f"the goal of {agent.name} is out of bounds", agent.name)
    if not solids:
        return None
    gaps = obstacle_gaps(agent, goals, solids)
    best = gaps[gaps.min(axis=1).argmax()]
    if best.min() >= -OVERLAP_TOLERANCE:
        return None
    solid = solids[int(best.argmin())]
    blocker = f"obstacle {solid.name}" if isinstance(solid, Obstacle) else "the map"
    return Fault(Code.GOAL_OCCUPIED, f"the goal of {agent.name} overlaps {blocker}", agent.name)


def shared_goal(agent: Agent, others: Sequence[Agent]) -> Fault | None:
    """The fault of a goal that overlaps another agent's, however both are turned."""
    ours = _goal_states(agent)
    for other in others:
        apart = math.dist(agent.goal[:2], other.goal[:2])
        if other.name == agent.name or apart > agent.reach + other.reach:
            continue
        gaps = (agent_gaps(agent, ours, other, theirs).max() for theirs in _goal_states(other))
        if max(gaps) < -OVERLAP_TOLERANCE:
            message = f"the goal of {agent.name} overlaps the goal of {other.name}"
            return Fault(Code.GOAL_OCCUPIED, message, agent.name)
    return None


def still_solids(situation: Situation, robots: Sequence[str]) -> list[Obstacle | OccupancyMap]:
    """What stays put and is in the way of these robots."""
    book = situation.book
    still = [entry.obstacle for entry in book.against(robots) if not entry.obstacle.moves]
    return [*still, *([] if book.map is None else [book.map])]


def choose_targets(situation: Situation, stops: dict[str, Array], now: float) -> dict[str, Vector]:
    """Where each robot is to go: its goal, or else a refuge.

    One that lets a mover pass waits beside its goal, and any other near where it would stop.
    """
    solids = still_solids(situation, list(stops))
    members = [situation.members[name] for name in stops]
    taken: list[tuple[Agent, Array]] = []
    homeless = []
    for member in members:
        blocked = None if member.parked else goal_fault(member.agent, solids, situation.bounds)
        if blocked is not None and blocked != member.blocked:
            situation.log(now, "fault", blocked.message)
        member.blocked = blocked
        if member.parked or member.evading or blocked or member.fault:
            homeless.append(member)
        else:
            member.refuge = None
            taken.append((member.agent, np.nan_to_num(member.agent.goal_state)))
    for member in homeless:
        near = stops[member.name]
        if member.evading and not (member.parked or member.blocked or member.fault):
            goal = member.agent.goal_state
            near = np.where(np.isnan(goal), near, goal)
        refuge = _refuge(situation, member, near, solids, taken, now)
        member.refuge = tuple(refuge.tolist())
        taken.append((member.agent, refuge))
    return {member.name: member.refuge or member.agent.goal for member in members}


def give_way_to_movers(situation: Situation, now: float) -> None:
    """Send the robots whose goals lie in a mover's lane to wait beside it."""
    for member in situation.members.values():
        goal, foresight = np.nan_to_num(member.agent.goal_state), situation.foresight
        if not member.parked and foresight.lane_gap(member.agent, goal, now) < foresight.safe_gap:
            member.evading = True


def _refuge(
    situation: Situation,
    member: Member,
    stop: Array,
    solids: Sequence[Obstacle | OccupancyMap],
    taken: Sequence[tuple[Agent, Array]],
    now: float,
) -> Array:
    """The nearest free place. A robot may stay as near to an obstacle as it already is."""
    agent, margin = member.agent, situation.settings.margin
    kept = [stop] if member.refuge is None else [np.array(member.refuge), stop]
    for index, state in enumerate([*kept, *_around(stop, agent.reach + margin)]):
        room = 0.0 if index < len(kept) else 1.5 * margin
        if (
            _inside(agent, state, situation.bounds)
            and obstacle_gaps(agent, state, solids).min(initial=math.inf) > room
            and all(agent_gaps(agent, state, *other)[0] > max(room, margin / 2) for other in taken)
            and situation.foresight.lane_gap(agent, state, now) > max(room, margin)
        ):
            return state
    return stop


def _around(state: Array, spacing: float) -> Iterator[Array]:
    for ring in range(1, RINGS + 1):
        for angle in np.linspace(0, math.tau, SPOKES, endpoint=False):
            moved = np.array(state)
            moved[:2] += ring * spacing * np.array([math.cos(angle), math.sin(angle)])
            yield moved


def _goal_states(agent: Agent) -> Array:
    """The goal; at several yaws where it is free and matters."""
    free = np.isnan(agent.goal_state)
    count = FREE_YAWS if agent.box is not None and free.any() else 1
    return np.where(
        free, np.linspace(0, math.tau, count, endpoint=False)[:, None], agent.goal_state
    )


def _inside(agent: Agent, state: Array, bounds: Bounds | None) -> bool:
    return bounds is None or all(
        low - OVERLAP_TOLERANCE <= value <= high + OVERLAP_TOLERANCE
        for low, value, high in zip(
            bounds.min, state[: agent.model.space], bounds.max, strict=False
        )
    )
