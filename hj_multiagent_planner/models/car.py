"""The paper's car: it drives along its heading and turns on the spot."""

import math
from dataclasses import dataclass, replace

from ..problem import Agility, Array, Kernels, Limit, Rate, Steering, Vector
from ..problem.values import assign, positive
from .bounds import ground_distance, least_turn
from .wheeled import ACROSS, ALONG, POSE_SIZE, YAW, Wheeled, X, Y, arc, arc_jacobian

SPEED, TURN_RATE = range(2)
TURN = 2


def dynamics(state: Array, control: Array, parameters: Array, rate: Array) -> None:
    rate[X] = control[SPEED] * math.cos(state[YAW])
    rate[Y] = control[SPEED] * math.sin(state[YAW])
    rate[YAW] = control[TURN_RATE]


def step_rows(before: Array, after: Array, dt: float, parameters: Array, rows: Array) -> None:
    rows[ALONG], rows[ACROSS], rows[TURN] = arc(before, after)


def step_jacobian(
    before: Array, after: Array, dt: float, parameters: Array, jacobian: Array
) -> None:
    arc_jacobian(before, after, jacobian)
    jacobian[TURN, YAW], jacobian[TURN, POSE_SIZE + YAW] = -1.0, 1.0


def step_control(before: Array, after: Array, dt: float, parameters: Array, control: Array) -> None:
    length, _, turn = arc(before, after)
    control[SPEED], control[TURN_RATE] = length / dt, turn / dt


@dataclass(frozen=True)
class Car(Wheeled):
    """A unicycle, or differential-drive robot. Speeds are in m/s, `max_turn_rate` in rad/s.

    H = max_speed |p_x cos(yaw) + p_y sin(yaw)| + max_turn_rate |p_yaw|.
    Raises InvalidInput for a maximum that is not positive.
    """

    name = "car"
    state_names = ("x", "y", "yaw")
    control_names = ("speed", "turn_rate")
    kernels = Kernels(dynamics, step_rows, step_control, step_jacobian)

    max_turn_rate: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(self, max_turn_rate=positive("max_turn_rate", self.max_turn_rate))

    @property
    def control_limits(self) -> tuple[Limit, ...]:
        return (
            Limit("speed", (SPEED,), self.lowest_speed, self.max_speed),
            Limit("turn rate", (TURN_RATE,), -self.max_turn_rate, self.max_turn_rate),
        )

    @property
    def agility(self) -> Agility:
        return Agility(self.top_speed * self.max_turn_rate)

    def steering(self) -> Steering:
        return Steering(self.max_speed, self.reverse_speed, self.max_turn_rate)

    def step_rates(self, speed: float) -> tuple[Rate, ...]:
        return (
            Rate(self.lowest_speed, self.max_speed, self.max_speed),
            Rate(0.0, 0.0, self.max_speed),
            Rate(-self.max_turn_rate, self.max_turn_rate, self.max_turn_rate),
        )

    def state_rates(self, speed: float) -> Vector:
        return self.max_speed, self.max_speed, self.max_turn_rate

    def derated(self, fraction: float) -> "Car":
        turn_rate = fraction * self.max_turn_rate
        return replace(self, max_turn_rate=turn_rate, **self._derated_speeds(fraction))

    def time_bound(self, start: Array, goal: Array) -> float:
        turning = least_turn(start[YAW], goal[YAW]) / self.max_turn_rate
        return max(ground_distance(start, goal) / self.top_speed, turning)
