"""Puts detections and scans into the obstacle store, and logs what is new."""

from __future__ import annotations

from collections.abc import Sequence

from ..perception.detection import Detection
from ..perception.obstacle_store import Entry, Unkeepable
from ..perception.self_filter import SelfFilter
from ..status import FaultReport, Rejected
from .fleet_state import FleetState
from .replanning.review import Review


class Discoveries:
    def __init__(self, fleet: FleetState, review: Review) -> None:
        self.fleet, self._review = fleet, review

    def take_detections(self, detections: Sequence[Detection], now: float) -> list[FaultReport]:
        """Returns why any were dropped. One that cannot be kept stops the fleet."""
        fleet, dropped = self.fleet, []
        robots = SelfFilter(robot.pose.trail for robot in fleet.robots.values())
        ids = {it.id for it in detections if it.obstacle is not None}
        for detection in detections:
            before = fleet.store.revision
            try:
                changed = fleet.store.track(detection, now, robots, ids)
            except Rejected as error:
                dropped.append(error.fault)
                if isinstance(error, Unkeepable) and fleet.latch is None:
                    fleet.latch = error.fault
                    fleet.log(now, "fault", error.fault.message)
                continue
            if changed and (entry := fleet.store.entries.get(detection.id)) is not None:
                self._note(entry, entry.first_revision > before, now)
        return dropped

    def take_scans(self, now: float) -> None:
        trails = {name: robot.pose.trail for name, robot in self.fleet.robots.items()}
        for entry in self.fleet.scans.update(trails, now):
            self._note(entry, True, now)

    def _note(self, entry: Entry, is_new: bool, now: float) -> None:
        obstacle = entry.obstacle
        if obstacle.moves:
            self._review.hasten()
        if is_new:
            place = getattr(obstacle, "center", None) or getattr(obstacle, "points", [()])[0]
            where = ", ".join(f"{value:.2f}" for value in place)
            what = f"a {'moving ' * obstacle.moves}{obstacle.shape}"
            self.fleet.log(now, "discovery", f"obstacle {entry.key}, {what} at ({where})")
