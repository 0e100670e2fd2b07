"""The gradient and the Gauss-Newton matrix of each member alone."""

from ...jit import inline_kernel, inner_kernel, plain_int
from ...problem import Array
from ..collision.primitives import Record
from ..simd import add_scaled, unsigned
from .hamiltonian import step_jacobian
from .objective import earliness_stiffness
from .variables import Group, Schedule, System, arrival, dt_index

PINNED = 1e30


@inline_kernel
def _add_row(
    system: System, first: int, last: int, size: int, row: Array, force: float, weight: float
) -> None:
    band, by_dt = system.band, row[2 * size]
    add_scaled(system.gradient, first, row, 0, force, 2 * size)
    add_scaled(system.border, first, row, 0, weight * by_dt, 2 * size)
    for i in range(size):
        if size == 3 or row[i] != 0:
            add_scaled(band[unsigned(first + i)], 0, row, 0, weight * row[i], 2 * size)
    for i in range(size, 2 * size):
        if size == 3 or row[i] != 0:
            add_scaled(band[unsigned(first + i)], 0, row, size, weight * row[i], size)
    system.gradient[last] += force * by_dt
    system.border[last] += weight * by_dt * by_dt


@inline_kernel
def add_row(
    system: System, member: Record, step: int, row: Array, force: float, weight: float
) -> None:
    """Add `force * row` to the gradient and `weight * row rowᵀ` to the matrix.

    The row's entries are by the state before the step, by the state after it, and by dt.
    """
    first, last = member.first + step * member.size, dt_index(member)
    if member.size == 3:
        _add_row(system, first, last, plain_int(3), row, force, weight)
    elif member.size == 12:
        _add_row(system, first, last, plain_int(12), row, force, weight)
    else:
        _add_row(system, first, last, member.size, row, force, weight)


@inner_kernel
def _begin(
    system: System,
    group: Group,
    member: Record,
    unknowns: Array,
    schedule: Schedule,
    damping: float,
) -> None:
    """Start from the terms in the squared steps: the effort, and the damping.

    Damping the steps rather than the states mimics the curvature that Gauss-Newton leaves out.
    """
    size, last = member.size, dt_index(member)
    flat = system.band[member.first : last].flat
    for index in range((last - member.first) * system.band.shape[1]):
        flat[index] = 0.0
    for index in range(member.first, last):
        system.border[unsigned(index)] = system.gradient[unsigned(index)] = 0.0
    effort = schedule.effort * member.weight / member.nominal_dt
    damping *= member.pull / member.nominal_dt
    for block in range(member.first, last - size, size):
        for i in range(size):
            before, after = unsigned(block + i), unsigned(block + size + i)
            force = effort * group.stiffness[before] * (unknowns[after] - unknowns[before])
            system.gradient[before] -= force
            system.gradient[after] += force
            weight = (effort + damping) * group.stiffness[before]
            system.band[before, i] += weight
            system.band[after, i] += weight
            system.band[before, size + i] -= weight
    for i in range(size):
        system.band[member.first + i, i] = PINNED
        if not (member.free_yaw and i == member.yaw):
            system.band[last - size + i, i] = PINNED
    system.gradient[last] = member.weight * member.steps
    system.border[last] = damping * member.steps
    early = member.earliest - arrival(unknowns, member)
    if early > 0:
        system.gradient[last] -= earliness_stiffness(member) * early * member.steps
        system.border[last] += earliness_stiffness(member) * member.steps**2


@inner_kernel
def assemble(
    system: System,
    group: Group,
    member: Record,
    unknowns: Array,
    schedule: Schedule,
    damping: float,
) -> None:
    """Everything but the contacts and the deadline, from the residuals of the last evaluation."""
    _begin(system, group, member, unknowns, schedule, damping)
    penalty, index = schedule.penalty / member.nominal_dt, member.first_costate
    for step in range(member.steps):
        step_jacobian(group, member, unknowns, step, system.jacobian)
        for row in range(member.rows):
            residual, scale = (
                group.residuals[index],
                group.rates[member.first_rate + row].inverse_scale,
            )
            index += 1
            if residual.slope > 0:
                system.jacobian[row, 2 * member.size] -= residual.limit / scale
                force, weight = (
                    penalty * scale * residual.value,
                    penalty * scale * scale * residual.slope,
                )
                add_row(system, member, step, system.jacobian[row], force, weight)
