"""The Gauss-Newton step of a group, by Woodbury's identity on the members' own factors.

With A = L Lᵀ block diagonal, C the rows that couple members, and Y = C L⁻ᵀ,

    (A + CᵀC)⁻¹ = L⁻ᵀ (I - Yᵀ (I + Y Yᵀ)⁻¹ Y) L⁻¹

so the only dense system has one row for each contact between agents.
"""

import math

from ...jit import inline_kernel, inner_kernel, plain_int
from ...problem import Array
from ..collision.primitives import Record, Records, TrackTable
from .assembly import add_row
from .block_cholesky import dot, factor, solve_dense, solve_lower, solve_upper, span
from .objective import best_deadline
from .variables import Couplings, Schedule, System, arrival, dt_index

# The deadline is an unknown without curvature of its own: its rows' stiffness over its damping.
DEADLINE_FREEDOM = 1e4


@inline_kernel
def _locate(
    member: Record, on_clock: bool, index: int, end: int, ticks_per_step: float
) -> tuple[int, float, float]:
    """The step that holds one end of an interval, the share of that step, and steps gone by."""
    if not on_clock:
        return index, float(end), 0.0
    gone = max(0, index + end) / ticks_per_step
    if gone >= member.steps:
        return member.steps - 1, 1.0, 0.0
    return int(gone), gone - int(gone), gone


@inline_kernel
def _add_end(
    row: Array,
    member: Record,
    unknowns: Array,
    place: tuple[int, float, float],
    slopes: tuple[float, float, float, float],
) -> None:
    """Add to `row` the derivatives through one interpolated pose, given those by (x, y, z, yaw)."""
    step, share, gone = place
    size, dt = member.size, unknowns[dt_index(member)]
    for axis in range(4):
        entry = member.yaw if axis == 3 else (axis if axis < member.space else -1)
        if entry >= 0:
            before = member.first + step * size + entry
            row[entry] += (1 - share) * slopes[axis]
            row[size + entry] += share * slopes[axis]
            row[2 * size] -= slopes[axis] * (unknowns[before + size] - unknowns[before]) * gone / dt


@inline_kernel
def _slopes(contact: Record, is_own: bool, end: int) -> tuple[float, float, float, float]:
    """The gap's derivatives by one body's pose at one end of the interval."""
    share = contact.share if end else 1 - contact.share
    turns = (
        (contact.own_first, contact.own_last)
        if is_own
        else (contact.other_first, contact.other_last)
    )
    signed = share if is_own else -share
    return (
        signed * contact.normal_x,
        signed * contact.normal_y,
        signed * contact.normal_z,
        share * turns[end],
    )


@inline_kernel
def _clear(vector: Array) -> None:
    for index in range(len(vector)):
        vector[index] = 0.0


@inner_kernel
def _new_side(
    couplings: Couplings, sides: int, row: int, members: Records, place: int, begin: int
) -> None:
    side, vector = couplings.sides[sides], couplings.vectors[sides]
    side.row, side.member, side.begin = row, place, begin
    _clear(vector[begin : (members[place].steps + 1) * members[place].size + 1])


@inner_kernel
def _add_contact(
    system: System,
    couplings: Couplings,
    members: Records,
    traffic: TrackTable,
    unknowns: Array,
    contact: Record,
    rows: int,
    sides: int,
) -> int:
    """Put a contact into the band if it fits, or else make it coupling row number `rows`."""
    other = traffic.tracks[contact.other].member if contact.other >= 0 else -1
    row, force = system.jacobian[0], -contact.stiffness * contact.depth
    for is_own in (True, False):
        place = traffic.tracks[contact.own].member if is_own else other
        if place < 0:
            continue
        member = members[place]
        on_clock, ratio = (
            not is_own or contact.own == member.track,
            unknowns[dt_index(member)] / traffic.tick,
        )
        index = contact.index if is_own else contact.index - contact.shift
        first = _locate(member, on_clock, index, plain_int(contact.share == 1), ratio)
        last = _locate(member, on_clock, index, plain_int(contact.share > 0), ratio)
        fits = (other < 0 and first[0] == last[0]) or rows >= len(couplings.gram)
        if not fits:
            _new_side(couplings, sides, rows, members, place, first[0] * member.size)
            sides += 1
        _clear(row)
        for end in range(2):
            where = last if end else first
            _add_end(row, member, unknowns, where, _slopes(contact, is_own, end))
            if end == 0 and first[0] == last[0]:
                continue
            add_row(system, member, where[0], row, force, contact.stiffness if fits else 0.0)
            if not fits:
                vector, scale = couplings.vectors[sides - 1], math.sqrt(contact.stiffness)
                for column in range(2 * member.size):
                    vector[where[0] * member.size + column] += scale * row[column]
                vector[dt_index(member) - member.first] += scale * row[2 * member.size]
            _clear(row)
    return sides


