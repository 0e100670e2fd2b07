"""Each vehicle's Hamiltonian, H(x, p) = sup_a <-f(x, a), p>, and its prox in closed form.

The prox of w H at β is β + w f(x, a), where the control a makes that sum shortest. The same a
attains the supremum, so it also gives H and its slope by x, even where H has a kink.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..jit import inline_kernel, kernel
from ..models import Car, Isotropic, Quadcopter, quadcopter_kernels
from ..models.car import SPEED, TURN_RATE
from ..models.quadcopter_kernels import ANGULAR_ACCEL, SPIN, THRUST, UP, VELOCITY
from ..models.quadcopter_kernels import YAW as ANGLES
from ..models.wheeled import YAW, X, Y
from ..problem import Array, Model

TINY = 1e-200  # keeps a division by a vanishing weight or distance finite

_thrust_axis = inline_kernel(quadcopter_kernels.thrust_axis)


class Steps(NamedTuple):
    """One agent's rows, one for each time step. An update turns `costates` from β into the prox."""

    states: Array
    costates: Array
    weights: Array  # σ Δt α
    controls: Array  # out
    values: Array  # out: H
    slopes: Array  # out: ∂H/∂x


class IsotropicLimits(NamedTuple):
    max_speed: float
    dimensions: int
    zones: Array  # a row for each slow zone


class CarLimits(NamedTuple):
    min_speed: float
    max_speed: float
    max_turn_rate: float


class QuadcopterLimits(NamedTuple):
    gravity: float
    min_thrust: float
    max_thrust: float
    max_angular_accel: float


ZONE_RADIUS, ZONE_FACTOR, ZONE_RAMP, ZONE_AXES, ZONE_CENTER = range(5)


@inline_kernel
def _best_control(pull: float, weight: float, low: float, high: float) -> float:
    """The a in [low, high] that makes `pull + weight * a` smallest in size."""
    return min(high, max(low, -pull / (weight + TINY)))


@inline_kernel
def _speed_factor(state: Array, zones: Array, slope: Array) -> float:
    """V(x) over the top speed. Writes its gradient."""
    least = 1.0
    for axis in range(len(slope)):
        slope[axis] = 0.0
    for zone in zones:
        axes, square = int(zone[ZONE_AXES]), TINY
        for axis in range(axes):
            square += (state[axis] - zone[ZONE_CENTER + axis]) ** 2
        distance, loss = math.sqrt(square), 1 - zone[ZONE_FACTOR]
        out = min(1.0, max(0.0, (distance - zone[ZONE_RADIUS]) / zone[ZONE_RAMP]))
        factor = zone[ZONE_FACTOR] + loss * out * out * (3 - 2 * out)
        if factor < least:
            least, rise = factor, 6 * loss * out * (1 - out) / (zone[ZONE_RAMP] * distance)
            for axis in range(len(slope)):
                slope[axis] = (
                    rise * (state[axis] - zone[ZONE_CENTER + axis]) if axis < axes else 0.0
                )
    return least


@kernel
def update_isotropic(steps: Steps, limits: IsotropicLimits) -> None:
    """H = V(x) |p|."""
    for j in range(len(steps.weights)):
        p, slope, weight = steps.costates[j], steps.slopes[j], steps.weights[j]
        top_speed = limits.max_speed * _speed_factor(steps.states[j], limits.zones, slope)
        square = TINY
        for axis in range(limits.dimensions):
            square += p[axis] ** 2
        length = math.sqrt(square)
        speed = -_best_control(length, weight, -top_speed, 0.0)
        remainder = length - weight * speed
        for axis in range(limits.dimensions):
            steps.controls[j, axis] = -speed * p[axis] / length
            p[axis] *= remainder / length
            slope[axis] *= limits.max_speed * remainder
        steps.values[j] = top_speed * remainder


