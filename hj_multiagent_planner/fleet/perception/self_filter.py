"""Tells which returns and tracks are the fleet's own robots."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ...problem import Array, Box, Circle, Obstacle, Polygon, Sphere
from .distances import to_body
from .pose_trail import PoseTrail
from .scan import Mask, Points

STAMP_ERROR = 0.03  # s
LONGEST_DOUBT = 0.2  # s without odometry, for which a robot's body grows with its speed
LONGEST_DELAY = 1.0  # m that a robot can have moved since a stamp
LARGEST_TRACK = 1.5  # of a robot's reach
NOISE_BAND = 3.0  # standard deviations


class SelfFilter:
    """The robots as they are now. Make a new one once they have moved."""

    def __init__(self, trails: Iterable[PoseTrail]) -> None:
        self.trails = list(trails)
        self.places = np.array([it.latest[0] for it in self.trails], dtype=np.complex128)
        self.reaches = np.array([it.agent.reach for it in self.trails])

    def explains_returns(
        self, stamp: float, points: Points, heights: Array, tolerance: Array, seer: PoseTrail
    ) -> Mask:
        """Which points lie within `tolerance` (m) of a robot, or inside the one that saw them."""
        explained = np.zeros(len(points), np.bool_)
        if not len(points):
            return explained
        low, high = points.real.min(), points.real.max()
        bottom, top = points.imag.min(), points.imag.max()
        places, rim = self.places, self.reaches + LONGEST_DELAY
        near = (places.real + rim > low) & (places.real - rim < high)
        near &= (places.imag + rim > bottom) & (places.imag - rim < top)
        trails = [self.trails[index] for index in np.flatnonzero(near).tolist()]
        poses = [trail.at(stamp) for trail in trails]
        slacks = [
            NOISE_BAND * it.noise[0] + pose.speed * (STAMP_ERROR + min(pose.age, LONGEST_DOUBT))
            for it, pose in zip(trails, poses, strict=True)
        ]
        centers = np.array([pose.position for pose in poses], dtype=np.complex128)
        radii = self.reaches[near] + slacks
        within = np.abs(points - centers[:, None]) - tolerance < radii[:, None]
        for row in np.flatnonzero(within.any(axis=1)).tolist():
            trail, pose, found = trails[row], poses[row], within[row]
            if trail is seer:
                found = to_body(trail.agent, pose.position, pose.yaw, points) < 0
            elif trail.agent.outline is not None:
                found = to_body(trail.agent, pose.position, pose.yaw, points) < (
                    tolerance + slacks[row]
                )
            elif trail.agent.model.space == 3:
                found &= np.abs(heights - pose.height) < radii[row] + tolerance
            explained |= found
        return explained

    def explains_track(self, stamp: float, obstacle: Obstacle) -> bool:
        """Whether it is no larger than a robot, and its centre lies within one.

        The centre of anything else, however near, lies outside the robot's body.
        """
        center, radius, height = bounding_disc(obstacle)
        near = np.abs(self.places - center) < self.reaches + LONGEST_DELAY
        for index in np.flatnonzero(near).tolist():
            trail = self.trails[index]
            agent, pose = trail.agent, trail.at(stamp)
            corners = 1.0 if isinstance(obstacle, Circle | Sphere) else math.sqrt(2)
            if radius >= LARGEST_TRACK * corners * agent.reach:
                continue
            if height is None:
                is_level = agent.model.space == 2 or pose.height < agent.reach
            else:
                is_level = abs(height - pose.height) < agent.reach * (4 - agent.model.space)
            gap = to_body(agent, pose.position, pose.yaw, np.array([center]))[0]
            if is_level and gap < min(radius / corners, agent.reach) / 4:
                return True
        return False


def bounding_disc(obstacle: Obstacle) -> tuple[complex, float, float | None]:
    """Its centre, its radius about that, and the centre's height unless it is unlimited (m)."""
    if isinstance(obstacle, Polygon):
        corners = obstacle.outline[:, 0] + 1j * obstacle.outline[:, 1]
        center = complex(corners.mean())
        return center, float(np.abs(corners - center).max()), None
    assert isinstance(obstacle, Circle | Sphere | Box)
    radius = math.hypot(*obstacle.size[:2]) / 2 if isinstance(obstacle, Box) else obstacle.radius
    x, y, *height = obstacle.center
    return complex(x, y), radius, height[0] if height else None
