"""What a planner keeps across a restart, in JSON."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..atomic import write_atomically
from ..problem import Agent, Obstacle, Vector
from ..problem.scenario import MAX_AGENTS, MAX_OBSTACLES
from .disk import MIB, PathLike, read_text
from .fields import FORMAT, Table
from .json_reader import parse_json
from .records import read_record, record_document
from .scenario_file import agent_document, read_agent

MAX_STATE_BYTES = 64 * MIB


@dataclass(frozen=True)
class SavedObstacle:
    """A detection as it stood at `stamp` (s). A lifetime of 0 never ends."""

    id: str
    obstacle: Obstacle
    stamp: float
    lifetime: float


@dataclass(frozen=True)
class PlannerState:
    joined: tuple[Agent, ...] = ()
    left: tuple[str, ...] = ()
    poses: Mapping[str, Vector] = field(default_factory=dict)  # where each robot was last seen
    obstacles: tuple[SavedObstacle, ...] = ()
    stop_code: int = 0  # of the fault that holds the fleet until it is resumed; 0: none
    stop_message: str = ""
    had_map: bool = False


def save_state(state: PlannerState, path: PathLike) -> None:
    """Write the file all or nothing. Raises OSError if it cannot be written."""
    document = {
        "format": FORMAT,
        "stop_code": state.stop_code,
        "stop_message": state.stop_message,
        "had_map": state.had_map,
        "joined": [agent_document(agent) for agent in state.joined],
        "left": list(state.left),
        "poses": [{"name": name, "state": list(pose)} for name, pose in state.poses.items()],
        "obstacles": [record_document(it) for it in state.obstacles],
    }
    write_atomically(path, json.dumps(document) + "\n")


def load_state(path: PathLike) -> PlannerState:
    """Raises InvalidInput, naming the file and the field, if it is damaged or of a later format."""
    document = parse_json(read_text(path, MAX_STATE_BYTES), str(path))
    if not isinstance(document.value, Table):
        document.expected("a planner's state, which is a mapping")
    document["format"].count()  # the parser refuses a later one, and this a missing one
    obstacles = document["obstacles"].items(MAX_OBSTACLES)
    poses = document["poses"].items(MAX_AGENTS)
    return PlannerState(
        joined=tuple(map(read_agent, document["joined"].items(MAX_AGENTS))),
        left=tuple(item.text() for item in document["left"].items()),
        poses={item["name"].text(): item["state"].numbers() for item in poses},
        obstacles=tuple(read_record(item, SavedObstacle) for item in obstacles),
        stop_code=document["stop_code"].count(),
        stop_message=document["stop_message"].text(),
        had_map=document["had_map"].flag(),
    )
