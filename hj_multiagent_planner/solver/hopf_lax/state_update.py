"""The state update: damped Gauss-Newton with Armijo backtracking.

    (x, dt)  <-  argmin of  time_cost(dt) + Σ_j envelope(x_{j-1}, x_j, dt; p_j) + contacts(x, dt)

The paper takes one gradient step here. Minimising the Moreau envelope instead needs tens of steps
in place of thousands. See Nocedal and Wright, "Numerical Optimization", chapters 3 and 10.
"""

import math
from typing import NamedTuple

from ...jit import inner_kernel, kernel, plain_int
from ...problem import Array
from ..collision.primitives import Record, Records, Scene
from .assembly import assemble
from .block_cholesky import dot
from .contacts import find_contacts
from .costate_prox import moreau_envelope, update_costates
from .member_tracks import refresh_chord_errors, sample_member
from .newton_step import newton_step
from .objective import best_deadline, time_cost
from .variables import Couplings, Group, Schedule, System, arrival, dt_index

SUFFICIENT_DECREASE = 1e-4
MAX_BACKTRACKS = 12
LARGEST_TURN = 1.0  # rad in one iteration
LARGEST_STRETCH = 0.3  # of dt in one iteration


class Workspace(NamedTuple):
    system: System
    couplings: Couplings
    contacts: Records
    previous: Array
    nodes: Array


@inner_kernel
def _evaluate(
    scene: Scene,
    group: Group,
    unknowns: Array,
    schedule: Schedule,
    rows: Array,
    contacts: Records,
    progress: Record,
) -> float:
    merit = time_cost(group.members, unknowns, schedule)
    for member in group.members:
        merit += moreau_envelope(group, member, unknowns, schedule, rows)
        sample_member(scene.shapes, scene.traffic, member, unknowns)
    penalty, progress.contacts = find_contacts(
        scene.shapes,
        scene.terrain,
        scene.traffic,
        group.members,
        schedule.contact_penalty,
        contacts,
    )
    return merit + penalty


@inner_kernel
def _longest_move(members: Records, unknowns: Array, step: Array) -> float:
    """The largest share of the step that stays within the trust region."""
    ratio = 1.0
    for member in members:
        last = dt_index(member)
        ratio = max(ratio, abs(step[last]) / (LARGEST_STRETCH * unknowns[last]))
        for node in range(member.first, last, member.size):
            ratio = max(ratio, max(abs(step[node]), abs(step[node + 1])) / member.largest_move)
            if member.yaw >= 0:
                ratio = max(ratio, abs(step[node + member.yaw]) / LARGEST_TURN)
    return 1 / ratio


@inner_kernel
def _move(unknowns: Array, previous: Array, step: Array, length: float) -> None:
    for index in range(len(unknowns)):
        unknowns[index] = previous[index] + length * step[index] if length else previous[index]


@inner_kernel
def _share_deadline(members: Records, unknowns: Array, schedule: Schedule) -> None:
    deadline = best_deadline(members, unknowns, schedule)
    for member in members:
        late = max(0.0, arrival(unknowns, member) - deadline) if schedule.deadline_weight else 0.0
        member.pull = member.weight + min(
            schedule.deadline_weight, schedule.deadline_stiffness * late
        )


@inner_kernel
def _begin_round(
    scene: Scene,
    group: Group,
    unknowns: Array,
    schedule: Schedule,
    work: Workspace,
    progress: Record,
) -> float:
    scratch = work.system.jacobian
    for member in group.members:
        refresh_chord_errors(
            scene.shapes, scene.traffic, group, member, unknowns, scratch, work.nodes
        )
    return _evaluate(scene, group, unknowns, schedule, scratch[0], work.contacts, progress)


@inner_kernel
def _line_search(
    scene: Scene,
    group: Group,
    unknowns: Array,
    schedule: Schedule,
    work: Workspace,
    progress: Record,
    merit: float,
    promised: float,
) -> tuple[float, float]:
    """Move along the step. Returns the share of it that was taken, possibly none, and the merit."""
    system, members, rows = work.system, group.members, work.system.jacobian[0]
    _move(work.previous, unknowns, system.step, 0.0)
    length, trial = _longest_move(members, unknowns, system.step), merit
    for backtracks in range(MAX_BACKTRACKS + 1):
        length = length if backtracks < MAX_BACKTRACKS else 0.0
        _move(unknowns, work.previous, system.step, length)
        trial = _evaluate(scene, group, unknowns, schedule, rows, work.contacts, progress)
        if trial <= merit - SUFFICIENT_DECREASE * length * promised:
            break
        # The minimum of the parabola through both values and the slope.
        share = length * promised / (2 * (trial - merit + length * promised))
        length *= min(0.5, share) if share > 0.15 else 0.15
    return length, trial


@kernel
def run_round(
    scene: Scene, group: Group, unknowns: Array, schedule: Schedule, work: Workspace, state: Records
) -> None:
    """Damped Gauss-Newton steps on the envelope, and then one proximal step on the costates."""
    system, progress, members = work.system, state[0], group.members
    merit = _begin_round(scene, group, unknowns, schedule, work, progress)
    for _ in range(schedule.max_steps):
        _share_deadline(members, unknowns, schedule)
        for member in members:
            assemble(system, group, member, unknowns, schedule, progress.damping)
        contacts = work.contacts[: progress.contacts]
        newton_step(system, work.couplings, members, scene.traffic, unknowns, schedule, contacts)
        promised = -dot(system.gradient, system.step, plain_int(0), len(unknowns))
        if not 0 < promised < math.inf:
            break
        length, trial = _line_search(
            scene, group, unknowns, schedule, work, progress, merit, promised
        )
        gain = (merit - trial) / (promised / 2)
        change = 0.5 if gain > 0.7 else (1.0 if gain > 0.3 else 2.0)
        progress.damping = min(
            schedule.most_damping, max(schedule.least_damping, change * progress.damping)
        )
        merit = trial
        if promised < schedule.tolerance or length == 0:
            break
    progress.excess = 0.0
    progress.residual = update_costates(group, schedule.penalty)
    if progress.residual < schedule.accuracy:
        # This may be the last round, and the chord errors have moved with the states.
        _begin_round(scene, group, unknowns, schedule, work, progress)
    for contact in work.contacts[: progress.contacts]:
        progress.excess = max(progress.excess, contact.excess)
