"""The planner's loop: messages in, the supervisor's decisions out."""

import math
import secrets
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from ... import msg
from ...fleet.job import Outcome, SolveJob
from ...fleet.status import Code, Event, Fault, Phase, Rejected
from ...fleet.supervisor import Supervisor
from ...problem import Agent, InvalidInput, Scenario, Trajectory, Vector
from ..common import qos
from ..common.clock import now
from ..common.frames import Frames
from ..common.parameters import Parameters
from ..common.subscriptions import InputGuard
from ..conversions import protocol
from ..conversions.odometry import pose_goal, require_measurable
from ..conversions.transforms import pose_transform
from .agent_topics import AgentTopics
from .worker import Worker

TICK_PERIOD = 0.05  # s
SHORTEST_TICK = 0.02  # s; limits the heartbeat rate when detections arrive faster


class PlannerLoop:
    """One supervisor and its topics, from the node's configuration to its clean-up."""

    def __init__(self, node: Node, parameters: Parameters, scenario: Scenario) -> None:
        self.node, self.parameters, self.settings = node, parameters, parameters.settings()
        self.guard = InputGuard(node)
        self.frames = Frames(node, parameters, len(scenario.agents))
        self.active = False
        self.on_tick: list[Callable[[], None]] = []
        self.on_new_goals: list[Callable[[Collection[str]], None]] = []
        self.paths: dict[str, tuple[float, Trajectory]] = {}  # as last published

        started = now(node)
        self.start_time = started if parameters["start_time"] < 0 else parameters["start_time"]
        obstacles = [obstacle.after(started - self.start_time) for obstacle in scenario.obstacles]
        self.supervisor = Supervisor(
            replace(scenario, obstacles=tuple(obstacles)),
            self.settings,
            started,
            session=1 + secrets.randbelow(2**32 - 1),
        )
        if parameters["wait_for_goals"]:
            self.supervisor.cancel([agent.name for agent in scenario.agents], started)
        self.supervisor.stop(started)

        self.links = {agent.name: self._link(agent) for agent in scenario.agents}
        self._heartbeats = node.create_publisher(
            msg.Heartbeat, "planner/heartbeat", qos.best_effort()
        )
        self._worker = Worker(node, "solver")
        self._job: SolveJob | None = None
        self._saved_failure: SolveJob | None = None
        self.stays_stopped = self._closing = False
        self._last_tick = -math.inf
        node.create_timer(TICK_PERIOD, self.tick)

    def set_active(self, active: bool) -> None:
        """An inactive planner holds the fleet, but still takes detections."""
        if self.active and not active:
            self.stays_stopped = self.supervisor.phase is Phase.STOPPED
            if not self.stays_stopped:
                self.supervisor.stop(now(self.node))
        elif active and not self.stays_stopped:
            self.supervisor.resume(now(self.node))
        self.active = active
        self.tick()

    def stop(self, fault: Fault | None = None) -> None:
        self.stays_stopped = True
        self.supervisor.stop(now(self.node), fault)
        self.tick()

    def resume(self) -> None:
        self.require_active()
        self.supervisor.resume(now(self.node))
        self.tick()

    def close(self) -> None:
        self.set_active(False)
        self._closing = True
        if self._job is not None:
            self._job.cancel.set()
        self._worker.close()

    def require_active(self) -> None:
        if not self.active:
            raise Rejected(Code.STOPPED, "the planner is not active; activate its lifecycle node")

    def require_running(self) -> None:
        self.require_active()
        if self.supervisor.phase is Phase.STOPPED:
            raise Rejected(Code.STOPPED, "the fleet is stopped until planner/resume")

    def goals(
        self, requests: Iterable[msg.AgentGoal], agents: Iterable[Agent]
    ) -> dict[str, Vector]:
        """The goals that a request gives to some of `agents`, in the planning frame."""
        models = {agent.name: agent.model for agent in agents}
        goals: dict[str, Vector] = {}
        for request in requests:
            name = request.agent
            if name not in models:
                raise Rejected(Code.UNKNOWN_AGENT, f"there is no agent {name!r}", name)
            if name in goals:
                raise Rejected(Code.INVALID_INPUT, f"{name} is given two goals", name)
            try:
                pose = self.frames.place(request.pose.header).of(pose_transform(request.pose.pose))
            except InvalidInput as error:
                code = protocol.fault_of(error).code
                raise Rejected(code, f"the goal of {name}: {error}", name) from None
            goals[name] = pose_goal(models[name], pose, request.free_yaw)
        return goals

    def send(self, requests: Iterable[msg.AgentGoal]) -> list[str]:
        """Give agents new goals, all or none, and return their names."""
        self.require_active()
        goals = self.goals(requests, (link.agent for link in self.links.values()))
        self.supervisor.set_goals(goals, now(self.node))
        for listener in self.on_new_goals:
            listener(goals)
        return list(goals)

    def send_to(self, name: str, pose: PoseStamped) -> None:
        self.send([msg.AgentGoal(agent=name, pose=pose)])

    def join(self, agents: Collection[Agent]) -> None:
        """Add all of them, or none."""
        joined: list[str] = []
        try:
            for agent in agents:
                require_measurable(agent.model)
                self.supervisor.join(agent, now(self.node))
                joined.append(agent.name)
                self.links[agent.name] = self._link(agent)
        except InvalidInput:
            for name in joined:
                self.leave(name)
            raise
        self.frames.fleet_size = len(self.links)

    def leave(self, name: str) -> None:
        self.supervisor.leave(name, now(self.node))
        self.paths.pop(name, None)
        if link := self.links.pop(name, None):
            link.close()
        self.frames.fleet_size = len(self.links)

    def react(self) -> None:
        """Decide now instead of at the next tick, unless one has only just passed."""
        if time.monotonic() - self._last_tick >= SHORTEST_TICK:
            self.tick()

    def tick(self) -> None:
        if self._closing:
            return
        self._last_tick = time.monotonic()
        if now(self.node):  # until /clock is first heard, stamps in and out would look wrong
            for link in self.links.values():
                link.read(self.guard, self.send_to)
        stamp, frame_id = now(self.node), self.frames.frame_id
        output = self.supervisor.tick(stamp)
        for offer in output.assignments:
            message = protocol.trajectory_msg(offer, stamp, frame_id)
            self.links[offer.agent].trajectories.publish(message)
        if stamp:
            self._heartbeats.publish(protocol.heartbeat_msg(output.heartbeat))
        if output.job is not None:
            self._job = output.job
            self._worker.submit(output.job.run, self._finish)
        for name, (start_time, part) in output.paths.items():
            if name in self.links:
                link = self.links[name]
                link.paths.publish(protocol.path_msg(link.agent.model, start_time, part, frame_id))
                self.paths[name] = (start_time, part)
        for event in output.events:
            self._log(event)
        for listener in self.on_tick:
            listener()

    def _link(self, agent: Agent) -> AgentTopics:
        return AgentTopics(self.node, self.parameters, self.frames, agent, self.supervisor)

    def _finish(self, outcome: Outcome) -> None:
        self.supervisor.finish(outcome, now(self.node))
        self._keep_failure()
        self.tick()

    def _keep_failure(self) -> None:
        path, failure = self.parameters["failure_file"], self.supervisor.last_failure
        if path and failure and failure is not self._saved_failure:
            self._saved_failure = failure
            try:
                failure.save(Path(path).expanduser())
            except OSError as error:
                self.node.get_logger().error(f"the failed solve was not saved: {error}")

    def _log(self, event: Event) -> None:
        line = f"{event.time - self.start_time:7.2f} s  {event.kind}: {event.message}"
        if event.kind == "fault":
            self.node.get_logger().error(line)
        else:
            self.node.get_logger().info(line)
