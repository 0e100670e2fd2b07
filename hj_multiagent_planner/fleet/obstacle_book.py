"""The obstacles that the planner knows of, and whether a detection is news."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..problem import Box, Circle, Obstacle, OccupancyMap, Polygon, Sphere
from .checks import check_stamp
from .messages import Detection
from .settings import Settings
from .status import Code, Rejected

VELOCITY_HORIZON = 2.0  # s over which a change of velocity is weighed as a change of place
LONGEST_ID = 200


@dataclass(eq=False)
class Entry:
    """An obstacle as it stood at `stamp`. A real change makes a new entry."""

    obstacle: Obstacle
    stamp: float
    last_seen: float = -math.inf
    expiry: float = math.inf
    owner: str = ""  # the robot that it stands in for

    def at(self, time: float) -> Obstacle:
        return self.obstacle.after(time - self.stamp)


class Unkeepable(Rejected):
    """A detection of something real that the book cannot hold. The fleet must stop."""


class ObstacleBook:
    """Obstacles by id, the map, and stand-ins for robots that cannot be planned for."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.entries: dict[str, Entry] = {}
        self.map: OccupancyMap | None = None
        self._stand_ins: dict[str, list[Entry]] = {}

    def add(self, key: str, obstacle: Obstacle, stamp: float) -> Entry:
        """Keep an obstacle, whatever the limit."""
        self.entries[key] = Entry(replace(obstacle, hidden=False, name=obstacle.name or key), stamp)
        return self.entries[key]

    def record(self, detection: Detection, now: float) -> bool:
        """Take a detection in. Returns whether it changed what plans must avoid."""
        known = self.entries.get(detection.id)
        stamp = self._checked_stamp(detection, known, now)
        obstacle = detection.obstacle
        if obstacle is None:
            return self.entries.pop(detection.id, None) is not None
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
        return entry is not known

    def expire(self, now: float) -> list[str]:
        """Forget the obstacles whose lifetime is over, and return their ids."""
        expired = [key for key, entry in self.entries.items() if entry.expiry < now]
        for key in expired:
            del self.entries[key]
        return expired

    def shift_clock(self, jump: float) -> None:
        """After a reset of the clock, only what the sensors say from now on has an order."""
        for entry in self.entries.values():
            entry.last_seen, entry.expiry = -math.inf, entry.expiry + jump

    def stand_in(self, owner: str, obstacles: Sequence[Obstacle]) -> bool:
        """Put obstacles in a robot's place, or none. Returns whether that is a change."""
        old = self._stand_ins.get(owner, [])
        if len(old) == len(obstacles) and all(
            _change(entry, new, 0.0) <= self.settings.change_threshold
            for entry, new in zip(old, obstacles, strict=True)
        ):
            return False
        self._stand_ins.pop(owner, None)
        if obstacles:
            self._stand_ins[owner] = [Entry(new, 0.0, owner=owner) for new in obstacles]
        return True

    def against(self, robots: Collection[str]) -> list[Entry]:
        """Everything that these robots must avoid, apart from the map and each other."""
        others = (found for owner, found in self._stand_ins.items() if owner not in robots)
        return [*self.entries.values(), *(entry for found in others for entry in found)]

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
