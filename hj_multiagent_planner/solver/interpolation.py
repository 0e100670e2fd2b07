"""Linear interpolation of whole rows, which NumPy does one column at a time."""

import numpy as np

from ..jit import kernel
from ..problem import Array


def interpolate(wanted: Array, times: Array, rows: Array) -> Array:
    """`rows`, linear between `times`, at the `wanted` times, which must not decrease."""
    found = np.empty((len(wanted), rows.shape[1]))
    _interpolate(wanted.copy(), times.copy(), rows.copy(), found)  # the copies have one signature
    return found


@kernel
def _interpolate(wanted: Array, times: Array, rows: Array, found: Array) -> None:
    before, last = 0, len(times) - 1
    for index in range(len(wanted)):
        while before < last and times[before + 1] <= wanted[index]:
            before += 1
        after, share = min(before + 1, last), 0.0
        if before < last:
            share = max(0.0, wanted[index] - times[before]) / (times[after] - times[before])
        for column in range(rows.shape[1]):
            first = rows[before, column]
            found[index, column] = first + share * (rows[after, column] - first)
