"""Certifies a plan among fixed traffic, with tapered margins."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..jit import kernel
from ..problem import Agent, Array, Plan, Scenario
from ..problem.margins import Margins
from ..problem.traffic import Traffic
from .approach import YAW, Bodies, BodyShape, X, Y
from .body_shapes import agent_shape, obstacle_parts
from .cells import grid_of
from .driven import driven_curves
from .endpoints import is_with_moving_obstacle
from .gaps import ClosestPair, joined, moving, named, partner_name, still, straight_pieces, survey
from .integration import BezierCurve
from .report import OVERLAP_TOLERANCE, Clearance, Fault
from .sweep import MAP
from .tapered import PairEnd, Shortfall, TaperedPair, closest, deepest_start
from .verdict import gap_fault

SAMPLES_PER_BOX = 8


class _Driven(NamedTuple):
    """A body on Bézier pieces of poses, with its poses at the start and at the goal."""

    shape: BodyShape
    times: Array
    points: Array
    ends: Array


def faults_among_traffic(
    scenario: Scenario, plan: Plan, traffic: Sequence[Traffic], margins: Margins
) -> list[Fault]:
    """As `certify`, but with tapered margins, and against the traffic until all of it has ended.

    The traffic is not checked against itself. Its start is its state at time 0, and its goal is its
    last state. Moving obstacles count until the plan's last arrival. No faults means certified.
    """
    curves, faults = driven_curves(scenario, plan)
    if not curves:
        return faults
    agents = [_driven(*pair) for pair in zip(scenario.agents, curves, strict=True)]
    conflicts = list(_scenario_faults(scenario, agents, margins))
    traffic = [it.normalised() for it in traffic]
    for agent, driven in zip(scenario.agents, agents, strict=True):
        conflicts += _traffic_faults(agent, driven, traffic, margins)
    return faults + sorted(conflicts, key=lambda fault: fault.time)


def _driven(agent: Agent, curve: BezierCurve) -> _Driven:
    goal = np.where(np.isnan(agent.goal_state), curve.states[-1], agent.goal_state)
    ends = agent.model.poses([agent.start_state, goal])
    return _Driven(agent_shape(agent), curve.times, agent.model.poses(curve.points), ends)


def _bodies(driven: Sequence[_Driven]) -> Bodies:
    shapes, times, points, _ = zip(*driven, strict=True)
    return moving(shapes, times, points)


def _scenario_faults(
    scenario: Scenario, agents: list[_Driven], margins: Margins
) -> Iterator[Fault]:
    fleet = _bodies(agents)
    threshold = max(margins.agents, margins.static) - OVERLAP_TOLERANCE
    for contact in survey(scenario, fleet, threshold).contacts.values():
        moves = 0 <= contact.partner < len(agents) or is_with_moving_obstacle(scenario, contact)
        margin = margins.agents if moves else margins.static
        if contact.gap >= margin - OVERLAP_TOLERANCE:
            continue
        end = float(fleet.spans.max())
        pair = _pair_of(scenario, agents, contact, margin, margins.taper, end)
        # Only the survey sees a body that is wholly inside a polygon, so its finding is judged too.
        seen = Shortfall(*contact[:2], pair.required(contact.time, contact.time))
        short = seen if seen.gap < seen.required - OVERLAP_TOLERANCE else pair.shortfall(0.0, end)
        if short:
            found = named(scenario, contact._replace(gap=short.gap, time=short.time))
            yield gap_fault(found, partner_name(scenario, found), short.required)


def _pair_of(
    scenario: Scenario,
    agents: list[_Driven],
    contact: ClosestPair,
    margin: float,
    taper: float,
    end: float,
) -> TaperedPair:
    own, obstacle = agents[contact.mover], contact.partner - len(agents)
    if contact.partner == MAP:
        grid = grid_of(scenario.map)
        return TaperedPair(_bodies([own]), grid, margin, taper, _ends([own], scenario))
    if obstacle < 0:
        both = [own, agents[contact.partner]]
        return TaperedPair(_bodies(both), grid_of(None), margin, taper, _ends(both))
    alone = Scenario(scenario.agents[:1], (scenario.obstacles[obstacle],))
    parts, (start, goal) = obstacle_parts(alone.obstacles), _ends([own], alone)
    ends: tuple[PairEnd, ...] = (start, goal)
    if alone.obstacles[0].moves:
        ends = (start._replace(positions=np.vstack([start.positions, parts.poses[:1, :YAW]])),)
    return TaperedPair(joined(_bodies([own]), parts, 0.0, end), grid_of(None), margin, taper, ends)


def _ends(driven: Sequence[_Driven], scenery: Scenario | None = None) -> tuple[PairEnd, PairEnd]:
    """Between two bodies, or between one and the map of `scenery`, or else its obstacles."""
    ends = []
    for end in range(2):
        poses = np.array([it.ends[end] for it in driven])
        bodies = still([it.shape for it in driven], poses)
        least = 0.0 if end else -deepest_start(bodies.shapes)
        if scenery is not None and scenery.map is None:
            bodies = joined(bodies, obstacle_parts(scenery.obstacles), 0.0, 0.0)
        gap, _ = closest(bodies, grid_of(scenery.map if scenery else None), 0.0, 0.0)
        ends.append(PairEnd(max(gap, least), poses[:, :YAW]))
    return ends[0], ends[1]


def _traffic_faults(
    agent: Agent, own: _Driven, traffic: Sequence[Traffic], margins: Margins
) -> Iterator[Fault]:
    boxes = np.hstack([own.points[..., :2].min(axis=1), own.points[..., :2].max(axis=1)])
    for other in traffic:
        reach = agent.reach + other.agent.reach + margins.agents + 0.01
        first, last = near_samples(own.times, boxes, other.times, other.states, reach)
        if first > last:
            continue
        both = [own, _part_of(other, first, last)]
        # The robot stands before its first sample and after its last.
        start = max(0.0, float(other.times[first])) if first else 0.0
        end = max(0.0, float(other.times[last]))
        if last == len(other.times) - 1:
            end = max(end, float(own.times[-1]))
        pair = TaperedPair(_bodies(both), grid_of(None), margins.agents, margins.taper, ())
        if pair.shortfall(start, end) and (
            short := pair._replace(ends=_ends(both)).shortfall(start, end)
        ):
            name = other.agent.name
            yield gap_fault(Clearance(*short[:2], agent.name, name), name, short.required)


def _part_of(other: Traffic, first: int, last: int) -> _Driven:
    """The motion from sample `first` to sample `last`, with the ends of the whole."""
    model, times, states = other.agent.model, other.times, other.states
    after = min(int(np.searchsorted(times, 0.0)), len(times) - 1)
    now = states[after]
    if after and times[after] > 0:
        share = times[after] / (times[after] - times[after - 1])
        now = now + share * model.difference(states[after - 1], now)
    knots = np.concatenate([[min(0.0, times[first])], times[first : last + 1]])
    points = straight_pieces(model.poses(states[first : last + 1]))
    return _Driven(agent_shape(other.agent), knots, points, model.poses([now, states[-1]]))


@kernel
def near_samples(
    knots: Array, boxes: Array, times: Array, states: Array, reach: float
) -> tuple[int, int]:
    """The first and last sample between which a robot may come within `reach` of an agent.

    From `knots[i]` to `knots[i + 1]` the agent is in `boxes[i]`: least x and y, then greatest.
    """
    first, last, piece, final = len(times), -1, 0, len(times) - 1
    for begin in range(0, max(final, 1), SAMPLES_PER_BOX):
        end = min(begin + SAMPLES_PER_BOX, final)
        until = math.inf if end == final else times[end]
        if until < 0:
            continue
        left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
        for sample in range(begin, end + 1):
            left, right = min(left, states[sample, X]), max(right, states[sample, X])
            bottom, top = min(bottom, states[sample, Y]), max(top, states[sample, Y])
        while True:
            box = boxes[piece]
            x, y = max(0.0, left - box[2], box[0] - right), max(0.0, bottom - box[3], box[1] - top)
            if not x * x + y * y > reach * reach:
                first, last = min(first, begin), end
            if piece == len(boxes) - 1 or knots[piece + 1] > until:
                break
            piece += 1
    return first, last
