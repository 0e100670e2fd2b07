"""One sweep of a range sensor. Laser scans and point clouds both become a `Scan`.

Points in the plane are complex numbers, x + iy. Special ranges are read as in REP 117.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...problem import Array, InvalidInput

Points = NDArray[np.complex128]
Mask = NDArray[np.bool_]

MAX_RAYS = 10_000
MAX_POINTS = 2_500_000
LONGEST_RANGE = 1000.0  # m
LONGEST_SWEEP = 1.0  # s
CLOUD_RAYS = 720  # round the circle
LEVEL = math.cos(math.radians(1))  # a scanner that is tilted further is read as a cloud
HEIGHT_TOLERANCE = 0.05  # m by which a ray may pass over or under a point and still clear it
HEIGHT_BAND = (0.05, 2.0)  # m above the robot's own frame


class Mount(NamedTuple):
    """The pose of a sensor in its robot's frame."""

    rotation: Array
    translation: Array


CENTRED = Mount(np.eye(3), np.zeros(3))


@dataclass(frozen=True, eq=False)
class Scan:
    """Evenly spaced rays, seen from above. It is in its robot's frame until it is `placed`."""

    stamp: float  # s, of the first ray
    origin: complex
    height: float  # m, of the sensor
    first: float  # rad, the bearing of the first ray
    step: float  # rad from one ray to the next; negative is clockwise
    ranges: Array  # m for which each ray is free; NaN where it tells nothing
    hits: Mask  # the rays that end on something
    heights: Array | None = None  # m, of each ray's end; None for a level scanner
    slopes: Array | None = None  # the least and the greatest rise per metre that each ray covers
    interval: float = 0.0  # s from one ray to the next

    def placed(self, position: complex, yaw: float, turn_rate: float = 0.0) -> Scan:
        """The scan of a robot that had this pose at the stamp, and turned on during the sweep."""
        skew = min(max(turn_rate * self.interval, -abs(self.step) / 2), abs(self.step) / 2)
        origin = position + self.origin * cmath.exp(1j * yaw)
        return replace(self, origin=origin, first=self.first + yaw, step=self.step + skew)

    @cached_property
    def rays(self) -> NDArray[np.intp]:
        """The numbers of the rays that hit."""
        return np.flatnonzero(self.hits)

    @cached_property
    def points(self) -> Points:
        """The end of each of `rays`."""
        bearings = self.first + self.step * self.rays
        return np.asarray(self.origin + self.ranges[self.rays] * np.exp(1j * bearings))

    def heights_of(self, rays: NDArray[np.intp]) -> Array:
        return np.full(len(rays), self.height) if self.heights is None else self.heights[rays]

    @property
    def is_circular(self) -> bool:
        return (len(self.ranges) + 0.5) * abs(self.step) >= math.tau

    def sees_past(
        self,
        points: Points,
        depth: Array | float,
        width: float = math.inf,
        heights: tuple[Array, Array] | None = None,
    ) -> Mask:
        """Which points the rays on both sides pass by more than `depth` metres.

        One of the two must come within `width` metres, between the least and greatest `heights`.
        """
        offsets, count, step = points - self.origin, len(self.ranges), abs(self.step)
        distances = np.abs(offsets)
        turn = (np.angle(offsets) - self.first) * math.copysign(1, self.step) % math.tau
        share, whole = np.modf(turn / step)
        before = np.minimum(whole, count).astype(np.intp)
        passed = self._free_between[before] > distances + depth
        passed &= (0.5 - np.abs(share - 0.5)) * step * distances <= width
        if heights is not None:
            low, high = (0.0, 0.0) if self.slopes is None else self.slopes[:, before % count]
            passed &= self.height + low * distances <= heights[1] + HEIGHT_TOLERANCE
            passed &= self.height + high * distances >= heights[0] - HEIGHT_TOLERANCE
        return np.asarray(passed)

    @cached_property
    def _free_between(self) -> Array:
        """For each ray, the range that it and the next are both free for; then 0, for no ray."""
        ranges = np.concatenate([self.ranges, [self.ranges[0] * self.is_circular, 0.0]])
        return np.fmax(np.minimum(ranges[:-1], ranges[1:]), 0.0)


