"""Fits a quadcopter's controls to a path that ends in a hover, by Gauss-Newton.

The angles are linear in the angular accelerations, and the positions in the accelerations. So a
whole flight is a few matrix products, and only the thrust axis between them is not linear.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ....models import Quadcopter
from ....models.quadcopter_kernels import PITCH, SPIN, VELOCITY, YAW
from ....problem import Array, Trajectory

STEPS = 20
ITERATIONS = 20
# A residual of one is this much of each quantity.
STRAY = 0.02  # m
FINAL_MOTION = 0.003  # m/s, rad and rad/s
EXCESS = 0.01  # share of a limit
EFFORT = 1.5  # share of a limit


def thrust_axes(angles: Array) -> tuple[Array, Array]:
    """The thrust axis for rows of yaw, pitch and roll, and its derivatives by those three."""
    (cy, cp, cr), (sy, sp, sr) = np.cos(angles).T, np.sin(angles).T
    x, y = sr * sy + cr * cy * sp, cr * sp * sy - cy * sr
    turned = [
        [-y, cr * cy * cp, cr * sy - sr * cy * sp],
        [x, cr * cp * sy, -sr * sp * sy - cy * cr],
        [0 * x, -sp * cr, -cp * sr],
    ]
    return np.array([x, y, cp * cr]).T, np.array(turned).transpose(2, 0, 1)


@cache
def _double_integral(share: float) -> Array:
    """Takes accelerations held for unit steps to the distance gone at `share` of each step."""
    ago = np.subtract.outer(np.arange(STEPS), np.arange(STEPS)) + share
    return np.asarray((np.maximum(ago, 0) ** 2 - np.maximum(ago - 1, 0) ** 2) / 2)


class _Flight:
    """The unknowns are the thrusts, the pitch accelerations and the roll accelerations."""

    def __init__(
        self, model: Quadcopter, state: Array, path: Callable[[Array], Array], duration: float
    ) -> None:
        self.model, self.state, self.dt = model, state, duration / STEPS
        self.times: Array = np.linspace(self.dt, duration, STEPS)
        self.to_ends, self.to_middles = (self.dt**2 * _double_integral(s) for s in (1.0, 0.5))
        self.coasting = state[:YAW] + self.times[:, None] * state[VELOCITY:SPIN]
        self.wanted = path(self.times) - self.coasting
        # The yaw is simply braked, over the first half of the stop.
        self.yaw_accel = np.where(np.arange(STEPS) < STEPS // 2, -2 * state[SPIN] / duration, 0.0)
        most = model.max_angular_accel
        self.low = np.repeat([model.min_thrust, -most, -most], STEPS)
        self.high = np.repeat([model.max_thrust, most, most], STEPS)
        self.span = (self.high - self.low) / 2
        self.hover = np.repeat([model.gravity, 0.0, 0.0], STEPS)
        self.tilting = np.kron(np.eye(3)[1:], self.to_ends)
        self.free_tilts = self.angles(self.hover, self.times, self.to_ends)[:, 1:].T.ravel()
        self.levelling = np.vstack(
            [self.tilting[STEPS - 1 :: STEPS], np.kron(np.eye(3)[1:], np.full(STEPS, self.dt))]
        )
        self.unlevel = np.concatenate([self.free_tilts[STEPS - 1 :: STEPS], state[SPIN + 1 :]])

    def spin_accels(self, unknowns: Array) -> Array:
        return np.array([self.yaw_accel, *unknowns.reshape(3, STEPS)[1:]]).T

    def angles(self, unknowns: Array, times: Array, integral: Array) -> Array:
        free = self.state[YAW:VELOCITY] + times[:, None] * self.state[SPIN:]
        return np.asarray(free + integral @ self.spin_accels(unknowns))

    def accelerations(self, unknowns: Array) -> tuple[Array, Array]:
        """In the middle of each step; and their derivatives, by step, axis and unknown."""
        thrust = unknowns[:STEPS, None]
        axes, turned = thrust_axes(self.angles(unknowns, self.times - self.dt / 2, self.to_middles))
        by_tilt = [
            (thrust * turned[:, :, i])[:, :, None] * self.to_middles[:, None] for i in (1, 2)
        ]
        by_thrust = axes[:, :, None] * np.eye(STEPS)[:, None]
        return thrust * axes - [0, 0, self.model.gravity], np.concatenate([by_thrust, *by_tilt], 2)

    def residuals(self, unknowns: Array) -> tuple[Array, Array]:
        """What the fit minimises, and its Jacobian."""
        accelerations, slopes = self.accelerations(unknowns)
        excess = unknowns - np.clip(unknowns, self.low, self.high)
        most = self.model.max_tilt or np.inf
        tilts = self.free_tilts + self.tilting @ unknowns
        too_tilted = tilts - np.clip(tilts, -most, most)
        terms = [
            (
                (self.to_ends @ accelerations - self.wanted).ravel() / STRAY,
                (self.to_ends @ slopes.reshape(STEPS, -1)).reshape(3 * STEPS, -1) / STRAY,
            ),
            (
                (self.state[VELOCITY:SPIN] + self.dt * accelerations.sum(0)) / FINAL_MOTION,
                self.dt * slopes.sum(0) / FINAL_MOTION,
            ),
            (
                (self.unlevel + self.levelling @ unknowns) / FINAL_MOTION,
                self.levelling / FINAL_MOTION,
            ),
            ((unknowns - self.hover) / (EFFORT * self.span), np.diag(1 / (EFFORT * self.span))),
            (excess / (EXCESS * self.span), np.diag((excess != 0) / (EXCESS * self.span))),
            (too_tilted / EXCESS, (too_tilted != 0)[:, None] * self.tilting / EXCESS),
        ]
        values, jacobians = zip(*terms, strict=True)
        return np.concatenate(values), np.vstack(jacobians)

    def trajectory(self, unknowns: Array) -> Trajectory:
        accelerations, spin_accels = self.accelerations(unknowns)[0], self.spin_accels(unknowns)
        positions = self.coasting + self.to_ends @ accelerations
        rates = self.state[VELOCITY:] + self.dt * np.hstack([accelerations, spin_accels]).cumsum(0)
        states = np.hstack([positions, self.angles(unknowns, self.times, self.to_ends), rates])
        states[-1, PITCH:] = 0.0
        controls = np.column_stack([unknowns[:STEPS], spin_accels])
        return Trajectory("stop", np.r_[0, self.times], np.vstack([self.state, states]), controls)


def fit_stop(
    model: Quadcopter, state: Array, path: Callable[[Array], Array], duration: float
) -> Trajectory:
    """The flight from `state` to a hover that stays nearest to `path`, positions by time."""
    flight = _Flight(model, state, path, duration)
    unknowns = flight.hover - np.linalg.lstsq(flight.levelling, flight.unlevel, rcond=None)[0]
    values, jacobian = flight.residuals(unknowns)
    damping = 1.0
    for _ in range(ITERATIONS):
        normal = jacobian.T @ jacobian + np.diag(damping / flight.span**2)
        trial = unknowns - np.linalg.solve(normal, jacobian.T @ values)
        trial_values, trial_jacobian = flight.residuals(trial)
        gain = 1 - (trial_values @ trial_values) / (values @ values + 1e-12)
        if gain <= 0:
            damping *= 8
            continue
        unknowns, values, jacobian, damping = trial, trial_values, trial_jacobian, damping / 3
        if gain < 0.01:
            break
    return flight.trajectory(unknowns)
