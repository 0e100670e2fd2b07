"""The costate update: the prox of the Hamiltonian, and its Moreau envelope.

    p_j  <-  argmax over p of  <p, x_j - x_{j-1}> - dt H(p) - |p - p_j|² / (2 penalty)

H is a sum of one-sided absolute values (see `hamiltonian.py`), so this is a soft threshold on each
row r of the step:

    p  <-  penalty · (s - clip(s, low·dt, high·dt)),    where s = r + p / penalty

The value of the maximum is the Moreau envelope, penalty / 2 · (s - clip(s))², up to a constant.
"""

from ...jit import call_model, inline_kernel, inner_kernel
from ...problem import Array
from ..collision.primitives import Record
from ..simd import unsigned, window
from .variables import Group, Schedule, dt_index, parameter_span, step_states


@inline_kernel
def soft_threshold(
    value: float, low: float, high: float, width: float
) -> tuple[float, float, float]:
    """How far `value` lies outside [low, high], the slope of that, and its integral.

    Corners are rounded over ±`width`, so that Newton's method feels a limit before it crosses it.
    """
    if low == high:
        return value - low, 1.0, (value - low) ** 2 / 2
    width = min(width, (high - low) / 2)
    sign, beyond = (1.0, value - high) if value - high > low - value else (-1.0, low - value)
    if beyond <= -width:
        return 0.0, 0.0, 0.0
    if beyond >= width:
        return sign * beyond, 1.0, beyond * beyond / 2 + width * width / 6
    slope = (beyond + width) / (2 * width)
    return sign * width * slope * slope, slope, 2 * width * width * slope**3 / 3


@inner_kernel
def moreau_envelope(
    group: Group, member: Record, unknowns: Array, schedule: Schedule, rows: Array
) -> float:
    """One member's envelope and effort. Leaves each row's prox in `group.residuals`."""
    dt, parameters = unknowns[dt_index(member)], group.parameters[parameter_span(member)]
    penalty = schedule.penalty / member.nominal_dt
    shift, total, index = 1 / penalty, 0.0, member.first_costate
    rates, width = window(group.rates, member.first_rate, member.rows), schedule.smoothing * shift
    for step in range(member.steps):
        before, after = step_states(unknowns, member, step)
        call_model(member.step_rows, (before, after, dt, parameters, rows))
        for row in range(len(rates)):
            rate, residual = rates[row], group.residuals[unsigned(index)]
            shifted = rows[row] * rate.inverse_scale + group.costates[unsigned(index)] * shift
            residual.value, residual.slope, energy = soft_threshold(
                shifted, rate.low * dt, rate.high * dt, width
            )
            residual.limit = rate.high if residual.value > 0 else rate.low
            total += energy
            index += 1
    effort, count = 0.0, member.steps * member.size
    stiffness = window(group.stiffness, member.first, count)
    before = window(unknowns, member.first, count)
    after = window(unknowns, member.first + member.size, count)
    for index in range(count):
        effort += stiffness[index] * (after[index] - before[index]) ** 2
    return penalty * total + schedule.effort * member.weight * effort / (2 * member.nominal_dt)


@inner_kernel
def update_costates(group: Group, penalty: float) -> float:
    """Accept the prox. Returns the largest change over the penalty: the relative residual."""
    largest = 0.0
    for member in group.members:
        for index in range(member.first_costate, member.first_costate + member.steps * member.rows):
            costate = group.residuals[index].value * penalty / member.nominal_dt
            largest = max(largest, abs(costate - group.costates[index]))
            group.costates[index] = costate
    return largest / penalty
