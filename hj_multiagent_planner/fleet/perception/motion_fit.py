"""The place and velocity of one tracked thing, from noisy reports.

It is a weighted least-squares fit of a constant velocity, over a window that restarts at each
manoeuvre. The noise is measured from the reports themselves, so exact ones pass unchanged.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median
from typing import NamedTuple

STILL_WINDOW, MOVING_WINDOW = 2.5, 1.0  # s
MOST_REPORTS = 40
SURPRISE = 4.5  # standard deviations; a report further off begins a new window
STARTS, STOPS = 4.5, 2.5  # standard deviations of the speed
SLOWEST = 0.05  # m/s; positions that drift more slowly are not extrapolated
SHORTEST_FIT, FEWEST_REPORTS = 0.25, 4  # s and reports, before positions alone give a velocity
EXACT = 1e-4  # m or m/s of noise
MOST_PLACE_NOISE, MOST_VELOCITY_NOISE = 0.15, 0.5  # m and m/s; more is real change
RAYLEIGH_MEDIAN = 1.1774


class Noise:
    """The standard deviation of each coordinate, from residuals. A median ignores manoeuvres."""

    def __init__(self, most: float, prior: float = 0.0) -> None:
        self.deviation, self._most = prior, most
        self._residuals: deque[float] = deque(maxlen=MOST_REPORTS)

    def add(self, residual: float) -> None:
        self._residuals.append(residual)
        if len(self._residuals) >= 7:
            self.deviation = min(median(self._residuals) / RAYLEIGH_MEDIAN, self._most)


class _Report(NamedTuple):
    stamp: float
    place: complex
    velocity: complex


class MotionFit:
    """Places are in metres and velocities in m/s, both as x + iy."""

    def __init__(self, place_noise: float = 0.0, velocity_noise: float = 0.0) -> None:
        """The arguments are the standard deviations to assume until they are measured."""
        self.place_noise = Noise(MOST_PLACE_NOISE, place_noise)
        self.velocity_noise = Noise(MOST_VELOCITY_NOISE, velocity_noise)
        self.stamp, self.place, self.velocity = -math.inf, 0j, 0j
        self._window: deque[_Report] = deque(maxlen=MOST_REPORTS)
        self._last: deque[_Report] = deque(maxlen=3)
        self.has_velocities = False

    def expected(self, stamp: float) -> complex:
        return self.place + self.velocity * (stamp - self.stamp)

    def add(self, stamp: float, place: complex, velocity: complex = 0j) -> None:
        """Take a report. A source that has only ever given a velocity of zero measures none."""
        report, window = _Report(stamp, place, velocity), self._window
        if stamp <= self.stamp:
            self._last.clear()
            window.clear()
        self.has_velocities |= bool(velocity)
        self._measure_noise(report)
        window.append(report)
        while stamp - window[0].stamp > (MOVING_WINDOW if self.velocity else STILL_WINDOW):
            window.popleft()
        fitted, rate, doubt = self._fit()
        while len(window) > 1 and self._is_surprise(report, fitted, rate):
            for _ in range(len(window) // 2):
                window.popleft()
            fitted, rate, doubt = self._fit()
        if abs(rate) <= (STOPS if self.velocity else STARTS) * doubt:
            rate, fitted = 0j, place + sum(it.place - place for it in window) / len(window)
            if abs(place - fitted) > SURPRISE * self.place_noise.deviation:
                fitted = place
        self.stamp, self.place, self.velocity = stamp, fitted, rate

    def _measure_noise(self, report: _Report) -> None:
        last = self._last
        if last:
            self.velocity_noise.add(abs(report.velocity - last[-1].velocity) / math.sqrt(2))
        last.append(report)
        if len(last) == 3:
            before, middle, after = last
            share = (middle.stamp - before.stamp) / (after.stamp - before.stamp)
            bend = middle.place - before.place - share * (after.place - before.place)
            self.place_noise.add(abs(bend) / math.sqrt(1 + share**2 + (1 - share) ** 2))

    def _is_surprise(self, report: _Report, place: complex, velocity: complex) -> bool:
        if abs(report.place - place) > SURPRISE * max(self.place_noise.deviation, EXACT):
            return True
        limit = SURPRISE * max(self.velocity_noise.deviation, EXACT)
        return self.has_velocities and abs(report.velocity - velocity) > limit

    def _fit(self) -> tuple[complex, complex, float]:
        """The place at the last stamp, the velocity, and that velocity's standard deviation."""
        window, last, count = self._window, self._window[-1], len(self._window)
        place_noise, velocity_noise = self.place_noise.deviation, self.velocity_noise.deviation
        lag = sum(last.stamp - it.stamp for it in window) / count
        mean = sum(it.place - last.place for it in window) / count
        times = [it.stamp - last.stamp + lag for it in window]
        weight = 1 / max(place_noise, EXACT) ** 2
        information = weight * sum(time * time for time in times)
        moment = weight * sum(
            t * (it.place - last.place) for t, it in zip(times, window, strict=True)
        )
        if self.has_velocities and velocity_noise < EXACT:
            rate, doubt = last.velocity, 0.0
        elif self.has_velocities:
            information += count / velocity_noise**2
            moment += sum(it.velocity for it in window) / velocity_noise**2
            rate, doubt = moment / information, information**-0.5
        elif count < FEWEST_REPORTS or last.stamp - window[0].stamp < SHORTEST_FIT:
            rate, doubt = moment / (information or 1.0), math.inf
        else:
            rate, doubt = moment / information, max(information**-0.5, SLOWEST / STARTS)
        return last.place + mean + rate * lag, rate, doubt
