"""A disc seen in scans, followed by a constant-velocity Kalman filter (Kalman, 1960).

Unlike a tracker's reports, each sighting has a known error, which differs from robot to robot.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median
from typing import NamedTuple

from ...problem import Circle
from .detection import Detection

SIGHTINGS = 3  # with a sign of motion, before it counts as moving
STARTS, STOPS, FASTEST = 0.1, 0.06, 3.0  # m/s
SIGNIFICANT = 3.5  # standard deviations
WANDER = 0.003  # m²/s³ by which the velocity's variance grows between manoeuvres
UNKNOWN_SPEED, MANOEUVRE = 1.0, 0.5  # m/s, as standard deviations
LIFETIME = 1.5  # s for which it is predicted while nobody sees it
PADDING = 0.03  # m
STEADY_PLACE, STEADY_SPEED = 0.04, 0.03  # m and m/s; a smaller change is not reported


class Disc(NamedTuple):
    center: complex
    radius: float
    error: float  # m, the standard deviation of each coordinate


class DiscTrack:
    def __init__(self, key: str, stamp: float, disc: Disc) -> None:
        self.key, self.stamp, self.radius = key, stamp, disc.radius
        self._place, self._velocity = disc.center, 0j
        self._variances = disc.error**2, 0.0, UNKNOWN_SPEED**2  # of place, of both, of velocity
        self._radii = deque([disc.radius], maxlen=25)
        self._bias, self._sightings = 0j, 1
        self._reported: tuple[float, Circle] | None = None

    def expected(self, stamp: float) -> complex:
        return self._place + self._velocity * (stamp - self.stamp)

    def add(self, stamp: float, disc: Disc, intrudes: bool) -> Detection | None:
        """Take a sighting. Returns the mover when that is due, or its withdrawal."""
        self._filter(stamp, disc)
        self._radii.append(disc.radius)
        self.radius, self._sightings = median(self._radii), self._sightings + intrudes
        speed, doubt = abs(self._velocity), math.sqrt(self._variances[2])
        if self._reported is None:
            if (
                self._sightings < SIGHTINGS
                or not max(STARTS, SIGNIFICANT * doubt) < speed < FASTEST
            ):
                return None
        elif not STOPS < speed < FASTEST:
            self._reported, self._sightings = None, 0
            return Detection(self.key, self.stamp, None)
        return self._report(doubt)

    def _filter(self, stamp: float, disc: Disc) -> None:
        """Another robot's sighting may be slightly older than the last."""
        step, (place, both, velocity) = max(stamp - self.stamp, 0.0), self._variances
        surprise, noise = disc.center - self.expected(stamp), disc.error**2
        # A run of surprises to one side is a manoeuvre.
        self._bias += (surprise / math.sqrt(place + step**2 * velocity + noise) - self._bias) / 2
        if abs(self._bias) > SIGNIFICANT * math.sqrt(0.5):
            place, velocity, self._bias = place + abs(surprise) ** 2 / 2, MANOEUVRE**2, 0j
        place += step * (2 * both + step * velocity)
        both, velocity = both + step * velocity, velocity + step * WANDER
        gain, rate_gain = place / (place + noise), both / (place + noise)
        self._place = self.expected(self.stamp + step) + gain * surprise
        self._velocity += rate_gain * surprise
        self._variances = (1 - gain) * place, (1 - gain) * both, velocity - rate_gain * both
        self.stamp += step

    def _report(self, doubt: float) -> Detection | None:
        """The last report stands for as long as it holds, since each change can cost a replan."""
        place, velocity, stamp = self._place, self._velocity, self.stamp
        if self._reported is not None:
            since, mover = self._reported
            old = complex(*mover.velocity[:2])
            miss = abs(complex(*mover.center) + old * (stamp - since) - place)
            miss += abs(mover.radius - PADDING - self.radius)
            if miss < STEADY_PLACE and abs(old - velocity) < max(STEADY_SPEED, doubt):
                if stamp - since < LIFETIME / 5:
                    return None
                self._reported = stamp, mover.after(stamp - since)
                return Detection(self.key, *self._reported, LIFETIME)
        rates = velocity.real, velocity.imag
        mover = Circle((place.real, place.imag), self.radius + PADDING, velocity=rates)
        self._reported = stamp, mover
        return Detection(self.key, stamp, mover, LIFETIME)
