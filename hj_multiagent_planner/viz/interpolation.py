"""Smooth curves through a trajectory's listed states."""

import math
from collections.abc import Iterator

import numpy as np

from ..problem import Array, Model, Track, Trajectory
from ..problem.numerics import hermite_cubic
from .meshes import full_poses

YAW = 3  # its column in a pose
LONGEST_TURN = 1.0  # rad; over this much of an arc, a cubic is off by 0.02% of the radius
MOST_PIECES = 64


def pose_track(model: Model, track: Track, samples: int = 0) -> Track:
    """The track as (x, y, z, yaw, pitch, roll), with a continuous yaw.

    A held control bends the path between two listed states, so a trajectory's steps are filled
    in, to about `samples` in all. A stop or a delayed path has no controls, and is left as it is.
    """
    if isinstance(track, Trajectory) and track.controls.shape[1] == model.control_size:
        times, states = _filled_in(model, track, samples)
    else:
        times, states = track.times, track.states
    poses = full_poses(model, states)
    poses[:, YAW] = np.unwrap(poses[:, YAW])
    distinct = np.diff(times, prepend=-np.inf) > 0
    return Track(track.name, times[distinct], poses[distinct])


def pose_at(track: Track, time: float) -> Array:
    """The pose at `time`; before the first and after the last, the agent stands still."""
    index = float(np.interp(time, track.times, np.arange(len(track.times))))
    before, after = track.states[math.floor(index)], track.states[math.ceil(index)]
    return np.asarray(before + index % 1 * (after - before))


def between(track: Track, start: float, end: float) -> Array:
    """The positions from `start` to `end`."""
    inside = track.states[(start < track.times) & (track.times < end)]
    return np.vstack([pose_at(track, start), inside, pose_at(track, end)])[:, :3]


def _filled_in(model: Model, trajectory: Trajectory, samples: int) -> tuple[Array, Array]:
    """Cubic Hermite pieces, which cost far less than driving the controls."""
    start, length, before, after, leaving, arriving = (
        np.array(column) for column in zip(*_pieces(model, trajectory), strict=True)
    )
    cuts = min(16, max(1, round(samples / len(start))))
    s, dt = (np.arange(cuts) / cuts)[:, None, None], length[:, None]
    # In shares of a step, so that a step of no length divides nothing by zero.
    change, first, last = model.difference(after, before), dt * leaving, dt * arriving
    square, cube = hermite_cubic(change, first, last, np.ones(1))
    states = before + s * (first + s * (square + s * cube))
    times = (start + s[:, 0] * length).T.ravel()
    states = states.swapaxes(0, 1).reshape(len(times), -1)
    return np.append(times, trajectory.duration), np.vstack([states, trajectory.states[-1]])


def _pieces(model: Model, trajectory: Trajectory) -> Iterator[tuple]:
    """(start, length, both states, both rates) of each step, with long turns split."""
    for step, control in enumerate(trajectory.controls):
        start, end = trajectory.times[step : step + 2]
        first, last = trajectory.states[step : step + 2]
        rates = [model.dynamics(first, control), model.dynamics(last, control)]
        turn = 0.0 if model.yaw_index is None else max(abs(r[model.yaw_index]) for r in rates)
        count = min(MOST_PIECES, max(1, math.ceil(turn * (end - start) / LONGEST_TURN)))
        length, states = (end - start) / count, [first]
        for _ in range(count - 1):
            states.append(model.advance(states[-1], control, length))
            rates.insert(-1, model.dynamics(states[-1], control))
        states.append(last)
        for k in range(count):
            yield start + k * length, length, states[k], states[k + 1], rates[k], rates[k + 1]
