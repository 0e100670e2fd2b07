"""Clearance as a state constraint: every overlap becomes a row with a quadratic penalty.

Static obstacles, the map and the bounds meet a member's own steps. Other agents and moving
obstacles meet its samples on the common clock, so every member keeps a dt of its own.
"""

import math

from ...jit import inline_kernel, inner_kernel, plain_int
from ..collision.headway import lag_of, longest_headway, onset
from ..collision.primitives import (
    AGENT,
    FIXED,
    MOVING,
    STATIC,
    Record,
    Records,
    Shapes,
    Terrain,
    TrackTable,
)
from ..collision.separating_axis import gap_up_to, overlap
from ..collision.tracks import (
    box_distance,
    boxes_apart,
    chord_error_of,
    end_distances,
    margin_of,
    pose_of,
    sample_of,
    sweep_of,
)
from .contact_rows import RECOVERY, Encounter, add_overlap, tapered_target, target_gap
from .terrain_contacts import bound_contacts, map_contacts

HEADWAY_ALLOWANCE = 0.25  # of the body's size: a headway need not be kept exactly
NEVER = 1e9  # ticks


@inline_kernel
def _next_near(
    shapes: Shapes,
    samples: Records,
    own: Record,
    other: Record,
    gap: float,
    shift: int,
    index: int,
    intervals: int,
) -> int:
    """The first interval from `index` on in which the two bodies may come within `gap`."""
    stride = own.stride + other.stride + 1e-9
    pace = 1 / stride
    gap, reach = gap + shapes.bodies[own.body].reach, shapes.bodies[other.body].reach
    while index < intervals:
        here, there = sample_of(samples, own, index), sample_of(samples, other, index - shift)
        apart = math.sqrt((here.x - there.x) ** 2 + (here.y - there.y) ** 2) - reach
        room = max(apart, box_distance(other, here.x, here.y)) - gap
        if room < stride:
            then = sample_of(samples, own, index + 1)
            next_there = sample_of(samples, other, index + 1 - shift)
            x, y = here.x - there.x, here.y - there.y
            dx, dy = then.x - next_there.x - x, then.y - next_there.y - y
            share = min(1.0, max(0.0, -(x * dx + y * dy) / (dx * dx + dy * dy + 1e-24)))
            if (x + share * dx) ** 2 + (y + share * dy) ** 2 < (gap + reach) ** 2:
                break
        index += max(1, int(min(room * pace, intervals)))
    return index


@inline_kernel
def _joint_distances(
    samples: Records, own: Record, other: Record, index: int, shift: int
) -> tuple[float, float]:
    ours, theirs = end_distances(samples, own, index), end_distances(samples, other, index - shift)
    return ours[0] + theirs[0], ours[1] + theirs[1]


@inner_kernel
def _shifted_contacts(
    shapes: Shapes,
    traffic: TrackTable,
    member: Record,
    other_index: int,
    shift: int,
    index: int,
    stiffness: float,
    contacts: Records,
    count: int,
) -> tuple[float, int]:
    """The contacts from interval `index` on, with the other track as it was `shift` ticks ago."""
    samples, other = traffic.samples, traffic.tracks[other_index]
    own_index = member.route if other.kind == STATIC else member.track
    own, margin = traffic.tracks[own_index], margin_of(traffic, other)
    body, opposite = shapes.bodies[own.body], shapes.bodies[other.body]
    widest = margin + own.chord_error + other.chord_error + member.pad
    tick, intervals = traffic.tick, max(own.count, other.count) - 1
    end = max(own.arrival, other.arrival)
    if other.kind == STATIC:
        tick = own.arrival / member.steps
    elif other.kind == MOVING:
        intervals = max(own.count - 1, math.ceil(traffic.horizon / tick))
    elif shift:  # once the other has arrived, the unshifted contacts say it all
        intervals = other.count - 1 + max(shift, 0)
    recovery, energy, end_gaps = RECOVERY * member.speed, 0.0, (math.nan, math.inf)
    while True:
        index = _next_near(shapes, samples, own, other, widest, shift, index, intervals)
        if index >= intervals:
            return energy, count
        sweep, passing = sweep_of(samples, own, index), sweep_of(samples, other, index - shift)
        if math.isnan(end_gaps[0]):
            end_gaps = _end_gaps(shapes, samples, own, other, 2 * widest)
        error = chord_error_of(samples, own, index) + chord_error_of(samples, other, index - shift)
        recovered = recovery * index * tick, recovery * (end - (index + 1) * tick)
        if traffic.taper and min(end_gaps[0], end_gaps[1]) < margin:
            distances = (
                _joint_distances(samples, own, other, index, shift),
                _joint_distances(samples, own, other, index + 1, shift),
            )
            gap, allowance = tapered_target(
                margin, traffic.taper, error, member.pad, end_gaps, recovered, distances
            )
        else:
            gap, allowance = target_gap(margin, error, member.pad, end_gaps, recovered)
        found = overlap(shapes, body, sweep, opposite, passing, gap)
        if found.energy > 0:
            energy += found.energy
            allowance += HEADWAY_ALLOWANCE * body.size if shift else 0.0
            encounter = Encounter(own_index, other_index, index, shift, stiffness, allowance)
            bodies, sweeps = (body, opposite), (sweep, passing)
            count = add_overlap(
                contacts, count, encounter, shapes.corners, bodies, sweeps, found, gap
            )
        index += 1


