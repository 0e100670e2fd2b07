"""Placing and withdrawing orders."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ....problem import Agent, InvalidInput
from ...status import Code, Rejected
from ..fleet_state import FleetState
from ..replanning.review import goal_holder, shares_goal
from ..robot import Mode, Robot
from ..summary import has_failed
from .goals import goal_fault
from .order import Attempts, Order

_numbers = itertools.count()


def new_order(agent: Agent, goal: Sequence[float], rates: list[int]) -> Order:
    """Raises Rejected unless the goal is one of this agent's, and at rest."""
    try:
        agent = replace(agent, goal=tuple(goal))
    except InvalidInput as error:
        raise Rejected(Code.INVALID_INPUT, str(error), agent.name) from None
    if agent.goal_state[rates].any():
        message = f"the goal of {agent.name} must be at rest, since the robot stays there"
        raise Rejected(Code.INVALID_INPUT, message, agent.name)
    return Order(agent, next(_numbers))


def check_orders(fleet: FleetState, orders: Sequence[Order]) -> None:
    """Raise Rejected for a goal that can never be reached, or that is another robot's."""
    standing = {name: it.order for name, it in fleet.robots.items() if it.order is not None}
    standing |= {order.agent.name: order for order in orders}
    for order in orders:
        agent = order.agent
        if fault := goal_fault(agent, fleet.store, fleet.bounds, detected=False):
            raise Rejected(fault.code, fault.message, fault.agent)
        for name, other in () if fleet.settings.queue_for_goals else standing.items():
            if other is not order and not other.withdrawn and shares_goal(order, other):
                message = f"the goal of {agent.name} overlaps the goal of {name}"
                raise Rejected(Code.GOAL_OCCUPIED, message, agent.name)


def place(fleet: FleetState, orders: Sequence[Order], now: float) -> None:
    """An order that repeats a robot's present one changes nothing, unless that has failed."""
    placed = []
    for order in orders:
        robot = fleet.robots[order.agent.name]
        old = robot.order
        if (
            old is None
            or old.withdrawn
            or old.agent != order.agent
            or has_failed(fleet, robot, now)
        ):
            _start_afresh(robot, order)
            robot.trouble_since = max(robot.trouble_since, now - fleet.settings.patience / 2)
            placed.append(order)
    for order in placed if fleet.settings.queue_for_goals else ():
        if (holder := goal_holder(fleet, order, now)) is not None:
            order.queued_behind = holder.name
            fleet.log(now, "info", f"{order.agent.name} queues for the goal of {holder.name}")


def withdraw(fleet: FleetState, robot: Robot, now: float) -> None:
    """The robot stops and stays. If its order had failed, the status goes on saying so."""
    order = robot.order
    if order is not None and has_failed(fleet, robot, now) and order.obstruction is not None:
        order.withdrawn = True
        order.obstruct(order.obstruction, now)
    else:
        order = None
    _start_afresh(robot, order)
    if robot.mode is Mode.DRIVING:
        fleet.revoke(robot, now, f"the goal of {robot.name} was withdrawn")


def _start_afresh(robot: Robot, order: Order | None) -> None:
    robot.order, robot.attempts, robot.strikes = order, Attempts(), 0
    robot.holding_pose, robot.home, robot.evading = None, None, False
