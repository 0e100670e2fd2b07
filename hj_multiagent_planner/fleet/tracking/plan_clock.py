"""A robot's own clock along its trajectory, which slows to a halt at a limit and speeds up again.

The clock's rate is (1 + cos φ) / 2. The phase φ moves between 0 and π in one ramp, so the robot
keeps to its path and brakes no harder than `motion.ramp_factor` allows for.
"""

from __future__ import annotations

import math

import numpy as np

from ...problem import Array, Trajectory
from .motion import Motion
from .reference import Reference, StopPlanner

_PHASES = np.linspace(math.pi, 0.0, 257)
_RUN_OUTS = (math.pi - _PHASES - np.sin(_PHASES)) / math.tau


class PacedReference(Reference):
    """Speeds up, cruises and brakes so as to be at rest at its limit. It begins with none."""

    def __init__(
        self, controller: StopPlanner, trajectory: Trajectory, start_time: float, ramp: float
    ) -> None:
        super().__init__(controller, trajectory, start_time, ramp)
        self._until = 0.0
        self._schedule(start_time, 0.0, math.pi)

    @property
    def end_time(self) -> float:
        return self._end_time

    def plan_time(self, time: float) -> float:
        return min(self._read(time)[0], self.curve.duration)

    def is_braking(self, time: float) -> bool:
        return time > self._braking_from

    def motion_at(self, time: float) -> tuple[Motion, float]:
        return self.curve, self.plan_time(time)

    def state(self, time: float) -> Array:
        reading, phase = self._read(time)
        state = self.curve.state(reading)
        if phase and self.controller.rates:
            state[self.controller.rates] *= (1 + math.cos(phase)) / 2
        return state

    def set_limit(self, until: float, now: float, grace: float = 0.0) -> None:
        if until == self._until:
            return
        self._until = until
        reading, phase = self._read(now)
        if reading >= self.curve.duration:
            return
        if reading == 0:  # a trajectory from rest has its own run-up
            has_room = until >= min(self._run_out(0.0), self.curve.duration)
            phase = 0.0 if has_room else math.pi
        self._schedule(max(now, self._time), reading, phase)

    def set_back(self, reading: float, now: float) -> None:
        """Go back to an earlier plan time, for a robot that has fallen behind."""
        self._schedule(now, reading, self._read(now)[1])

    def continued(
        self, trajectory: Trajectory, ramp: float, offset: float, until: float, now: float
    ) -> Reference | None:
        later = PacedReference(self.controller, trajectory, now, ramp)
        reading, phase = self._read(now)
        reading = max(min(reading, self.curve.duration) - offset, 0.0)
        if until < min(reading + later._run_out(phase), later.curve.duration) - 1e-6:
            return None
        later._until = until
        later._schedule(max(now, self._time), reading, phase)
        return later

    def _run_out(self, phase: float) -> float:
        """The plan time that passes in braking from `phase`."""
        return self.ramp * (math.pi - phase - math.sin(phase)) / math.tau

    def _schedule(self, time: float, reading: float, phase: float) -> None:
        duration, run_out = self.curve.duration, self._run_out(phase)
        room = math.inf if self._until >= duration else self._until - reading
        peak_run_out = (room + run_out) / 2
        peak = min(phase, float(np.interp(peak_run_out / self.ramp, _RUN_OUTS, _PHASES)))
        self._time, self._reading, self._phase, self._peak = time, reading, phase, peak
        self._cruising_from = time + (phase - peak) * self.ramp / math.pi
        self._top_reading = reading + self._run_out(peak) - run_out
        cruise = 0.0 if peak else max(0.0, room + run_out - self.ramp)
        self._braking_from = self._cruising_from + cruise
        if cruise == math.inf:
            self._end_time = self._cruising_from + max(0.0, duration - self._top_reading)
        else:
            self._end_time = self._braking_from + (math.pi - peak) * self.ramp / math.pi

    def _read(self, time: float) -> tuple[float, float]:
        """The plan time and the phase."""
        if time <= self._time:
            return self._reading, self._phase
        if time < self._cruising_from:
            phase = self._phase - (time - self._time) * math.pi / self.ramp
            return self._reading + self._run_out(phase) - self._run_out(self._phase), phase
        reading = self._top_reading + min(time, self._braking_from) - self._cruising_from
        if time <= self._braking_from:
            return reading, self._peak
        phase = min(math.pi, self._peak + (time - self._braking_from) * math.pi / self.ramp)
        return reading + self._run_out(self._peak) - self._run_out(phase), phase
