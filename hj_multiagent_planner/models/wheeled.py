"""The base class and arc geometry of vehicles that roll along their heading."""

import math
from dataclasses import dataclass
from typing import Any

from ..problem import Array, InvalidInput, Model
from ..problem.helpers import kernel_helper
from ..problem.values import assign, number, positive

X, Y, YAW = range(3)
ALONG, ACROSS = range(2)
POSE_SIZE = 3
WIDEST_HALF_TURN = 2.0  # rad; keeps the arc's length finite on iterates far from a solution


@dataclass(frozen=True)
class Wheeled(Model):
    """A vehicle with a signed speed. Without `min_speed` it reverses as fast as it advances."""

    max_speed: float = 1.0
    min_speed: float | None = None

    def __post_init__(self) -> None:
        assign(self, max_speed=positive("max_speed", self.max_speed))
        if self.min_speed is not None:
            assign(self, min_speed=number("min_speed", self.min_speed))
        if self.lowest_speed >= self.max_speed:
            raise InvalidInput(f"min_speed must be below max_speed, not {self.min_speed:g}")

    @property
    def lowest_speed(self) -> float:
        return -self.max_speed if self.min_speed is None else self.min_speed

    @property
    def reverse_speed(self) -> float:
        return max(0.0, -self.lowest_speed)

    @property
    def top_speed(self) -> float:
        """The larger of the forward and reverse speeds (m/s)."""
        return max(self.max_speed, self.reverse_speed)

    def _derated_speeds(self, fraction: float) -> dict[str, Any]:
        slowest = max(0.0, self.lowest_speed)
        return {
            "max_speed": slowest + fraction * (self.max_speed - slowest),
            "min_speed": slowest + fraction * (self.lowest_speed - slowest),
        }


@kernel_helper
def _chord(before: Array, after: Array) -> tuple[float, float, float, float]:
    """The step in the frame of the middle heading, which is an arc's chord, and that heading."""
    middle = (before[YAW] + after[YAW]) / 2
    cos, sin = math.cos(middle), math.sin(middle)
    dx, dy = after[X] - before[X], after[Y] - before[Y]
    return dx * cos + dy * sin, dy * cos - dx * sin, cos, sin


@kernel_helper
def _stretch(turn: float) -> tuple[float, float]:
    """An arc's length over its chord, φ / sin φ for φ = turn / 2, and its slope by `turn`."""
    half = turn / 2
    if abs(half) < 0.2:
        square = half * half
        stretch = 1 + square * (1 / 6 + square * (7 / 360 + square * 31 / 15120))
        return stretch, half * (1 / 6 + square * (7 / 180 + square * 31 / 5040))
    if abs(half) > WIDEST_HALF_TURN:
        return WIDEST_HALF_TURN / math.sin(WIDEST_HALF_TURN), 0.0
    sin = math.sin(half)
    return half / sin, (sin - half * math.cos(half)) / (2 * sin * sin)


@kernel_helper
def arc(before: Array, after: Array) -> tuple[float, float, float]:
    """The signed length, the sideways slip and the turn of the arc between two poses."""
    along, across, _, _ = _chord(before, after)
    turn = after[YAW] - before[YAW]
    return along * _stretch(turn)[0], across, turn


@kernel_helper
def arc_jacobian(before: Array, after: Array, jacobian: Array) -> float:
    """Fill the rows `ALONG` and `ACROSS`, and return the signed length."""
    along, across, cos, sin = _chord(before, after)
    stretch, slope = _stretch(after[YAW] - before[YAW])
    for offset, sign in ((0, -1.0), (POSE_SIZE, 1.0)):
        jacobian[ALONG, offset + X] = sign * cos * stretch
        jacobian[ALONG, offset + Y] = sign * sin * stretch
        jacobian[ALONG, offset + YAW] = across * stretch / 2 + sign * along * slope
        jacobian[ACROSS, offset + X] = -sign * sin
        jacobian[ACROSS, offset + Y] = sign * cos
        jacobian[ACROSS, offset + YAW] = -along / 2
    return along * stretch
