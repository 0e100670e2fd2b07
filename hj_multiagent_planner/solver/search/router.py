"""An initial guess for one agent: a route through the obstacles and the traffic."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...problem import Array
from ..budget import Budget
from ..collision.collision_world import CollisionWorld, mover_ticks
from ..collision.primitives import Scene
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .backtrack import trace
from .direct_routes import TIME
from .fast_marching import CostToGo
from .heap import ENTRY
from .heuristic import NO_FIELD, Heuristics, Unreachable, start_distance
from .hybrid_astar import search
from .interval_search import search_intervals
from .lattice import NODE, STATE, Lattice
from .query import SearchQuery
from .safe_intervals import TrafficIndex, index_traffic
from .search_settings import SearchSettings, lattice_moves, pivoting_moves, search_query
from .swerves import free_routes
from .time_parameterization import as_motion

EXPANSIONS_WITHOUT_FIELD = 1500
CHEAP_GRID = 20_000  # cells; a grid this small is marched without first trying to do without
LARGE_GRID = 150_000  # cells; on a map this large, the search first tries to do without
EXPANSIONS_PER_CALL = 2000
MISSES_ON_COARSE_FIELD = 4  # searches that fail, before a large world gets a finer field
LEAST_REVERSE_PENALTY, FLOWTIME_REVERSE_PENALTY, MOST_REVERSE_PENALTY = 1.03, 1.25, 2.0
SPARE_FOR_FORWARDS = 0.8
SHUNT = 4.0  # sizes of the body; on a shorter trip, any agent may reverse
LITTLE_SPARE = 0.1
USUAL_WEIGHT, THOROUGH_WEIGHT = SearchSettings().heuristic_weight, 1.05

__all__ = ["Router", "SearchSettings", "Unreachable"]


class _Found(NamedTuple):
    route: Array | None  # the cheapest so far, if the search did not finish
    finished: bool
    goal_free_at: float


class Router:
    def __init__(self, world: CollisionWorld, budget: Budget, makespan: bool = True) -> None:
        self._world, self._budget, self._makespan = world, budget, makespan
        self._hindered: set[int] = set()  # agents whose fields must go round traffic that stands
        self._misses = Counter[int]()
        scenario = world.scenario
        self._has_walls = scenario.map is not None or any(
            it.shape in ("box", "polygon") for it in scenario.obstacles
        )

    @cached_property
    def _heuristics(self) -> Heuristics:
        return Heuristics(self._world)

    @cached_property
    def _spare_shares(self) -> list[float]:
        """How much longer each agent could take, in free space, without arriving last."""
        vehicles = self._world.vehicles
        durations = free_routes(vehicles, [1.0] * len(vehicles))[:, -1, TIME].tolist()
        longest = max(self._world.least_makespan, *durations)
        return [longest / max(it, 1e-9) - 1 for it in durations]

    def reverse_penalty(self, vehicle: Vehicle) -> float:
        """What a second of reversing costs. Sensors face forwards, so it must really save time.

        Under the makespan, an agent spends most of its spare time on driving forwards.
        """
        if vehicle.distance < SHUNT * vehicle.size:
            return LEAST_REVERSE_PENALTY
        if not (self._makespan and vehicle.steering.reverse_speed):
            return FLOWTIME_REVERSE_PENALTY
        penalty = 1 + SPARE_FOR_FORWARDS * self._spare_shares[vehicle.index]
        return round(min(max(penalty, LEAST_REVERSE_PENALTY), MOST_REVERSE_PENALTY), 2)

    def _sets_makespan(self, vehicle: Vehicle, settings: SearchSettings) -> bool:
        """Whether it is likely to arrive last. Among walls, free space does not tell."""
        is_known = self._makespan and not self._has_walls
        if settings.heuristic_weight != USUAL_WEIGHT:  # the caller has its own reasons
            return False
        return is_known and self._spare_shares[vehicle.index] < LITTLE_SPARE

    def route(
        self, vehicle: Vehicle, others: Sequence[TimedPath], settings: SearchSettings
    ) -> TimedPath | None:
        """None when the search ran out of expansions. The route may overlap `others`.

        Raises `Unreachable` if static things, or traffic that stands, wall the goal off.
        """
        world = self._world
        if not settings.reverse_penalty:
            settings = settings._replace(reverse_penalty=self.reverse_penalty(vehicle))
        scene = world.scene(others, world.tick, world.horizon(others))
        query = search_query(vehicle, settings, len(scene.traffic.tracks))
        wait, flies = settings.wait * scene.traffic.horizon, vehicle.model.space == 3
        moves = lattice_moves(query.mobility, query.stride, flies, settings.twist, wait)
        if settings.coarse and query.mobility.spins:
            moves = pivoting_moves(query.mobility, query.stride)
        index = index_traffic(scene, query) if settings.safe_intervals else None
        if not self._needs_field(vehicle):
            expansions = min(settings.expansions, EXPANSIONS_WITHOUT_FIELD)
            expansions += 5 * math.ceil(vehicle.distance / query.stride)
            if not settings.safe_intervals and self._sets_makespan(vehicle, settings):
                thorough = query._replace(heuristic_weight=THOROUGH_WEIGHT)
                found = self._search(scene, thorough, moves, NO_FIELD, expansions // 4)
                if found.route is not None and found.finished:
                    return _guess(vehicle, found)
            found = self._search(scene, query, moves, NO_FIELD, expansions, index)
            # Among round obstacles it is the traffic that makes a search long, and no field helps.
            quick = not self._has_walls and settings.expansions <= EXPANSIONS_WITHOUT_FIELD
            if found.route is not None and (found.finished or quick or index):
                return _guess(vehicle, found)
        for round_parked in (False, True)[vehicle.index in self._hindered :]:
            field = self._heuristics.field(vehicle, round_parked)
            strides = math.ceil(start_distance(field, vehicle) / query.stride)
            found = self._search(
                scene, query, moves, field, settings.expansions + 20 * strides, index
            )
            if found.route is not None or not self._has_parked_traffic:
                break
            self._hindered.add(vehicle.index)
        if found.route is None and self._has_walls:
            self._misses[vehicle.index] += 1
            if self._misses[vehicle.index] == MISSES_ON_COARSE_FIELD:
                self._heuristics.sharpen(vehicle)
        return _guess(vehicle, found)

    def route_from_goal(
        self, vehicle: Vehicle, settings: SearchSettings, fineness: float
    ) -> TimedPath | None:
        """A route round the static obstacles alone, searched backwards.

        The way out of a tight parking spot takes far fewer expansions to find than the way in.
        """
        if not (vehicle.steering.turn_rate and vehicle.steering.reverse_speed) or math.isnan(
            vehicle.goal[3]
        ):
            return None
        scene = self._world.scene((), self._world.tick, 0.0, movers=False)
        settings = settings._replace(reverse_penalty=1.0)  # the gears are swapped here
        query = search_query(vehicle, settings, len(scene.traffic.tracks))
        query = query._replace(start=query.goal, goal=query.start)
        moves = lattice_moves(query.mobility, query.stride, False, 0.0, 0.0)
        route = self._search(scene, query, moves, NO_FIELD, settings.expansions).route
        if route is None:
            return None
        route = route[::-1].copy()
        route[:, TIME] = route[0, TIME] - route[:, TIME]
        return as_motion(vehicle, route, fineness)

    @cached_property
    def _has_parked_traffic(self) -> bool:
        return any(it.times[-1] <= 0 for it in self._world.traffic)

    def _needs_field(self, vehicle: Vehicle) -> bool:
        if vehicle.index in self._hindered or not self._has_walls:
            return vehicle.index in self._hindered
        cells, on_map = self._heuristics.cell_count(vehicle), self._world.scenario.map is not None
        if cells < CHEAP_GRID:
            return True
        return on_map and cells < LARGE_GRID and not self._heuristics.sees_goal(vehicle)

    def _search(
        self,
        scene: Scene,
        query: SearchQuery,
        moves: Array,
        grid: CostToGo,
        expansions: int,
        index: TrafficIndex | None = None,
    ) -> _Found:
        """Over safe intervals, given their `index`; otherwise by Hybrid A* in space and time."""
        capacity = (expansions + 1) * (len(moves) + (2 if index is None else 6))
        visited = np.zeros(1 << (2 * expansions).bit_length(), dtype=np.int64)
        tick, traffic_end = scene.traffic.tick, max(0.0, self._world.traffic_end)
        parking = np.zeros(mover_ticks(scene.traffic.horizon, tick) + int(traffic_end / tick))
        lattice = Lattice(
            moves,
            grid,
            np.empty(capacity, dtype=NODE),
            np.empty(capacity + 1, dtype=ENTRY),
            visited,
            parking,
        )
        states = np.zeros(1, dtype=STATE)
        state = states[0]
        while not state["finished"] and state["expansions"] < expansions:
            self._budget.check()
            until = min(expansions, int(state["expansions"]) + EXPANSIONS_PER_CALL)
            if index is None:
                search(scene, query, lattice, states, until)
            else:
                search_intervals(scene, query, lattice, index, states, until)
        best = int(state["best"])
        if best < 0:
            return _Found(None, False, 0.0)
        route = np.empty((512, 5))
        while (count := trace(query, scene.shapes.bodies, lattice, best, route)) >= len(route):
            route = np.empty((count + 1, 5))
        route[count] = 0.0, *query.start
        free_at = float(state["goal_free_at"])
        if index is not None and free_at:
            free_at += query.run_up / 2  # that search's times are those of a route at full speed
        return _Found(route[count::-1], bool(state["finished"]), free_at)


def _guess(vehicle: Vehicle, found: _Found) -> TimedPath | None:
    if found.route is None:
        return None
    motion = as_motion(vehicle, found.route)
    motion.earliest = min(motion.duration, found.goal_free_at)
    return motion
