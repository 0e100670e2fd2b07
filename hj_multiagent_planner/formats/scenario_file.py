"""Scenarios in YAML."""

from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import yaml

from ..atomic import write_atomically
from ..models import MODELS
from ..problem import (
    Agent,
    Bounds,
    InvalidInput,
    Model,
    OccupancyMap,
    Scenario,
)
from ..problem.arguments import PATH, require_types
from ..problem.scenario import MAX_AGENTS, MAX_OBSTACLES
from . import benchmark_files
from .disk import PathLike, read_text
from .examples import find_scenario
from .fields import FORMAT, Field, Table, check_format
from .maps import load_map, named_file, packed_map_document, read_packed_map
from .movingai import load_movingai
from .records import field_types, read_obstacle, read_record, record_document
from .yaml_reader import MAX_YAML_BYTES, parse_yaml

SCENARIO_KEYS = ("format", "bounds", "map", "agents", "obstacles")
MODEL_ALIASES = {
    **dict.fromkeys(("diff_drive", "differential_drive", "unicycle"), "car"),
    **dict.fromkeys(("drone", "quadrotor"), "quadcopter"),
    **dict.fromkeys(("holonomic", "omni"), "isotropic"),
    "bicycle": "ackermann",
}
# This field of a model is not written under `limits`: the length of `start` gives it.
DIMENSIONS = "dimensions"


def load_scenario(path: PathLike, agents: int | None = None) -> Scenario:
    """Read a scenario, a CL-CBS, db-CBS or MovingAI `.scen` file, or a bundled example by its name.

    With `agents`, only the first so many are taken.
    Raises InvalidInput, naming the file, the line and the field, if it cannot be read or used.
    """
    if not isinstance(agents, Integral | None):
        raise InvalidInput(f"agents must be a whole number, not {agents!r}")
    path = find_scenario(path)
    if path.suffix.lower() == ".scen":
        return load_movingai(path, agents)
    if path.suffix.lower() == ".map":
        raise InvalidInput(
            f"{path}: is a map; give the .scen file, or a scenario with map: FILE.map"
        )
    scenario = _parse(read_text(path, MAX_YAML_BYTES), str(path), path.parent)
    if agents is None:
        return scenario
    if not 1 <= agents <= len(scenario.agents):
        raise InvalidInput(
            f"{path}: has {len(scenario.agents)} agents, so {agents} cannot be taken"
        )
    return replace(scenario, agents=scenario.agents[:agents])


def parse_scenario(text: str) -> Scenario:
    """Read a scenario from YAML text.

    Raises InvalidInput if it is malformed, or names a map file: text may come from another host.
    """
    return _parse(text, "scenario", None)


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write one self-contained file that loads as the same scenario.

    On an OSError, an earlier file at `path` is left as it was.
    """
    require_types(scenario=(scenario, Scenario), path=(path, PATH))
    write_atomically(path, dump_scenario(scenario))


def dump_scenario(scenario: Scenario) -> str:
    """The scenario as YAML, with its map packed inside."""
    require_types(scenario=(scenario, Scenario))
    document: dict[str, Any] = {"format": FORMAT}
    if scenario.bounds is not None:
        document["bounds"] = record_document(scenario.bounds)
    document["agents"] = [agent_document(agent) for agent in scenario.agents]
    if scenario.obstacles:
        document["obstacles"] = [record_document(obstacle) for obstacle in scenario.obstacles]
    if scenario.map is not None:
        document["map"] = packed_map_document(scenario.map)
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(document, Dumper=dumper, sort_keys=False, default_flow_style=None, width=100)


def agent_document(agent: Agent) -> dict[str, Any]:
    document: dict[str, Any] = {"name": agent.name, "model": agent.model.name}
    document |= record_document(agent, without=document)
    if hasattr(agent.model, DIMENSIONS):
        document["start"] = agent.start_state.tolist()
    limits = record_document(agent.model, without=[DIMENSIONS])
    return {**document, "limits": limits} if limits else document


def _parse(text: str, source: str, folder: Path | None) -> Scenario:
    document = parse_yaml(text, source, (*SCENARIO_KEYS, *benchmark_files.DB_CBS_KEYS))
    if not isinstance(document.value, Table):
        document.expected("a scenario, which is a mapping with 'agents'")
    check_format(document)
    if benchmark_files.is_db_cbs(document):
        return benchmark_files.read_db_cbs(document)
    if benchmark_files.is_cl_cbs(document):
        return benchmark_files.read_cl_cbs(document)
    if document.has("image"):
        document.fail("is a map, not a scenario; name it in a scenario with map: FILE.yaml")
    document.allow(*SCENARIO_KEYS)
    agents = _read_agents(document["agents"])
    obstacles = tuple(map(read_obstacle, document.items_of("obstacles", MAX_OBSTACLES)))
    bounds = read_record(document["bounds"], Bounds) if document.get("bounds") else None
    grid = _read_map(document["map"], folder) if document.get("map") else None
    with document.blamed():
        return Scenario(agents, obstacles, bounds, grid)


def _read_agents(source: Field) -> tuple[Agent, ...]:
    agents: dict[str, Agent] = {}
    for item in source.items(MAX_AGENTS):
        agent = read_agent(item)
        if agents.setdefault(agent.name, agent) is not agent:
            item["name"].fail(f"{agent.name!r} is the name of an earlier agent; give each its own")
    return tuple(agents.values())


def read_agent(source: Field) -> Agent:
    limits = {limit for kind in MODELS.values() for limit in field_types(kind)} - {DIMENSIONS}
    for limit in filter(source.has, sorted(limits - set(field_types(Agent)))):
        source[limit].fail("is a limit; put it under 'limits'")
    source.allow(*field_types(Agent), "limits")
    given: dict[str, Any] = {"model": _read_model(source)}
    if (footprint := source.get("footprint")) and isinstance(footprint.value, str):
        given["footprint"] = footprint.text()
    return read_record(source, Agent, beside=[*given, "limits"], **given)


def _read_model(agent: Field) -> Model:
    kind = agent["model"].choice(MODELS, MODEL_ALIASES)
    limits = agent.get("limits") or replace(agent, value=Table(), path=f"{agent.path}.limits")
    if DIMENSIONS in field_types(kind):
        return read_record(limits, kind, dimensions=len(agent["start"].numbers(2, 3)))
    return read_record(limits, kind)


def _read_map(source: Field, folder: Path | None) -> OccupancyMap:
    if isinstance(source.value, Table):
        return read_packed_map(source)
    if folder is None:
        source.fail("text cannot name a file; pack the map into it, as dump_scenario does")
    path = named_file(source, folder)
    if path.suffix.lower() in (".pgm", ".png"):
        source.fail(f"{path.name} is an image; name the map_server YAML that describes it")
    return load_map(path)
