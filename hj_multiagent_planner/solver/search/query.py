"""What one search is asked, and the gap that it keeps to each other body."""

import math
from typing import NamedTuple

from ...jit import inline_kernel, inner_kernel
from ...problem import Array
from ..collision.distance_field import map_gap
from ..collision.headway import Lag, lag_at, lag_of, longest_headway
from ..collision.primitives import (
    MOVING,
    STATIC,
    Pose,
    Record,
    Records,
    Scene,
    Sweep,
    TrackTable,
    record,
)
from ..collision.required_gaps import required_gap, tapered_gap
from ..collision.separating_axis import gap_up_to
from ..collision.tracks import distance_between, margin_of, pose_of
from .motion_primitives import Mobility, Place

# `gap` is kept away from the ends, and tapers towards one whose own gap is smaller. The rest are
# the two `Lag`s of the headways.
PAIR = record(
    "gap start_gap goal_gap behind clear_behind soon_behind ahead clear_ahead soon_ahead delay"
)


class SearchQuery(NamedTuple):
    """One agent's search."""

    body: int
    start: Place
    goal: Place
    mobility: Mobility
    stride: float  # the length of a move
    sector: float  # the width in heading of a cell; infinite where headings do not count
    run_up: float  # the time that it takes to reach full speed
    clearance: float  # extra gap to static things, which leaves room for the pads
    graze: float  # the overlap with that gap that is allowed; the optimiser removes it
    conflict_price: float  # for each second of deep overlap with traffic
    handedness: float  # others get a wider berth on the left (positive) or on the right; at most 1
    heuristic_weight: float  # the weight on the estimate of what remains
    zones: Array
    traffic_clearance: float  # extra gap to other robots, when searching over safe intervals
    spare_gap: float  # and to everything that moves or stands, even at the ends
    dwell: float  # the share of a move for which its ends must then be safe, before and after
    pairs: Records  # filled in by `prepare_pairs`: one for each track, and last for the map


@inline_kernel
def as_pose(place: Place, turns: bool) -> Pose:
    cos, sin = (math.cos(place.yaw), math.sin(place.yaw)) if turns else (1.0, 0.0)
    return Pose(place.x, place.y, place.z, cos, sin)


@inline_kernel
def clock_time(query: SearchQuery, time: float) -> float:
    """When the vehicle really is where it would be after `time` at full speed."""
    return (
        math.sqrt(2 * time * query.run_up) if time < query.run_up / 2 else time + query.run_up / 2
    )


@inline_kernel
def goal_pose(query: SearchQuery) -> Pose:
    """A free yaw is not known yet, so the start's stands in for it."""
    yaw = query.start.yaw if math.isnan(query.goal.yaw) else query.goal.yaw
    return as_pose(Place(query.goal.x, query.goal.y, query.goal.z, yaw), True)


@inline_kernel
def route_time(query: SearchQuery, time: float) -> float:
    """The inverse of `clock_time`."""
    return (
        time * time / (2 * query.run_up)
        if 0 < time < query.run_up
        else time - query.run_up / 2 * (time > 0)
    )


@inline_kernel
def _set_gaps(
    pair: Record, taper: float, margin: float, wanted: float, start_gap: float, goal_gap: float
) -> None:
    pair.gap, pair.start_gap, pair.goal_gap = wanted, start_gap, goal_gap
    if not taper:
        least = min(start_gap, goal_gap)
        pair.gap = max(required_gap(margin, least), min(wanted, 0.8 * least))
        pair.start_gap = pair.goal_gap = math.inf


@inner_kernel
def prepare_pairs(scene: Scene, query: SearchQuery) -> None:
    shapes, terrain, traffic = scene
    body, start, goal = shapes.bodies[query.body], as_pose(query.start, True), goal_pose(query)
    for index in range(len(traffic.tracks)):
        track, pair = traffic.tracks[index], query.pairs[index]
        other, margin = shapes.bodies[track.body], margin_of(traffic, track)
        wanted = margin + (query.clearance if track.kind in (STATIC, MOVING) else 0.0)
        first, last = (
            pose_of(traffic.samples, track, 0),
            pose_of(traffic.samples, track, track.count),
        )
        start_gap, goal_gap = gap_up_to(shapes, body, start, other, first, 2 * wanted), math.inf
        if track.kind != MOVING:
            goal_gap = max(0.0, gap_up_to(shapes, body, goal, other, last, 2 * wanted))
        _set_gaps(pair, traffic.taper, margin, wanted, start_gap, goal_gap)
        pair.behind = pair.clear_behind = pair.ahead = pair.clear_ahead = 0.0
        pair.soon_behind = pair.soon_ahead = pair.delay = 0.0
        for side in range(1, -2 if longest_headway(traffic, query.body, track) else 1, -2):
            lag = lag_of(shapes, traffic, query.body, start, track, side)
            if side > 0:
                pair.behind, pair.clear_behind, pair.soon_behind, pair.delay = lag
            else:
                pair.ahead, pair.clear_ahead, pair.soon_ahead, pair.delay = lag
    if terrain.distances.size:
        margin = traffic.static_margin
        wanted = margin + query.clearance
        start_gap = map_gap(shapes, terrain, body, start, 2 * wanted)
        goal_gap = map_gap(shapes, terrain, body, goal, 2 * wanted)
        _set_gaps(query.pairs[-1], traffic.taper, margin, wanted, start_gap, goal_gap)


@inline_kernel
def gap_to_keep(
    traffic: TrackTable, query: SearchQuery, pair: Record, sweep: Sweep, more: tuple[float, float]
) -> float:
    """Over a sweep, when the other body is `more` metres from its start and from its goal."""
    if min(pair.start_gap, pair.goal_gap) >= pair.gap:
        return pair.gap
    distances = (
        distance_between(sweep.first, query.start) + more[0],
        distance_between(sweep.last, query.goal) + more[1],
    )
    return tapered_gap(pair.gap, traffic.taper, (pair.start_gap, pair.goal_gap), distances)


@inline_kernel
def lags_at(pair: Record, time: float) -> tuple[float, float]:
    """How far into the other's past, and into its future, the agent must keep clear of it."""
    return (
        lag_at(Lag(pair.behind, pair.clear_behind, pair.soon_behind, pair.delay), time),
        lag_at(Lag(pair.ahead, pair.clear_ahead, pair.soon_ahead, pair.delay), time),
    )
