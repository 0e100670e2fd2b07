"""Signed gaps at given instants only, for callers that do their own sampling."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..jit import kernel
from ..problem import Agent, Array, InvalidInput, Obstacle, OccupancyMap
from .approach import (
    YAW,
    X,
    Y,
    Z,
    height_scale,
    shape_of,
    shape_rows,
    solid_at,
    stacked_rows,
    standing,
)
from .body_shapes import agent_shape, depths_within, inner_discs, obstacle_parts
from .cells import grid_of
from .gaps import still
from .signed_distance import separation, widest_direction
from .sweep import Query, sweep


def agent_gaps(agent: Agent, states: ArrayLike, other: Agent, other_states: ArrayLike) -> Array:
    """The gap (m) between two agents for each row of their states; one state serves every row.

    Between two flyers, heights count less by the ratio of their radii to their `downwash`.
    Raises InvalidInput for a pose that is not finite.
    """
    ours, theirs = np.broadcast_arrays(_poses(agent, states), _poses(other, other_states))
    shapes, gaps = shape_rows([agent_shape(agent), agent_shape(other)]), np.empty((len(ours), 1))
    still_time, no_drift = np.zeros(len(ours)), np.zeros((1, 4))
    _fill_gaps(shapes, ours.copy(), theirs[:, None].copy(), no_drift, still_time, gaps)
    return gaps[:, 0]


def obstacle_gaps(
    agent: Agent,
    states: ArrayLike,
    obstacles: Sequence[Obstacle | OccupancyMap],
    times: ArrayLike = 0.0,
) -> Array:
    """The signed gap (m) from each state (rows) to each obstacle or map (columns).

    `times` (s) place the moving obstacles. Raises InvalidInput for a pose that is not finite.
    """
    poses = _poses(agent, states)
    instants = np.full(len(poses), times, dtype=np.float64)
    gaps = np.empty((len(poses), len(obstacles)))
    solids = {i: found for i, found in enumerate(obstacles) if isinstance(found, Obstacle)}
    if solids:
        gaps[:, list(solids)] = _solid_gaps(agent, poses, tuple(solids.values()), instants)
    for column, occupancy in enumerate(obstacles):
        if isinstance(occupancy, OccupancyMap) and len(poses):
            copies = still([agent_shape(agent)] * len(poses), poses)
            each = Query(len(poses), len(poses), 0.0, 0.0, np.inf)
            gaps[:, column] = [gap for gap, *_ in sweep(copies, grid_of(occupancy), each)[1:]]
    return gaps


def _poses(agent: Agent, states: ArrayLike) -> Array:
    poses = agent.model.poses(states).reshape(-1, 4)
    if not np.isfinite(poses).all():
        raise InvalidInput(f"the states of {agent.name} must be finite")
    return poses


def _solid_gaps(agent: Agent, poses: Array, obstacles: tuple[Obstacle, ...], times: Array) -> Array:
    scenery = obstacle_parts(obstacles)
    shapes = stacked_rows(shape_rows([agent_shape(agent)]), scenery.shapes)
    gaps = np.empty((len(poses), len(scenery.owners)))
    _fill_gaps(shapes, poses, scenery.poses[None], scenery.velocities, times, gaps)
    if scenery.polygons:
        firsts = np.searchsorted(scenery.owners, np.arange(len(obstacles)))
        gaps = np.minimum.reduceat(gaps, firsts, axis=1)
        centres, radii = inner_discs(shapes[:1], poses)
        for column, polygon in scenery.polygons:
            drift = times[:, None] * polygon.velocity[:2]
            for row, depth in depths_within(polygon, centres - drift):
                gaps[row, column] = -depth - radii[0]
    return gaps


@kernel
def _fill_gaps(
    shapes: Array, poses: Array, others: Array, velocities: Array, times: Array, gaps: Array
) -> None:
    """From the first shape to each further one. `others` has a row per pose, or one for all."""
    for row in range(len(poses)):
        pose, time = poses[row], times[row]
        own = shape_of(shapes, 0)
        ours = solid_at(standing(own, pose[X], pose[Y], pose[Z], pose[YAW]), 0.0)
        for column in range(len(velocities)):
            at, rate = others[row % len(others), column], velocities[column]
            x, y, z = at[X] + time * rate[X], at[Y] + time * rate[Y], at[Z] + time * rate[Z]
            other = shape_of(shapes, column + 1)
            z = pose[Z] + (z - pose[Z]) * height_scale(own, other)
            theirs = solid_at(standing(other, x, y, z, at[YAW]), 0.0)
            gaps[row, column] = separation(ours, theirs, widest_direction(ours, theirs))
