"""A car with momentum: its speed and turn rate are states."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..problem import Agility, Array, Kernels, Limit, Rate, Steering, Vector
from ..problem.helpers import kernel_helper
from ..problem.values import assign, positive
from .bounds import ground_distance, least_turn, time_to_cover
from .wheeled import YAW, Wheeled, X, Y

SPEED, TURN_RATE = 3, 4
SIZE = 5
DT = 2 * SIZE
ACCEL, TURN_ACCEL = range(2)
SPEED_LIMIT, TURN_RATE_LIMIT = 5, 6  # the rows before these follow the state's order


def dynamics(state: Array, control: Array, parameters: Array, rate: Array) -> None:
    rate[X] = state[SPEED] * math.cos(state[YAW])
    rate[Y] = state[SPEED] * math.sin(state[YAW])
    rate[YAW] = state[TURN_RATE]
    rate[SPEED], rate[TURN_RATE] = control[ACCEL], control[TURN_ACCEL]


@kernel_helper
def _simpson_point(
    before: Array, after: Array, dt: float, share: float
) -> tuple[float, float, float]:
    """The speed and heading at a `share` of the step, and how far that heading bends."""
    bend = share * (1 - share) / 2
    yaw = before[YAW] + share * (after[YAW] - before[YAW])
    yaw += bend * dt * (before[TURN_RATE] - after[TURN_RATE])
    return before[SPEED] + share * (after[SPEED] - before[SPEED]), yaw, bend


def step_rows(before: Array, after: Array, dt: float, parameters: Array, rows: Array) -> None:
    for index in range(SIZE):
        rows[index] = after[index] - before[index]
    for share, weight in ((0.0, 1 / 6), (0.5, 4 / 6), (1.0, 1 / 6)):
        speed, yaw, _ = _simpson_point(before, after, dt, share)
        rows[X] -= weight * dt * speed * math.cos(yaw)
        rows[Y] -= weight * dt * speed * math.sin(yaw)
    rows[YAW] -= dt * (before[TURN_RATE] + after[TURN_RATE]) / 2
    rows[SPEED_LIMIT], rows[TURN_RATE_LIMIT] = dt * after[SPEED], dt * after[TURN_RATE]


def step_jacobian(
    before: Array, after: Array, dt: float, parameters: Array, jacobian: Array
) -> None:
    for index in range(SIZE):
        jacobian[index, index], jacobian[index, SIZE + index] = -1.0, 1.0
    for share, weight in ((0.0, 1 / 6), (0.5, 4 / 6), (1.0, 1 / 6)):
        speed, yaw, bend = _simpson_point(before, after, dt, share)
        cos, sin = weight * math.cos(yaw), weight * math.sin(yaw)
        for row, heading, turned in ((X, cos, -sin), (Y, sin, cos)):
            by_yaw = -dt * speed * turned
            for offset, part, sign in ((0, 1 - share, 1.0), (SIZE, share, -1.0)):
                jacobian[row, offset + SPEED] -= part * dt * heading
                jacobian[row, offset + YAW] += part * by_yaw
                jacobian[row, offset + TURN_RATE] += sign * bend * dt * by_yaw
            slowing = before[TURN_RATE] - after[TURN_RATE]
            jacobian[row, DT] += by_yaw * bend * slowing - speed * heading
    jacobian[YAW, TURN_RATE] = jacobian[YAW, SIZE + TURN_RATE] = -dt / 2
    jacobian[YAW, DT] = -(before[TURN_RATE] + after[TURN_RATE]) / 2
    for row, index in ((SPEED_LIMIT, SPEED), (TURN_RATE_LIMIT, TURN_RATE)):
        jacobian[row, SIZE + index], jacobian[row, DT] = dt, after[index]


def step_control(before: Array, after: Array, dt: float, parameters: Array, control: Array) -> None:
    control[ACCEL] = (after[SPEED] - before[SPEED]) / dt
    control[TURN_ACCEL] = (after[TURN_RATE] - before[TURN_RATE]) / dt


@dataclass(frozen=True)
class AccelCar(Wheeled):
    """A second-order unicycle: the controls are the rates of change of speed and turn rate.

    Speeds are in m/s, `max_turn_rate` in rad/s, `max_accel` in m/s² and `max_turn_accel` in rad/s².
    Raises InvalidInput for a maximum that is not positive.
    """

    name = "accel_car"
    state_names = ("x", "y", "yaw", "speed", "turn_rate")
    control_names = ("accel", "turn_accel")
    kernels = Kernels(dynamics, step_rows, step_control, step_jacobian)

    max_turn_rate: float = 2.0
    max_accel: float = 1.0
    max_turn_accel: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(self, **{name: positive(name, value) for name, value in self._maxima().items()})

    def _maxima(self) -> dict[str, float]:
        names = ("max_turn_rate", "max_accel", "max_turn_accel")
        return {name: getattr(self, name) for name in names}

    @property
    def control_limits(self) -> tuple[Limit, ...]:
        return (
            Limit("acceleration", (ACCEL,), -self.max_accel, self.max_accel),
            Limit("turn acceleration", (TURN_ACCEL,), -self.max_turn_accel, self.max_turn_accel),
        )

    @property
    def state_limits(self) -> tuple[Limit, ...]:
        return (
            Limit("speed", (SPEED,), self.lowest_speed, self.max_speed),
            Limit("turn rate", (TURN_RATE,), -self.max_turn_rate, self.max_turn_rate),
        )

    @property
    def agility(self) -> Agility:
        turning = self.top_speed * self.max_turn_rate
        return Agility(math.hypot(self.max_accel, turning), self.max_turn_accel)

    def steering(self) -> Steering:
        # A turn of a radian from rest to rest averages this rate.
        turn_rate = min(self.max_turn_rate, math.sqrt(self.max_turn_accel) * 0.7)
        return Steering(self.max_speed, self.reverse_speed, turn_rate, 0.0, self.max_accel)

    def step_rates(self, speed: float) -> tuple[Rate, ...]:
        kinematics = [Rate(0.0, 0.0, rate) for rate in self.state_rates(speed)[:SPEED]]
        limits = (*self.control_limits, *self.state_limits)
        return (*kinematics, *(Rate(limit.low, limit.high, limit.high) for limit in limits))

    def state_rates(self, speed: float) -> Vector:
        return speed, speed, self.steering().turn_rate, self.max_accel, self.max_turn_accel

    def derated(self, fraction: float) -> "AccelCar":
        maxima = {name: fraction * value for name, value in self._maxima().items()}
        return replace(self, **maxima, **self._derated_speeds(fraction))

    def states_along(self, poses: Array, dt: float) -> Array:
        states = super().states_along(poses, dt)
        vx, vy, _, turn_rate = np.gradient(poses, dt, axis=0).T
        states[:, SPEED] = vx * np.cos(states[:, YAW]) + vy * np.sin(states[:, YAW])
        states[:, TURN_RATE] = turn_rate
        return states

    def time_bound(self, start: Array, goal: Array) -> float:
        speeds = abs(start[SPEED]), abs(goal[SPEED])
        rates = abs(start[TURN_RATE]), abs(goal[TURN_RATE])
        turn = least_turn(start[YAW], goal[YAW])
        return max(
            time_to_cover(ground_distance(start, goal), *speeds, self.top_speed, self.max_accel),
            time_to_cover(turn, *rates, self.max_turn_rate, self.max_turn_accel),
        )
