"""Paths on a roadmap as first guesses, for vehicles that cannot drive them as they stand."""

import math

import numpy as np

from ....problem import Array, wrap_angle
from ...interpolation import interpolate
from ...timed_path import TimedPath
from ...vehicle import Vehicle
from .reservations import Reservations

CUSP = 0.6 * math.pi  # at a sharper corner, a car changes gear


def rough_path(table: Reservations, index: int, vehicle: Vehicle) -> TimedPath:
    """The robot's places and times, with a heading that turns gradually round each corner."""
    moves = table.moves[index, : table.paths["count"][index]]
    if not len(moves):
        return TimedPath.at_rest(vehicle)
    edges, points = table.roadmap.edges[moves["edge"]], table.roadmap.points
    lengths = np.cumsum(edges["length"])
    times = np.column_stack([moves["depart"], moves["arrive"]]).ravel()
    rows = np.column_stack(
        [points[edges["source"]], lengths - edges["length"], points[edges["target"]], lengths]
    )
    steps = vehicle.steps_for(float(times[-1]), 1.0)
    even = np.linspace(0.0, times[-1], steps + 1)
    x, y, along = interpolate(even, times, rows.reshape(-1, 3)).T
    middles = [0.0, *(lengths - edges["length"] / 2), lengths[-1]]
    yaw = np.interp(along, middles, _yaws(vehicle, edges["heading"]))
    poses = np.column_stack([x, y, np.zeros_like(x), yaw])
    return TimedPath.guess(vehicle, even, vehicle.model.states_along(poses, float(even[1])))


def _yaws(vehicle: Vehicle, headings: Array) -> Array:
    """At the start, on each edge and at the goal, without jumps of a whole turn."""
    turns, ahead, yaw = [], True, vehicle.start[3]
    reverses = bool(vehicle.steering.reverse_speed)
    for heading in headings.tolist():
        ahead = not reverses or abs(wrap_angle(heading - yaw)) <= (
            CUSP if ahead else math.pi - CUSP
        )
        turns.append(float(wrap_angle(heading + (0 if ahead else math.pi) - yaw)))
        yaw += turns[-1]
    turns.append(0.0 if math.isnan(vehicle.goal[3]) else float(wrap_angle(vehicle.goal[3] - yaw)))
    if reverses and abs(turns[-1]) > CUSP:
        # There may be no room to turn round at the goal, so it changes gear at the sharpest corner.
        for place in (int(np.argmax(np.abs(turns[:-1]))), -1):
            turns[place] = float(wrap_angle(turns[place] + math.pi))
    return np.cumsum([vehicle.start[3], *turns])
