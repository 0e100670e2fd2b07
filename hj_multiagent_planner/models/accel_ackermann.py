"""A steered car with momentum: its speed and its curvature change at limited rates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..problem import Agility, Array, Kernels, Limit, Rate, Steering, Vector
from ..problem.helpers import kernel_helper
from ..problem.values import assign, positive
from .accel_car import DT, SIZE, SPEED, step_control
from .bounds import ground_distance, least_turn, time_to_cover
from .wheeled import YAW, Wheeled, X, Y

CURVATURE = SPEED + 1  # where `accel_car` has its turn rate; all else is laid out alike
ACCEL, CURVATURE_RATE = range(2)
SPEED_LIMIT, CURVATURE_LIMIT = 5, 6  # the rows before these follow the state's order
SIMPSON = ((0.0, 1 / 6), (0.5, 4 / 6), (1.0, 1 / 6))  # shares of a step, and their weights


def dynamics(state: Array, control: Array, parameters: Array, rate: Array) -> None:
    rate[X] = state[SPEED] * math.cos(state[YAW])
    rate[Y] = state[SPEED] * math.sin(state[YAW])
    rate[YAW] = state[SPEED] * state[CURVATURE]
    rate[SPEED], rate[CURVATURE] = control[ACCEL], control[CURVATURE_RATE]


@kernel_helper
def _within(before: Array, after: Array, dt: float, share: float) -> tuple[float, float, float]:
    """The speed, curvature and yaw at a Simpson point, where Hermite's cubic gives the yaw."""
    slowing = before[SPEED] * before[CURVATURE] - after[SPEED] * after[CURVATURE]
    return (
        before[SPEED] + share * (after[SPEED] - before[SPEED]),
        before[CURVATURE] + share * (after[CURVATURE] - before[CURVATURE]),
        before[YAW] + share * (after[YAW] - before[YAW] + (1 - share) / 2 * dt * slowing),
    )


def step_rows(before: Array, after: Array, dt: float, parameters: Array, rows: Array) -> None:
    for index in range(SIZE):
        rows[index] = after[index] - before[index]
    for share, weight in SIMPSON:
        speed, curvature, yaw = _within(before, after, dt, share)
        length = weight * dt * speed
        rows[X] -= length * math.cos(yaw)
        rows[Y] -= length * math.sin(yaw)
        rows[YAW] -= length * curvature
    rows[SPEED_LIMIT], rows[CURVATURE_LIMIT] = dt * after[SPEED], dt * after[CURVATURE]


def step_jacobian(
    before: Array, after: Array, dt: float, parameters: Array, jacobian: Array
) -> None:
    for index in range(SIZE):
        jacobian[index, index], jacobian[index, SIZE + index] = -1.0, 1.0
    for share, weight in SIMPSON:
        speed, curvature, yaw = _within(before, after, dt, share)
        cos, sin, bend = weight * math.cos(yaw), weight * math.sin(yaw), share * (1 - share) / 2
        for offset, part, signed_bend in ((0, 1 - share, bend), (SIZE, share, -bend)):
            end = after if offset else before
            for row, heading, turned in ((X, cos, -sin), (Y, sin, cos)):
                by_yaw = -dt * speed * turned
                by_turn = by_yaw * signed_bend
                jacobian[row, offset + YAW] += part * by_yaw
                jacobian[row, offset + SPEED] += dt * (by_turn * end[CURVATURE] - part * heading)
                jacobian[row, offset + CURVATURE] += dt * by_turn * end[SPEED]
                jacobian[row, DT] += end[SPEED] * (by_turn * end[CURVATURE] - part * heading)
            jacobian[YAW, offset + SPEED] -= part * weight * dt * curvature
            jacobian[YAW, offset + CURVATURE] -= part * weight * dt * speed
        jacobian[YAW, DT] -= weight * speed * curvature
    for row, index in ((SPEED_LIMIT, SPEED), (CURVATURE_LIMIT, CURVATURE)):
        jacobian[row, SIZE + index], jacobian[row, DT] = dt, after[index]


@dataclass(frozen=True)
class AccelAckermann(Wheeled):
    """The controls are the acceleration, in m/s², and the rate of the curvature, in 1/(m s)."""

    name = "accel_ackermann"
    state_names = ("x", "y", "yaw", "speed", "curvature")
    control_names = ("accel", "curvature_rate")
    kernels = Kernels(dynamics, step_rows, step_control, step_jacobian)

    min_turning_radius: float = 0.5
    max_accel: float = 1.0
    max_curvature_rate: float = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("min_turning_radius", "max_accel", "max_curvature_rate"):
            assign(self, **{name: positive(name, getattr(self, name))})

    @property
    def max_curvature(self) -> float:
        return 1 / self.min_turning_radius

    @property
    def control_limits(self) -> tuple[Limit, ...]:
        rate = self.max_curvature_rate
        return (
            Limit("acceleration", (ACCEL,), -self.max_accel, self.max_accel),
            Limit("curvature rate", (CURVATURE_RATE,), -rate, rate),
        )

    @property
    def state_limits(self) -> tuple[Limit, ...]:
        return (
            Limit("speed", (SPEED,), self.lowest_speed, self.max_speed),
            Limit("curvature", (CURVATURE,), -self.max_curvature, self.max_curvature),
        )

    @property
    def agility(self) -> Agility:
        return Agility(
            math.hypot(self.max_accel, self.top_speed**2 * self.max_curvature),
            self.max_accel * self.max_curvature + self.top_speed * self.max_curvature_rate,
        )

    def steering(self) -> Steering:
        turn_rate, radius = self.max_speed * self.max_curvature, self.min_turning_radius
        return Steering(self.max_speed, self.reverse_speed, turn_rate, radius, self.max_accel)

    def step_rates(self, speed: float) -> tuple[Rate, ...]:
        kinematics = [Rate(0.0, 0.0, rate) for rate in self.state_rates(speed)[:SPEED]]
        limits = (*self.control_limits, *self.state_limits)
        return (*kinematics, *(Rate(limit.low, limit.high, limit.high) for limit in limits))

    def state_rates(self, speed: float) -> Vector:
        return speed, speed, speed * self.max_curvature, self.max_accel, self.max_curvature_rate

    def derated(self, fraction: float) -> "AccelAckermann":
        return replace(
            self,
            min_turning_radius=self.min_turning_radius / fraction,
            max_accel=fraction * self.max_accel,
            max_curvature_rate=fraction * self.max_curvature_rate,
            **self._derated_speeds(fraction),
        )

    def states_along(self, poses: Array, dt: float) -> Array:
        states = super().states_along(poses, dt)
        vx, vy, _, turn_rate = np.gradient(poses, dt, axis=0).T
        speed = states[:, SPEED] = vx * np.cos(states[:, YAW]) + vy * np.sin(states[:, YAW])
        curvature = turn_rate * speed / (speed**2 + (0.01 * self.max_speed) ** 2)
        states[:, CURVATURE] = np.clip(curvature, -self.max_curvature, self.max_curvature)
        return states

    def time_bound(self, start: Array, goal: Array) -> float:
        turning = least_turn(start[YAW], goal[YAW]) * self.min_turning_radius
        length = max(ground_distance(start, goal), turning)
        speeds = abs(start[SPEED]), abs(goal[SPEED])
        return max(
            time_to_cover(length, *speeds, self.top_speed, self.max_accel),
            float(abs(goal[CURVATURE] - start[CURVATURE])) / self.max_curvature_rate,
        )
