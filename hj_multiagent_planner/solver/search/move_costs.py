"""What a move costs the route search. Static things block it; traffic only adds a penalty."""

import math
from typing import NamedTuple

from ...jit import inline_kernel, inner_kernel
from ...problem import Array
from ..collision.distance_field import map_gap
from ..collision.primitives import (
    AGENT,
    MOVING,
    STATIC,
    Pose,
    Record,
    Shapes,
    Sweep,
    Terrain,
    TrackTable,
)
from ..collision.separating_axis import between, gap_up_to, overlap, required_gap
from ..collision.tracks import box_distance, pose_of, sweep_of
from .motion_primitives import Mobility, Move, Place, moved

WIDEST_PIECE = 0.55  # rad; half that for a body with corners
MOVER_PENALTY = 2.0  # added to the overlap with a moving obstacle, which will not make room
# Columns of `SearchQuery.zones`.
ZONE_X, ZONE_Y, ZONE_Z, ZONE_HEIGHT, ZONE_RADIUS, ZONE_FACTOR = range(6)


class SearchQuery(NamedTuple):
    """One agent's search."""

    body: int
    start: Place
    goal: Place
    mobility: Mobility
    stride: float  # the length of a move
    run_up: float  # the time that it takes to reach full speed
    clearance: float  # extra gap to static things, which leaves room for the pads
    graze: float  # the overlap with that gap that is allowed; the optimiser removes it
    conflict_price: float  # for each second of deep overlap with traffic
    handedness: float  # others get a wider berth on the left (positive) or on the right; at most 1
    heuristic_weight: float  # the weight on the estimate of what remains
    zones: Array
    gaps: Array  # filled in by `settle_gaps`: what to keep from each track, and last from the map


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
def _gap_to_keep(margin: float, wanted: float, endpoint_gap: float) -> float:
    return max(required_gap(margin, endpoint_gap), min(wanted, 0.8 * endpoint_gap))


@inline_kernel
def goal_pose(query: SearchQuery) -> Pose:
    """A free yaw is not known yet, so the start's stands in for it."""
    yaw = query.start.yaw if math.isnan(query.goal.yaw) else query.goal.yaw
    return as_pose(Place(query.goal.x, query.goal.y, query.goal.z, yaw), True)


@inner_kernel
def settle_gaps(shapes: Shapes, terrain: Terrain, traffic: TrackTable, query: SearchQuery) -> None:
    body, margin = shapes.bodies[query.body], traffic.margin
    start, goal = as_pose(query.start, True), goal_pose(query)
    for index in range(len(traffic.tracks)):
        track = traffic.tracks[index]
        other, wanted = (
            shapes.bodies[track.body],
            margin + (query.clearance if track.kind != AGENT else 0.0),
        )
        first, last = (
            pose_of(traffic.samples, track, 0),
            pose_of(traffic.samples, track, track.count),
        )
        gap = gap_up_to(shapes, body, start, other, first, 2 * wanted)
        if track.kind != MOVING:
            gap = min(gap, max(0.0, gap_up_to(shapes, body, goal, other, last, 2 * wanted)))
        query.gaps[index] = _gap_to_keep(margin, wanted, gap)
    if terrain.distances.size:
        wanted = margin + query.clearance
        gap = map_gap(
            shapes, terrain, body, goal, map_gap(shapes, terrain, body, start, 2 * wanted)
        )
        query.gaps[-1] = _gap_to_keep(margin, wanted, gap)


@inline_kernel
def _traffic_pose(traffic: TrackTable, track: Record, time: float) -> Pose:
    ticks = time / traffic.tick
    return between(sweep_of(traffic.samples, track, int(ticks)), ticks - int(ticks))


@inline_kernel
def _sense(sweep: Sweep, passing: Sweep) -> float:
    """Positive when two moving bodies pass each other anticlockwise, as on a roundabout."""
    if passing.first.x == passing.last.x and passing.first.y == passing.last.y:
        return 0.0
    x, y = sweep.first.x - passing.first.x, sweep.first.y - passing.first.y
    return x * (sweep.last.y - passing.last.y) - y * (sweep.last.x - passing.last.x)


