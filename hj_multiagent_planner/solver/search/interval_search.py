"""Safe interval path planning (SIPP) on the lattice of Hybrid A*.

Phillips and Likhachev, "SIPP: Safe interval path planning for dynamic environments" (2011). A node
is a pose and an interval of time in which it is safe, so waiting adds no nodes however long it
lasts. Unlike `hybrid_astar.py`, it treats all that moves as solid, which suits traffic that will
not make room. The heuristic is weighted, and the search is neither complete nor optimal.
"""

import math

from ...jit import inline_kernel, inner_kernel, kernel, plain_int
from ..collision.primitives import Record, Records, Scene, Sweep
from .heap import pop, push
from .lattice import (
    HORIZON_SLACK,
    ROLLING_SHOT,
    ROOT,
    SHOT_TOLERANCE,
    SPINNING_SHOT,
    Lattice,
    cell_key,
    estimate_from,
    first_slot,
    is_shot_due,
    move_at,
    move_cost,
    place_of,
)
from .motion_primitives import Move, Place, Shot, cost_of, duration_of, moved, pivoted, shoot
from .move_costs import hits_obstacle, off_limits, piece_count, piece_duration
from .query import SearchQuery, as_pose, goal_pose, prepare_pairs
from .safe_intervals import TrafficIndex, safe_interval

# How far a node's move has been checked: not at all, against static things, against everything.
UNCHECKED, PASSABLE, TIMED = range(3)
REOPEN_GAIN = 3.0  # moves; a cell is expanded again if it is reached this much sooner
SHOT_DELAYS = 3
SOON = 1e-6  # s


@inner_kernel
def _covered_until(lattice: Lattice, query: SearchQuery, cell: int, time: float) -> float:
    """Until when an expanded node could stand in the cell, if it is there by about `time`."""
    slot, mask, until = first_slot(lattice, cell), len(lattice.visited) - 1, -math.inf
    gain = REOPEN_GAIN * query.stride / query.mobility.speed
    while lattice.visited[slot]:
        node, slot = lattice.nodes[lattice.visited[slot] - 1], (slot + 1) & mask
        if node.cell == cell and max(node.safe_from, node.time - gain) <= time <= node.safe_until:
            until = max(until, node.safe_until)
    return until


@inline_kernel
def _mark(lattice: Lattice, index: int) -> None:
    slot = first_slot(lattice, lattice.nodes[index].cell)
    while lattice.visited[slot]:
        slot = (slot + 1) & (len(lattice.visited) - 1)
    lattice.visited[slot] = index + 1


@inline_kernel
def _priority(query: SearchQuery, state: Record, node: Record) -> float:
    remaining = max(node.estimate, state.goal_free_at - node.time)
    return node.cost + remaining + (query.heuristic_weight - 1) * node.estimate


@inner_kernel
def _new_node(
    lattice: Lattice, query: SearchQuery, state: Record, place: Place, parent: int, move: int
) -> None:
    node = lattice.nodes[state.nodes]
    node.x, node.y, node.z, node.yaw = place
    node.parent, node.move, node.priced, node.wait = parent, move, UNCHECKED, 0.0
    node.cell = cell_key(query, place, 0)


@inline_kernel
def _postpone(node: Record, time: float) -> None:
    delay = time - node.time
    node.time, node.cost, node.wait = time, node.cost + delay, node.wait + delay


@inline_kernel
def _dwell(query: SearchQuery, time: float, duration: float) -> float:
    """For how long before and after its time a pose must be safe. Only the ends are checked."""
    return query.dwell * min(duration, time / 4)


@inner_kernel
def _passes(scene: Scene, query: SearchQuery, place: Place, shot: Shot) -> float:
    """How long the moves take, or infinity if something static blocks them."""
    shapes, terrain, traffic = scene
    body, total = shapes.bodies[query.body], 0.0
    pose = as_pose(place, body.count > 1)
    for move in shot:
        pieces, origin = piece_count(query, body, move) if move.duration > 0 else 0, place
        for piece in range(pieces):
            place = moved(query.mobility, origin, move, (piece + 1) / pieces)
            sweep = Sweep(pose, as_pose(place, body.count > 1))
            if off_limits(shapes, terrain, traffic, query, sweep) or hits_obstacle(
                shapes, traffic, query, sweep
            ):
                return math.inf
            pose, total = sweep.last, total + piece_duration(query, move, pieces, sweep)
    return total


