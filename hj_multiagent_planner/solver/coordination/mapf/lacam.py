"""LaCAM: a depth-first search over joint configurations, whose successors PIBT makes on demand.

From Okumura, "LaCAM: Search-Based Algorithm for Quick Multi-Agent Pathfinding". Each return to a
configuration forces another combination of moves on the robots of highest priority, so every
successor is tried in the end: given room and time, the search is complete on its roadmap. As in
LaCAM*, it can go on after the first solution, and keeps the cheaper way to each configuration.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....jit import inner_kernel, kernel, plain_int
from ...budget import Budget
from ...collision.primitives import Record, Records, record
from .layout import Distances, Indices, Roadmap, Team, may_take, uniform
from .pibt import FRAME, MOVER, NOBODY, UNDECIDED, Step, take_step

MAX_ENTRIES = 30_000_000  # robots times configurations, at 8 bytes each
MAX_NODES = 1_000_000
MOVES_PER_CALL = 30_000
PATIENCE, LONG_PATIENCE = 25, 150  # steps without progress by the leader, and by the fleet
DETOUR_STEPS, DETOUR_REACH = 14, 3.0  # the most; in spacings round a robot that is not home
BETTERING_SHARE = 0.2  # of the time that is left, at the most, for the search after a solution
RESTART = 0.002  # the chance of going back to an earlier configuration on meeting a known one

# `cost` counts the steps of robots away from their goals; `estimate` bounds those to come.
# `tries` numbers the next combination of forced moves.
NODE = record("cost estimate", "parent tries")
# `least` is the best estimate so far, which has not fallen for `stalled` steps. `leader` has the
# highest priority; it was once `nearest` to its goal, which is `held` steps ago.
PROGRESS = record(
    "least nearest", "nodes depth steps goal stalled leader held patience long_patience"
)


class Tree(NamedTuple):
    nodes: Records
    vertices: NDArray[np.int32]  # a row for each node
    priorities: NDArray[np.int16]  # the robots, longest away from their goals first
    sequences: NDArray[np.int16]  # the order in which they moved from the parent
    known: NDArray[np.int32]  # an open-addressed set of nodes; its length is a power of two
    stack: NDArray[np.int32]


class Outcome(NamedTuple):
    """`moves` has rows of (robot, vertex), to be made in turn; None without a solution."""

    moves: Indices | None
    late: list[int]  # the robots that were not home in the best configuration, farthest first
    arrivals: Indices  # the step at which each robot is home for good; empty without a solution


def search(
    roadmap: Roadmap,
    team: Team,
    distances: Distances,
    seed: int,
    effort: tuple[int, int],
    budget: Budget,
) -> Outcome:
    """`effort` is the most steps to take for a solution, and how many more to take to better it."""
    count, widest = len(team.robots), int(np.diff(roadmap.first).max())
    room = min(sum(effort) + 2, MAX_ENTRIES // count, MAX_NODES)
    tree = Tree(
        np.zeros(room, dtype=NODE),
        np.empty((room, count), dtype=np.int32),
        np.empty((room, count), dtype=np.int16),
        np.empty((room, count), dtype=np.int16),
        np.zeros(1 << (2 * room).bit_length(), dtype=np.int32),
        np.zeros(4 * room, dtype=np.int32),
    )
    step = Step(
        roadmap,
        team,
        distances,
        np.zeros(count, dtype=MOVER),
        np.full(len(roadmap.points), NOBODY),
        np.zeros(count, dtype=FRAME),
        np.zeros((count, widest), dtype=np.int64),
        np.empty(widest),
        np.empty(count, dtype=np.int64),
        np.array([seed]),
    )
    robots, starts = np.arange(count), team.robots["start"]
    tree.vertices[0], tree.priorities[0] = (
        starts,
        np.argsort(-distances[robots, starts], kind="stable"),
    )
    step.movers["guide"] = robots
    states = np.zeros(1, dtype=PROGRESS)
    states["least"], states["patience"], states["long_patience"] = np.inf, PATIENCE, LONG_PATIENCE
    progress, most = states[0], effort[0]
    progress["goal"], solved, enough_at = NOBODY, False, np.inf
    while progress["steps"] < most:
        budget.check()
        until = min(most, int(progress["steps"]) + max(1, MOVES_PER_CALL // count))
        going = _advance(step, tree, states, until)
        if progress["goal"] != NOBODY and not solved:
            solved, most = True, int(progress["steps"]) + effort[1]
            enough_at = budget.elapsed + BETTERING_SHARE * budget.left
        if not going or budget.elapsed > enough_at:
            break
    if solved:
        return _solution(tree, int(progress["goal"]))
    best = tree.vertices[tree.nodes["estimate"][: progress["nodes"]].argmin()]
    left = distances[robots, best]
    late = np.argsort(-left, kind="stable")[: np.count_nonzero(left)].tolist()
    return Outcome(None, late, robots[:0])


def _solution(tree: Tree, node: int) -> Outcome:
    chain, parents = [node], tree.nodes["parent"]
    while chain[-1]:
        chain.append(int(parents[chain[-1]]))
    vertices, robots = tree.vertices[chain[::-1]], tree.sequences[chain[-2::-1]].astype(np.int64)
    before, after = (np.take_along_axis(it, robots, axis=1) for it in (vertices[:-1], vertices[1:]))
    moves = np.column_stack([robots[before != after], after[before != after]])
    arrivals = ((vertices != vertices[-1]) * np.arange(1, len(vertices) + 1)[:, None]).max(axis=0)
    return Outcome(moves, [], arrivals)


@inner_kernel
def _force(step: Step, priorities: Indices, tries: int, shift: int) -> bool:
    """Force combination number `tries`: those of fewer robots come first. False past the last."""
    first, edges, depth, combinations = step.roadmap.first, step.roadmap.edges, 0, 1
    rest = tries
    while tries >= combinations:
        if depth == len(priorities):
            return False
        tries -= combinations
        robot, options = priorities[depth], 0
        mover = step.movers[robot]
        for way in range(first[mover.vertex], first[mover.vertex + 1]):
            stays = way == first[mover.vertex]
            if stays or (edges[way].step and may_take(step.team.robots[robot], edges[way])):
                step.choices[depth, options], options = way, options + 1
        step.frames[depth].count = options
        depth, combinations, rest = depth + 1, combinations * options, tries
    for level in range(depth):
        options = step.frames[level].count
        step.movers[priorities[level]].forced = step.choices[level, (rest + shift) % options]
        rest //= options
    return True


@inner_kernel
def _find_or_add(step: Step, tree: Tree, progress: Record) -> int:
    """The node of the movers' configuration. A new one has an infinite cost."""
    count, key, estimate = len(step.movers), 0, 0.0
    for robot in range(count):
        key = (key + step.movers[robot].vertex + 1) * 0x2545F4914F6CDD1D
        key ^= key >> 29
    slot = key & (len(tree.known) - 1)
    while tree.known[slot]:
        node, same = tree.known[slot] - 1, 0
        while same < count and tree.vertices[node, same] == step.movers[same].vertex:
            same += 1
        if same == count:
            return node
        slot = (slot + 1) & (len(tree.known) - 1)
    node = progress.nodes
    tree.known[slot] = progress.nodes = node + 1
    for robot in range(count):
        tree.vertices[node, robot] = step.movers[robot].vertex
        estimate += step.distances[robot, step.movers[robot].vertex]
    tree.nodes[node].cost, tree.nodes[node].estimate = np.inf, estimate / step.roadmap.spacing
    if estimate == 0:
        progress.goal = node
    return node


