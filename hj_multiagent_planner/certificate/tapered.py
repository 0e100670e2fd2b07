"""Whether one pair keeps a margin that tapers towards its starts and its goals."""

import math
from typing import NamedTuple

import numpy as np

from ..problem import Array
from ..problem.margins import tapered_margin
from .approach import YAW, Bodies
from .cells import Grid
from .report import OVERLAP_TOLERANCE
from .sweep import Query, sweep

# Of the smaller body's inner radius. From any deeper, it could pass through without going deeper.
DEEPEST_START = 0.9
MARGIN_RESOLUTION = 1e-4  # m


class Shortfall(NamedTuple):
    gap: float
    time: float
    required: float


class PairEnd(NamedTuple):
    """A pair's gap at its starts or goals, and each body's position there."""

    gap: float
    positions: Array


def closest(bodies: Bodies, grid: Grid, start: float, end: float) -> tuple[float, float]:
    """The least gap from the first body to the others and the grid, and its time."""
    gap, time, _, _ = sweep(bodies, grid, Query(1, 0, start, end, -math.inf))[0]
    return gap, time


def deepest_start(shapes: Array) -> float:
    """The overlap beyond which a start is never accepted, for the bodies of these shapes."""
    half_length, half_width, _, radius = shapes.T[:4]
    return DEEPEST_START * float((radius + np.minimum(half_length, half_width)).min())


def position_and_travel(bodies: Bodies, body: int, start: float, end: float) -> tuple[Array, float]:
    """Where a body is halfway between two times, and a bound on how far from there it gets."""
    own = slice(bodies.first[body], bodies.first[body + 1])
    spans, points, middle = bodies.spans[own], bodies.points[own, :, :YAW], (start + end) / 2
    first, piece, last = np.searchsorted(spans[:-1, 1], (start, middle, end), side="right")
    durations = np.maximum(spans[first : last + 1, 1] - spans[first : last + 1, 0], 1e-100)
    share = min(max((middle - spans[piece, 0]) / durations[piece - first], 0.0), 1.0)
    rest = 1 - share
    position = (rest**3, 3 * rest**2 * share, 3 * rest * share**2, share**3) @ points[piece]
    legs = points[first : last + 1, 1:] - points[first : last + 1, :-1]
    speed = 3 * (np.sqrt((legs * legs).sum(axis=2).max(axis=1)) / durations).max()
    return position, float(speed) * (end - start) / 2


class TaperedPair(NamedTuple):
    """The first of `bodies` against the others and `grid`. Only `ends` inside the margin count."""

    bodies: Bodies
    grid: Grid
    margin: float
    taper: float
    ends: tuple[PairEnd, ...]

    def required(self, start: float, end: float) -> float:
        """At least the gap to keep at any instant between two times; exact when they are equal."""
        tight = [it for it in self.ends if it.gap < self.margin]
        if not tight:
            return self.margin
        now = [
            position_and_travel(self.bodies, body, start, end)
            for body in range(len(tight[0].positions))
        ]
        required = self.margin
        for gap, positions in tight:
            distance = sum(
                math.dist(position, there) + travel
                for (position, travel), there in zip(now, positions, strict=True)
            )
            required = min(required, tapered_margin(self.margin, gap, distance, self.taper))
        return required

    def shortfall(self, start: float, end: float) -> Shortfall | None:
        """An instant at which the pair is too near, or None. Found by bisecting the time."""
        spans = [(start, end)]
        while spans:
            start, end = spans.pop()
            gap, time = closest(self.bodies, self.grid, start, end)
            if gap >= self.margin - OVERLAP_TOLERANCE:
                continue
            most = self.required(start, end)
            if gap >= most - OVERLAP_TOLERANCE:
                continue
            required = self.required(time, time)
            if gap < required - OVERLAP_TOLERANCE or most - required < MARGIN_RESOLUTION:
                return Shortfall(gap, time, required)
            spans += [((start + end) / 2, end), (start, (start + end) / 2)]
        return None
