"""Drives each agent's controls, and finds the faults that are its alone."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..problem import Agent, Array, Model, Plan, Scenario, Trajectory
from .integration import BezierCurve, drive, held
from .limits import limit_faults, surely_within_limits
from .report import (
    DRIFT_TOLERANCE,
    GOAL_TOLERANCE,
    Fault,
    FaultKind,
)

# The most Bézier pieces that integrating a plan may use: a fixed number, plus some per step.
SPARE_PIECES, PIECES_PER_STEP = 200_000, 16
STEPS_PER_BATCH = 5000


class Driven(NamedTuple):
    trajectory: Trajectory
    curve: BezierCurve
    poses: Array  # the curve's control points as (x, y, z, yaw)


def driven_curves(scenario: Scenario, plan: Plan) -> tuple[list[BezierCurve], list[Fault]]:
    """Each agent's motion, or none if one cannot be driven, and all faults but those of gaps."""
    if faults := list(form_faults(scenario, plan)):
        return [], faults
    driven, faults = drive_all(scenario, dict(enumerate(plan.agents)))
    return [it.curve for it in driven.values() if len(driven) == len(plan.agents)], faults


def drive_all(
    scenario: Scenario,
    trajectories: Mapping[int, Trajectory],
    check: Callable[[], None] | None = None,
) -> tuple[dict[int, Driven], list[Fault]]:
    """The curves and each agent's own faults, in order. Stops at one that cannot be driven."""
    agents, bounds = scenario.agents, scenario.bounds
    pieces = SPARE_PIECES + PIECES_PER_STEP * sum(len(it.times) for it in trajectories.values())
    driven: dict[int, Driven] = {}
    faults: dict[int, list[Fault]] = {}
    batches = _batches(agents, trajectories)
    while batches:
        if check is not None:
            check()
        indices = batches.pop()
        group, parts = [agents[it] for it in indices], [trajectories[it] for it in indices]
        if (batch := drive(group, parts, pieces)) is None:
            if len(indices) > 1:
                batches += [[index] for index in reversed(indices)]
                continue
            name = group[0].name
            message = f"the controls of {name} are too violent or too long to be followed"
            faults[indices[0]] = [Fault(FaultKind.FORM, name, message)]
            break
        pieces -= len(batch.whole.points)
        model = group[0].model
        poses = model.poses(batch.whole.points)
        sound = _surely_on_course(group, parts, batch.whole) and surely_within_limits(
            model, held(model, parts), batch.whole, bounds
        )
        for index, first, curve in zip(
            indices, batch.first.tolist(), batch.curves(parts), strict=False
        ):
            agent, part = agents[index], trajectories[index]
            driven[index] = Driven(part, curve, poses[first : first + len(curve.points)])
            if not sound:
                faults[index] = [
                    *_state_faults(agent, part, curve),
                    *limit_faults(agent, part, curve, bounds),
                ]
    return dict(sorted(driven.items())), [it for index in sorted(faults) for it in faults[index]]


def _batches(agents: Sequence[Agent], trajectories: Mapping[int, Trajectory]) -> list[list[int]]:
    """Indices of agents that can be driven in one call: of one model, and not too many steps."""
    batches: list[list[int]] = []
    filling: dict[Model, tuple[list[int], list[int]]] = {}
    for index, trajectory in trajectories.items():
        batch, steps = filling.setdefault(agents[index].model, ([], [0]))
        if not batch:
            batches.append(batch)
        batch.append(index)
        steps[0] += len(trajectory.times)
        if steps[0] >= STEPS_PER_BATCH:
            del filling[agents[index].model]
    return batches[::-1]


def _surely_on_course(
    agents: Sequence[Agent], trajectories: Sequence[Trajectory], whole: BezierCurve
) -> bool:
    """Whether a whole batch has its listed states right, and ends at its goals."""
    model, listed = agents[0].model, np.concatenate([it.states for it in trajectories])
    ends = whole.states[[row - 1 for row in accumulate(len(it.times) for it in trajectories)]]
    return bool(
        np.abs(model.difference(listed, whole.states)).max() <= DRIFT_TOLERANCE
        and np.abs(model.difference([it.goal_state for it in agents], ends)).max() <= GOAL_TOLERANCE
    )


def mismatches(pairs: Iterable[tuple[Agent, Trajectory]]) -> Iterator[Fault]:
    for agent, trajectory in pairs:
        if message := _mismatch(agent, trajectory):
            yield Fault(FaultKind.FORM, agent.name, message)


def form_faults(scenario: Scenario, plan: Plan) -> Iterator[Fault]:
    yield from mismatches(zip(scenario.agents, plan.agents, strict=False))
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
