"""Controllers for the vehicles that take a twist: a velocity from the reference, plus feedback."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....models import AccelAckermann, AccelCar, Ackermann, Car, DoubleIntegrator
from ....models.accel_ackermann import CURVATURE
from ....problem import Array, Model, wrap_angle
from ..linearization import pose_entries
from ..reference import Reference
from .base import Controller, Twist

BANDWIDTH = 3.0  # 1/s; how fast an error in position decays where the limits allow
VELOCITY_RESPONSE = 0.15  # s, for a vehicle with momentum that is sent its accelerations
NUDGING_SPEED = 0.25  # of the top speed
CRAWL = 1e-3  # m/s; below this speed a turn rate says nothing about the steering
CREEP = 1e-4  # m/s; a twist that is to set the steering of a standing car asks for this speed
STEERING_ERROR = 0.5  # m; sets how gently a car that steers slowly returns to its path


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class TwistController(Controller):
    """Chooses a twist, and derives the model's controls from it."""

    takes_twist = resumes = True

    @cached_property
    def _position_gain(self) -> float:
        """The gain on position. Weak brakes could not take back a stronger correction."""
        return min(BANDWIDTH, 2.5 * math.sqrt(self.model.steering().acceleration))

    @cached_property
    def _integrated(self) -> list[int]:
        """The state entries whose derivatives are the controls; none without momentum."""
        pose = pose_entries(self.model)
        return [index for index in range(self.model.state_size) if index not in pose]

    def track(
        self, state: Array, reference: Reference, time: float, period: float
    ) -> tuple[Array, Twist]:
        here, next_ = reference.state(time), reference.state(time + period)
        twist = self._twist(state.tolist(), here.tolist(), next_.tolist(), period)
        if not self.rates:
            control = self.control_for(twist, state, period)
            return control, self._twist_of(control, twist)
        change = (next_ - here)[self._integrated] / period
        lag = (
            self._velocities(twist) - state[self._integrated] - change * period / 2
        ) / VELOCITY_RESPONSE
        return self.model.saturate(change + lag), twist

    def control_for(self, twist: Twist, state: Array, response: float) -> Array:
        wanted = self._velocities(twist)
        if self.rates:
            wanted = (wanted - state[self._integrated]) / response
        return self.model.saturate(wanted, state)

    @abstractmethod
    def _twist(self, state: list[float], here: list[float], next_: list[float], dt: float) -> Twist:
        """The twist for a reference that goes from `here` to `next_` in `dt`."""

    @abstractmethod
    def _velocities(self, twist: Twist) -> Array:
        """The twist as the model's controls or, with momentum, as the entries that they drive."""

    def _twist_of(self, control: Array, asked: Twist) -> Twist:
        """The twist that saturation has left."""
        return asked


class PointController(TwistController):
    """For `isotropic`. It has no heading, so its body frame is the world's."""

    def _twist(self, state: list[float], here: list[float], next_: list[float], dt: float) -> Twist:
        velocity = [0.0, 0.0, 0.0]
        for axis in range(self.model.space):
            velocity[axis] = (next_[axis] - here[axis]) / dt
            velocity[axis] += self._position_gain * (here[axis] - state[axis])
        return Twist((velocity[0], velocity[1], velocity[2]))

    def _velocities(self, twist: Twist) -> Array:
        return np.array(twist.linear[: self.model.space])

    def _twist_of(self, control: Array, asked: Twist) -> Twist:
        vx, vy, *vz = control.tolist()
        return Twist((vx, vy, vz[0] if vz else 0.0))


class PointMassController(PointController):
    """For `double_integrator`."""

    model: DoubleIntegrator

    def _twist(self, state: list[float], here: list[float], next_: list[float], dt: float) -> Twist:
        (vx, vy, _), most = super()._twist(state, here, next_, dt).linear, self.model.max_speed
        return Twist((_clip(vx, -most, most), _clip(vy, -most, most), 0.0))

    def _stop_time(self, speed: float) -> float:
        return min(speed, self.settings.derating * self.model.max_speed) / self.model.max_accel


class _PathError(NamedTuple):
    """The reference's motion and its pose in the car's frame, and the speed that catches up."""

    speed: float
    turn_rate: float
    lateral: float
    heading: float
    forward: float


