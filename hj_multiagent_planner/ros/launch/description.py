"""Which nodes make up a simulation or a fleet. Launch files and `hj-planner sim` both read it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...formats import find_scenario, load_scenario
from ...formats.fields import suggestion
from ...problem import Agent, InvalidInput, Model, Scenario
from ..common.parameter_table import AGENT_PARAMETERS, NODE_PARAMETERS

# A process costs about 75 MB, and discovery on localhost ends at 32 of them.
MAX_FOLLOWER_PROCESSES = 6
LARGE_FLEET = 12  # agents; above it, followers and plants run at a lower rate
LARGE_FLEET_RATE = 25.0  # Hz
DETECTION_TIMEOUT = 1.0  # s that the simulated sensor may be silent
DRY_RUN = "dry_run"
PLANTS = {"ideal": "plant", "mujoco": "mujoco_plant", "external": None}
SENSORS = ("range", "lidar")


@dataclass(frozen=True)
class Process:
    """One node, run by one of this package's executables."""

    name: str
    executable: str
    parameters: dict[str, Any] = field(default_factory=dict)


def planner(
    scenario_path: str | Path, parameters: Mapping[str, Any] | None = None
) -> list[Process]:
    """The planner alone."""
    shared, _ = _shared(scenario_path, parameters or {})
    return [Process("planner", "planner", shared)]


def fleet(
    scenario_path: str | Path,
    with_planner: bool = True,
    agents: Sequence[str] | None = None,
    dry_run: bool = False,
) -> list[Process]:
    """One host's share of a real fleet: the planner or not, and the followers of `agents`.

    A `dry_run` adds a plant for those followers, and beside the planner a simulated sensor.
    """
    shared, scenario = _shared(scenario_path, {"require_followers": True})
    driven = scenario.agents if agents is None else chosen_agents(scenario, agents)
    processes = [Process("planner", "planner", shared)] if with_planner else []
    processes += [_follower([agent], shared) for agent in driven]
    if dry_run and with_planner:
        processes.append(Process("sensor", "sensor", shared))
    if dry_run and driven:
        names = [agent.name for agent in driven]
        processes.append(Process(f"{names[0]}_plant", "plant", {**shared, "agents": names}))
    return processes


def dry_run_namespace(namespace: str) -> str:
    """Where a dry run's nodes go, so that no real robot hears their commands."""
    return f"{DRY_RUN}/{namespace.strip('/')}".rstrip("/")


def simulation(
    scenario_path: str | Path,
    physics: str = "ideal",
    commands: Mapping[str, str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    sensor: str = "range",
) -> list[Process]:
    """The closed loop. With "external" physics, something else supplies odometry and the clock.

    `commands` gives agents another form of command, and `parameters` go to every node.
    With the `sensor` "lidar", only the ground robots' scans find hidden obstacles.
    """
    if physics not in PLANTS:
        raise InvalidInput(f"physics must be one of {', '.join(PLANTS)}, not {physics!r}")
    shared, scenario = _shared(scenario_path, {})
    check_parameter_names(scenario, parameters or {})
    shared |= {"require_followers": True, "detection_timeout": DETECTION_TIMEOUT}
    shared |= _sensor_parameters(scenario, sensor, physics)
    if physics == "mujoco":
        from ...sim.mujoco_support import check_mujoco

        check_mujoco(scenario)
        shared["command"] = "twist"  # a real quadcopter's attitude loop cannot wait for a network
    if physics == "ideal" and "command" not in (parameters or {}):
        direct = [a for a in scenario.agents if _has_momentum(a) and takes_controls(a.model)]
        shared |= {f"{agent.name}.command": "control" for agent in direct}
    if len(scenario.agents) > LARGE_FLEET and not any(map(_has_momentum, scenario.agents)):
        shared["rate"] = LARGE_FLEET_RATE
    shared |= {f"{name}.command": kind for name, kind in (commands or {}).items()}
    shared |= {"publish_clock": physics != "external", **(parameters or {})}

    size = math.ceil(len(scenario.agents) / MAX_FOLLOWER_PROCESSES)
    groups = [scenario.agents[i : i + size] for i in range(0, len(scenario.agents), size)]
    plant = PLANTS[physics]
    return [
        Process("planner", "planner", shared),
        Process("sensor", "sensor", shared),
        *([Process("plant", plant, shared)] if plant else []),
        *(_follower(group, shared) for group in groups),
    ]


def _sensor_parameters(scenario: Scenario, sensor: str, physics: str) -> dict[str, Any]:
    if sensor not in SENSORS:
        raise InvalidInput(f"sensor must be one of {', '.join(SENSORS)}, not {sensor!r}")
    if sensor == "range":
        return {}
    if all(agent.model.space == 3 for agent in scenario.agents):
        raise InvalidInput("only ground robots carry a lidar, and this scenario has none")
    return {"scan_topic": "scan", "publish_scans": physics != "external"}


def check_parameter_names(scenario: Scenario, names: Iterable[str]) -> None:
    """Refuse a name that no node declares."""
    shared = [*NODE_PARAMETERS, "use_sim_time"]
    for name in names:
        agent, _, own = name.rpartition(".")
        if agent:
            chosen_agents(scenario, [agent])
        known = list(AGENT_PARAMETERS) if agent else shared
        if own not in known:
            raise InvalidInput(f"there is no parameter {name}; {suggestion(own, known)}")


def chosen_agents(scenario: Scenario, names: Sequence[str]) -> list[Agent]:
    agents = {agent.name: agent for agent in scenario.agents}
    if unknown := [name for name in names if name not in agents]:
        raise InvalidInput(f"the scenario has no agent {unknown[0]}; it has {', '.join(agents)}")
    return [agents[name] for name in dict.fromkeys(names)]


def _shared(scenario_path: str | Path, more: Mapping[str, Any]) -> tuple[dict[str, Any], Scenario]:
    """The scenario is read here, so that a bad one is refused once and not by every node."""
    path = find_scenario(scenario_path).absolute()
    return {"scenario": str(path), **more}, load_scenario(path)


def _follower(agents: Sequence[Agent], shared: Mapping[str, Any]) -> Process:
    names = [agent.name for agent in agents]
    return Process(f"{names[0]}_follower", "follower", {**shared, "agents": names})


def takes_controls(model: Model) -> bool:
    """Whether odometry tells enough to send its controls: it has no steering angle."""
    return "curvature" not in model.state_names


def _has_momentum(agent: Agent) -> bool:
    """Whether its state is more than a pose, so that a velocity is not its own control."""
    model = agent.model
    return model.state_size > model.space + (model.yaw_index is not None)
