"""When each robot will be where, if all drive on from now as their grants allow.

These are the longest paths in the dependency graph. A sample that a cycle or a standing robot cuts
off is never due.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from ....jit import kernel
from ....problem import Array
from .reservation import Reservation

Integers = NDArray[np.int64]
KEY, FIRST, LAST, POSITION, STOP, RELEASED, FIRST_EDGE, END_EDGE, REACH, BLOCKER = range(10)
BEGIN, STEP, REACTION = range(3)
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
    table, due = np.array(rows, dtype=np.int64), np.empty(first)
    timing = np.array([(it.begin, it.step, it.reaction) for it in listed], dtype=np.float64)
    all_edges = np.concatenate(edges)
    _number_leaders(table, all_edges)
    _longest_paths(table, timing, all_edges, due)
    for it, row in zip(listed, table.tolist(), strict=True):
        it.due, it.reach = due[row[FIRST] : row[FIRST] + it.last + 1], row[REACH]
        it.blocker = listed[row[BLOCKER]] if row[BLOCKER] >= 0 else None


@kernel
def _longest_paths(table: Integers, timing: Array, edges: Integers, due: Array) -> None:
    for row in range(len(table)):
        table[row, REACH] = position = table[row, POSITION]
        first = table[row, FIRST]
        for sample in range(position + 1):
            due[first + sample] = timing[row, BEGIN] + (sample - position) * timing[row, STEP]
    advanced = True
    while advanced:
        advanced = False
        for row in range(len(table)):
            first, reach, edge = table[row, FIRST], table[row, REACH], table[row, FIRST_EDGE]
            stop, end_edge, blocker = table[row, STOP], table[row, END_EDGE], -1
            time, step, reaction = due[first + reach], timing[row, STEP], timing[row, REACTION]
            while reach < stop and blocker < 0:
                time += step
                unmet = edge
                while unmet < end_edge and edges[unmet, 0] <= reach + 1:
                    leader, held = edges[unmet, 1], edges[unmet, 2]
                    if leader >= 0 and table[leader, RELEASED] <= held:
                        clear = max(held + 1, min(held + RELEASE_SAMPLES, table[leader, LAST]))
                        if table[leader, REACH] < clear:
                            blocker = leader
                            break
                        time = max(time, due[table[leader, FIRST] + clear] + reaction)
                    unmet += 1
                if blocker < 0:
                    reach, edge, advanced = reach + 1, unmet, True
                    due[first + reach] = time
            table[row, REACH], table[row, FIRST_EDGE], table[row, BLOCKER] = reach, edge, blocker
    for row in range(len(table)):
        for sample in range(table[row, REACH] + 1, table[row, LAST] + 1):
            due[table[row, FIRST] + sample] = np.inf


@kernel
def _number_leaders(table: Integers, edges: Integers) -> None:
    """Replace each edge's key by that reservation's row, or by -1 if it has none."""
    mask = (1 << int(np.log2(8 * len(table)))) - 1
    keys, rows = np.full(mask + 1, -1), np.full(mask + 1, -1)  # a hash table with linear probing
    for row in range(len(table)):
        slot = table[row, KEY] & mask
        while keys[slot] >= 0:
            slot = (slot + 1) & mask
        keys[slot], rows[slot] = table[row, KEY], row
    for edge in range(len(edges)):
        slot = edges[edge, 1] & mask
        while keys[slot] >= 0 and keys[slot] != edges[edge, 1]:
            slot = (slot + 1) & mask
        edges[edge, 1] = rows[slot]
