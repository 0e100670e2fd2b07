"""The plant node: simulated robots that take commands and publish odometry."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node

from ... import msg
from ...problem import Agent
from ...problem.values import vector
from ...sim.plant import Imperfections, Plant
from ..common import qos
from ..common.clock import now
from ..common.parameters import Parameters
from ..common.robot_interface import CommandInterface, command_interface, odometry_interface
from ..common.subscriptions import InputGuard, PolledSubscription
from ..conversions import crazyswarm
from ..conversions.odometry import blank_odometry, fill_odometry
from ..conversions.transforms import IDENTITY
from ..launch.description import chosen_agents
from .plant_commands import CommandReader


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
            PlantTopics(self, parameters, agent, self._imperfections.noise > 0)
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
    """One simulated robot's commands in and odometry out, as the parameters describe its driver."""

    def __init__(
        self, node: Node, parameters: Parameters, agent: Agent, noisy: bool = False
    ) -> None:
        self.agent, name, frame_id = agent, agent.name, parameters["frame_id"]
        commands = command_interface(parameters, agent)
        self._interface = odometry_interface(parameters, agent)
        control_topic = f"{name}/control"
        if commands.form == "control":
            control_topic = commands.topic
            commands = CommandInterface("twist", f"{name}/cmd_vel", Twist, 0.0)
        self._reader = CommandReader(agent.model, commands, self._interface.origin or IDENTITY)
        stream = qos.best_effort()
        self._commands = PolledSubscription(node, commands.message_type, commands.topic, stream)
        self._controls = PolledSubscription(node, msg.AgentControl, control_topic, stream)
        self._odometry = node.create_publisher(Odometry, self._interface.topic, qos.recorded())
        self._truth = node.create_publisher(Odometry, f"{name}/ground_truth", qos.recorded())
        self._needs_truth = noisy or self._interface != (f"{name}/odom", None, False)
        own_frame = parameters.declare("odom_frame") if self._interface.origin else frame_id
        self._message = blank_odometry(name, own_frame)
        self._true_message = blank_odometry(name, frame_id)

    def exchange(self, plant: Any, time: float, guard: InputGuard) -> None:
        """Pass on the commands that have come, and publish the plant's state at `time`."""
        model, origin = self.agent.model, self._interface.origin

        def take_command(message: Any) -> None:
            plant.command_twist(*self._reader.twist(message, plant.state), time)

        def take_control(message: msg.AgentControl) -> None:
            control = vector("control", list(message.control), (model.control_size,))
            plant.command(np.array(control), time)

        guard.drain(self._commands, take_command)
        guard.drain(self._controls, take_control)
        control = getattr(plant, "control", np.zeros(model.control_size))
        fill_odometry(self._message, model, time, plant.measure(), control, origin)
        if self._interface.is_crazyswarm:
            crazyswarm.as_cpp_server_sends(self._message, self.agent.name)
        self._odometry.publish(self._message)
        if self._needs_truth or self._truth.get_subscription_count():
            truth = fill_odometry(self._true_message, model, time, plant.state, control)
            self._truth.publish(truth)