@inner_kernel
def _link(step: Step, tree: Tree, parent: int, child: int) -> bool:
    """Make `parent` the child's, if that is cheaper. Robots that are home go last in priority."""
    robots, cost = step.team.robots, tree.nodes[parent].cost
    for robot in range(len(robots)):
        goal = robots[robot].goal
        cost += tree.vertices[parent, robot] != goal or tree.vertices[child, robot] != goal
    node = tree.nodes[child]
    if cost >= node.cost:
        return False
    node.cost, node.parent, node.tries, place = cost, parent, 0, 0
    for home in (False, True):
        for robot in tree.priorities[parent]:
            if (tree.vertices[child, robot] == robots[robot].goal) == home:
                tree.priorities[child, place] = robot
                tree.sequences[child, place], place = step.sequence[place], place + 1
    return True


@inner_kernel
def _load(step: Step, tree: Tree, node: int, priorities: Indices) -> None:
    for mover in step.movers:
        step.occupants[mover.vertex] = NOBODY
    for robot in range(len(priorities)):
        mover, priorities[robot] = step.movers[robot], tree.priorities[node, robot]
        mover.vertex, mover.state, mover.forced = tree.vertices[node, robot], UNDECIDED, NOBODY
        step.occupants[mover.vertex] = robot


@inner_kernel
def _earlier(step: Step, tree: Tree, node: int) -> int:
    """A node on the way to `node`, any with the same chance."""
    chosen, seen = node, 1
    while node:
        node, seen = tree.nodes[node].parent, seen + 1
        if uniform(step.random) * seen < 1:
            chosen = node
    return chosen


