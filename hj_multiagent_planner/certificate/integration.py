"""Drives held controls through a model's dynamics, into a curve of cubic Bézier pieces."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import call_model, compile_model, inner_kernel, kernel
from ..problem import Agent, Array, Model, Trajectory

CURVE_ERROR = 2e-5  # the most by which a piece may miss the motion, in the state's units
# No entry but the position changes more in a piece, so whole turns cannot hide between samples.
LARGEST_CHANGE = 1.0
SMALLEST_SHARE = 2.0**-40  # of a step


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


class Batch(NamedTuple):
    """The curves of agents of one model, end to end. Each closes with a piece of no length."""

    first: NDArray[np.int64]  # each agent's first piece, and one more
    whole: BezierCurve  # its `times` begin anew with each agent

    def curves(self, trajectories: Sequence[Trajectory]) -> Iterator[BezierCurve]:
        (times, points, states), row = self.whole, 0
        for (first, stop), part in zip(pairwise(self.first.tolist()), trajectories, strict=True):
            own, row = states[row : row + len(part.times)], row + len(part.times)
            if stop == first + 1:
                yield BezierCurve(np.zeros(2), points[first:stop], own)
            else:
                yield BezierCurve(times[first:stop], points[first : stop - 1], own)


def drive(
    agents: Sequence[Agent], trajectories: Sequence[Trajectory], most_pieces: int
) -> Batch | None:
    """Where the controls take agents of one model; None if that needs more than `most_pieces`."""
    model = agents[0].model
    system = _System(compile_model(model.kernels).dynamics, model.parameters, model.space)
    times, controls = np.concatenate([it.times for it in trajectories]), held(model, trajectories)
    rows = np.array([0, *accumulate(len(it.times) for it in trajectories)])
    states, first = np.empty((len(times), model.state_size)), np.zeros_like(rows)
    states[rows[:-1]] = [agent.start_state for agent in agents]
    room = 4 * len(states) + 64
    while True:
        curve = BezierCurve(np.zeros(room + 1), np.empty((room, 4, model.state_size)), states)
        if _integrate_all(system, times, controls, rows, curve, first):
            return Batch(
                first, BezierCurve(curve.times[: first[-1] + 1], curve.points[: first[-1]], states)
            )
        if room >= most_pieces:
            return None
        room = min(8 * room, most_pieces)


def held(model: Model, trajectories: Sequence[Trajectory]) -> Array:
    """The controls of all the trajectories, end to end."""
    rows = [it.controls for it in trajectories if len(it.controls)]
    return np.concatenate(rows) if rows else np.zeros((0, model.control_size))


@kernel
def _integrate_all(
    system: _System,
    times: Array,
    controls: Array,
    rows: NDArray[np.int64],
    curve: BezierCurve,
    first: NDArray[np.int64],
) -> bool:
    """Fill the curve from each agent's first state, halving pieces until they fit, if they can."""
    work = np.empty((5, curve.states.shape[1]))
    scratch = _Scratch(work[0], work[1], work[2], work[3], work[4])
    count = 0
    for agent in range(len(rows) - 1):
        for step in range(rows[agent], rows[agent + 1] - 1):
            duration, state = times[step + 1] - times[step], curve.states[step + 1]
            _copy(curve.states[step], state)
            done, share = 0.0, 1.0  # binary fractions, so they add up to exactly 1
            while done < 1.0:
                if count == len(curve.points) or share < SMALLEST_SHARE:
                    return False
                piece, control = curve.points[count], controls[step - agent]
                error = _fit_piece(system, state, control, share * duration, piece, scratch)
                if error <= CURVE_ERROR:
                    done, count = done + share, count + 1
                    curve.times[count] = min(times[step] + done * duration, times[step + 1])
                    _copy(piece[3], state)
                    share = min(2 * share if 16 * error < CURVE_ERROR else share, 1.0 - done)
                else:
                    share /= 2
            curve.times[count] = times[step + 1]
        if count == len(curve.points):
            return False
        for corner in range(4):
            _copy(curve.states[rows[agent + 1] - 1], curve.points[count, corner])
        count = first[agent + 1] = count + 1
    return True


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
