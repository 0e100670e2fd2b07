"""Filters a tracker's detections, and follows a thing whose id changes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection
from dataclasses import replace
from statistics import median

from ...problem import Box, Circle, Obstacle, Polygon, Sphere
from .detection import Detection
from .motion_fit import EXACT, MOST_PLACE_NOISE, SURPRISE, MotionFit, Noise
from .self_filter import bounding_disc

MEMORY = 1.0  # s after its last detection, for which a track can be taken up under another id
TOP_SPEED = 1.0  # m/s at which a thing may leave its expected place, and keep its track
LONGEST_STREAM = 5.0  # s of lifetime; a detection with more may be the only one of its thing
SIZE_RATIO = 1.3  # between two detections of one thing


class Track:
    def __init__(self, key: str, like: Track | None) -> None:
        """A new track is taken to be as noisy as the one that it is `like`."""
        noises = () if like is None else (like.fit.place_noise, like.fit.velocity_noise)
        self.key = key
        self.fit: MotionFit = MotionFit(*(it.deviation for it in noises))
        self.radius, self.shape, self.is_lasting, self.count = 0.0, "", False, 0
        self._sizes: deque[complex] = deque(maxlen=15)
        self._size_noise = Noise(MOST_PLACE_NOISE)

    def filtered(self, detection: Detection, obstacle: Obstacle) -> Obstacle:
        center, self.radius, _ = bounding_disc(obstacle)
        fit, (vx, vy, vz) = self.fit, obstacle.velocity
        fit.add(detection.stamp, center, complex(vx, vy))
        self.shape, self.is_lasting = obstacle.shape, not (detection.lifetime or fit.velocity)
        self.count += 1
        changes, rate = self._filtered_size(obstacle), fit.velocity
        # An outline's centre also moves as more of it comes into sight, and a thing without a
        # lifetime would drift for ever once its reports had ended.
        may_drift = detection.lifetime and isinstance(obstacle, Circle | Sphere)
        if rate and not (fit.has_velocities or may_drift):
            return obstacle
        vz *= abs(vz) > SURPRISE * fit.velocity_noise.deviation
        if (velocity := (rate.real, rate.imag, vz)) != obstacle.velocity:
            changes["velocity"] = velocity
        if abs(shift := fit.place - center) > EXACT and not isinstance(obstacle, Polygon):
            changes |= obstacle._moved([shift.real, shift.imag, 0.0])
        return replace(obstacle, **changes) if changes else obstacle

    def miss(self, stamp: float, center: complex) -> float:
        """Metres from where it is expected, beyond what noise explains."""
        return abs(center - self.fit.expected(stamp)) - 2 * self.fit.place_noise.deviation

    def _filtered_size(self, obstacle: Obstacle) -> dict:
        if isinstance(obstacle, Polygon):
            return {}
        assert isinstance(obstacle, Circle | Sphere | Box)
        size = complex(*obstacle.size[:2]) if isinstance(obstacle, Box) else obstacle.radius + 0j
        sizes = self._sizes
        if sizes:
            self._size_noise.add(abs(size - sizes[-1]))
        sizes.append(size)
        usual = complex(median(it.real for it in sizes), median(it.imag for it in sizes))
        if not 0 < abs(size - usual) < SURPRISE * self._size_noise.deviation:
            return {}
        if isinstance(obstacle, Box):
            return {"size": (usual.real, usual.imag, *obstacle.size[2:])}
        return {"radius": usual.real}


class TrackFilter:
    def __init__(self) -> None:
        self._tracks: dict[str, Track] = {}
        self._latest: Track | None = None
        self._pruned = -math.inf

    def filter(self, detection: Detection, others: Collection[str]) -> tuple[Detection, str]:
        """The filtered detection, and the id that its track had until now if that is no more.

        `others` are the ids in the same message.
        """
        obstacle, key = detection.obstacle, detection.id
        assert obstacle is not None
        self._prune(detection.stamp)
        track = self._tracks.get(key)
        if track is None or not self._continues(track, detection, obstacle):
            found = self._lost_track(detection, obstacle)
            if track is not None:  # ids may have been swapped, so another may yet take it up
                track.key = f"{key}\n{detection.stamp}"
                self._tracks[track.key] = self._tracks.pop(key)
            is_streamed = 0 < detection.lifetime <= LONGEST_STREAM
            track = found or Track(key, self._latest if is_streamed else None)
        former, track.key = track.key, key
        self._tracks.pop(former, None)
        self._tracks[key] = track
        filtered = track.filtered(detection, obstacle)
        if track.count > 8:
            self._latest = track
        is_gone = former != key and former not in others
        return replace(detection, obstacle=filtered), former if is_gone else ""

    def _continues(self, track: Track, detection: Detection, obstacle: Obstacle) -> bool:
        if (elapsed := abs(detection.stamp - track.fit.stamp)) > MEMORY:
            return False
        miss = track.miss(detection.stamp, bounding_disc(obstacle)[0])
        return track.shape == obstacle.shape and miss < track.radius + TOP_SPEED * elapsed

    def _lost_track(self, detection: Detection, obstacle: Obstacle) -> Track | None:
        """The track that expects a thing like this here, and has not been seen at this stamp."""
        (center, radius, _), stamp = bounding_disc(obstacle), detection.stamp
        misses = [
            (track.miss(stamp, center), track)
            for track in self._tracks.values()
            if not track.is_lasting
            and 0 < stamp - track.fit.stamp <= MEMORY
            and track.shape == obstacle.shape
            and 1 / SIZE_RATIO < radius / track.radius < SIZE_RATIO
        ]
        miss, track = min(misses, key=lambda it: it[0], default=(math.inf, None))
        return track if miss < 0.75 * radius else None

    def _prune(self, stamp: float) -> None:
        if abs(stamp - self._pruned) > MEMORY:
            self._pruned, tracks = stamp, self._tracks.items()
            self._tracks = {key: it for key, it in tracks if abs(stamp - it.fit.stamp) < 3 * MEMORY}