@inner_kernel
def _shot_delay(
    scene: Scene, query: SearchQuery, index: TrafficIndex, place: Place, time: float, shot: Shot
) -> float:
    """How much later the shot must leave to get past its first conflict, and stay at its end."""
    body = scene.shapes.bodies[query.body]
    pose = as_pose(place, body.count > 1)
    for move in shot:
        pieces, origin = piece_count(query, body, move), place
        for piece in range(pieces if move.duration > 0 else 0):
            place = moved(query.mobility, origin, move, (piece + 1) / pieces)
            sweep = Sweep(pose, as_pose(place, body.count > 1))
            duration = piece_duration(query, move, pieces, sweep)
            pose, time = sweep.last, time + duration
            dwell = _dwell(query, time, duration)
            begin, _ = safe_interval(scene, query, index, sweep, time - dwell, 2 * dwell, math.inf)
            if begin > time - dwell + SOON:
                return begin + dwell - time
    until = max(time + query.run_up, scene.traffic.horizon) + HORIZON_SLACK * scene.traffic.tick
    return safe_interval(scene, query, index, Sweep(pose, pose), time, math.inf, until)[0] - time


@inner_kernel
def _try_shots(
    scene: Scene,
    query: SearchQuery,
    lattice: Lattice,
    index: TrafficIndex,
    state: Record,
    parent: int,
) -> None:
    """A shot that gets through, perhaps after a wait, becomes the node of an arrival."""
    node, mobility = lattice.nodes[parent], query.mobility
    for kind in range(ROLLING_SHOT, SPINNING_SHOT - mobility.spins, -1):
        place = place_of(node)
        shot = shoot(mobility, place, query.goal, mobility.radius if kind == ROLLING_SHOT else 0.0)
        spare = lattice.nodes[state.best].cost if state.best >= 0 else math.inf
        spare -= node.cost + cost_of(shot) + SOON
        wait = forced = max(0.0, state.goal_free_at - node.time - duration_of(shot))
        longest = min(spare, node.safe_until - node.time)
        if not wait < longest:
            continue
        duration = _passes(scene, query, place, shot)
        for _ in range(SHOT_DELAYS if duration < math.inf else 0):
            delay = _shot_delay(scene, query, index, place, node.time + wait, shot)
            if delay <= SOON:
                _new_node(lattice, query, state, place, parent, kind)
                arrival = lattice.nodes[state.nodes]
                arrival.wait, arrival.time = wait, node.time + wait + duration
                arrival.cost = node.cost + wait + duration + cost_of(shot) - duration_of(shot)
                # A wait counts double, or the weighted search would never look for a way round.
                priority = arrival.cost + (wait - forced) - SHOT_TOLERANCE * duration - SOON
                push(lattice.heap, priority, state.nodes)
                state.best, state.nodes = state.nodes, state.nodes + 1
                break
            wait += delay + SOON
            if not wait < longest:
                break


@inner_kernel
def _expand(query: SearchQuery, lattice: Lattice, state: Record, parent: int) -> None:
    node = lattice.nodes[parent]
    for choice in range(len(lattice.moves) - 1):
        move = move_at(lattice.moves, choice)
        origin = pivoted(query.mobility, place_of(node), move)
        place = moved(query.mobility, origin, move, 1.0)
        _new_node(lattice, query, state, place, parent, choice)
        child = lattice.nodes[state.nodes]
        child.time = node.time + move.duration
        child.cost = node.cost + move_cost(query, lattice, node, move)
        covered = _covered_until(lattice, query, child.cell, child.time)
        if covered >= node.safe_until + move.duration:
            continue
        turning = abs(move.y) / query.mobility.turn_rate if origin.yaw != node.yaw else 0.0
        _postpone(child, max(child.time + turning, covered + SOON))
        child.estimate = estimate_from(query, lattice.grid, place)
        if child.estimate < math.inf:
            push(lattice.heap, _priority(query, state, child), state.nodes)
            state.nodes += 1


