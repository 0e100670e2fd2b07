"""The gaps between agents, obstacles and the map, at one instant or throughout a motion."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..problem import Array, InvalidInput, Scenario, Track
from .approach import YAW, Bodies, BodyShape, shape_rows, stacked_rows
from .body_shapes import ObstacleParts, agent_shape, depths_within, inner_discs, obstacle_parts
from .cells import grid_of
from .report import Clearance
from .sweep import MAP, Query, sweep

_THIRDS = np.linspace(0, 1, 4)[:, None]  # a straight line's control points


class ClosestPair(NamedTuple):
    """A pair's closest approach. Partners are the bodies, then the obstacles; or `MAP`."""

    gap: float
    time: float
    mover: int
    partner: int


class Survey(NamedTuple):
    nearest: ClosestPair
    contacts: dict[tuple[int, int], ClosestPair]  # those below the threshold, by (mover, partner)


def moving(shapes: Sequence[BodyShape], times: Sequence[Array], points: Sequence[Array]) -> Bodies:
    """Bodies on Bézier curves of poses, each with one more time than pieces."""
    first = np.cumsum([0, *map(len, points)], dtype=np.int64)
    spans = np.empty((first[-1], 2))
    spans[:, 0] = np.concatenate([knots[:-1] for knots in times])
    spans[:, 1] = np.concatenate([knots[1:] for knots in times])
    return Bodies(shape_rows(shapes), first, spans, np.concatenate(points))


def still(shapes: Sequence[BodyShape], poses: ArrayLike, time: float = 0.0) -> Bodies:
    points = np.array(poses, dtype=np.float64)[:, None].repeat(4, axis=1)
    first = np.arange(len(shapes) + 1, dtype=np.int64)
    return Bodies(shape_rows(shapes), first, np.full((len(shapes), 2), float(time)), points)


def survey(
    scenario: Scenario,
    fleet: Bodies,
    threshold: float,
    copies: int = 0,
    *,
    movers: int = 0,
    check: Callable[[], None] | None = None,
) -> Survey:
    """Measure the bodies of `fleet` against one another and the scenario's obstacles and map.

    With `copies`, the first so many bodies are alternatives for one agent: only they are measured,
    and not against each other. With `movers`, only pairs with one of the first so many count.
    """
    scenery, count = obstacle_parts(scenario.obstacles), len(fleet.shapes)
    start, end = float(fleet.spans.min()), float(fleet.spans.max())
    query = Query(copies or movers or count, copies, start, end, float(threshold))
    found = sweep(joined(fleet, scenery, start, end), grid_of(scenario.map), query, check)
    pairs = [
        ClosestPair(
            gap, time, mover, part if part < count else count + int(scenery.owners[part - count])
        )
        for gap, time, mover, part in found
    ]
    if scenery.polygons:
        pairs += _enclosed(fleet, scenery, query)
    worst_last = sorted((pair for pair in pairs if pair.gap < threshold), reverse=True)
    return Survey(min(pairs), {(pair.mover, pair.partner): pair for pair in worst_last})


def joined(fleet: Bodies, scenery: ObstacleParts, start: float, end: float) -> Bodies:
    """The fleet, and then the obstacles' parts as bodies that move between two times."""
    parts, pieces = len(scenery.owners), len(fleet.spans)
    if not parts:
        return fleet
    times = start + (end - start) * _THIRDS
    spans = np.empty((pieces + parts, 2))
    spans[:pieces], spans[pieces:] = fleet.spans, (start, end)
    return Bodies(
        stacked_rows(fleet.shapes, scenery.shapes),
        np.concatenate([fleet.first, np.arange(pieces + 1, pieces + parts + 1)]),
        spans,
        np.concatenate(
            [fleet.points, scenery.poses[:, None] + times * scenery.velocities[:, None]]
        ),
    )


def _enclosed(fleet: Bodies, scenery: ObstacleParts, query: Query) -> Iterator[ClosestPair]:
    """The bodies that begin inside a polygon. Any other would have to cross one of its edges."""
    poses, shapes = fleet.points[fleet.first[: query.movers], 0], fleet.shapes[: query.movers]
    centres, radii = inner_discs(shapes, poses)
    for index, polygon in scenery.polygons:
        drift = np.multiply(query.start, polygon.velocity[:2])
        for mover, depth in depths_within(polygon, centres - drift):
            yield ClosestPair(
                -depth - float(radii[mover]), query.start, mover, len(fleet.shapes) + index
            )


def named(scenario: Scenario, contact: ClosestPair) -> Clearance:
    """A contact among the scenario's own agents, with names for indices."""
    gap, time, mover, partner = contact
    if mover == MAP:
        return Clearance()
    agents = scenario.agents
    other = agents[partner].name if 0 <= partner < len(agents) else None
    obstacle = partner - len(agents) if partner >= len(agents) else None
    return Clearance(gap, time, agents[mover].name, other, obstacle)


def partner_name(scenario: Scenario, found: Clearance) -> str:
    """How messages refer to what the agent is near."""
    if found.obstacle is not None:
        return scenario.obstacle_name(found.obstacle)
    return found.other or "the map"


def clearance(scenario: Scenario, states: Sequence[ArrayLike], time: float = 0.0) -> Clearance:
    """The least gap with agents in `states`, one each, and the obstacles as at `time` (s).

    Raises InvalidInput for a wrong number of states, or numbers that are not finite.
    """
    _require_one_each(scenario, states, "states")
    agents = scenario.agents
    poses = np.array(
        [agent.model.poses(state) for agent, state in zip(agents, states, strict=True)]
    )
    if not (np.isfinite(poses).all() and np.isfinite(time)):
        raise InvalidInput("states and time must be finite")
    fleet = still([agent_shape(agent) for agent in agents], poses, time)
    return named(scenario, survey(scenario, fleet, -np.inf).nearest)


def run_clearance(scenario: Scenario, tracks: Sequence[Track]) -> Clearance:
    """The least gap in a recorded run, with one track per agent, taken as straight between samples.

    An agent stands at its first state before its track begins, and at its last one afterwards.
    Raises InvalidInput for a wrong number of tracks.
    """
    _require_one_each(scenario, tracks, "tracks")
    start = min(float(track.times[0]) for track in tracks)
    times, points = [], []
    for agent, track in zip(scenario.agents, tracks, strict=True):
        times.append(np.concatenate([[start], track.times]))
        points.append(straight_pieces(agent.model.poses(track.states)))
    fleet = moving([agent_shape(agent) for agent in scenario.agents], times, points)
    return named(scenario, survey(scenario, fleet, -np.inf).nearest)


def straight_pieces(poses: Array) -> Array:
    """Control points for standing at the first pose, and then for a line to each later one."""
    turns = np.round((poses[1:, YAW] - poses[:-1, YAW]) / math.tau)
    poses[1:, YAW] -= math.tau * np.cumsum(turns)
    before = np.concatenate([poses[:1], poses[:-1]])
    return np.asarray(before[:, None] + _THIRDS * (poses - before)[:, None])


def _require_one_each(scenario: Scenario, values: Sequence[object], field: str) -> None:
    if len(values) != len(scenario.agents):
        raise InvalidInput(f"{len(scenario.agents)} agents need as many {field}, not {len(values)}")
