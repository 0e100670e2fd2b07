"""The planner's loop: messages in, the supervisor's decisions out."""

import math
import secrets
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from ... import msg
from ...fleet.status import Code, Event, FaultReport, Rejected
from ...fleet.supervisor import Output, Supervisor
from ...fleet.supervisor.replanning.job import Outcome, SolveJob
from ...problem import Agent, InvalidInput, Scenario, Trajectory, Vector
from ..common import qos
from ..common.clock import now
from ..common.frames import Frames
from ..common.parameters import Parameters
from ..common.subscriptions import InputGuard, PolledSubscription
from ..conversions import protocol
from ..conversions.odometry import pose_goal, require_measurable
from ..conversions.transforms import pose_transform
from .agent_topics import AgentTopics
from .state_keeper import StateKeeper
from .worker import Worker

TICK_PERIOD = 0.05  # s
SHORTEST_TICK = 0.02  # s; limits the heartbeat rate when detections arrive faster
TICK_SHARE = 0.25  # of the time, that ticks ahead of the timer may take
GOALS_PER_TICK, MOST_TURNS = 10, 4
THREADS = 5  # one for each of the replanner's queues, and one for maps
INACTIVE = FaultReport(Code.STOPPED, "the planner is not active; activate its lifecycle node")


class PlannerLoop:
    """One supervisor and its topics, from the node's configuration to its clean-up."""

    def __init__(self, node: Node, parameters: Parameters, scenario: Scenario) -> None:
        self.node, self.parameters, self.settings = node, parameters, parameters.settings()
        self.guard = InputGuard(node)
        self.frames = Frames(node, parameters, len(scenario.agents))
        self.active = False
        self.before_tick: list[Callable[[], None]] = []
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
        self.supervisor.hold("lifecycle", INACTIVE, started)
        self.state = StateKeeper(node, parameters["state_file"], self.supervisor)

        self.links = {agent.name: self._link(agent) for agent in self.supervisor.agents}
        self._expect_scans(self.links)
        self.frames.fleet_size = len(self.links)
        heartbeat = msg.Heartbeat, "planner/heartbeat"
        self._heartbeats = node.create_publisher(*heartbeat, qos.best_effort())
        self._rivals = PolledSubscription(node, *heartbeat, qos.best_effort(10))
        self._strangers = PolledSubscription(
            node, msg.Progress, "planner/followers", qos.best_effort(100)
        )
        self.worker = Worker(node, "solver", THREADS)
        self._saved_failure: SolveJob | None = None
        self._closing, self._ticks = False, 0
        self._next_tick = -math.inf
        node.create_timer(TICK_PERIOD, self.tick)

    def set_active(self, active: bool) -> None:
        """An inactive planner holds the fleet, but still takes detections."""
        self.supervisor.hold("lifecycle", None if active else INACTIVE, now(self.node))
        self.active = active
        self.tick()

    def stop(self, fault: FaultReport | None = None) -> None:
        self.supervisor.stop(now(self.node), fault)
        self.tick()
        self.state.save()

    def resume(self) -> None:
        self.require_active()
        self.state.accept_loss()
        self.supervisor.resume(now(self.node))
        self.tick()
        self.state.save()

    def close(self) -> None:
        self.set_active(False)
        self._closing = True
        self.supervisor.cancel_jobs()
        self.worker.close()
        self.state.close()

    def require_active(self) -> None:
        if not self.active:
            raise Rejected(INACTIVE.code, INACTIVE.message)

    def require_running(self) -> None:
        self.require_active()
        if self.supervisor.is_stopped:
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
        goals = self.goals(requests, self.supervisor.agents)
        self.supervisor.set_goals(goals, now(self.node))
        for listener in self.on_new_goals:
            listener(goals)
        return list(goals)

    def send_to(self, name: str, pose: PoseStamped) -> None:
        self.send([msg.AgentGoal(agent=name, pose=pose)])

    def join(self, agents: Sequence[Agent]) -> None:
        """Add all of them, or none."""
        for agent in agents:
            require_measurable(agent.model)
        self.supervisor.check_join(agents)
        links: dict[str, AgentTopics] = {}
        try:
            for agent in agents:
                links[agent.name] = self._link(agent)
        except InvalidInput:
            for link in links.values():
                link.close()
            raise
        self.supervisor.join(agents, now(self.node))
        self._expect_scans(links)
        self.links |= links
        self.frames.fleet_size = len(self.links)
        self.state.save()

    def leave(self, name: str) -> None:
        self.supervisor.leave(name, now(self.node))
        self.paths.pop(name, None)
        self.links.pop(name).close()
        self.frames.fleet_size = len(self.links)
        self.state.save()

    def react(self) -> None:
        """Decide now instead of at the next tick, unless one has only just passed."""
        if time.monotonic() >= self._next_tick:
            self.tick()

    def tick(self) -> None:
        # Until /clock is first heard, stamps in and out would look wrong.
        if self._closing or not now(self.node):
            return
        began = time.monotonic()
        self._read()
        stamp = now(self.node)
        self._publish(self.supervisor.tick(stamp), stamp)
        for listener in self.on_tick:
            listener()
        self.state.update()
        self._next_tick = began + max(SHORTEST_TICK, (time.monotonic() - began) / TICK_SHARE)

    def _read(self) -> None:
        for listener in self.before_tick:
            listener()
        # Even an empty queue costs time to read, so a large fleet's goals are read in turns.
        self._ticks, turns = self._ticks + 1, min(1 + len(self.links) // GOALS_PER_TICK, MOST_TURNS)
        for index, link in enumerate(self.links.values(), self._ticks):
            link.read(self.guard, now(self.node))
            if index % turns == 0:
                link.read_goals(self.guard, self.send_to)
        for beat in self._rivals.take():
            self.supervisor.hear_planner(beat.session, now(self.node))
        self.guard.drain(
            self._strangers,
            lambda message: self.supervisor.hear_stranger(
                protocol.progress(message), now(self.node)
            ),
        )

    def _publish(self, output: Output, stamp: float) -> None:
        frame_id = self.frames.frame_id
        for offer in output.assignments:
            message = protocol.trajectory_msg(offer, stamp, frame_id)
            self.links[offer.agent].trajectories.publish(message)
        for grant in output.grants:
            self.links[grant.agent].grants.publish(protocol.grant_msg(grant))
        self._heartbeats.publish(protocol.heartbeat_msg(output.heartbeat))
        for job in output.jobs:
            self.worker.submit(job.run, self._finish)
        for name, (start_time, part) in output.paths.items():
            link = self.links[name]
            link.paths.publish(protocol.path_msg(link.agent.model, start_time, part, frame_id))
            self.paths[name] = (start_time, part)
        for event in output.events:
            self._log(event)

    def _link(self, agent: Agent) -> AgentTopics:
        return AgentTopics(self.node, self.parameters, self.frames, agent, self.supervisor)

    def _expect_scans(self, links: dict[str, AgentTopics]) -> None:
        for name, link in links.items():
            self.supervisor.expect_scans(name, link.scans.sensors)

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
