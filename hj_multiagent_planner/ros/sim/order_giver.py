"""Gives a simulated fleet further orders, as a warehouse's own software would."""

import math
import random
from typing import Any

from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future

from ... import msg
from ...action import Navigate
from ...problem import Agent, Scenario, Vector
from .recorder import Recorder


class OrderGiver:
    """Sends each robot that is done to a free station: any robot's start or goal."""

    def __init__(self, recorder: Recorder, scenario: Scenario, count: int) -> None:
        self._recorder, self._agents, self._chance = recorder, scenario.agents, random.Random(0)
        self._left = {agent.name: count for agent in scenario.agents}
        self._goals = {agent.name: _place(agent, agent.goal) for agent in scenario.agents}
        self._orders: dict[str, Future] = {}  # for the acceptance of each, then for its result
        self._client: ActionClient = ActionClient(recorder, Navigate, "planner/navigate")
        self._executor = SingleThreadedExecutor(context=recorder.context)
        self._executor.add_node(recorder)
        self.fault: msg.Fault | None = None  # of an order that failed

    @property
    def is_done(self) -> bool:
        return not self._orders and not any(self._left.values())

    def update(self, status: msg.PlannerStatus) -> None:
        for _ in range(4 + 4 * len(self._orders)):
            self._executor.spin_once(0)
        done = {it.name for it in status.agents if it.arrived}
        for agent in self._agents:
            if agent.name in self._orders:
                self._follow(agent.name)
            elif self._left[agent.name] and agent.name in done and self._client.server_is_ready():
                self._send(agent)

    def close(self) -> None:
        self._executor.remove_node(self._recorder)
        self._client.destroy()

    def _follow(self, name: str) -> None:
        if not self._orders[name].done():
            return
        answer: Any = self._orders.pop(name).result()
        if hasattr(answer, "get_result_async"):
            self._orders[name] = answer.get_result_async()
        elif answer.result.fault.code not in (msg.Fault.NONE, msg.Fault.PREEMPTED):
            self.fault = answer.result.fault

    def _send(self, agent: Agent) -> None:
        alike = [it for it in self._agents if it.model.space == agent.model.space]
        stations = [_place(it, end) for it in alike for end in (it.start, it.goal)]
        free = [
            station
            for station in stations
            if all(
                math.dist(station, self._goals[it.name]) > 1.5 * (agent.reach + it.reach)
                for it in self._agents
            )
        ]
        self._left[agent.name] -= 1
        if free:
            self._goals[agent.name] = station = self._chance.choice(free)
            goal = msg.AgentGoal(agent=agent.name, free_yaw=True)
            position = goal.pose.pose.position
            position.x, position.y, position.z = station
            self._orders[agent.name] = self._client.send_goal_async(Navigate.Goal(goals=[goal]))


def _place(agent: Agent, end: Vector) -> Vector:
    return (*end[: agent.model.space], 0.0, 0.0)[:3]
