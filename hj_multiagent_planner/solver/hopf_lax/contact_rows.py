"""The gap that a contact aims for, and the rows that an overlap becomes."""

import math
from typing import NamedTuple

from ...jit import inline_kernel, inner_kernel
from ..collision.primitives import Record, Records, Sweep
from ..collision.required_gaps import required_gap, tapered_gap, tapered_margin
from ..collision.separating_axis import (
    CORNERS,
    OWN_FACE,
    VERTICAL,
    Overlap,
    face_frame,
    level_need,
    rise,
    rotate,
)

# Away from a tight start or goal, the pads grow back at this share of the speed.
RECOVERY = 0.03
TOUCHING = 1e-4  # m of overlap that is never a fault
# A tapered margin is aimed for this share of the taper early, as distances lag a round behind.
TAPER_LEAD = 0.04
# No interval asks for more gap than this many metres for each that its nearer end has travelled.
STEEPEST_OPENING = 0.7


class Encounter(NamedTuple):
    """What all the rows of one interval share."""

    own: int
    other: int
    interval: int
    shift: int  # how many ticks earlier the other track is taken
    stiffness: float
    allowance: float  # the depth that the pads can absorb


@inline_kernel
def add_contact(
    contacts: Records,
    count: int,
    encounter: Encounter,
    depth: float,
    share: float,
    normal: tuple[float, float, float],
    turns: tuple[float, float, float, float],
) -> int:
    contact = contacts[min(count, len(contacts) - 1)]  # when full, the last one is overwritten
    contact.own, contact.other, contact.index = encounter.own, encounter.other, encounter.interval
    contact.shift = encounter.shift
    contact.depth, contact.excess = depth, depth - encounter.allowance
    contact.stiffness, contact.share = encounter.stiffness, share
    contact.normal_x, contact.normal_y, contact.normal_z = normal
    contact.own_first, contact.own_last, contact.other_first, contact.other_last = turns
    return min(count + 1, len(contacts))


@inner_kernel
def add_overlap(
    contacts: Records,
    count: int,
    encounter: Encounter,
    corners: Records,
    bodies: tuple[Record, Record],
    sweeps: tuple[Sweep, Sweep],
    found: Overlap,
    gap: float,
) -> int:
    """The rows of the separating direction that `overlap` chose."""
    (own, other), (sweep, passing) = bodies, sweeps
    need = gap + own.radius + other.radius
    if found.kind == CORNERS:
        nx, ny, _ = found.normal
        first, last = _corner_turns(corners[found.own], sweep, nx, ny)
        other_first, other_last = _corner_turns(corners[found.other], passing, -nx, -ny)
        doubled = Encounter(
            encounter.own,
            encounter.other,
            encounter.interval,
            encounter.shift,
            2 * encounter.stiffness,
            encounter.allowance,
        )
        depth, turns = math.sqrt(found.energy / 2), (first, last, other_first, other_last)
        return add_contact(contacts, count, doubled, depth, found.share, found.normal, turns)
    if found.kind == VERTICAL:
        for end in range(2):
            depth = need - rise(sweep[end], other, passing[end], found.normal[2])
            if depth > 0:
                count = add_contact(
                    contacts,
                    count,
                    encounter,
                    depth,
                    float(end),
                    found.normal,
                    (0.0, 0.0, 0.0, 0.0),
                )
        return count
    need = level_need(own, sweep, other, passing, need)
    holder = 0 if found.kind == OWN_FACE else 1
    face, visitor, sign = (
        corners[found.other if holder else found.own],
        bodies[1 - holder],
        2.0 * holder - 1,
    )
    for end in range(2):
        held, visit = sweeps[holder][end], sweeps[1 - holder][end]
        base, by_x, by_y = face_frame(face, held, visit)
        nx, ny = rotate(held, sign * face.normal_x, sign * face.normal_y)
        for index in range(visitor.first, visitor.first + visitor.count):
            depth = need - base - by_x * corners[index].x - by_y * corners[index].y
            if depth > 0:
                x, y = rotate(visit, corners[index].x, corners[index].y)
                turn = (x + (visit.x - sweep[end].x)) * ny - (y + (visit.y - sweep[end].y)) * nx
                counter = (y + (visit.y - passing[end].y)) * nx - (
                    x + (visit.x - passing[end].x)
                ) * ny
                count = add_contact(
                    contacts,
                    count,
                    encounter,
                    depth,
                    float(end),
                    (nx, ny, 0.0),
                    (turn, turn, counter, counter),
                )
    return count


@inline_kernel
def _corner_turns(corner: Record, sweep: Sweep, nx: float, ny: float) -> tuple[float, float]:
    first_x, first_y = rotate(sweep.first, corner.x, corner.y)
    last_x, last_y = rotate(sweep.last, corner.x, corner.y)
    return first_x * ny - first_y * nx, last_x * ny - last_y * nx


@inline_kernel
def target_gap(
    margin: float,
    chord_error: float,
    pad: float,
    end_gaps: tuple[float, float],
    recovered: tuple[float, float],
) -> tuple[float, float]:
    """The gap to aim for, and by how much it may be missed.

    That is the margin and the pads, except near a start or goal that has less room than that.
    """
    required = required_gap(margin, min(end_gaps[0], end_gaps[1]))
    extra = margin - required + chord_error + pad
    for end in range(2):
        extra = min(extra, 0.9 * (end_gaps[end] - required) + max(0.0, recovered[end]))
    return required + extra, extra - 0.9 * min(chord_error, extra) + TOUCHING


@inner_kernel
def tapered_target(
    margin: float,
    taper: float,
    chord_error: float,
    pad: float,
    end_gaps: tuple[float, float],
    recovered: tuple[float, float],
    distances: tuple[tuple[float, float], tuple[float, float]],
) -> tuple[float, float]:
    """As `target_gap`, for `Margins`. `distances` are from both ends, before and after a step."""
    before, after = distances
    far, lead = (max(before[0], after[0]), max(before[1], after[1])), TAPER_LEAD * taper
    required = tapered_gap(margin, taper, end_gaps, far)
    early = tapered_gap(margin, taper, end_gaps, (far[0] + lead, far[1] + lead))
    extra, reachable = chord_error + pad, math.inf
    for end in range(2):
        least = tapered_margin(margin, end_gaps[end], 0.0, taper)
        spare = 0.9 * (end_gaps[end] - least) + max(0.0, recovered[end])
        extra = min(extra, spare)
        reachable = min(reachable, least + spare + STEEPEST_OPENING * min(before[end], after[end]))
    allowance = extra - 0.9 * min(chord_error, extra) + (early - required) + TOUCHING
    return min(early + extra, reachable), allowance
