"""One agent's motion, at any stage from an initial guess to a drivable trajectory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np

from ..problem import Array, Trajectory
from .collision.primitives import SAMPLE_WIDTH, as_samples
from .collision.tracks import sample_motion
from .interpolation import interpolate
from .vehicle import Vehicle


@dataclass(eq=False)
class TimedPath:
    """States at increasing times. `chord_errors[k]` is how far step k leaves its chord.

    Only a motion that has `controls` can be driven; the states are then the driven ones.
    """

    vehicle: Vehicle
    times: Array
    states: Array
    chord_errors: Array
    controls: Array | None = None
    costates: Array | None = None
    fineness: float = 1.0  # how many steps were solved for each nominal one
    earliest: float = 0.0  # when the goal is last crossed by the traffic that it was planned round
    is_even: bool = False  # a guess whose times are evenly spaced
    _samples: dict[float, Array] = field(default_factory=dict, init=False, repr=False)
    _trajectory: Trajectory | None = field(default=None, init=False, repr=False)

    @classmethod
    def guess(cls, vehicle: Vehicle, times: Array, states: Array) -> "TimedPath":
        return cls(vehicle, times, states, np.zeros(len(times)))

    @classmethod
    def at_rest(cls, vehicle: Vehicle) -> "TimedPath":
        states, controls = np.array([vehicle.agent.start_state]), np.zeros((0, 0))
        return cls(vehicle, np.zeros(1), states, np.zeros(1), controls)

    @property
    def duration(self) -> float:
        return self.times.item(-1)

    @property
    def is_idle(self) -> bool:
        return len(self.times) == 1

    def samples(self, tick: float) -> Array:
        """Rows of `SAMPLE`, one for each tick until it has arrived."""
        if tick not in self._samples:
            rows = np.empty((math.ceil(self.duration / tick) + 1, SAMPLE_WIDTH))
            poses = np.ascontiguousarray(self.vehicle.model.poses(self.states).T)
            sample_motion(
                self.times,
                poses,
                self.chord_errors,
                self.vehicle.turning_reach,
                tick,
                as_samples(rows),
            )
            self._samples[tick] = rows
        return self._samples[tick]

    @cached_property
    def box(self) -> Array:
        """The least x and y that the body covers, then the greatest."""
        return np.asarray(boxes_of([self])[0])

    def resampled(self, steps: int) -> Array:
        """The states at `steps + 1` even times."""
        if (self.is_even or self.costates is not None) and len(self.times) == steps + 1:
            return self.states.copy()
        return interpolate(
            np.arange(steps + 1, dtype=np.float64) * (self.duration / steps),
            self.times,
            self.states,
        )

    def delayed(self, wait: float, stretch: float) -> "TimedPath":
        """The same path, begun `wait` seconds later and driven `stretch` times as slowly."""
        times = np.r_[0.0, wait + 1e-6 + stretch * self.times]
        return TimedPath(
            self.vehicle,
            times,
            np.vstack([self.states[:1], self.states]),
            np.r_[0, self.chord_errors],
        )

    def trajectory(self) -> Trajectory:
        """Always the same object, by which the certificate knows what has not changed."""
        if self._trajectory is None:
            controls = self.controls
            if controls is None:
                controls = np.zeros((len(self.times) - 1, self.vehicle.model.control_size))
            self._trajectory = Trajectory(
                self.vehicle.agent.name, self.times, self.states, controls
            )
        return self._trajectory


class ReusedPath(TimedPath):
    """An earlier plan's trajectory. Most of a large fleet's are never looked at, so it is lazy."""

    def __init__(self, vehicle: Vehicle, trajectory: Trajectory) -> None:
        self.vehicle, self._trajectory, self._samples = vehicle, trajectory, {}
        self.times, self.states = trajectory.times.copy(), trajectory.states.copy()
        self.controls = trajectory.controls

    @cached_property
    def chord_errors(self) -> Array:  # type: ignore[override]
        """About dt / 8 times the change of velocity at either end of the step."""
        errors = np.zeros(len(self.times))
        if len(errors) > 2:
            poses, steps = self.vehicle.model.poses(self.states), np.diff(self.times)
            moves = np.diff(poses, axis=0)
            changes = np.linalg.norm(np.diff(moves[:, :3] / steps[:, None], axis=0), axis=1)
            changes = np.maximum(np.append(changes, 0), np.append(0, changes))
            errors[:-1] = (changes * steps + self.vehicle.turning_reach * moves[:, 3] ** 2) / 8
        return errors


def boxes_of(motions: Sequence[TimedPath]) -> Array:
    """Each motion's `box`."""
    points = np.concatenate([motion.states[:, :2] for motion in motions])
    firsts = [0, *accumulate(len(motion.times) for motion in motions[:-1])]
    reach = np.array([it.vehicle.agent.reach + it.vehicle.size for it in motions])[:, None]
    lows, highs = np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
    return np.concatenate([lows - reach, highs + reach], axis=1)
