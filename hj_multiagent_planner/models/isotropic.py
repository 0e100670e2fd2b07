"""A vehicle that moves in any direction, in the plane or in space, at a speed V(x)."""

import math
from dataclasses import dataclass, replace

from ..problem import (
    Agility,
    Array,
    InvalidInput,
    Kernels,
    Limit,
    Model,
    Rate,
    SlowZone,
    Steering,
    Vector,
)
from ..problem.helpers import kernel_helper
from ..problem.values import assign, positive

# The parameters are one such record for each slow zone.
ZONE_AXES, ZONE_RADIUS, ZONE_FACTOR, ZONE_RAMP, ZONE_CENTER = range(5)
ZONE_SIZE = ZONE_CENTER + 3
# Added to a step's length in quadrature, so that the length has a derivative at rest.
ROUNDING = 1e-9


def dynamics(state: Array, control: Array, parameters: Array, rate: Array) -> None:
    for axis in range(len(state)):
        rate[axis] = control[axis]


@kernel_helper
def _length(before: Array, after: Array) -> float:
    square = ROUNDING**2
    for axis in range(len(before)):
        square += (after[axis] - before[axis]) ** 2
    return math.sqrt(square)


@kernel_helper
def _nearest(before: Array, after: Array, zone: Array) -> tuple[float, float]:
    """The share of the step at which it is nearest to the zone's centre, and that distance."""
    toward, length, start = 0.0, ROUNDING**2, ROUNDING**2
    for axis in range(int(zone[ZONE_AXES])):
        offset, step = zone[ZONE_CENTER + axis] - before[axis], after[axis] - before[axis]
        toward += offset * step
        length += step * step
        start += offset * offset
    share = min(1.0, max(0.0, toward / length))
    return share, math.sqrt(max(ROUNDING**2, start - share * (2 * toward - share * length)))


@kernel_helper
def _slowest(before: Array, after: Array, parameters: Array) -> tuple[float, float, int]:
    """The smallest speed factor on the step, its slope by distance, and where its zone begins."""
    least, slope, found = 1.0, 0.0, 0
    for first in range(0, len(parameters), ZONE_SIZE):
        zone = parameters[first : first + ZONE_SIZE]
        out = (_nearest(before, after, zone)[1] - zone[ZONE_RADIUS]) / zone[ZONE_RAMP]
        out, loss = min(1.0, max(0.0, out)), 1 - zone[ZONE_FACTOR]
        factor = zone[ZONE_FACTOR] + loss * out * out * (3 - 2 * out)
        if factor < least:
            least, slope, found = factor, 6 * loss * out * (1 - out) / zone[ZONE_RAMP], first
    return least, slope, found


def step_rows(before: Array, after: Array, dt: float, parameters: Array, rows: Array) -> None:
    rows[0] = _length(before, after) / _slowest(before, after, parameters)[0]


def step_jacobian(
    before: Array, after: Array, dt: float, parameters: Array, jacobian: Array
) -> None:
    size, length = len(before), _length(before, after)
    factor, slope, first = _slowest(before, after, parameters)
    for axis in range(size):
        direction = (after[axis] - before[axis]) / (length * factor)
        jacobian[0, axis], jacobian[0, size + axis] = -direction, direction
    if slope > 0:
        zone = parameters[first : first + ZONE_SIZE]
        share, distance = _nearest(before, after, zone)
        for axis in range(int(zone[ZONE_AXES])):
            point = before[axis] + share * (after[axis] - before[axis])
            pull = length * slope * (point - zone[ZONE_CENTER + axis]) / (distance * factor**2)
            jacobian[0, axis] -= (1 - share) * pull
            jacobian[0, size + axis] -= share * pull


def step_control(before: Array, after: Array, dt: float, parameters: Array, control: Array) -> None:
    for axis in range(len(before)):
        control[axis] = (after[axis] - before[axis]) / dt


@dataclass(frozen=True)
class Isotropic(Model):
    """A holonomic vehicle, commanded by its velocity, in 2 or 3 `dimensions`.

    H = V(x) |p|, where V is `max_speed` (m/s) times the smallest factor of the slow zones at x.
    Raises InvalidInput for a speed that is not positive, or a 3D zone on a ground vehicle.
    """

    name = "isotropic"
    kernels = Kernels(dynamics, step_rows, step_control, step_jacobian)

    max_speed: float = 1.0
    slow_zones: tuple[SlowZone, ...] = ()
    dimensions: int = 2  # in a file, the length of the start

    def __post_init__(self) -> None:
        assign(
            self, max_speed=positive("max_speed", self.max_speed), slow_zones=tuple(self.slow_zones)
        )
        if self.dimensions not in (2, 3):
            raise InvalidInput(f"an isotropic agent has 2 or 3 dimensions, not {self.dimensions}")
        for zone in self.slow_zones:
            if not isinstance(zone, SlowZone):
                raise InvalidInput(f"slow_zones takes SlowZone, not {zone!r}")
            if len(zone.center) > self.dimensions:
                raise InvalidInput("the slow_zones of a ground agent have centres of 2 numbers")

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("x", "y", "z")[: self.dimensions]

    @property
    def control_names(self) -> tuple[str, ...]:
        return ("vx", "vy", "vz")[: self.dimensions]

    @property
    def control_limits(self) -> tuple[Limit, ...]:
        return (Limit("speed", tuple(range(self.dimensions)), 0.0, self.max_speed),)

    @property
    def speed_zones(self) -> tuple[SlowZone, ...]:
        return self.slow_zones

    @property
    def top_speed(self) -> float:
        return self.max_speed

    @property
    def agility(self) -> Agility:
        return Agility(0.0)

    def kernel_parameters(self) -> Vector:
        return tuple(
            value
            for zone in self.slow_zones
            for value in (len(zone.center), zone.radius, zone.factor, zone.ramp, *zone.center, 0.0)[
                :ZONE_SIZE
            ]
        )

    def steering(self) -> Steering:
        return Steering(self.max_speed)

    def step_rates(self, speed: float) -> tuple[Rate, ...]:
        return (Rate(-math.inf, self.max_speed, self.max_speed),)

    def state_rates(self, speed: float) -> Vector:
        return (self.max_speed,) * self.dimensions

    def derated(self, fraction: float) -> "Isotropic":
        return replace(self, max_speed=fraction * self.max_speed)

    def time_bound(self, start: Array, goal: Array) -> float:
        return math.dist(start, goal) / self.max_speed
