"""The Runge-Kutta step and the cubic Hermite piece that all but the certificate share.

Both are plain Python that Numba can compile, so a follower uses them without loading Numba.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from .values import Array

Values = TypeVar("Values", float, Array)
Step = Callable[[Any, Array, Array, Array, float, Array], None]

# For each stage: its weight, and the share of the step at which the next stage is evaluated.
CLASSICAL = ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0))  # fourth order
MIDPOINT = ((0.0, 0.5), (1.0, 0.0))  # second order


def _call(function: Any, arguments: tuple[Any, ...]) -> None:
    function(*arguments)


def runge_kutta(
    stages: tuple[tuple[float, float], ...], call: Callable[[Any, tuple[Any, ...]], None] = _call
) -> Step:
    """Make `step(dynamics, parameters, state, control, dt, scratch)` for an explicit method.

    The step advances `state` in place by `dt` seconds. `scratch` has three rows of the state's
    length. In a kernel, `dynamics` is an address and `call` is `jit.call_model`.
    """
    weights = sum(weight for weight, _ in stages)

    def step(
        dynamics: Any, parameters: Array, state: Array, control: Array, dt: float, scratch: Array
    ) -> None:
        stage, rate, total = scratch[0], scratch[1], scratch[2]
        for i in range(len(state)):
            stage[i], total[i] = state[i], 0.0
        for weight, ahead in stages:
            call(dynamics, (stage, control, parameters, rate))
            for i in range(len(state)):
                total[i] += weight * rate[i]
                stage[i] = state[i] + ahead * dt * rate[i]
        for i in range(len(state)):
            state[i] += dt * total[i] / weights

    return step


classical_step = runge_kutta(CLASSICAL)
midpoint_step = runge_kutta(MIDPOINT)


def hermite_cubic(
    change: Values, first_rate: Values, last_rate: Values, dt: Values
) -> tuple[Values, Values]:
    """The coefficients (a, b) of x(t) = x(0) + first_rate t + a t² + b t³.

    That cubic changes by `change` in `dt` seconds, and then has the slope `last_rate`.
    """
    slope = change / dt
    return (3 * slope - 2 * first_rate - last_rate) / dt, (
        first_rate + last_rate - 2 * slope
    ) / dt**2
