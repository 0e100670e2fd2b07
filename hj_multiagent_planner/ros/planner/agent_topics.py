"""The planner's topics for one agent."""

from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node

from ... import msg
from ...fleet.perception.scan import Scan
from ...fleet.supervisor import Supervisor
from ...problem import Agent, InvalidInput
from ..common import qos
from ..common.clock import now, seconds
from ..common.frames import Frames, OdometryInput
from ..common.parameters import Parameters
from ..common.scan_input import ScanInputs
from ..common.subscriptions import InputGuard, PolledSubscription, agent_publisher
from ..conversions import protocol


class AgentTopics:
    """Takes odometry, scans, follower reports and goals; sends trajectories, grants and paths."""

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        frames: Frames,
        agent: Agent,
        supervisor: Supervisor,
    ) -> None:
        self.agent, name = agent, agent.name
        self._node, self._supervisor = node, supervisor
        self._odometry = OdometryInput(node, parameters, frames, agent)
        self.scans = ScanInputs(node, parameters, frames, self._odometry)
        self._reports = PolledSubscription(
            node, msg.FollowerStatus, f"{name}/follower", qos.best_effort()
        )
        self._progress = PolledSubscription(
            node, msg.Progress, f"{name}/progress", qos.best_effort(2)
        )
        self._goals = PolledSubscription(node, PoseStamped, f"{name}/goal_pose", qos.reliable())
        self._goal_stamp = 0.0
        self.trajectories = agent_publisher(
            node, msg.AgentTrajectory, f"{name}/trajectory", qos.latched()
        )
        self.grants = agent_publisher(node, msg.Grant, f"{name}/grant", qos.best_effort())
        self.paths = agent_publisher(node, Path, f"{name}/path", qos.latched())

    def read(self, guard: InputGuard, time: float) -> None:
        """Hand the robot's messages to the supervisor, as having come at `time`."""
        guard.drain(self._odometry.inbox, lambda message: self._observe(message, time))
        self.scans.read(guard, self._take_scan)
        guard.drain(self._progress, lambda message: self._take_progress(message, time))
        if not self._supervisor.takes_grants(self.agent.name):
            guard.drain(self._reports, lambda message: self._report(message, time))

    def read_goals(self, guard: InputGuard, send_to: Callable[[str, PoseStamped], None]) -> None:
        def take_goal(goal: PoseStamped) -> None:
            stamp = seconds(goal.header.stamp)
            if 0 < stamp < self._goal_stamp <= now(self._node):
                raise InvalidInput("the goal is stamped before the last one")
            send_to(self.agent.name, goal)
            self._goal_stamp = stamp or self._goal_stamp

        guard.drain(self._goals, take_goal)

    def close(self) -> None:
        tree = self._odometry.own_tree
        for inbox in (
            self._odometry.inbox,
            self._reports,
            self._progress,
            self._goals,
            *self.scans.inboxes.values(),
            *(tree.inboxes if tree else ()),
        ):
            self._node.destroy_subscription(inbox.subscription)
        for publisher in (self.trajectories, self.grants, self.paths):
            self._node.destroy_publisher(publisher)

    def _observe(self, message: Odometry, time: float) -> None:
        try:
            stamp, state = seconds(message.header.stamp), self._odometry.state(message)
        except InvalidInput as error:
            self._supervisor.refuse_odometry(self.agent.name, protocol.fault_of(error))
            raise
        heading = self._odometry.scan_heading() if self.scans.inboxes else 0.0
        self._supervisor.observe(self.agent.name, stamp, state, time, heading)

    def _take_scan(self, sensor: str, scan: Scan) -> None:
        self._supervisor.scan(self.agent.name, sensor, scan, now(self._node))

    def _take_progress(self, message: msg.Progress, time: float) -> None:
        self._check_sender(message.agent)
        self._supervisor.progress(protocol.progress(message), time)

    def _report(self, message: msg.FollowerStatus, time: float) -> None:
        self._check_sender(message.agent)
        self._supervisor.report(protocol.report(message), time)

    def _check_sender(self, name: str) -> None:
        if name != self.agent.name:
            raise InvalidInput(f"the report is of the agent {name!r}")
