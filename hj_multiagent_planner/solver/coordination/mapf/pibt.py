"""Priority inheritance with backtracking (PIBT): one step of every robot towards its goal.

From Okumura, Machida, Défago and Tamura, "Priority Inheritance with Backtracking for Iterative
Multi-agent Path Finding", with the swap rule of Okumura, "Improving LaCAM for Scalable Eventually
Optimal Multi-Agent Pathfinding". Here the robots are discs, and a step is a sequence of single
moves past robots that stand still. So it can be driven on any roadmap, and nobody waits in a cycle.
"""

from typing import NamedTuple

from ....jit import inline_kernel, inner_kernel
from ....problem import Array
from ...collision.primitives import Record, Records, record
from .layout import Distances, Indices, Roadmap, Team, distance_to_edge, may_take, uniform

UNDECIDED, DECIDING, DECIDED = range(3)
NOBODY, BARRED = -1, -2
NOISE = 0.1  # of a step: breaks ties between equally good moves
HINDRANCE = 0.3  # of a step: the price of giving way in the direction that the pusher goes
STILL_IN_THE_WAY = 1e9

# `forced` is the edge that the robot must take, or NOBODY. It heads for the goal of the robot
# `guide`, which is another only for the `detour` steps that are left.
MOVER = record("", "vertex state forced guide detour")
# A robot that is deciding: it has `tried` some of its `count` edges, and may pull a `partner`.
FRAME = record("", "robot count tried partner")


class Step(NamedTuple):
    roadmap: Roadmap
    team: Team
    distances: Distances
    movers: Records
    occupants: Indices  # for each vertex, a robot or NOBODY
    frames: Records
    choices: Indices  # a row of edges for each frame, best first
    keys: Array
    sequence: Indices  # the robots in the order in which they moved
    random: Indices


@inner_kernel
def _blocker(step: Step, robot: int, edge: Record) -> int:
    """A robot in the way that may still be pushed; or else NOBODY, or BARRED."""
    found = NOBODY
    for vertex in step.roadmap.touched[edge.first_touch : edge.last_touch]:
        other = step.occupants[vertex]
        if other < 0 or other == robot:
            continue
        if distance_to_edge(step.roadmap.points, edge, vertex) < step.team.apart[robot, other]:
            if step.movers[other].state != UNDECIDED:
                return BARRED
            found = other
    return found


@inner_kernel
def _exits(step: Step, behind: int, vertex: int) -> tuple[int, int]:
    """How many steps lead on from `vertex`, and where one ends. A taken dead end is none."""
    first, edges, count, onward = step.roadmap.first, step.roadmap.edges, 0, NOBODY
    for edge in edges[first[vertex] + 1 : first[vertex + 1]]:
        if not edge.step or edge.target == behind:
            continue
        other, ways = step.occupants[edge.target], 2
        if other != NOBODY and step.team.robots[other].goal == edge.target:
            ways = 0
            for way in edges[first[edge.target] + 1 : first[edge.target + 1]]:
                ways += way.step
        if ways > 1:
            count, onward = count + 1, edge.target
    return count, onward


@inner_kernel
def _must_swap(step: Step, pusher: int, pushed: int, behind: int, ahead: int) -> bool:
    """Whether pushing on from `behind` to `ahead` leads nowhere that the two can pass."""
    own, other = (
        step.distances[step.movers[pusher].guide],
        step.distances[step.movers[pushed].guide],
    )
    while own[ahead] < own[behind]:
        count, onward = _exits(step, behind, ahead)
        if count > 1:
            return False
        if count == 0:
            break
        behind, ahead = ahead, onward
    return bool(other[behind] < other[ahead] and (own[behind] == 0 or own[ahead] < own[behind]))


@inner_kernel
def _can_swap(step: Step, behind: int, ahead: int) -> bool:
    """Whether going on from `behind` through `ahead` comes to a fork."""
    origin = behind
    for _ in range(len(step.occupants)):
        count, onward = _exits(step, behind, ahead)
        if count != 1 or onward == origin:
            return count > 1
        behind, ahead = ahead, onward
    return False


@inner_kernel
def _swap_partner(step: Step, robot: int, wanted: int) -> int:
    """The robot that this one should back away from and pull along, or NOBODY."""
    here, first = step.movers[robot].vertex, step.roadmap.first
    if wanted == here:
        return NOBODY
    partner = step.occupants[wanted]
    if not (
        partner != NOBODY
        and step.movers[partner].state == UNDECIDED
        and _must_swap(step, robot, partner, here, wanted)
    ):
        partner = NOBODY
        for edge in step.roadmap.edges[first[here] + 1 : first[here + 1]]:
            other = step.occupants[edge.target]
            follows = edge.step and other != NOBODY and edge.target != wanted
            if follows and _must_swap(step, other, robot, here, wanted):
                partner = other
    return partner if partner != NOBODY and _can_swap(step, wanted, here) else NOBODY


