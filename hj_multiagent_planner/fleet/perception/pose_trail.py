"""A robot's poses of the last few seconds, to place what was sensed at an earlier stamp."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ...problem import Agent, Array

KEPT = 150  # poses
SHORTEST_STEP = 0.015  # s between two that are kept
LONGEST_GUESS = 0.15  # s for which a motion is taken to go on
LONGEST_GAP = 0.6  # s between two poses that are interpolated
LEAST_POSES = 7  # before the noise is known
NOISE_PERIOD = 0.5  # s between two estimates of it
# The median distance of a noisy value from the mean of its neighbours, in standard deviations.
MEDIAN_IN_PLANE, MEDIAN_ON_LINE = 1.1774 * math.sqrt(1.5), 0.6745 * math.sqrt(1.5)


class Pose(NamedTuple):
    position: complex
    yaw: float
    height: float
    speed: float = 0.0
    turn_rate: float = 0.0
    age: float = 0.0  # s from the nearest odometry, where that lies on one side only


class PoseTrail:
    """Until odometry comes, the robot is at its start."""

    def __init__(self, agent: Agent) -> None:
        self.agent = agent
        x, y, z, yaw = agent.model.poses(agent.start_state).tolist()
        self.stamps: list[float] = []
        self.latest: tuple[complex, float, float] = complex(x, y), yaw, z
        self._poses: list[tuple[complex, float, float]] = []
        self._noise, self._noise_stamp = (0.0, 0.0), -math.inf

    def add(self, stamp: float, state: Array, heading: float = 0.0) -> None:
        """Stamps must rise. `heading` (rad) serves a model that has no yaw."""
        model, stamps, entries = self.agent.model, self.stamps, state.tolist()
        yaw = heading if model.yaw_index is None else entries[model.yaw_index]
        yaw = self.latest[1] + math.remainder(yaw - self.latest[1], math.tau)
        self.latest = complex(entries[0], entries[1]), yaw, entries[2] if model.space == 3 else 0.0
        if len(stamps) > 1 and stamps[-1] - stamps[-2] < SHORTEST_STEP:
            del stamps[-1], self._poses[-1]
        stamps.append(stamp)
        self._poses.append(self.latest)
        if len(stamps) > 2 * KEPT:
            del stamps[:KEPT], self._poses[:KEPT]

    def at(self, stamp: float) -> Pose:
        """The pose at `stamp` (s), interpolated, or extrapolated for a short time."""
        stamps = self.stamps
        if len(stamps) < 2:
            return Pose(*self.latest, age=abs(stamp - stamps[0]) if stamps else math.inf)
        after = min(max(bisect_left(stamps, stamp), 1), len(stamps) - 1)
        (place, yaw, z), (next_place, next_yaw, _) = self._poses[after - 1 : after + 1]
        begin, span = stamps[after - 1], stamps[after] - stamps[after - 1]
        age = max(begin - stamp, stamp - begin - span, 0.0)
        share = min(max(stamp - begin, 0.0), span + min(LONGEST_GUESS, 3 * span)) / span
        if span > LONGEST_GAP:
            age, share = min(abs(stamp - begin), abs(stamp - begin - span)), round(min(share, 1))
        move, turn = next_place - place, next_yaw - yaw
        return Pose(place + share * move, yaw + share * turn, z, abs(move) / span, turn / span, age)

    def since(self, stamp: float) -> list[tuple[complex, float, float]]:
        """The position, yaw and height from `stamp` on; at least the last."""
        return self._poses[bisect_left(self.stamps, stamp) :] or [self.latest]

    @property
    def is_settled(self) -> bool:
        """Whether there are enough poses to tell their noise."""
        return len(self.stamps) >= LEAST_POSES

    @property
    def noise(self) -> tuple[float, float]:
        """The standard deviations of each coordinate (m) and of the yaw (rad)."""
        if self.is_settled and self.stamps[-1] - self._noise_stamp > NOISE_PERIOD:
            stamps, poses = np.array(self.stamps[-KEPT:]), np.array(self._poses[-KEPT:])[:, :2]
            share = ((stamps[1:-1] - stamps[:-2]) / (stamps[2:] - stamps[:-2]))[:, None]
            bends = np.abs(poses[1:-1] - poses[:-2] - share * (poses[2:] - poses[:-2]))
            place, yaw = np.sort(bends, axis=0)[len(bends) // 2].tolist()
            self._noise = place / MEDIAN_IN_PLANE, yaw / MEDIAN_ON_LINE
            self._noise_stamp = self.stamps[-1]
        return self._noise
