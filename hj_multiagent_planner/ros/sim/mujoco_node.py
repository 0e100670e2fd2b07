"""The plant node of `--physics mujoco`: the ideal plants' topics, and the engine's contacts."""

from dataclasses import fields
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from ... import msg
from ...problem import InvalidInput, Scenario
from ...sim.mujoco_world import MujocoWorld
from ...sim.plant import Imperfections
from ..common import qos
from ..common.clock import now, seconds
from ..common.parameter_table import within
from ..common.parameters import Parameters
from ..common.subscriptions import InputGuard, PolledSubscription
from ..conversions.obstacles import detection
from .plant_node import PlantTopics
from .scenario_start import ScenarioStart


class MujocoNode(Node):
    def __init__(self, scenario: Scenario, **node_options: Any) -> None:
        super().__init__("plant", **node_options)
        parameters = Parameters(self)
        rate = parameters.declare("rate", within(10, 500))
        for field in fields(Imperfections):
            parameters.declare(field.name, _unset)
        self._scenario, self._guard, self._scenario_start = (
            scenario,
            InputGuard(self),
            ScenarioStart(self),
        )
        self._robots = [PlantTopics(self, parameters, a) for a in scenario.agents]
        self._drops = PolledSubscription(self, msg.ObstacleArray, "sim/obstacles", qos.latched())
        self._contacts = self.create_publisher(String, "sim/contacts", qos.latched(100))
        self._reset(now(self))
        parameters.warn_of_misspellings()
        self.create_timer(1 / rate, self._tick)

    def _reset(self, time: float) -> None:
        self._world, self._time = MujocoWorld(self._scenario, time), time
        self._dropped: set[str] = set()
        self._contacts_sent = 0

    def _tick(self) -> None:
        time = now(self)
        if time < self._time:
            self._reset(time)
        self._time, self._world.epoch = time, self._scenario_start.get()
        self._guard.drain(self._drops, self._add_obstacles)
        self._world.advance(time)
        for topics in self._robots:
            topics.exchange(self._world.robots[topics.agent.name], time, self._guard)
        for contact in self._world.contacts[self._contacts_sent :]:
            self.get_logger().error(str(contact))
            self._contacts.publish(String(data=str(contact)))
        self._contacts_sent = len(self._world.contacts)

    def _add_obstacles(self, message: msg.ObstacleArray) -> None:
        for entry in message.obstacles:
            obstacle = detection(entry, seconds(message.header.stamp)).obstacle
            if obstacle is not None and entry.id not in self._dropped:
                self._dropped.add(entry.id)
                self._world.add_obstacle(entry.id, obstacle)


def _unset(value: float) -> None:
    if value:
        raise InvalidInput("is for the ideal plants; leave it out with --physics mujoco")


def create(scenario: Scenario, **node_options: Any) -> Node:
    return MujocoNode(scenario, **node_options)
