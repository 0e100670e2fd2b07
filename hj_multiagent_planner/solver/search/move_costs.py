"""What a move costs the route search. Static things block it; traffic only adds a penalty."""

import math

from ...jit import inline_kernel, inner_kernel
from ...problem import Array
from ..collision.distance_field import is_far_from_map, map_gap
from ..collision.primitives import (
    AGENT,
    FIXED,
    MOVING,
    STATIC,
    Pose,
    Record,
    Shapes,
    Sweep,
    Terrain,
    TrackTable,
)
from ..collision.separating_axis import between, overlap
from ..collision.tracks import box_distance, distance_between, end_distances, pose_of, sweep_of
from .motion_primitives import Move, Place, moved
from .query import SearchQuery, as_pose, clock_time, gap_to_keep, lags_at

WIDEST_PIECE = 0.55  # rad; half that for a body with corners
MOVER_PENALTY = 2.0  # added to the overlap with what moves but will not make room
# Columns of `SearchQuery.zones`.
ZONE_X, ZONE_Y, ZONE_Z, ZONE_HEIGHT, ZONE_RADIUS, ZONE_FACTOR = range(6)


@inline_kernel
def _traffic_pose(traffic: TrackTable, track: Record, time: float) -> Pose:
    ticks = time / traffic.tick
    whole = math.floor(ticks)
    return between(sweep_of(traffic.samples, track, whole), ticks - whole)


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
        + max(traffic.margin, traffic.static_margin)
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
        pair = query.pairs[index]
        span = last - first + max(pair.behind, pair.ahead)
        reach = near + other.reach + track.stride * span / traffic.tick
        if (here.x - x) ** 2 + (here.y - y) ** 2 > reach * reach:
            continue
        passing, more = Sweep(here, _traffic_pose(traffic, track, last)), (0.0, 0.0)
        if min(pair.start_gap, pair.goal_gap) < pair.gap:
            more = end_distances(traffic.samples, track, int(first / traffic.tick))
        gap = gap_to_keep(traffic, query, pair, sweep, more)
        if track.kind == AGENT and not parked and query.handedness * _sense(sweep, passing) < 0:
            gap += query.handedness**2 * body.size
        depth, shifts, behind, ahead = 0.0, 0, 0.0, 0.0
        if pair.behind + pair.ahead > 0:
            behind, ahead = lags_at(pair, first)
            shifts = math.ceil((behind + ahead) * track.stride / (traffic.tick * 2 * other.size))
        for shift in range(shifts + 1 + (shifts > 0)):
            if shift:
                later = (shift - 1) / shifts * (behind + ahead) - behind
                passing = Sweep(
                    _traffic_pose(traffic, track, first + later),
                    _traffic_pose(traffic, track, last + later),
                )
            depth = max(depth, overlap(shapes, body, sweep, other, passing, gap).depth)
        if track.kind == STATIC and depth > query.graze:
            return math.inf
        if track.kind in (MOVING, FIXED) and depth > (0.0 if parked else query.graze):
            total += MOVER_PENALTY
        depth /= min(body.size, max(other.size, body.size / 2))
        total += depth * (0.2 + depth)
    return total


@inner_kernel
def off_limits(
    shapes: Shapes, terrain: Terrain, traffic: TrackTable, query: SearchQuery, sweep: Sweep
) -> bool:
    """Whether a sweep leaves the bounds, or comes too near to the map."""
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
    least = gap_to_keep(traffic, query, query.pairs[-1], sweep, (0.0, 0.0)) - query.graze
    length = distance_between(sweep.first, pose)
    far = least + body.reach + body.size * (body.count > 1) + length / 2
    if is_far_from_map(terrain, between(sweep, 0.5), far):
        return False
    checks = 1 + int(2 * length / body.size)
    for check in range(checks, 0, -1):
        if map_gap(shapes, terrain, body, between(sweep, check / checks), least) < least:
            return True
    return False


@inner_kernel
def hits_obstacle(shapes: Shapes, traffic: TrackTable, query: SearchQuery, sweep: Sweep) -> bool:
    """Whether a sweep comes too near to a static obstacle."""
    body = shapes.bodies[query.body]
    near = body.reach + traffic.static_margin + query.clearance + 1.2 * query.stride
    for index in range(len(traffic.tracks)):
        track = traffic.tracks[index]
        if track.kind != STATIC:  # they come first
            break
        if box_distance(track, sweep.last.x, sweep.last.y) < near:
            place = pose_of(traffic.samples, track, 0)
            gap = gap_to_keep(traffic, query, query.pairs[index], sweep, (0.0, 0.0))
            other = shapes.bodies[track.body]
            if overlap(shapes, body, sweep, other, Sweep(place, place), gap).depth > query.graze:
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
            or off_limits(shapes, terrain, traffic, query, sweep)
        ):
            return time, math.inf
        pose, time = sweep.last, time + duration
    return time, penalty
