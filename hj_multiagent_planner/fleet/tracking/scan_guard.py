"""A robot's last guard: how far along its trajectory its own scans let it drive."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...problem import Agent, Array
from ..perception.distances import to_body
from ..perception.pose_trail import PoseTrail
from ..perception.scan import Mask, Points, Scan
from ..settings import Settings
from ..status import Code, Rejected
from ..validation import check_stamp
from .reference import Reference, pose_points

RANGE_NOISE = 0.02  # m by which a return may seem nearer than the last did
NEAR_GOAL = 1.0  # m within which the gap at the goal is enough
NARROWEST_INTRUSION = 0.25  # rad; the edges of a mast flicker by less
TOUCH_PAUSE = 1.0  # s for which it stands after that
SAMPLE_TIME = 0.04  # s
MOST_SAMPLES = 80


@dataclass
class _Sensor:
    stamp: float = -math.inf
    points: Points | None = None  # in the planning frame
    first: float = math.inf  # the plan time at which any return is in the way
    earlier_first: float = math.inf  # the same of the scan before
    limit: float = math.inf
    checked: Reference | None = None
    open_rays: Mask | None = None  # those that have ever reached beyond the robot's body
    touched_at: float = -math.inf

    def note_intrusion(self, scan: Scan, gaps: Array) -> None:
        """A return within the body is part of the robot, unless that ray once saw out."""
        inside = np.zeros(len(scan.ranges), np.bool_)
        inside[scan.rays[gaps < 0]] = True
        if self.open_rays is None or len(self.open_rays) != len(inside):
            self.open_rays = np.zeros(len(inside), np.bool_)
        self.open_rays |= ~inside & (scan.ranges > 0)
        intruding = np.count_nonzero(self.open_rays[scan.rays[gaps < -2 * RANGE_NOISE]])
        if intruding * abs(scan.step) > NARROWEST_INTRUSION:
            self.touched_at = scan.stamp


class ScanGuard:
    """One return alone must show in two scans in a row, so a stray one does not stop the robot."""

    def __init__(self, agent: Agent, settings: Settings, sensors: Iterable[str]) -> None:
        self._agent, self._settings = agent, settings
        self._sensors = {name: _Sensor() for name in sensors}
        self.trail = PoseTrail(agent)

    def observe(self, sensor: str, scan: Scan, now: float) -> None:
        name, source = self._agent.name, self._sensors.get(sensor)
        what = f"the {sensor} of {name}"
        if source is None:
            raise Rejected(Code.INVALID_INPUT, f"{what} is not expected", name)
        check_stamp(what, scan.stamp, now, self._settings, name)
        if scan.stamp <= source.stamp:
            raise Rejected(Code.INVALID_INPUT, f"{what} has stamps out of order", name)
        pose = self.trail.at(scan.stamp)
        if pose.age > self._settings.silence_timeout:
            return
        points = scan.placed(pose.position, pose.yaw, pose.turn_rate).points
        gaps = to_body(self._agent, pose.position, pose.yaw, points)
        source.points = points[gaps > 0]
        source.note_intrusion(scan, gaps)
        source.stamp, source.earlier_first, source.checked = scan.stamp, source.first, None

    def is_silent(self, now: float) -> bool:
        return any(now - it.stamp > self._settings.scan_timeout for it in self._sensors.values())

    def limit(self, reference: Reference, state: Array, now: float) -> float:
        """The plan time by which the robot, now in `state`, must be at rest."""
        is_touched = any(now - it.touched_at < TOUCH_PAUSE for it in self._sensors.values())
        if is_touched or self.is_silent(now):
            return 0.0
        for source in self._sensors.values():
            if source.checked is not reference and source.points is not None:
                if source.checked is not None:  # plan times of two trajectories do not compare
                    source.earlier_first = math.inf
                source.first, second = self._stops(source.points, reference, state, now)
                source.limit = min(second, max(source.first, source.earlier_first))
                source.checked = reference
        return min((source.limit for source in self._sensors.values()), default=math.inf)

    def _stops(
        self, points: Points, reference: Reference, state: Array, now: float
    ) -> tuple[float, float]:
        """Where to stop for the first return that is in the way, and for the second."""
        agent, settings, curve = self._agent, self._settings, reference.curve
        begin = reference.plan_time(now)
        span = min(reference.ramp + 2 * settings.scan_timeout, curve.duration - begin)
        if span <= 0:
            return math.inf, math.inf
        times = begin + np.linspace(0.0, span, min(2 + int(span / SAMPLE_TIME), MOST_SAMPLES))
        states = curve.states(np.append(times, curve.duration))
        poses = agent.model.poses(states)
        places = poses[:, 0] + 1j * poses[:, 1]
        places[:-1] += complex(state[0], state[1]) - places[0]  # it may be off its path
        reach = np.abs(places[:-1] - places[0]).max() + agent.reach + settings.margin
        points = points[np.abs(points - places[0]) < reach]
        if not len(points):
            return math.inf, math.inf
        gaps = to_body(agent, places[:, None], poses[:, 3:], points)
        # A robot may leave a dock, or enter one, with the gap that it has there.
        wanted = min(settings.change_threshold, gaps[0].min() - RANGE_NOISE)
        if abs(places[-1] - places[0]) < NEAR_GOAL:
            wanted = min(wanted, max(gaps[-1].min(), 0.0) - RANGE_NOISE)
        blocked = np.logical_or.accumulate(gaps[:-1] < wanted).sum(axis=1)
        if not blocked[-1]:
            return math.inf, math.inf
        steps = np.linalg.norm(np.diff(pose_points(agent, states[:-1]), axis=0), axis=1)
        lengths = np.concatenate([[0.0], np.cumsum(steps)])

        def stop_for(count: int) -> float:
            if blocked[-1] < count:
                return math.inf
            length = lengths[blocked.searchsorted(count)] - settings.tracking_tolerance
            return float(times[lengths.searchsorted(length) - 1]) if length > 0 else 0.0

        return stop_for(1), stop_for(2)
