"""The space that one robot holds or will need, as closely spaced poses."""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from ...problem import Agent, Array
from ..tracking.reference import pose_points

_keys = itertools.count()


class Reservation:
    """The robot is somewhere from sample `released` to sample `granted`, and nobody else is.

    `times` are the samples' plan times. A robot that stands has one sample.
    """

    def __init__(self, agent: Agent, times: Array, states: Array, reaction: float = 0.0) -> None:
        self.key, self.agent, self.times, self.states = next(_keys), agent, times, states
        self.last = len(times) - 1
        self.released = self.granted = 0
        self.reaction = reaction  # s from the release of a place until this robot can enter it
        self.is_region = self.is_passing = False
        # For the forecast: it is at `position` at the time `begin`, and goes as far as `stop`.
        self.position, self.begin, self.stop = 0, 0.0, self.last
        self.due: Array = np.full(len(times), math.inf)
        self.reach = 0  # the last sample that the forecast gets to
        self.blocker: Reservation | None = None  # what keeps it from the next one
        self._waits: list[tuple[int, int, int, Reservation]] = []  # the next one comes last
        self._edges: NDArray[np.int64] | None = None

    @classmethod
    def standing(cls, agent: Agent, state: Array) -> Reservation:
        return cls(agent, np.zeros(1), np.array(state)[None])

    @classmethod
    def region(cls, agent: Agent, states: Array, *, passing: bool) -> Reservation:
        """Poses that are all held until it is removed. `passing`: that will be soon."""
        region = cls(agent, np.arange(len(states), dtype=np.float64), states)
        region.granted, region.stop = region.last, 0
        region.is_region, region.is_passing = True, passing
        return region

    @cached_property
    def points(self) -> Array:
        return pose_points(self.agent, self.states)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points[:, :2], balanced_tree=False)

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """The least x and y that the body covers, then the greatest."""
        places, reach = self.points[:, :2], self.agent.reach
        (left, bottom), (right, top) = places.min(axis=0).tolist(), places.max(axis=0).tolist()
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
        return max(0, int(self.times.searchsorted(plan_time + 1e-9, "right")) - 1)

    def index_after(self, plan_time: float) -> int:
        """The first sample that is not before `plan_time`."""
        return min(self.last, int(self.times.searchsorted(plan_time - 1e-9)))

    @property
    def held(self) -> Array:
        """The states in which the robot may be."""
        return self.states[self.released : self.granted + 1]

    def wait_for(self, other: Reservation, entries: list[int], exits: list[int]) -> None:
        """Enter sample `entries[k]` only once `other` has released sample `exits[k]`."""
        self._waits += zip(entries, itertools.repeat(other.key), exits, itertools.repeat(other))
        self._waits.sort(key=lambda wait: -wait[0])
        self._edges = None

    def limit(self) -> int:
        """The last sample that may be granted now."""
        waits = self._waits
        while waits and waits[-1][3].released > waits[-1][2]:
            waits.pop()
        return waits[-1][0] - 1 if waits else self.last

    def awaited(self) -> Reservation | None:
        """The reservation that sets `limit`."""
        return self._waits[-1][3] if self.limit() < self.last else None

    @property
    def edges(self) -> NDArray[np.int64]:
        """Rows of (own sample, the other's key, the other's sample), in the order of driving."""
        if self._edges is None:
            rows = [wait[:3] for wait in reversed(self._waits)]
            self._edges = np.array(rows, dtype=np.int64).reshape(-1, 3)
        return self._edges

    def release_all(self) -> None:
        self.released, self._waits, self._edges, self.blocker = self.last + 1, [], None, None
