"""An initial guess for one agent: a route through the obstacles and the traffic."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...problem import Array
from ..budget import Budget
from ..collision.collision_world import CollisionWorld, mover_ticks
from ..collision.primitives import Scene
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .backtrack import trace
from .fast_marching import CostToGo
from .heap import ENTRY
from .heuristic import NO_FIELD, Heuristics
from .hybrid_astar import search
from .lattice import NODE, STATE, Lattice
from .motion_primitives import REVERSE_PENALTY, Mobility, Move, Place
from .move_costs import SearchQuery
from .time_parameterization import TIME, as_motion, run_up_from

LATTICE_TURN = math.pi / 6
STEERING_RESERVE = 1.04  # the optimiser changes the steering only between steps
EXPANSIONS_WITHOUT_FIELD = 1500
CHEAP_GRID = 20_000  # cells; a grid this small is marched without first trying to do without
EXPANSIONS_PER_CALL = 2000


class SearchSettings(NamedTuple):
    """How one search is run. See `SearchQuery`; lengths are relative to the vehicle's own."""

    stride: float = 1.0
    clearance: float = 0.1
    graze: float = 0.08
    conflict_price: float = 6.0
    handedness: float = 0.0
    heuristic_weight: float = 1.3
    expansions: int = 1500
    wait: float = (
        0.0  # the least share of the plan that a wait lasts; longer waits mean fewer nodes
    )
    twist: float = 0.0  # turns the lattice of a vehicle that does not steer


class _Found(NamedTuple):
    route: Array | None  # the cheapest so far, if the search did not finish
    finished: bool
    goal_free_at: float


