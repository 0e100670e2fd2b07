"""Safe interval path planning (SIPP): one robot's earliest path among the reserved ones.

From Phillips and Likhachev, "SIPP: Safe Interval Path Planning for Dynamic Environments". A state
is a vertex and an interval in which it is free. A move is checked only when it comes up, and the
heading is not part of the state, so a car's path is near the earliest and not always that.
"""

import math
from typing import NamedTuple

import numpy as np

from ....jit import inline_kernel, inner_kernel
from ...collision.primitives import Record, Records, record
from ...search.heap import ENTRY, pop, push
from .conflicts import INSTANT, earliest_departure, free_from, next_block
from .driving import approach, turning_time
from .layout import Distances, Roadmap, may_take
from .reservations import Reservations

MAX_NODES = 200_000

# A move from the node `parent`. Once it is taken, its end must be left by `leave_by`.
NODE = record("depart duration heading leave_by", "parent edge checked")
# The last interval that search number `stamp` reached at a vertex: arrivals from `arrive` to
# `resume` add nothing. `final` is the last search to reach the interval that never ends.
VISIT = record("arrive resume", "stamp final")
# A path must arrive by `limit`, and cannot before `floor`. `greed` weights the heuristic.
# `work` counts the moves looked at, over the searches of a neighbourhood.
QUERY = record("limit floor greed pace least_gain", "robot nodes stamp work most_work")


class Search(NamedTuple):
    distances: Distances
    nodes: Records
    heap: Records
    visits: Records
    queries: Records  # one


def new_search(roadmap: Roadmap, distances: Distances) -> Search:
    return Search(
        distances,
        np.empty(MAX_NODES, dtype=NODE),
        np.empty(MAX_NODES + 2, dtype=ENTRY),
        np.zeros(len(roadmap.points), dtype=VISIT),
        np.zeros(1, dtype=QUERY),
    )


@inline_kernel
def _queue(search: Search, query: Record, index: int, target: int) -> bool:
    """Queue a move, put off past any interval already reached, unless that is too late."""
    node, visit = search.nodes[index], search.visits[target]
    if visit.stamp == query.stamp and visit.arrive <= node.depart + node.duration < visit.resume:
        node.depart, node.checked = visit.resume - node.duration + INSTANT, 0
    arrive, to_go = node.depart + node.duration, query.pace * search.distances[query.robot, target]
    if node.depart > search.nodes[node.parent].leave_by or not arrive + to_go < query.limit:
        return False
    # While traffic has yet to cross the goal, all moves are equally early: take the nearest.
    key = max(
        arrive + query.greed * to_go, query.floor + 0.01 * (to_go + 0.3 * (arrive - query.floor))
    )
    push(search.heap, key, index)
    return True


@inner_kernel
def _expand(table: Reservations, search: Search, index: int) -> None:
    roadmap, query, node = table.roadmap, search.queries[0], search.nodes[index]
    robot, distances = table.team.robots[query.robot], search.distances[query.robot]
    before, vertex = roadmap.edges[node.edge].source, roadmap.edges[node.edge].target
    to_go = np.float64(distances[vertex])
    for way in range(roadmap.first[vertex] + 1, roadmap.first[vertex + 1]):
        edge, child = roadmap.edges[way], search.nodes[query.nodes]
        if may_take(robot, edge) and query.nodes < len(search.nodes) - 2:
            aside = edge.target == before or distances[edge.target] > to_go
            child.heading, turning, child.duration = approach(
                robot, node.heading, edge, 0.0 if aside else to_go
            )
            child.depart = node.depart + node.duration + turning
            child.parent, child.edge, child.checked = index, way, 0
            query.nodes += _queue(search, query, query.nodes, edge.target)


@inner_kernel
def _reach(table: Reservations, search: Search, index: int) -> tuple[bool, float]:
    """Arrive by a move. Returns whether its interval is new, and when the next one may begin."""
    query, node = search.queries[0], search.nodes[index]
    vertex, arrive = table.roadmap.edges[node.edge].target, node.depart + node.duration
    node.leave_by, resume, passage = next_block(table, query.robot, vertex, arrive)
    visit = search.visits[vertex]
    if passage < 0:
        new, visit.final = visit.final != query.stamp, query.stamp
    else:
        blocker = table.passages[passage]
        new, blocker.seen = blocker.seen != query.stamp, query.stamp
    visit.arrive, visit.resume, visit.stamp = arrive, resume, query.stamp
    return new, resume


@inner_kernel
def _write(table: Reservations, search: Search, last: int, path: int) -> bool:
    count, index = 0, last
    while index:
        count, index = count + 1, search.nodes[index].parent
    if count > table.moves.shape[1]:
        return False
    node, robot = search.nodes[last], table.team.robots[table.paths[path].robot]
    turning = turning_time(robot, node.heading, robot.goal_yaw)
    table.paths[path].count, table.paths[path].finish = count, node.depart + node.duration + turning
    for place in range(count - 1, -1, -1):
        move = table.moves[path, place]
        move.depart, move.arrive = node.depart, node.depart + node.duration
        move.heading, move.edge = node.heading, node.edge
        node = search.nodes[node.parent]
    return True


@inner_kernel
def find_path(table: Reservations, search: Search, path: int, limit: float) -> bool:
    """Fill in `path` for its robot, if one arrives by `limit`."""
    query, nodes, index = search.queries[0], search.nodes, table.paths[path].robot
    robot, edges = table.team.robots[index], table.roadmap.edges
    query.robot, query.limit, query.pace = index, limit, robot.pace
    query.floor, query.stamp, query.nodes = free_from(table, index, robot.goal), query.stamp + 1, 1
    if query.floor >= limit:
        return False
    root, taken, search.heap[0].item = nodes[0], query.nodes - 1, 0
    root.depart, root.duration, root.heading = 0.0, 0.0, robot.start_yaw
    root.edge = table.roadmap.first[robot.start]
    _reach(table, search, taken)
    while True:
        if edges[nodes[taken].edge].target == robot.goal and nodes[taken].leave_by == math.inf:
            return _write(table, search, taken, path) and table.paths[path].finish < limit
        _expand(table, search, taken)
        new = False
        while not new:
            if not search.heap[0].item or query.work >= query.most_work:
                return False
            item, query.work = pop(search.heap), query.work + 1
            node = nodes[item]
            edge, visit = edges[node.edge], search.visits[edges[node.edge].target]
            arrive = node.depart + node.duration
            if visit.stamp == query.stamp and visit.arrive <= arrive < visit.resume:
                _queue(search, query, item, edge.target)
                continue
            if not node.checked:
                latest, wanted = nodes[node.parent].leave_by, node.depart
                node.depart = earliest_departure(table, index, edge, node.duration, wanted, latest)
                if node.depart > wanted:
                    node.checked = 1
                    _queue(search, query, item, edge.target)
                    continue
            taken = query.nodes
            nodes[taken] = node
            new, resume = _reach(table, search, taken)
            query.nodes += new
            if query.nodes >= len(nodes) - 2:
                return False
            node.depart, node.checked = resume - node.duration + INSTANT, 0
            _queue(search, query, item, edge.target)