class CarController(TwistController):
    """For `car`: the speed corrects the error along the heading, the turn rate the error across."""

    model: Car | Ackermann | AccelCar | AccelAckermann

    @cached_property
    def _lateral_distance(self) -> float:
        """The distance over which an error across the path decays."""
        steering = self.model.steering()
        return self.model.top_speed * max(1 / self._position_gain, 0.5 / steering.turn_rate)

    def _twist(self, state: list[float], here: list[float], next_: list[float], dt: float) -> Twist:
        error = self._path_error(state, here, next_, dt)
        wanted = error.turn_rate + error.speed * self._curvature_correction(error)
        turn_rate = self._turn_rate(wanted, error.heading, error.speed, error.forward)
        return Twist((error.forward, 0.0, 0.0), turn_rate)

    def _curvature_correction(self, error: _PathError) -> float:
        """Critically damped over the distance driven, forwards or backwards."""
        heading = error.heading if error.speed >= 0 else -error.heading
        return (error.lateral / self._lateral_distance + 2 * heading) / self._lateral_distance

    def _path_error(
        self, state: list[float], here: list[float], next_: list[float], dt: float
    ) -> _PathError:
        (x, y, yaw), (goal_x, goal_y, goal_yaw) = state[:3], here[:3]
        turn = wrap_angle(next_[2] - goal_yaw)
        chord = goal_yaw + turn / 2
        speed = ((next_[0] - goal_x) * math.cos(chord) + (next_[1] - goal_y) * math.sin(chord)) / dt
        cos, sin = math.cos(yaw), math.sin(yaw)
        ahead = cos * (goal_x - x) + sin * (goal_y - y)
        lateral_error = cos * (goal_y - y) - sin * (goal_x - x)
        heading_error = wrap_angle(goal_yaw - yaw)
        forward = speed * math.cos(heading_error) + self._position_gain * ahead
        forward = _clip(forward, min(self.model.lowest_speed, 0.0), self.model.max_speed)
        return _PathError(speed, turn / dt, lateral_error, heading_error, forward)

    def control_for(self, twist: Twist, state: Array, response: float) -> Array:
        slowest = self.model.lowest_speed
        if slowest > 0 and twist.linear[0] < slowest / 2:  # it cannot crawl, but it can stand
            return self.rest_control
        return super().control_for(twist, state, response)

    def _turn_rate(
        self, wanted: float, heading_error: float, speed: float, forward: float
    ) -> float:
        """At low speed the heading is corrected by turning on the spot."""
        assert isinstance(self.model, Car | AccelCar)
        spin = max(0.0, self._spin_gain - 2 * abs(speed) / self._lateral_distance)
        return _clip(
            wanted + spin * heading_error, -self.model.max_turn_rate, self.model.max_turn_rate
        )

    @cached_property
    def _spin_gain(self) -> float:
        return BANDWIDTH

    def _velocities(self, twist: Twist) -> Array:
        return np.array([twist.linear[0], twist.yaw_rate])


class AccelCarController(CarController):
    """For `accel_car`."""

    model: AccelCar

    @cached_property
    def _spin_gain(self) -> float:
        return min(BANDWIDTH, 1.8 * math.sqrt(self.model.max_turn_accel))

    @cached_property
    def _lateral_distance(self) -> float:
        return 1.5 * self.model.top_speed / self._spin_gain

    def _stop_time(self, speed: float) -> float:
        turning = self.settings.derating * self.model.max_turn_rate / self.model.max_turn_accel
        return max(speed / self.model.max_accel, turning)


class AckermannController(CarController):
    """For `ackermann`, whose second control is the curvature."""

    model: Ackermann | AccelAckermann

    def for_nudging(self, planning_model: Model) -> Model:
        """At full speed, a short stroke is over before the steering has turned."""
        assert isinstance(planning_model, Ackermann)
        slow = planning_model.derated(NUDGING_SPEED)
        return replace(slow, min_turning_radius=planning_model.min_turning_radius)

    def _turn_rate(
        self, wanted: float, heading_error: float, speed: float, forward: float
    ) -> float:
        most = 1 / self.model.min_turning_radius
        return forward * _clip(wanted / speed, -most, most) if abs(speed) > CRAWL else 0.0

    def _velocities(self, twist: Twist) -> Array:
        speed = twist.linear[0]
        return np.array([speed, twist.yaw_rate / speed if speed else 0.0])


class AccelAckermannController(AckermannController):
    """For `accel_ackermann`. Its twist carries the steering even while the car stands."""

    model: AccelAckermann

    @cached_property
    def _lateral_distance(self) -> float:
        """Undoing an error e over a distance d takes a curvature rate of about speed * e / d³."""
        slewing = self.model.top_speed * STEERING_ERROR / self.model.max_curvature_rate
        return max(super()._lateral_distance, math.pow(slewing, 1 / 3))

    def for_nudging(self, planning_model: Model) -> Model:
        return planning_model

    def _twist(self, state: list[float], here: list[float], next_: list[float], dt: float) -> Twist:
        error, most = self._path_error(state, here, next_, dt), self.model.max_curvature
        curvature = (here[CURVATURE] + next_[CURVATURE]) / 2
        if abs(error.speed) > CRAWL:
            curvature += self._curvature_correction(error)
        forward = error.forward if abs(error.forward) > CREEP else CREEP
        return Twist((forward, 0.0, 0.0), forward * _clip(curvature, -most, most))
