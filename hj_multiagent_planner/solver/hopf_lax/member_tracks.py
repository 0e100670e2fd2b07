"""Keeping the members' tracks in step with their unknowns."""

import math

from ...jit import call_model, inline_kernel, inner_kernel
from ...problem import Array
from ..collision.primitives import Record, Shapes, TrackTable
from ..collision.tracks import bound_track, distance_between, measure_chord_errors, set_pose
from ..simd import unsigned
from .variables import Group, arrival, dt_index, parameter_span, step_states


@inline_kernel
def _pose_at(unknowns: Array, member: Record, gone: float) -> tuple[float, float, float, float]:
    """(x, y, z, yaw) after `gone` steps, linear within a step."""
    step = min(int(gone), member.steps - 1)
    share = min(1.0, gone - step)
    before, after = step_states(unknowns, member, step)
    x, y = before[0] + share * (after[0] - before[0]), before[1] + share * (after[1] - before[1])
    z = before[2] + share * (after[2] - before[2]) if member.space == 3 else 0.0
    yaw = member.yaw
    return x, y, z, (before[yaw] + share * (after[yaw] - before[yaw]) if yaw >= 0 else 0.0)


@inner_kernel
def sample_member(shapes: Shapes, traffic: TrackTable, member: Record, unknowns: Array) -> None:
    """Refresh the poses of the member's route and of its track, but not their chord errors."""
    steps_per_tick = traffic.tick / unknowns[dt_index(member)]
    traffic.tracks[member.track].count = min(
        math.ceil(member.steps / steps_per_tick) + 1, member.capacity
    )
    for track_index, pace in ((member.route, 1.0), (member.track, steps_per_tick)):
        track = traffic.tracks[track_index]
        body = shapes.bodies[track.body]
        for index in range(track.count):
            x, y, z, yaw = _pose_at(unknowns, member, min(index * pace, member.steps))
            set_pose(traffic.samples[unsigned(track.first + index)], x, y, z, yaw, body.count > 1)
        bound_track(traffic.samples, track, body)


@inner_kernel
def _step_chord_error(
    group: Group, member: Record, unknowns: Array, step: int, reach: float, scratch: Array
) -> float:
    """A curve leaves its chord by about dt / 8 times the change in its velocity."""
    dt, parameters = unknowns[dt_index(member)], group.parameters[parameter_span(member)]
    before, after = step_states(unknowns, member, step)
    control, first, last = scratch[0, : member.controls], scratch[1], scratch[2]
    call_model(member.step_control, (before, after, dt, parameters, control))
    call_model(member.dynamics, (before, control, parameters, first))
    call_model(member.dynamics, (after, control, parameters, last))
    change = 0.0
    for axis in range(member.space):
        change += (last[axis] - first[axis]) ** 2
    chord_error, yaw = math.sqrt(change) * dt / 8, member.yaw
    if yaw >= 0:
        chord_error += (
            reach * ((after[yaw] - before[yaw]) ** 2 + abs(last[yaw] - first[yaw]) * dt) / 8
        )
    return chord_error


@inner_kernel
def refresh_chord_errors(
    shapes: Shapes,
    traffic: TrackTable,
    group: Group,
    member: Record,
    unknowns: Array,
    scratch: Array,
    nodes: Array,
) -> None:
    """Measure what a round holds fixed: chord errors, the arrival, and distances from the ends.

    `scratch` and `nodes` are overwritten.
    """
    route, track = traffic.tracks[member.route], traffic.tracks[member.track]
    body, count = shapes.bodies[route.body], member.steps + 1
    reach = body.reach if body.count > 1 else 0.0
    times, chord_errors, poses = nodes[0, :count], nodes[1, :count], nodes[2:]
    sample_member(shapes, traffic, member, unknowns)
    route.arrival = track.arrival = arrival(unknowns, member)
    start, goal = traffic.samples[route.first], traffic.samples[route.first + member.steps]
    for own in (route, track):
        for index in range(own.count if traffic.taper else 0):
            sample = traffic.samples[own.first + index]
            sample.from_start = distance_between(sample, start)
            sample.from_goal = distance_between(sample, goal)
    for node in range(count):
        times[node] = node * unknowns[dt_index(member)]
        poses[0, node], poses[1, node], poses[2, node], poses[3, node] = _pose_at(
            unknowns, member, float(node)
        )
        chord_errors[node] = (
            _step_chord_error(group, member, unknowns, node, reach, scratch)
            if node < member.steps
            else 0.0
        )
        # Capped, or a poor early iterate would get pads too wide for any gap.
        chord_errors[node] = traffic.samples[route.first + node].chord_error = min(
            chord_errors[node], body.size / 2
        )
    measure_chord_errors(
        times,
        poses,
        chord_errors,
        reach,
        traffic.tick,
        traffic.samples[track.first : track.first + track.count],
    )
