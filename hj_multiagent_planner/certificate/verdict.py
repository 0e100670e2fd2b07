"""Certifies a plan: drives its controls open loop, and checks every instant of the motion."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..problem import Agent, InvalidInput, Plan, Scenario, Trajectory
from .approach import BodyShape
from .body_shapes import agent_shape
from .endpoints import is_with_moving_obstacle
from .gaps import ClosestPair, moving, named, partner_name, still, survey
from .integration import BezierCurve, drive
from .limits import limit_faults
from .report import (
    DRIFT_TOLERANCE,
    GOAL_TOLERANCE,
    OVERLAP_TOLERANCE,
    Certificate,
    Clearance,
    Fault,
    FaultKind,
)

# The most Bézier pieces that integrating a plan may use: a fixed number, plus some per step.
SPARE_PIECES, PIECES_PER_STEP = 200_000, 16


def certify(scenario: Scenario, plan: Plan, margin: float = 0.0) -> Certificate:
    """Check a plan from any source, whatever its status says. Hidden obstacles count.

    Every pair must keep `margin` metres apart, or half of its gap at the starts or at the goals
    where that is less than the margin. A bad plan is reported as the certificate's faults; only a
    `margin` that is negative or not finite raises InvalidInput.
    """
    if not 0 <= margin < math.inf:
        raise InvalidInput(f"margin must be zero or positive, not {margin}")
    curves, faults = driven_curves(scenario, plan)
    if not curves:
        return Certificate(tuple(faults))
    conflicts, least_gap = _conflicts(scenario, curves, margin)
    return Certificate((*faults, *conflicts), least_gap)


def driven_curves(scenario: Scenario, plan: Plan) -> tuple[list[BezierCurve], list[Fault]]:
    """Each agent's motion, or none if one cannot be driven, and all faults but those of gaps."""
    if faults := list(_form_faults(scenario, plan)):
        return [], faults
    curves = []
    pieces = SPARE_PIECES + PIECES_PER_STEP * sum(len(part.times) for part in plan.agents)
    for agent, trajectory in zip(scenario.agents, plan.agents, strict=True):
        curve = drive(agent, trajectory, pieces)
        if curve is None:
            message = f"the controls of {agent.name} are too violent or too long to be followed"
            return [], [*faults, Fault(FaultKind.FORM, agent.name, message)]
        pieces -= len(curve.points)
        curves.append(curve)
        faults += _state_faults(agent, trajectory, curve)
        faults += limit_faults(agent, trajectory, curve, scenario.bounds)
    return curves, faults


def _form_faults(scenario: Scenario, plan: Plan) -> Iterator[Fault]:
    for agent, trajectory in zip(scenario.agents, plan.agents, strict=False):
        if message := _mismatch(agent, trajectory):
            yield Fault(FaultKind.FORM, agent.name, message)
    for agent in scenario.agents[len(plan.agents) :]:
        yield Fault(FaultKind.FORM, agent.name, f"the plan has no trajectory for {agent.name}")
    for extra in plan.agents[len(scenario.agents) :]:
        message = f"the plan has {extra.name}, past the scenario's last agent"
        yield Fault(FaultKind.FORM, extra.name, message)


def _mismatch(agent: Agent, trajectory: Trajectory) -> str | None:
    if trajectory.name != agent.name:
        return f"the plan has {trajectory.name} where the scenario has {agent.name}"
    if trajectory.times[0] != 0:
        return f"the times of {agent.name} begin at {trajectory.times[0]:g}, not at 0"
    for field, rows, size in (
        ("states", trajectory.states, agent.model.state_size),
        ("controls", trajectory.controls, agent.model.control_size),
    ):
        if len(rows) and rows.shape[1] != size:
            return f"the {field} of {agent.name} must have {size} numbers, not {rows.shape[1]}"
    return None