@inline_kernel
def _pair_contacts(
    shapes: Shapes,
    traffic: TrackTable,
    member: Record,
    other_index: int,
    stiffness: float,
    contacts: Records,
    count: int,
) -> tuple[float, int]:
    """The pair as it is, and then at shifts in time of about a body's size, up to the headways."""
    own, other, tick = traffic.tracks[member.track], traffic.tracks[other_index], traffic.tick
    zero = first = plain_int(0)
    ticks = round(longest_headway(traffic, own.body, other) / tick)
    if other.kind == AGENT or other.kind == FIXED:
        gap = traffic.margin + own.chord_error + other.chord_error + member.pad
        gap, intervals = gap + ticks * other.stride, max(own.count, other.count + ticks) - 1
        first = _next_near(shapes, traffic.samples, own, other, gap, zero, zero, intervals)
        if first >= intervals:
            return 0.0, count
    energy, count = _shifted_contacts(
        shapes, traffic, member, other_index, zero, first, stiffness, contacts, count
    )
    if not ticks:
        return energy, count
    stride = other.stride if other.member < 0 else traffic.headways[other.body].speed * tick
    spacing = max(1, round(min(shapes.bodies[other.body].size / (stride + 1e-9), ticks)))
    for side in (1, -1):
        lag = lag_of(shapes, traffic, own.body, pose_of(traffic.samples, own, 0), other, side)
        for shift in range(round(lag.full / tick), 0, -spacing):
            begin = max(first, int(min(onset(lag, shift * tick) / tick, NEVER)))
            more, count = _shifted_contacts(
                shapes,
                traffic,
                member,
                other_index,
                side * shift,
                begin,
                stiffness,
                contacts,
                count,
            )
            energy += more
    return energy, count


@inner_kernel
def _end_gaps(
    shapes: Shapes, samples: Records, own: Record, other: Record, most: float
) -> tuple[float, float]:
    body, opposite = shapes.bodies[own.body], shapes.bodies[other.body]
    start = gap_up_to(
        shapes, body, pose_of(samples, own, 0), opposite, pose_of(samples, other, 0), most
    )
    if other.kind == MOVING:
        return start, math.inf
    here, there = pose_of(samples, own, own.count), pose_of(samples, other, other.count)
    return start, max(0.0, gap_up_to(shapes, body, here, opposite, there, most))


@inner_kernel
def find_contacts(
    shapes: Shapes,
    terrain: Terrain,
    traffic: TrackTable,
    members: Records,
    penalty: float,
    contacts: Records,
) -> tuple[float, int]:
    """The penalty on all overlaps, and how many rows they have put in `contacts`."""
    total, count = 0.0, plain_int(0)
    for place in range(len(members)):
        member = members[place]
        route = traffic.tracks[member.route]
        stiffness = penalty / (member.nominal_dt * member.speed**2)
        squares, count = bound_contacts(terrain, traffic, member, stiffness, contacts, count)
        if terrain.distances.size:
            more, count = map_contacts(shapes, terrain, traffic, member, stiffness, contacts, count)
            squares += more
        pads = route.chord_error + traffic.tracks[member.track].chord_error + member.pad
        # The members' routes come last, and a pair of members is met once.
        for index in range(len(traffic.tracks) - len(members)):
            other = traffic.tracks[index]
            widest = margin_of(traffic, other) + pads + other.chord_error
            if other.member < place and not boxes_apart(route, other, widest):
                more, count = _pair_contacts(
                    shapes, traffic, member, index, stiffness, contacts, count
                )
                squares += more
        total += stiffness * squares / 2
    return total, count
