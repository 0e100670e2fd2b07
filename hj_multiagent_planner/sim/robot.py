"""A plant and its follower in a simulated mission, with everything that can go wrong with them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from ..fleet.perception.scan import Scan
from ..fleet.protocol.follower import Follower
from ..fleet.status import Rejected
from ..problem import Agent, Array
from .lidar import SENSOR
from .plant import Body

STANDING_STEP = 1e-5  # in any state entry; wheels that turn less in one step report no velocity


@dataclass
class SimulatedRobot:
    """Faults are made by setting the fields."""

    agent: Agent
    plant: Body
    follower: Follower | None  # None: its process is dead
    connected: bool = True  # to the planner
    odometry: Callable[[Array], Array | None] | None = None  # changes or drops measurements
    frozen: bool = False  # its odometry repeats its last message
    held: bool = False  # its wheels stand, whatever they are told
    clock_error: float = 0.0  # s that its clock is ahead
    takes_grants: bool = True  # False: like a follower of the first release, only heartbeats
    blind: bool = False  # its lidar sends nothing
    scan: Scan | None = None  # taken at this tick
    worst_error: float = 0.0  # m from its setpoint
    states: list[Array] = field(default_factory=list)
    _reading: tuple[Array, bool] | None = None
    _moving: bool = False

    def advance(self, now: float) -> None:
        before = self.plant.state.copy()
        self.plant.advance(now)
        if self.held:
            model = self.agent.model
            pose = model.space + (model.yaw_index is not None)
            self.plant.state[:pose], self.plant.state[pose:] = before[:pose], 0.0
        self._moving = math.dist(before.tolist(), self.plant.state.tolist()) > STANDING_STEP

    def drive(self, now: float, twist: bool) -> Array | None:
        """The robot's own loop, which the network does not touch. Returns its odometry."""
        if not (self.frozen and self._reading):
            self._reading = self.plant.measure(), self._moving
        measured, moving = self._reading
        reported = measured if self.odometry is None else self.odometry(measured)
        if self.follower is not None:
            time = now + self.clock_error
            self.follower.compare_clocks(time, now)
            if reported is not None:
                with suppress(Rejected):
                    self.follower.observe(time, reported, time, moving)
            if self.scan is not None:
                with suppress(Rejected):
                    self.follower.scan(SENSOR, self.scan, time)
            self._command(self.follower, time, now, twist)
        return reported

    def _command(self, follower: Follower, time: float, now: float, twist: bool) -> None:
        command = follower.command(time)
        if follower.takes_twist or twist:
            self.plant.command_twist(command.linear, command.yaw_rate, now)
        elif not command.blind:
            self.plant.command(command.control, now)
        if command.setpoint is not None:
            space = self.agent.model.space
            error = math.dist(command.setpoint[:space].tolist(), self.plant.state[:space].tolist())
            self.worst_error = max(self.worst_error, error)
