"""The plant node: simulated robots that take commands and publish odometry."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node

from ... import msg
from ...problem import Agent
from ...problem.values import number, vector
from ...sim.plant import Imperfections, Plant
from ..common import qos
from ..common.clock import now
from ..common.parameters import Parameters
from ..common.subscriptions import InputGuard, PolledSubscription
from ..conversions.odometry import blank_odometry, fill_odometry
from ..conversions.transforms import xyz
from ..launch.description import chosen_agents


class PlantNode(Node):
    def __init__(self, **node_options: Any) -> None:
        super().__init__("plant", **node_options)
        parameters = Parameters(self)
        scenario, declare = parameters.scenario(), parameters.declare
        names = declare("agents")
        rate = declare("rate")
        self._seed = declare("seed")
        self._imperfections = Imperfections(
            noise=declare("noise"),
            lag=declare("lag"),
            model_error=declare("model_error"),
        )
        self._guard = InputGuard(self)
        self._robots = [
            PlantTopics(self, agent, parameters["frame_id"], self._imperfections.noise > 0)
            for agent in chosen_agents(scenario, names) or scenario.agents
        ]
        self._plants: list[Plant] = []
        self._time = np.inf
        parameters.warn_of_misspellings()
        self.create_timer(1 / rate, self._tick)

    def _tick(self) -> None:
        time = now(self)
        if time < self._time:  # the first tick, or the clock was reset
            self._plants = [
                Plant(robot.agent, time, self._imperfections, self._seed + index)
                for index, robot in enumerate(self._robots)
            ]
        self._time = time
        for robot, plant in zip(self._robots, self._plants, strict=True):
            plant.advance(time)
            robot.exchange(plant, time, self._guard)


class PlantTopics:
    """One simulated robot's commands in and odometry out."""

    def __init__(self, node: Node, agent: Agent, frame_id: str, noisy: bool = False) -> None:
        self.agent, self._noisy, name = agent, noisy, agent.name
        self._twists = PolledSubscription(node, Twist, f"{name}/cmd_vel", qos.best_effort())
        self._controls = PolledSubscription(
            node, msg.AgentControl, f"{name}/control", qos.best_effort()
        )
        self._odometry = node.create_publisher(Odometry, f"{name}/odom", qos.recorded())
        self._truth = node.create_publisher(Odometry, f"{name}/ground_truth", qos.recorded())
        self._message = blank_odometry(name, frame_id)

    def exchange(self, plant: Any, time: float, guard: InputGuard) -> None:
        """Pass on the commands that have come, and publish the plant's state at `time`."""
        model = self.agent.model

        def take_twist(twist: Twist) -> None:
            yaw_rate = number("angular.z", twist.angular.z)
            plant.command_twist(xyz("linear", twist.linear), yaw_rate, time)

        def take_control(message: msg.AgentControl) -> None:
            control = vector("control", list(message.control), (model.control_size,))
            plant.command(np.array(control), time)

        guard.drain(self._twists, take_twist)
        guard.drain(self._controls, take_control)
        control = getattr(plant, "control", np.zeros(model.control_size))
        self._odometry.publish(fill_odometry(self._message, model, time, plant.measure(), control))
        if self._noisy or self._truth.get_subscription_count():
            self._truth.publish(fill_odometry(self._message, model, time, plant.state, control))
