"""Clearance as a state constraint: every overlap becomes a row with a quadratic penalty.

Static obstacles, the map and the bounds meet a member's own steps. Other agents and drifting
obstacles meet its samples on the common clock, so every member keeps a dt of its own.
"""

import math
from typing import NamedTuple

from ...jit import inline_kernel, inner_kernel
from ..geometry import (
    CORNERS,
    OWN_FACE,
    VERTICAL,
    Overlap,
    between,
    face_frame,
    gap_up_to,
    level_need,
    overlap,
    required_gap,
    rise,
    rotate,
)
from ..layout import DRIFTING, STATIC, Record, Records, Shapes, Sweep, Terrain, Traffic
from ..terrain import map_distance, map_gap, probe, probe_count
from ..tracks import box_distance, boxes_apart, pose_of, sag_of, sweep_of

# Away from a start or goal that is too tight for the pads, they grow back at this share of the speed.
RECOVERY = 0.03
TOUCHING = 1e-4  # m of overlap that is never a fault


class Encounter(NamedTuple):
    """What all the rows of one interval share."""

    own: int
    other: int
    index: int
    stiffness: float
    allowance: float  # the depth that the pads can absorb


@inline_kernel
def _add(
    contacts: Records,
    count: int,
    encounter: Encounter,
    depth: float,
    share: float,
    normal: tuple[float, float, float],
    turns: tuple[float, float, float, float],
) -> int:
    contact = contacts[min(count, len(contacts) - 1)]  # when full, the last one is overwritten
    contact.own, contact.other, contact.index = encounter.own, encounter.other, encounter.index
    contact.depth, contact.excess = depth, depth - encounter.allowance
    contact.stiffness, contact.share = encounter.stiffness, share
    contact.normal_x, contact.normal_y, contact.normal_z = normal
    contact.own_first, contact.own_last, contact.other_first, contact.other_last = turns
    return min(count + 1, len(contacts))


