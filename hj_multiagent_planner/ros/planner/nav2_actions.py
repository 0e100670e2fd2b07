"""Each robot's `navigate_to_pose` and `follow_waypoints`, for programs written against Nav2."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs import action
from rclpy.action import GoalResponse
from rclpy.action.server import ServerGoalHandle

from ... import msg
from ...fleet.status import AgentStatus, Code, FaultReport
from ...problem import InvalidInput
from ..common.clock import now
from ..conversions import nav2, protocol
from ..conversions.odometry import set_pose
from .loop import PlannerLoop
from .order_tracker import SUCCESS, DeferredActionServer, OrderTracker
from .waypoints import Route

TO_POSE, WAYPOINTS = "navigate_to_pose", "follow_waypoints"
REQUEST_QUEUE = 100  # for one robot
LINGER = 2.0  # s; a robot's servers outlast its leave by this, to deliver the last result


class Nav2Actions:
    """Keeps a set of servers for each robot of the fleet, as robots join and leave."""

    def __init__(self, loop: PlannerLoop, tracker: OrderTracker) -> None:
        self._loop, self._tracker = loop, tracker
        self._robots: dict[str, _RobotServers] = {}
        self._left_at: dict[str, float] = {}
        self._follow_fleet()
        loop.on_tick.append(self._follow_fleet)

    def close(self) -> None:
        while self._robots:
            self._robots.popitem()[1].close()

    def _follow_fleet(self) -> None:
        present, moment = self._loop.links.keys(), time.monotonic()
        for name in present - self._robots.keys():
            self._robots[name] = _RobotServers(self._loop, self._tracker, name)
        gone = self._robots.keys() - present
        self._left_at = {name: self._left_at.get(name, moment) for name in gone}
        for name, left_at in self._left_at.items():
            if moment - left_at > LINGER:
                self._robots.pop(name).close()


class _RobotServers:
    def __init__(self, loop: PlannerLoop, tracker: OrderTracker, name: str) -> None:
        self._loop, self._tracker, self._name = loop, tracker, name
        self._servers = {
            topic: self._serve(getattr(action, kind), topic, begin)
            for kind, topic, begin in (
                ("NavigateToPose", TO_POSE, self._navigate),
                ("FollowWaypoints", WAYPOINTS, self._follow_route),
            )
            if hasattr(action, kind)  # a build of nav2_msgs may be cut down
        }
        # Nav2's Python client waits for this before it sends a goal.
        self._state = loop.node.create_service(
            GetState, f"{name}/bt_navigator/get_state", self._get_state
        )

    def close(self) -> None:
        for server in self._servers.values():
            server.destroy()
        self._loop.node.destroy_service(self._state)

    def _serve(
        self, kind: type, topic: str, begin: Callable[[ServerGoalHandle], None]
    ) -> DeferredActionServer:
        loop = self._loop
        server = DeferredActionServer(
            loop.node, kind, f"{self._name}/{topic}", begin, REQUEST_QUEUE
        )
        server.register_goal_callback(
            lambda _: GoalResponse.ACCEPT if loop.active else GoalResponse.REJECT
        )
        return server

    def _get_state(self, _: GetState.Request, response: GetState.Response) -> GetState.Response:
        response.current_state = (
            State(id=State.PRIMARY_STATE_ACTIVE, label="active")
            if self._loop.active
            else State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
        )
        return response

    def _navigate(self, handle: ServerGoalHandle) -> None:
        started = now(self._loop.node)

        def on_feedback(agents: dict[str, AgentStatus]) -> None:
            stamp = now(self._loop.node)
            pose, status = self._pose(stamp), agents[self._name]
            handle.publish_feedback(nav2.pose_feedback(pose, stamp - started, status))

        def on_end(fault: FaultReport) -> None:
            self._log(TO_POSE, fault)
            self._servers[TO_POSE].finish(handle, nav2.pose_result(fault), fault is SUCCESS)

        try:
            self._send(handle, handle.request.pose, on_feedback, on_end)
        except InvalidInput as error:
            on_end(protocol.fault_of(error))

    def _follow_route(self, handle: ServerGoalHandle) -> None:
        def on_end(result: Any, succeeded: bool) -> None:
            self._servers[WAYPOINTS].finish(handle, result, succeeded)

        Route(
            handle,
            stop_on_miss=self._loop.parameters["stop_on_missed_waypoint"],
            send=partial(self._send, handle),
            log=partial(self._log, WAYPOINTS),
            on_end=on_end,
        ).start()

    def _send(
        self,
        handle: ServerGoalHandle,
        pose: PoseStamped,
        on_feedback: Callable[[dict[str, AgentStatus]], None],
        on_end: Callable[[FaultReport], None],
    ) -> None:
        goal = msg.AgentGoal(agent=self._name, pose=pose)
        self._tracker.start(handle, [goal], on_feedback, on_end)

    def _pose(self, stamp: float) -> PoseStamped:
        loop, name = self._loop, self._name
        pose = PoseStamped(header=protocol.header(stamp, loop.frames.frame_id))
        set_pose(pose.pose, loop.links[name].agent.model, loop.supervisor.last_state(name))
        return pose

    def _log(self, topic: str, fault: FaultReport) -> None:
        """Humble's results have no field for the cause."""
        if fault.code not in (Code.NONE, Code.CANCELLED, Code.PREEMPTED):
            self._loop.node.get_logger().warning(f"{self._name}/{topic}: {fault.message}")
