"""Measures the noise in a stream of poses, so that noise is not taken for motion."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from ...problem import Array, Model

WINDOW, LEAST_SAMPLES = 21, 5
HARMLESS_NOISE = 0.005  # m; a filter would only add lag to poses that are this clean
LEAST_GAIN = 0.15
JUMP = 6.0  # standard deviations; a larger surprise is a real jump of the pose
# The median length of a second difference of white noise in the plane, in standard deviations.
MEDIAN_SECOND_DIFFERENCE = math.sqrt(6 * 2 * math.log(2))


class PoseNoise:
    """Second differences cancel smooth motion, and their median ignores jumps and sharp turns."""

    def __init__(self) -> None:
        self.deviation = 0.0  # m, of each coordinate
        self.gain = 1.0  # the weight of a new measurement in a filtered pose
        self._points: deque[complex] = deque(maxlen=3)
        self._bends: deque[float] = deque(maxlen=WINDOW)

    def add(self, state: Array) -> None:
        points = self._points
        points.append(complex(state[0], state[1]))
        if len(points) == 3:
            self._bends.append(abs(points[0] - 2 * points[1] + points[2]))
        if len(self._bends) >= LEAST_SAMPLES:
            self.deviation = median(self._bends) / MEDIAN_SECOND_DIFFERENCE
            self.gain = max(LEAST_GAIN, HARMLESS_NOISE / max(self.deviation, HARMLESS_NOISE))

    @property
    def filtered_deviation(self) -> float:
        """The noise that is left after `blend`, in metres."""
        return self.deviation * math.sqrt(self.gain / (2 - self.gain))

    def blend(self, model: Model, expected: Array, measured: Array) -> Array:
        """The state between the two that the noise calls for."""
        if self.gain == 1:
            return measured
        surprise = model.difference(measured, expected)
        if math.hypot(surprise[0], surprise[1]) > JUMP * self.deviation:
            return measured
        return measured - (1 - self.gain) * surprise
