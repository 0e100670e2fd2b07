"""What can be kept of an earlier plan."""

import math
from collections.abc import Iterable

import numpy as np

from ...certificate import Certifier, Fault, FaultKind
from ...certificate.report import GOAL_TOLERANCE
from ...problem import Agent, InvalidInput, Plan, Scenario, Trajectory
from ..collision.collision_world import CollisionWorld
from ..timed_path import ReusedPath, TimedPath
from ..vehicle import Vehicle
from .partial_plan import PartialPlan

SAME_START = 1e-6


def hints_from(world: CollisionWorld, earlier: Plan) -> dict[int, TimedPath]:
    """The earlier trajectories that end near their agents' goals, by agent."""
    parts = {part.name: part for part in earlier.agents}
    hints: dict[int, TimedPath] = {}
    for vehicle in world.vehicles:
        if (part := parts.get(vehicle.agent.name)) is None:
            continue
        if part.states.shape[1] != vehicle.model.state_size:
            raise InvalidInput(f"warm_start: the states of {part.name} are not those of its model")
        if math.dist(part.states[-1, :2].tolist(), vehicle.goal[:2]) < vehicle.size:
            hints[vehicle.index] = ReusedPath(vehicle, part)
    return hints


def reuse(
    world: CollisionWorld, earlier: Plan, certifier: Certifier
) -> tuple[PartialPlan, dict[int, TimedPath]]:
    """The earlier motions that can still be driven, and hints from those that nearly can."""
    hints = hints_from(world, earlier)
    kept = {
        index: it
        for index, it in hints.items()
        if _begins_at_start(it.vehicle.agent, it.trajectory())
    }
    if kept:
        faults = certifier.judge({index: it.trajectory() for index, it in kept.items()}).faults
        for index in at_fault(world.scenario, faults):
            if _is_blocked(kept.pop(index).vehicle, faults):
                del hints[index]
    return PartialPlan(kept), {
        index: motion for index, motion in hints.items() if index not in kept and not motion.is_idle
    }


def _is_blocked(vehicle: Vehicle, faults: tuple[Fault, ...]) -> bool:
    """Whether to drop the hint and search afresh. Not with momentum, which the search ignores."""
    return not vehicle.run_up and any(
        fault.agent == vehicle.agent.name
        and fault.kind in (FaultKind.OBSTACLE, FaultKind.MAP)
        and fault.amount > vehicle.size / 2
        for fault in faults
    )


def _begins_at_start(agent: Agent, part: Trajectory) -> bool:
    if math.dist(part.states[0].tolist(), agent.start_state.tolist()) < SAME_START:
        return True
    return bool(
        np.abs(agent.model.difference(part.states[0], agent.start_state)).max() < SAME_START
    )


def is_from_start_to_goal(agent: Agent, part: Trajectory) -> bool:
    """A quick look at the two ends, which leaves the goal's other entries to the certificate."""
    return (
        part.states.shape[1] == agent.model.state_size
        and math.dist(part.states[-1, :2].tolist(), agent.goal[:2]) < 2 * GOAL_TOLERANCE
        and _begins_at_start(agent, part)
    )


def at_fault(
    scenario: Scenario, faults: tuple[Fault, ...], motions: Iterable[TimedPath] = ()
) -> list[int]:
    """Agents to solve again so that every fault has one. Of a pair, one that moves is enough."""
    moving = {it.vehicle.agent.name for it in motions if not it.is_idle} if faults else set()
    names: set[str] = set()
    for fault in sorted(faults, key=lambda fault: fault.other is not None):
        if fault.other not in names:
            only_other_moves = fault.other in moving and fault.agent not in moving
            names.add(fault.other if fault.other and only_other_moves else fault.agent)
    return [index for index, agent in enumerate(scenario.agents) if agent.name in names]
