"""A robot's path as it is published: a start time, and a trajectory of due times."""

from __future__ import annotations

import numpy as np

from ...problem import Array, Trajectory
from .active_plan import ActivePlan
from .robot import Robot

STOP_SAMPLES = 12

Path = tuple[float, Trajectory]


def delayed_path(plan: ActivePlan) -> Path:
    """What is left of a plan, at the times of the forecast."""
    held, trajectory = plan.reservation, plan.trajectory
    ahead = trajectory.times >= min(plan.reading, plan.duration)
    due = np.interp(trajectory.times[ahead], held.times, held.due)
    return _path(trajectory.name, due, trajectory.states[ahead])


def stopping_path(robot: Robot, brake_time: float, now: float) -> Path | None:
    """The way to rest of a robot that brakes at `brake_time`; None if it never set off."""
    plan = robot.plan
    if plan is None or not plan.reservation.released:
        return None
    braking = min(plan.reading + brake_time - now, max(plan.until - plan.ramp / 2, plan.reading))
    duration = braking - plan.reading + robot.controller.stop_duration(plan.ramp)
    elapsed = np.linspace(0.0, duration, 2 * STOP_SAMPLES + 1)
    if plan.is_paused:
        return _path(robot.name, np.array([now]), robot.pose.state[None])
    return _path(robot.name, now + elapsed, plan.reference.states(plan.reading + elapsed, braking))


def _path(name: str, due: Array, states: Array) -> Path:
    """A path has no controls; a trajectory needs a row for each step."""
    return float(due[0]), Trajectory(name, due - due[0], states, np.zeros((len(due) - 1, 1)))
