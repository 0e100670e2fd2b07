"""From a timed path on the roadmap to states and held controls that drive it exactly."""

import math

import numpy as np

from ....jit import call_model, inner_kernel, kernel, plain_int
from ....problem import Array
from ...collision.primitives import Record, Records
from ...timed_path import TimedPath
from ...vehicle import Vehicle
from .driving import STATE_NAMES, rest_to_rest, shortest_turn, turning_time
from .layout import Roadmap
from .reservations import Reservations

X, Y, YAW, SPEED, TURN_RATE, VX, VY, TIME = range(len(STATE_NAMES) + 1)  # the columns of a knot
BRIEFEST = 1e-8  # s; a shorter phase is left out


def timed_path(table: Reservations, index: int, vehicle: Vehicle) -> TimedPath:
    """Robot number `index` turns as soon as it arrives anywhere, then waits, then drives."""
    moves, model = table.moves[index, : table.paths["count"][index]], vehicle.model
    knots = np.zeros((7 * len(moves) + 4, TIME + 1))
    knots = knots[: _fill_knots(table.roadmap, table.team.robots[index], moves, knots)]
    if len(knots) == 1:
        return TimedPath.at_rest(vehicle)
    times = knots[:, TIME].copy()
    states = np.ascontiguousarray(knots[:, [STATE_NAMES.index(it) for it in model.state_names]])
    controls = np.empty((len(times) - 1, model.control_size))
    _fill_controls(vehicle.tables.code.step_control, model.parameters, times, states, controls)
    changes = np.diff(knots, axis=0, append=knots[-1:])
    swing = vehicle.turning_reach * changes[:, YAW] ** 2
    chord_errors = (np.hypot(changes[:, VX], changes[:, VY]) * changes[:, TIME] + swing) / 8
    return TimedPath(vehicle, times, states, chord_errors, controls)


@inner_kernel
def _add_phases(
    knots: Array, count: int, change: tuple[float, float, float], duration: float, ramp: float
) -> int:
    """Change x, y and yaw from rest to rest, speeding up and slowing down for `ramp` seconds."""
    first, cruise = knots[count - 1], duration - ramp
    for time, share, rate in (
        (ramp, ramp / (2 * cruise), 1 / cruise),
        (cruise, 1 - ramp / (2 * cruise), 1 / cruise),
        (duration, 1.0, 0.0),
    ):
        if first[TIME] + time - knots[count - 1, TIME] > BRIEFEST and (ramp > 0 or rate == 0):
            knot, count = knots[count], count + 1
            for column in range(SPEED):
                knot[column] = first[column] + share * change[column]
            knot[VX], knot[VY], knot[TURN_RATE] = (
                rate * change[X],
                rate * change[Y],
                rate * change[YAW],
            )
            knot[SPEED] = knot[VX] * math.cos(knot[YAW]) + knot[VY] * math.sin(knot[YAW])
            knot[TIME] = first[TIME] + time
    return count


@inner_kernel
def _add_turn(knots: Array, count: int, robot: Record, heading: float) -> int:
    if turning_time(robot, knots[count - 1, YAW], heading) == 0:
        return count
    turn = shortest_turn(knots[count - 1, YAW], heading)
    duration, ramp = rest_to_rest(abs(turn), robot.turn_rate, robot.turn_acceleration)
    return _add_phases(knots, count, (0.0, 0.0, turn), duration, ramp)


@kernel
def _fill_knots(roadmap: Roadmap, robot: Record, moves: Records, knots: Array) -> int:
    points, count, onward = roadmap.points, plain_int(1), math.nan
    knots[0, X], knots[0, Y] = points[robot.start, 0], points[robot.start, 1]
    knots[0, YAW] = robot.start_yaw
    for move in moves:
        edge, before = roadmap.edges[move.edge], count
        count = _add_turn(knots, count, robot, move.heading)
        wait = move.depart - knots[count - 1, TIME]
        if wait > BRIEFEST:
            count = _add_phases(knots, count, (0.0, 0.0, 0.0), wait, 0.0)
        backs = move.heading != edge.heading
        speed = robot.reverse_speed if backs else robot.speed
        ramp = rest_to_rest(edge.length, speed, robot.acceleration)[1]
        if count == before and ramp == 0 and abs(edge.heading - onward) < 1e-9:
            count -= 1  # straight on, so the last step only grows
        last, onward = knots[count - 1], edge.heading
        change = points[edge.target, 0] - last[X], points[edge.target, 1] - last[Y], 0.0
        count = _add_phases(knots, count, change, move.arrive - last[TIME], ramp)
    return _add_turn(knots, count, robot, robot.goal_yaw)


@kernel
def _fill_controls(
    step_control: int, parameters: Array, times: Array, states: Array, controls: Array
) -> None:
    for step in range(len(controls)):
        duration = times[step + 1] - times[step]
        call_model(
            step_control, (states[step], states[step + 1], duration, parameters, controls[step])
        )
