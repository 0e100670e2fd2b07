"""What passes between the planner and its followers. Times are in seconds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

from ...problem import Agent, Trajectory, Vector
from ..settings import Settings

NO_PLAN = 0
LONGEST_TRAJECTORY = 36_000.0  # s
# A follower acts on these, so it must have the planner's values.
SHARED_SETTINGS = (
    "margin",
    "derating",
    "latency",
    "silence_timeout",
    "clock_skew",
    "exclusive_space",
)


@dataclass(frozen=True)
class Assignment:
    """One robot's trajectory. It is driven only as far as a grant or a heartbeat allows."""

    agent: str
    session: int
    plan_id: int
    start_time: float
    ramp: float  # how long it takes to slow this trajectory to a halt
    trajectory: Trajectory

    def flaw(self, agent: Agent) -> str:
        """Why this robot cannot take it, as the end of a sentence; empty if it can."""
        model, trajectory = agent.model, self.trajectory
        if self.agent != agent.name:
            return f"is addressed to {self.agent}"
        if not (math.isfinite(self.start_time) and 0 < self.ramp < math.inf):
            return "needs a finite start time and a positive ramp"
        if trajectory.times[0] != 0 or trajectory.duration > LONGEST_TRAJECTORY:
            return f"must start at time 0 and last at most {LONGEST_TRAJECTORY:g} s"
        controls = trajectory.controls.shape[1] or model.control_size
        if (trajectory.states.shape[1], controls) != (model.state_size, model.control_size):
            return f"does not fit the model {model.name}"
        return ""


@dataclass(frozen=True)
class Grant:
    """Lets one follower drive a trajectory up to the plan time `until`, where it must be at rest.

    A trajectory that continues `previous_plan_id` begins at that one's plan time `offset`, and
    leaves its path at its plan time `splice`. `NO_PLAN` revokes whatever the follower drives.
    """

    agent: str
    session: int
    sequence: int  # rises with every grant, so that a late one is known without a clock
    follower_id: int
    plan_id: int = NO_PLAN
    until: float = 0.0
    previous_plan_id: int = NO_PLAN
    offset: float = 0.0
    splice: float = 0.0


@dataclass(frozen=True)
class Heartbeat:
    """The lease of robots that take no grants: the plans to drive, and when to brake on each."""

    session: int
    stamp: float
    plan_id: int = NO_PLAN
    brake_time: float = 0.0
    next_plan_id: int = NO_PLAN
    next_brake_time: float = 0.0


class FollowerState(IntEnum):
    """What a follower is doing."""

    IDLE = 0
    TRACKING = 1
    BRAKING = 2
    NO_ODOMETRY = 3
    FROZEN_ODOMETRY = 4
    OFF_PATH = 5
    STALLED = 6  # its wheels stand although it is commanded to drive
    SECOND_PLANNER = 7
    OBSTRUCTED = 8  # its own scan keeps it from driving on
    NO_SCAN = 9


@dataclass(frozen=True)
class Report:
    """The answer to heartbeats: the lease that a follower holds, and its newest trajectory."""

    agent: str
    stamp: float
    state: FollowerState
    session: int = 0
    plan_id: int = NO_PLAN
    brake_time: float = 0.0
    offered_plan_id: int = NO_PLAN


@dataclass(frozen=True)
class Progress:
    """The answer to grants: how far a follower has come, and the newest grant that it has heard."""

    agent: str
    stamp: float
    state: FollowerState
    session: int
    follower_id: int  # drawn anew at each start and for each planner
    sequence: int
    plan_id: int
    plan_time: float
    at_rest: bool
    configuration: str
    position: Vector = ()  # x, y and z; empty without odometry
    reach: float = 0.0


def configuration(agent: Agent, settings: Settings) -> str:
    """What a follower and the planner must agree on, as `name=value` entries between semicolons."""
    model = agent.model
    entries = {name: f"{getattr(settings, name):g}" for name in SHARED_SETTINGS}
    entries |= {"model": model.name, "size": f"{agent.reach:g}"}
    for limit in (*model.control_limits, *model.state_limits):
        entries[f"{limit.name} limit"] = f"{limit.low:g} to {limit.high:g}"
    return ";".join(f"{name}={value}" for name, value in entries.items())


def disagreement(theirs: str, ours: str) -> str:
    """The first difference between two configurations in words, or nothing if they agree.

    An entry that only one side has is no difference, so that a later release can add entries.
    """
    wanted = dict(entry.partition("=")[::2] for entry in ours.split(";"))
    for name, _, value in (entry.partition("=") for entry in theirs.split(";")):
        if wanted.get(name, value) != value:
            return f"{name} {value}, where the planner has {wanted[name]}"
    return ""
