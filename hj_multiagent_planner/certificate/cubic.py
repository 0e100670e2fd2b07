"""Cubic Bézier polynomials on [0, 1], for use in kernels."""

from ..jit import inline_kernel
from ..problem import Array

Cubic = tuple[float, float, float, float]


@inline_kernel
def cubic_of(points: Array, piece: int, entry: int) -> Cubic:
    """One entry of a piece's four control points."""
    column = points[piece, :, entry]
    return column[0], column[1], column[2], column[3]


@inline_kernel
def value_at(cubic: Cubic, share: float) -> float:
    first, second, third, last = cubic
    rest = 1.0 - share
    inner = 3.0 * rest * (rest * (second - first) + share * (third - first))
    return first + share * (inner + share * share * (last - first))


@inline_kernel
def steepest(cubic: Cubic) -> float:
    """A bound on the magnitude of the first derivative."""
    first, second, third, last = cubic
    return 3.0 * max(abs(second - first), abs(third - second), abs(last - third))


@inline_kernel
def sharpest(cubic: Cubic) -> float:
    """The largest magnitude of the second derivative, which is linear."""
    first, second, third, last = cubic
    return 6.0 * max(abs(third - 2.0 * second + first), abs(last - 2.0 * third + second))
