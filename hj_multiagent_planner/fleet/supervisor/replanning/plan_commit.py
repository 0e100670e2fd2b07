"""Puts a solved plan into the schedule, unless the fleet has moved on or a switch is unsafe."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from ....problem import Plan, Trajectory
from ..active_plan import ActivePlan
from ..fleet_state import FleetState
from ..grants.dispatch import grantable
from ..grants.reservation import Reservation
from ..robot import Mode, Robot
from .collision_checker import check_still_obstacles
from .replan_request import ReplanRequest, Splice, is_waiting

DELIVERY_SHARE = 0.75  # of the latency, that must be left before the splice
SHORTEST_STEP = 1e-4  # s


class Verdict(Enum):
    COMMITTED = auto()
    OUTDATED = auto()  # one of its robots has changed
    LATE = auto()  # a robot would pass its splice before it had the trajectory
    REJECTED = auto()  # it would deadlock, or a robot could not stop on it in time


def splice_lead(fleet: FleetState, robot: Robot) -> float:
    """Seconds from a commit until the robot can be counted on to have the trajectory."""
    return fleet.lease.switch_time if robot.link is robot.lease else fleet.settings.latency


def commit(fleet: FleetState, request: ReplanRequest, solved: Plan, now: float) -> Verdict:
    """All of the request's robots get their trajectories, or none does."""
    if fleet.hold is not None or not all(_still_fits(fleet, it) for it in request.splices):
        return Verdict.OUTDATED
    fleet.forecast(now)
    if any(_is_late(fleet, splice, now) for splice in request.splices):
        return Verdict.LATE
    changes = [
        (splice, _active_plan(splice, part, request, now))
        for splice, part in zip(request.splices, solved.agents, strict=True)
        if splice.robot.plan is not None or len(part.times) > 1
    ]
    replaced = tuple(splice.robot.reservation for splice, _ in changes)
    branches = [_branch(splice) for splice, _ in changes]
    added = [region for branch in branches for region in branch]
    for region in added:
        fleet.schedule.add(region, replaced=replaced)
    certified = request.due | {it.reservation.key: it.reservation.due for _, it in changes}
    for splice, plan in changes:
        held = plan.reservation
        first = 0 if splice.plan_time is None else held.index_after(plan.splice - plan.offset)
        fleet.schedule.add(held, splice=first, planned_round=certified, replaced=replaced)
        added.append(held)
        check_still_obstacles(fleet, plan)
    fleet.forecast(now, without=replaced)
    earlier_regions = [list(splice.robot.regions) for splice, _ in changes]
    if not all(_can_take_over(fleet, splice, plan) for splice, plan in changes):
        for (splice, _), regions in zip(changes, earlier_regions, strict=True):
            added += splice.robot.regions[len(regions) :]
            splice.robot.regions = regions
        for reservation in added:
            fleet.schedule.remove(reservation)
        return Verdict.REJECTED
    for (splice, plan), branch, regions in zip(changes, branches, earlier_regions, strict=True):
        _install(fleet, splice.robot, plan, [*branch, *regions], now)
    if any(splice.robot.link is splice.robot.lease for splice, _ in changes):
        fleet.renumber_lease(now + fleet.lease.switch_time)
    return Verdict.COMMITTED


def _still_fits(fleet: FleetState, splice: Splice) -> bool:
    robot = splice.robot
    return (
        fleet.robots.get(robot.name) is robot
        and (robot.version, robot.destination) == (splice.version, splice.destination)
        and robot.trouble is None
        and (splice.plan_time is not None or robot.plan is None or is_waiting(robot))
    )


def _is_late(fleet: FleetState, splice: Splice, now: float) -> bool:
    plan = splice.robot.plan
    if plan is None or splice.plan_time is None:
        return False
    reading = splice.robot.link.plan_time(plan, now)
    lead = DELIVERY_SHARE * splice_lead(fleet, splice.robot)
    stop = min(plan.hazard_stop, plan.reservation.reach, plan.mover_stop or plan.reservation.last)
    if (
        splice.robot.resumes
        and max(plan.until, plan.reservation.times[stop]) <= splice.plan_time + 1e-6
    ):
        return False  # it will wait at the splice
    return reading + lead > splice.plan_time