@kernel
def update_car(steps: Steps, limits: CarLimits) -> None:
    """H = V |p_x cos(yaw) + p_y sin(yaw)| + W |p_yaw|, when both directions are equally fast."""
    for j in range(len(steps.weights)):
        p, weight = steps.costates[j], steps.weights[j]
        cos, sin = math.cos(steps.states[j, YAW]), math.sin(steps.states[j, YAW])
        speed = _best_control(p[X] * cos + p[Y] * sin, weight, limits.min_speed, limits.max_speed)
        turn_rate = _best_control(p[YAW], weight, -limits.max_turn_rate, limits.max_turn_rate)
        p[X] += weight * speed * cos
        p[Y] += weight * speed * sin
        p[YAW] += weight * turn_rate
        steps.controls[j, SPEED], steps.controls[j, TURN_RATE] = speed, turn_rate
        steps.values[j] = -speed * (p[X] * cos + p[Y] * sin) - turn_rate * p[YAW]
        steps.slopes[j, YAW] = speed * (p[X] * sin - p[Y] * cos)


@inline_kernel
def _along(direction: tuple[float, float, float], p: Array) -> float:
    return (
        direction[0] * p[VELOCITY] + direction[1] * p[VELOCITY + 1] + direction[2] * p[VELOCITY + 2]
    )


@kernel
def update_quadcopter(steps: Steps, limits: QuadcopterLimits) -> None:
    """H = -<Ẋ, P> + |<Ṗ₁₋₃, γ>| + g Ṗ₃ + |Ṗ₄₋₆|₁, in the paper's units."""
    most = limits.max_angular_accel
    for j in range(len(steps.weights)):
        x, p, weight = steps.states[j], steps.costates[j], steps.weights[j]
        axis, by_yaw, by_pitch, by_roll = _thrust_axis(x[ANGLES], x[ANGLES + 1], x[ANGLES + 2])
        p[VELOCITY + UP] -= weight * limits.gravity
        thrust = _best_control(_along(axis, p), weight, limits.min_thrust, limits.max_thrust)
        steps.controls[j, THRUST], value = thrust, 0.0
        for k in range(3):
            angular_accel = _best_control(p[SPIN + k], weight, -most, most)
            steps.controls[j, ANGULAR_ACCEL + k] = angular_accel
            p[VELOCITY + k] += weight * thrust * axis[k]
            p[SPIN + k] += weight * angular_accel
            value -= angular_accel * p[SPIN + k]
        for k in range(VELOCITY):
            p[k] += weight * x[VELOCITY + k]
            value -= x[VELOCITY + k] * p[k]
            steps.slopes[j, VELOCITY + k] = -p[k]
        steps.values[j] = value - thrust * _along(axis, p) + limits.gravity * p[VELOCITY + UP]
        steps.slopes[j, ANGLES] = -thrust * _along(by_yaw, p)
        steps.slopes[j, ANGLES + 1] = -thrust * _along(by_pitch, p)
        steps.slopes[j, ANGLES + 2] = -thrust * _along(by_roll, p)


class Hamiltonian(NamedTuple):
    """`update(steps, limits)` takes the prox for one vehicle."""

    update: Callable[[Steps, Any], None]
    limits: Any


def _isotropic(model: Isotropic) -> Hamiltonian:
    zones = np.zeros((len(model.slow_zones), ZONE_CENTER + 3))
    for row, zone in zip(zones, model.slow_zones, strict=True):
        values = (zone.radius, zone.factor, zone.ramp, len(zone.center), *zone.center)
        row[: len(values)] = values
    return Hamiltonian(update_isotropic, IsotropicLimits(model.max_speed, model.dimensions, zones))


def _car(model: Car) -> Hamiltonian:
    return Hamiltonian(
        update_car, CarLimits(model.lowest_speed, model.max_speed, model.max_turn_rate)
    )


def _quadcopter(model: Quadcopter) -> Hamiltonian:
    limits = QuadcopterLimits(
        model.gravity, model.min_thrust, model.max_thrust, model.max_angular_accel
    )
    return Hamiltonian(update_quadcopter, limits)


HAMILTONIANS: dict[type[Model], Callable[[Any], Hamiltonian]] = {
    Isotropic: _isotropic,
    Car: _car,
    Quadcopter: _quadcopter,
}
