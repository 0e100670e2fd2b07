"""A working shift: each robot that is done is sent to another station, for as long as it runs."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..fleet.status import Code, Rejected
from ..models import Car
from ..problem import Agent, OccupancyMap, Scenario, Vector
from .mission import Mission

CELL = 0.05  # m
RADIUS = 0.2  # m
VEHICLE = Car(max_speed=0.6, max_turn_rate=1.5)


class Site(NamedTuple):
    scenario: Scenario
    stations: list[Vector]


class Trip(NamedTuple):
    robot: str
    start: Vector
    goal: Vector
    began: float


def open_floor(robots: int, seed: int = 0) -> Site:
    """A square hall with 12 m² and three stations for each robot."""
    across = math.ceil(math.sqrt(3 * robots))
    stations = [(1.0 + 2 * i, 1.0 + 2 * j) for i in range(across) for j in range(across)]
    return _site(robots, (2.0 * across, 2.0 * across), [], stations, seed)


def warehouse(robots: int, seed: int = 0) -> Site:
    """Rows of shelves 4 m long, with aisles of 1.6 m and stations along them."""
    columns = max(2, round(math.sqrt(robots / 3)))
    rows = max(2, math.ceil(robots / 2 / columns))
    shelves, stations = [], []
    for x in 2.0 + 6.0 * np.arange(columns):
        for y in 1.6 + 2.4 * np.arange(rows):
            shelves.append((x, y, x + 4.0, y + 0.8))
            stations += [(float(x + along), float(y - 0.4)) for along in (0.3, 1.4, 2.6, 3.7)]
    return _site(robots, (2.0 + 6.0 * columns, 1.6 + 2.4 * rows), shelves, stations, seed)


def floor_plan(size: Vector, walls: Sequence[Vector]) -> OccupancyMap:
    """A room of this width and height, with boxes given as (x0, y0, x1, y1), in metres."""
    cells = np.zeros((round(size[1] / CELL), round(size[0] / CELL)), dtype=np.bool_)
    for x0, y0, x1, y1 in np.round(np.reshape(walls, (-1, 4)) / CELL).astype(int):
        cells[y0:y1, x0:x1] = True
    return OccupancyMap(cells, CELL)


def _site(robots: int, size: Vector, walls: list, stations: list, seed: int) -> Site:
    homes = random.Random(seed).sample(stations, robots)
    agents = [Agent(f"r{i}", VEHICLE, (*home, 0.0), home, RADIUS) for i, home in enumerate(homes)]
    return Site(Scenario(tuple(agents), map=floor_plan(size, walls)), stations)


class Shift:
    """Call `dispatch` before each of the mission's steps. The robots must be discs."""

    def __init__(self, mission: Mission, stations: Sequence[Vector], seed: int = 0) -> None:
        self._mission, self._stations, self._chance = mission, stations, random.Random(seed)
        self._supervisor = mission.supervisor
        self.trips: dict[str, Trip] = {}  # under way
        self.endings: Counter[Code] = Counter()
        self.finished: list[tuple[Trip, float]] = []  # and their durations; callers may empty it
        self.longest_trip = 0.0  # s
        self.least_gap = math.inf  # m, between two robots

    def dispatch(self) -> None:
        mission = self._mission
        self._measure()
        if not mission.planner_alive:
            return
        if mission.supervisor is not self._supervisor:  # a restarted planner has no orders
            self._supervisor = mission.supervisor
            self._supervisor.cancel(mission.robots, mission.now)
            self.trips.clear()
        idle = [name for name in mission.robots if self._is_done(name)]
        for name in idle[: 1 + len(mission.robots) // 100]:
            self._send(name)

    def _is_done(self, name: str) -> bool:
        if (trip := self.trips.get(name)) is None:
            return True
        now = self._mission.now
        status = self._supervisor.agent_status(name, now)
        self.longest_trip = max(self.longest_trip, now - trip.began)
        if status.arrived:
            self.finished.append((trip, now - trip.began))
        elif status.failed:
            self._supervisor.cancel([name], now)
        else:
            return False
        self.endings[Code.NONE if status.fault is None else status.fault.code] += 1
        del self.trips[name]
        return True

    def _send(self, name: str) -> None:
        mission = self._mission
        goal, start = self._chance.choice(self._stations), mission.robots[name].plant.state
        try:
            self._supervisor.set_goals({name: goal}, mission.now)
        except Rejected:  # another robot has that station
            return
        self.trips[name] = Trip(name, tuple(start.tolist()), goal, mission.now)

    def _measure(self) -> None:
        robots = self._mission.robots.values()
        if len(robots) > 1:
            places = np.array([robot.plant.state[:2] for robot in robots])
            nearest = cKDTree(places).query(places, 2)[0][:, 1].min()
            widest = max(robot.agent.reach for robot in robots)
            self.least_gap = min(self.least_gap, float(nearest) - 2 * widest)
