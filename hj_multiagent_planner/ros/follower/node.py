"""The follower node, which runs on a robot. It imports no solver and compiles nothing."""

import math
from time import monotonic
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher

from ... import msg
from ...fleet.protocol.follower import Follower
from ...fleet.protocol.messages import FollowerState, Heartbeat
from ...fleet.protocol.unstepped_clock import SMALLEST_STEP
from ...problem import Agent, InvalidInput
from ..common import qos
from ..common.clock import now, seconds
from ..common.frames import Frames, OdometryInput
from ..common.parameters import Parameters
from ..common.scan_input import ScanInputs
from ..common.subscriptions import InputGuard, PolledSubscription, agent_publisher
from ..conversions import protocol
from ..launch.description import chosen_agents
from .commands import CommandOutput

REPORT_PERIOD = 0.05  # s, in answer to heartbeats
STATUS_PERIOD = 0.3  # s between the same reports, once the planner no longer reads them
ANNOUNCEMENT_PERIOD = 1.0  # s, while no grants come
STANDING_TWIST = 1e-3  # m/s and rad/s
FLUSH_TIME = 0.2  # s that a robot has to acknowledge the last stop
STARTING = FollowerState.NO_ODOMETRY, FollowerState.NO_SCAN  # the first scan follows odometry
STOP_CAUSES = {
    FollowerState.NO_ODOMETRY: "it has no odometry",
    FollowerState.FROZEN_ODOMETRY: "its odometry does not move with it",
    FollowerState.OFF_PATH: "it has left its path",
    FollowerState.STALLED: "its wheels stand although it is commanded to drive",
    FollowerState.SECOND_PLANNER: "it hears two planners",
    FollowerState.OBSTRUCTED: "its scan shows something in its way",
    FollowerState.NO_SCAN: "it has no usable scan",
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
            self, msg.Heartbeat, "planner/heartbeat", qos.best_effort(4)
        )
        announcements = self.create_publisher(
            msg.Progress, "planner/followers", qos.best_effort(100)
        )
        self._robots = [
            _Robot(self, parameters, frames, agent, self._guard, announcements)
            for agent in chosen_agents(scenario, names) or scenario.agents
        ]
        parameters.warn_of_misspellings()
        self.create_timer(1 / rate, self._tick)

    def _tick(self) -> None:
        steady = monotonic()
        if not (time := now(self)):  # until /clock is first heard, every stamp would look wrong
            return
        # A pause between the two readings would look like a step of the clock.
        read_together = monotonic() - steady < SMALLEST_STEP / 4
        if read_together and not self.get_parameter("use_sim_time").value:
            for robot in self._robots:
                robot.follower.compare_clocks(time, steady)
        beats = [protocol.heartbeat(message) for message in self._heartbeats.take()]
        failure = None
        for robot in self._robots:
            try:
                robot.step(beats, time)
            except Exception as error:
                robot.stop_after_defect(time)
                failure = error
        if failure is not None:
            raise failure

    def on_defect(self, message: str) -> None:
        """`_tick` has stopped the robot concerned, and the node goes on."""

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
        self,
        node: Node,
        parameters: Parameters,
        frames: Frames,
        agent: Agent,
        guard: InputGuard,
        announcements: Publisher,
    ) -> None:
        self._node, self._guard, self._frame_id = node, guard, frames.frame_id
        self._odometry = OdometryInput(node, parameters, frames, agent)
        self._scans = ScanInputs(node, parameters, frames, self._odometry)
        self.follower = Follower(agent, parameters.settings(), self._scans.sensors)
        self.output = CommandOutput(node, parameters, self._odometry)
        # The planner repeats an offer until it is acknowledged, far sooner than DDS would.
        topic = f"{agent.name}/trajectory"
        self._offers = PolledSubscription(node, msg.AgentTrajectory, topic, qos.best_effort(4))
        self._reports = agent_publisher(
            node, msg.FollowerStatus, f"{agent.name}/follower", qos.best_effort()
        )
        self._grants = PolledSubscription(
            node, msg.Grant, f"{agent.name}/grant", qos.best_effort(4)
        )
        self._progress = agent_publisher(
            node, msg.Progress, f"{agent.name}/progress", qos.best_effort()
        )
        self._announcements = announcements
        self._sent_at: dict[str, float] = {}
        self._state = FollowerState.NO_ODOMETRY

    def step(self, beats: list[Heartbeat], time: float) -> None:
        follower, guard, offers = self.follower, self._guard, self._offers.take()
        guard.drain(self._odometry.inbox, lambda message: self._observe(message, time))
        self._scans.read(guard, lambda sensor, scan: follower.scan(sensor, scan, time))
        guard.admit(self._offers.topic, offers, lambda message: self._assign(message, time))
        guard.drain(self._grants, lambda message: follower.grant(protocol.grant(message), time))
        guard.admit("planner/heartbeat", beats, lambda beat: follower.hear(beat, time))
        self.output.publish(follower.command(time), time)
        state = self._state
        self._send_progress(time)
        period = STATUS_PERIOD if follower.takes_grants else REPORT_PERIOD
        if self._is_due("report", period, time) or offers or self._state != state:
            self._reports.publish(protocol.report_msg(follower.report(time)))

    def stop_after_defect(self, time: float) -> None:
        """A new follower has no trajectory, and the planner notices that it has started anew."""
        stop = self.follower.halt()
        self.follower = Follower(self.follower.agent, self.follower.settings, self._scans.sensors)
        self.output.publish(stop, time)

    def _observe(self, message: Odometry, time: float) -> None:
        state, twist = self._odometry.state(message), message.twist.twist
        speed = math.hypot(twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z)
        heading = self._odometry.scan_heading() if self._scans.inboxes else 0.0
        stamp = seconds(message.header.stamp)
        self.follower.observe(stamp, state, time, speed > STANDING_TWIST, heading)

    def _assign(self, message: msg.AgentTrajectory, time: float) -> None:
        if message.header.frame_id != self._frame_id:
            raise InvalidInput(
                f"its frame is {message.header.frame_id!r}, but frame_id is {self._frame_id!r}"
            )
        self.follower.assign(protocol.assignment(message), time)

    def _send_progress(self, time: float) -> None:
        follower = self.follower
        if (progress := follower.news(time)) is None:
            return
        message = protocol.progress_msg(progress)
        self._progress.publish(message)
        if follower.is_unknown(time) and self._is_due("announcement", ANNOUNCEMENT_PERIOD, time):
            self._announcements.publish(message)
        is_starting = (self._state, progress.state) == STARTING
        if progress.state != self._state and progress.state in STOP_CAUSES and not is_starting:
            self._node.get_logger().warning(
                f"{progress.agent} stops: {STOP_CAUSES[progress.state]}"
            )
        self._state = progress.state

    def _is_due(self, what: str, period: float, time: float) -> bool:
        if 0 <= time - self._sent_at.get(what, -math.inf) < 0.75 * period:
            return False
        self._sent_at[what] = time
        return True
