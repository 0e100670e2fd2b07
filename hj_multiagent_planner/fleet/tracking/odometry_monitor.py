"""Tells a follower whether to believe its odometry, and tests a base that seems not to move."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ...problem import Agent, Array
from ..settings import Settings
from ..validation import checked_odometry
from .controllers import Twist
from .reference import pose_distance
from .tracker import Tracker

PROBE_PERIOD, PROBE_STROKE = 0.8, 0.15  # s
PROBE_SHARE = 0.3  # of the top speed or turn rate
MOST_ONE_WAY_PROBES = 3


class OdometryMonitor:
    """Odometry that repeats while the robot is driven is frozen, or the wheels stand.

    It is frozen if it also reports a velocity. Otherwise the two cannot be told apart, so the robot
    is only rocked on the spot until its odometry answers.
    """

    def __init__(self, agent: Agent, settings: Settings, tracker: Tracker) -> None:
        self._agent, self._settings, self._tracker = agent, settings, tracker
        self._measured: list[float] = []
        self._stamp = self._changed = -math.inf
        self._moving = False
        self._unanswered_since: float | None = None

    def observe(self, stamp: float, state: ArrayLike, now: float, moving: bool) -> None:
        measured = checked_odometry(self._agent, stamp, state, self._stamp, now, self._settings)
        self._stamp, self._moving = stamp, moving or (self._moving and self.is_unanswered)
        if (entries := measured.tolist()) != self._measured:
            self._measured, self._changed, self._unanswered_since = entries, stamp, None
            self._tracker.measure(stamp, measured)
        elif (
            self._unanswered_since is None and now - self._changed > self._settings.silence_timeout
        ):
            driven = pose_distance(self._agent, self._tracker.estimate(now), measured)
            if driven > self._settings.tracking_tolerance:
                self._unanswered_since = now

    @property
    def pose(self) -> Array:
        """The last measured state."""
        return np.array(self._measured)

    def is_silent(self, now: float) -> bool:
        return now - self._stamp > self._settings.silence_timeout

    @property
    def is_unanswered(self) -> bool:
        """Whether the odometry has not changed although the robot was commanded away."""
        return self._unanswered_since is not None

    @property
    def is_stalled(self) -> bool:
        """Whether that may be because the wheels stand."""
        return self.is_unanswered and not self._moving and self._tracker.controller.resumes

    def probe(self, now: float) -> Twist:
        """A stroke there and back, which leaves a base that does obey where it was."""
        assert self._unanswered_since is not None
        count, elapsed = divmod(now - self._unanswered_since, PROBE_PERIOD)
        stroke = int((PROBE_PERIOD - elapsed) / PROBE_STROKE)  # a pause comes first
        sign = {1: 1.0, 0: -1.0}.get(stroke, 0.0)
        steering = self._agent.model.steering()
        longest = self._settings.tracking_tolerance / 2 / PROBE_STROKE
        if steering.turn_rate and not steering.turning_radius:
            rate = min(PROBE_SHARE * steering.turn_rate, longest / self._agent.reach)
            return Twist(yaw_rate=sign * rate)
        speed = min(PROBE_SHARE * steering.speed, longest)
        if steering.turn_rate and steering.reverse_speed < speed:
            speed *= (sign > 0 and count <= MOST_ONE_WAY_PROBES) / MOST_ONE_WAY_PROBES
        return Twist((sign * speed, 0.0, 0.0))
