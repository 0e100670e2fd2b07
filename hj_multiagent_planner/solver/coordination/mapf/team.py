"""Which agents can follow a roadmap exactly, and their figures for the kernels."""

import math
from collections.abc import Sequence

import numpy as np

from ....problem import Array
from ...vehicle import Vehicle
from .driving import STATE_NAMES
from .layout import ROBOT, Indices, Team

PAD = 1e-3  # of a radius, against rounding
ROUGH_SPEED, ROUGH_SLACK = 0.6, 0.2  # of the top speed; of a step's time
AT_REST = 1e-9
DOCK_SLACK = 2e-5  # m by which a robot may get nearer than it is at its start or goal


def can_follow(vehicle: Vehicle) -> bool:
    """Whether it is on the ground, can turn on the spot and wait, and starts and ends at rest."""
    model, agent = vehicle.model, vehicle.agent
    if vehicle.steering.turning_radius or not set(model.state_names) <= set(STATE_NAMES):
        return False
    rates = [index for index in range(2, model.state_size) if index != model.yaw_index]
    return all(limit.low <= 0 for limit in (*model.control_limits, *model.state_limits)) and all(
        abs(state[index]) < AT_REST
        for state in (agent.start_state, agent.goal_state)
        for index in rates
    )


def _separations(points: Array) -> Array:
    places = points @ [1, 1j]
    return np.asarray(np.abs(places[:, None] - places))


def distances_to_keep(radii: Array, starts: Array, goals: Array, margin: float) -> Array:
    """Between the centres of each pair: the margin, or what the two have at either end."""
    room = np.minimum(_separations(starts), _separations(goals)) - DOCK_SLACK
    return np.asarray(np.minimum(radii[:, None] + radii + margin, room))


def build_team(
    vehicles: Sequence[Vehicle],
    ends: Indices,
    apart: Array,
    clearances: Array,
    spacing: float,
    rough: bool,
) -> Team:
    """`ends` has a row of start vertices and one of goals; `clearances`, for afar and for those."""
    robots = np.zeros(len(vehicles), dtype=ROBOT)
    figures = _rough_figures if rough else _figures
    robots[:] = [(0.0, 0.0, *figures(vehicle, spacing), 0, 0) for vehicle in vehicles]
    robots["clearance"], robots["dock_clearance"] = clearances
    robots["start"], robots["goal"] = ends
    return Team(robots, apart, float(robots["slack"].max()))


def _rough_figures(vehicle: Vehicle, spacing: float) -> tuple[float, ...]:
    """A disc without a heading, slow enough to leave the real vehicle time to turn and to stop."""
    speed, reverse_speed, _, _, acceleration = vehicle.steering
    speed = ROUGH_SPEED * min(speed, reverse_speed or speed, math.sqrt(2 * spacing * acceleration))
    return speed, 0.0, math.inf, 0.0, math.inf, ROUGH_SLACK * spacing / speed, 1 / speed, 0.0, 0.0


def _figures(vehicle: Vehicle, spacing: float) -> tuple[float, ...]:
    """The fields of `ROBOT` from the speed to the goal's yaw."""
    model, (speed, reverse_speed, turn_rate, _, acceleration) = vehicle.model, vehicle.steering
    speed *= min((zone.factor for zone in model.speed_zones), default=1.0)
    turn_acceleration = (
        model.agility.yaw_acceleration if "turn_rate" in model.state_names else math.inf
    )
    # From rest to rest, it is off its mean speed by up to that over twice its acceleration.
    mean_speed = min(max(speed, reverse_speed), math.sqrt(2 * spacing * acceleration) / 2)
    peak = min(speed, math.sqrt(spacing * acceleration))
    pace = 1 / peak + peak / (acceleration * spacing)
    limits = speed, reverse_speed, acceleration, turn_rate, turn_acceleration
    return *limits, mean_speed / (2 * acceleration), pace, vehicle.start[3], vehicle.goal[3]
