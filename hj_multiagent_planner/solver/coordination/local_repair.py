"""A warm start for a large fleet: only the agents round those that need a new path are solved."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate, compress

import numpy as np
from numpy.typing import NDArray

from ...certificate import Certifier
from ...problem import Array, Circle, Obstacle, Plan, Scenario, Status, Trajectory
from ..vehicle import Vehicle
from .partial_plan import LOCAL_FROM
from .prioritized import surroundings
from .warm_start import at_fault, is_from_start_to_goal

MOST_BROKEN = 0.1  # of the fleet
ROUNDS = 4


def repair_locally(
    scenario: Scenario,
    earlier: Plan,
    certifier: Certifier,
    solve: Callable[[Scenario, Plan], tuple[Trajectory, ...]],
) -> dict[int, Trajectory] | None:
    """Trajectories that have passed the certifier, by index; None if it takes a whole solve.

    `solve` plans a part of the scenario from a warm start, and returns nothing if it fails.
    """
    agents, by_name = scenario.agents, {part.name: part for part in earlier.agents}
    if len(agents) < LOCAL_FROM:
        return None
    parts = {
        index: by_name[agent.name]
        for index, agent in enumerate(agents)
        if agent.name in by_name and is_from_start_to_goal(agent, by_name[agent.name])
    }
    if len(parts) < (1 - MOST_BROKEN) * len(agents):
        return None
    for attempt in range(ROUNDS + 1):
        broken = [index for index in range(len(agents)) if index not in parts]
        # Agents without a path are solved first, so that a simple change is certified only once.
        broken = broken or at_fault(scenario, certifier.judge(parts).faults)
        if not broken:
            return parts if attempt else None
        if attempt == ROUNDS or len(broken) > MOST_BROKEN * len(agents):
            break
        near, boxes = _near(scenario, parts, broken, certifier.margin)
        # A path that strays into an obstacle that was left out gets them all in the next round.
        obstacles = scenario.obstacles if attempt else _obstacles_near(scenario, boxes)
        part_of_it = replace(scenario, agents=tuple(agents[it] for it in near), obstacles=obstacles)
        known = [parts.get(index) or by_name.get(agents[index].name) for index in near]
        if not (solved := solve(part_of_it, Plan(Status.UNCERTIFIED, tuple(filter(None, known))))):
            break
        parts.update(zip(near, solved, strict=True))
    return None


def _near(
    scenario: Scenario, parts: Mapping[int, Trajectory], broken: list[int], margin: float
) -> tuple[list[int], Array]:
    """The broken agents, and all whose paths come near their old ones or their likely new ones.

    Also returns boxes that hold all those paths.
    """
    indices, agents = list(parts), scenario.agents
    points = np.concatenate([part.states[:, :2] for part in parts.values()])
    firsts = [0, *accumulate(len(part.times) for part in parts.values())][:-1]
    rim = 2 * max(agent.reach for agent in agents) + margin
    paths = np.hstack(
        [np.minimum.reduceat(points, firsts) - rim, np.maximum.reduceat(points, firsts) + rim]
    )
    boxes: list[Array] = [surroundings(Vehicle(index, agents[index])) for index in broken]
    boxes += [paths[indices.index(it)] for it in broken if it in parts]
    near = _overlap(paths, np.array(boxes))
    return sorted({*broken, *np.compress(near, indices).tolist()}), np.vstack([*boxes, paths[near]])


def _obstacles_near(scenario: Scenario, boxes: Array) -> tuple[Obstacle, ...]:
    """Among walls all are kept: the way round may be long, and the cost-to-go is cached by them."""
    circles = [it for it in scenario.obstacles if isinstance(it, Circle) and not it.moves]
    if scenario.map is not None or not 0 < len(circles) == len(scenario.obstacles):
        return scenario.obstacles
    x, y, radius = np.array([(*it.center, it.radius) for it in circles]).T
    squares = np.column_stack([x - radius, y - radius, x + radius, y + radius])
    return tuple(compress(circles, _overlap(squares, boxes)))


def _overlap(boxes: Array, others: Array) -> NDArray[np.bool_]:
    """Which of `boxes` meet any of `others`. A row is the least x and y, then the greatest."""
    meet = (boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])
    return np.asarray((meet[..., 0] & meet[..., 1]).any(axis=1))
