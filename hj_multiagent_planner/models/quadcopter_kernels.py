"""The quadcopter's dynamics, and the rows that one step of held controls satisfies.

While the controls are held the angles are quadratic in time. The thrust axis is integrated by
Simpson's rule, so a step is exact to the fifth order.
"""

import math

from ..problem import Array
from ..problem.helpers import kernel_helper

Triple = tuple[float, float, float]

YAW, PITCH, ROLL = 3, 4, 5
VELOCITY, SPIN, SIZE = 6, 9, 12
DT = 2 * SIZE
UP = 2
THRUST, ANGULAR_ACCEL = 0, 1
GRAVITY = 0
# The rows before these follow the state's order.
IMPULSE, TILT_LIMIT, END_SPEED_LIMIT, MID_SPEED_LIMIT = 12, 13, 15, 16
ROUNDING = 1e-9


@kernel_helper
def thrust_axis(yaw: float, pitch: float, roll: float) -> tuple[Triple, Triple, Triple, Triple]:
    """The direction of thrust, then its derivatives by yaw, pitch and roll."""
    cy, sy = math.cos(yaw), math.sin(yaw)
    cp, sp = math.cos(pitch), math.sin(pitch)
    cr, sr = math.cos(roll), math.sin(roll)
    x, y = sr * sy + cr * cy * sp, cr * sp * sy - cy * sr
    return (
        (x, y, cp * cr),
        (-y, x, 0.0),
        (cr * cy * cp, cr * cp * sy, -sp * cr),
        (cr * sy - sr * cy * sp, -sr * sp * sy - cy * cr, -cp * sr),
    )


def dynamics(state: Array, control: Array, parameters: Array, rate: Array) -> None:
    axis = thrust_axis(state[YAW], state[PITCH], state[ROLL])[0]
    for i in range(3):
        rate[i], rate[YAW + i] = state[VELOCITY + i], state[SPIN + i]
        rate[VELOCITY + i] = control[THRUST] * axis[i]
        rate[SPIN + i] = control[ANGULAR_ACCEL + i]
    rate[VELOCITY + UP] -= parameters[GRAVITY]


@kernel_helper
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel_helper
def _plus(a: Triple, scale: float, b: Triple) -> Triple:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@kernel_helper
def _times(scale: float, a: Triple) -> Triple:
    return scale * a[0], scale * a[1], scale * a[2]


@kernel_helper
def _triple(state: Array, first: int) -> Triple:
    return state[first], state[first + 1], state[first + 2]


@kernel_helper
def _axes(before: Array, after: Array, dt: float) -> tuple:
    """`thrust_axis` at the start, the middle and the end of the step."""
    first, last = _triple(before, YAW), _triple(after, YAW)
    slowing = _plus(_triple(before, SPIN), -1.0, _triple(after, SPIN))
    middle = _plus(_times(0.5, _plus(first, 1.0, last)), dt / 8, slowing)
    return thrust_axis(*first), thrust_axis(*middle), thrust_axis(*last)


@kernel_helper
def _impulse(
    before: Array, after: Array, dt: float, gravity: float, axes: tuple
) -> tuple[float, Triple, Triple]:
    """Thrust times dt, the mean thrust axis, and the velocity gained from thrust."""
    first, middle, last = axes
    mean = _times(1 / 6, _plus(_plus(first[0], 4.0, middle[0]), 1.0, last[0]))
    gain = _plus(_triple(after, VELOCITY), -1.0, _triple(before, VELOCITY))
    gain = _plus(gain, gravity * dt, (0.0, 0.0, 1.0))
    return _dot(gain, mean) / _dot(mean, mean), mean, gain


@kernel_helper
def _mid_velocity(before: Array, after: Array, dt: float) -> tuple[Triple, Triple]:
    """dt times the velocity's middle Bézier point, which bounds the speed; and the ends' sum."""
    ends = _plus(_triple(before, VELOCITY), 1.0, _triple(after, VELOCITY))
    shift = _plus(_triple(after, 0), -1.0, _triple(before, 0))
    return _plus(_times(3.0, shift), -dt, ends), ends


@kernel_helper
def _norm(a: Triple) -> float:
    return math.sqrt(_dot(a, a) + ROUNDING**2)


def step_rows(before: Array, after: Array, dt: float, parameters: Array, rows: Array) -> None:
    axes = _axes(before, after, dt)
    impulse, mean, gain = _impulse(before, after, dt, parameters[GRAVITY], axes)
    swing = _plus(axes[0][0], -1.0, axes[2][0])
    for i in range(VELOCITY):
        rows[i] = after[i] - before[i] - dt * (before[VELOCITY + i] + after[VELOCITY + i]) / 2
    for i in range(3):
        rows[i] -= impulse * dt * swing[i] / 12
        rows[VELOCITY + i] = gain[i] - impulse * mean[i]
        rows[SPIN + i] = after[SPIN + i] - before[SPIN + i]
    rows[IMPULSE] = impulse
    for i in range(2):
        # The angles form a quadratic spline, which stays within its control points.
        rows[TILT_LIMIT + i] = dt * (after[PITCH + i] + dt * after[VELOCITY + PITCH + i] / 2)
    rows[END_SPEED_LIMIT] = dt * _norm(_triple(after, VELOCITY))
    rows[MID_SPEED_LIMIT] = _norm(_mid_velocity(before, after, dt)[0])


