"""From every robot's scans to one obstacle layer, and from that to obstacles in the store."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...problem import Array
from ..settings import Settings
from ..status import Code, FaultReport, Rejected
from ..validation import OLDEST_STAMP, check_stamp
from .distances import to_body, to_map, to_obstacle
from .layer_boxes import LayerBoxes
from .obstacle_layer import OCCUPIED_AT, ObstacleLayer
from .obstacle_store import Entry, ObstacleStore
from .pose_trail import LONGEST_GUESS, PoseTrail
from .scan import Mask, Points, Scan
from .scan_movers import ScanMovers
from .self_filter import NOISE_BAND, SelfFilter

SHORTEST_PERIOD = 0.045  # s; a sensor's scans that follow more closely are skipped
ODOMETRY_WAIT = 0.06  # s that a scan waits for a newer pose, if an older one will do
BEARING_ERROR = 0.005  # rad, of any sensor
STAMP_ERROR = 0.01  # s
WIDEST_SMEAR = 0.2  # m; a return whose bearing is in doubt by more is not marked
SHORTEST_REACH = 2.0  # m within which it is marked all the same
SHARP_CELLS = 1.8  # a return whose place is in doubt by more must be repeated to mark a cell
NEIGHBOUR_GAP = 0.15  # m between two returns that bear each other out
CLEARING_DEPTH = 0.03  # m that a ray must go on beyond a cell
EXPIRY_PERIOD = 0.5  # s
MAX_BOXES = 5000


@dataclass
class _Source:
    """One sensor of one robot."""

    heard: float = -math.inf  # when a scan was last worked in
    stamp: float = -math.inf
    waiting: deque[Scan] = field(default_factory=lambda: deque(maxlen=10))
    last: Scan | None = None  # placed


class ScanFusion:
    """Times are seconds on the planner's clock."""

    def __init__(self, store: ObstacleStore, settings: Settings) -> None:
        self.store, self.settings = store, settings
        self.layer = ObstacleLayer(settings.scan_resolution)
        self.count = 0  # of the scans that have been worked in
        self._sources: dict[str, dict[str, _Source]] = {}
        self._movers, self._boxes = ScanMovers(), LayerBoxes(self.layer, store)
        self._expired, self._map_revision = -math.inf, 0

    def expect(self, robot: str, sensors: Iterable[str]) -> None:
        """Name a robot's sensors. It has a `fault` while any of them is silent."""
        for sensor in self._sources.pop(robot, {}):
            self._movers.forget(f"{robot}/{sensor}")
        if sources := {sensor: _Source() for sensor in sensors}:
            self._sources[robot] = sources

    def restart(self) -> None:
        """Forget all that was seen, as after a reset of the clock."""
        self.layer.forget_oldest(len(self.layer))
        for robot, sources in list(self._sources.items()):
            self.expect(robot, list(sources))
        self._expired = -math.inf

    def take(self, robot: str, sensor: str, scan: Scan, now: float) -> None:
        """Keep a scan for the next `update`. Raises Rejected for one that cannot be placed."""
        source, what = self._sources.get(robot, {}).get(sensor), f"the {sensor} of {robot}"
        if source is None:
            raise Rejected(Code.INVALID_INPUT, f"{what} is not expected", robot)
        check_stamp(what, scan.stamp, now, self.settings, robot)
        if scan.stamp <= source.stamp:
            raise Rejected(Code.INVALID_INPUT, f"{what} has stamps out of order", robot)
        if scan.stamp - source.stamp >= SHORTEST_PERIOD:
            source.stamp = scan.stamp
            source.waiting.append(scan)

    def fault(self, robot: str, now: float) -> FaultReport | None:
        for sensor, source in self._sources.get(robot, {}).items():
            if now - source.heard > self.settings.scan_timeout + self.settings.latency:
                message = f"no usable {sensor} from {robot}"
                return FaultReport(Code.DETECTIONS_SILENT, message, robot)
        return None

    def returns(self, now: float) -> dict[str, Array]:
        """Where each robot's latest scans ended, as rows of x and y in the planning frame."""
        found = {}
        for robot, sources in self._sources.items():
            scans = [it.last for it in sources.values() if it.last is not None]
            if points := [it.points for it in scans if now - it.stamp < self.settings.scan_timeout]:
                found[robot] = np.concatenate(points).view(np.float64).reshape(-1, 2)
        return found

    def update(self, trails: dict[str, PoseTrail], now: float) -> list[Entry]:
        """Take the waiting scans in. Returns the obstacles that have appeared away from others."""
        if not self._sources and not self._boxes:
            return []
        robots, found = SelfFilter(trails.values()), []
        if self._map_revision != self.store.map_revision:
            self._forget_mapped()
        for robot, sources in self._sources.items():
            trail = trails[robot]
            for sensor, source in sources.items():
                while source.waiting and self._is_ready(source.waiting[0], trail, now):
                    found += self._take_in(sensor, source, trail, robots, now)
        if now - self._expired >= EXPIRY_PERIOD:
            self._expired = now
            self._forget_under(robots, now)
            self.layer.expire(now, self.settings.scan_memory)
            if len(self._boxes) > MAX_BOXES * (1.2 if self._boxes.is_behind else 1.0):
                self.layer.forget_oldest(len(self.layer) // 10)
        return found + self._boxes.update(robots.places, now)

    def forget_unseen(self, way: Array, distance: float, since: float) -> bool:
        """Forget the cells near a way of x and y that were not hit after `since`.

        Returns whether there were any.
        """
        layer, corners = self.layer, way[:, 0] + 1j * way[:, 1]
        if not len(layer):
            return False
        lengths = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(corners)))])
        points = np.interp(np.arange(0.0, lengths[-1] + distance, distance / 2), lengths, corners)
        cells = np.concatenate([layer.near(point, distance) for point in points.tolist()])
        unseen = cells[layer.seen[cells] < since]
        layer.forget(unseen)
        return bool(len(unseen))

    def _is_ready(self, scan: Scan, trail: PoseTrail, now: float) -> bool:
        lead = scan.stamp - trail.stamps[-1] if trail.stamps else math.inf
        wait = ODOMETRY_WAIT if lead <= LONGEST_GUESS else self.settings.scan_timeout
        return lead <= 0 or now - scan.stamp > wait

    def _take_in(
        self, sensor: str, source: _Source, trail: PoseTrail, robots: SelfFilter, now: float
    ) -> list[Entry]:
        scan, settings = source.waiting.popleft(), self.settings
        pose = trail.at(scan.stamp)
        if pose.age > LONGEST_GUESS or not trail.is_settled or now - scan.stamp > OLDEST_STAMP / 2:
            return []
        self.count, source.heard = self.count + 1, min(now, scan.stamp + settings.latency)
        scan = source.last = scan.placed(pose.position, pose.yaw, pose.turn_rate)
        place_noise, yaw_noise = trail.noise
        turning = abs(pose.turn_rate) * (STAMP_ERROR + pose.age)
        bearing_error = BEARING_ERROR + NOISE_BAND * yaw_noise + turning
        sweep = abs(scan.interval) * len(scan.ranges)
        place_error = NOISE_BAND * place_noise + pose.speed * sweep
        reach = min(settings.scan_range, max(WIDEST_SMEAR / bearing_error, SHORTEST_REACH))
        self.layer.clear(scan, settings.scan_range, CLEARING_DEPTH + place_error / 2, turning)

        ranges, points = scan.ranges[scan.rays], scan.points
        tolerance = settings.scan_tolerance + place_error + bearing_error * ranges
        left = ranges <= settings.scan_range
        if self.store.map is not None:
            left &= to_map(self.store.map, points) > tolerance
        rays, points, tolerance = scan.rays[left], points[left], tolerance[left]
        heights = scan.heights_of(rays)
        left = ~robots.explains_returns(scan.stamp, points, heights, tolerance, trail)
        left &= ~self._is_known(scan.stamp, points, heights, tolerance, self.store.reported())
        rays, points, heights, tolerance = rays[left], points[left], heights[left], tolerance[left]

        seer, errors = f"{trail.agent.name}/{sensor}", tolerance - settings.scan_tolerance
        found = self._track_movers(seer, scan, rays, points, errors, now)
        movers = [it for it in self.store.movers() if it.scanned]
        left = ~self._is_known(scan.stamp, points, heights, tolerance, movers)
        left &= scan.ranges[rays] <= reach
        evidence = _support(rays, points, abs(scan.step) * reach)
        evidence[errors > SHARP_CELLS * settings.scan_resolution] = 1
        self.layer.mark(points[left], heights[left], evidence[left], now)
        return found

    def _is_known(
        self, stamp: float, points: Points, heights: Array, tolerance: Array, entries: list[Entry]
    ) -> Mask:
        known = np.zeros(len(points), np.bool_)
        if entries and len(points):
            box = points.real.min(), points.imag.min(), points.real.max(), points.imag.max()
            gap = float(tolerance.max())
            for entry in entries:
                if entry.is_near(box, gap, stamp, stamp):
                    elapsed = min(stamp, entry.stop) - entry.stamp
                    vx, vy, vz = entry.obstacle.velocity
                    back = points - elapsed * complex(vx, vy), heights - elapsed * vz
                    known |= to_obstacle(entry.obstacle, *back) < tolerance
        return known

    def _track_movers(
        self,
        seer: str,
        scan: Scan,
        rays: NDArray[np.intp],
        points: Points,
        errors: Array,
        now: float,
    ) -> list[Entry]:
        store, found = self.store, []
        for detection in self._movers.update(seer, scan, rays, points, errors):
            is_new = detection.id not in store.entries
            store.record(detection, now, scanned=True)
            if (entry := store.entries.get(detection.id)) is not None:
                found += [entry] * is_new
                left, bottom, right, top = entry.box
                center = complex(*getattr(detection.obstacle, "center", ()))
                self.layer.forget(self.layer.near(center, max(right - left, top - bottom) / 2))
        return found

    def _forget_mapped(self) -> None:
        """Scans may come before the map does."""
        grid, self._map_revision = self.store.map, self.store.map_revision
        if grid is not None and len(self.layer):
            self.layer.forget(to_map(grid, self.layer.points) < self.settings.scan_tolerance)

    def _forget_under(self, robots: SelfFilter, now: float) -> None:
        """Nothing else is where a robot stands, as when it was seen while it was not heard."""
        layer = self.layer
        for trail in robots.trails if len(layer) else ():
            (position, yaw, _), agent = trail.latest, trail.agent
            if agent.model.space == 2 and trail.at(now).age < self.settings.silence_timeout:
                cells = layer.near(position, agent.reach + layer.resolution)
                if len(cells):
                    gaps = to_body(agent, position, yaw, layer.points[cells])
                    layer.forget(cells[gaps < layer.resolution / 2])


def _support(rays: NDArray[np.intp], points: Points, spacing: float) -> NDArray[np.intp]:
    """The length of each return's run of neighbours, up to what marks a cell at once."""
    apart = np.abs(points[1:] - points[:-1]) > max(NEIGHBOUR_GAP, 1.5 * spacing)
    runs = np.zeros(len(rays), np.intp)
    np.cumsum(apart | (rays[1:] - rays[:-1] > 2), out=runs[1:])
    return np.asarray(np.minimum(np.bincount(runs), OCCUPIED_AT)[runs])
