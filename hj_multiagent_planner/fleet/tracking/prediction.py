"""Where a held control takes a robot, cheaply enough for every tick of a control loop."""

from __future__ import annotations

import math

import numpy as np

from ...problem import Array, Model
from ...problem.numerics import midpoint_step

LONGEST_STEP = 0.05  # s


def predict(model: Model, state: Array, control: Array, duration: float) -> Array:
    """The state after holding `control`, by the midpoint rule: half the work of `Model.advance`."""
    steps = math.ceil(abs(duration) / LONGEST_STEP - 1e-6)
    state, scratch = np.array(state, dtype=np.float64), np.empty((3, len(state)))
    for _ in range(steps):
        midpoint_step(
            model.kernels.dynamics, model.parameters, state, control, duration / steps, scratch
        )
    return state