@inner_kernel
def _add_deadline(
    system: System, couplings: Couplings, members: Records, unknowns: Array, schedule: Schedule
) -> int:
    """One coupling row for each member that is late; none while the deadline is at its floor."""
    deadline, rows = best_deadline(members, unknowns, schedule), plain_int(0)
    for place in range(len(members)):
        member = members[place]
        late, last = arrival(unknowns, member) - deadline, dt_index(member)
        if late <= 0:
            continue
        system.gradient[last] += schedule.deadline_stiffness * late * member.steps
        if deadline > schedule.deadline_floor:
            _new_side(couplings, rows, rows, members, place, last - member.first)
            couplings.vectors[rows, last - member.first] = (
                math.sqrt(schedule.deadline_stiffness) * member.steps
            )
            rows += 1
        else:
            system.border[last] += schedule.deadline_stiffness * member.steps**2
    return rows


@inner_kernel
def _correct(
    system: System,
    couplings: Couplings,
    members: Records,
    deadline_rows: int,
    rows: int,
    count: int,
) -> None:
    """Take Yᵀ (I + Y Yᵀ)⁻¹ Y of the forward-solved step away from it."""
    sides, vectors, gram, weights = couplings
    for i in range(rows):
        weights[i] = 0.0
        for j in range(i + 1):
            gram[i, j] = (i == j) + (DEADLINE_FREEDOM if i < deadline_rows else 0.0)
    for i in range(count):
        side = sides[i]
        step = system.step[span(members[side.member])]
        solve_lower(system, members[side.member], vectors[i], side.begin)
        weights[side.row] += dot(vectors[i], step, side.begin, len(step))
        for j in range(i + 1):
            if sides[j].member == side.member:
                begin = max(side.begin, sides[j].begin)
                gram[side.row, sides[j].row] += dot(vectors[i], vectors[j], begin, len(step))
    solve_dense(gram, weights, rows)
    for i in range(count):
        step = system.step[span(members[sides[i].member])][sides[i].begin :]
        vector, weight = vectors[i, sides[i].begin :], weights[sides[i].row]
        for index in range(len(step)):
            step[index] -= weight * vector[index]


@inner_kernel
def newton_step(
    system: System,
    couplings: Couplings,
    members: Records,
    traffic: TrackTable,
    unknowns: Array,
    schedule: Schedule,
    contacts: Records,
) -> None:
    """Add the contacts and the deadline to an assembled system, and solve it into `system.step`."""
    deadline_rows = plain_int(0)
    if schedule.deadline_weight > 0:
        deadline_rows = _add_deadline(system, couplings, members, unknowns, schedule)
    rows, sides = deadline_rows, deadline_rows
    for contact in contacts:
        more = _add_contact(system, couplings, members, traffic, unknowns, contact, rows, sides)
        rows, sides = rows + (more > sides), more
    for index in range(len(system.step)):
        system.step[index] = -system.gradient[index]
    for member in members:
        factor(system, member)
        solve_lower(system, member, system.step[span(member)], plain_int(0))
    _correct(system, couplings, members, deadline_rows, rows, sides)
    for member in members:
        solve_upper(system, member, system.step[span(member)])
