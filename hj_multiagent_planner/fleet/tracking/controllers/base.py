"""The general controller, which needs nothing from a vehicle but its `Model`."""

from __future__ import annotations

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ....problem import Array, Model, Trajectory
from ...settings import Settings
from ..linearization import (
    control_jacobian,
    inverse_dynamics,
    pose_entries,
    rate_entries,
    state_jacobian,
)
from ..lqr import lqr_gains
from ..motion import CubicTrajectory, Motion, TimeScaledStop, ramp_factor
from ..reference import Reference

SHORTEST_RAMP = 0.3  # s; even a vehicle that is commanded by its speed has some inertia
RESPONSE_TIME = 0.3  # s; the general feedback weighs an error by what changes in this time

_ramp_factor = cache(ramp_factor)


class Twist(NamedTuple):
    """A velocity in the body's frame."""

    linear: tuple[float, float, float] = (0.0, 0.0, 0.0)
    yaw_rate: float = 0.0


class Controller:
    """Tracks by time-varying LQR about the reference, and stops by slowing along the path."""

    takes_twist = False  # the robot closes its own velocity loop, and rests on a zero twist
    keeps_path = True  # a stop stays on the planned path, so it needs no check of its own
    stop_stray = 0.0  # m by which a typical stop leaves the path
    resumes = False  # it can slow down along its path and speed up again, without a new plan
    gain_step = 0.1  # s between two feedback gains
    settling_time = 0.6  # s that feedback goes on after the reference has come to rest

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self._gains: tuple[Motion, Array] | None = None

    @cached_property
    def rates(self) -> list[int]:
        """The state entries that scale with the speed along a path, and so are zero at rest."""
        return rate_entries(self.model)

    @cached_property
    def rest_control(self) -> Array:
        rest = np.zeros(self.model.state_size)
        return inverse_dynamics(self.model, rest, rest)

    def at_rest(self, state: Array) -> Array:
        """The same pose, standing still."""
        rest = np.array(state)
        rest[self.rates] = 0.0
        return rest

    def for_nudging(self, planning_model: Model) -> Model:
        """The limits to plan a very short trip with."""
        return planning_model

    def ramp(self, speed: float) -> float:
        """The shortest ramp that stops a plan with this top speed within the vehicle's limits."""
        return max(SHORTEST_RAMP, _ramp_factor(self.settings.derating) * self._stop_time(speed))

    def _stop_time(self, speed: float) -> float:
        return speed / self.model.steering().acceleration

    def stop(self, curve: CubicTrajectory, begin: float, ramp: float) -> Motion:
        """The motion that leaves `curve` at `begin` and ends at rest."""
        return TimeScaledStop(curve, begin, ramp, self.rates)

    def stop_duration(self, ramp: float) -> float:
        return ramp

    def halt(self, state: Array) -> Trajectory:
        """A way to rest from `state`, for a robot that has no path to keep to."""
        return Trajectory("halt", np.zeros(1), self.at_rest(state)[None], np.zeros((0, 0)))

    def track(
        self, state: Array, reference: Reference, time: float, period: float
    ) -> tuple[Array, Twist]:
        """The control to hold for `period`, and the twist that asks for the same motion."""
        control = self._regulate(state, reference, time, period)
        later = self.model.advance(state, control, period)
        vx, vy, vz, yaw_rate = self.model.poses(self.model.dynamics(later, control)).tolist()
        yaw = float(self.model.poses(later)[3])
        cos, sin = math.cos(yaw), math.sin(yaw)
        return control, Twist((cos * vx + sin * vy, cos * vy - sin * vx, vz), yaw_rate)

    def world_velocity(self, twist: Twist, state: Array) -> tuple[float, float, float]:
        """The twist's linear part in the planning frame, for a body at `state`."""
        yaw = float(self.model.poses(state)[3])
        cos, sin, (forward, left, up) = math.cos(yaw), math.sin(yaw), twist.linear
        return cos * forward - sin * left, sin * forward + cos * left, up

    def control_for(self, twist: Twist, state: Array, response: float) -> Array:
        """The control of a velocity loop that reaches `twist` in about `response` seconds."""
        velocity = self.world_velocity(twist, state)[: self.model.space]
        pose = pose_entries(self.model)
        rate = np.zeros(self.model.state_size)
        rate[pose] = [*velocity, twist.yaw_rate][: len(pose)]
        if self.rates:
            effect = state_jacobian(self.model, state, self.rest_control)[np.ix_(pose, self.rates)]
            wanted = np.linalg.lstsq(effect, rate[pose], rcond=1e-6)[0]
            rate[self.rates] = (wanted - state[self.rates]) / response
        return self.model.saturate(inverse_dynamics(self.model, state, rate), state)

    def learn(self, predicted: Array, measured: Array, control: Array) -> None:
        """Adapt to the error between a prediction under `control` and the odometry."""

    def demand(self, control: Array) -> Array:
        """What to ask of the actuators to get `control`, given what has been learnt."""
        return control

    def _regulate(self, state: Array, reference: Reference, time: float, period: float) -> Array:
        motion, elapsed = reference.motion_at(time)
        if self._gains is None or self._gains[0] is not motion:
            self._gains = motion, self._gains_along(motion)
        gains = self._gains[1]
        gain = gains[min(max(int(elapsed / self.gain_step), 0), len(gains) - 1)]
        error = self.model.difference(state, motion.state(elapsed))
        control = motion.control(elapsed, elapsed + period) - self._correction(gain, error)
        return self.model.saturate(control, state)

    def _correction(self, gain: Array, error: Array) -> Array:
        return gain @ self._bounded(error)

    def _bounded(self, error: Array) -> Array:
        """Cap the position error at the margin, to stay where the linearisation holds."""
        distance = math.hypot(*error[: self.model.space].tolist())
        if distance > self.settings.margin:
            error[: self.model.space] *= self.settings.margin / distance
        return error

    def _gains_along(self, motion: Motion) -> Array:
        times = np.arange(math.ceil(motion.duration / self.gain_step) + 1) * self.gain_step
        controls = np.array([motion.control(t, t + self.gain_step) for t in times.tolist()])
        jacobians = self._jacobians(motion.states(times + self.gain_step / 2), controls)
        return lqr_gains(*jacobians, *self._scales(), self.gain_step)

    def _jacobians(self, states: Array, controls: Array) -> tuple[Array, Array]:
        points = list(zip(states, controls, strict=True))
        return (
            np.array([state_jacobian(self.model, *point) for point in points]),
            np.array([control_jacobian(self.model, *point) for point in points]),
        )

    def _scales(self) -> tuple[Array, Array]:
        """The state errors and control corrections that each add 1 to the LQR cost."""
        speed = min(self.model.steering().speed, 1.0)
        states = RESPONSE_TIME * np.maximum(self.model.state_rates(speed), 1e-3)
        states[: self.model.space] /= 2
        controls = np.ones(self.model.control_size)
        for limit in self.model.control_limits:
            if math.isfinite(most := max(-limit.low, limit.high)):
                controls[list(limit.indices)] = most
        return states, controls
