"""From states to held controls, and the states that those really reach."""

import math

from ..jit import ModelCode, call_model, inner_kernel, kernel
from ..problem import Array
from ..problem.numerics import CLASSICAL, runge_kutta

TURN_PER_SUBSTEP = 0.15  # rad


_runge_kutta = inner_kernel(runge_kutta(CLASSICAL, call_model))


@kernel
def drive_nodes(
    code: ModelCode,
    parameters: Array,
    yaw: int,
    limits: Array,
    nodes: Array,
    dt: float,
    states: Array,
    controls: Array,
    scratch: Array,
) -> float:
    """Returns how far the driven states stray from `nodes`. `limits` has rows of lows and highs."""
    drift = 0.0
    for step in range(len(controls)):
        state, control, aim = states[step + 1], controls[step], nodes[step + 1]
        # Aiming from the driven state keeps small errors from adding up.
        call_model(code.step_control, (states[step], aim, dt, parameters, control))
        for i in range(len(control)):
            control[i] = min(max(control[i], limits[0, i]), limits[1, i])
        for i in range(len(state)):
            state[i] = states[step, i]
        turn = min(abs(aim[yaw] - state[yaw]), 10.0) if yaw >= 0 else 0.0
        substeps = 4 + int(turn / TURN_PER_SUBSTEP)
        for _ in range(substeps):
            _runge_kutta(code.dynamics, parameters, state, control, dt / substeps, scratch)
        for i in range(len(state)):
            error = abs(state[i] - aim[i])
            drift = math.inf if math.isnan(error) else max(drift, error)
    return drift
