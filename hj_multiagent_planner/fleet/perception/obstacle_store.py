"""The obstacles that the planner knows of, and whether a detection is news."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...problem import Box, Circle, InvalidInput, Obstacle, OccupancyMap, Polygon, Sphere
from ...problem.values import printable
from ..settings import Settings
from ..status import Code, Rejected
from ..validation import check_stamp
from .detection import Detection

VELOCITY_HORIZON = 2.0  # s over which a change of velocity is weighed as a change of place
LONGEST_ID = 200
TOP_SPEED = 100.0  # m/s; a faster obstacle is a sensor's error
LONGEST_DRIFT = 1e6  # s for which a moving obstacle must stay within the range of coordinates


@dataclass(eq=False)
class Entry:
    """An obstacle as it stood at `stamp`. A real change makes a new entry."""

    key: str
    obstacle: Obstacle
    stamp: float
    revision: int = 0  # of the store, when the entry was made
    detected: bool = False  # a sensor reported it, so it may go away again
    first_revision: int = 0  # when its id was first heard
    last_seen: float = -math.inf
    lifetime: float = 0.0
    expiry: float = math.inf

    def at(self, time: float) -> Obstacle:
        return self.obstacle.after(time - self.stamp)

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """The least x and y that it covers at `stamp`, then the greatest."""
        found = self.obstacle
        if isinstance(found, Circle | Sphere):
            x, y, radius = *found.center[:2], found.radius
            return x - radius, y - radius, x + radius, y + radius
        assert isinstance(found, Box | Polygon)
        (left, bottom), (right, top) = found.outline.min(axis=0), found.outline.max(axis=0)
        return float(left), float(bottom), float(right), float(top)

    def is_near(
        self, box: tuple[float, float, float, float], gap: float, begin: float = 0, end: float = 0
    ) -> bool:
        """False only if it stays `gap` metres from the box between the two times."""
        own = self.box
        for axis, rate in enumerate(self.obstacle.velocity[:2]):
            early, late = rate * (begin - self.stamp), rate * (end - self.stamp)
            if own[axis] + min(early, late) > box[axis + 2] + gap:
                return False
            if own[axis + 2] + max(early, late) < box[axis] - gap:
                return False
        return True


class Unkeepable(Rejected):
    """A detection of something real that the store cannot hold. The fleet must stop."""


class ObstacleStore:
    """Obstacles by id, and the map. `revision` rises with every change to either."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.entries: dict[str, Entry] = {}
        self.map: OccupancyMap | None = None
        self.revision = self.map_revision = 0
        self.still_revision = 0  # of the last change that was more than a mover's new course
        self.removed: list[Entry] = []  # since the supervisor last emptied the list

    def add(self, key: str, obstacle: Obstacle, stamp: float, detected: bool = True) -> Entry:
        """Keep an obstacle, whatever the limit."""
        self.revision += 1
        named = replace(obstacle, hidden=False, name=printable(obstacle.name or key))
        known = self.entries.get(key)
        if known is None or not (obstacle.moves and known.obstacle.moves):
            self.still_revision = self.revision
        first = self.revision if known is None else known.first_revision
        self.entries[key] = Entry(key, named, stamp, self.revision, detected, first)
        return self.entries[key]

    def remove(self, key: str) -> bool:
        """Forget an obstacle. Returns whether it was known."""
        if key not in self.entries:
            return False
        self.revision += 1
        self.still_revision = self.revision
        self.removed.append(self.entries.pop(key))
        return True

    def set_map(self, grid: OccupancyMap | None) -> None:
        if grid is not self.map and grid != self.map:
            self.revision += 1
            self.map, self.map_revision, self.still_revision = grid, self.revision, self.revision

    def still(self) -> list[Entry]:
        return [entry for entry in self.entries.values() if not entry.obstacle.moves]

    def movers(self) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.obstacle.moves]

    def record(self, detection: Detection, now: float) -> bool:
        """Take a detection in. Returns whether it changed what plans must avoid."""
        known = self.entries.get(detection.id)
        stamp = self._checked_stamp(detection, known, now)
        obstacle = detection.obstacle
        if obstacle is None:
            return self.remove(detection.id)
        _check_motion(detection.id, obstacle)
        if known is None and len(self.entries) >= self.settings.max_obstacles:
            raise Unkeepable(
                Code.TOO_MANY_OBSTACLES,
                f"obstacle {detection.id} cannot be kept: max_obstacles is "
                f"{self.settings.max_obstacles}. Withdraw some, then resume",
            )
        entry = known
        if entry is None or _change(entry, obstacle, stamp) > self.settings.change_threshold:
            entry = self.add(detection.id, obstacle, stamp)
        entry.last_seen, entry.expiry = stamp, stamp + (detection.lifetime or math.inf)
        entry.lifetime = detection.lifetime
        return entry is not known

    def expire(self, now: float) -> list[str]:
        """Forget the obstacles whose lifetime is over, and return their ids."""
        expired = [key for key, entry in self.entries.items() if entry.expiry < now]
        for key in expired:
            self.remove(key)
        return expired

    def shift_clock(self, jump: float) -> None:
        """After a reset of the clock, only what the sensors say from now on has an order."""
        for entry in self.entries.values():
            entry.last_seen, entry.expiry = -math.inf, entry.expiry + jump

    def _checked_stamp(self, detection: Detection, known: Entry | None, now: float) -> float:
        if not 0 < len(detection.id) <= LONGEST_ID:
            raise Rejected(Code.INVALID_INPUT, f"an obstacle's id needs 1 to {LONGEST_ID} letters")
        what = f"the detection of obstacle {detection.id}"
        if not (math.isfinite(detection.stamp) and detection.lifetime >= 0):
            raise Rejected(Code.INVALID_INPUT, f"{what} has a bad stamp or lifetime")
        if known is not None and detection.stamp < known.last_seen:
            raise Rejected(Code.INVALID_INPUT, f"{what} has a stamp out of order")
        try:
            check_stamp(what, detection.stamp, now, self.settings)
        except Rejected as error:
            if detection.obstacle is not None and detection.obstacle.moves:
                raise Unkeepable(error.code, str(error)) from None
            # Where a still obstacle is does not depend on anyone's clock.
            return min(detection.stamp, now) if not detection.lifetime else now
        return detection.stamp


