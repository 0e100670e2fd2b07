"""The fast marching method: the distance to a goal round the static obstacles, |∇u| = 1.

Sethian, "A fast marching level set method for monotonically advancing fronts" (1996).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import inline_kernel, inner_kernel, kernel
from ..collision.primitives import Records
from .heap import pop, push

OPEN, BLOCKED, FINAL = range(3)


class CostToGo(NamedTuple):
    """`values[row, column]` is the distance from (x + column * cell, y + row * cell)."""

    values: NDArray[np.float32]
    x: float
    y: float
    cell: float


@inline_kernel
def _settled(values: NDArray[np.float32], marks: NDArray[np.int8], index: int) -> float:
    return float(values[index]) if marks[index] == FINAL else math.inf


@kernel
def march(
    values: NDArray[np.float32], marks: NDArray[np.int8], columns: int, cell: float, heap: Records
) -> None:
    """Spread from the finite values over a flattened grid, whose rim must be blocked."""
    heap[0].item = 0
    for index in range(len(values)):
        if values[index] < math.inf:
            push(heap, float(values[index]), index)
    while heap[0].item:
        index = pop(heap)
        if marks[index] == FINAL:
            continue
        marks[index] = FINAL
        for near in (index - 1, index + 1, index - columns, index + columns):
            if marks[near] != OPEN:
                continue
            across = min(_settled(values, marks, near - 1), _settled(values, marks, near + 1))
            along = min(
                _settled(values, marks, near - columns), _settled(values, marks, near + columns)
            )
            value = min(across, along) + cell
            if abs(across - along) < cell:
                value = (across + along + math.sqrt(2 * cell * cell - (across - along) ** 2)) / 2
            if value < values[near]:
                values[near] = value
                push(heap, value, near)


@inner_kernel
def distance_to_go(grid: CostToGo, x: float, y: float) -> float:
    """Bilinear; zero off the grid, and infinite where the goal cannot be reached."""
    u, v, values = (x - grid.x) / grid.cell, (y - grid.y) / grid.cell, grid.values
    if not (0 <= u < values.shape[1] - 1 and 0 <= v < values.shape[0] - 1):
        return 0.0
    column, row = int(u), int(v)
    a, b = values[row, column], values[row, column + 1]
    c, d = values[row + 1, column], values[row + 1, column + 1]
    cap = min(min(a, b), min(c, d)) + 1.5 * grid.cell
    if cap == math.inf:
        return cap
    right, up = u - column, v - row
    lower = (1 - right) * min(a, cap) + right * min(b, cap)
    return (1 - up) * lower + up * ((1 - right) * min(c, cap) + right * min(d, cap))
