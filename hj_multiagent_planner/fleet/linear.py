"""Linear control about a motion, for any model: Jacobians, inverse dynamics and LQR gains."""

from __future__ import annotations

import math

import numpy as np

from ..problem import Array, Model

NUDGE = 1e-5
LONGEST_STEP = 0.05  # s
DOUBLINGS = 9  # the gain at rest looks 2⁹ steps ahead


def carried(model: Model, state: Array, control: Array, duration: float) -> Array:
    """The state after holding `control`, by the midpoint rule: half the work of `Model.advance`."""
    steps = math.ceil(abs(duration) / LONGEST_STEP - 1e-6)
    for _ in range(steps):
        middle = state + duration / steps / 2 * model.dynamics(state, control)
        state = state + duration / steps * model.dynamics(middle, control)
    return state


def by_state(model: Model, state: Array, control: Array) -> Array:
    """The derivative of the dynamics by the state."""
    nudged = [model.dynamics(state + nudge, control) for nudge in NUDGE * np.eye(len(state))]
    return np.asarray((np.array(nudged) - model.dynamics(state, control)).T / NUDGE)


def by_control(model: Model, state: Array, control: Array) -> Array:
    """The derivative of the dynamics by the control."""
    nudged = [model.dynamics(state, control + nudge) for nudge in NUDGE * np.eye(len(control))]
    return np.asarray((np.array(nudged) - model.dynamics(state, control)).T / NUDGE)


def control_for_rate(model: Model, state: Array, rate: Array) -> Array:
    """The control whose time derivative of the state is nearest to `rate`."""
    control = np.zeros(model.control_size)
    for _ in range(3):
        missing = rate - model.dynamics(state, control)
        if abs(missing).max() < 1e-9:
            break
        control += np.linalg.lstsq(by_control(model, state, control), missing, rcond=1e-6)[0]
    return control


def pose_entries(model: Model) -> list[int]:
    """The state entries of the position and the yaw."""
    return [*range(model.space), *([] if model.yaw_index is None else [model.yaw_index])]


def rate_entries(model: Model) -> list[int]:
    """The state entries that are velocities: at rest, a nudge to one sets the pose moving."""
    pose = pose_entries(model)
    effect = abs(by_state(model, np.zeros(model.state_size), np.zeros(model.control_size))[pose])
    return [i for i in range(model.state_size) if i not in pose and effect[:, i].max() > 1e-3]


def feedback_gains(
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
    cost = _lasting_cost(transitions[-1], inputs[-1], state_cost, control_cost)
    gains = np.empty((len(inputs), len(control_scales), len(state_scales)))
    for index in reversed(range(len(gains))):
        a, b = transitions[index], inputs[index]
        weighted = b.T @ cost
        gains[index] = np.linalg.solve(control_cost + weighted @ b, weighted @ a)
        cost = state_cost + a.T @ cost @ (a - b @ gains[index])
        cost = (cost + cost.T) / 2
    return gains


def _lasting_cost(a: Array, b: Array, state_cost: Array, control_cost: Array) -> Array:
    """The Riccati recursion by doubling. It stays finite where rest cannot be stabilised."""
    reach, cost = b @ np.linalg.solve(control_cost, b.T), state_cost
    for _ in range(DOUBLINGS):
        damping = np.linalg.inv(np.eye(len(a)) + reach @ cost)
        cost, reach = cost + a.T @ cost @ damping @ a, reach + a @ damping @ reach @ a.T
        a = a @ damping @ a
    return cost