@inner_kernel
def _schedule(
    scene: Scene, query: SearchQuery, lattice: Lattice, index: TrafficIndex, node: Record
) -> bool:
    """Postpone the node's move into the first safe interval. False if it cannot be made."""
    parent, move = lattice.nodes[node.parent], move_at(lattice.moves, node.move)
    if _covered_until(lattice, query, node.cell, node.time) >= parent.safe_until + move.duration:
        return False
    origin = pivoted(query.mobility, place_of(parent), move)
    turns = scene.shapes.bodies[query.body].count > 1
    if node.priced == UNCHECKED:
        # Only a body with corners sweeps any space as it turns on the spot.
        turn = origin.yaw - parent.yaw if turns else 0.0
        parts = (
            Move(0.0, 0.0, 0.0, turn, 1e-9 * abs(turn), 0.0),
            move,
            Move(0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
        )
        slower = _passes(scene, query, place_of(parent) if turns else origin, parts) - move.duration
        if slower == math.inf:
            return False
        node.time, node.cost = node.time + slower, node.cost + slower
    sweep = Sweep(as_pose(origin, turns), as_pose(place_of(node), turns))
    dwell = _dwell(query, node.time, move.duration)
    node.safe_from, node.safe_until = safe_interval(
        scene, query, index, sweep, node.time - dwell, 2 * dwell, math.inf
    )
    if node.safe_from == math.inf:
        return False
    _postpone(node, max(node.time, node.safe_from + dwell))
    node.priced = TIMED
    return node.wait == 0 or parent.time + node.wait + dwell <= parent.safe_until


@inner_kernel
def _add_next_interval(query: SearchQuery, lattice: Lattice, state: Record, node: Record) -> None:
    """The same move, made late enough to reach the safe interval that follows the node's."""
    parent, later = lattice.nodes[node.parent], lattice.nodes[state.nodes]
    if node.safe_until < parent.safe_until:
        _new_node(lattice, query, state, place_of(node), node.parent, node.move)
        later.time, later.cost, later.wait = node.time, node.cost, node.wait
        later.estimate, later.priced = node.estimate, PASSABLE
        _postpone(later, node.safe_until + lattice.moves[node.move, 4])
        push(lattice.heap, _priority(query, state, later), state.nodes)
        state.nodes += 1


@inner_kernel
def _begin(
    scene: Scene, query: SearchQuery, lattice: Lattice, index: TrafficIndex, state: Record
) -> None:
    prepare_pairs(scene, query)
    _new_node(lattice, query, state, query.start, plain_int(-1), plain_int(ROOT))
    root, start, goal = lattice.nodes[0], as_pose(query.start, True), goal_pose(query)
    root.time, root.cost, root.priced = 0.0, 0.0, TIMED
    root.estimate = estimate_from(query, lattice.grid, query.start)
    root.safe_from = 0.0
    root.safe_until = safe_interval(scene, query, index, Sweep(start, start), 0.0, 0.0, math.inf)[1]
    until = max(scene.traffic.horizon, root.estimate + query.run_up)
    free_at = safe_interval(scene, query, index, Sweep(goal, goal), 0.0, math.inf, until)[0]
    state.goal_free_at = free_at if free_at < math.inf else 0.0  # another yaw may be free
    lattice.heap[0].item, state.best, state.nodes = 0, -1, 1
    push(lattice.heap, 0.0, state.nodes - 1)


@kernel
def search_intervals(
    scene: Scene,
    query: SearchQuery,
    lattice: Lattice,
    index: TrafficIndex,
    states: Records,
    expansions: int,
) -> None:
    """Go on until there have been `expansions`, or until finished: arrived, or out of nodes."""
    state, heap = states[0], lattice.heap
    if state.nodes == 0:
        _begin(scene, query, lattice, index, state)
    while heap[0].item and state.expansions < expansions:
        if state.nodes + len(lattice.moves) + 3 > len(lattice.nodes):
            state.expansions = expansions
            break
        number = pop(heap)
        node = lattice.nodes[number]
        if ROOT < node.move < 0:
            state.finished = True
            return
        if node.priced != TIMED:
            expected = node.time
            if not _schedule(scene, query, lattice, index, node):
                continue
            if node.time > expected + SOON:
                push(heap, _priority(query, state, node), number)
                continue
        if node.move != ROOT:
            _add_next_interval(query, lattice, state, node)
            if _covered_until(lattice, query, node.cell, node.time) > -math.inf:
                continue
        _mark(lattice, number)
        if is_shot_due(query, state, node):
            _try_shots(scene, query, lattice, index, state, number)
        _expand(query, lattice, state, number)
        state.expansions += 1
    state.finished = heap[0].item == 0
