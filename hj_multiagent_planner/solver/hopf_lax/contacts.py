"""Clearance as a state constraint: every overlap becomes a row with a quadratic penalty.

Static obstacles, the map and the bounds meet a member's own steps. Other agents and moving
obstacles meet its samples on the common clock, so every member keeps a dt of its own.
"""

import math

from ...jit import inner_kernel, plain_int
from ..collision.primitives import MOVING, STATIC, Record, Records, Shapes, Terrain, TrackTable
from ..collision.separating_axis import (
    gap_up_to,
    overlap,
)
from ..collision.tracks import box_distance, boxes_apart, chord_error_of, pose_of, sweep_of
from .contact_rows import RECOVERY, Encounter, add_overlap, target_gap
from .terrain_contacts import bound_contacts, map_contacts


@inner_kernel
def _pair_contacts(
    shapes: Shapes,
    traffic: TrackTable,
    member: Record,
    other_index: int,
    stiffness: float,
    contacts: Records,
    count: int,
) -> tuple[float, int]:
    samples, other = traffic.samples, traffic.tracks[other_index]
    own_index = member.route if other.kind == STATIC else member.track
    own = traffic.tracks[own_index]
    body, opposite = shapes.bodies[own.body], shapes.bodies[other.body]
    widest = traffic.margin + own.chord_error + other.chord_error + member.pad
    tick, intervals = traffic.tick, max(own.count, other.count) - 1
    end = max(own.arrival, other.arrival)
    if other.kind == STATIC:
        tick = own.arrival / member.steps
    elif other.kind == MOVING:
        intervals = max(own.count - 1, math.ceil(traffic.horizon / tick))
    stride, recovery = own.stride + other.stride + 1e-9, RECOVERY * member.speed
    energy, index, end_gaps = 0.0, 0, (math.nan, math.inf)
    while index < intervals:
        here, there = pose_of(samples, own, index), pose_of(samples, other, index)
        apart = math.sqrt((here.x - there.x) ** 2 + (here.y - there.y) ** 2) - opposite.reach
        room = max(apart, box_distance(other, here.x, here.y)) - body.reach - widest
        if room >= stride:
            index += int(min(room / stride, intervals))
            continue
        sweep, passing = sweep_of(samples, own, index), sweep_of(samples, other, index)
        if math.isnan(end_gaps[0]):
            end_gaps = _end_gaps(shapes, samples, own, other, 2 * widest)
        chord_error = chord_error_of(samples, own, index) + chord_error_of(samples, other, index)
        recovered = recovery * index * tick, recovery * (end - (index + 1) * tick)
        gap, allowance = target_gap(traffic.margin, chord_error, member.pad, end_gaps, recovered)
        found = overlap(shapes, body, sweep, opposite, passing, gap)
        if found.energy > 0:
            energy += found.energy
            encounter = Encounter(own_index, other_index, index, stiffness, allowance)
            count = add_overlap(
                contacts,
                count,
                encounter,
                shapes.corners,
                (body, opposite),
                (sweep, passing),
                found,
                gap,
            )
        index += 1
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
        widest = (
            traffic.margin
            + route.chord_error
            + traffic.tracks[member.track].chord_error
            + member.pad
        )
        # The members' routes come last, and a pair of members is met once.
        for index in range(len(traffic.tracks) - len(members)):
            other = traffic.tracks[index]
            if other.member < place and not boxes_apart(route, other, widest + other.chord_error):
                more, count = _pair_contacts(
                    shapes, traffic, member, index, stiffness, contacts, count
                )
                squares += more
        total += stiffness * squares / 2
    return total, count
