"""Certifies a plan: drives its controls open loop, and checks every instant of the motion."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from ..problem import InvalidInput, Plan, Scenario, Trajectory
from ..problem.arguments import require_types
from .approach import BodyShape
from .body_shapes import agent_shape
from .driven import Driven, drive_all, form_faults, mismatches
from .endpoints import is_with_moving_obstacle
from .gaps import ClosestPair, moving, named, partner_name, still, survey
from .integration import BezierCurve
from .report import (
    OVERLAP_TOLERANCE,
    Certificate,
    Clearance,
    Fault,
    FaultKind,
)


def certify(scenario: Scenario, plan: Plan, margin: float = 0.0) -> Certificate:
    """Check a plan from any source, whatever its status says. Hidden obstacles count.

    Every pair must keep `margin` metres apart, or half of its gap at the starts or at the goals
    where that is less than the margin. A bad plan is reported as the certificate's faults; only a
    `margin` that is negative or not finite, or an argument of another type, raises InvalidInput.
    """
    require_types(scenario=(scenario, Scenario), plan=(plan, Plan))
    if not (isinstance(margin, Real) and 0 <= margin < math.inf):
        raise InvalidInput(f"margin must be zero or positive, not {margin!r}")
    if faults := list(form_faults(scenario, plan)):
        return Certificate(tuple(faults))
    return Certifier(scenario, margin).judge(dict(enumerate(plan.agents)))


class Certifier:
    """Certifies one version of a plan after another, and checks only what has changed.

    `check` is called every few milliseconds, and may raise to end a call early.
    """

    def __init__(
        self, scenario: Scenario, margin: float, check: Callable[[], None] | None = None
    ) -> None:
        self._scenario, self.margin, self._check = scenario, margin, check
        self._passed: dict[int, Driven] = {}  # no fault is theirs alone, or between two of them
        self._passed_until = 0.0
        self._obstacles_move = any(obstacle.moves for obstacle in scenario.obstacles)

    def judge(self, trajectories: Mapping[int, Trajectory]) -> Certificate:
        """The verdict on the agents with these indices, as if there were no others.

        A trajectory counts as unchanged if it is the very object that passed the last call. The
        certificate's `min_clearance` is that of the pairs which had to be measured.
        """
        agents, end = self._scenario.agents, max(it.duration for it in trajectories.values())
        if self._obstacles_move and end > self._passed_until:
            self._passed = {}
        kept = {
            index: driven
            for index, driven in self._passed.items()
            if trajectories.get(index) is driven.trajectory
        }
        changed = {index: it for index, it in trajectories.items() if index not in kept}
        if not changed:
            return Certificate((), math.inf)
        if faults := list(mismatches((agents[index], it) for index, it in changed.items())):
            return Certificate(tuple(faults))
        new, faults = drive_all(self._scenario, changed, self._check)
        if len(new) < len(changed):
            return Certificate(tuple(faults))
        fleet = new | kept
        scenario = self._scenario
        if list(fleet) != list(range(len(agents))):
            scenario = replace(scenario, agents=tuple(agents[index] for index in fleet))
        conflicts, least_gap = _conflicts(
            scenario, list(fleet.values()), self.margin, len(new), self._check
        )
        faults += conflicts
        blamed = {name for fault in faults for name in (fault.agent, fault.other)}
        self._passed = {
            index: it for index, it in fleet.items() if agents[index].name not in blamed
        }
        self._passed_until = end
        return Certificate(tuple(faults), least_gap)


def _conflicts(
    scenario: Scenario,
    driven: Sequence[Driven],
    margin: float,
    movers: int,
    check: Callable[[], None] | None,
) -> tuple[list[Fault], float]:
    """One fault for each pair that comes too near, earliest first, and the least gap of all."""
    shapes, curves = [agent_shape(agent) for agent in scenario.agents], [it.curve for it in driven]
    fleet = moving(shapes, [curve.times for curve in curves], [it.poses for it in driven])
    threshold = margin - OVERLAP_TOLERANCE
    nearest, contacts = survey(scenario, fleet, threshold, movers=movers, check=check)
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