def placed(entries: Iterable[Entry], time: float) -> list[Obstacle]:
    """The obstacles with their time 0 at `time`."""
    return [entry.at(time) for entry in entries]


def _check_motion(key: str, obstacle: Obstacle) -> None:
    if (speed := math.hypot(*obstacle.velocity)) > TOP_SPEED:
        message = f"obstacle {key} moves at {speed:g} m/s; the most is {TOP_SPEED:g} m/s"
        raise Rejected(Code.INVALID_INPUT, message)
    try:
        obstacle.after(LONGEST_DRIFT)
    except InvalidInput:
        raise Rejected(Code.INVALID_INPUT, f"obstacle {key} moves out of range") from None


def _change(entry: Entry, new: Obstacle, stamp: float) -> float:
    """How far the surface of `new` is, or will soon be, from where the entry has it."""
    old = entry.obstacle
    if type(old) is not type(new):
        return math.inf
    shift = [(stamp - entry.stamp) * rate for rate in old.velocity]
    swerve = VELOCITY_HORIZON * math.dist(old.velocity, new.velocity)
    if isinstance(old, Circle | Sphere) and isinstance(new, Circle | Sphere):
        expected = [value + delta for value, delta in zip(old.center, shift, strict=False)]
        return swerve + math.dist(expected, new.center) + abs(old.radius - new.radius)
    assert isinstance(old, Box | Polygon) and isinstance(new, Box | Polygon)
    if old.outline.shape != new.outline.shape:
        return math.inf
    heights = zip(old.heights, new.heights, strict=True)
    rise = max(0.0 if a == b and math.isinf(a) else abs(a + shift[2] - b) for a, b in heights)
    return swerve + rise + float(np.hypot(*(old.outline + shift[:2] - new.outline).T).max())
