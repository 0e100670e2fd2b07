"""Where a robot waits while it cannot be where it belongs."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ....certificate import agent_gaps, obstacle_gaps
from ....problem import Agent, Array, Vector
from ..fleet_state import FleetState
from ..replanning.collision_checker import LANE_TIME, lane_gaps
from ..robot import Robot
from .goals import box_round, is_inside, solids_near

RINGS, SPOKES = 10, 16
ROOM = 1.5  # margins round the place, so that the solver has no tight spot to reach


def holding_pose(
    fleet: FleetState, robot: Robot, near: Array, now: float, clear_of: float = 0.0
) -> Vector | None:
    """The nearest free place in sight of `near`, and at least `clear_of` metres from it.

    It is off every other robot's destination and every mover's lane. None if there is none.
    """
    agent, settings = robot.agent, fleet.settings
    spacing = (agent.reach + settings.margin) / 2
    radii = np.repeat(spacing * np.arange(1, 2 * RINGS + 1), SPOKES)
    angles = np.tile(np.linspace(0, math.tau, SPOKES, endpoint=False), 2 * RINGS)
    states = np.tile(robot.controller.at_rest(near), (len(radii), 1))
    states[:, :2] += radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    solids = solids_near(fleet.store, box_round(agent, near), radii[-1] + 2 * settings.margin)
    gaps = obstacle_gaps(agent, states, solids).min(axis=1, initial=math.inf)
    in_sight = np.logical_and.accumulate((gaps > -agent.reach / 2).reshape(-1, SPOKES)).ravel()
    free = in_sight & (gaps > ROOM * settings.static_margin) & (radii >= clear_of)
    free &= is_inside(agent, states, fleet.bounds, -settings.tracking_tolerance)
    for other, place in _destinations(fleet, robot, near, radii[-1] + agent.reach):
        free &= agent_gaps(agent, states, other, place) > ROOM * settings.margin
    if not free.any():
        return None
    states, radii = states[free], radii[free]
    free = lane_gaps(fleet, agent, states, now, LANE_TIME) > ROOM * settings.margin
    if not free.any():
        return None
    cost = radii + 0.5 * np.linalg.norm(states[:, :2] - robot.pose.state[:2], axis=1)
    place = states[np.where(free, cost, math.inf).argmin()]
    # The yaw is left free, unless it decides whether the body fits.
    return tuple(place[: agent.model.space if agent.radius is not None else None].tolist())


def _destinations(
    fleet: FleetState, robot: Robot, near: Array, distance: float
) -> Iterable[tuple[Agent, Array]]:
    for other in fleet.robots.values():
        if other is robot:
            continue
        places = [other.reservation.states[-1]]
        for goal in (other.holding_pose, other.order and other.order.agent.goal):
            if goal:
                places.append(np.array([*goal, *[0.0] * (len(places[0]) - len(goal))]))
        limit = distance + other.agent.reach + ROOM * fleet.settings.margin
        yield from ((other.agent, it) for it in places if math.dist(it[:2], near[:2]) < limit)
