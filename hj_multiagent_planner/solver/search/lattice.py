"""What the route search keeps while it runs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import inline_kernel
from ...problem import Array
from ..collision.primitives import Record, Records, record
from .fast_marching import CostToGo
from .motion_primitives import Move, Place

# `cost` is the time plus the penalties. `move` indexes the lattice, or is one of the shots below.
# Moves are priced only when their node comes up, since most never do.
NODE = record("x y z yaw time cost estimate", "parent move priced")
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
    return Move(moves[index, 0], moves[index, 1], moves[index, 2], moves[index, 3], moves[index, 4])
