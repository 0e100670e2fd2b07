"""A point mass on the ground, with limits on each axis."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from ..problem import Agility, Array, Kernels, Limit, Model, Rate, Steering, Vector
from ..problem.values import assign, positive
from .bounds import time_to_cover

AXES = 2
VELOCITY = 2
SIZE = 4
DT = 2 * SIZE
SPEED_LIMIT = 4  # the rows before these two follow the state's order


def dynamics(state: Array, control: Array, parameters: Array, rate: Array) -> None:
    for axis in range(AXES):
        rate[axis], rate[VELOCITY + axis] = state[VELOCITY + axis], control[axis]


def step_rows(before: Array, after: Array, dt: float, parameters: Array, rows: Array) -> None:
    for axis in range(AXES):
        first, last = before[VELOCITY + axis], after[VELOCITY + axis]
        rows[axis] = after[axis] - before[axis] - dt * (first + last) / 2
        rows[VELOCITY + axis] = last - first
        rows[SPEED_LIMIT + axis] = dt * last


def step_jacobian(
    before: Array, after: Array, dt: float, parameters: Array, jacobian: Array
) -> None:
    for index in range(SIZE):
        jacobian[index, index], jacobian[index, SIZE + index] = -1.0, 1.0
    for axis in range(AXES):
        velocity = VELOCITY + axis
        jacobian[axis, velocity] = jacobian[axis, SIZE + velocity] = -dt / 2
        jacobian[axis, DT] = -(before[velocity] + after[velocity]) / 2
        jacobian[SPEED_LIMIT + axis, SIZE + velocity] = dt
        jacobian[SPEED_LIMIT + axis, DT] = after[velocity]


def step_control(before: Array, after: Array, dt: float, parameters: Array, control: Array) -> None:
    for axis in range(AXES):
        control[axis] = (after[VELOCITY + axis] - before[VELOCITY + axis]) / dt


@dataclass(frozen=True)
class DoubleIntegrator(Model):
    """A planar point mass. `max_speed` (m/s) and `max_accel` (m/s²) hold for each axis.

    H = -<v, p_position> + max_accel |p_velocity|₁.
    Raises InvalidInput for a maximum that is not positive.
    """

    name = "double_integrator"
    state_names = ("x", "y", "vx", "vy")
    control_names = ("ax", "ay")
    kernels = Kernels(dynamics, step_rows, step_control, step_jacobian)

    max_speed: float = 1.0
    max_accel: float = 1.0

    def __post_init__(self) -> None:
        assign(self, max_speed=positive("max_speed", self.max_speed))
        assign(self, max_accel=positive("max_accel", self.max_accel))

    @property
    def control_limits(self) -> tuple[Limit, ...]:
        most = self.max_accel
        return tuple(Limit("acceleration", (axis,), -most, most) for axis in range(AXES))

    @property
    def state_limits(self) -> tuple[Limit, ...]:
        most = self.max_speed
        return tuple(Limit("speed", (VELOCITY + axis,), -most, most) for axis in range(AXES))

    @property
    def top_speed(self) -> float:
        return sqrt(AXES) * self.max_speed

    @property
    def agility(self) -> Agility:
        return Agility(sqrt(AXES) * self.max_accel)

    def steering(self) -> Steering:
        return Steering(self.max_speed, acceleration=self.max_accel)

    def step_rates(self, speed: float) -> tuple[Rate, ...]:
        limits = (*self.control_limits, *self.state_limits)
        kinematics = Rate(0.0, 0.0, speed)
        return kinematics, kinematics, *(Rate(it.low, it.high, it.high) for it in limits)

    def state_rates(self, speed: float) -> Vector:
        return speed, speed, self.max_accel, self.max_accel

    def derated(self, fraction: float) -> "DoubleIntegrator":
        return replace(
            self, max_speed=fraction * self.max_speed, max_accel=fraction * self.max_accel
        )

    def states_along(self, poses: Array, dt: float) -> Array:
        return np.hstack([poses[:, :AXES], np.gradient(poses[:, :AXES], dt, axis=0)])

    def time_bound(self, start: Array, goal: Array) -> float:
        return max(
            time_to_cover(
                abs(goal[axis] - start[axis]),
                abs(start[VELOCITY + axis]),
                abs(goal[VELOCITY + axis]),
                self.max_speed,
                self.max_accel,
            )
            for axis in range(AXES)
        )
