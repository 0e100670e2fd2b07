"""The space that one robot holds or will need, as closely spaced poses."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....jit import kernel
from ....problem import Agent, Array
from ...tracking.reference import pose_points

BLOCK = 16  # samples that share a bounding box

_keys = itertools.count()
_NO_EDGES = np.empty((0, 3), dtype=np.int64)


class Reservation:
    """The robot is somewhere from sample `released` to sample `granted`, and nobody else is.

    The samples are evenly spaced over `duration` seconds. A robot that stands has one sample.
    """

    def __init__(self, agent: Agent, duration: float, states: Array, reaction: float = 0.0) -> None:
        self.key, self.agent, self.states = next(_keys), agent, states
        self.last, self.times = len(states) - 1, np.linspace(0.0, duration, len(states))
        self.step = duration / max(self.last, 1)  # s between two samples
        self._rate = self.last / max(duration, 1e-12)
        self.released = self.granted = 0
        self.reaction = reaction  # s from the release of a place until this robot can enter it
        self.is_region = self.is_passing = False
        # For the forecast: it is at `position` at the time `begin`, and goes as far as `stop`.
        self.position, self.begin, self.stop = 0, 0.0, self.last
        self.due: Array = np.full(len(states), math.inf)
        self.reach = 0  # the last sample that the forecast gets to
        self.blocker: Reservation | None = None  # what keeps it from the next one
        self._edges = _NO_EDGES
        self._unsorted: list[NDArray[np.int64]] = []
        self._leaders: dict[int, Reservation] = {}

    @classmethod
    def standing(cls, agent: Agent, state: Array) -> Reservation:
        return cls(agent, 0.0, np.array(state)[None])

    @classmethod
    def region(cls, agent: Agent, states: Array, *, passing: bool) -> Reservation:
        """Poses that are all held until it is removed. `passing`: that will be soon."""
        region = cls(agent, len(states) - 1.0, states)
        region.granted, region.stop = region.last, 0
        region.is_region, region.is_passing = True, passing
        return region

    @cached_property
    def points(self) -> Array:
        return np.ascontiguousarray(pose_points(self.agent, self.states))

    @cached_property
    def blocks(self) -> Array:
        """For each `BLOCK` samples, the least x and y of their places, then the greatest."""
        places, starts = self.points[:, :2], np.arange(0, self.last + 1, BLOCK)
        return np.hstack([np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)])

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """The least x and y that the body covers, then the greatest."""
        left, bottom = self.blocks[:, :2].min(axis=0).tolist()
        right, top = self.blocks[:, 2:].max(axis=0).tolist()
        reach = self.agent.reach
        return left - reach, bottom - reach, right + reach, top + reach

    def is_near(self, box: tuple[float, float, float, float], gap: float) -> bool:
        left, bottom, right, top = self.box
        return (
            box[0] - gap < right
            and left < box[2] + gap
            and box[1] - gap < top
            and bottom < box[3] + gap
        )

    def index(self, plan_time: float) -> int:
        """The last sample that is not after `plan_time`."""
        return math.floor(self._place(plan_time + 1e-9))

    def index_after(self, plan_time: float) -> int:
        """The first sample that is not before `plan_time`."""
        return math.ceil(self._place(plan_time - 1e-9))

    def _place(self, plan_time: float) -> float:
        place = plan_time * self._rate
        return self.last if place >= self.last else place if place > 0 else 0

    @property
    def held(self) -> Array:
        """The states in which the robot may be."""
        return self.states[self.released : self.granted + 1]

    def wait_for(self, other: Reservation, exits: NDArray[np.intp]) -> None:
        """Enter each sample `k` only once `other` has released `exits[k]`, unless that is -1."""
        if len(edges := _needed_edges(exits, other.key)):
            self._unsorted.append(edges)
            self._leaders[other.key] = other

    def limit(self) -> int:
        """The last sample that may be granted now."""
        edges = self.edges
        for row in range(len(edges)):
            if self._leaders[edges.item(row, 1)].released <= edges.item(row, 2):
                self._edges = edges[row:] if row else edges
                return int(edges.item(row, 0)) - 1
        self._edges = _NO_EDGES
        self._leaders.clear()
        return self.last

    def awaited(self) -> Reservation | None:
        """The reservation that sets `limit`."""
        return self._leaders[self._edges.item(0, 1)] if self.limit() < self.last else None

    def leaders_from(self, sample: int) -> Iterator[tuple[Reservation, float]]:
        """Those that pass before it from this sample on, with their forecast lead in seconds."""
        for entry, key, held in self.edges[self.edges[:, 0] >= sample].tolist():
            if (leader := self._leaders[key]).released <= held <= leader.reach:
                yield leader, float(self.due[entry] - leader.due[held])

    @property
    def edges(self) -> NDArray[np.int64]:
        """Rows of (own sample, the other's key, the other's sample), in the order of driving."""
        if self._unsorted:
            edges = np.concatenate([self._edges, *self._unsorted])
            self._edges, self._unsorted = edges[edges[:, 0].argsort(kind="stable")], []
        return self._edges

    def release_all(self) -> None:
        self.released, self.blocker = self.last + 1, None
        self.due = self.due.copy()  # it may be kept for a while, and is a view of a whole forecast
        self._edges, self._unsorted, self._leaders = _NO_EDGES, [], {}


@kernel
def _needed_edges(exits: NDArray[np.intp], key: int) -> NDArray[np.int64]:
    """Of all these waits, those that an earlier one does not imply."""
    edges, count, highest = np.empty((len(exits), 3), dtype=np.int64), 0, -1
    for entry in range(len(exits)):
        if exits[entry] > highest:
            highest = exits[entry]
            edges[count, 0], edges[count, 1], edges[count, 2] = entry, key, highest
            count += 1
    return edges[:count]
