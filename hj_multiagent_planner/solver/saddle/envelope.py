"""The Hopf-Lax sum with its costates maximised out.

    max_p  <p, x_j - x_{j-1}> - dt H(p) - |p - p_old|² / (2 penalty)

In the vehicle's frame H is a sum of one-sided absolute values, so the maximiser, the prox of H, is
a soft threshold on each row. Its value is a Moreau envelope: penalty / 2 times the squared distance
from the shifted row to what dt allows.
"""

from ...jit import call_model, inline_kernel, inner_kernel
from ...problem import Array
from ..layout import Record, Records
from .layout import Group, Schedule

DIFFERENCE_STEP = 2.0**-22


@inline_kernel
def dt_index(member: Record) -> int:
    return member.first + (member.steps + 1) * member.size


@inline_kernel
def state_span(member: Record, node: int) -> slice:
    first = member.first + node * member.size
    return slice(first, first + member.size)


@inline_kernel
def parameter_span(member: Record) -> slice:
    return slice(member.first_parameter, member.first_parameter + member.parameters)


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
def envelope(
    group: Group, member: Record, unknowns: Array, schedule: Schedule, rows: Array
) -> float:
    """One member's envelope and effort. Leaves each row's prox in `group.residuals`."""
    dt, parameters = unknowns[dt_index(member)], group.parameters[parameter_span(member)]
    penalty = schedule.penalty / member.nominal_dt
    shift, total, index = 1 / penalty, 0.0, member.first_costate
    for step in range(member.steps):
        before, after = unknowns[state_span(member, step)], unknowns[state_span(member, step + 1)]
        call_model(member.step_rows, (before, after, dt, parameters, rows))
        for row in range(member.rows):
            rate, residual = group.rates[member.first_rate + row], group.residuals[index]
            shifted = rows[row] * rate.inverse_scale + group.costates[index] * shift
            residual.value, residual.slope, energy = soft_threshold(
                shifted, rate.low * dt, rate.high * dt, schedule.smoothing * shift
            )
            residual.limit = rate.high if residual.value > 0 else rate.low
            total += energy
            index += 1
    effort = 0.0
    for index in range(member.first, dt_index(member) - member.size):
        effort += group.stiffness[index] * (unknowns[index + member.size] - unknowns[index]) ** 2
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


@inline_kernel
def arrival(unknowns: Array, member: Record) -> float:
    return member.steps * unknowns[dt_index(member)]


@inline_kernel
def patience(member: Record) -> float:
    """The stiffness against arriving too early, which no contact can undo once parked."""
    return 20 * member.weight / member.nominal_dt


@inner_kernel
def best_deadline(members: Records, unknowns: Array, schedule: Schedule) -> float:
    """The M that minimises weight M + stiffness / 2 Σ max(0, arrival - M)²: a smooth makespan."""
    deadline = schedule.deadline_floor
    for _ in range(len(members)):
        late, total = 0, 0.0
        for member in members:
            if arrival(unknowns, member) > deadline:
                late, total = late + 1, total + arrival(unknowns, member)
        later = (total - schedule.deadline_weight / schedule.deadline_stiffness) / max(late, 1)
        if later <= deadline:
            break
        deadline = later
    return deadline


@inner_kernel
def time_cost(members: Records, unknowns: Array, schedule: Schedule) -> float:
    deadline, total = best_deadline(members, unknowns, schedule), 0.0
    for member in members:
        total += member.weight * arrival(unknowns, member)
        total += patience(member) * max(0.0, member.earliest - arrival(unknowns, member)) ** 2 / 2
        if schedule.deadline_weight > 0:
            total += (
                schedule.deadline_stiffness
                * max(0.0, arrival(unknowns, member) - deadline) ** 2
                / 2
            )
    return total + schedule.deadline_weight * deadline


@inline_kernel
def step_jacobian(
    group: Group, member: Record, unknowns: Array, step: int, jacobian: Array
) -> None:
    """The rows' derivatives, from the model or else by differences. Uses two spare rows."""
    dt, parameters = unknowns[dt_index(member)], group.parameters[parameter_span(member)]
    before, after = unknowns[state_span(member, step)], unknowns[state_span(member, step + 1)]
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
