"""The quadcopter's controller: LQR about the reference, a learnt mass, and fitted stops."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ....models import Quadcopter
from ....models.quadcopter_kernels import PITCH, ROLL, SPIN, THRUST, VELOCITY, YAW, thrust_axis
from ....problem import Array, Trajectory, wrap_angle
from ...settings import Settings
from ..motion import CubicTrajectory, Motion, slowed_clock
from ..reference import Reference
from .base import Controller, Twist
from .quadcopter_stop import fit_stop, thrust_axes

POSITION, ANGLES = slice(0, YAW), slice(YAW, VELOCITY)
VELOCITIES, SPINS = slice(VELOCITY, SPIN), slice(SPIN, SPIN + 3)
CLIMB = VELOCITY + 2
TILT_ACCELS = slice(2, 4)  # of the controls
TILT_SHARE = 0.4  # of the tilt limit, that feedback may add to the reference's tilt
POSITION_GAIN = 2.0  # 1/s; the gain on position of a body-velocity command
AGILE_TILT_TIME = 0.35  # s; a quadcopter that tilts this fast can brake along its path
STOP_STRAY = 0.15  # m; half of the most that the stop of a slower one has strayed
LEARNING_TIME = 0.25  # s
THRUST_GAINS = (0.7, 1.4)
HOVER_SPEED = 0.02  # m/s; a slower quadcopter holds its place without a fitted stop


class QuadcopterController(Controller):
    """Its thrust cannot change direction at once, so its stop is fitted and not just slowed."""

    model: Quadcopter

    def __init__(self, model: Quadcopter, settings: Settings) -> None:
        super().__init__(model, settings)
        self._tilt = min(model.max_tilt or 1.0, 1.0)
        self._tilt_time = math.sqrt(self._tilt / model.max_angular_accel)
        self.keeps_path = self._tilt_time <= AGILE_TILT_TIME
        self.stop_stray = 0.0 if self.keeps_path else STOP_STRAY
        self.gain_step = min(max(self._tilt_time / 3, 0.05), 0.15)
        self.settling_time = max(2.0, 6 * self._tilt_time)
        self._thrust_gain = 1.0

    @cached_property
    def rates(self) -> list[int]:
        return [*range(PITCH, self.model.state_size)]

    def _stop_time(self, speed: float) -> float:
        """The steering's acceleration is about half of what there is once it has tilted."""
        acceleration = self.model.steering().acceleration
        if self.keeps_path:  # it needs time to reverse its tilt
            return speed / (1.4 * acceleration) + 1.3 * self._tilt_time
        return speed / (2.5 * acceleration)  # a gentler stop would stray just as far

    def stop_duration(self, ramp: float) -> float:
        return ramp + 3 * self._tilt_time

    def stop(self, curve: CubicTrajectory, begin: float, ramp: float) -> Motion:
        def path(times: Array) -> Array:
            return curve.states(begin + slowed_clock(times, ramp)[0])[:, POSITION]

        stop = self._fit(curve.state(begin), path, ramp)
        return CubicTrajectory(self.model, stop, self.rest_control)

    def halt(self, state: Array) -> Trajectory:
        speed = math.hypot(*state[VELOCITIES])
        if max(speed, abs(state[PITCH]), abs(state[ROLL])) < HOVER_SPEED:
            return super().halt(state)
        ramp = self.ramp(speed)

        def path(times: Array) -> Array:
            return state[POSITION] + slowed_clock(times, ramp)[0][:, None] * state[VELOCITIES]

        return self._fit(state, path, ramp)

    def _fit(self, state: Array, path: Callable[[Array], Array], ramp: float) -> Trajectory:
        # Halfway from the planner's limits to the true ones: feedback still needs its share.
        model = self.model.derated((1 + self.settings.derating) / 2)
        return fit_stop(model, state, path, self.stop_duration(ramp))

    def track(
        self, state: Array, reference: Reference, time: float, period: float
    ) -> tuple[Array, Twist]:
        motion, elapsed = reference.motion_at(time)
        target = motion.state(elapsed)
        # A velocity loop accelerates by its error, and only once it has tilted: lead by both.
        lag = self.settings.velocity_lag
        tilted = time + lag / 2
        change = reference.state(tilted + period) - reference.state(tilted)
        change[CLIMB] = reference.state(time + period)[CLIMB] - target[CLIMB]  # needs no tilt
        velocity = target[VELOCITIES] + lag / period * change[VELOCITIES]
        velocity += POSITION_GAIN * self._bounded(target - state)[POSITION]
        yaw_rate = target[SPIN] + POSITION_GAIN * wrap_angle(target[YAW] - state[YAW])
        forward, left, up = (velocity @ _rotation(state)).tolist()
        control = self._regulate(state, reference, time, period)
        return control, Twist((forward, left, up), float(yaw_rate))

    def world_velocity(self, twist: Twist, state: Array) -> tuple[float, float, float]:
        vx, vy, vz = (_rotation(state) @ twist.linear).tolist()
        return vx, vy, vz

    def control_for(self, twist: Twist, state: Array, response: float) -> Array:
        """Tilts towards the thrust that the change of velocity needs."""
        model, attitude_time = self.model, max(response, self._tilt_time / 2)
        change = _rotation(state) @ twist.linear - state[VELOCITIES]
        ax, ay, az = change / (3 * attitude_time)
        lift = max(model.gravity + az, model.gravity / 2, 1e-3)
        cos, sin = math.cos(state[YAW]), math.sin(state[YAW])
        tilt = np.arctan2([ax * cos + ay * sin, ax * sin - ay * cos], lift)
        tilting = (np.clip(tilt, -self._tilt, self._tilt) - state[PITCH:VELOCITY]) / attitude_time
        spins = np.array([twist.yaw_rate, *tilting / 2])
        thrust = (model.gravity + az) / max(math.cos(state[PITCH]) * math.cos(state[ROLL]), 0.5)
        return model.saturate([thrust, *(spins - state[SPINS]) * 1.5 / attitude_time])

    def learn(self, predicted: Array, measured: Array, control: Array) -> None:
        """A velocity that falls short along the thrust axis means a heavier quadcopter."""
        axis = thrust_axis(*measured[ANGLES].tolist())[0]
        innovation = float((measured[VELOCITIES] - predicted[VELOCITIES]) @ axis)
        thrust = float(control[THRUST])
        step = innovation * thrust / (thrust**2 + (0.25 * self.model.max_thrust) ** 2)
        gain = self._thrust_gain * (1 + step / max(LEARNING_TIME, self._tilt_time / 2))
        self._thrust_gain = min(max(gain, THRUST_GAINS[0]), THRUST_GAINS[1])

    def demand(self, control: Array) -> Array:
        asked = np.array(control)
        asked[THRUST] /= self._thrust_gain
        return self.model.saturate(asked)

    def _correction(self, gain: Array, error: Array) -> Array:
        """Errors in position and velocity may ask for only so much tilt, lest the loop wind up."""
        error = self._bounded(error)
        moving = gain[:, POSITION] @ error[POSITION] + gain[:, VELOCITIES] @ error[VELOCITIES]
        most = TILT_SHARE * self._tilt * abs(gain[TILT_ACCELS, PITCH:VELOCITY].diagonal())
        moving[TILT_ACCELS] = np.minimum(np.maximum(moving[TILT_ACCELS], -most), most)
        return moving + gain[:, ANGLES] @ error[ANGLES] + gain[:, SPINS] @ error[SPINS]

    def _jacobians(self, states: Array, controls: Array) -> tuple[Array, Array]:
        size = self.model.state_size
        by_states, by_controls = (
            np.zeros((len(states), size, size)),
            np.zeros((len(states), size, 4)),
        )
        axes, turned = thrust_axes(states[:, ANGLES])
        by_states[:, :VELOCITY, VELOCITY:] = np.eye(VELOCITY)
        by_states[:, VELOCITIES, ANGLES] = controls[:, THRUST, None, None] * turned
        by_controls[:, VELOCITIES, THRUST] = axes
        by_controls[:, SPINS, THRUST + 1 :] = np.eye(3)
        return by_states, by_controls

    def _scales(self) -> tuple[Array, Array]:
        model, time = self.model, max(self._tilt_time, 0.17)
        distance, angle = 0.05, 0.25
        states = np.repeat([distance, angle, 2 * distance / max(time, 0.4), 2 * angle / time], 3)
        spin = min(model.max_angular_accel, self._tilt / time**2)
        thrust = min((model.max_thrust - model.min_thrust) / 8, 1.5)
        return states, np.array([thrust, *[0.3 * spin] * 3])


def _rotation(state: Array) -> Array:
    """From the body's frame to the world's."""
    yaw, pitch, roll = state[ANGLES].tolist()
    up, _, _, by_roll = thrust_axis(yaw, pitch, roll)
    forward = (math.cos(yaw) * math.cos(pitch), math.sin(yaw) * math.cos(pitch), -math.sin(pitch))
    return np.array([forward, [-entry for entry in by_roll], up]).T
