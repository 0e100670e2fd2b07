"""Contacts with the bounds and with the occupancy map."""

import math

from ...jit import inner_kernel
from ..collision.distance_field import (
    is_far_from_map,
    map_distance_below,
    map_gap,
    probe,
    probe_count,
)
from ..collision.primitives import Record, Records, Shapes, Terrain, TrackTable
from ..collision.separating_axis import (
    between,
)
from ..collision.tracks import chord_error_of, end_distances, pose_of, sweep_of
from .contact_rows import RECOVERY, Encounter, add_contact, tapered_target, target_gap


@inner_kernel
def bound_contacts(
    terrain: Terrain,
    traffic: TrackTable,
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
            if inside > route.chord_error + member.pad:
                continue
            chord_error = min(
                most,
                max(chord_error_of(samples, route, node - 1), chord_error_of(samples, route, node)),
            )
            recovered = recovery * node, recovery * (member.steps - node)
            gap, allowance = target_gap(
                0.0, chord_error, min(most, member.pad), end_gaps, recovered
            )
            if inside < gap:
                energy += 2 * (gap - inside) ** 2
                encounter = Encounter(member.route, -1, node, 0, 2 * stiffness, allowance)
                count = add_contact(
                    contacts, count, encounter, gap - inside, 0.0, normal, (0.0, 0.0, 0.0, 0.0)
                )
    return energy, count


@inner_kernel
def map_contacts(
    shapes: Shapes,
    terrain: Terrain,
    traffic: TrackTable,
    member: Record,
    stiffness: float,
    contacts: Records,
    count: int,
) -> tuple[float, int]:
    samples, route, energy = traffic.samples, traffic.tracks[member.route], 0.0
    body = shapes.bodies[route.body]
    # How much nearer a corner of the map can be between two samples than at either.
    spacing = member.speed * member.nominal_dt / member.map_samples
    unseen = spacing**2 / (8 * probe(shapes, body, pose_of(samples, route, 0), 0)[2])
    margin = traffic.static_margin
    widest = margin + route.chord_error + unseen + member.pad
    far = widest + body.reach + body.size * (body.count > 1) + route.stride / 2
    end_gaps = (
        map_gap(shapes, terrain, body, pose_of(samples, route, 0), 2 * widest),
        map_gap(shapes, terrain, body, pose_of(samples, route, member.steps), 2 * widest),
    )
    recovery = RECOVERY * member.speed * member.nominal_dt
    for step in range(member.steps):
        sweep, chord_error = (
            sweep_of(samples, route, step),
            chord_error_of(samples, route, step) + unseen,
        )
        if is_far_from_map(terrain, between(sweep, 0.5), far):
            continue
        recovered = recovery * step, recovery * (member.steps - step - 1)
        if traffic.taper and min(end_gaps[0], end_gaps[1]) < margin:
            distances = end_distances(samples, route, step), end_distances(samples, route, step + 1)
            gap, allowance = tapered_target(
                margin, traffic.taper, chord_error, member.pad, end_gaps, recovered, distances
            )
        else:
            gap, allowance = target_gap(margin, chord_error, member.pad, end_gaps, recovered)
        encounter = Encounter(member.route, -1, step, 0, stiffness, allowance)
        for index in range(probe_count(shapes, body)):
            first_x, first_y, radius = probe(shapes, body, sweep.first, index)
            last_x, last_y, _ = probe(shapes, body, sweep.last, index)
            for sample in range(member.map_samples):
                share = sample / member.map_samples
                pose = between(sweep, share)
                x, y = first_x + share * (last_x - first_x), first_y + share * (last_y - first_y)
                distance, nx, ny = map_distance_below(terrain, pose.x + x, pose.y + y, gap + radius)
                depth = gap + radius - distance
                if depth > 0:
                    energy += depth * depth
                    turns = first_x * ny - first_y * nx, last_x * ny - last_y * nx, 0.0, 0.0
                    count = add_contact(
                        contacts, count, encounter, depth, share, (nx, ny, 0.0), turns
                    )
    return energy, count
