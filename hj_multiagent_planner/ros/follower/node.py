"""The follower node, which runs on a robot. It imports no solver and compiles nothing."""

from typing import Any

from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node

from ... import msg
from ...fleet.follower import Follower
from ...fleet.messages import FollowerState, Report
from ...problem import Agent, InvalidInput
from ..common import qos
from ..common.clock import now, seconds
from ..common.frames import Frames, OdometryInput
from ..common.parameters import Parameters
from ..common.subscriptions import InputGuard, PolledSubscription
from ..conversions import protocol
from ..launch.description import chosen_agents
from .commands import CommandOutput

REPORT_RATE = 20.0  # Hz
FLUSH_TIME = 0.2  # s that a robot has to acknowledge the last stop
STOP_CAUSES = {
    FollowerState.NO_ODOMETRY: "it has no odometry",
    FollowerState.FROZEN_ODOMETRY: "its odometry does not move with it",
    FollowerState.OFF_PATH: "it has left its path",
}


class FollowerNode(Node):
    """Drives one robot, or several where many are simulated."""

    def __init__(self, **node_options: Any) -> None:
        super().__init__("follower", **node_options)
        self._robots: list[_Robot] = []  # rclpy destroys a node whose start has failed, too
        parameters = Parameters(self)
        scenario = parameters.scenario()
        names = parameters.declare("agents")
        rate = parameters.declare("rate")
        frames = Frames(self, parameters, len(scenario.agents))
        self._guard = InputGuard(self)
        self._heartbeats = PolledSubscription(
            self, msg.Heartbeat, "planner/heartbeat", qos.best_effort()
        )
        self._robots = [
            _Robot(self, parameters, frames, agent, self._guard)
            for agent in chosen_agents(scenario, names) or scenario.agents
        ]
        parameters.warn_of_misspellings()
        self._ticks, self._ticks_per_report = 0, max(1, int(rate / REPORT_RATE))
        self.create_timer(1 / rate, self._tick)

    def _tick(self) -> None:
        beats = self._heartbeats.take()
        self._ticks += 1
        for robot in self._robots:
            robot.step(beats, report=self._ticks % self._ticks_per_report == 0)

    def destroy_node(self) -> None:
        """Many bases keep their last command for ever, so the last one is a stop."""
        for robot in self._robots:
            robot.output.publish(robot.follower.halt(), now(self))
        for robot in self._robots:
            robot.output.flush(Duration(seconds=FLUSH_TIME / len(self._robots)))
        self._robots = []
        super().destroy_node()


class _Robot:
    def __init__(
        self, node: Node, parameters: Parameters, frames: Frames, agent: Agent, guard: InputGuard
    ) -> None:
        self.follower = Follower(agent, parameters.settings())
        self._node, self._guard, self._frame_id = node, guard, frames.frame_id
        self._odometry = OdometryInput(node, parameters, frames, agent)
        self.output = CommandOutput(node, parameters, self._odometry)
        # The planner repeats an offer until it is acknowledged, far sooner than DDS would.
        topic = f"{agent.name}/trajectory"
        self._offers = PolledSubscription(node, msg.AgentTrajectory, topic, qos.best_effort(4))
        self._reports = node.create_publisher(
            msg.FollowerStatus, f"{agent.name}/follower", qos.best_effort()
        )
        self._state = FollowerState.NO_ODOMETRY

    def step(self, beats: list[msg.Heartbeat], report: bool) -> None:
        offers = self._offers.take()
        self._guard.drain(self._odometry.inbox, self._observe)
        self._guard.admit(self._offers.topic, offers, self._assign)
        self._guard.admit("planner/heartbeat", beats, self._hear)
        time = now(self._node)
        self.output.publish(self.follower.command(time), time)
        if report or offers:
            self._report(self.follower.report(time))

    def _observe(self, message: Odometry) -> None:
        state = self._odometry.state(message)
        self.follower.observe(seconds(message.header.stamp), state, now(self._node))

    def _assign(self, message: msg.AgentTrajectory) -> None:
        if message.header.frame_id != self._frame_id:
            raise InvalidInput(
                f"its frame is {message.header.frame_id!r}, but frame_id is {self._frame_id!r}"
            )
        self.follower.assign(protocol.assignment(message), now(self._node))

    def _hear(self, message: msg.Heartbeat) -> None:
        self.follower.hear(protocol.heartbeat(message), now(self._node))

    def _report(self, report: Report) -> None:
        self._reports.publish(protocol.report_msg(report))
        if report.state != self._state and report.state in STOP_CAUSES:
            self._node.get_logger().warning(f"{report.agent} stops: {STOP_CAUSES[report.state]}")
        self._state = report.state