class Unreachable(Exception):
    """The static obstacles wall an agent's goal off from its start."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle


def _mobility(vehicle: Vehicle) -> Mobility:
    _, reverse_speed, turn_rate, turning_radius, _ = vehicle.steering
    radius = max(STEERING_RESERVE * turning_radius, vehicle.speed / turn_rate) if turn_rate else 0.0
    spins = turn_rate > 0 and turning_radius == 0
    return Mobility(
        float(vehicle.speed),
        float(min(reverse_speed, vehicle.speed)),
        float(turn_rate),
        radius,
        spins,
    )


@lru_cache(maxsize=64)
def _moves(mobility: Mobility, stride: float, flies: bool, twist: float, wait: float) -> Array:
    duration = stride / mobility.speed
    if mobility.turn_rate == 0:
        angles = [twist + index * math.pi / 4 for index in range(8)]
        shifts = [(math.cos(angle), math.sin(angle), 0.0) for angle in angles]
        for up in (0.6, -0.6) if flies else ():
            shifts += [(0.8 * x, 0.8 * y, up) for x, y, _ in shifts[:8]] + [(0.0, 0.0, up / 0.6)]
        moves = [Move(stride * x, stride * y, stride * z, 0.0, duration) for x, y, z in shifts]
    else:
        turn = min(stride / mobility.radius, 1.5 * LATTICE_TURN)
        gears = [(stride, duration)]
        if mobility.reverse_speed:
            gears.append((-stride, REVERSE_PENALTY * stride / mobility.reverse_speed))
        moves = [
            Move(length, 0.0, 0.0, side * turn, time)
            for length, time in gears
            for side in (0, 1, -1)
        ]
        for side in (1, -1) if mobility.spins else ():
            moves.append(
                Move(0.0, 0.0, 0.0, side * LATTICE_TURN, LATTICE_TURN / mobility.turn_rate)
            )
    return np.array([*moves, Move(0.0, 0.0, 0.0, 0.0, max(wait, 2 * duration))])


def _query(vehicle: Vehicle, settings: SearchSettings, tracks: int) -> SearchQuery:
    mobility = _mobility(vehicle)
    stride = settings.stride * max(
        1.6 * vehicle.size, vehicle.distance / 400, 0.25 * vehicle.steering.turning_radius
    )
    zones = [
        (*(*zone.center, 0.0)[:3], len(zone.center) - 2, zone.radius + zone.ramp / 2, zone.factor)
        for zone in vehicle.model.speed_zones
    ]
    return SearchQuery(
        vehicle.index,
        Place(*vehicle.start),
        Place(*vehicle.goal),
        mobility,
        stride,
        run_up_from(vehicle, vehicle.agent.start_state),
        settings.clearance * vehicle.size,
        settings.graze * vehicle.size,
        settings.conflict_price,
        settings.handedness,
        settings.heuristic_weight,
        np.array(zones, dtype=np.float64).reshape(-1, 6),
        np.empty(tracks + 1),
    )


class Router:
    def __init__(self, world: CollisionWorld, budget: Budget) -> None:
        self._world, self._budget = world, budget

        scenario = world.scenario
        self._has_walls = scenario.map is not None or any(
            it.shape in ("box", "polygon") for it in scenario.obstacles
        )

    @cached_property
    def _heuristics(self) -> Heuristics:
        return Heuristics(self._world)

    def route(
        self, vehicle: Vehicle, others: Sequence[TimedPath], settings: SearchSettings
    ) -> TimedPath | None:
        """None when the search ran out of expansions. The route may overlap `others`."""
        world = self._world
        scene = world.scene(others, world.tick, world.horizon(others))
        query = _query(vehicle, settings, len(scene.traffic.tracks))
        wait = settings.wait * scene.traffic.horizon
        moves = _moves(query.mobility, query.stride, vehicle.model.space == 3, settings.twist, wait)
        if not self._needs_heuristic(vehicle):
            expansions = min(settings.expansions, EXPANSIONS_WITHOUT_FIELD) + 5 * math.ceil(
                vehicle.distance / query.stride
            )
            found = self._search(scene, query, moves, NO_FIELD, expansions)
            # Among round obstacles it is the traffic that makes a search long, and no grid helps.
            quick = not self._has_walls and settings.expansions <= EXPANSIONS_WITHOUT_FIELD
            if found.finished or (quick and found.route is not None):
                return _guess(vehicle, found)
        grid = self._heuristics.build(vehicle)
        distance = _start_distance(grid, vehicle)
        if distance == math.inf:
            raise Unreachable(vehicle)
        expansions = settings.expansions + 20 * math.ceil(distance / query.stride)
        return _guess(vehicle, self._search(scene, query, moves, grid, expansions))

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
        query = _query(vehicle, settings, len(scene.traffic.tracks))
        query = query._replace(start=query.goal, goal=query.start)
        moves = _moves(query.mobility, query.stride, False, 0.0, 0.0)
        route = self._search(scene, query, moves, NO_FIELD, settings.expansions).route
        if route is None:
            return None
        route = route[::-1].copy()
        route[:, TIME] = route[0, TIME] - route[:, TIME]
        return as_motion(vehicle, route, fineness)

    def _needs_heuristic(self, vehicle: Vehicle) -> bool:
        if self._world.scenario.map is not None:
            return True
        return self._has_walls and self._heuristics.cell_count(vehicle) < CHEAP_GRID

    def _search(
        self, scene: Scene, query: SearchQuery, moves: Array, grid: CostToGo, expansions: int
    ) -> _Found:
        capacity = (expansions + 1) * (len(moves) + 2)
        visited = np.zeros(1 << (2 * expansions).bit_length(), dtype=np.int64)
        parking = np.zeros(mover_ticks(scene.traffic.horizon, scene.traffic.tick))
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
            search(
                scene,
                query,
                lattice,
                states,
                min(expansions, int(state["expansions"]) + EXPANSIONS_PER_CALL),
            )
        best = int(state["best"])
        if best < 0:
            return _Found(None, False, 0.0)
        route = np.empty((512, 5))
        while (count := trace(query, scene.shapes.bodies, lattice, best, route)) >= len(route):
            route = np.empty((count + 1, 5))
        route[count] = 0.0, *query.start
        return _Found(route[count::-1], bool(state["finished"]), float(state["goal_free_at"]))


def _guess(vehicle: Vehicle, found: _Found) -> TimedPath | None:
    if found.route is None:
        return None
    motion = as_motion(vehicle, found.route)
    motion.earliest = min(motion.duration, found.goal_free_at)
    return motion


def _start_distance(grid: CostToGo, vehicle: Vehicle) -> float:
    column, row = (
        int((vehicle.start[0] - grid.x) / grid.cell),
        int((vehicle.start[1] - grid.y) / grid.cell),
    )
    return float(grid.values[row : row + 2, column : column + 2].min())
