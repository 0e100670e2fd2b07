"""Cholesky factors Uᵀ U of one member's block-tridiagonal system, bordered by its dt.

The factorisation is the right-looking one (Golub and Van Loan, "Matrix Computations", chapter 4),
whose inner loops add whole rows. Diagonal entries of a factor are stored as their reciprocals. The
commonest state sizes are passed as constants, so that the compiler unrolls their loops.
"""

import math

from ...jit import inline_kernel, inner_kernel, plain_int
from ...problem import Array
from ..collision.primitives import Record
from ..simd import add_scaled, scale_by, unsigned
from .variables import System

SMALLEST_PIVOT = 1e-12


@inline_kernel
def _factor(band: Array, first: int, nodes: int, size: int) -> None:
    last = first + (nodes - 1) * size
    for block in range(first, last + 1, size):
        for k in range(size):
            row = band[unsigned(block + k)]
            inverse = 1 / math.sqrt(max(row[k], SMALLEST_PIVOT))
            scale_by(row, inverse, 2 * size)
            for i in range(k + 1, size):
                add_scaled(band[unsigned(block + i)], 0, row, 0, -row[i], 2 * size)
            if block < last:
                for i in range(size, 2 * size):
                    add_scaled(band[unsigned(block + i)], 0, row, size, -row[i], size)
            row[k] = inverse


@inline_kernel
def _forward(band: Array, vector: Array, begin: int, end: int, size: int) -> None:
    for block in range(begin, end, size):
        for i in range(size):
            value = vector[unsigned(block + i)]
            for k in range(i):
                value -= band[unsigned(block + k), i] * vector[unsigned(block + k)]
            row = band[unsigned(block + i)]
            value = vector[unsigned(block + i)] = value * row[i]
            if block + size < end:
                add_scaled(vector, block + size, row, size, -value, size)


@inline_kernel
def _backward(band: Array, vector: Array, end: int, size: int) -> None:
    for block in range(end - size, -1, -size):
        for i in range(size - 1, -1, -1):
            row, value = band[unsigned(block + i)], vector[unsigned(block + i)]
            if block + size < end:
                for k in range(size, 2 * size):
                    value -= row[k] * vector[unsigned(block + k)]
            for k in range(size - 1, i, -1):
                value -= row[k] * vector[unsigned(block + k)]
            vector[unsigned(block + i)] = value * row[i]


@inline_kernel
def dot(first: Array, second: Array, begin: int, end: int) -> float:
    first, second, total = first[begin:end], second[begin:end], 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@inline_kernel
def span(member: Record) -> slice:
    """The member's share of a vector of unknowns, which ends with its dt."""
    return slice(member.first, member.first + (member.steps + 1) * member.size + 1)


@inner_kernel
def _forward_states(system: System, member: Record, vector: Array, begin: int) -> None:
    band, end = system.band[member.first :], (member.steps + 1) * member.size
    if member.size == 3:
        _forward(band, vector, begin, end, plain_int(3))
    elif member.size == 12:
        _forward(band, vector, begin, end, plain_int(12))
    else:
        _forward(band, vector, begin, end, member.size)


@inner_kernel
def factor(system: System, member: Record) -> None:
    if member.size == 3:
        _factor(system.band, member.first, member.steps + 1, plain_int(3))
    elif member.size == 12:
        _factor(system.band, member.first, member.steps + 1, plain_int(12))
    else:
        _factor(system.band, member.first, member.steps + 1, member.size)
    border = system.border[span(member)]
    end = len(border) - 1
    _forward_states(system, member, border, plain_int(0))
    pivot = border[end] - dot(border, border, plain_int(0), end)
    border[end] = 1 / math.sqrt(max(pivot, SMALLEST_PIVOT * border[end]))


@inner_kernel
def solve_lower(system: System, member: Record, vector: Array, begin: int) -> None:
    """In place, for a vector of the member's own length that is zero before `begin`."""
    border = system.border[span(member)]
    end = len(border) - 1
    _forward_states(system, member, vector, begin)
    vector[end] = (vector[end] - dot(border, vector, begin, end)) * border[end]


@inner_kernel
def solve_upper(system: System, member: Record, vector: Array) -> None:
    band, border = system.band[member.first :], system.border[span(member)]
    end = len(border) - 1
    vector[end] *= border[end]
    for index in range(end):
        vector[index] -= border[index] * vector[end]
    if member.size == 3:
        _backward(band, vector, end, plain_int(3))
    elif member.size == 12:
        _backward(band, vector, end, plain_int(12))
    else:
        _backward(band, vector, end, member.size)


@inner_kernel
def solve_dense(matrix: Array, vector: Array, size: int) -> None:
    """Solve with the lower triangle of a positive definite matrix. Overwrites both."""
    for i in range(size):
        row = matrix[i]
        for j in range(i):
            row[j] = (row[j] - dot(row, matrix[j], plain_int(0), j)) * matrix[j, j]
        row[i] = 1 / math.sqrt(max(row[i] - dot(row, row, plain_int(0), i), SMALLEST_PIVOT))
        vector[i] = (vector[i] - dot(row, vector, plain_int(0), i)) * row[i]
    for i in range(size - 1, -1, -1):
        vector[i] *= matrix[i, i]
        for j in range(i):
            vector[j] -= matrix[i, j] * vector[i]
