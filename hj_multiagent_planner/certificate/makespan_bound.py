"""A proven lower bound on the makespan: the longest that any agent would take alone."""

import math
from collections.abc import Iterator

import numpy as np

from ..problem import Agent, Plan, Scenario
from ..problem.arguments import require_types
from .approach import X, Y, Z
from .body_shapes import agent_shape, common_disc, obstacle_parts
from .cells import grid_of
from .detour_bound import SHALLOW, Trip, Walls, detour_length
from .lattice_bound import LatticeBound
from .report import OVERLAP_TOLERANCE
from .signed_distance import TALL

MOST_POINTS = 4_000_000  # of lattices, over all the searches
WORTHWHILE = 1.25  # no lattice is searched for an agent that has a path within this of the bound


def lower_bound(scenario: Scenario) -> float:
    """A proven lower bound (s) on the makespan of any plan that keeps the limits."""
    require_types(scenario=(scenario, Scenario))
    return max(rising_bounds(scenario))


def rising_bounds(scenario: Scenario, plan: Plan | None = None) -> Iterator[float]:
    """Lower bounds (s) that take more and more work, so that the caller can stop at any.

    A `plan` only saves the work on agents that it shows to be fast.
    """
    agents, bound = scenario.agents, 0.0
    arrivals = [it.duration for it in plan.agents] if plan else [math.inf] * len(agents)
    latest_first = sorted(range(len(agents)), key=lambda index: -arrivals[index])
    for index in latest_first:
        if arrivals[index] > bound:
            agent = agents[index]
            bound = max(bound, float(agent.model.time_bound(agent.start_state, agent.goal_state)))
    yield bound
    if not scenario.obstacles and scenario.map is None:
        return
    walls = {space: _walls(scenario, space) for space in {agent.model.space for agent in agents}}
    winding = []  # (the time along its planned path, its own bound, the agent)
    for index in latest_first:
        agent = agents[index]
        if arrivals[index] <= bound or agent.model.top_speed == math.inf:
            continue
        trip = _trip(agent, scenario)
        length = detour_length(trip, walls[agent.model.space])
        yield (bound := max(bound, own := _seconds(agent, length)))
        if length > math.hypot(trip.to_x - trip.x, trip.to_y - trip.y):
            path = math.inf
            if plan:
                path = float(np.hypot(*np.diff(plan.agents[index].states[:, :2], axis=0).T).sum())
            winding.append((_seconds(agent, path), own, agent))
    winding.sort(key=lambda it: (-it[0], -it[1]))
    lattices: dict[tuple[int, float], LatticeBound] = {}
    points = 0
    for planned, _, agent in winding:
        if planned <= WORTHWHILE * bound:
            break
        trip, space = _trip(agent, scenario), agent.model.space
        if (space, trip.radius) not in lattices:
            if points > MOST_POINTS:
                continue
            ends = np.array([end[:2] for it in agents for end in (it.start, it.goal)])
            lattices[space, trip.radius] = LatticeBound(trip, walls[space], ends, scenario.map)
        lattice = lattices[space, trip.radius]
        if points <= MOST_POINTS and _seconds(agent, lattice.most(trip)) > bound:
            points += lattice.search_from(trip.to_x, trip.to_y)
        yield (bound := max(bound, _seconds(agent, lattice.least(trip))))


def _seconds(agent: Agent, level_length: float) -> float:
    climb = (agent.goal_state - agent.start_state)[Z : agent.model.space]
    return math.hypot(level_length, *climb) / agent.model.top_speed


def _walls(scenario: Scenario, space: int) -> Walls:
    parts = obstacle_parts(scenario.obstacles)
    half_heights = parts.shapes[:, 2]
    blocks = np.abs(parts.poses[:, Z]) <= half_heights if space == 2 else half_heights == TALL
    blocks &= ~parts.velocities.any(axis=1)
    return Walls(parts.shapes[blocks], parts.poses[blocks], grid_of(scenario.map))


def _trip(agent: Agent, scenario: Scenario) -> Trip:
    radius = common_disc(agent_shape(agent)).radius - 2 * OVERLAP_TOLERANCE
    room = [-math.inf, -math.inf, math.inf, math.inf]
    if bounds := scenario.bounds:
        room = [side - SHALLOW for side in bounds.min[:2]]
        room += [side + SHALLOW for side in bounds.max[:2]]
    return Trip(agent.start[X], agent.start[Y], agent.goal[X], agent.goal[Y], radius, *room)
