"""What the planner knows of one robot."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..problem import Agent, Array, Box, Obstacle, Sphere, Vector, wrap_angle
from .checks import check_stamp, checked_odometry
from .messages import FollowerState, Report
from .settings import Settings
from .status import Code, Fault, Rejected
from .tracking.controllers import controller_for
from .tracking.reference import displacement

STILL_TIME = 0.3  # s without moving, after which a robot counts as at rest
BLIND = (FollowerState.NO_ODOMETRY, FollowerState.FROZEN_ODOMETRY)
GOAL_FAULTS = (Code.GOAL_OCCUPIED, Code.GOAL_OUTSIDE)


class Member:
    """A robot's goal, its latest odometry and report, and what is wrong with it."""

    def __init__(self, agent: Agent, settings: Settings, now: float, *, awaited: bool) -> None:
        self.agent, self.name, self.settings = agent, agent.name, settings
        self.controller = controller_for(agent.model, settings)
        self.planning_model = agent.model.derated(settings.derating)
        self.state: Array = agent.start_state
        self.error = 0.0  # m from its reference
        self.parked = False  # it has no goal, and stays wherever it is out of the way
        self.evading = False  # its goal lies in the way of a moving obstacle
        self.refuge: Vector | None = None  # where it goes while it cannot go to its goal
        self.blocked: Fault | None = None  # what covers its goal, as of the last solve
        self.fault: Fault | None = None  # lasts until the world or the operator changes something
        self.strikes = 0  # failures to follow, without progress between them
        self.struck_at: Array = self.state
        self.restart(now, awaited=awaited)

    def restart(self, now: float, *, awaited: bool) -> None:
        """Forget everything that was timed."""
        self.awaited = awaited  # nothing moves until it has been heard: it could be anywhere
        self.report: Report | None = None
        self.stamp = self.heard = self.reported = -math.inf
        self.rejection: Fault | None = None
        self.whereabouts: list[Obstacle] = []  # where it may be, while it is lost
        self.lost: Fault | None = Fault(Code.AGENT_SILENT, f"{self.name} is not heard", self.name)
        self.lost_since = self.moved_at = now
        self._anchor = self.state

    def observe(self, stamp: float, state: ArrayLike, now: float) -> None:
        try:
            self.state = checked_odometry(self.agent, stamp, state, self.stamp, now, self.settings)
        except Rejected as error:
            self.rejection = error.fault
            raise
        moved = displacement(self.agent, self.state, self._anchor)
        if moved > self.settings.tracking_tolerance / 2 or stamp - self.stamp > STILL_TIME * 2:
            self._anchor, self.moved_at = self.state, stamp
        self.stamp, self.heard, self.rejection = stamp, now, None

    def hear(self, report: Report, now: float) -> None:
        what = f"the report of the follower of {self.name}"
        try:
            check_stamp(what, report.stamp, now, self.settings, self.name)
        except Rejected as error:
            self.rejection = error.fault
            raise
        if not math.isfinite(report.brake_time):
            raise Rejected(Code.INVALID_INPUT, f"{what} has no finite brake time", self.name)
        if self.report is None or report.stamp >= self.report.stamp:
            self.report, self.reported = report, now

    @property
    def has_follower(self) -> bool:
        return self.report is not None or self.settings.require_followers

    @property
    def plannable(self) -> bool:
        return self.lost is None and (self.fault is None or self.fault.code in GOAL_FAULTS)

    @property
    def still(self) -> bool:
        moving = (FollowerState.TRACKING, FollowerState.BRAKING)
        if self.lost is None and self.report is not None and self.report.state in moving:
            return False
        return self.stamp - self.moved_at >= STILL_TIME

    def is_located(self, now: float) -> bool:
        """Whether its odometry is fresh and believable."""
        frozen = self.report is not None and self.report.state is FollowerState.FROZEN_ODOMETRY
        timeout = self.settings.silence_timeout
        fresh = now - self.heard <= timeout and now - self.stamp <= timeout + self.settings.latency
        return fresh and not frozen

    def silence(self, now: float) -> Fault | None:
        """Why the robot cannot be relied on now, if it cannot."""
        state = None if self.report is None else self.report.state
        if state is FollowerState.FROZEN_ODOMETRY:
            cause = f"the odometry of {self.name} is frozen"
        elif not self.is_located(now):
            cause = f"no odometry from {self.name}"
        elif self.has_follower and now - self.reported > self.settings.silence_timeout:
            cause = f"no report from the follower of {self.name}"
        elif state in BLIND:
            cause = f"the follower of {self.name} has no odometry"
        else:
            return None
        return self.rejection or Fault(Code.AGENT_SILENT, cause, self.name)

    def is_near(self, state: Array, goal: Vector, share: float = 1.0) -> bool:
        """Whether `state` is within a share of the tolerances from `goal`."""
        space, yaw = self.agent.model.space, self.agent.model.yaw_index
        distance = math.dist(state[:space].tolist(), (*goal, 0.0)[:space])
        turn = 0.0 if yaw is None or len(goal) <= yaw else wrap_angle(float(state[yaw]) - goal[yaw])
        settings = self.settings
        return max(distance / settings.goal_tolerance, abs(turn) / settings.yaw_tolerance) <= share

    def body(self, state: Array, padding: float = 0.0) -> Obstacle:
        """The robot as an obstacle."""
        x, y, z, yaw = self.agent.model.poses(state).tolist()
        if (box := self.agent.box) is None:
            return Sphere((x, y, z), self.agent.reach + padding, name=self.name)
        center = (x + box.offset * math.cos(yaw), y + box.offset * math.sin(yaw))
        size = np.add((box.length, box.width), 2 * padding)
        return Box(center, tuple(size), yaw, name=self.name)

    def forgive(self) -> None:
        self.fault, self.strikes = None, 0
