"""Finds what moves in scans: small segments that enter space which was seen to be free.

The free-space test is that of Wang, Thorpe and Thrun (2003). It is not fooled by a still thing
whose visible side changes as the robot drives past.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections import deque
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...problem import Array, Circle
from .detection import Detection
from .motion_fit import MotionFit
from .scan import Points, Scan

LOOK_BACK = 1.0  # s to the scan that shows what was free
LINK = 0.3  # m between two returns of one thing, such as a person's legs
WIDEST = 1.0  # m; anything wider is left to the cells
FEWEST_RETURNS = 3
INTRUDING_SHARE = 0.2  # of a segment's returns
SIGHTINGS = 3  # of an intrusion, before a track counts
SLOWEST, FASTEST = 0.08, 3.0  # m/s
HANDOVER = 0.25  # s after which another robot's scans go on with a track
LIFETIME = 1.5  # s for which a mover is predicted while nobody sees it
PADDING = 0.03  # m
WINDOW = 1.5  # s of the fit of a velocity
MOST_TRACKS = 100


class _Segment(NamedTuple):
    center: complex
    radius: float
    distance: float  # from the sensor


class _Track:
    def __init__(self, key: str, noise: float) -> None:
        self.key, self.fit = key, MotionFit(noise, moving_window=WINDOW)
        self.radii: deque[float] = deque(maxlen=15)
        self.seer, self.distance, self.sightings = "", math.inf, 0
        self.is_reported = False

    def add(self, seer: str, stamp: float, segment: _Segment, intrudes: bool) -> Detection | None:
        """What has become of it, if that is news."""
        self.seer, self.distance = seer, segment.distance
        self.sightings += intrudes
        self.radii.append(segment.radius)
        self.fit.add(stamp, segment.center)
        was_reported, place, velocity = self.is_reported, self.fit.place, self.fit.velocity
        self.is_reported = self.sightings >= SIGHTINGS and SLOWEST < abs(velocity) < FASTEST
        if not self.is_reported:
            self.sightings *= not was_reported
            return Detection(self.key, stamp, None) if was_reported else None
        radius = median(self.radii) + PADDING
        mover = Circle((place.real, place.imag), radius, velocity=(velocity.real, velocity.imag))
        return Detection(self.key, stamp, mover, LIFETIME)


class ScanMovers:
    """The tracks are shared: the robot that is nearest to a mover follows it for all."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._earlier: dict[str, deque[Scan]] = {}
        self._numbers = itertools.count()

    def forget(self, seer: str) -> None:
        self._earlier.pop(seer, None)

    def update(
        self, seer: str, scan: Scan, rays: NDArray[np.intp], points: Points, tolerance: Array
    ) -> list[Detection]:
        """Take a placed scan's unexplained returns, each good to `tolerance` metres."""
        stamp, earlier = scan.stamp, self._earlier.setdefault(seer, deque())
        while earlier and not 0 < stamp - earlier[0].stamp <= LOOK_BACK + 0.05:
            earlier.popleft()
        earlier.append(scan)
        self._tracks = [it for it in self._tracks if abs(stamp - it.fit.stamp) < LIFETIME]
        if len(points) < FEWEST_RETURNS:
            return []
        intruding = earlier[0].sees_past(points, tolerance)
        if not self._tracks and np.count_nonzero(intruding) < 2:
            return []
        news = []
        for members in _segments(points, scan.is_circular):
            count = np.count_nonzero(intruding[members])
            intrudes = bool(count >= max(2, INTRUDING_SHARE * len(members)))
            middle = points[members[len(members) // 2]]
            near = [it for it in self._tracks if abs(it.fit.expected(stamp) - middle) < WIDEST]
            if not (intrudes or near):
                continue
            if (segment := _measured(scan, rays[members], points[members])) is None:
                continue
            track = _nearest(near, stamp, segment)
            if track is None and intrudes and len(self._tracks) < MOST_TRACKS:
                noise = float(tolerance[members[0]]) / 5
                self._tracks.append(track := _Track(f"scan/mover{next(self._numbers)}", noise))
            if track is not None and _may_update(track, seer, stamp, segment):
                news.append(track.add(seer, stamp, segment, intrudes))
        return [found for found in news if found is not None]


def _segments(points: Points, is_circular: bool) -> Iterator[NDArray[np.intp]]:
    """The indices of each run of neighbouring points that could be one small thing."""
    cuts = [0, *(1 + np.flatnonzero(np.abs(points[1:] - points[:-1]) > LINK)).tolist(), len(points)]
    if is_circular and len(cuts) > 2 and abs(points[0] - points[-1]) <= LINK:
        cuts = [cuts[-2] - len(points), *cuts[1:-1]]
    for first, end in itertools.pairwise(cuts):
        if end - first >= FEWEST_RETURNS and abs(points[first] - points[end - 1]) < WIDEST:
            yield np.arange(first, end)


def _measured(scan: Scan, rays: NDArray[np.intp], points: Points) -> _Segment | None:
    """The disc that shows this outline. None if it is partly hidden, and so has no known centre."""
    count, ranges = len(scan.ranges), scan.ranges
    for end, beside in ((rays[0], rays[0] - 1), (rays[-1], rays[-1] + 1)):
        if not (scan.is_circular or 0 <= beside < count) or ranges[beside % count] < ranges[end]:
            return None
    span = int(rays[-1] - rays[0]) % count
    sine = math.sin(min((span + 1) * abs(scan.step) / 2, 1.2))
    nearest = float(np.sort(ranges[rays])[len(rays) // 5])
    radius = nearest * sine / (1 - sine)
    center = scan.origin + cmath.rect(
        nearest + radius, scan.first + scan.step * (rays[0] + span / 2)
    )
    radius = max(radius, float(np.abs(points - center).max()) - PADDING)
    return _Segment(center, radius, nearest) if radius < 0.6 * WIDEST else None


def _nearest(tracks: list[_Track], stamp: float, segment: _Segment) -> _Track | None:
    def miss(track: _Track) -> float:
        drift = FASTEST / 2 * min(abs(stamp - track.fit.stamp), HANDOVER)
        return abs(track.fit.expected(stamp) - segment.center) - drift

    track = min(tracks, key=miss, default=None)
    return track if track is not None and miss(track) < segment.radius else None


def _may_update(track: _Track, seer: str, stamp: float, segment: _Segment) -> bool:
    elapsed = stamp - track.fit.stamp
    is_nearer = segment.distance < 0.7 * track.distance
    return elapsed > 0.02 and (seer == track.seer or is_nearer or elapsed > HANDOVER)
