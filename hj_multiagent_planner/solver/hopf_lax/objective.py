"""The cost of time, which the Hopf-Lax sum is added to.

    Σ_i weight_i T_i  +  deadline_weight · max_i T_i,    where T_i = steps_i · dt_i

The maximum is smoothed: it is a shared deadline, with a quadratic penalty on arriving after it.
"""

from ...jit import inline_kernel, inner_kernel
from ...problem import Array
from ..collision.primitives import Record, Records
from .variables import Schedule, arrival


@inline_kernel
def earliness_stiffness(member: Record) -> float:
    """The penalty on arriving before traffic has crossed the goal. A parked body cannot dodge."""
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
        total += (
            earliness_stiffness(member)
            * max(0.0, member.earliest - arrival(unknowns, member)) ** 2
            / 2
        )
        if schedule.deadline_weight > 0:
            total += (
                schedule.deadline_stiffness
                * max(0.0, arrival(unknowns, member) - deadline) ** 2
                / 2
            )
    return total + schedule.deadline_weight * deadline
