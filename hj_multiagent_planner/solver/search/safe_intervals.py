"""When a pose is clear of everything that moves, found through a spatial hash of the tracks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import inline_kernel, inner_kernel, kernel
from ...problem import Array
from ..collision.primitives import MOVING, STATIC, Record, Records, Scene, Shapes, Sweep, record
from ..collision.separating_axis import between, overlap
from ..collision.tracks import box_distance, distance_between, end_distances, sample_of, sweep_of
from .query import SearchQuery, clock_time, gap_to_keep, lags_at, route_time

SIDE = 64  # cells of the hash, which wraps round
MAX_BLOCKED = 512

# The ticks `first` to `last` of a track, and a box outside which the agent is clear of them.
# They are equal for a body that has arrived, which stands there for ever.
STRETCH = record("min_x min_y max_x max_y", "track first last")


class TrafficIndex(NamedTuple):
    """Cell c meets the stretches listed in `entries[firsts[c] : firsts[c + 1]]`."""

    stretches: Records
    firsts: NDArray[np.int64]
    entries: NDArray[np.int32]
    cell: float
    blocked: Array  # scratch: rows of a first and a last time


def index_traffic(scene: Scene, query: SearchQuery) -> TrafficIndex:
    traffic, reach = scene.traffic, float(scene.shapes.bodies["reach"][query.body])
    near = reach + traffic.margin + max(query.clearance, query.traffic_clearance)
    cell = 2 * max(near, query.stride)
    stretches = np.empty(len(traffic.samples) + len(traffic.tracks), dtype=STRETCH)
    firsts = np.zeros(SIDE * SIDE + 2, dtype=np.int64)
    entries = hash_stretches(scene, near, query.stride, cell, stretches, firsts)
    return TrafficIndex(stretches, firsts, entries, cell, np.empty((MAX_BLOCKED, 2)))


@inline_kernel
def _cells(low: float, high: float, cell: float) -> range:
    first = math.floor(low / cell)
    return range(first, min(math.floor(high / cell) + 1, first + SIDE))


@inline_kernel
def _cell_number(column: int, row: int) -> int:
    return (row & (SIDE - 1)) * SIDE + (column & (SIDE - 1))


@inner_kernel
def _cut(scene: Scene, near: float, stride: float, length: float, stretches: Records) -> int:
    """Cut the tracks into stretches of about `length` metres. Returns their number."""
    samples, count = scene.traffic.samples, 0
    for index in range(len(scene.traffic.tracks)):
        track = scene.traffic.tracks[index]
        first, final = -track.past, track.count - 1
        while track.kind != STATIC and first <= final - (track.kind == MOVING):
            here, last = sample_of(samples, track, first), first
            left, right, bottom, top = here.x, here.x, here.y, here.y
            while last < final and max(right - left, top - bottom) < length:
                last += 1
                here = sample_of(samples, track, last)
                left, right = min(left, here.x), max(right, here.x)
                bottom, top = min(bottom, here.y), max(top, here.y)
            rim = near + scene.shapes.bodies[track.body].reach + 1.2 * stride * (first == last)
            stretch, count = stretches[count], count + 1
            stretch.min_x, stretch.max_x = left - rim, right + rim
            stretch.min_y, stretch.max_y = bottom - rim, top + rim
            stretch.track, stretch.first, stretch.last = index, first, last
            first = max(last, first + 1)
    return count


@kernel
def hash_stretches(
    scene: Scene,
    near: float,
    stride: float,
    cell: float,
    stretches: Records,
    firsts: NDArray[np.int64],
) -> NDArray[np.int32]:
    """A counting sort of the stretches by cell. Fills `firsts`, and returns the entries."""
    count = _cut(scene, near, stride, cell, stretches)
    entries = np.empty(0, dtype=np.int32)
    for filling in (False, True):
        for index in range(count):
            stretch = stretches[index]
            for row in _cells(stretch.min_y, stretch.max_y, cell):
                for column in _cells(stretch.min_x, stretch.max_x, cell):
                    number = _cell_number(column, row)
                    if filling:
                        entries[firsts[number + 1]] = index
                    firsts[number + 2 - filling] += 1
        if not filling:
            for number in range(1, len(firsts)):
                firsts[number] += firsts[number - 1]
            entries = np.empty(firsts[-1], dtype=np.int32)
    return entries


@inline_kernel
def _shares_within(sweep: Sweep, passing: Sweep, need: float) -> tuple[float, float]:
    """Between which shares of `passing` a point is within `need` of the end of `sweep`."""
    x, y = passing.first.x - sweep.last.x, passing.first.y - sweep.last.y
    dx, dy = passing.last.x - passing.first.x, passing.last.y - passing.first.y
    square, along = dx * dx + dy * dy + 1e-18, x * dx + y * dy
    discriminant = along * along - square * (x * x + y * y - need * need)
    if discriminant <= 0:
        return 1.0, 0.0
    root = math.sqrt(discriminant)
    return max(0.0, (-along - root) / square), min(1.0, (-along + root) / square)


@inner_kernel
def _shares_overlapping(
    shapes: Shapes, body: Record, sweep: Sweep, other: Record, passing: Sweep, gap: float
) -> tuple[float, float]:
    """The same for any two bodies, to within half of `passing`."""
    first, last, standing = 1.0, 0.0, Sweep(sweep.last, sweep.last)
    for share in (0.0, 0.5):
        half = Sweep(between(passing, share), between(passing, share + 0.5))
        if overlap(shapes, body, standing, other, half, gap).depth > 0:
            first, last = min(first, share), share + 0.5
    return first, last


@inner_kernel
def _list_blocked(
    scene: Scene, query: SearchQuery, index: TrafficIndex, sweep: Sweep, since: float, until: float
) -> int:
    """The times at which the end of `sweep` is blocked, of those that end after `since`.

    Moving obstacles count only where they come before `until`. Returns how many rows there are.
    """
    shapes, _, traffic = scene
    body, pose, tick, count = shapes.bodies[query.body], sweep.last, traffic.tick, 0
    # Traffic may have been planned to pass the start or the goal at exactly the margin.
    away = min(distance_between(pose, query.start), distance_between(pose, query.goal))
    spare = query.spare_gap - query.graze
    extra = query.traffic_clearance * min(1.0, away / (3 * query.stride)) + spare
    number = _cell_number(math.floor(pose.x / index.cell), math.floor(pose.y / index.cell))
    for entry in index.entries[index.firsts[number] : index.firsts[number + 1]]:
        stretch = index.stretches[entry]
        pair, stands = query.pairs[stretch.track], stretch.first == stretch.last
        over = not stands and stretch.last * tick + pair.behind < since
        if over or box_distance(stretch, pose.x, pose.y) > 0:
            continue
        track = traffic.tracks[stretch.track]
        if track.kind == MOVING and stretch.first * tick > until:
            continue
        other, more, merges = shapes.bodies[track.body], (0.0, 0.0), False
        flat_balls = body.count == other.count == 1 and not body.flies and not other.flies
        flat_balls = flat_balls and (track.kind != MOVING or other.high > 0)
        for step in range(stretch.first, stretch.last + stands):
            passing = sweep_of(traffic.samples, track, step)
            if min(pair.start_gap, pair.goal_gap) < pair.gap:
                more = end_distances(traffic.samples, track, step)
            gap = gap_to_keep(traffic, query, pair, Sweep(pose, pose), more)
            gap += spare if track.kind == MOVING else extra
            if stands:  # like a static obstacle, so it is checked along the whole move
                gap = min(gap, gap_to_keep(traffic, query, pair, sweep, more) + extra)
                gap = min(gap, pair.gap + spare) if away < 2 * query.stride else gap
                hit = overlap(shapes, body, sweep, other, passing, gap).depth > 0
                first, last = 0.0, math.inf if hit else 0.0
            elif flat_balls:
                first, last = _shares_within(sweep, passing, gap + body.radius + other.radius)
            else:
                first, last = _shares_overlapping(shapes, body, sweep, other, passing, gap)
            if first >= last:
                merges = False
                continue
            first, last = (step + first) * tick, (step + last) * tick
            if pair.behind + pair.ahead > 0:
                first -= lags_at(pair, first)[1]
                last += lags_at(pair, last + pair.behind)[0]
            if not merges and count < len(index.blocked):
                index.blocked[count, 0], index.blocked[count, 1] = first, last
                count += 1
            row, merges = index.blocked[count - 1], True
            row[0], row[1] = min(row[0], first), max(row[1], last)
    return count


@inner_kernel
def safe_interval(
    scene: Scene,
    query: SearchQuery,
    index: TrafficIndex,
    sweep: Sweep,
    earliest: float,
    dwell: float,
    movers_until: float,
) -> tuple[float, float]:
    """The first safe interval at the end of `sweep` that has `dwell` seconds after `earliest`.

    Times are those of a route at full speed. The interval begins at infinity if there is none.
    """
    time = clock_time(query, max(earliest, 0.0))
    since = time - 8 * query.stride / query.mobility.speed
    count = _list_blocked(scene, query, index, sweep, since, movers_until)
    moved, begin, end = True, max(since, 0.0), math.inf
    while moved and time < math.inf:
        moved, end = False, math.inf
        for row in range(count):
            first, last = index.blocked[row, 0], index.blocked[row, 1]
            if last <= time:
                begin = max(begin, last)
            elif first <= time + dwell:
                moved, begin, time = True, last, last
            else:
                end = min(end, first)
    return route_time(query, begin), route_time(query, end)
