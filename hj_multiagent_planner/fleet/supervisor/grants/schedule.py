"""The action dependency graph: who passes each shared place first.

Hönig, Kiesel, Tinka, Durham and Ayanian, "Persistent and Robust Execution of MAPF Schedules in
Warehouses" (2019). Of any two samples that conflict, one waits until the other is released. So
grants never overlap, whatever the delays. While the graph has no cycle, every robot gets through.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ....jit import kernel
from ....problem import Array
from .conflicts import Indices, conflicts
from .reservation import Reservation


class Schedule:
    """All reservations, in the order of their keys."""

    def __init__(self, margin: float) -> None:
        self.margin = margin
        self.reservations: dict[int, Reservation] = {}

    def add(
        self,
        new: Reservation,
        *,
        splice: int = 0,
        planned_round: Mapping[int, Array] | None = None,
        replaced: Collection[Reservation] = (),
        intrudes: bool = False,
    ) -> None:
        """Order `new` against all others: what is granted goes first, then whoever is due first.

        Args:
            new: Its `due` and `granted` are set.
            splice: Its sample at which its solve began.
            planned_round: The due times, by key, of those that it was certified against.
            replaced: Reservations that go if this one stays.
            intrudes: The robot is there without a grant, so others lose what they were granted.
        """
        for other in self._neighbours(new):
            if other in replaced:
                continue
            due = (planned_round or {}).get(other.key, other.due)
            # The margin tapers where two robots are, and where a certificate allowed for it.
            ends = [(new.released, other.released)]
            if planned_round and other.key in planned_round:
                then = int(due.searchsorted(new.due[splice]))
                ends.append((splice, max(other.released, min(then, other.reach))))
                if due[-1] < math.inf:
                    ends.append((new.last, other.last))
            own, theirs = conflicts(new, other, self.margin, ends)
            if len(own):
                granted, overrides = (new.granted, other.granted), intrudes and not other.is_region
                we_await, they_await = _order(own, theirs, (new.due, due), granted, overrides)
                new.wait_for(other, we_await)
                other.wait_for(new, they_await)
        self.reservations[new.key] = new

    def remove(self, reservation: Reservation) -> None:
        reservation.release_all()
        self.reservations.pop(reservation.key, None)

    def is_free(self, region: Reservation) -> bool:
        """Whether no other robot has been granted any of it."""
        return not any(
            (conflicts(region, other, self.margin, [(0, other.released)])[1] <= other.granted).any()
            for other in self._neighbours(region)
        )

    def _neighbours(self, ours: Reservation) -> Iterator[Reservation]:
        box, name = ours.box, ours.agent.name
        for other in self.reservations.values():
            if other.is_near(box, self.margin) and other.agent.name != name:
                yield other


@kernel
def _order(
    own: Indices,
    theirs: Indices,
    due: tuple[Array, Array],
    granted: tuple[int, int],
    overrides: bool,
) -> tuple[Indices, Indices]:
    """For each sample of either, the last of the other's that goes before it, or else -1."""
    we_await, they_await = np.full(len(due[0]), -1), np.full(len(due[1]), -1)
    for pair in range(len(own)):
        i, j = own[pair], theirs[pair]
        is_theirs = j <= granted[1]
        if i > granted[0] and (is_theirs or due[1][j] <= due[0][i]):
            we_await[i] = max(we_await[i], j)
        elif overrides or not is_theirs:
            they_await[j] = max(they_await[j], i)
    return we_await, they_await
