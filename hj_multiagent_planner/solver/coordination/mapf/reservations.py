"""Who is where and when: timed paths on the roadmap, filed by the vertices that they touch."""

import math
from typing import NamedTuple

import numpy as np

from ....jit import inline_kernel, inner_kernel
from ...collision.primitives import Record, Records, record
from .layout import Roadmap, Team

MAX_TRIALS = 8  # paths that are being tried in place of others

# One edge of a path. The robot faces `heading`, and waits at the source until `depart`.
MOVE = record("depart arrive heading", "edge")

# A path of `count` moves, after which `robot` is at rest from `finish`. Nobody sees a `hidden` one.
PATH = record("finish", "robot count hidden")

# A straight motion from (x, y), between `begin` and `end`. Those of a vertex are in the order of
# `begin`, and `latest` is the last `end` so far. `seen` is for the search's use.
PASSAGE = record("begin end latest x y vx vy", "path seen")

# A vertex's `count` passages, with `room` for more.
BUCKET = record("", "first count room")


class Reservations(NamedTuple):
    """Path i is robot i's; the trial paths follow."""

    roadmap: Roadmap
    team: Team
    paths: Records
    moves: Records  # a row for each path
    buckets: Records  # one for each vertex; one more counts the passages that are handed out,
    # and its `room` is 1 once they have run out
    passages: Records


class LinearMotion(NamedTuple):
    x: float
    y: float
    vx: float
    vy: float
    duration: float


def empty_reservations(roadmap: Roadmap, team: Team, longest: int, moves: int) -> Reservations:
    """Room for about so many `moves` in all, and for `longest` in one path."""
    count, edges = len(team.robots), roadmap.edges
    paths = np.zeros(count + MAX_TRIALS, dtype=PATH)
    paths["robot"][:count] = np.arange(count)
    touches = float((edges["last_touch"] - edges["first_touch"]).mean())
    # Pages that are never written cost nothing.
    room = int(16 * touches * (moves + count)) + 64 * len(roadmap.points)
    return Reservations(
        roadmap,
        team,
        paths,
        np.zeros((len(paths), longest), dtype=MOVE),
        np.zeros(len(roadmap.points) + 1, dtype=BUCKET),
        np.zeros(room, dtype=PASSAGE),
    )


def copy_of(table: Reservations) -> Reservations:
    passages, used = np.zeros(len(table.passages), dtype=PASSAGE), table.buckets[-1]["count"]
    passages[:used].view(np.uint8)[:] = table.passages[:used].view(np.uint8)
    return table._replace(
        paths=table.paths.copy(),
        moves=table.moves.view(np.uint8).copy().view(MOVE),
        buckets=table.buckets.copy(),
        passages=passages,
    )


@inline_kernel
def is_full(table: Reservations) -> bool:
    """Whether a passage was ever left out for want of room. Such a table is of no more use."""
    return bool(table.buckets[-1].room)


@inline_kernel
def motion_along(roadmap: Roadmap, edge: Record, duration: float) -> LinearMotion:
    x, y = roadmap.points[edge.source, 0], roadmap.points[edge.source, 1]
    dx, dy = roadmap.points[edge.target, 0] - x, roadmap.points[edge.target, 1] - y
    if edge.source == edge.target:
        return LinearMotion(x, y, 0.0, 0.0, duration)
    return LinearMotion(x, y, dx / duration, dy / duration, duration)


@inline_kernel
def _sum_up(passages: Records, bucket: Record, first: int) -> None:
    latest = passages[first - 1].latest if first > bucket.first else -math.inf
    for index in range(first, bucket.first + bucket.count):
        latest = passages[index].latest = max(latest, passages[index].end)


@inner_kernel
def reserve(table: Reservations, path: int, edge: Record, begin: float, end: float) -> None:
    passages, store = table.passages, table.buckets[-1]
    motion = motion_along(table.roadmap, edge, end - begin)
    for vertex in table.roadmap.touched[edge.first_touch : edge.last_touch]:
        bucket = table.buckets[vertex]
        if bucket.count == bucket.room:
            if store.count + 2 * bucket.room + 8 > len(passages):
                store.room = 1
                return
            for index in range(bucket.count):
                passages[store.count + index] = passages[bucket.first + index]
            bucket.first, bucket.room = store.count, 2 * bucket.room + 8
            store.count += bucket.room
        index = bucket.first + bucket.count
        while index > bucket.first and passages[index - 1].begin > begin:
            passages[index] = passages[index - 1]
            index -= 1
        new, bucket.count = passages[index], bucket.count + 1
        new.begin, new.end, new.path, new.seen = begin, end, path, 0
        new.x, new.y, new.vx, new.vy = motion.x, motion.y, motion.vx, motion.vy
        _sum_up(passages, bucket, index)


@inner_kernel
def _release(table: Reservations, path: int, edge: Record, begin: float) -> None:
    passages = table.passages
    for vertex in table.roadmap.touched[edge.first_touch : edge.last_touch]:
        bucket = table.buckets[vertex]
        first = kept = first_after(passages, bucket, begin)
        for index in range(first, bucket.first + bucket.count):
            if passages[index].path != path or passages[index].begin != begin:
                passages[kept] = passages[index]
                kept += 1
        bucket.count = kept - bucket.first
        _sum_up(passages, bucket, first)


@inner_kernel
def set_reserved(table: Reservations, path: int, present: bool) -> None:
    """Enter a path's moves and waits, or take them out."""
    roadmap, count = table.roadmap, table.paths[path].count
    vertex, time = table.team.robots[table.paths[path].robot].start, 0.0
    for index in range(2 * count + 1):
        move = table.moves[path, min(index // 2, table.moves.shape[1] - 1)]
        if index % 2:
            edge, end = roadmap.edges[move.edge], move.arrive
        else:
            edge = roadmap.edges[roadmap.first[vertex]]
            end = move.depart if index < 2 * count else math.inf
        if end > time and present:
            reserve(table, path, edge, time, end)
        elif end > time:
            _release(table, path, edge, time)
        vertex, time = edge.target, end


@inline_kernel
def first_after(passages: Records, bucket: Record, time: float) -> int:
    """The first of a bucket's passages that has not ended by `time`."""
    low, high = bucket.first, bucket.first + bucket.count
    while low < high:
        middle = (low + high) >> 1
        if passages[middle].latest > time:
            high = middle
        else:
            low = middle + 1
    return low
