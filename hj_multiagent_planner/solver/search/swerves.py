"""Initial guesses for a few agents on open ground, without a search.

Each agent's direct route is bent sideways, as `lanes.py` chooses. The optimiser untangles such
guesses in fewer steps than routes that were found one after another.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...problem import Array, Circle, Sphere
from ..collision.collision_world import CollisionWorld
from ..collision.primitives import Records
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .direct_routes import KNOTS, KNOTS_PER_STAGE, TIME, YAW, X, Z, bend, direct_routes
from .lanes import BALL, FORBIDDEN, MIDDLE, STAGES, TRAVELLER, Crossing, choose_lanes
from .search_settings import mobility_of
from .time_parameterization import as_motion

WIDEST_SWERVE = 0.35  # of the trip
FIRST_CHOICES = np.array([7.0, -7.0])
TURNS = 2
ARCH = np.sin(np.linspace(0, math.pi, KNOTS)) ** 2
HIGHEST_LEVEL = 1.0  # sizes of the body
GROUND_PRICE, AIR_PRICE, OBSTACLE_PRICE = 1.0, 0.1, 40.0
HEADWAY_PENALTY_SCALE = 80.0  # a little slowing undoes an overlap, but not a broken headway
SPARE_WEIGHT, NEARLY_LATEST = 0.3, 0.08
MAX_OBSTACLES = 40
SHORTEST_TRIP, LONGEST_TRIP = 4.0, 60.0  # in sizes of the body


def free_routes(vehicles: Sequence[Vehicle], reverse_penalties: Sequence[float]) -> Array:
    """Each one's cheapest route if nothing were in its way: rows of (time, x, y, z, yaw)."""
    pairs = zip(vehicles, reverse_penalties, strict=True)
    trips = np.array([(*it.start, *it.goal, *mobility_of(it, penalty)) for it, penalty in pairs])
    routes = np.empty((len(vehicles), KNOTS, 5))
    direct_routes(trips, routes)
    return routes


def _balls(world: CollisionWorld) -> Records | None:
    rows = []
    for it in world.scenario.obstacles:
        if not isinstance(it, Circle | Sphere):
            return None
        radius = it.radius + world.margins[1] - world.margins[0] / 2
        rows.append((*(*it.center, 0.0)[:3], *it.velocity, radius, isinstance(it, Sphere)))
    return np.array(rows, dtype=BALL)


def _suits(vehicle: Vehicle) -> bool:
    level = math.dist(vehicle.start[:2], vehicle.goal[:2])
    is_nimble = not vehicle.steering.turning_radius and not vehicle.model.speed_zones
    return is_nimble and SHORTEST_TRIP < level / vehicle.size < LONGEST_TRIP


def _travellers(
    world: CollisionWorld, vehicles: Sequence[Vehicle], durations: list[float], makespan: bool
) -> Records:
    """Under the makespan, a detour costs most for those that would arrive last."""
    longest, rows = max(durations), []
    lateness = [math.exp((it / longest - 1) / NEARLY_LATEST) for it in durations]
    share = len(vehicles) / sum(lateness)
    for it, duration, late in zip(vehicles, durations, lateness, strict=True):
        x, y = it.goal[0] - it.start[0], it.goal[1] - it.start[1]
        distance, radius = math.hypot(x, y), (it.size + it.agent.reach + world.margins[0]) / 2
        trip = y / distance, -x / distance, WIDEST_SWERVE * distance / MIDDLE, distance
        weight = SPARE_WEIGHT + share * late if makespan else 1.0
        rows.append((*trip, it.speed, radius, weight, duration, duration, it.model.space == 3))
    return np.array(rows, dtype=TRAVELLER)


def _flight_level(vehicle: Vehicle) -> float:
    """Metres above the direct route in mid-flight. It depends on the course."""
    (x, y, *_), (to_x, to_y, *_) = vehicle.start, vehicle.goal
    return HIGHEST_LEVEL * vehicle.size * math.atan2(to_y - y, to_x - x) / math.pi


def _lags(world: CollisionWorld, vehicles: Sequence[Vehicle]) -> Array:
    """Shifts in time up to the longest headway, about a body's length apart."""
    seconds = world.headways["seconds"][: len(world.vehicles)].max()
    count = min(3, math.ceil(seconds * vehicles[0].speed / (2 * vehicles[0].size)))
    return np.arange(-count, count + 1) * (seconds / max(count, 1))


def swerving_guesses(
    world: CollisionWorld,
    vehicles: Sequence[Vehicle],
    reverse_penalties: Sequence[float],
    makespan: bool,
) -> list[TimedPath]:
    """A guess for each, or none at all if the ground is not open enough or a trip does not suit."""
    scenario = world.scenario
    if scenario.map is not None or len(scenario.obstacles) > MAX_OBSTACLES:
        return []
    if not all(map(_suits, vehicles)) or (balls := _balls(world)) is None:
        return []
    routes = free_routes(vehicles, reverse_penalties)
    lanes = np.empty((len(vehicles), STAGES + 1))
    travellers = _travellers(world, vehicles, routes[:, -1, TIME].tolist(), makespan)
    for vehicle, route in zip(vehicles, routes, strict=True):
        if vehicle.model.space == 3:
            route[:, Z] += _flight_level(vehicle) * ARCH
    lags = _lags(world, vehicles)
    penalty_scale = HEADWAY_PENALTY_SCALE if len(lags) > 1 else 1.0
    crossing = Crossing(
        travellers,
        routes[:, ::KNOTS_PER_STAGE, X:YAW].copy(),
        balls,
        world.terrain.low,
        world.terrain.high,
        lags,
        GROUND_PRICE * penalty_scale,
        AIR_PRICE * penalty_scale,
        OBSTACLE_PRICE,
    )
    if not choose_lanes(crossing, FIRST_CHOICES, TURNS, lanes) < FORBIDDEN / 4:
        return []
    bend(travellers, lanes, np.array([it.steering.turn_rate for it in vehicles], float), routes)
    return [as_motion(vehicle, route) for vehicle, route in zip(vehicles, routes, strict=True)]
