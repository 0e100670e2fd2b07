"""Whether a robot can stand at a place."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....certificate import agent_gaps, obstacle_gaps
from ....certificate.report import OVERLAP_TOLERANCE
from ....problem import Agent, Array, Bounds, Obstacle, OccupancyMap
from ...perception.obstacle_store import Entry, ObstacleStore
from ...status import Code, FaultReport

FREE_YAWS = 32

Box = tuple[float, float, float, float]
Solids = Sequence[Obstacle | OccupancyMap]


def box_round(agent: Agent, state: Array) -> Box:
    x, y, reach = float(state[0]), float(state[1]), agent.reach
    return x - reach, y - reach, x + reach, y + reach


def entries_near(store: ObstacleStore, box: Box, gap: float) -> list[Entry]:
    """The still obstacles that may be within `gap` metres of the box."""
    return [entry for entry in store.still() if entry.is_near(box, gap)]


def solids_near(store: ObstacleStore, box: Box, gap: float, detected: bool = True) -> Solids:
    """The same as obstacles, and the map. Without `detected`, only what will not go away."""
    found = [it.obstacle for it in entries_near(store, box, gap) if detected or not it.detected]
    return found if store.map is None else [*found, store.map]


def solid_name(solid: Obstacle | OccupancyMap) -> str:
    return f"obstacle {solid.name}" if isinstance(solid, Obstacle) else "the map"


def goal_fault(
    agent: Agent, store: ObstacleStore, bounds: Bounds | None, detected: bool = True
) -> FaultReport | None:
    """What keeps an agent from standing on its goal, among obstacles that stay put."""
    solids = solids_near(store, box_round(agent, agent.goal_state), 0.0, detected)
    goals, name = goal_states(agent), agent.name
    if not is_inside(agent, goals, bounds)[0]:
        return FaultReport(Code.GOAL_OUTSIDE, f"the goal of {name} is out of bounds", name)
    if not solids:
        return None
    gaps = obstacle_gaps(agent, goals, solids)
    best = gaps[gaps.min(axis=1).argmax()]
    if best.min() >= -OVERLAP_TOLERANCE:
        return None
    blocker = solid_name(solids[int(best.argmin())])
    return FaultReport(Code.GOAL_OCCUPIED, f"the goal of {name} overlaps {blocker}", name)


def covers_goal(agent: Agent, other: Agent, states: Array, gap: float = -OVERLAP_TOLERANCE) -> bool:
    """Whether `other`, in each of `states`, is within `gap` of the goal however that is turned."""
    if math.dist(agent.goal[:2], states[0, :2].tolist()) > agent.reach + other.reach + max(gap, 0):
        return False
    ours = goal_states(agent)
    return all(agent_gaps(agent, ours, other, theirs).max() < gap for theirs in states)


def goal_states(agent: Agent) -> Array:
    """The goal; at several yaws where it is free and matters."""
    free = np.isnan(agent.goal_state)
    count = FREE_YAWS if agent.radius is None and free.any() else 1
    return np.where(
        free, np.linspace(0, math.tau, count, endpoint=False)[:, None], agent.goal_state
    )


def is_inside(
    agent: Agent, states: Array, bounds: Bounds | None, slack: float = OVERLAP_TOLERANCE
) -> NDArray[np.bool_]:
    """For each state, whether its reference point is within the bounds."""
    if bounds is None:
        return np.ones(len(states), dtype=np.bool_)
    axes = min(len(bounds.min), agent.model.space)
    points = states[:, :axes]
    excess = np.maximum(bounds.min[:axes] - points, points - bounds.max[:axes])
    return np.asarray(excess.max(axis=1) <= slack)
