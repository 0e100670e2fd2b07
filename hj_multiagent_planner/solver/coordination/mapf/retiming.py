"""Retiming by passing order: each move is made as early as those before it at that place allow.

This is the schedule of an action dependency graph (Hönig et al., "Persistent and Robust Execution
of MAPF Schedules in Warehouses"), with the exact gaps between discs in place of whole cells.
"""

import math

import numpy as np

from ....jit import kernel
from ...budget import Budget
from .conflicts import earliest_departure, free_from
from .driving import approach, turning_time
from .layout import Distances, Indices, Roadmap, Team
from .reservations import Reservations, empty_reservations, reserve

MOVES_PER_CALL = 10_000


def retime(
    roadmap: Roadmap, team: Team, distances: Distances, moves: Indices, budget: Budget
) -> Reservations:
    """Timed paths from rows of (robot, vertex) that can be made one after another."""
    count, longest = len(team.robots), int(np.bincount(moves[:, 0], minlength=1).max())
    table = empty_reservations(roadmap, team, 64 + longest * 5 // 4, len(moves))
    parking = np.column_stack([np.arange(count), np.full(count, -1)])
    moves = np.concatenate([moves, parking])
    for first in range(0, len(moves), MOVES_PER_CALL):
        budget.check()
        _schedule(table, distances, moves[first : first + MOVES_PER_CALL])
    return table


@kernel
def _schedule(table: Reservations, distances: Distances, moves: Indices) -> None:
    """A vertex of -1 parks the robot. Until a robot moves on, no later move comes near it."""
    roadmap = table.roadmap
    for row in range(len(moves)):
        index, target = moves[row, 0], moves[row, 1]
        robot, path = table.team.robots[index], table.paths[index]
        vertex, before, time, heading = robot.start, -1, 0.0, robot.start_yaw
        if path.count:
            last = table.moves[index, path.count - 1]
            vertex, before = roadmap.edges[last.edge].target, roadmap.edges[last.edge].source
            time, heading = last.arrive, last.heading
        way = stay = roadmap.first[vertex]
        if target < 0:
            reserve(table, index, roadmap.edges[stay], time, math.inf)
            path.finish = time + turning_time(robot, heading, robot.goal_yaw)
            continue
        while roadmap.edges[way].target != target:
            way += 1
        edge, move = roadmap.edges[way], table.moves[index, path.count]
        to_go = np.float64(distances[index, vertex])
        aside = target == before or distances[index, target] > to_go
        move.heading, turning, driving = approach(robot, heading, edge, 0.0 if aside else to_go)
        ready = max(time + turning, free_from(table, index, target) - driving)
        move.depart = earliest_departure(table, index, edge, driving, ready, math.inf)
        move.arrive, move.edge, path.count = move.depart + driving, way, path.count + 1
        if move.depart > time:
            reserve(table, index, roadmap.edges[stay], time, move.depart)
        reserve(table, index, edge, move.depart, move.arrive)
