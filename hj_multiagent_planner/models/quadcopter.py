"""The paper's 12-state quadcopter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..problem import Agility, Array, InvalidInput, Kernels, Limit, Model, Rate, Steering, Vector
from ..problem.values import assign, number, positive
from . import quadcopter_kernels as kernels
from .bounds import ground_distance, least_turn, time_to_cover
from .quadcopter_kernels import ANGULAR_ACCEL, PITCH, ROLL, SPIN, THRUST, VELOCITY, YAW

# The rows bound a velocity that is quadratic in time; this leaves room for the cubic term.
SPEED_RESERVE = 0.997
_VELOCITIES = (VELOCITY, VELOCITY + 1, VELOCITY + 2)


def _smoothed(rows: Array, width: float) -> Array:
    """`rows` smoothed over about `width` of them, rising from zero at both ends."""
    index = np.arange(len(rows))
    offsets = np.clip((index[:, None] - index) / width, -1, 1)
    weights = (1 - offsets**2) ** 4
    share = np.minimum(1, np.minimum(index, index[::-1]) / width)[:, None]
    return share**2 * (3 - 2 * share) * (weights @ rows) / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Quadcopter(Model):
    """A quadcopter: acceleration = thrust * axis(yaw, pitch, roll) - gravity.

    `gravity` and the thrusts (per unit mass) are in m/s², `max_angular_accel` in rad/s², and
    `max_speed` in m/s. `max_tilt` (rad) limits pitch and roll each. The defaults are the paper's
    normalised units. Raises InvalidInput if it cannot hover, or a maximum is not positive.
    """

    name = "quadcopter"
    state_names = (
        *("x", "y", "z", "yaw", "pitch", "roll"),
        *("vx", "vy", "vz", "yaw_rate", "pitch_rate", "roll_rate"),
    )
    control_names = ("thrust", "yaw_accel", "pitch_accel", "roll_accel")
    kernels = Kernels(
        kernels.dynamics, kernels.step_rows, kernels.step_control, kernels.step_jacobian
    )

    gravity: float = 0.1
    min_thrust: float = -1.0
    max_thrust: float = 1.0
    max_angular_accel: float = 1.0
    max_tilt: float | None = None
    max_speed: float | None = None

    def __post_init__(self) -> None:
        for name in ("gravity", "min_thrust", "max_thrust"):
            assign(self, **{name: number(name, getattr(self, name))})
        assign(self, max_angular_accel=positive("max_angular_accel", self.max_angular_accel))
        for name in ("max_tilt", "max_speed"):
            if getattr(self, name) is not None:
                assign(self, **{name: positive(name, getattr(self, name))})
        if self.gravity < 0:
            raise InvalidInput(f"gravity pulls down, so give it as {-self.gravity:g}")
        if self.max_thrust <= self.gravity:
            raise InvalidInput(
                f"max_thrust {self.max_thrust:g} is too weak to hover: it is per unit mass, "
                f"and must exceed gravity, {self.gravity:g}"
            )
        if self.min_thrust > self.gravity:
            raise InvalidInput(
                f"min_thrust {self.min_thrust:g} is too strong to hover: "
                f"it must not exceed gravity, {self.gravity:g}"
            )

    @property
    def _strongest_thrust(self) -> float:
        return max(self.max_thrust, -self.min_thrust)

    @property
    def control_limits(self) -> tuple[Limit, ...]:
        most = self.max_angular_accel
        angular = (
            Limit("angular acceleration", (ANGULAR_ACCEL + i,), -most, most) for i in range(3)
        )
        return Limit("thrust", (THRUST,), self.min_thrust, self.max_thrust), *angular

    @property
    def state_limits(self) -> tuple[Limit, ...]:
        limits = []
        if (tilt := self.max_tilt) is not None:
            limits += [Limit("tilt", (i,), -tilt, tilt) for i in (PITCH, ROLL)]
        if self.max_speed is not None:
            limits.append(Limit("speed", _VELOCITIES, 0.0, self.max_speed))
        return tuple(limits)

    @property
    def top_speed(self) -> float:
        return self.max_speed or math.inf

    @property
    def agility(self) -> Agility:
        return Agility(self._strongest_thrust + self.gravity, self.max_angular_accel)

    def kernel_parameters(self) -> Vector:
        return (self.gravity,)

    def steering(self) -> Steering:
        level = math.sqrt(self.max_thrust**2 - self.gravity**2)
        tilted = self._strongest_thrust * math.sin(min(self.max_tilt or math.inf, math.pi / 2))
        # Tilting takes time, so only part of the sideways thrust is there on average.
        return Steering(self.max_speed or math.inf, acceleration=0.5 * min(level, tilted))

    def step_rates(self, speed: float) -> tuple[Rate, ...]:
        rates = self.state_rates(speed)
        spin = Rate(-self.max_angular_accel, self.max_angular_accel, self.max_angular_accel)
        tilt = self.max_tilt or math.inf
        return (
            *(Rate(0.0, 0.0, rate) for rate in rates[:SPIN]),
            *[spin] * 3,
            Rate(self.min_thrust, self.max_thrust, rates[VELOCITY]),
            *[Rate(-tilt, tilt, min(tilt, 1.0))] * 2,
            *[Rate(-math.inf, SPEED_RESERVE * (self.max_speed or math.inf), speed)] * 2,
        )

    def state_rates(self, speed: float) -> Vector:
        spin = math.sqrt(self.max_angular_accel * min(max(self.max_tilt or 1.0, 0.6), 1.0))
        rates = (speed, spin, 2 * self.steering().acceleration, self.max_angular_accel)
        return tuple(rate for rate in rates for _ in range(3))

    def derated(self, fraction: float) -> "Quadcopter":
        return replace(
            self,
            min_thrust=self.gravity + fraction * (self.min_thrust - self.gravity),
            max_thrust=self.gravity + fraction * (self.max_thrust - self.gravity),
            max_angular_accel=fraction * self.max_angular_accel,
            max_tilt=self.max_tilt and fraction * self.max_tilt,
            max_speed=self.max_speed and fraction * self.max_speed,
        )

    def states_along(self, poses: Array, dt: float) -> Array:
        states = super().states_along(poses, dt)
        velocity = np.gradient(poses[:, :3], dt, axis=0)
        ax, ay, _ = np.gradient(velocity, dt, axis=0).T
        if self.min_thrust < -self.max_thrust / 2:
            # Reversing the thrust brakes sooner than tilting the other way does.
            onward = np.where(ax * velocity[:, 0] + ay * velocity[:, 1] < 0, -1.0, 1.0)
            ax, ay = onward * ax, onward * ay
        cos, sin = np.cos(states[:, YAW]), np.sin(states[:, YAW])
        lift, most = max(self.gravity, self.max_thrust / 2), self.max_tilt or 1.0
        tilts = np.column_stack([ax * cos + ay * sin, ax * sin - ay * cos]) / lift
        tilting_time = 2 * math.sqrt(most / self.max_angular_accel)
        states[:, PITCH:VELOCITY] = _smoothed(np.clip(tilts, -most, most), tilting_time / dt)
        states[:, VELOCITY:SPIN] = velocity
        states[:, SPIN:] = np.gradient(states[:, YAW:VELOCITY], dt, axis=0)
        return states

    def time_bound(self, start: Array, goal: Array) -> float:
        top, sideways = self.max_speed or math.inf, self._strongest_thrust
        if self.max_tilt is not None and self.max_tilt < math.pi / 2:
            sideways *= math.sqrt(1 - math.cos(self.max_tilt) ** 4)
        speeds = [math.hypot(*state[VELOCITY:SPIN]) for state in (start, goal)]
        level = [math.hypot(*state[VELOCITY : VELOCITY + 2]) for state in (start, goal)]
        turn, spins = least_turn(start[YAW], goal[YAW]), (abs(start[SPIN]), abs(goal[SPIN]))
        return max(
            time_to_cover(
                math.dist(start[:3], goal[:3]), speeds[0], speeds[1], top, self.agility.acceleration
            ),
            time_to_cover(ground_distance(start, goal), level[0], level[1], top, sideways),
            time_to_cover(turn, *spins, math.inf, self.max_angular_accel),
        )
