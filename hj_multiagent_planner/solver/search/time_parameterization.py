"""From a route driven at full speed to an evenly timed guess of the states."""

import math

import numpy as np

from ...problem import Array
from ..interpolation import interpolate
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .direct_routes import TIME, YAW, X, Y


def run_up_from(vehicle: Vehicle, state: Array) -> float:
    """The time from rest to full speed that loses as much ground as speeding up from `state`."""
    if not vehicle.run_up:
        return 0.0
    return vehicle.run_up * max(0.0, 1 - vehicle.endpoint_speed(state) / vehicle.speed) ** 2


def _pause_at_cusps(route: Array, pause: float) -> Array:
    """Even steps would cut a short reversal out, and a steered car cannot do without it."""
    moves, yaws = route[1:] - route[:-1], route[:-1, YAW]
    onward = moves[:, X] * np.cos(yaws) + moves[:, Y] * np.sin(yaws)
    cusps = np.flatnonzero(onward[1:] * onward[:-1] < 0) + 1
    if not cusps.size:
        return route
    rows = np.sort(np.concatenate([np.arange(len(route)), cusps]))
    paused = route[rows]
    paused[:, TIME] += pause * (np.arange(len(rows)) - rows)
    return paused


def as_motion(vehicle: Vehicle, route: Array, detail: float = 1.0) -> TimedPath:
    """The route at even times, with time to speed up and to slow down."""
    agent = vehicle.agent
    if len(route) == 1 and vehicle.is_at_goal(agent.start_state):
        return TimedPath.at_rest(vehicle)
    if vehicle.steering.turning_radius:
        route = _pause_at_cusps(route, vehicle.dt / detail)
    cruise = float(route[-1, TIME])
    run_up, run_down = (
        run_up_from(vehicle, state) for state in (agent.start_state, agent.goal_state)
    )
    if run_up + run_down > 2 * cruise:  # too short to reach full speed
        peak = max(0.3, math.sqrt(2 * cruise / (run_up + run_down)))
        run_up, run_down, cruise = run_up * peak, run_down * peak, cruise / peak
    duration = max(cruise + (run_up + run_down) / 2, vehicle.least_time, vehicle.dt)
    steps = vehicle.steps_for(duration, detail)
    times = progress = np.arange(steps + 1, dtype=np.float64) * (duration / steps)
    if run_up + run_down:
        ramps = (times + 1e-9) / (run_up + 1e-9), (times[::-1] + 1e-9) / (run_down + 1e-9)
        speeds = np.minimum(1, np.minimum(*ramps))
        progress = np.concatenate([[0], np.cumsum(speeds[1:] + speeds[:-1])])
    poses = interpolate(
        progress * (route.item(-1, TIME) / progress.item(-1)), route[:, TIME], route[:, X:]
    )
    states = vehicle.model.states_along(poses, duration / steps)
    return TimedPath(vehicle, times, states, np.zeros(steps + 1), is_even=True)
