"""Jacobians and inverse dynamics of any model, by finite differences."""

from __future__ import annotations

import numpy as np

from ...problem import Array, Model

DIFFERENCE_STEP = 1e-5


def state_jacobian(model: Model, state: Array, control: Array) -> Array:
    """The derivative of the dynamics by the state."""
    rates = [model.dynamics(state + step, control) for step in DIFFERENCE_STEP * np.eye(len(state))]
    return np.asarray((np.array(rates) - model.dynamics(state, control)).T / DIFFERENCE_STEP)


def control_jacobian(model: Model, state: Array, control: Array) -> Array:
    """The derivative of the dynamics by the control."""
    rates = [
        model.dynamics(state, control + step) for step in DIFFERENCE_STEP * np.eye(len(control))
    ]
    return np.asarray((np.array(rates) - model.dynamics(state, control)).T / DIFFERENCE_STEP)


def inverse_dynamics(model: Model, state: Array, rate: Array) -> Array:
    """The control whose time derivative of the state is nearest to `rate`."""
    control = np.zeros(model.control_size)
    for _ in range(3):
        missing = rate - model.dynamics(state, control)
        if abs(missing).max() < 1e-9:
            break
        control += np.linalg.lstsq(control_jacobian(model, state, control), missing, rcond=1e-6)[0]
    return control


def pose_entries(model: Model) -> list[int]:
    """The state entries of the position and the yaw."""
    return [*range(model.space), *([] if model.yaw_index is None else [model.yaw_index])]


def rate_entries(model: Model) -> list[int]:
    """The state entries that are velocities: at rest, a change in one sets the pose moving."""
    pose = pose_entries(model)
    effect = abs(
        state_jacobian(model, np.zeros(model.state_size), np.zeros(model.control_size))[pose]
    )
    return [i for i in range(model.state_size) if i not in pose and effect[:, i].max() > 1e-3]
