"""Each robot's distance to its goal from every vertex, plain or with a toll on busy edges.

The tolls follow Chen, Harabor, Li and Stuckey, "Traffic Flow Optimisation for Lifelong Multi-Agent
Path Finding": robots are routed in turn, and pay for the flow against them and through each vertex.
That spreads a crowd over the doors, and makes aisles one-way.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....jit import kernel
from ....problem import Array
from ...budget import Budget
from ...collision.primitives import Records
from ...parallel import for_each
from .layout import Distances, Indices, Roadmap, Team, may_take

EDGES_PER_CALL = 2_000_000  # over all the robots of one call of the kernel
TOLL_UPDATES = 25


class Tolls(NamedTuple):
    """Shares of an edge's length, for each robot a step that comes against it or into its end."""

    oncoming: float
    crossing: float


class _Ways(NamedTuple):
    """Some of a roadmap's edges, packed tightly since each robot's search reads them all.

    The searches run from the goal, so a way's length is that of the drive from its target.
    """

    first: Indices
    edges: Indices
    targets: NDArray[np.int32]
    lengths: NDArray[np.float32]
    clearance: float  # of the narrowest


def _ways(roadmap: Roadmap, steps_only: bool) -> _Ways:
    edges = roadmap.edges
    kept = np.flatnonzero((edges["source"] != edges["target"]) & (edges["step"] >= steps_only))
    return _Ways(
        np.searchsorted(edges["source"][kept], np.arange(len(roadmap.points) + 1)),
        kept,
        edges["target"][kept].astype(np.int32),
        edges["length"][kept].astype(np.float32),
        float(edges["clearance"][kept].min(initial=np.inf)),
    )


def _table(roadmap: Roadmap, ways: _Ways, robots: Records, budget: Budget) -> Distances:
    table = np.full((len(robots), len(roadmap.points)), np.inf, dtype=np.float32)
    batch = max(1, EDGES_PER_CALL // len(roadmap.edges))

    def fill(first: int) -> None:
        rows = slice(first, first + batch)
        _spread(ways, roadmap.edges, robots[rows], table[rows])

    for_each(fill, range(0, len(table), batch), budget)
    return table


def goal_distances(roadmap: Roadmap, team: Team, steps_only: bool, budget: Budget) -> Distances:
    """In metres; infinite where a robot has no way."""
    return _table(roadmap, _ways(roadmap, steps_only), team.robots, budget)


def tolled_distances(
    roadmap: Roadmap, team: Team, tolls: Tolls, trip_steps: float, budget: Budget
) -> Distances:
    """Over the steps alone. `trip_steps` is how many steps a typical trip takes."""
    ways, robots, count = _ways(roadmap, True), team.robots, len(roadmap.points)
    sources, lengths = roadmap.edges["source"][ways.edges], ways.lengths.copy()
    keys = sources * count + ways.targets
    order = np.argsort(keys)
    opposite = order.take(
        np.searchsorted(keys[order], ways.targets.astype(np.int64) * count + sources), mode="clip"
    )
    flow, batch = np.zeros(len(lengths)), 1 + len(robots) // TOLL_UPDATES
    for first in range(0, len(robots), batch):
        some = robots[first : first + batch]
        _add_flow(ways, opposite, some, _table(roadmap, ways, some, budget), flow)
        entering = np.bincount(ways.targets, flow, count)[sources]
        toll = (tolls.oncoming * flow + tolls.crossing * entering) / trip_steps
        ways.lengths[:] = lengths * (1 + toll)
    return _table(roadmap, ways, robots, budget)


@kernel
def _add_flow(
    ways: _Ways, opposite: Indices, robots: Records, table: Distances, flow: Array
) -> None:
    """Count each robot on the ways of its cheapest path."""
    for index in range(len(robots)):
        vertex, distances = robots[index].start, table[index]
        while True:
            best, least = -1, np.inf
            for way in range(ways.first[vertex], ways.first[vertex + 1]):
                to_go = distances[ways.targets[way]]
                if to_go < distances[vertex] and to_go + ways.lengths[opposite[way]] < least:
                    best, least = way, to_go + ways.lengths[opposite[way]]
            if best < 0:
                break
            flow[best], vertex = flow[best] + 1, ways.targets[best]


@kernel
def _spread(ways: _Ways, edges: Records, robots: Records, table: Distances) -> None:
    """Bellman, Ford and Moore's algorithm, which takes about one pass on such a graph."""
    size = table.shape[1] + 1
    queue, queued = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.bool_)
    for vertex in range(size):
        queued[vertex] = False
    for index in range(len(robots)):
        robot, distances, head, tail = robots[index], table[index], 0, 1
        distances[robot.goal], queue[0] = 0.0, robot.goal
        fits_all = ways.clearance >= robot.clearance
        while head != tail:
            vertex, head = queue[head], (head + 1) * (head + 1 < size)
            queued[vertex], here = False, distances[vertex]
            for way in range(ways.first[vertex], ways.first[vertex + 1]):
                target, distance = ways.targets[way], here + ways.lengths[way]
                if distance < distances[target] * (1 - 2e-6) and (
                    fits_all or may_take(robot, edges[ways.edges[way]])
                ):
                    distances[target] = distance
                    if not queued[target]:
                        queue[tail], queued[target] = target, True
                        tail = (tail + 1) * (tail + 1 < size)
