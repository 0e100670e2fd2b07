"""When each robot will be where, if all drive on from now as their grants allow.

These are the longest paths in the dependency graph. A sample that a cycle or a standing robot cuts
off is never due.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from ....jit import inner_kernel, kernel
from ....problem import Array
from .reservation import Reservation

Integers = NDArray[np.int64]
KEY, FIRST, LAST, POSITION, STOP, RELEASED, FIRST_EDGE, END_EDGE, REACH, BLOCKER = range(10)
RELEASE_SAMPLES = 2  # a sample is released when the robot is seen this many further on


def forecast(reservations: Iterable[Reservation], without: Collection[Reservation] = ()) -> None:
    """Set `due`, `reach` and `blocker` of each. Passing regions are taken to be gone."""
    listed = [it for it in reservations if not it.is_passing and it not in without]
    if not listed:
        return
    edges = [it.edges for it in listed]
    rows, first, first_edge = [], 0, 0
    for it, own in zip(listed, edges, strict=True):
        end_edge = first_edge + len(own)
        rows.append(
            (it.key, first, it.last, it.position, it.stop, it.released, first_edge, end_edge, 0, -1)
        )
        first, first_edge = first + it.last + 1, end_edge
    table, times = np.array(rows, dtype=np.int64), np.concatenate([it.times for it in listed])
    timing = np.array([(it.begin, it.reaction) for it in listed], dtype=np.float64)
    due = np.full(first, np.inf)
    _longest_paths(table, timing, times, np.concatenate(edges), due)
    for it, row in zip(listed, table.tolist(), strict=True):
        it.due, it.reach = due[row[FIRST] : row[FIRST] + it.last + 1], row[REACH]
        it.blocker = listed[row[BLOCKER]] if row[BLOCKER] >= 0 else None


@kernel
def _longest_paths(
    table: Integers, timing: Array, times: Array, edges: Integers, due: Array
) -> None:
    slots = np.full(1 << int(np.log2(8 * len(table))), -1)
    for index in range(len(table)):
        row = table[index]
        slots[_slot(slots, table, row[KEY])] = index
        row[REACH], here = row[POSITION], row[FIRST] + row[POSITION]
        for sample in range(row[FIRST], here + 1):
            due[sample] = timing[index, 0] + times[sample] - times[here]
    advanced = True
    while advanced:
        advanced = False
        for index in range(len(table)):
            row = table[index]
            row[BLOCKER] = -1
            while row[REACH] < row[STOP] and row[BLOCKER] < 0:
                here, edge = row[FIRST] + row[REACH], row[FIRST_EDGE]
                time = due[here] + times[here + 1] - times[here]
                while edge < row[END_EDGE] and edges[edge, 0] <= row[REACH] + 1:
                    other, held = slots[_slot(slots, table, edges[edge, 1])], edges[edge, 2]
                    if other >= 0 and table[other, RELEASED] <= held:
                        leader = table[other]
                        clear = max(held + 1, min(held + RELEASE_SAMPLES, leader[LAST]))
                        if leader[REACH] < clear:
                            row[BLOCKER] = other
                            break
                        time = max(time, due[leader[FIRST] + clear] + timing[index, 1])
                    edge += 1
                if row[BLOCKER] < 0:
                    due[here + 1], advanced = time, True
                    row[REACH], row[FIRST_EDGE] = row[REACH] + 1, edge


@inner_kernel
def _slot(slots: Integers, table: Integers, key: int) -> int:
    """The place of a key's row number, or else a free one. Numba's dict is too slow for this."""
    slot = key & (len(slots) - 1)
    while slots[slot] >= 0 and table[slots[slot], KEY] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slot
