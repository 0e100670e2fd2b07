"""One robot's motion as a function of time: a trajectory, or the same path slowed to a halt."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import Protocol

import numpy as np

from ...problem import Array, Model, Trajectory
from ...problem.numerics import hermite_cubic
from .linearization import inverse_dynamics

LONGEST_PIECE = 0.4  # s; a cubic is within a millimetre of such a piece
LARGEST_JUMP = 0.015  # in any state entry; feedback absorbs this much


class Motion(Protocol):
    """States and controls from time 0. After `duration` the robot stays put."""

    duration: float

    def state(self, time: float) -> Array: ...

    def states(self, times: Array) -> Array: ...

    def control(self, begin: float, end: float) -> Array:
        """The mean control between two times."""


class CubicTrajectory:
    """A trajectory as cubic pieces, which are far cheaper to evaluate than the dynamics."""

    def __init__(self, model: Model, trajectory: Trajectory, rest_control: Array) -> None:
        self.model, self.duration = model, trajectory.duration
        times, states, controls = _short_pieces(model, trajectory)
        self.knots = states
        self._times, self._time_list = times, times.tolist()
        self._cubics = _coefficients(model, times, states, controls)
        self._controls = np.vstack([controls, rest_control])
        impulses = np.cumsum(controls * np.diff(times)[:, None], axis=0)
        self._impulses = np.vstack([np.zeros(model.control_size), impulses])

    def state(self, time: float) -> Array:
        if time >= self.duration:
            return np.array(self.knots[-1])
        piece, elapsed = self._locate(time)
        return np.dot((1.0, elapsed, elapsed**2, elapsed**3), self._cubics[piece])  # type: ignore[no-any-return]

    def states(self, times: Array) -> Array:
        times = np.clip(times, 0.0, self.duration)
        pieces = np.searchsorted(self._times, times, side="right") - 1
        elapsed, cubics = (times - self._times[pieces])[:, None], self._cubics[pieces]
        return np.asarray(
            cubics[:, 0]
            + elapsed * (cubics[:, 1] + elapsed * (cubics[:, 2] + elapsed * cubics[:, 3]))
        )

    def control(self, begin: float, end: float) -> Array:
        (first, early), (last, late) = self._locate(begin), self._locate(end)
        if first == last:
            return np.array(self._controls[first])
        impulse = self._impulses[last] - self._impulses[first]
        impulse += late * self._controls[last] - early * self._controls[first]
        return np.asarray(impulse / (end - max(begin, 0.0)))

    def peak_speed(self) -> float:
        return float(np.linalg.norm(self._cubics[:, 1, : self.model.space], axis=1).max())

    def is_drivable(self) -> bool:
        """Whether the controls are within the limits, and the last of them leads to the end."""
        controls = self._controls[:-1]
        for limit in self.model.control_limits:
            values = limit.value(controls)
            if ((values < limit.low) | (values > limit.high)).any():
                return False
        step = self._time_list[-1] - self._time_list[-2]
        end = self.model.advance(self.knots[-2], controls[-1], step)
        return bool(abs(end - self.knots[-1]).max() < LARGEST_JUMP)

    def _locate(self, time: float) -> tuple[int, float]:
        time = max(time, 0.0)
        piece = bisect_right(self._time_list, time) - 1
        return piece, time - self._time_list[piece]


def _short_pieces(model: Model, trajectory: Trajectory) -> tuple[Array, Array, Array]:
    """The trajectory's times, states and controls, with long steps cut up."""
    steps = np.diff(trajectory.times)
    held = trajectory.controls.reshape(len(steps), model.control_size)
    if (steps <= LONGEST_PIECE).all():
        return trajectory.times, trajectory.states, held
    times, states, controls = [0.0], [trajectory.states[0]], []
    for step, control in enumerate(held):
        pieces = math.ceil(steps[step] / LONGEST_PIECE)
        for _ in range(pieces - 1):
            times.append(times[-1] + steps[step] / pieces)
            states.append(model.advance(states[-1], control, steps[step] / pieces))
        times.append(trajectory.times[step + 1])
        states.append(trajectory.states[step + 1])
        controls += [control] * pieces
    return np.array(times), np.array(states), np.array(controls)


def _coefficients(model: Model, times: Array, states: Array, controls: Array) -> Array:
    """Coefficients by piece, power and state entry. A constant piece follows the last."""
    cubics = np.zeros((len(times), 4, model.state_size))
    cubics[:, 0] = states
    if len(controls):
        dt = np.diff(times)[:, None]
        first = np.array([model.dynamics(x, u) for x, u in zip(states, controls, strict=False)])
        last = np.array([model.dynamics(x, u) for x, u in zip(states[1:], controls, strict=True)])
        change = model.difference(states[1:], states[:-1])
        cubics[:-1, 1] = first
        cubics[:-1, 2], cubics[:-1, 3] = hermite_cubic(change, first, last, dt)
    return cubics


def slowed_clock(elapsed: Array, ramp: float) -> tuple[Array, Array]:
    """The plan time that has passed, and its rate, `elapsed` seconds after braking began.

    The rate falls from 1 to 0 as half a cosine, so the plan advances by `ramp / 2` in all.
    """
    phase = np.clip(elapsed / ramp, 0.0, 1.0) * math.pi
    passed = (phase + np.sin(phase)) * (ramp / math.tau) + np.minimum(elapsed, 0.0)
    return passed, (1 + np.cos(phase)) / 2


def ramp_factor(derating: float) -> float:
    """The ramp, in units of speed / acceleration limit, that keeps braking within that limit.

    Slowing the clock to the rate r asks for r² a + r' v, where the plan's a is derated.
    """
    elapsed = np.linspace(0.01, 0.99, 99)
    headroom = 1 - min(derating, 0.95) * slowed_clock(elapsed, 1.0)[1] ** 2
    return float((math.pi / 2 * np.sin(math.pi * elapsed) / headroom).max())


class TimeScaledStop:
    """A curve from `begin` on, with its clock slowed to a halt. `rates` are its velocities."""

    def __init__(self, curve: CubicTrajectory, begin: float, ramp: float, rates: list[int]) -> None:
        self._curve, self._begin, self._rates = curve, begin, rates
        self.duration = ramp

    def state(self, time: float) -> Array:
        phase = min(max(time / self.duration, 0.0), 1.0) * math.pi
        state = self._curve.state(
            self._begin + (phase + math.sin(phase)) * self.duration / math.tau
        )
        if self._rates:
            state[self._rates] *= (1 + math.cos(phase)) / 2
        return state

    def states(self, times: Array) -> Array:
        passed, rate = slowed_clock(times, self.duration)
        states = self._curve.states(self._begin + passed)
        states[:, self._rates] *= rate[:, None]
        return states

    def control(self, begin: float, end: float) -> Array:
        rate = (self.state(end) - self.state(begin)) / (end - begin)
        return inverse_dynamics(self._curve.model, self.state((begin + end) / 2), rate)
