"""How a search is run, and the moves and the query that follow from that."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...problem import Array
from ..vehicle import Vehicle
from .motion_primitives import Mobility, Move, Place
from .query import PAIR, SearchQuery
from .time_parameterization import run_up_from

LATTICE_TURN = math.pi / 6
WIDEST_SECTOR = math.tau / 16
STEERING_RESERVE = 1.04  # the optimiser changes the steering only between steps


class SearchSettings(NamedTuple):
    """How one search is run. See `SearchQuery`; lengths are relative to the vehicle's own."""

    stride: float = 1.0
    clearance: float = 0.1
    graze: float = 0.08
    conflict_price: float = 6.0
    handedness: float = 0.0
    heuristic_weight: float = 1.3
    expansions: int = 1500
    wait: float = 0.0  # the least share of the plan that a wait lasts; more means fewer nodes
    twist: float = 0.0  # turns the lattice of a vehicle that does not steer
    reverse_penalty: float = 0.0  # a second of reversing costs this many; 0 leaves it to `Router`
    safe_intervals: bool = False  # search by `interval_search.py`, for which the next four count
    traffic_clearance: float = 0.15
    spare_gap: float = 0.0
    dwell: float = 0.3
    coarse: bool = False  # fewer headings, and none for a vehicle that turns on the spot


def mobility_of(vehicle: Vehicle, reverse_penalty: float) -> Mobility:
    _, reverse_speed, turn_rate, turning_radius, _ = vehicle.steering
    radius = max(STEERING_RESERVE * turning_radius, vehicle.speed / turn_rate) if turn_rate else 0.0
    spins = turn_rate > 0 and turning_radius == 0
    return Mobility(
        float(vehicle.speed),
        float(min(reverse_speed, vehicle.speed)),
        float(turn_rate),
        radius,
        spins,
        reverse_penalty,
    )


@lru_cache(maxsize=64)
def lattice_moves(
    mobility: Mobility, stride: float, flies: bool, twist: float, wait: float
) -> Array:
    duration = stride / mobility.speed
    if mobility.turn_rate == 0:
        angles = [twist + index * math.pi / 4 for index in range(8)]
        shifts = [(math.cos(angle), math.sin(angle), 0.0) for angle in angles]
        for up in (0.6, -0.6) if flies else ():
            shifts += [(0.8 * x, 0.8 * y, up) for x, y, _ in shifts[:8]] + [(0.0, 0.0, up / 0.6)]
        moves = [
            Move(stride * x, stride * y, stride * z, 0.0, duration, duration) for x, y, z in shifts
        ]
    else:
        turn = min(stride / mobility.radius, 1.5 * LATTICE_TURN)
        gears = [(stride, duration, 1.0)]
        if mobility.reverse_speed:
            gears.append((-stride, stride / mobility.reverse_speed, mobility.reverse_penalty))
        moves = [
            Move(length, 0.0, 0.0, side * turn, time, penalty * time)
            for length, time, penalty in gears
            for side in (0, 1, -1)
        ]
        for side in (1, -1) if mobility.spins else ():
            time = LATTICE_TURN / mobility.turn_rate
            moves.append(Move(0.0, 0.0, 0.0, side * LATTICE_TURN, time, time))
    wait = max(wait, 2 * duration)
    return np.array([*moves, Move(0.0, 0.0, 0.0, 0.0, wait, wait)])


@lru_cache(maxsize=64)
def pivoting_moves(mobility: Mobility, stride: float) -> Array:
    """For a search without headings: each turn on the spot goes on into the next cell."""
    moves = [Move(*row) for row in lattice_moves(mobility, stride, False, 0.0, 0.0).tolist()]
    kept = [move for move in moves if move.x > 0 or (move.x and not move.turn)]
    pivots = [moves[0]._replace(y=sixths * math.pi / 3) for sixths in (1, -1, 2, -2, 3)]
    return np.array([*kept, *pivots, moves[-1]])


def _sector(mobility: Mobility, stride: float, coarse: bool) -> float:
    if not mobility.turn_rate or (coarse and mobility.spins):
        return math.inf
    # Short moves turn little, and must still reach a new cell.
    return min(WIDEST_SECTOR * (1 + coarse), stride / mobility.radius)


def search_query(vehicle: Vehicle, settings: SearchSettings, tracks: int) -> SearchQuery:
    mobility = mobility_of(vehicle, settings.reverse_penalty)
    # A tiny body's moves would each turn so little that there were too many headings to search.
    turning = min(0.1 * mobility.radius, vehicle.distance / 40)
    stride = settings.stride * max(
        1.6 * vehicle.size, vehicle.distance / 400, 0.25 * vehicle.steering.turning_radius, turning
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
        _sector(mobility, stride, settings.coarse),
        run_up_from(vehicle, vehicle.agent.start_state),
        settings.clearance * vehicle.size,
        settings.graze * vehicle.size,
        settings.conflict_price,
        settings.handedness,
        settings.heuristic_weight,
        np.array(zones, dtype=np.float64).reshape(-1, 6),
        settings.traffic_clearance * vehicle.size,
        settings.spare_gap * vehicle.size,
        settings.dwell,
        np.empty(tracks + 1, dtype=PAIR),
    )