@inner_kernel
def _add_overlap(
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
            encounter.index,
            2 * encounter.stiffness,
            encounter.allowance,
        )
        depth, turns = math.sqrt(found.energy / 2), (first, last, other_first, other_last)
        return _add(contacts, count, doubled, depth, found.share, found.normal, turns)
    if found.kind == VERTICAL:
        for end in range(2):
            depth = need - rise(sweep[end], other, passing[end], found.normal[2])
            if depth > 0:
                count = _add(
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
                count = _add(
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
def _target(
    margin: float,
    sag: float,
    pad: float,
    end_gaps: tuple[float, float],
    recovered: tuple[float, float],
) -> tuple[float, float]:
    """The gap to aim for, and by how much it may be missed.

    That is the margin and the pads, except near a start or goal that has less room than that.
    """
    required = required_gap(margin, min(end_gaps[0], end_gaps[1]))
    extra = margin - required + sag + pad
    for end in range(2):
        extra = min(extra, 0.9 * (end_gaps[end] - required) + max(0.0, recovered[end]))
    return required + extra, extra - 0.9 * min(sag, extra) + TOUCHING


@inner_kernel
def _pair_contacts(
    shapes: Shapes,
    traffic: Traffic,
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
    widest = traffic.margin + own.sag + other.sag + member.pad
    tick, intervals = traffic.tick, max(own.count, other.count) - 1
    end = max(own.arrival, other.arrival)
    if other.kind == STATIC:
        tick = own.arrival / member.steps
    elif other.kind == DRIFTING:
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
        sag = sag_of(samples, own, index) + sag_of(samples, other, index)
        recovered = recovery * index * tick, recovery * (end - (index + 1) * tick)
        gap, allowance = _target(traffic.margin, sag, member.pad, end_gaps, recovered)
        found = overlap(shapes, body, sweep, opposite, passing, gap)
        if found.energy > 0:
            energy += found.energy
            encounter = Encounter(own_index, other_index, index, stiffness, allowance)
            count = _add_overlap(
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
    if other.kind == DRIFTING:
        return start, math.inf
    here, there = pose_of(samples, own, own.count), pose_of(samples, other, other.count)
    return start, max(0.0, gap_up_to(shapes, body, here, opposite, there, most))


@inner_kernel
def _bound_contacts(
    terrain: Terrain,
    traffic: Traffic,
    member: Record,
    stiffness: float,
    contacts: Records,
    count: int,
) -> tuple[float, int]:
    samples, route, energy = traffic.samples, traffic.tracks[member.route], 0.0
    start, goal = pose_of(samples, route, 0), pose_of(samples, route, member.steps)
    recovery = RECOVERY * member.speed * member.nominal_dt
    for wall in range(2 * member.space):
        axis, side = wall // 2, 1.0 - 2 * (wall % 2)
        edge = terrain.low[axis] if side > 0 else terrain.high[axis]
        if math.isinf(edge):
            continue
        end_gaps = side * (start[axis] - edge), side * (goal[axis] - edge)
        most = (terrain.high[axis] - terrain.low[axis]) / 4
        normal = side * (axis == 0), side * (axis == 1), side * (axis == 2)
        for node in range(1, member.steps):
            inside = side * (pose_of(samples, route, node)[axis] - edge)
            if inside > route.sag + member.pad:
                continue
            sag = min(most, max(sag_of(samples, route, node - 1), sag_of(samples, route, node)))
            recovered = recovery * node, recovery * (member.steps - node)
            gap, allowance = _target(0.0, sag, min(most, member.pad), end_gaps, recovered)
            if inside < gap:
                energy += 2 * (gap - inside) ** 2
                encounter = Encounter(member.route, -1, node, 2 * stiffness, allowance)
                count = _add(
                    contacts, count, encounter, gap - inside, 0.0, normal, (0.0, 0.0, 0.0, 0.0)
                )
    return energy, count


@inner_kernel
def _map_contacts(
    shapes: Shapes,
    terrain: Terrain,
    traffic: Traffic,
    member: Record,
    stiffness: float,
    contacts: Records,
    count: int,
) -> tuple[float, int]:
    samples, route, energy = traffic.samples, traffic.tracks[member.route], 0.0
    body = shapes.bodies[route.body]
    # What can hide between two samples, and between the field's lattice points.
    spacing = member.speed * member.nominal_dt / member.map_samples
    unseen = (spacing**2 + terrain.resolution**2) / (
        8 * probe(shapes, body, pose_of(samples, route, 0), 0)[2]
    )
    widest = traffic.margin + route.sag + unseen + member.pad
    end_gaps = (
        map_gap(shapes, terrain, body, pose_of(samples, route, 0), 2 * widest),
        map_gap(shapes, terrain, body, pose_of(samples, route, member.steps), 2 * widest),
    )
    recovery = RECOVERY * member.speed * member.nominal_dt
    for step in range(member.steps):
        sweep, sag = sweep_of(samples, route, step), sag_of(samples, route, step) + unseen
        if (
            map_distance(terrain, sweep.first.x, sweep.first.y)[0]
            > widest + body.reach + body.size + route.stride
        ):
            continue
        recovered = recovery * step, recovery * (member.steps - step - 1)
        gap, allowance = _target(traffic.margin, sag, member.pad, end_gaps, recovered)
        encounter = Encounter(member.route, -1, step, stiffness, allowance)
        for index in range(probe_count(shapes, body)):
            first_x, first_y, radius = probe(shapes, body, sweep.first, index)
            last_x, last_y, _ = probe(shapes, body, sweep.last, index)
            for sample in range(member.map_samples):
                share = sample / member.map_samples
                pose = between(sweep, share)
                x, y = first_x + share * (last_x - first_x), first_y + share * (last_y - first_y)
                distance, nx, ny = map_distance(terrain, pose.x + x, pose.y + y)
                depth = gap + radius - distance
                if depth > 0:
                    energy += depth * depth
                    turns = first_x * ny - first_y * nx, last_x * ny - last_y * nx, 0.0, 0.0
                    count = _add(contacts, count, encounter, depth, share, (nx, ny, 0.0), turns)
    return energy, count


@inner_kernel
def find_contacts(
    shapes: Shapes,
    terrain: Terrain,
    traffic: Traffic,
    members: Records,
    penalty: float,
    contacts: Records,
) -> tuple[float, int]:
    """The penalty on all overlaps, and how many rows they have put in `contacts`."""
    total, count = 0.0, len(contacts[:0])
    for place in range(len(members)):
        member = members[place]
        route = traffic.tracks[member.route]
        stiffness = penalty / (member.nominal_dt * member.speed**2)
        squares, count = _bound_contacts(terrain, traffic, member, stiffness, contacts, count)
        if terrain.distances.size:
            more, count = _map_contacts(
                shapes, terrain, traffic, member, stiffness, contacts, count
            )
            squares += more
        widest = traffic.margin + route.sag + traffic.tracks[member.track].sag + member.pad
        # The members' routes come last, and a pair of members is met once.
        for index in range(len(traffic.tracks) - len(members)):
            other = traffic.tracks[index]
            if other.member < place and not boxes_apart(route, other, widest + other.sag):
                more, count = _pair_contacts(
                    shapes, traffic, member, index, stiffness, contacts, count
                )
                squares += more
        total += stiffness * squares / 2
    return total, count
