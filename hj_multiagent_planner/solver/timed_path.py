"""One agent's motion, at any stage from an initial guess to a drivable trajectory."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..problem import Array, Trajectory
from .collision.primitives import SAMPLE_WIDTH, as_samples
from .collision.tracks import sample_motion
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
    _samples: dict[float, Array] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def guess(cls, vehicle: Vehicle, times: Array, states: Array) -> "TimedPath":
        return cls(vehicle, times, states, np.zeros(len(times)))

    @classmethod
    def from_trajectory(cls, vehicle: Vehicle, trajectory: Trajectory) -> "TimedPath":
        chord_errors = np.zeros(len(trajectory.times))
        if len(chord_errors) > 2:
            # A chord error is about dt / 8 times the change of velocity at either end of the step.
            poses, steps = vehicle.model.poses(trajectory.states), np.diff(trajectory.times)
            moves = np.diff(poses, axis=0)
            changes = np.linalg.norm(np.diff(moves[:, :3] / steps[:, None], axis=0), axis=1)
            changes = np.maximum(np.r_[changes, 0], np.r_[0, changes])
            chord_errors[:-1] = (changes * steps + vehicle.turning_reach * moves[:, 3] ** 2) / 8
        return cls(
            vehicle,
            trajectory.times.copy(),
            trajectory.states.copy(),
            chord_errors,
            trajectory.controls,
        )

    @classmethod
    def at_rest(cls, vehicle: Vehicle) -> "TimedPath":
        states, controls = np.array([vehicle.agent.start_state]), np.zeros((0, 0))
        return cls(vehicle, np.zeros(1), states, np.zeros(1), controls)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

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
    def _box(self) -> list[float]:
        """The least x and y that the body covers, then the greatest."""
        reach, points = self.vehicle.agent.reach + self.vehicle.size, self.states[:, :2]
        return [*(points.min(axis=0) - reach).tolist(), *(points.max(axis=0) + reach).tolist()]

    def comes_near(self, other: "TimedPath", margin: float) -> bool:
        """False only when the two paths stay `margin` apart, whatever their timing."""
        own, theirs = self._box, other._box
        return all(
            max(own[axis] - theirs[axis + 2], theirs[axis] - own[axis + 2]) < margin
            for axis in range(2)
        )

    def resampled(self, steps: int) -> Array:
        """The states at `steps + 1` even times."""
        if self.costates is not None and len(self.times) == steps + 1:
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
        controls = self.controls
        if controls is None:
            controls = np.zeros((len(self.times) - 1, self.vehicle.model.control_size))
        return Trajectory(self.vehicle.agent.name, self.times, self.states, controls)


def interpolate(wanted: Array, times: Array, rows: Array) -> Array:
    """`rows`, linear between `times`, at the `wanted` times."""
    place = np.interp(wanted, times, np.arange(len(times)))
    before = place.astype(np.intp)
    first = rows[before]
    return first + (place - before)[:, None] * (
        rows[np.minimum(before + 1, len(times) - 1)] - first
    )
