"""What passes between the planner, its followers and the sensors. Times are in seconds."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ..problem import Obstacle, Trajectory

NO_PLAN = 0


@dataclass(frozen=True)
class Assignment:
    """One agent's part of a plan. It is driven only while heartbeats name it."""

    agent: str
    session: int
    plan_id: int
    start_time: float
    ramp: float  # how long the fleet takes to slow this plan to a halt
    trajectory: Trajectory


@dataclass(frozen=True)
class Heartbeat:
    """The lease: which plan to drive, which to switch to, and when to start braking on each."""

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


@dataclass(frozen=True)
class Report:
    """A follower's state, the lease it holds, and the newest plan it has been offered."""

    agent: str
    stamp: float
    state: FollowerState
    session: int = 0
    plan_id: int = NO_PLAN
    brake_time: float = 0.0
    offered_plan_id: int = NO_PLAN


@dataclass(frozen=True)
class Detection:
    """An obstacle as it stood at `stamp`. None withdraws it; a lifetime of 0 never ends."""

    id: str
    stamp: float
    obstacle: Obstacle | None
    lifetime: float = 0.0


def scenario_id(index: int) -> str:
    """The detection id of an obstacle that the scenario lists."""
    return f"scenario/{index}"