@inner_kernel
def conflict(
    shapes: Shapes,
    traffic: TrackTable,
    query: SearchQuery,
    sweep: Sweep,
    first: float,
    last: float,
    parked: bool,
) -> float:
    """The overlap with the tracks between two times, in body sizes; infinite when blocked."""
    body, total = shapes.bodies[query.body], 0.0
    x, y = (sweep.first.x + sweep.last.x) / 2, (sweep.first.y + sweep.last.y) / 2
    near = (
        body.reach
        + traffic.margin
        + query.clearance
        + query.handedness**2 * body.size
        + math.sqrt((x - sweep.first.x) ** 2 + (y - sweep.first.y) ** 2)
    )
    for index in range(len(traffic.tracks)):
        track = traffic.tracks[index]
        if box_distance(track, x, y) > near:
            continue
        if parked and track.kind == STATIC:
            continue
        other, here = shapes.bodies[track.body], _traffic_pose(traffic, track, first)
        reach = near + other.reach + track.stride * (last - first) / traffic.tick
        if (here.x - x) ** 2 + (here.y - y) ** 2 > reach * reach:
            continue
        passing = Sweep(here, _traffic_pose(traffic, track, last))
        gap = query.gaps[index]
        if track.kind == AGENT and not parked and query.handedness * _sense(sweep, passing) < 0:
            gap += query.handedness**2 * body.size
        depth = overlap(shapes, body, sweep, other, passing, gap).depth
        if track.kind == STATIC and depth > query.graze:
            return math.inf
        if track.kind == MOVING and depth > (0.0 if parked else query.graze):
            total += MOVER_PENALTY
        depth /= min(body.size, max(other.size, body.size / 2))
        total += depth * (0.2 + depth)
    return total


@inner_kernel
def _off_limits(shapes: Shapes, terrain: Terrain, query: SearchQuery, sweep: Sweep) -> bool:
    body, pose = shapes.bodies[query.body], sweep.last
    for axis in range(3 if body.flies else 2):
        low, high, ends = (
            terrain.low[axis],
            terrain.high[axis],
            (query.start[axis], query.goal[axis]),
        )
        low += (
            min(query.clearance, min(ends[0], ends[1]) - low) - query.graze
            if low > -math.inf
            else 0.0
        )
        high -= (
            min(query.clearance, high - max(ends[0], ends[1])) - query.graze
            if high < math.inf
            else 0.0
        )
        if not low <= pose[axis] <= high:
            return True
    if terrain.distances.size == 0:
        return False
    least = query.gaps[-1] - query.graze
    checks = 1 + int(2 * math.hypot(pose.x - sweep.first.x, pose.y - sweep.first.y) / body.size)
    for check in range(checks):
        if map_gap(shapes, terrain, body, between(sweep, (check + 1) / checks), least) < least:
            return True
    return False


@inline_kernel
def _speed_factor(zones: Array, pose: Pose) -> float:
    factor = 1.0
    for index in range(len(zones)):
        zone = zones[index]
        square = (pose.x - zone[ZONE_X]) ** 2 + (pose.y - zone[ZONE_Y]) ** 2
        if square + zone[ZONE_HEIGHT] * (pose.z - zone[ZONE_Z]) ** 2 < zone[ZONE_RADIUS] ** 2:
            factor = min(factor, zone[ZONE_FACTOR])
    return factor


@inline_kernel
def piece_count(query: SearchQuery, body: Record, move: Move) -> int:
    """Into how many nearly straight pieces a move is cut."""
    widest = WIDEST_PIECE if body.count == 1 else WIDEST_PIECE / 2
    length = move.duration * query.mobility.speed
    return max(1, math.ceil(max(abs(move.turn) / widest, length / query.stride) - 0.1))


@inner_kernel
def piece_duration(query: SearchQuery, move: Move, pieces: int, sweep: Sweep) -> float:
    return move.duration / (pieces * _speed_factor(query.zones, between(sweep, 0.5)))


@inner_kernel
def price(
    shapes: Shapes,
    terrain: Terrain,
    traffic: TrackTable,
    query: SearchQuery,
    place: Place,
    time: float,
    move: Move,
    budget: float,
) -> tuple[float, float]:
    """When the move ends, and its penalty, which is infinite if blocked or beyond `budget`."""
    body, penalty = shapes.bodies[query.body], 0.0
    pieces, pose = piece_count(query, body, move), as_pose(place, body.count > 1)
    for piece in range(pieces if move.duration > 0 else 0):
        sweep = Sweep(
            pose, as_pose(moved(query.mobility, place, move, (piece + 1) / pieces), body.count > 1)
        )
        duration = piece_duration(query, move, pieces, sweep)
        first, last = clock_time(query, time), clock_time(query, time + duration)
        penalty += (
            query.conflict_price
            * duration
            * conflict(shapes, traffic, query, sweep, first, last, False)
        )
        if (
            not penalty <= budget
            or penalty == math.inf
            or _off_limits(shapes, terrain, query, sweep)
        ):
            return time, math.inf
        pose, time = sweep.last, time + duration
    return time, penalty
