"""From states to held controls, and the states that those really reach."""

import math

import numpy as np

from ..jit import ModelCode, call_model, inner_kernel, kernel
from ..problem import Array
from ..problem.numerics import CLASSICAL, runge_kutta

TURN_PER_SUBSTEP = 0.15  # rad
NUDGE = 1e-6
NO_GAINS = np.zeros((0, 0, 0))

_runge_kutta = inner_kernel(runge_kutta(CLASSICAL, call_model))


@kernel
def drive_nodes(
    code: ModelCode,
    parameters: Array,
    yaw: int,
    limits: Array,
    nodes: Array,
    dt: float,
    gains: Array,
    states: Array,
    controls: Array,
    scratch: Array,
) -> float:
    """Returns how far the driven states stray from `nodes`. `limits` has rows of lows and highs."""
    drift = 0.0
    for step in range(len(controls)):
        state, control, aim = states[step + 1], controls[step], nodes[step + 1]
        # Without gains, aiming from the driven state keeps small errors from adding up.
        origin = nodes[step] if len(gains) else states[step]
        call_model(code.step_control, (origin, aim, dt, parameters, control))
        for i in range(len(control)):
            for j in range(gains.shape[2]):
                control[i] -= gains[step, i, j] * (states[step, j] - origin[j])
            control[i] = min(max(control[i], limits[0, i]), limits[1, i])
        for i in range(len(state)):
            state[i] = states[step, i]
        turn = min(abs(aim[yaw] - state[yaw]), 10.0) if yaw >= 0 else 0.0
        substeps = (8 if len(gains) else 4) + int(turn / TURN_PER_SUBSTEP)
        for _ in range(substeps):
            _runge_kutta(code.dynamics, parameters, state, control, dt / substeps, scratch)
        for i in range(len(state)):
            error = abs(state[i] - aim[i])
            drift = math.inf if math.isnan(error) else max(drift, error)
    return drift


@kernel
def _nudged_steps(
    code: ModelCode, parameters: Array, nodes: Array, dt: float, ends: Array, scratch: Array
) -> None:
    """Where each step ends with one entry of its state or control nudged, and last with none."""
    size = nodes.shape[1]
    control = scratch[3, : ends.shape[1] - size - 1]
    for step in range(len(ends)):
        for entry in range(ends.shape[1]):
            state = ends[step, entry]
            call_model(code.step_control, (nodes[step], nodes[step + 1], dt, parameters, control))
            for i in range(size):
                state[i] = nodes[step, i] + NUDGE * (entry == i)
            for i in range(len(control)):
                control[i] += NUDGE * (entry == size + i)
            _runge_kutta(code.dynamics, parameters, state, control, dt, scratch)


def tracking_gains(
    code: ModelCode, parameters: Array, limits: Array, nodes: Array, dt: float
) -> Array:
    """The gains of the linear-quadratic regulator along `nodes`, by the Riccati recursion.

    Aiming at the next node cannot correct what the controls do not act on directly, such as a
    quadcopter's position, and over a long trip those errors grow.
    """
    size, inputs = nodes.shape[1], limits.shape[1]
    ends = np.empty((len(nodes) - 1, size + inputs + 1, size))
    _nudged_steps(code, parameters, nodes, dt, ends, np.empty((4, max(size, inputs))))
    ranges = np.where(np.isfinite(limits).all(axis=0), limits[1] - limits[0], 1.0)
    prices = np.diag(np.concatenate([np.ones(size), ranges**-2]))
    gains, to_go = np.empty((len(ends), inputs, size)), np.eye(size)
    for step in reversed(range(len(ends))):
        slopes = (ends[step, :-1] - ends[step, -1]) / NUDGE
        cost = prices + slopes @ to_go @ slopes.T
        gains[step] = np.linalg.solve(cost[size:, size:], cost[size:, :size])
        to_go = cost[:size, :size] - cost[:size, size:] @ gains[step]
        to_go = (to_go + to_go.T) / 2
    return gains
