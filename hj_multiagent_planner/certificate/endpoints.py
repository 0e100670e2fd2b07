"""Refuses a scenario whose starts or goals no plan could use."""

import math

import numpy as np

from ..problem import Array, BlockedEndpoint, Circle, Scenario, Sphere
from .approach import RESOLUTION, YAW, BodyShape
from .body_shapes import THIN, agent_shape, common_plate
from .gaps import ClosestPair, named, partner_name, still, survey
from .report import OVERLAP_TOLERANCE
from .sweep import MAP

FEW_PAIRS = 300
HEADINGS = 16  # tried at first, and again within each range that is still in doubt


def check_endpoints(scenario: Scenario, start_overlap: float = OVERLAP_TOLERANCE) -> None:
    """Raise `BlockedEndpoint` for a start or goal that is out of bounds or overlaps something.

    Moving obstacles block no goal, and a goal with a free yaw is blocked only at every yaw.
    A start may overlap by `start_overlap` metres.
    """
    if _are_plainly_free(scenario):
        return
    agents = scenario.agents
    starts = np.array([agent.model.poses(agent.start_state) for agent in agents])
    goals = np.array([agent.model.poses(agent.goal_state) for agent in agents])
    shapes = [agent_shape(agent) for agent in agents]
    _check_poses(scenario, "start", shapes, starts, start_overlap)

    turning = [
        i for i, agent in enumerate(agents) if agent.radius is None and math.isnan(goals[i, YAW])
    ]
    for index in turning:
        shapes[index] = common_plate(shapes[index])
    goals = np.nan_to_num(goals)
    _check_poses(scenario, "goal", shapes, goals, OVERLAP_TOLERANCE)
    for index in turning:
        _check_every_yaw(scenario, index, shapes, goals)


def _are_plainly_free(scenario: Scenario) -> bool:
    """A quick test for a few bodies among round obstacles: no two discs round them are near."""
    agents, bounds = scenario.agents, scenario.bounds
    discs = [it for it in scenario.obstacles if isinstance(it, Circle | Sphere)]
    if scenario.map is not None or len(discs) < len(scenario.obstacles):
        return False
    if len(agents) * (len(agents) + len(discs)) > FEW_PAIRS:
        return False
    for states in ([it.start_state for it in agents], [it.goal_state for it in agents]):
        taken = [(it.center[:2], it.radius) for it in discs]
        for agent, state in zip(agents, states, strict=True):
            position, reach = state.tolist()[: agent.model.space], agent.reach + 8 * THIN
            sides = zip(bounds.min, position, bounds.max, strict=False) if bounds else ()
            if any(not low <= value <= high for low, value, high in sides):
                return False
            place = position[:2]
            if any(math.dist(place, other) < reach + radius for other, radius in taken):
                return False
            taken.append((place, reach))
    return True


def _check_poses(
    scenario: Scenario, endpoint: str, shapes: list[BodyShape], poses: Array, overlap: float
) -> None:
    if bounds := scenario.bounds:
        axes = len(bounds.min)
        excess = np.maximum(bounds.min - poses[:, :axes], poses[:, :axes] - bounds.max)
        for index, axis in np.argwhere(excess > OVERLAP_TOLERANCE):
            if axis < scenario.agents[index].model.space:
                raise BlockedEndpoint(scenario.agents[index].name, endpoint)
    contacts = survey(scenario, still(shapes, poses), -overlap).contacts
    for _, contact in sorted(contacts.items()):
        if endpoint == "start" or not is_with_moving_obstacle(scenario, contact):
            raise _blocked(scenario, endpoint, contact)


def is_with_moving_obstacle(scenario: Scenario, contact: ClosestPair) -> bool:
    """Whether the contact is with an obstacle that moves, and so will be elsewhere later."""
    obstacle = contact.partner - len(scenario.agents)
    return obstacle >= 0 and scenario.obstacles[obstacle].moves


def _blocked(scenario: Scenario, endpoint: str, contact: ClosestPair) -> BlockedEndpoint:
    found = named(scenario, contact)
    blocker = partner_name(scenario, found)
    return BlockedEndpoint(
        found.agent, endpoint, f"the {endpoint} of {blocker}" if found.other else blocker
    )


def _check_every_yaw(scenario: Scenario, index: int, shapes: list[BodyShape], goals: Array) -> None:
    """Narrow down the yaws that might fit: a gap changes by at most the reach for each radian."""
    agent = scenario.agents[index]
    yaws, spacing = np.zeros(1), math.tau
    while agent.reach * spacing > RESOLUTION:
        spacing /= HEADINGS
        yaws = (yaws[:, None] + spacing * (np.arange(HEADINGS) - (HEADINGS - 1) / 2)).ravel()
        worst = _worst_contacts(scenario, index, shapes, goals, yaws)
        if len(worst) < len(yaws):
            return
        gaps = np.array([contact.gap for contact in worst])
        yaws = yaws[gaps + agent.reach * spacing / 2 >= -OVERLAP_TOLERANCE]
        if not len(yaws):
            raise _blocked(scenario, "goal", max(worst))


def _worst_contacts(
    scenario: Scenario, index: int, shapes: list[BodyShape], goals: Array, yaws: Array
) -> list[ClosestPair]:
    """The deepest overlap of one agent at each yaw that has any, in the order of the yaws."""
    copies = np.tile(goals[index], (len(yaws), 1))
    copies[:, YAW] = yaws
    bodies = [agent_shape(scenario.agents[index])] * len(yaws) + shapes
    fleet = still(bodies, np.concatenate([copies, goals]))
    worst: dict[int, ClosestPair] = {}
    for found in survey(scenario, fleet, -OVERLAP_TOLERANCE, len(yaws)).contacts.values():
        contact = found._replace(mover=index, partner=max(found.partner - len(yaws), MAP))
        if contact.partner != index and not is_with_moving_obstacle(scenario, contact):
            worst[found.mover] = min(contact, worst.get(found.mover, contact))
    return [worst[copy] for copy in sorted(worst)]
