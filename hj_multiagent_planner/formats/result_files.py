"""Plans and runs in JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from ..atomic import write_atomically
from ..problem import Plan, Run, RunEvent, Status, Track, Trajectory
from ..problem.arguments import PATH, require_types
from ..problem.scenario import MAX_AGENTS
from .disk import PathLike, read_text
from .fields import FORMAT, Field
from .json_reader import MAX_JSON_BYTES, note_unknown_keys, parse_json, read_matrix, read_vector
from .records import field_types, read_record, record_document

SomeTrack = TypeVar("SomeTrack", bound=Track)

PLAN_KEYS = (
    "format",
    "status",
    "message",
    "makespan",
    "flowtime",
    "lower_bound",
    "solve_time",
    "paper",
    "agents",
)
RUN_KEYS = ("format", "status", "message", "replans", "min_clearance", "events", "agents")
MAKESPAN_TOLERANCE = 1e-6  # s


def load_plan(path: PathLike) -> Plan:
    """Read a plan's JSON file, from any planner. Its status is not verified: `certify` does that.

    Raises InvalidInput, naming the file and the field, if it cannot be read or is malformed.
    """
    return _read_plan(parse_json(read_text(path, MAX_JSON_BYTES), str(path)))


def parse_plan(text: str) -> Plan:
    """Read a plan from JSON text. Raises InvalidInput if it is malformed."""
    return _read_plan(parse_json(text, "plan"))


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write a plan as JSON. On an OSError, an earlier file at `path` is left as it was."""
    require_types(plan=(plan, Plan), path=(path, PATH))
    write_atomically(path, dump_plan(plan))


def dump_plan(plan: Plan, paper: Mapping[str, Any] | None = None) -> str:
    """The plan as JSON. `paper` holds the extra results of the paper's solver."""
    require_types(plan=(plan, Plan))
    document: dict[str, Any] = {
        "status": plan.status.value,
        "message": plan.message,
        "makespan": plan.makespan,
        "flowtime": plan.flowtime,
        "lower_bound": _finite_or_null(plan.lower_bound),
        "solve_time": plan.solve_time,
    }
    return _dump(document if paper is None else document | {"paper": paper}, plan.agents)


def load_run(path: PathLike) -> Run:
    """Read a run's JSON file. Raises InvalidInput if it cannot be read or is malformed."""
    return _read_run(parse_json(read_text(path, MAX_JSON_BYTES), str(path)))


def parse_run(text: str) -> Run:
    """Read a run from JSON text. Raises InvalidInput if it is malformed."""
    return _read_run(parse_json(text, "run"))


def save_run(run: Run, path: PathLike) -> None:
    """Write a run as JSON. On an OSError, an earlier file at `path` is left as it was."""
    require_types(run=(run, Run), path=(path, PATH))
    write_atomically(path, dump_run(run))


def dump_run(run: Run) -> str:
    """The run as JSON."""
    require_types(run=(run, Run))
    document = {
        "status": run.status,
        "message": run.message,
        "replans": int(run.replans),
        "min_clearance": _finite_or_null(run.min_clearance),
        "events": [record_document(event) for event in run.events],
    }
    return _dump(document, run.agents)


def _dump(header: dict[str, Any], tracks: tuple[Track, ...]) -> str:
    """One line for each key and for each agent, so that the top of the file can be read."""
    lines = [
        f"  {_json(key)}: {_json(value)}," for key, value in {"format": FORMAT, **header}.items()
    ]
    agents = ",\n".join(
        f"    {_json({name: getattr(track, name) for name in field_types(type(track))})}"
        for track in tracks
    )
    return "\n".join(["{", *lines, '  "agents": [', agents, "  ]", "}", ""])


def _json(value: Any) -> str:
    return json.dumps(value, allow_nan=False, default=lambda array: array.tolist())


def _finite_or_null(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None


def _read_plan(document: Field) -> Plan:
    if document.has("replans"):
        document.fail("is a run, not a plan: it has no controls")
    agents = tuple(_read_track(item, Trajectory) for item in document["agents"].items(MAX_AGENTS))
    status, message = _read_status(document)
    solve_time, lower_bound = (_number(document, key, 0.0) for key in ("solve_time", "lower_bound"))
    plan = Plan(status, agents, solve_time, lower_bound, message)
    claimed = _number(document, "makespan", plan.makespan)
    note_unknown_keys(document, PLAN_KEYS)
    if plan.solved and abs(claimed - plan.makespan) > MAKESPAN_TOLERANCE:
        message = f"makespan is {claimed}, but the last of the times is {plan.makespan}"
        return replace(plan, status=Status.UNCERTIFIED, message=message)
    return plan


def _read_status(document: Field) -> tuple[Status, str]:
    """Another planner may name a cause that has no `Status`. It is kept as the message."""
    word, message = document["status"].text().strip(), _message(document)
    try:
        return Status(word.lower()), message
    except ValueError:
        return Status.UNCERTIFIED, f"{word}: {message}" if message else word


def _read_run(document: Field) -> Run:
    run = Run(
        status=document["status"].text(),
        agents=tuple(_read_track(item, Track) for item in document["agents"].items(MAX_AGENTS)),
        replans=document["replans"].count(),
        min_clearance=_number(document, "min_clearance", math.inf),
        events=tuple(read_record(item, RunEvent) for item in document.items_of("events")),
        message=_message(document),
    )
    note_unknown_keys(document, RUN_KEYS)
    return run


def _read_track(source: Field, kind: type[SomeTrack]) -> SomeTrack:
    name, times = source["name"].text(), read_vector(source["times"])
    _, _, *others = keys = list(field_types(kind))
    matrices = [read_matrix(source[key]) for key in others]
    note_unknown_keys(source, keys)
    with source.blamed():
        return kind(name, times, *matrices)


def _number(document: Field, key: str, default: float) -> float:
    return document[key].number() if document.get(key) else default


def _message(document: Field) -> str:
    return document["message"].text() if document.get("message") else ""
