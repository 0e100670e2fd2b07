"""The action dependency graph: who passes each shared place first.

Hönig, Kiesel, Tinka, Durham and Ayanian, "Persistent and Robust Execution of MAPF Schedules in
Warehouses" (2019). Of any two samples that conflict, one waits until the other is released. So
grants never overlap, whatever the delays. While the graph has no cycle, every robot gets through.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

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
            if not len(own):
                continue
            ours_held, theirs_held = own <= new.granted, theirs <= other.granted
            they_lead = ~ours_held & (theirs_held | (due[theirs] <= new.due[own]))
            we_lead = ~they_lead & (~theirs_held | (intrudes and not other.is_region))
            _order(new, own[they_lead], other, theirs[they_lead])
            _order(other, theirs[we_lead], new, own[we_lead])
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


def _order(waiter: Reservation, entries: Indices, leader: Reservation, exits: Indices) -> None:
    """Of all these waits, keep those that an earlier one does not imply."""
    if len(entries):
        latest = np.full(entries.max() + 1, -1)
        np.maximum.at(latest, entries, exits)
        highest = np.maximum.accumulate(latest)
        rises = np.flatnonzero(highest > np.concatenate([[-1], highest[:-1]]))
        waiter.wait_for(leader, rises, latest[rises])
