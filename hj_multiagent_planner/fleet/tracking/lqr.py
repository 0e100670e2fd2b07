"""Time-varying linear-quadratic regulator (LQR), by the discrete Riccati recursion.

See Anderson and Moore, "Optimal Control: Linear Quadratic Methods".
"""

from __future__ import annotations

import numpy as np

from ...problem import Array

DOUBLINGS = 9  # the gain at rest looks 2⁹ steps ahead


def lqr_gains(
    by_states: Array, by_controls: Array, state_scales: Array, control_scales: Array, dt: float
) -> Array:
    """LQR gains at steps of `dt` along a motion, whose last step lasts for ever.

    An error of one state scale costs as much as a correction of one control scale.
    """
    identity = np.eye(len(state_scales))
    step = dt * by_states
    mean = identity + step @ (identity / 2 + step @ (identity / 6 + step / 24))
    transitions, inputs = identity + step @ mean, dt * mean @ by_controls
    state_cost, control_cost = np.diag(state_scales**-2.0), np.diag(control_scales**-2.0)
    cost = _terminal_cost(transitions[-1], inputs[-1], state_cost, control_cost)
    gains = np.empty((len(inputs), len(control_scales), len(state_scales)))
    for index in reversed(range(len(gains))):
        a, b = transitions[index], inputs[index]
        weighted = b.T @ cost
        gains[index] = np.linalg.solve(control_cost + weighted @ b, weighted @ a)
        cost = state_cost + a.T @ cost @ (a - b @ gains[index])
        cost = (cost + cost.T) / 2
    return gains


def _terminal_cost(a: Array, b: Array, state_cost: Array, control_cost: Array) -> Array:
    """The Riccati recursion by doubling. It stays finite where rest cannot be stabilised."""
    reach, cost = b @ np.linalg.solve(control_cost, b.T), state_cost
    for _ in range(DOUBLINGS):
        damping = np.linalg.inv(np.eye(len(a)) + reach @ cost)
        cost, reach = cost + a.T @ cost @ damping @ a, reach + a @ damping @ reach @ a.T
        a = a @ damping @ a
    return cost
