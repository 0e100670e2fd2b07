"""Paths on a roadmap as first guesses, for vehicles that cannot drive them as they stand."""

import math

import numpy as np

from ....problem import wrap_angle
from ...timed_path import TimedPath, interpolate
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
    yaws = [vehicle.start[3]]
    for heading in edges["heading"].tolist():
        turn = float(wrap_angle(heading - yaws[-1]))
        ahead = len(yaws) == 1 or math.cos(yaws[-1] - edges["heading"][len(yaws) - 2]) > 0
        if vehicle.steering.reverse_speed and abs(turn) > (CUSP if ahead else math.pi - CUSP):
            turn = float(wrap_angle(turn + math.pi))
        yaws.append(yaws[-1] + turn)
    last_turn = (
        0.0 if math.isnan(vehicle.goal[3]) else float(wrap_angle(vehicle.goal[3] - yaws[-1]))
    )
    steps = vehicle.steps_for(float(times[-1]), 1.0)
    even = np.linspace(0.0, times[-1], steps + 1)
    x, y, along = interpolate(even, times, rows.reshape(-1, 3)).T
    middles = [0.0, *(lengths - edges["length"] / 2), lengths[-1]]
    yaw = np.interp(along, middles, [*yaws, yaws[-1] + last_turn])
    poses = np.column_stack([x, y, np.zeros_like(x), yaw])
    return TimedPath.guess(vehicle, even, vehicle.model.states_along(poses, float(even[1])))
