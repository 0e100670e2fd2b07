"""Grants for a vehicle that leaves its path to stop, such as a quadcopter that tilts slowly.

Its grant ends only at a stop that has been simulated, and it holds that stop's space too.
"""

from __future__ import annotations

import math

import numpy as np

from ....certificate import obstacle_gaps
from ...settings import STOP_GRID
from ..active_plan import ActivePlan
from ..fleet_state import FleetState
from ..orders.goals import is_inside, solids_near
from ..robot import Robot
from .reservation import Reservation

STOP_SAMPLES = 40


def checked_until(
    fleet: FleetState, robot: Robot, plan: ActivePlan, wanted: float, limit: float
) -> float:
    """The end of a checked stop: the first from `wanted` on, or the last up to `limit`.

    Both are plan times. If there is no such stop, the grant stays as it is.
    """
    _forget_passed(fleet, robot, plan)
    if wanted <= plan.until <= limit:
        return plan.until
    run_out, earliest = plan.ramp / 2, plan.reading + fleet.settings.latency
    first = max(1, math.ceil(max(earliest, plan.splice - plan.offset) / STOP_GRID))
    last = math.floor((min(limit, plan.duration - 1e-6) - run_out) / STOP_GRID)
    aim = max(first, math.ceil((wanted - run_out) / STOP_GRID))
    later, sooner = range(aim, last + 1), range(min(aim - 1, last), first - 1, -1)
    for step in later:
        if _take(fleet, robot, plan, step, rough=False):
            return step * STOP_GRID + run_out
    if limit >= plan.duration:
        return plan.duration
    # A stop that it flies badly still beats flying into something.
    for rough in (False, True) if plan.until > limit or not plan.until else (False,):
        for step in (*sooner, *later) if rough else sooner:
            if plan.until <= limit and step * STOP_GRID + run_out <= plan.until:
                break
            if _take(fleet, robot, plan, step, rough):
                return step * STOP_GRID + run_out
    return plan.until


def _take(fleet: FleetState, robot: Robot, plan: ActivePlan, step: int, rough: bool) -> bool:
    """Hold the space of the stop that begins at this step, if it can be used."""
    brake_time = step * STOP_GRID
    if step not in plan.stops:
        duration = robot.controller.stop_duration(plan.ramp)
        times = brake_time + np.linspace(0.0, duration, STOP_SAMPLES)
        region = Reservation.region(
            robot.agent, plan.reference.states(times, brake_time), passing=True
        )
        plan.stops[step] = region, plan.reference.can_stop(brake_time)
    region, flyable = plan.stops[step]
    if not (flyable or rough) or not _is_clear(fleet, robot, region):
        return False
    if region not in robot.regions:
        if not fleet.schedule.is_free(region):
            return False
        fleet.schedule.add(region)
        robot.regions.append(region)
    return True


def _is_clear(fleet: FleetState, robot: Robot, stop: Reservation) -> bool:
    settings, agent = fleet.settings, robot.agent
    if not is_inside(agent, stop.states, fleet.bounds, settings.change_threshold).all():
        return False
    gaps = obstacle_gaps(agent, stop.states, solids_near(fleet.store, stop.box, settings.margin))
    # One that is already nearer than the tolerance need only come no nearer.
    return not (gaps < np.minimum(settings.tracking_tolerance, gaps[0] / 2)).any()


def _forget_passed(fleet: FleetState, robot: Robot, plan: ActivePlan) -> None:
    """A robot that is seen past the start of a stop, and is not braking, will not fly it."""
    seen = float(plan.reservation.times[plan.reservation.released])
    for step in [step for step in plan.stops if step * STOP_GRID + fleet.settings.lease / 2 < seen]:
        region = plan.stops.pop(step)[0]
        if region in robot.regions:
            robot.regions.remove(region)
            fleet.schedule.remove(region)