def scan_of_ranges(
    stamp: float,
    angles: tuple[float, float],
    limits: tuple[float, float],
    ranges: ArrayLike,
    mount: Mount = CENTRED,
    interval: float = 0.0,
    band: tuple[float, float] = HEIGHT_BAND,
) -> Scan:
    """A laser scan, from its first angle and increment (rad) and its least and greatest range (m).

    +inf and the greatest range are no return, -inf is something nearer than the least, and NaN or
    any other range outside the limits tells nothing. `interval` is the time between two rays (s).
    `band` applies only to a tilted scanner. Raises InvalidInput for a malformed scan.
    """
    (first, step), (least, most) = angles, limits
    with np.errstate(invalid="ignore"):
        measured = np.array(ranges, dtype=np.float64)
    count = measured.size
    if measured.ndim != 1 or not 0 < count <= MAX_RAYS:
        raise InvalidInput(f"a scan must have 1 to {MAX_RAYS} ranges, not {count}")
    if not abs(first) <= 2 * math.tau:
        raise InvalidInput(f"angle_min must be an angle in radians, not {first:g}")
    if not (abs(step) > 1e-6 and abs(step) * max(count - 2, 1) <= 1.01 * math.tau):
        raise InvalidInput(f"angle_increment {step:g} is zero, or {count} rays exceed a full turn")
    if not 0 <= least < most:
        raise InvalidInput(f"range_min {least:g} must be 0 or more, and below range_max {most:g}")
    if not abs(interval) * count <= LONGEST_SWEEP:
        raise InvalidInput(f"time_increment {interval:g} makes a sweep of over {LONGEST_SWEEP:g} s")
    if not (measured > -math.inf).any():
        raise InvalidInput("every range is NaN or too close, so the sensor is faulty or covered")
    most = min(most, LONGEST_RANGE)
    measured[measured == math.inf], measured[measured == -math.inf] = most, max(least, 1e-3)
    measured[(measured < max(least, 1e-3)) | (measured > most)] = math.nan
    hits, (rotation, (x, y, z)) = measured < most, mount
    if abs(rotation[2, 2]) < LEVEL:
        bearings = first + step * np.arange(count)
        ends = measured[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
        return _flattened(stamp, ends @ rotation[:, :2].T, hits, mount, band, abs(step))
    upright, yaw = math.copysign(1, rotation[2, 2]), math.atan2(rotation[1, 0], rotation[0, 0])
    first, step = yaw + upright * first, upright * step
    return Scan(stamp, complex(x, y), float(z), first, step, measured, hits, interval=interval)


def scan_of_cloud(
    stamp: float, points: ArrayLike, mount: Mount = CENTRED, band: tuple[float, float] = HEIGHT_BAND
) -> Scan:
    """A point cloud, as rows of x, y and z in the sensor's frame (m). NaN rows are skipped.

    In each direction, the nearest point whose height lies within `band` is the hit. Other points,
    such as the floor's, show free space. Raises InvalidInput for a wrong shape or too many points.
    """
    cloud = np.asarray(points)
    if cloud.ndim != 2 or cloud.shape[1] != 3 or len(cloud) > MAX_POINTS:
        raise InvalidInput(f"a cloud must be at most {MAX_POINTS} rows of 3, not {cloud.shape}")
    with np.errstate(invalid="ignore", over="ignore"):
        offsets = cloud @ mount.rotation.T
    return _flattened(stamp, offsets, np.ones(len(cloud), np.bool_), mount, band, 0.0)


def _flattened(
    stamp: float, offsets: Array, solid: Mask, mount: Mount, band: tuple[float, float], step: float
) -> Scan:
    """From the ends of rays, relative to the sensor but along the robot's axes."""
    count = CLOUD_RAYS if not step else min(CLOUD_RAYS, max(1, int(math.tau / step)))
    (x, y, height), distances = mount.translation, np.hypot(offsets[:, 0], offsets[:, 1])
    usable = (distances > 1e-3) & (distances < LONGEST_RANGE) & np.isfinite(offsets[:, 2])
    offsets, distances, solid = offsets[usable], distances[usable], solid[usable]
    turns = np.arctan2(offsets[:, 1], offsets[:, 0]) * (count / math.tau)
    rays = (np.rint(turns).astype(np.intp) % count).astype(np.int16)
    # A sparse cloud would leave every other ray empty, and nothing could be cleared.
    while count > CLOUD_RAYS // 8 and _has_gaps(np.bincount(rays, minlength=count) > 0):
        count, turns = count // 2, turns * (count // 2 / count)
        rays = (np.rint(turns).astype(np.intp) % count).astype(np.int16)
    ranges, heights = np.full(count, math.nan), np.full(count, height)
    hits, slopes = np.zeros(count, np.bool_), np.zeros((2, count))
    if len(rays):
        order = np.argsort(rays, kind="stable")
        rays, distances, rises = rays[order], distances[order], offsets[order, 2]
        starts = np.flatnonzero(np.diff(rays, prepend=-1))
        inside = solid[order] & (rises >= band[0] - height) & (rises <= band[1] - height)
        nearest = np.minimum.reduceat(np.where(inside, distances, math.inf), starts)
        seen, rates = rays[starts], rises / distances
        hits[seen] = nearest < math.inf
        ranges[seen] = np.where(hits[seen], nearest, np.maximum.reduceat(distances, starts))
        slopes[:, seen] = np.minimum.reduceat(rates, starts), np.maximum.reduceat(rates, starts)
        ends = inside & (distances == ranges[rays])
        heights[rays[ends]] += rises[ends]
    origin, step = complex(x, y), math.tau / count
    return Scan(stamp, origin, float(height), 0.0, step, ranges, hits, heights, slopes)


def _has_gaps(seen: Mask) -> bool:
    return 4 * int((seen & ~np.roll(seen, 1)).sum()) > max(int(seen.sum()), 16)
