"""Finds what moves in scans: small segments that enter space which was seen free, or leave it.

Unlike a test of their centres, that is not fooled by a still thing whose visible side changes as
the robot drives past.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...problem import Array
from .detection import SCAN_PREFIX, Detection
from .disc_track import FASTEST, LIFETIME, PADDING, Disc, DiscTrack
from .scan import Mask, Points, Scan

LOOK_BACK = 1.05  # s to the scan that shows what was free
LINK = 0.3  # m between two returns of one thing, such as a person's legs
WIDEST = 1.0  # m; anything wider is left to the cells
FEWEST_RETURNS = 3
INTRUDING_SHARE = 0.2  # of a segment's returns
RANGE_ERROR = 0.04  # m
LONGEST_DODGE = 0.15  # s for which a thing may have left its course at full speed
SIZE_RATIO = 1.5  # by which a sighting may be larger than its track
MOST_TRACKS = 100


class ScanMovers:
    """The tracks are shared by all robots."""

    def __init__(self) -> None:
        self._tracks: list[DiscTrack] = []
        self._earlier: dict[str, deque[tuple[Scan, Points, Array]]] = {}
        self._numbers = itertools.count()

    def forget(self, seer: str) -> None:
        self._earlier.pop(seer, None)

    def update(
        self, seer: str, scan: Scan, rays: NDArray[np.intp], points: Points, errors: Array
    ) -> list[Detection]:
        """Take a placed scan's unexplained returns, and the most that each is misplaced by (m)."""
        stamp, earlier = scan.stamp, self._earlier.setdefault(seer, deque())
        while earlier and not 0 < stamp - earlier[0][0].stamp <= LOOK_BACK:
            earlier.popleft()
        earlier.append((scan, points, errors))
        self._tracks = [it for it in self._tracks if abs(stamp - it.stamp) < LIFETIME]
        if len(points) < FEWEST_RETURNS:
            return []
        old_scan, old_points, old_errors = earlier[0]
        intruding = _shows_free(old_scan, points, errors + RANGE_ERROR)
        vacated = old_points[_shows_free(scan, old_points, old_errors + RANGE_ERROR)]
        if not self._tracks and max(int(intruding.sum()), len(vacated)) < 2:
            return []
        news = []
        for members in _segments(points, scan.is_circular):
            middle = complex(points[members[len(members) // 2]])
            signs = intruding[members], np.abs(vacated - middle) < WIDEST
            intrudes = max(int(it.sum()) for it in signs) >= max(2, INTRUDING_SHARE * len(members))
            near = [it for it in self._tracks if abs(it.expected(stamp) - middle) < WIDEST]
            if not (intrudes or near):
                continue
            if disc := _disc_of(scan, rays[members], points[members], float(errors[members[0]])):
                news.append(self._follow(near, stamp, disc, intrudes))
        return [found for found in news if found is not None]

    def _follow(
        self, near: list[DiscTrack], stamp: float, disc: Disc, intrudes: bool
    ) -> Detection | None:
        misses = [(abs(it.expected(stamp) - disc.center), it) for it in near]
        miss, track = min(misses, key=lambda it: it[0], default=(math.inf, None))
        if track is not None:
            dodge = FASTEST * min(abs(stamp - track.stamp), LONGEST_DODGE) / 2
            is_alike = disc.radius < SIZE_RATIO * track.radius + disc.error
            if miss < track.radius + dodge + disc.error and is_alike:
                return track.add(stamp, disc, intrudes)
            if miss < max(track.radius, disc.radius) + disc.error:  # merged with something else
                return None
        if intrudes and len(self._tracks) < MOST_TRACKS:
            self._tracks.append(DiscTrack(f"{SCAN_PREFIX}mover{next(self._numbers)}", stamp, disc))
        return None


def _shows_free(scan: Scan, points: Points, errors: Array) -> Mask:
    """Which points have free space on both sides too: rays that graze a face pass its returns."""
    free = scan.sees_past(points, errors)
    if free.any():
        across = 1j * np.exp(1j * np.angle(points - scan.origin)) * errors
        free &= scan.sees_past(points + across, errors) & scan.sees_past(points - across, errors)
    return free


def _segments(points: Points, is_circular: bool) -> Iterator[NDArray[np.intp]]:
    """The indices of each run of neighbouring points that could be one small thing."""
    cuts = [0, *(1 + np.flatnonzero(np.abs(points[1:] - points[:-1]) > LINK)).tolist(), len(points)]
    if is_circular and len(cuts) > 2 and abs(points[0] - points[-1]) <= LINK:
        cuts = [cuts[-2] - len(points), *cuts[1:-1]]
    for first, end in itertools.pairwise(cuts):
        if end - first >= FEWEST_RETURNS and abs(points[first] - points[end - 1]) < WIDEST:
            yield np.arange(first, end)


def _disc_of(scan: Scan, rays: NDArray[np.intp], points: Points, error: float) -> Disc | None:
    """The disc that shows this outline. None if it is partly hidden, and so has no known centre."""
    count, ranges, first, last = len(scan.ranges), scan.ranges, int(rays[0]), int(rays[-1])
    for end, beside in ((first, first - 1), (last, last + 1)):
        if not (scan.is_circular or 0 <= beside < count):
            return None
        if ranges[beside % count] < ranges[end] + RANGE_ERROR:
            return None
    span = (last - first) % count
    sine = math.sin(min((span + 1) * abs(scan.step) / 2, 1.2))
    nearest = float(np.sort(ranges[rays])[len(rays) // 5])
    radius = nearest * sine / (1 - sine)
    center = scan.origin + cmath.rect(nearest + radius, scan.first + scan.step * (first + span / 2))
    radius = max(radius, float(np.abs(points - center).max()) - PADDING)
    deviation = math.hypot(error / 3, nearest * scan.step / 3, RANGE_ERROR / 3)
    return Disc(center, radius, deviation) if radius < 0.6 * WIDEST else None
