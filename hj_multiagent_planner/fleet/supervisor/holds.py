"""The causes that hold the whole fleet. Each hold ends with its cause."""

from __future__ import annotations

import math

from ..status import Code, FaultReport
from .fleet_state import FleetState

RIVAL_MEMORY = 1.0  # s after its last heartbeat, for which another planner holds the fleet
_SECOND_PLANNER = FaultReport(
    Code.SECOND_PLANNER, "a second planner is running; stop one, or give each fleet a namespace"
)
_SENSORS_SILENT = FaultReport(Code.DETECTIONS_SILENT, "no detections are coming from the sensors")


class Holds:
    def __init__(self, fleet: FleetState) -> None:
        self.fleet, self.settings = fleet, fleet.settings
        self.restart()

    def restart(self) -> None:
        self.detected = self._rival_heard = -math.inf
        self._first_heard, self._started = math.inf, False

    def set(self, cause: str, fault: FaultReport | None, now: float, quiet: bool = False) -> None:
        holds = self.fleet.holds
        if fault is None:
            holds.pop(cause, None)
            if cause == "map":
                holds.pop("awaited map", None)
        elif holds.get(cause) != fault:
            holds[cause] = fault
            if not quiet and fault.code not in (Code.STOPPED, Code.NONE):
                self.fleet.log(now, "fault", fault.message)

    def hear_planner(self, session: int, now: float) -> None:
        if session != self.fleet.session:
            self._rival_heard = now

    def update(self, now: float) -> None:
        timeout = self.settings.detection_timeout
        silent = timeout and now - self.detected > timeout
        self.set("sensors", _SENSORS_SILENT if silent else None, now, self.detected == -math.inf)
        self.set("rival", _SECOND_PLANNER if now - self._rival_heard < RIVAL_MEMORY else None, now)
        if not self._started:
            self.set("start", self._awaited(now), now, quiet=True)

    def _awaited(self, now: float) -> FaultReport | None:
        """A robot that has not been seen at rest could be anywhere, so it is waited for at first.

        After `patience` the others work round the place where it was last known to be.
        """
        robots = self.fleet.robots.values()
        if any(robot.was_heard and robot.trouble is None for robot in robots):
            self._first_heard = min(self._first_heard, now)
        awaited = [robot for robot in robots if not robot.is_located]
        for robot in awaited:
            robot.trouble_since = max(robot.trouble_since, now)
        if awaited and now - self._first_heard < self.settings.patience:
            robot = next((it for it in awaited if it.trouble is not None), awaited[0])
            moving = FaultReport(Code.NONE, f"{robot.name} has yet to be seen at rest", robot.name)
            return robot.trouble or moving
        unscanned = (self.fleet.scans.fault(robot.name, now) for robot in robots)
        if now - self._first_heard < self.settings.scan_timeout and (
            late := next(filter(None, unscanned), None)
        ):
            return late  # the first scans come at different times, and one plan should see them all
        self._started = True
        for robot in awaited:
            self.fleet.log(
                now, "fault", f"{robot.name} has not been seen at rest; the others go round it"
            )
        return None
