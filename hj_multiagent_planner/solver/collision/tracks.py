"""Sampling motions on the common clock, and the boxes of the broad phase."""

import math

from ...jit import inline_kernel, inner_kernel, kernel
from ...problem import Array
from ..simd import unsigned
from .primitives import STATIC, Pose, Record, Records, Sweep, TrackTable


@inline_kernel
def sample_of(samples: Records, track: Record, index: int) -> Record:
    return samples[unsigned(track.first + max(-track.past, min(index, track.count - 1)))]


@inline_kernel
def margin_of(traffic: TrackTable, track: Record) -> float:
    return traffic.static_margin if track.kind == STATIC else traffic.margin


@inline_kernel
def distance_between(first: Record, second: Record) -> float:
    """Between two samples, poses or places."""
    x, y, z = first.x - second.x, first.y - second.y, first.z - second.z
    return math.sqrt(x * x + y * y + z * z)


@inline_kernel
def end_distances(samples: Records, track: Record, index: int) -> tuple[float, float]:
    """How far a sample is from the track's start, and from its goal."""
    sample = sample_of(samples, track, index)
    if track.member >= 0:
        return sample.from_start, sample.from_goal
    return (
        distance_between(sample, samples[track.first]),
        distance_between(sample, samples[track.first + track.count - 1]),
    )


@inline_kernel
def pose_of(samples: Records, track: Record, index: int) -> Pose:
    sample = sample_of(samples, track, index)
    return Pose(sample.x, sample.y, sample.z, sample.cos, sample.sin)


@inline_kernel
def sweep_of(samples: Records, track: Record, index: int) -> Sweep:
    return Sweep(pose_of(samples, track, index), pose_of(samples, track, index + 1))


@inline_kernel
def chord_error_of(samples: Records, track: Record, index: int) -> float:
    return sample_of(samples, track, index).chord_error


@inline_kernel
def boxes_apart(first: Record, second: Record, gap: float) -> bool:
    apart_x = max(first.min_x - second.max_x, second.min_x - first.max_x)
    return max(apart_x, first.min_y - second.max_y, second.min_y - first.max_y) > gap


@inline_kernel
def box_distance(track: Record, x: float, y: float) -> float:
    """At most the distance from a point to the track's box."""
    return max(max(track.min_x - x, x - track.max_x), max(track.min_y - y, y - track.max_y))


@inner_kernel
def bound_track(samples: Records, track: Record, body: Record) -> None:
    previous = samples[track.first - track.past]
    min_x, max_x, min_y, max_y = previous.x, previous.x, previous.y, previous.y
    longest, chord_error = 0.0, 0.0
    for index in range(track.first - track.past, track.first + track.count):
        sample = samples[unsigned(index)]
        min_x, max_x = min(min_x, sample.x), max(max_x, sample.x)
        min_y, max_y = min(min_y, sample.y), max(max_y, sample.y)
        longest = max(longest, (sample.x - previous.x) ** 2 + (sample.y - previous.y) ** 2)
        chord_error, previous = max(chord_error, sample.chord_error), sample
    track.min_x, track.max_x = min_x - body.half_x, max_x + body.half_x
    track.min_y, track.max_y = min_y - body.half_y, max_y + body.half_y
    track.stride, track.chord_error = math.sqrt(longest), chord_error


@kernel
def bound_tracks(bodies: Records, tracks: Records, samples: Records) -> None:
    for track in tracks:
        if track.count:
            bound_track(samples, track, bodies[track.body])


@inline_kernel
def set_pose(sample: Record, x: float, y: float, z: float, yaw: float, turns: bool) -> None:
    sample.x, sample.y, sample.z = x, y, z
    sample.cos, sample.sin = (math.cos(yaw), math.sin(yaw)) if turns else (1.0, 0.0)


@inline_kernel
def _distance_from_chord(
    first: Record, last: Record, share: float, node: Array, reach: float
) -> float:
    x = first.x + share * (last.x - first.x) - node[0]
    y = first.y + share * (last.y - first.y) - node[1]
    z = first.z + share * (last.z - first.z) - node[2]
    distance = math.sqrt(x * x + y * y + z * z)
    if reach > 0:
        cos = first.cos + share * (last.cos - first.cos) - math.cos(node[3])
        sin = first.sin + share * (last.sin - first.sin) - math.sin(node[3])
        distance += reach * math.sqrt(cos * cos + sin * sin)
    return distance


@inner_kernel
def measure_chord_errors(
    times: Array, poses: Array, chord_errors: Array, reach: float, tick: float, samples: Records
) -> None:
    """For each interval: that of the steps it spans, plus how far their nodes leave its chord."""
    node, last_node = 0, len(times) - 1
    for index in range(len(samples) - 1):
        chord_error, kink = (chord_errors[node] if node < last_node else 0.0), 0.0
        while node < last_node and times[node + 1] < (index + 1) * tick:
            node += 1
            share = times[node] / tick - index
            away = _distance_from_chord(
                samples[index], samples[index + 1], share, poses[:, node], reach
            )
            kink = max(kink, away)
            chord_error = max(chord_error, chord_errors[node] if node < last_node else 0.0)
        samples[index].chord_error = chord_error + kink
    samples[len(samples) - 1].chord_error = 0.0


@kernel
def sample_motion(
    times: Array, poses: Array, chord_errors: Array, reach: float, tick: float, samples: Records
) -> None:
    """Sample rows of x, y, z and yaw every `tick`. `reach` is zero for a body whose yaw is moot."""
    node, last_node = 0, len(times) - 1
    for index in range(len(samples)):
        while node < last_node and times[node + 1] <= index * tick:
            node += 1
        before, after, share = poses[:, node], poses[:, min(node + 1, last_node)], 0.0
        if node < last_node:
            share = (index * tick - times[node]) / (times[node + 1] - times[node])
        x, y = (
            before[0] + share * (after[0] - before[0]),
            before[1] + share * (after[1] - before[1]),
        )
        z, yaw = (
            before[2] + share * (after[2] - before[2]),
            before[3] + share * (after[3] - before[3]),
        )
        set_pose(samples[index], x, y, z, yaw, reach > 0)
    measure_chord_errors(times, poses, chord_errors, reach, tick, samples)
