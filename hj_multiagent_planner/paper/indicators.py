"""The smoothed indicators that couple the agents: 𝓗 = χ (C Σ O_i H_i - 1).

χ vanishes when all are at their goals, C when any two agents meet, and O_i in an obstacle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import inline_kernel, kernel
from ..problem import Array

PAIR_SHARPNESS = 100.0  # A₂
OBSTACLE_SHARPNESS = 100.0  # A₃
SATURATION = 20.0  # From here on, tanh is 1 in double precision.


class World(NamedTuple):
    """What stays the same through the iterations. Step 0 is the goal; the last is the start."""

    goals: Array  # (agents, state), NaN for a free yaw
    spaces: NDArray[np.int64]  # (agents,): how many state entries are the position
    radii: Array  # (agents,)
    times: Array  # (steps,) on the scenario's clock
    centers: Array  # (obstacles, 3)
    velocities: Array  # (obstacles, 3)
    sizes: Array  # (obstacles,): radii
    axes: NDArray[np.int64]  # (obstacles,): 2 for a cylinder, 3 for a ball


class Indicators(NamedTuple):
    """Values by step, and the gradients of their logarithms by each agent's position."""

    away: Array  # (steps,): χ
    apart: Array  # (steps,): C
    free: Array  # (agents, steps): O
    apart_slopes: Array  # (agents, steps, 3)
    free_slopes: Array  # (agents, steps, 3)
    positions: Array  # (agents, steps, 3)

    @classmethod
    def allocate(cls, agents: int, steps: int) -> "Indicators":
        vectors = (np.zeros((agents, steps, 3)) for _ in range(3))
        return cls(np.zeros(steps), np.zeros(steps), np.zeros((agents, steps)), *vectors)


@inline_kernel
def _smooth_step(argument: float) -> float:
    """(1 + tanh) / 2. The derivative of its logarithm is 2 (1 - itself)."""
    return 1 / (1 + math.exp(-2 * max(argument, -300.0)))


@inline_kernel
def _goal_offset(state: float, goal: float) -> float:
    return 0.0 if math.isnan(goal) else state - goal


@inline_kernel
def _apart(out: Indicators, radii: Array, j: int) -> float:
    """C = Π c_kl, where c_kl steps up as |x_k - x_l|² passes the square of the two radii's sum."""
    product, at = 1.0, out.positions
    for k in range(len(radii)):
        for other in range(k):
            square = 0.0
            for axis in range(3):
                square += (at[k, j, axis] - at[other, j, axis]) ** 2
            argument = PAIR_SHARPNESS * (square - (radii[k] + radii[other]) ** 2)
            if argument < SATURATION:
                value = _smooth_step(argument)
                product *= value
                for axis in range(3):
                    slope = 4 * PAIR_SHARPNESS * (1 - value) * (at[k, j, axis] - at[other, j, axis])
                    out.apart_slopes[k, j, axis] += slope
                    out.apart_slopes[other, j, axis] -= slope
    return product


@inline_kernel
def _free(position: Array, radius: float, time: float, world: World, slope: Array) -> float:
    """O steps up with d |d|, where d is the signed gap from the body to the nearest obstacle."""
    gap, nearest, distance = math.inf, -1, 0.0
    for index in range(len(world.sizes)):
        square = 1e-200
        for axis in range(world.axes[index]):
            square += (
                position[axis] - world.centers[index, axis] - time * world.velocities[index, axis]
            ) ** 2
        if math.sqrt(square) - world.sizes[index] - radius < gap:
            distance, nearest = math.sqrt(square), index
            gap = distance - world.sizes[index] - radius
    if nearest < 0 or OBSTACLE_SHARPNESS * gap * abs(gap) > SATURATION:
        return 1.0
    value = _smooth_step(OBSTACLE_SHARPNESS * gap * abs(gap))
    for axis in range(world.axes[nearest]):
        offset = (
            position[axis] - world.centers[nearest, axis] - time * world.velocities[nearest, axis]
        )
        slope[axis] = 4 * OBSTACLE_SHARPNESS * (1 - value) * abs(gap) * offset / distance
    return value


@kernel
def evaluate(states: Array, world: World, goal_sharpness: float, out: Indicators) -> None:
    """Fill `out` for states by agent and step. `goal_sharpness` is A₁."""
    agents, steps, size = states.shape
    for j in range(steps):
        square = 0.0
        for i in range(agents):
            for k in range(size):
                square += _goal_offset(states[i, j, k], world.goals[i, k]) ** 2
            for axis in range(3):
                out.positions[i, j, axis] = states[i, j, axis] if axis < world.spaces[i] else 0.0
                out.apart_slopes[i, j, axis] = out.free_slopes[i, j, axis] = 0.0
            out.free[i, j] = _free(
                out.positions[i, j], world.radii[i], world.times[j], world, out.free_slopes[i, j]
            )
        out.away[j] = 1 - math.exp(-goal_sharpness * square)
        out.apart[j] = _apart(out, world.radii, j)


@kernel
def differentiate(
    states: Array,
    world: World,
    goal_sharpness: float,
    at: Indicators,
    values: Array,
    slopes: Array,
    out: Array,
) -> None:
    """∂𝓗/∂x by agent and step, from each agent's own H (`values`) and ∂H/∂x (`slopes`)."""
    agents, steps, size = states.shape
    for j in range(steps):
        total = 0.0
        for i in range(agents):
            total += at.free[i, j] * values[i, j]
        moving = at.away[j] * at.apart[j]
        goal_pull = 2 * goal_sharpness * (1 - at.away[j]) * (at.apart[j] * total - 1)
        for i in range(agents):
            for k in range(size):
                offset = _goal_offset(states[i, j, k], world.goals[i, k])
                out[i, j, k] = goal_pull * offset + moving * at.free[i, j] * slopes[i, j, k]
            own = at.free[i, j] * values[i, j]
            for axis in range(world.spaces[i]):
                out[i, j, axis] += moving * (
                    total * at.apart_slopes[i, j, axis] + own * at.free_slopes[i, j, axis]
                )
