"""A steered car: it reverses, keeps a true turning radius and never turns on the spot."""

import math
from dataclasses import dataclass, replace

from ..problem import Agility, Array, Kernels, Limit, Rate, Steering, Vector
from ..problem.values import assign, positive
from .bounds import ground_distance, least_turn
from .wheeled import ACROSS, ALONG, POSE_SIZE, YAW, Wheeled, X, Y, arc, arc_jacobian

SPEED, CURVATURE = range(2)
LEFT_EXCESS, RIGHT_EXCESS = 2, 3
MAX_CURVATURE = 0


def dynamics(state: Array, control: Array, parameters: Array, rate: Array) -> None:
    rate[X] = control[SPEED] * math.cos(state[YAW])
    rate[Y] = control[SPEED] * math.sin(state[YAW])
    rate[YAW] = control[SPEED] * control[CURVATURE]


def step_rows(before: Array, after: Array, dt: float, parameters: Array, rows: Array) -> None:
    # The turn is tied to the distance rolled. The convex hull of that set would turn on the spot.
    length, slip, turn = arc(before, after)
    allowed = parameters[MAX_CURVATURE] * abs(length)
    rows[ALONG], rows[ACROSS] = length, slip
    rows[LEFT_EXCESS], rows[RIGHT_EXCESS] = turn - allowed, -turn - allowed


def step_jacobian(
    before: Array, after: Array, dt: float, parameters: Array, jacobian: Array
) -> None:
    slope = math.copysign(parameters[MAX_CURVATURE], arc_jacobian(before, after, jacobian))
    for row, side in ((LEFT_EXCESS, 1.0), (RIGHT_EXCESS, -1.0)):
        for column in range(2 * POSE_SIZE):
            jacobian[row, column] = -slope * jacobian[ALONG, column]
        jacobian[row, YAW] -= side
        jacobian[row, POSE_SIZE + YAW] += side


def step_control(before: Array, after: Array, dt: float, parameters: Array, control: Array) -> None:
    length, _, turn = arc(before, after)
    control[SPEED] = length / dt
    control[CURVATURE] = turn / length if abs(length) > 1e-9 else 0.0


@dataclass(frozen=True)
class Ackermann(Wheeled):
    """A kinematic bicycle: |turn rate| <= |speed| / min_turning_radius.

    Speeds are in m/s, the radius in m. Raises InvalidInput unless it and `max_speed` are positive.
    """

    name = "ackermann"
    state_names = ("x", "y", "yaw")
    control_names = ("speed", "curvature")
    kernels = Kernels(dynamics, step_rows, step_control, step_jacobian)

    min_turning_radius: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(self, min_turning_radius=positive("min_turning_radius", self.min_turning_radius))

    @property
    def control_limits(self) -> tuple[Limit, ...]:
        curvature = 1 / self.min_turning_radius
        return (
            Limit("speed", (SPEED,), self.lowest_speed, self.max_speed),
            Limit("curvature", (CURVATURE,), -curvature, curvature),
        )

    @property
    def agility(self) -> Agility:
        return Agility(self.top_speed**2 / self.min_turning_radius)

    def kernel_parameters(self) -> Vector:
        return (1 / self.min_turning_radius,)

    def steering(self) -> Steering:
        turn_rate = self.max_speed / self.min_turning_radius
        return Steering(self.max_speed, self.reverse_speed, turn_rate, self.min_turning_radius)

    def step_rates(self, speed: float) -> tuple[Rate, ...]:
        excess = Rate(-math.inf, 0.0, self.max_speed / self.min_turning_radius)
        along = Rate(self.lowest_speed, self.max_speed, self.max_speed)
        return along, Rate(0.0, 0.0, self.max_speed), excess, excess

    def state_rates(self, speed: float) -> Vector:
        return self.max_speed, self.max_speed, self.max_speed / self.min_turning_radius

    def derated(self, fraction: float) -> "Ackermann":
        radius = self.min_turning_radius / fraction
        return replace(self, min_turning_radius=radius, **self._derated_speeds(fraction))

    def time_bound(self, start: Array, goal: Array) -> float:
        turning = least_turn(start[YAW], goal[YAW]) * self.min_turning_radius
        return max(ground_distance(start, goal), turning) / self.top_speed
