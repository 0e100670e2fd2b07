"""The obstacles that the planner knows of, and whether a detection is news."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...problem import Box, Circle, InvalidInput, Obstacle, OccupancyMap, Polygon, Sphere
from ...problem.values import printable
from ..settings import Settings
from ..status import Code, Rejected
from ..validation import check_stamp
from .detection import SCAN_PREFIX, SCENARIO_PREFIX, Detection
from .self_filter import SelfFilter
from .track_filter import TrackFilter
from .walls import FURTHEST, stopped_after, time_to_wall

VELOCITY_HORIZON = 2.0  # s over which a change of velocity is weighed as a change of place
LONGEST_ID = 200
TOP_SPEED = 100.0  # m/s; a faster obstacle is a sensor's error
LONGEST_DRIFT = 1e6  # s for which a moving obstacle must stay within the range of coordinates
KEPT_MAP_CHANGES = 64

Extent = tuple[float, float, float, float]  # the least x and y, then the greatest
EVERYWHERE = (-math.inf, -math.inf, math.inf, math.inf)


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
    scanned: bool = False  # it was found in scans, which will find it again after a restart
    stop: float = math.inf  # when a wall will end its motion

    def at(self, time: float) -> Obstacle:
        if time >= self.stop:
            return stopped_after(self.obstacle, self.stop - self.stamp)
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
        own, begin, end = self.box, min(begin, self.stop), min(end, self.stop)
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
        self.map_is_live = False  # it has been updated, so what blocks it may go away again
        self._map_changes: deque[tuple[int, Extent]] = deque(maxlen=KEPT_MAP_CHANGES)
        self._reported: dict[str, Entry] = {}
        self._movers: dict[str, Entry] = {}
        self._tracks = TrackFilter()

    def add(
        self,
        key: str,
        obstacle: Obstacle,
        stamp: float,
        detected: bool = True,
        scanned: bool = False,
    ) -> Entry:
        """Keep an obstacle, whatever the limit."""
        self.revision += 1
        named, name = obstacle, printable(obstacle.name or key)
        if obstacle.hidden or obstacle.name != name:
            named = replace(obstacle, hidden=False, name=name)
        known = self._pop(key)
        if not scanned and (known is None or not (obstacle.moves and known.obstacle.moves)):
            self.still_revision = self.revision
        first = self.revision if known is None else known.first_revision
        entry = Entry(key, named, stamp, self.revision, detected, first, scanned=scanned)
        self._put(entry)
        self._find_stop(entry)
        return entry

    def remove(self, key: str, replaced: bool = False) -> bool:
        """Forget an obstacle. Returns whether it was known. One that is `replaced` frees no way."""
        if (entry := self._pop(key)) is None:
            return False
        self.revision += 1
        self.still_revision = self.still_revision if entry.scanned else self.revision
        self.removed += [] if replaced else [entry]
        return True

    def set_map(self, grid: OccupancyMap | None, changed: Extent | None = None) -> None:
        """`changed` holds all that differs from the last map, if this is an update of that."""
        if grid is self.map or (changed is None and grid == self.map):
            return
        self.revision += 1
        self.map, self.map_revision, self.map_is_live = grid, self.revision, changed is not None
        self._map_changes.append((self.revision, changed or EVERYWHERE))
        self.still_revision = self.still_revision if changed else self.revision
        for entry in self._movers.values():
            self._find_stop(entry)

    def map_has_changed(self, since: int, box: Extent, gap: float) -> bool:
        """False only if no cell within `gap` metres of the box has since that revision."""
        changes = self._map_changes
        if len(changes) == changes.maxlen and changes[0][0] > since:
            return True
        return any(
            revision > since
            and all(at[i] < box[i + 2] + gap and at[i + 2] > box[i] - gap for i in (0, 1))
            for revision, at in changes
        )

    def since(self, revision: int) -> list[Entry]:
        """The entries that were made after that revision."""
        newest_first = reversed(self.entries.values())
        return list(itertools.takewhile(lambda it: it.revision > revision, newest_first))

    def reported(self) -> list[Entry]:
        """The entries that do not come from scans."""
        return list(self._reported.values())

    def still(self) -> list[Entry]:
        return [entry for entry in self.entries.values() if not entry.obstacle.moves]

    def movers(self) -> list[Entry]:
        return list(self._movers.values())

    def track(
        self, detection: Detection, now: float, robots: SelfFilter, others: Collection[str] = ()
    ) -> bool:
        """Like `record`, for a tracker's detection: it is filtered, and dropped if it is a robot.

        `others` are the ids in the same message.
        """
        key, obstacle = detection.id, detection.obstacle
        if key.startswith(SCAN_PREFIX):
            message = f"obstacle {key}: ids that begin with {SCAN_PREFIX} are the planner's own"
            raise Rejected(Code.INVALID_INPUT, message)
        if obstacle is None or key.startswith(SCENARIO_PREFIX):
            return self.record(detection, now)
        stamp = self._checked_stamp(detection, self.entries.get(key), now)
        _check_motion(key, obstacle)
        if robots.explains_track(stamp, obstacle):
            return self.remove(key)
        filtered, former = self._tracks.filter(replace(detection, stamp=stamp), others)
        if former in self._reported and key not in self.entries:
            self._rename(former, key)
        elif former:
            self.remove(former)
        return self.record(filtered, now)

    def record(self, detection: Detection, now: float, scanned: bool = False) -> bool:
        """Take a detection at face value. Returns whether it changed what plans must avoid."""
        known = self.entries.get(detection.id)
        stamp = self._checked_stamp(detection, known, now)
        obstacle = detection.obstacle
        if obstacle is None:
            return self.remove(detection.id)
        _check_motion(detection.id, obstacle)
        if known is None and not scanned and len(self._reported) >= self.settings.max_obstacles:
            raise Unkeepable(
                Code.TOO_MANY_OBSTACLES,
                f"obstacle {detection.id} cannot be kept: max_obstacles is "
                f"{self.settings.max_obstacles}. Withdraw some, then resume",
            )
        entry = known
        if entry is None or _change(entry, obstacle, stamp) > self.settings.change_threshold:
            entry = self.add(detection.id, obstacle, stamp, scanned=scanned)
        entry.last_seen, entry.expiry = stamp, stamp + (detection.lifetime or math.inf)
        entry.lifetime = detection.lifetime
        return entry is not known

    def expire(self, now: float) -> list[str]:
        """Forget the obstacles whose lifetime is over, and return their ids."""
        mortal = self._reported | self._movers
        expired = [key for key, entry in mortal.items() if entry.expiry < now]
        for key in expired:
            self.remove(key)
        return expired

    def shift_clock(self, jump: float) -> None:
        """After a reset of the clock, only what the sensors say from now on has an order."""
        for entry in self.entries.values():
            entry.last_seen, entry.expiry = -math.inf, entry.expiry + jump

    def _put(self, entry: Entry) -> None:
        self.entries[entry.key] = entry
        if not entry.scanned:
            self._reported[entry.key] = entry
        if entry.obstacle.moves:
            self._movers[entry.key] = entry

    def _pop(self, key: str) -> Entry | None:
        self._reported.pop(key, None)
        self._movers.pop(key, None)
        return self.entries.pop(key, None)

    def _rename(self, former: str, key: str) -> None:
        entry = self._pop(former)
        assert entry is not None
        self.revision += 1
        entry.key, entry.revision = key, self.revision
        entry.obstacle = replace(entry.obstacle, name=printable(key))
        self._put(entry)

    def _find_stop(self, entry: Entry) -> None:
        """A scenario's movers keep their velocity by definition, whatever is in their way."""
        if entry.obstacle.moves and not entry.key.startswith(SCENARIO_PREFIX):
            walls = [
                it.obstacle
                for it in self._reported.values()
                if not (it.detected or it.obstacle.moves) and it.is_near(entry.box, FURTHEST)
            ]
            entry.stop = entry.stamp + time_to_wall(entry.obstacle, self.map, walls)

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
