"""How the roadmap and its robots are laid out for the kernels."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....jit import inline_kernel
from ....problem import Array
from ...collision.primitives import Record, Records, record

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Distances = NDArray[np.float32]  # [robot, vertex]: metres to that robot's goal

# A straight way, no nearer than `clearance` to any wall. The search over joint configurations
# takes only those that are a `step`. `touched[first_touch:last_touch]` are the vertices near it.
EDGE = record("length heading clearance", "source target step first_touch last_touch")

# A disc that drives straight and turns on the spot; with no `turn_rate` it has no heading. It needs
# `clearance` from the walls, or `dock_clearance` on an edge of its own start or goal. It is within
# `slack` seconds of where a constant speed would put it, and takes about `pace` seconds a metre.
ROBOT = record(
    "clearance dock_clearance speed reverse_speed acceleration turn_rate turn_acceleration "
    "slack pace start_yaw goal_yaw",
    "start goal",
)


class Roadmap(NamedTuple):
    """Vertex v has the edges `first[v]` to `first[v + 1]`, of which the first stays at v.

    Two robots on two edges can meet only if some vertex is touched by both edges.
    """

    points: Array
    first: Indices
    edges: Records
    touched: Indices
    spacing: float  # m; a typical step


class Team(NamedTuple):
    robots: Records
    apart: Array  # [robot, robot]: the distance to keep between their centres
    most_slack: float


@inline_kernel
def may_take(robot: Record, edge: Record) -> bool:
    if edge.clearance >= robot.clearance:
        return True
    at_start = (edge.source == robot.start) | (edge.target == robot.start)
    at_goal = (edge.source == robot.goal) | (edge.target == robot.goal)
    return bool((at_start | at_goal) & (edge.clearance >= robot.dock_clearance))


@inline_kernel
def distance_to_edge(points: Array, edge: Record, vertex: int) -> float:
    x, y = points[edge.source, 0], points[edge.source, 1]
    dx, dy = points[edge.target, 0] - x, points[edge.target, 1] - y
    x, y = points[vertex, 0] - x, points[vertex, 1] - y
    share = min(1.0, max(0.0, (x * dx + y * dy) / (dx * dx + dy * dy + 1e-30)))
    return math.sqrt((x - share * dx) ** 2 + (y - share * dy) ** 2)


@inline_kernel
def uniform(state: Indices) -> float:
    """The next number in [0, 1) from a linear congruential generator."""
    state[0] = (state[0] * 25214903917 + 11) & (2**48 - 1)
    return (state[0] >> 16) / 2.0**32