def _active_plan(
    splice: Splice, part: Trajectory, request: ReplanRequest, now: float
) -> ActivePlan:
    robot, old = splice.robot, splice.robot.plan
    if old is None or splice.plan_time is None:
        # A robot on the shared lease cannot begin late, so it is given time to get its plan.
        lead = robot.lease.switch_time if robot.link is robot.lease else 0.0
        start_time = max(request.time, now + lead)
        part = part if len(part.times) > 1 else _pause(robot, part)
        plan = ActivePlan(robot.agent, robot.controller, part, start_time, splice.destination)
        plan.reservation.due = request.time + plan.reservation.times
        plan.reservation.begin = start_time
    else:
        before = old.reservation
        offset = min(float(before.times[before.released]), splice.plan_time - 2 * SHORTEST_STEP)
        knot = float(old.trajectory.times[old.trajectory.step_at(offset + SHORTEST_STEP)])
        offset = max(offset, knot)
        whole = _continued(robot, old.trajectory, offset, splice.plan_time, part)
        start_time = request.time - (splice.plan_time - offset)
        if robot.link is robot.lease:
            start_time = old.start_time + offset
        plan = ActivePlan(robot.agent, robot.controller, whole, start_time, splice.destination)
        plan.previous_id, plan.offset, plan.splice = old.plan_id, offset, splice.plan_time
        plan.reading = max(old.reading - offset, 0.0)
        held = plan.reservation
        held.granted = held.index_after(
            min(float(before.times[before.granted]), plan.splice) - offset
        )
        held.due = start_time + held.times
        held.position = held.index(plan.reading)
        held.begin = now + float(held.times[held.position]) - plan.reading
    plan.checked = plan.planned_at = request.revision
    plan.reservation.reach = plan.reservation.last
    return plan


def _pause(robot: Robot, part: Trajectory) -> Trajectory:
    """A trajectory that stays where it is, for a robot that is at its destination already."""
    states, controls = np.repeat(part.states, 2, axis=0), robot.controller.rest_control[None]
    return Trajectory(part.name, np.array([0.0, 0.1]), states, controls)


def _continued(
    robot: Robot, old: Trajectory, offset: float, splice: float, new: Trajectory
) -> Trajectory:
    """`old` from `offset` to `splice`, then `new`. With it a follower can switch at once."""
    model, length = robot.agent.model, splice - offset
    rest = old.after(model, offset)
    kept = int(np.count_nonzero(rest.times < length - SHORTEST_STEP))
    controls = [it.reshape(-1, model.control_size) for it in (rest.controls[:kept], new.controls)]
    return Trajectory(
        new.name,
        np.concatenate([rest.times[:kept], new.times + (length if kept else 0.0)]),
        np.vstack([rest.states[:kept], new.states]),
        np.vstack(controls),
    )


def _branch(splice: Splice) -> list[Reservation]:
    """What the robot was granted on its old plan stays its own until it confirms the new one."""
    robot, held = splice.robot, splice.robot.reservation
    first = held.released if splice.plan_time is None else held.index(splice.plan_time)
    if robot.plan is None or first >= held.granted:
        return []
    return [Reservation.region(robot.agent, held.states[first : held.granted + 1], passing=True)]


def _can_take_over(fleet: FleetState, splice: Splice, plan: ActivePlan) -> bool:
    """Whether the plan gets through, and its first grant lets the robot switch and then stop."""
    robot, held = splice.robot, plan.reservation
    if held.reach < held.last:
        return False
    plan.until = grantable(fleet, robot, plan, False)
    held.granted = max(held.granted, held.index_after(plan.until))
    if plan.until >= plan.duration:
        return True
    run_out = plan.reading + splice_lead(fleet, robot) + plan.ramp / 2
    if not robot.resumes:
        return plan.until >= max(run_out, plan.splice - plan.offset + plan.ramp / 2)
    if splice.plan_time is None or robot.plan is None:
        return True
    return plan.until >= min(run_out, robot.plan.until - plan.offset)


def _install(
    fleet: FleetState, robot: Robot, plan: ActivePlan, branch: list[Reservation], now: float
) -> None:
    fleet.schedule.remove(robot.reservation)
    robot.regions = [region for region in robot.regions if region not in branch]
    robot.plan, robot.reservation, robot.branch = plan, plan.reservation, branch
    robot.mode, robot.version, robot.advanced_at = Mode.DRIVING, robot.version + 1, now
    robot.shown, plan.offered_at = (plan.start_time, plan.trajectory), now
    robot.is_parked = False
    if robot.link is robot.grants:
        plan.plan_id = fleet.next_plan_id()
    if robot.order is not None:
        robot.order.arrived = False
    fleet.layout += 1
