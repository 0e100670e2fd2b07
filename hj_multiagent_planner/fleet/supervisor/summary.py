"""Sums the fleet up as a status."""

from __future__ import annotations

import math

from ..status import AgentStatus, FaultReport, Phase
from .fleet_state import FleetState
from .robot import Mode, Robot


def has_arrived(robot: Robot) -> bool:
    """Whether it stands on the goal of its order. A robot without an order has not arrived."""
    order = robot.order
    at_home = robot.mode is Mode.STANDING and robot.holding_pose is None
    return order is not None and order.arrived and at_home and robot.trouble is None


def fault_of(robot: Robot) -> FaultReport | None:
    return robot.trouble or (None if robot.order is None else robot.order.obstruction)


def has_failed(fleet: FleetState, robot: Robot, now: float) -> bool:
    """Whether its trouble, or what obstructs its order, has outlasted the patience."""
    if robot.trouble is not None and now - robot.trouble_since > fleet.settings.patience:
        return True
    return robot.order is not None and robot.order.has_failed(now)


def phase_of(fleet: FleetState, now: float) -> tuple[Phase, FaultReport | None]:
    """What the fleet is doing, and the fault that matters most."""
    phases, arrivals = set(), False
    trouble = obstruction = None
    for robot in fleet.robots.values():
        phases.add(_phase_of(fleet, robot, now))
        arrivals = arrivals or has_arrived(robot)
        trouble = trouble or robot.trouble
        obstruction = obstruction or (robot.order.obstruction if robot.order else None)
    hold = fleet.hold
    fault = hold or trouble or obstruction
    if fleet.latch is not None:
        return Phase.STOPPED, fault
    if hold is not None:
        moving = any(_is_moving(robot) for robot in fleet.robots.values())
        return Phase.BRAKING if moving else Phase.WAITING, fault
    for phase in (Phase.MOVING, Phase.BRAKING, Phase.PLANNING, Phase.WAITING, Phase.FAILED):
        if phase in phases:
            return phase, fault
    return Phase.ARRIVED if arrivals else Phase.IDLE, fault


def _is_moving(robot: Robot) -> bool:
    plan = robot.plan
    if plan is None or robot.trouble is not None:
        return False
    return not plan.is_paused or plan.reading >= plan.duration - 1e-6


def _phase_of(fleet: FleetState, robot: Robot, now: float) -> Phase:
    order = robot.order
    if _is_moving(robot):
        return Phase.MOVING if robot.mode is Mode.DRIVING else Phase.BRAKING
    if has_failed(fleet, robot, now):
        return Phase.FAILED
    if fault_of(robot) is not None or robot.mode is Mode.STOPPING:
        return Phase.WAITING
    if robot.needs_plan or robot.solving:
        return Phase.PLANNING
    has_order = order is not None and not order.withdrawn
    if robot.mode is Mode.DRIVING or robot.evading or (has_order and not has_arrived(robot)):
        return Phase.WAITING
    return Phase.IDLE


def agent_status(fleet: FleetState, robot: Robot, now: float) -> AgentStatus:
    plan, order, space = robot.plan, robot.order, robot.agent.model.space
    position, distance, time = robot.pose.state[:space], 0.0, 0.0
    if plan is not None and robot.mode is Mode.DRIVING:
        held = plan.reservation
        distance, position = plan.length_from(held.position), held.states[-1, :space]
        time = max(plan.duration - plan.reading, float(held.due[held.reach]) - now)
    if order is not None:
        distance += math.dist(position, order.agent.goal_state[:space])
    failed = has_failed(fleet, robot, now)
    return AgentStatus(has_arrived(robot), fault_of(robot), distance, time, robot.error, failed)