@inline_kernel
def _insert(choices: Indices, keys: Array, count: int, choice: int, key: float) -> None:
    while count and keys[count - 1] > key:
        choices[count], keys[count], count = choices[count - 1], keys[count - 1], count - 1
    choices[count], keys[count] = choice, key


@inner_kernel
def _begin(step: Step, depth: int, robot: int) -> None:
    """Rank the robot's edges. One that is pushed leaves its pusher's way, or at least recedes."""
    roadmap, mover, frame = step.roadmap, step.movers[robot], step.frames[depth]
    choices, keys, here = step.choices[depth], step.keys, mover.vertex
    mover.state, frame.robot, frame.tried, frame.partner = DECIDING, robot, 0, NOBODY
    if mover.forced != NOBODY:
        choices[0], frame.count = mover.forced, 1
        return
    above = step.frames[max(0, depth - 1)]
    pusher, count = above.robot, 0
    own, pushers = step.distances[mover.guide], step.distances[step.movers[pusher].guide]
    for way in range(roadmap.first[here], roadmap.first[here + 1]):
        edge = roadmap.edges[way]
        if edge.target == here or (edge.step and may_take(step.team.robots[robot], edge)):
            price = NOISE * uniform(step.random)
            if depth and pushers[edge.target] < pushers[here]:
                price += HINDRANCE
            key = own[edge.target] + price * min(roadmap.spacing, edge.length)
            _insert(choices, keys, count, way, key)
            count += 1
    frame.count = count
    frame.partner = _swap_partner(step, robot, roadmap.edges[choices[0]].target)
    for index in range(count // 2 if frame.partner != NOBODY else 0):
        choices[index], choices[count - 1 - index] = choices[count - 1 - index], choices[index]
    if depth:
        claim, frame.count = roadmap.edges[step.choices[depth - 1, above.tried]], 0
        for index in range(count):
            way = choices[index]
            gap = distance_to_edge(roadmap.points, claim, roadmap.edges[way].target)
            clear = gap >= step.team.apart[robot, pusher]
            if clear or gap > distance_to_edge(roadmap.points, claim, here):
                _insert(choices, keys, frame.count, way, index + (0 if clear else STILL_IN_THE_WAY))
                frame.count += 1


@inline_kernel
def _move(step: Step, robot: int, target: int, moved: int) -> int:
    mover = step.movers[robot]
    step.occupants[mover.vertex] = NOBODY
    step.occupants[target], mover.vertex, mover.state = robot, target, DECIDED
    step.sequence[moved] = robot
    return moved + 1


@inner_kernel
def _pull(step: Step, partner: int, target: int, moved: int) -> int:
    mover, first = step.movers[partner], step.roadmap.first
    if mover.state == UNDECIDED and mover.forced == NOBODY:
        for edge in step.roadmap.edges[first[mover.vertex] + 1 : first[mover.vertex + 1]]:
            wanted = edge.target == target and may_take(step.team.robots[partner], edge)
            if wanted and _blocker(step, partner, edge) == NOBODY:
                return _move(step, partner, target, moved)
    return moved


@inner_kernel
def take_step(step: Step, priorities: Indices) -> bool:
    """Move `step.movers`, highest priority first. False if a forced move cannot be made."""
    moved = 0
    for root in priorities:
        if step.movers[root].state != UNDECIDED:
            continue
        depth = 0
        _begin(step, depth, root)
        while depth >= 0:
            frame = step.frames[depth]
            robot, here = frame.robot, step.movers[frame.robot].vertex
            if frame.tried == frame.count:
                if step.movers[robot].forced != NOBODY:
                    return False
                moved, depth = _move(step, robot, here, moved), depth - 1
                continue
            edge = step.roadmap.edges[step.choices[depth, frame.tried]]
            other = NOBODY if edge.target == here else _blocker(step, robot, edge)
            if other == BARRED:
                frame.tried += 1
            elif other == NOBODY:
                moved = _move(step, robot, edge.target, moved)
                if frame.partner != NOBODY and frame.tried == 0 and depth == 0:
                    moved = _pull(step, frame.partner, here, moved)
                depth -= 1
            else:
                depth += 1
                _begin(step, depth, other)
    return True
