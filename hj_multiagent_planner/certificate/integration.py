"""Drives held controls through a model's dynamics, into a curve of cubic Bézier pieces."""

from typing import NamedTuple

import numpy as np

from ..jit import call_model, compile_model, inner_kernel, kernel
from ..problem import Agent, Array, Trajectory

CURVE_ERROR = 2e-5  # the most by which a piece may miss the motion, in the state's units
# No entry but the position changes more in a piece, so whole turns cannot hide between samples.
LARGEST_CHANGE = 1.0
SMALLEST_SHARE = 2.0**-40  # of a step
OUT_OF_ROOM = -1


class BezierCurve(NamedTuple):
    """Piece i runs from `times[i]` to `times[i + 1]`, by the four control points `points[i]`."""

    times: Array
    points: Array
    states: Array  # as driven, at the trajectory's own times


class _System(NamedTuple):
    dynamics: int  # the address of the model's compiled function
    parameters: Array
    space: int


class _Scratch(NamedTuple):
    start_rate: Array
    middle: Array
    middle_rate: Array
    probe: Array
    rate: Array


def drive(agent: Agent, trajectory: Trajectory, most_pieces: int) -> BezierCurve | None:
    """Where the controls take the agent; None if that needs more than `most_pieces` to follow."""
    model, start = agent.model, agent.start_state
    if not len(trajectory.controls):
        return BezierCurve(np.zeros(2), np.tile(start, (1, 4, 1)), start[None])
    system = _System(compile_model(model.kernels).dynamics, model.parameters, model.space)
    states = np.empty(trajectory.states.shape)
    states[0] = start
    room = 4 * len(states) + 64
    while True:
        curve = BezierCurve(np.zeros(room + 1), np.empty((room, 4, len(start))), states)
        count = _integrate(system, trajectory.times, trajectory.controls.copy(), curve)
        if count != OUT_OF_ROOM:
            return BezierCurve(curve.times[: count + 1], curve.points[:count], states)
        if room >= most_pieces:
            return None
        room = min(8 * room, most_pieces)


@kernel
def _integrate(system: _System, times: Array, controls: Array, curve: BezierCurve) -> int:
    """Fill the curve from its first state, halving pieces until they fit. Returns their number."""
    work = np.empty((5, curve.states.shape[1]))
    scratch = _Scratch(work[0], work[1], work[2], work[3], work[4])
    count = 0
    for step in range(len(controls)):
        duration, state = times[step + 1] - times[step], curve.states[step + 1]
        _copy(curve.states[step], state)
        done, share = 0.0, 1.0  # binary fractions, so they add up to exactly 1
        while done < 1.0:
            if count == len(curve.points) or share < SMALLEST_SHARE:
                return OUT_OF_ROOM
            piece = curve.points[count]
            error = _fit_piece(system, state, controls[step], share * duration, piece, scratch)
            if error <= CURVE_ERROR:
                done, count = done + share, count + 1
                curve.times[count] = min(times[step] + done * duration, times[step + 1])
                _copy(piece[3], state)
                share = min(2 * share if 16 * error < CURVE_ERROR else share, 1.0 - done)
            else:
                share /= 2
        curve.times[count] = times[step + 1]
    return count


@inner_kernel
def _fit_piece(
    system: _System, state: Array, control: Array, duration: float, piece: Array, scratch: _Scratch
) -> float:
    """Write the cubic with the motion's ends and end rates. Returns its error at the middle."""
    start_rate, middle, middle_rate, _, end_rate = scratch
    call_model(system.dynamics, (state, control, system.parameters, start_rate))
    _runge_kutta(system, state, start_rate, control, duration / 2, middle, scratch)
    call_model(system.dynamics, (middle, control, system.parameters, middle_rate))
    end = piece[3]
    _runge_kutta(system, middle, middle_rate, control, duration / 2, end, scratch)
    call_model(system.dynamics, (end, control, system.parameters, end_rate))
    square = 0.0
    for i in range(len(state)):
        first, last, change = duration * start_rate[i], duration * end_rate[i], end[i] - state[i]
        if i >= system.space and max(abs(first), abs(last)) > LARGEST_CHANGE:
            return np.inf
        piece[0, i], piece[1, i], piece[2, i] = state[i], state[i] + first / 3, end[i] - last / 3
        value_error = state[i] - middle[i] + change / 2 + (first - last) / 8
        slope_error = 1.5 * change - (first + last) / 4 - duration * middle_rate[i]
        square += (abs(value_error) + abs(slope_error) / 4) ** 2
    return square**0.5


@inner_kernel
def _runge_kutta(
    system: _System,
    state: Array,
    first_rate: Array,
    control: Array,
    duration: float,
    result: Array,
    scratch: _Scratch,
) -> None:
    """One classical fourth-order step."""
    probe, rate = scratch.probe, scratch.rate
    for i in range(len(state)):
        rate[i] = result[i] = first_rate[i]
    for ahead, weight in ((0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
        for i in range(len(state)):
            probe[i] = state[i] + ahead * duration * rate[i]
        call_model(system.dynamics, (probe, control, system.parameters, rate))
        for i in range(len(state)):
            result[i] += weight * rate[i]
    for i in range(len(state)):
        result[i] = state[i] + duration / 6 * result[i]


@inner_kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]
