"""Robots that join, robots that leave, and followers whose robots are not in the fleet."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...problem import Agent, InvalidInput, Sphere
from ...problem.agent import ROS_NAME
from ...problem.scenario import MAX_AGENTS
from ..perception.detection import Detection, robot_id
from ..protocol.messages import Progress
from ..status import Code, FaultReport, Rejected
from ..tracking.controllers import controller_for
from .fleet_state import FleetState
from .orders import placing
from .orders.order import Order
from .robot import Robot

STRANGER_MEMORY = 3.0  # s; a follower that gets no grants says so every second


class Membership:
    def __init__(self, fleet: FleetState) -> None:
        self.fleet = fleet
        self.joined: dict[str, Agent] = {}
        self.left: set[str] = set()
        self._stranger: tuple[float, FaultReport | None] = (-math.inf, None)
        self._named: set[str] = set()

    def checked_orders(self, agents: Sequence[Agent]) -> list[Order]:
        """The newcomers' first orders. Raises Rejected if any of them cannot join."""
        fleet = self.fleet
        for agent in agents:
            if agent.name in fleet.robots:
                message = f"{agent.name} is in the fleet already"
                raise Rejected(Code.INVALID_INPUT, message, agent.name)
        if len(fleet.robots) + len(agents) > MAX_AGENTS:
            raise Rejected(Code.INVALID_INPUT, f"a fleet has at most {MAX_AGENTS} robots")
        first = [
            placing.new_order(it, it.goal, controller_for(it.model, fleet.settings).rates)
            for it in agents
        ]
        placing.check_orders(fleet, first)
        return first

    def join(self, agents: Sequence[Agent], now: float) -> None:
        first = self.checked_orders(agents)
        for agent in agents:
            self.add(agent)
            self.fleet.log(now, "info", f"{agent.name} joined")
        placing.place(self.fleet, first, now)

    def add(self, agent: Agent) -> None:
        self.fleet.store.remove(robot_id(agent.name))
        self.fleet.add_robot(agent)
        self.joined[agent.name] = agent
        self._named.discard(agent.name)

    def leave(self, robot: Robot, now: float) -> None:
        fleet, name, plan = self.fleet, robot.name, robot.plan
        if len(fleet.robots) == 1:
            raise Rejected(Code.INVALID_INPUT, f"{name} is the last agent, and cannot leave", name)
        if robot.pose.is_fresh(now):
            place = robot.pose.state if plan is None else plan.reference.curve.state(plan.until)
            fleet.store.add(robot_id(name), robot.body(place), now)
        fleet.remove_robot(robot, now)
        self.joined.pop(name, None)
        self.left.add(name)
        fleet.log(now, "info", f"{name} left")

    def note_stranger(self, progress: Progress, now: float) -> None:
        """A robot that the planner does not know is still a body, so it becomes an obstacle."""
        fleet, name = self.fleet, progress.agent
        if name in fleet.robots:
            return
        if not ROS_NAME.fullmatch(name):
            raise Rejected(Code.INVALID_INPUT, f"{name!r} is not the name of an agent")
        if progress.position and progress.at_rest:
            try:
                body = Sphere(progress.position, progress.reach, name=name)
            except InvalidInput as error:
                raise Rejected(Code.INVALID_INPUT, f"the place of {name}: {error}") from None
            fleet.store.record(Detection(robot_id(name), now, body), now)
        if name not in self.left:
            message = f"a follower runs for {name}, which is not in the fleet; call planner/join"
            self._stranger = now, FaultReport(Code.UNKNOWN_AGENT, message, name)
            if name not in self._named and len(self._named) < MAX_AGENTS:
                self._named.add(name)
                fleet.log(now, "fault", message)

    def stranger_fault(self, now: float) -> FaultReport | None:
        heard, fault = self._stranger
        if fault is None or fault.agent in self.fleet.robots:
            return None
        return fault if abs(now - heard) < STRANGER_MEMORY else None
