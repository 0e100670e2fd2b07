"""The Hamiltonian: the support function of a vehicle's velocities.

    H(x, p) = max over the controls u of <p, f(x, u)>

A model gives the *rows* r(x_{j-1}, x_j) of a step, which are its change of state in the vehicle's
own frame. The step can be driven when each row lies in [low·dt, high·dt]. In that frame

    H(p) = Σ_k max(low_k p_k, high_k p_k)

For the paper's car, the rows are the distance rolled, the sideways slip and the turn, and
H = max_speed |p_1| + max_turn_rate |p_3|.
"""

import numpy as np

from ...jit import call_model, inline_kernel
from ...problem import Array, Model
from ..collision.primitives import Record
from .variables import Group, dt_index, parameter_span, step_states

# Rows that must be zero have scale / this, so that slipping sideways is no way to save time.
EQUALITY_WEIGHT = 2.0
DIFFERENCE_STEP = 2.0**-22


def hamiltonian_coefficients(model: Model, speed: float) -> Array:
    """Each row's low and high over its scale, and the inverse of the scale: rows of `RATE`."""
    return np.array(
        [
            (low / scale, high / scale, (EQUALITY_WEIGHT if low == high else 1.0) / scale)
            for low, high, scale in model.step_rates(speed)
        ]
    )


@inline_kernel
def step_jacobian(
    group: Group, member: Record, unknowns: Array, step: int, jacobian: Array
) -> None:
    """The rows' derivatives, from the model or else by differences. Uses two spare rows."""
    dt, parameters = unknowns[dt_index(member)], group.parameters[parameter_span(member)]
    before, after = step_states(unknowns, member, step)
    for index in range(member.rows * jacobian.shape[1]):
        jacobian.flat[index] = 0.0
    if member.step_jacobian:
        call_model(member.step_jacobian, (before, after, dt, parameters, jacobian))
        return
    rows, nudged = jacobian[member.rows], jacobian[member.rows + 1]
    call_model(member.step_rows, (before, after, dt, parameters, rows))
    for column in range(2 * member.size + 1):
        index = member.first + step * member.size + column
        index = index if column < 2 * member.size else dt_index(member)
        value = unknowns[index]
        unknowns[index] = value + DIFFERENCE_STEP
        call_model(
            member.step_rows, (before, after, unknowns[dt_index(member)], parameters, nudged)
        )
        unknowns[index] = value
        for row in range(member.rows):
            jacobian[row, column] = (nudged[row] - rows[row]) / DIFFERENCE_STEP