@kernel_helper
def _add_thrust_column(
    jacobian: Array, column: int, step: tuple, by_gain: Triple, by_mean: Triple, by_swing: Triple
) -> None:
    """The chain rule through the impulse, for one variable of the step."""
    dt, impulse, mean, gain, swing = step
    by_impulse = _dot(by_gain, mean) + _dot(_plus(gain, -2 * impulse, mean), by_mean)
    by_impulse /= _dot(mean, mean)
    jacobian[IMPULSE, column] += by_impulse
    for i in range(3):
        jacobian[VELOCITY + i, column] += by_gain[i] - by_impulse * mean[i] - impulse * by_mean[i]
        jacobian[i, column] -= dt * (by_impulse * swing[i] + impulse * by_swing[i]) / 12


@kernel_helper
def _thrust_jacobian(
    before: Array, after: Array, dt: float, gravity: float, jacobian: Array
) -> None:
    axes = _axes(before, after, dt)
    impulse, mean, gain = _impulse(before, after, dt, gravity, axes)
    swing = _plus(axes[0][0], -1.0, axes[2][0])
    step, none = (dt, impulse, mean, gain, swing), (0.0, 0.0, 0.0)
    mean_by_dt = none
    for i in range(3):
        middle = axes[1][1 + i]
        unit = (1.0 if i == 0 else 0.0, 1.0 if i == 1 else 0.0, 1.0 if i == 2 else 0.0)
        for offset, sign, end in ((0, 1.0, axes[0][1 + i]), (SIZE, -1.0, axes[2][1 + i])):
            by_angle = _times(1 / 6, _plus(end, 2.0, middle))
            by_spin = _times(sign * dt / 12, middle)
            _add_thrust_column(jacobian, offset + YAW + i, step, none, by_angle, _times(sign, end))
            _add_thrust_column(jacobian, offset + SPIN + i, step, none, by_spin, none)
            _add_thrust_column(
                jacobian, offset + VELOCITY + i, step, _times(-sign, unit), none, none
            )
        mean_by_dt = _plus(mean_by_dt, (before[SPIN + i] - after[SPIN + i]) / 12, middle)
        jacobian[i, DT] -= impulse * swing[i] / 12
    _add_thrust_column(jacobian, DT, step, (0.0, 0.0, gravity), mean_by_dt, none)


@kernel_helper
def _limit_jacobian(before: Array, after: Array, dt: float, jacobian: Array) -> None:
    for i in range(2):
        angle, spin = PITCH + i, VELOCITY + PITCH + i
        jacobian[TILT_LIMIT + i, SIZE + angle] = dt
        jacobian[TILT_LIMIT + i, SIZE + spin] = dt * dt / 2
        jacobian[TILT_LIMIT + i, DT] = after[angle] + dt * after[spin]
    middle, ends = _mid_velocity(before, after, dt)
    heading, speed = _times(1 / _norm(middle), middle), _norm(_triple(after, VELOCITY))
    for i in range(3):
        jacobian[END_SPEED_LIMIT, SIZE + VELOCITY + i] = dt * after[VELOCITY + i] / speed
        for offset, sign in ((0, -1.0), (SIZE, 1.0)):
            jacobian[MID_SPEED_LIMIT, offset + i] = 3 * sign * heading[i]
            jacobian[MID_SPEED_LIMIT, offset + VELOCITY + i] = -dt * heading[i]
    jacobian[END_SPEED_LIMIT, DT] = speed
    jacobian[MID_SPEED_LIMIT, DT] = -_dot(heading, ends)


def step_jacobian(
    before: Array, after: Array, dt: float, parameters: Array, jacobian: Array
) -> None:
    for i in range(VELOCITY):
        rate = VELOCITY + i
        jacobian[i, i], jacobian[i, SIZE + i] = -1.0, 1.0
        jacobian[i, rate] = jacobian[i, SIZE + rate] = -dt / 2
        jacobian[i, DT] = -(before[rate] + after[rate]) / 2
    for i in range(SPIN, SIZE):
        jacobian[i, i], jacobian[i, SIZE + i] = -1.0, 1.0
    _thrust_jacobian(before, after, dt, parameters[GRAVITY], jacobian)
    _limit_jacobian(before, after, dt, jacobian)


def step_control(before: Array, after: Array, dt: float, parameters: Array, control: Array) -> None:
    axes = _axes(before, after, dt)
    control[THRUST] = _impulse(before, after, dt, parameters[GRAVITY], axes)[0] / dt
    for i in range(3):
        control[ANGULAR_ACCEL + i] = (after[SPIN + i] - before[SPIN + i]) / dt
