"""What the planner knows of one robot, and the states that it goes through."""

from __future__ import annotations

import math
from enum import Enum, auto

from ...problem import Agent, Array, Box, Obstacle, Polygon, Sphere, Trajectory, Vector, wrap_angle
from ..protocol.messages import FollowerState
from ..settings import Settings
from ..status import Code, FaultReport
from ..tracking.controllers import controller_for
from .active_plan import ActivePlan
from .grants.grant_link import GrantLink
from .grants.lease_link import LeaseLink
from .grants.reservation import Reservation
from .orders.order import Attempts, Order
from .pose_history import PoseHistory

HEADWAY_SLACK = 0.15  # s, for ticks and the spacing of samples
FULL_STOP_SLACK = 0.25  # s more, for a robot that can only stop altogether

_FOLLOWER_FAULTS = {
    FollowerState.FROZEN_ODOMETRY: (Code.AGENT_SILENT, "the odometry of {} is frozen"),
    FollowerState.NO_ODOMETRY: (Code.AGENT_SILENT, "the follower of {} has no odometry"),
    FollowerState.NO_SCAN: (Code.DETECTIONS_SILENT, "the follower of {} has no usable scan"),
    FollowerState.SECOND_PLANNER: (Code.SECOND_PLANNER, "the follower of {} hears two planners"),
}


class Mode(Enum):
    """STOPPING → STANDING → DRIVING, then → STANDING on arrival or → STOPPING on any doubt."""

    STOPPING = auto()  # its grants are revoked, and it keeps its space until it is seen at rest
    STANDING = auto()
    DRIVING = auto()  # it has a plan, though it may be waiting for a grant


class Robot:
    def __init__(
        self, agent: Agent, grants: GrantLink, lease: LeaseLink, settings: Settings
    ) -> None:
        self.agent, self.name, self.settings = agent, agent.name, settings
        self.controller = controller_for(agent.model, settings)
        self.planning_model = agent.model.derated(settings.derating)
        self.pose = PoseHistory(agent, settings)
        self.grants, self.lease = grants, lease
        self.mode = Mode.STOPPING
        self.plan: ActivePlan | None = None
        self.reservation = Reservation.standing(agent, agent.start_state)
        self.regions: list[Reservation] = []  # other space that it holds while it has this plan
        self.branch: list[Reservation] = []  # of its previous plan, until it confirms this one
        self.sighting: Reservation | None = None  # where it is seen, outside its own space
        self.order: Order | None = None
        self.holding_pose: Vector | None = None  # where it goes for now, in place of its goal
        self.home: Vector | None = None  # where it returns to when it has no order
        # It stands where it was sent. One that is only found may have been stopped by a restart.
        self.is_parked = not settings.exclusive_space
        self.evading = False  # a moving obstacle is coming through its place
        self.attempts = Attempts()
        self.improvable = False  # its plan is safe, but another may be quicker
        self.replan_asked = False
        self.improved_at = -math.inf
        self.solving = False
        self.is_located = False  # it has been seen at rest since the planner started
        self.version = 0  # rises whenever a solve under way no longer fits it
        self.trouble: FaultReport | None = None  # as of the last tick
        self.trouble_since, self.trouble_was_logged = math.inf, False
        self.rejection: FaultReport | None = None  # of its last message; it explains the silence
        self.defect = ""  # the last exception that concerned it, so that each is logged once
        self.error = 0.0  # m from its path
        self.advanced_at = math.inf  # when it last did as it was told: to drive on, or to stop
        self.strikes, self.struck_at = 0, agent.start_state  # failures to follow, and where
        self.struck_since = math.inf
        self.shown: tuple[float, Trajectory] | None = None  # a path to publish

    @property
    def link(self) -> GrantLink | LeaseLink:
        return self.lease if self.grants.progress is None else self.grants

    @property
    def resumes(self) -> bool:
        """Whether it can wait on its path and then go on."""
        return self.controller.resumes and self.grants.progress is not None

    @property
    def was_heard(self) -> bool:
        return self.pose.heard > -math.inf

    @property
    def goal(self) -> Vector | None:
        return None if self.order is None or self.order.withdrawn else self.order.agent.goal

    @property
    def destination(self) -> Vector | None:
        return self.holding_pose or self.goal or self.home

    @property
    def is_at_destination(self) -> bool:
        order, destination = self.order, self.destination
        if order is not None and order.arrived and self.holding_pose is None:
            return True
        return destination is None or self.is_near(self.pose.state, destination)

    @property
    def needs_plan(self) -> bool:
        if self.mode is Mode.STANDING:
            return not self.is_at_destination
        plan = self.plan
        if self.mode is Mode.STOPPING or plan is None:
            return False
        return plan.is_blocked or self.replan_asked or plan.destination != self.destination

    def headway(self, ramp: float) -> float:
        """Seconds by which it must follow another robot, to get its grants without slowing."""
        latency = self.settings.latency
        headway = ramp / 2 + 2 * latency + HEADWAY_SLACK
        if self.link is self.lease:
            headway += 2 * latency  # it leaves the shared lease before that runs short
        return headway if self.resumes else headway + FULL_STOP_SLACK

    def diagnose(self, now: float) -> FaultReport | None:
        """Why the robot cannot be relied on now, if it cannot."""
        name, link = self.name, self.link
        if not self.pose.is_fresh(now):
            return self.rejection or FaultReport(
                Code.AGENT_SILENT, f"no odometry from {name}", name
            )
        if (fault := link.fault(now)) is not None:
            return self.rejection or fault
        if (known := _FOLLOWER_FAULTS.get(link.state)) is not None:  # type: ignore[arg-type]
            return FaultReport(known[0], known[1].format(name), name)
        return None

    def is_near(self, state: Array, goal: Vector, share: float = 1.0) -> bool:
        """Whether `state` is within a share of the tolerances from `goal`."""
        space, yaw = self.agent.model.space, self.agent.model.yaw_index
        distance = math.dist(state[:space].tolist(), (*goal, 0.0)[:space])
        turn = 0.0 if yaw is None or len(goal) <= yaw else wrap_angle(float(state[yaw]) - goal[yaw])
        settings = self.settings
        return max(distance / settings.goal_tolerance, abs(turn) / settings.yaw_tolerance) <= share

    def body(self, state: Array) -> Obstacle:
        """The robot as an obstacle."""
        x, y, z, yaw = self.agent.model.poses(state).tolist()
        if (outline := self.agent.outline) is None:
            return Sphere((x, y, z), self.agent.reach, name=self.name)
        cos, sin = math.cos(yaw), math.sin(yaw)
        if (box := self.agent.box) is not None:
            center = (x + box.offset * cos, y + box.offset * sin)
            return Box(center, (box.length, box.width), yaw, name=self.name)
        return Polygon((outline @ [[cos, sin], [-sin, cos]] + (x, y)).tolist(), name=self.name)
