"""What the supervisor says about the fleet: phases, named faults and events."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, IntEnum

from ..problem import InvalidInput
from ..problem.values import assign, printable


class Phase(str, Enum):
    """What the fleet as a whole is doing."""

    IDLE = "idle"
    WAITING = "waiting"
    PLANNING = "planning"
    MOVING = "moving"
    BRAKING = "braking"
    STOPPED = "stopped"
    ARRIVED = "arrived"
    FAILED = "failed"


class Code(IntEnum):
    """Causes of failure. 202 to 208 mean what they mean in Nav2."""

    NONE = 0
    INVALID_INPUT = 200
    UNKNOWN_AGENT = 201
    TRANSFORM = 202
    START_OUTSIDE = 203
    GOAL_OUTSIDE = 204
    START_OCCUPIED = 205
    GOAL_OCCUPIED = 206
    TIMEOUT = 207
    NO_PATH = 208
    AGENT_SILENT = 220
    OFF_PATH = 221
    CLOCK_MISMATCH = 222
    TOO_MANY_OBSTACLES = 223
    STOPPED = 224
    CANCELLED = 225
    PLANNER_ERROR = 226
    PREEMPTED = 227
    DETECTIONS_SILENT = 228
    SECOND_PLANNER = 229
    SETTINGS_MISMATCH = 230
    STATE_FILE = 231


@dataclass(frozen=True)
class FaultReport:
    """A named cause, with the agent that it concerns, if there is one."""

    code: Code
    message: str
    agent: str = ""

    def __post_init__(self) -> None:
        assign(self, message=printable(self.message), agent=printable(self.agent))


class Rejected(InvalidInput):
    """An input that was dropped. It changed nothing, and the caller may carry on."""

    def __init__(self, code: Code, message: str, agent: str = "") -> None:
        super().__init__(printable(message))
        self.code = code
        self.fault = FaultReport(code, message, agent)


@dataclass(frozen=True)
class Event:
    """A line for the log. Kinds: discovery, plan, replan, brake, fault, arrived and info."""

    time: float
    kind: str
    message: str


@dataclass(frozen=True)
class AgentStatus:
    """One agent's progress, in metres and seconds. `failed`: its order is given up, for `fault`."""

    arrived: bool
    fault: FaultReport | None
    distance_remaining: float
    time_remaining: float
    tracking_error: float
    failed: bool = False


@dataclass(frozen=True)
class FleetStatus:
    """The fleet's progress. `reaction_time` runs from the last change to the plan's publication."""

    phase: Phase
    fault: FaultReport | None
    plan_id: int
    replans: int
    solve_time: float
    reaction_time: float
    obstacles: int
    agents: dict[str, AgentStatus]
