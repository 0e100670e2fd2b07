"""Where one robot is, by its odometry, and whether it moves."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ...problem import Agent, Array
from ..perception.pose_trail import PoseTrail
from ..settings import Settings
from ..tracking.pose_noise import PoseNoise
from ..tracking.reference import pose_distance
from ..validation import checked_odometry

STILL_TIME = 0.25  # s without moving, after which a robot counts as at rest
JUMP_SETTLING = 1.5  # s; a localiser that has jumped often jumps back
NOISE_BAND = 5.0  # standard deviations that are not motion


class PoseHistory:
    """`state` is filtered as far as its noise calls for. Until odometry comes, it is the start."""

    def __init__(self, agent: Agent, settings: Settings) -> None:
        self._agent, self._settings = agent, settings
        self.state: Array = agent.start_state
        self.stamp = self.heard = self.jumped_at = self._moved_at = -math.inf
        self._anchor, self._noise = self.state, PoseNoise()
        self.trail = PoseTrail(agent)
        self._top_speed = min(agent.model.top_speed, 2 * agent.model.steering().speed)

    def observe(self, stamp: float, state: ArrayLike, now: float, heading: float = 0.0) -> None:
        agent, settings = self._agent, self._settings
        measured = checked_odometry(agent, stamp, state, self.stamp, now, settings)
        self._noise.add(measured)
        self.trail.add(stamp, measured, heading)
        elapsed = stamp - self.stamp
        step = math.hypot(measured[0] - self.state[0], measured[1] - self.state[1])
        if step > settings.margin + self.noise + self._top_speed * elapsed / self._noise.gain:
            self.jumped_at = stamp
        after_silence = elapsed > 2 * STILL_TIME
        self.state = (
            measured if after_silence else self._noise.blend(agent.model, self.state, measured)
        )
        band = max(settings.tracking_tolerance / 4, self.noise)
        if elapsed == math.inf or pose_distance(agent, self.state, self._anchor) > band:
            self._anchor, self._moved_at = self.state, stamp
        self.stamp, self.heard = stamp, now

    @property
    def noise(self) -> float:
        """Metres by which `state` may wander while the robot stands."""
        return NOISE_BAND * self._noise.filtered_deviation

    @property
    def is_still(self) -> bool:
        stamp = self.stamp
        return stamp - self._moved_at >= STILL_TIME and stamp - self.jumped_at >= JUMP_SETTLING

    def is_fresh(self, now: float) -> bool:
        timeout = self._settings.silence_timeout
        return now - self.heard <= timeout and now - self.stamp <= timeout + self._settings.latency
