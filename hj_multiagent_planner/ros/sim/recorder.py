"""Records a run from the topics of a simulation."""

import math
from array import array
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import String

from ... import msg
from ...fleet.perception.detection import scenario_id
from ...problem import Agent, Array, Run, RunEvent, Scenario
from ...problem.values import printable
from ...sim.record import Routes, make_run
from ..common import qos
from ..common.clock import seconds
from ..common.subscriptions import InputGuard, PolledSubscription
from ..conversions import protocol
from ..conversions.obstacles import detection
from ..conversions.odometry import odometry_state
from .sensor_recorder import SensorRecorder

SAMPLE_PERIOD = 0.02  # s, of a run
QUEUE = 500


class Recorder(Node):
    """It has no timer: call `read` a few times a second."""

    def __init__(self, scenario: Scenario, source: str = "odom", **node_options: Any) -> None:
        super().__init__("recorder", start_parameter_services=False, **node_options)
        self.status: msg.PlannerStatus | None = None
        self.contacts: list[str] = []
        self.sensors: SensorRecorder | None = None
        self._scenario, self._guard = scenario, InputGuard(self)
        self._start = math.nan
        self._samples = {agent.name: array("d") for agent in scenario.agents}  # time, then state
        self._events: dict[tuple[str, str], RunEvent] = {}  # on the node's clock
        self._routes = Routes()
        self._listed = {scenario_id(index) for index in range(len(scenario.obstacles))}
        latched = qos.latched(QUEUE)
        self._readers: list[tuple[PolledSubscription, Any]] = [
            (
                PolledSubscription(self, msg.PlannerStatus, "planner/status", latched),
                self._take_status,
            ),
            (
                PolledSubscription(self, msg.ObstacleArray, "planner/discoveries", latched),
                self._take_obstacles,
            ),
            (PolledSubscription(self, String, "sim/contacts", latched), self._take_contact),
        ]
        for agent in scenario.agents:
            odometry = PolledSubscription(self, Odometry, f"{agent.name}/{source}", qos.recorded())
            offers = PolledSubscription(
                self, msg.AgentTrajectory, f"{agent.name}/trajectory", latched
            )
            self._readers += [(odometry, partial(self._sample, agent)), (offers, self._take_route)]

    def read(self) -> None:
        for inbox, handler in self._readers:
            self._guard.drain(inbox, handler)
        if self.sensors is not None and self.status is not None:
            self.sensors.read(seconds(self.status.header.stamp) - self._start)

    def latest(self, agent: Agent) -> Array:
        """The agent's last state."""
        size, samples = agent.model.state_size, self._samples[agent.name]
        return np.array(samples[-size:]) if samples else agent.start_state

    def run(self, status: str, message: str = "") -> Run:
        """What has been read, on a clock that starts with the scenario."""
        rows = {agent.name: self._rows(agent) for agent in self._scenario.agents}
        start = 0.0 if math.isnan(self._start) else self._start
        duration = 0.0 if self.status is None else max(r[-1, 0] for r in rows.values()) - start
        times = SAMPLE_PERIOD * np.arange(1 + max(0, int(duration / SAMPLE_PERIOD)))
        states = {
            name: np.column_stack([np.interp(times, r[:, 0] - start, entry) for entry in r.T[1:]])
            for name, r in rows.items()
        }
        run = make_run(
            self._scenario, status, self.status.replans if self.status else 0, times, states
        )
        return replace(
            run,
            message=message or run.message,
            events=tuple(replace(e, time=max(0.0, e.time - start)) for e in self._events.values()),
            routes=self._routes.tracks(start),
        )

    def _rows(self, agent: Agent) -> Array:
        """The samples, with a yaw that goes on from the scenario's without a jump."""
        samples = self._samples[agent.name] or [0.0, *agent.start_state]
        rows = np.array(samples).reshape(-1, 1 + agent.model.state_size)
        if (yaw := agent.model.yaw_index) is not None:
            rows[:, 1 + yaw] = np.unwrap([agent.start_state[yaw], *rows[:, 1 + yaw]])[1:]
        return rows

    def _sample(self, agent: Agent, message: Odometry) -> None:
        samples, stamp = self._samples[agent.name], seconds(message.header.stamp)
        if not samples or stamp > samples[-1 - agent.model.state_size]:
            state = odometry_state(agent.model, message, last=self.latest(agent))
            samples.extend([stamp, *state])

    def _take_status(self, status: msg.PlannerStatus) -> None:
        if self.status is None:
            self._start = seconds(status.start_time)
        elif status.replans > self.status.replans:
            self._note(RunEvent(seconds(status.header.stamp), "replan"), str(len(self._events)))
        self.status = status

    def _take_obstacles(self, message: msg.ObstacleArray) -> None:
        stamp = seconds(message.header.stamp)
        for found in message.obstacles:
            if ("discovery", found.id) not in self._events and not found.withdrawn:
                listed = found.id in self._listed
                obstacle = None if listed else detection(found, stamp).obstacle
                self._note(RunEvent(stamp, "discovery", printable(found.id), obstacle), found.id)

    def _take_contact(self, message: String) -> None:
        self.contacts.append(message.data)

    def _take_route(self, message: msg.AgentTrajectory) -> None:
        self._routes.add(protocol.assignment(message), seconds(message.header.stamp))

    def _note(self, event: RunEvent, key: str) -> None:
        self._events[event.kind, key] = event
