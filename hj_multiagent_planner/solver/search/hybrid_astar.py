"""Weighted Hybrid A* in space and time.

Dolgov, Thrun, Montemerlo and Diebel, "Practical Search Techniques in Path Planning for Autonomous
Driving" (2008). Nodes hold continuous poses, and one node is expanded for each cell of position,
heading and time. A *shot* is that paper's analytic expansion: a direct path to the goal. The search
is neither complete nor optimal.
"""

import math

from ...jit import inline_kernel, inner_kernel, kernel
from ...problem import Array
from ..collision.primitives import FIXED, MOVING, Record, Records, Scene, Sweep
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
from .motion_primitives import Place, cost_of, duration_of, moved, shoot
from .move_costs import conflict, price
from .query import SearchQuery, clock_time, goal_pose, prepare_pairs

DEEP_CONFLICT = 0.3


@inner_kernel
def _visit(
    lattice: Lattice, query: SearchQuery, state: Record, place: Place, time: float, mark: bool
) -> bool:
    """Whether the cell of this place and time was visited before."""
    key = cell_key(query, place, int(min(time, state.quiet_at) / lattice.moves[-1, -1] + 1e-6))
    slot, mask = first_slot(lattice, key), len(lattice.visited) - 1
    while lattice.visited[slot] != 0:
        if lattice.visited[slot] == key:
            return True
        slot = (slot + 1) & mask
    if mark:
        lattice.visited[slot] = key
    return False


@inline_kernel
def _priority(query: SearchQuery, state: Record, node: Record) -> float:
    return (
        node.cost
        + max(node.estimate, state.goal_free_at - query.run_up / 2 - node.time)
        + (query.heuristic_weight - 1) * node.estimate
    )


@inner_kernel
def _add_node(
    lattice: Lattice,
    query: SearchQuery,
    state: Record,
    place: Place,
    origin: tuple[int, int],
    values: tuple[float, float, float],
) -> None:
    node = lattice.nodes[state.nodes]
    node.x, node.y, node.z, node.yaw = place
    node.parent, node.move = origin
    node.time, node.cost, node.estimate = values
    node.priced, node.wait = node.move < 0, 0.0
    if node.estimate < math.inf:
        bonus = 1e-9 + SHOT_TOLERANCE * node.estimate if node.priced else 0.0
        push(lattice.heap, _priority(query, state, node) - bonus, state.nodes)
        state.nodes += 1


@inner_kernel
def _price_parking(
    scene: Scene, query: SearchQuery, parking: Array, state: Record, horizon: float
) -> None:
    """Up to the horizon, and past it for as long as something is still crossing the goal."""
    shapes, _, traffic = scene
    goal, last = goal_pose(query), len(parking) - 2
    for tick in range(len(parking) - 1):
        time = tick * traffic.tick
        depth = conflict(shapes, traffic, query, Sweep(goal, goal), time, time + traffic.tick, True)
        if depth == 0 and time > horizon + HORIZON_SLACK * traffic.tick:
            last = tick
            break
        parking[tick] = query.conflict_price * traffic.tick * depth
        if depth > DEEP_CONFLICT:
            state.goal_free_at = time + traffic.tick
    for tick in range(last, -1, -1):
        parking[tick] += parking[tick + 1]


@inner_kernel
def _begin(scene: Scene, query: SearchQuery, lattice: Lattice, state: Record) -> None:
    traffic = scene.traffic
    prepare_pairs(scene, query)
    estimate = estimate_from(query, lattice.grid, query.start)
    horizon = max(traffic.horizon, estimate + query.run_up)
    for track in traffic.tracks:
        horizon = max(horizon, track.arrival) if track.kind == FIXED else horizon
    _price_parking(scene, query, lattice.parking, state, horizon)
    for track in traffic.tracks:
        state.quiet_at = max(
            state.quiet_at, 2 * traffic.horizon if track.kind == MOVING else track.arrival
        )
    lattice.heap[0].item, state.best = 0, -1
    _add_node(lattice, query, state, query.start, (-1, ROOT), (0.0, 0.0, estimate))


@inline_kernel
def _total(node: Record) -> float:
    return node.cost + node.estimate


@inner_kernel
def _try_shots(
    scene: Scene, query: SearchQuery, lattice: Lattice, state: Record, index: int
) -> None:
    """A shot that gets through becomes a node that stands for the arrival."""
    node, mobility = lattice.nodes[index], query.mobility
    for kind in range(ROLLING_SHOT, SPINNING_SHOT - mobility.spins, -1):
        shot = shoot(
            mobility, place_of(node), query.goal, mobility.radius if kind == ROLLING_SHOT else 0.0
        )
        budget = _total(lattice.nodes[state.best]) if state.best >= 0 else 1e300
        budget -= node.cost + cost_of(shot)
        tick = int(
            min(
                clock_time(query, node.time + duration_of(shot)) / scene.traffic.tick,
                len(lattice.parking) - 1,
            )
        )
        place, time, penalty = place_of(node), node.time, lattice.parking[tick]
        for move in shot:
            if not penalty < budget:
                penalty = math.inf
                break
            time, more = price(
                scene.shapes,
                scene.terrain,
                scene.traffic,
                query,
                place,
                time,
                move,
                budget - penalty,
            )
            place, penalty = moved(mobility, place, move, 1.0), penalty + more
        if penalty + time - node.time - duration_of(shot) < budget:
            state.best = state.nodes
            _add_node(
                lattice,
                query,
                state,
                place,
                (index, kind),
                (
                    node.time,
                    node.cost + penalty + cost_of(shot) - duration_of(shot),
                    time - node.time,
                ),
            )


@inner_kernel
def _expand(query: SearchQuery, lattice: Lattice, state: Record, index: int) -> None:
    node = lattice.nodes[index]
    for choice in range(len(lattice.moves)):
        move = move_at(lattice.moves, choice)
        place, time = moved(query.mobility, place_of(node), move, 1.0), node.time + move.duration
        if not _visit(lattice, query, state, place, time, False):
            cost = node.cost + move_cost(query, lattice, node, move)
            _add_node(
                lattice,
                query,
                state,
                place,
                (index, choice),
                (time, cost, estimate_from(query, lattice.grid, place)),
            )


@kernel
def search(
    scene: Scene, query: SearchQuery, lattice: Lattice, states: Records, expansions: int
) -> None:
    """Go on until there have been `expansions`, or until finished: arrived, or out of nodes."""
    state, heap = states[0], lattice.heap
    if state.nodes == 0:
        _begin(scene, query, lattice, state)
    while heap[0].item and state.expansions < expansions:
        index = pop(heap)
        node = lattice.nodes[index]
        if ROOT < node.move < 0:
            state.finished = True
            return
        if _visit(lattice, query, state, place_of(node), node.time, False):
            continue
        if not node.priced:
            parent, move, node.priced = (
                lattice.nodes[node.parent],
                move_at(lattice.moves, node.move),
                True,
            )
            time, penalty = price(
                scene.shapes,
                scene.terrain,
                scene.traffic,
                query,
                place_of(parent),
                parent.time,
                move,
                1e300,
            )
            penalty, node.time = penalty + time - node.time, time
            if penalty > 1e-9:
                node.cost += penalty
                if penalty < math.inf:
                    push(heap, _priority(query, state, node), index)
                continue
        _visit(lattice, query, state, place_of(node), node.time, True)
        if is_shot_due(query, state, node):
            _try_shots(scene, query, lattice, state, index)
        _expand(query, lattice, state, index)
        state.expansions += 1
    state.finished = heap[0].item == 0