@inner_kernel
def _break_livelock(step: Step, progress: Record, estimate: float, leader: int) -> None:
    """When the leader or the fleet gains nothing, send it and its neighbours astray for a while.

    PIBT can go round in circles where vertices overlap, while others keep the configurations new.
    """
    movers, points = step.movers, step.roadmap.points
    for robot in range(len(movers)):
        mover = movers[robot]
        mover.detour = max(0, mover.detour - 1)
        mover.guide = mover.guide if mover.detour else robot
    distance = step.distances[leader, movers[leader].vertex]
    progress.held, progress.stalled = progress.held + 1, progress.stalled + 1
    if leader != progress.leader or distance < progress.nearest:
        progress.leader, progress.nearest, progress.held = leader, distance, 0
    if estimate < progress.least:
        progress.least, progress.stalled = estimate, 0
    waits = progress.held < progress.patience and progress.stalled < progress.long_patience
    if waits or progress.goal != NOBODY:
        return
    progress.held, progress.stalled = 0, 0
    x, y = points[movers[leader].vertex, 0], points[movers[leader].vertex, 1]
    reach = DETOUR_REACH * step.roadmap.spacing * uniform(step.random)
    for mover in movers:
        if (points[mover.vertex, 0] - x) ** 2 + (points[mover.vertex, 1] - y) ** 2 <= reach**2:
            mover.guide = int(uniform(step.random) * len(movers))
            mover.detour = 1 + int(uniform(step.random) * DETOUR_STEPS)


@kernel
def _advance(step: Step, tree: Tree, states: Records, until: int) -> bool:
    """Search up to step `until`. False once there is nothing left to try, or no room."""
    progress, priorities = states[0], np.empty(len(step.movers), dtype=np.int64)
    if progress.nodes == 0:
        _load(step, tree, progress.nodes, priorities)
        tree.nodes[_find_or_add(step, tree, progress)].cost, progress.depth = 0.0, 1
    while progress.steps < until:
        if not 0 < progress.depth < len(tree.stack) or progress.nodes == len(tree.nodes):
            return False
        index = plain_int(tree.stack[progress.depth - 1])
        node, solved = tree.nodes[index], progress.goal != NOBODY
        _load(step, tree, index, priorities)
        progress.steps += 1
        dear = solved and node.cost + node.estimate >= tree.nodes[progress.goal].cost
        if dear or not _force(step, priorities, node.tries, index):
            progress.depth -= 1
            continue
        node.tries += 1
        _break_livelock(step, progress, node.estimate, priorities[0])
        if take_step(step, priorities):
            child = _find_or_add(step, tree, progress)
            if not _link(step, tree, index, child) and uniform(step.random) < RESTART * (
                1 + 9 * solved
            ):
                child = _earlier(step, tree, progress.goal if solved else index)
            if child != index:
                tree.stack[progress.depth], progress.depth = child, progress.depth + 1
    return True