def _state_faults(agent: Agent, trajectory: Trajectory, curve: BezierCurve) -> Iterator[Fault]:
    name, model = agent.name, agent.model
    wanted = np.concatenate([trajectory.states, agent.goal_state[None]])
    errors = np.abs(model.difference(wanted, np.concatenate([curve.states, curve.states[-1:]])))
    if errors.max() <= DRIFT_TOLERANCE:
        return
    step, entry = np.unravel_index(errors[:-1].argmax(), errors.shape)
    if (drift := float(errors[step, entry])) > DRIFT_TOLERANCE:
        time = float(trajectory.times[step])
        message = (
            f"the listed {model.state_names[entry]} of {name} is {drift:.3g} "
            f"from where its controls lead at {time:.2f} s"
        )
        yield Fault(FaultKind.DRIFT, name, message, time, drift)
    if (miss := float(errors[-1].max())) > GOAL_TOLERANCE:
        message = (
            f"{name} ends {miss:.3g} from its goal in {model.state_names[errors[-1].argmax()]}"
        )
        yield Fault(FaultKind.GOAL, name, message, trajectory.duration, miss)


def _conflicts(
    scenario: Scenario, curves: Sequence[BezierCurve], margin: float
) -> tuple[list[Fault], float]:
    """One fault for each pair that comes too near, earliest first, and the least gap of all."""
    agents = scenario.agents
    shapes = [agent_shape(agent) for agent in agents]
    poses = [agent.model.poses(curve.points) for agent, curve in zip(agents, curves, strict=True)]
    fleet = moving(shapes, [curve.times for curve in curves], poses)
    nearest, contacts = survey(scenario, fleet, margin - OVERLAP_TOLERANCE)
    eased = _eased_margins(scenario, shapes, curves, margin) if margin and contacts else {}
    faults = [
        _conflict(scenario, contact, required)
        for pair, contact in contacts.items()
        if contact.gap < (required := eased.get(pair, margin)) - OVERLAP_TOLERANCE
    ]
    return sorted(faults, key=lambda fault: fault.time), nearest.gap


def _eased_margins(
    scenario: Scenario, shapes: Sequence[BodyShape], curves: Sequence[BezierCurve], margin: float
) -> dict[tuple[int, int], float]:
    """The gap required of each pair whose starts or goals are nearer than the margin."""
    starts, goals = [], []
    for agent, curve in zip(scenario.agents, curves, strict=True):
        goal = np.where(np.isnan(agent.goal_state), curve.states[-1], agent.goal_state)
        starts.append(agent.model.poses(agent.start_state))
        goals.append(agent.model.poses(goal))
    at_start = survey(scenario, still(shapes, starts), margin).contacts.values()
    at_goal = survey(scenario, still(shapes, goals), margin).contacts.values()
    near = [
        *at_start,
        *(contact for contact in at_goal if not is_with_moving_obstacle(scenario, contact)),
    ]
    return {(mover, partner): max(gap, 0.0) / 2 for gap, _, mover, partner in sorted(near)[::-1]}


def _conflict(scenario: Scenario, contact: ClosestPair, required: float) -> Fault:
    found = named(scenario, contact)
    return gap_fault(found, partner_name(scenario, found), required)


def gap_fault(found: Clearance, partner: str, required: float) -> Fault:
    """The fault of an agent that is nearer than `required` to what is called `partner`."""
    if found.gap < -OVERLAP_TOLERANCE:
        message = f"{found.agent} overlaps {partner} by {-found.gap:.3g} m at {found.time:.2f} s"
    else:
        message = (
            f"{found.agent} comes within {max(found.gap, 0):.3g} m of {partner} "
            f"at {found.time:.2f} s, and must keep {required:.3g} m"
        )
    kind = FaultKind.MAP if found.obstacle is None else FaultKind.OBSTACLE
    return Fault(
        FaultKind.COLLISION if found.other else kind,
        found.agent,
        message,
        found.time,
        required - found.gap,
        found.other,
        found.obstacle,
    )
