"""What both route searches share: their nodes, cells and heuristic."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import inline_kernel, inner_kernel
from ...problem import Array
from ..collision.primitives import Record, Records, record
from .fast_marching import CostToGo, distance_to_go
from .motion_primitives import Move, Place, cost_of, distant_cost, shoot, wrap
from .query import SearchQuery

NEAR = 2.5  # turning radii from the goal, within which the estimate is a real path
SHOT_TOLERANCE = 0.02  # a shot this much slower than its estimate still ends the search
HORIZON_SLACK = 4  # ticks past the expected arrival, for which moving obstacles still count

# `cost` is the time plus the penalties. `move` indexes the lattice, or is one of the shots below.
# Moves are priced only when their node comes up, since most never do.
# The rest is for safe intervals: the `wait` before the move, and when the node's place is safe.
NODE = record("x y z yaw time cost estimate wait safe_from safe_until", "parent move priced cell")
ROLLING_SHOT, SPINNING_SHOT, ROOT = -1, -2, -3

# The search pauses now and then, and goes on from this. `best` is the cheapest arrival, or -1.
STATE = record("goal_free_at quiet_at", "nodes expansions best finished")


class Lattice(NamedTuple):
    moves: Array  # rows of `Move`; the last is a wait
    grid: CostToGo
    nodes: Records
    heap: Records
    visited: NDArray[np.int64]  # an open-addressed set of cells; its length is a power of two
    parking: Array  # the penalty for standing at the goal from each tick on


@inline_kernel
def place_of(node: Record) -> Place:
    return Place(node.x, node.y, node.z, node.yaw)


@inline_kernel
def move_at(moves: Array, index: int) -> Move:
    row = moves[index]
    return Move(row[0], row[1], row[2], row[3], row[4], row[5])


@inline_kernel
def move_cost(query: SearchQuery, lattice: Lattice, node: Record, move: Move) -> float:
    """Of a move from `node`. Cusps and turns cost a little, so that routes have few of them."""
    geared = node.move >= 0 and query.mobility.turn_rate > 0
    cusp = geared and move.x * lattice.moves[node.move, 0] < 0
    return move.cost + (0.3 * cusp + 0.02 * (move.turn != 0)) * move.duration


@inline_kernel
def cell_key(query: SearchQuery, place: Place, key: int) -> int:
    """A hash, never zero, of `key` and of the cell of position and heading."""
    cell = 0.7 * query.stride
    for offset in (place.x - query.start.x, place.y - query.start.y, place.z - query.start.z):
        key = key * 1_000_003 + math.floor(offset / cell + 0.5)
    sector = math.floor(wrap(place.yaw - query.start.yaw) / query.sector + 0.5)
    return 2 * (key * 100_003 + sector) + 1


@inline_kernel
def first_slot(lattice: Lattice, key: int) -> int:
    return ((key * 6364136223846793005) >> 32) & (len(lattice.visited) - 1)


@inline_kernel
def is_shot_due(query: SearchQuery, state: Record, node: Record) -> bool:
    """A long shot is slow to check and usually blocked, so it is tried less often."""
    strides = node.estimate * query.mobility.speed / query.stride
    return bool(state.expansions % (1 + int(strides / 5)) == 0)


@inner_kernel
def estimate_from(query: SearchQuery, grid: CostToGo, place: Place) -> float:
    """The heuristic: about what the rest of the trip costs, in seconds."""
    mobility, x, y = query.mobility, query.goal.x - place.x, query.goal.y - place.y
    straight = math.sqrt(x * x + y * y) / mobility.speed
    if mobility.turn_rate > 0 and straight * mobility.speed > NEAR * mobility.radius:
        direct = distant_cost(mobility, place, query.goal)
    else:
        direct = cost_of(shoot(mobility, place, query.goal, mobility.radius))
        if mobility.spins:
            direct = min(direct, cost_of(shoot(mobility, place, query.goal, 0.0)))
    around = distance_to_go(grid, place.x, place.y) / mobility.speed
    # Where the way round is longer, the turning still has to be done.
    return max(
        direct,
        around + (direct - straight) * straight / (around + 1e-9) if around > straight else 0.0,
    )
