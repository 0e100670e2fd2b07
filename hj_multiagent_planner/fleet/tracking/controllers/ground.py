"""Controllers for the vehicles that take a twist: a velocity from the reference, plus feedback."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....models import AccelCar, Ackermann, Car, DoubleIntegrator
from ....problem import Array, Model, wrap_angle
from ..reference import Reference
from .base import Controller, Twist

BANDWIDTH = 3.0  # 1/s; how fast an error in position decays where the limits allow
VELOCITY_RESPONSE = 0.15  # s, for a vehicle with momentum that is sent its accelerations
NUDGING_SPEED = 0.25  # of the top speed
CRAWL = 1e-3  # m/s; below this speed a turn rate says nothing about the steering


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class TwistController(Controller):
    """Chooses a twist, and derives the model's controls from it."""

    takes_twist = True

    @cached_property
    def _position_gain(self) -> float:
        """The gain on position. Weak brakes could not take back a stronger correction."""
        return min(BANDWIDTH, 2.5 * math.sqrt(self.model.steering().acceleration))

    def track(
        self, state: Array, reference: Reference, time: float, period: float
    ) -> tuple[Array, Twist]:
        here, next_ = reference.state(time), reference.state(time + period)
        twist = self._twist(state.tolist(), here.tolist(), next_.tolist(), period)
        if not self.rates:
            control = self.control_for(twist, state, period)
            return control, self._twist_of(control, twist)
        change = (next_ - here)[self.rates] / period
        lag = (
            self._velocities(twist) - state[self.rates] - change * period / 2
        ) / VELOCITY_RESPONSE
        return self.model.saturate(change + lag), twist

    def control_for(self, twist: Twist, state: Array, response: float) -> Array:
        wanted = self._velocities(twist)
        if self.rates:
            wanted = (wanted - state[self.rates]) / response
        return self.model.saturate(wanted, state)

    @abstractmethod
    def _twist(self, state: list[float], here: list[float], next_: list[float], dt: float) -> Twist:
        """The twist for a reference that goes from `here` to `next_` in `dt`."""

    @abstractmethod
    def _velocities(self, twist: Twist) -> Array:
        """The twist as the model's controls or, with momentum, as its rates."""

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


class CarController(TwistController):
    """For `car`: the speed corrects the error along the heading, the turn rate the error across."""

    model: Car | Ackermann | AccelCar

    @cached_property
    def _lateral_distance(self) -> float:
        """The distance over which an error across the path decays."""
        steering = self.model.steering()
        return self.model.top_speed * max(1 / self._position_gain, 0.5 / steering.turn_rate)

    def _twist(self, state: list[float], here: list[float], next_: list[float], dt: float) -> Twist:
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
        steer = (
            speed * lateral_error / self._lateral_distance + 2 * abs(speed) * heading_error
        ) / self._lateral_distance
        return Twist(
            (forward, 0.0, 0.0), self._turn_rate(turn / dt + steer, heading_error, speed, forward)
        )

    def control_for(self, twist: Twist, state: Array, response: float) -> Array:
        slowest = self.model.lowest_speed
        if slowest > 0 and twist.linear[0] < slowest / 2:  # it cannot crawl, but it can stand
            return self.rest_control
        return super().control_for(twist, state, response)

    def _turn_rate(
        self, wanted: float, heading_error: float, speed: float, forward: float
    ) -> float:
        """At low speed the heading is corrected by turning on the spot."""
        assert not isinstance(self.model, Ackermann)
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

    model: Ackermann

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
