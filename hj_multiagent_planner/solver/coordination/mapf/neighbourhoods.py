"""One step of a large neighbourhood search on the roadmap: replan a few robots among the rest."""

import math

from ....jit import inner_kernel, kernel
from ...collision.primitives import Records
from .conflicts import earliest_departure, next_block
from .layout import Indices, may_take, uniform
from .reservations import Reservations, first_after, is_full, set_reserved
from .sipp import Search, find_path


@inner_kernel
def _enlist(table: Reservations, group: Indices, count: int, robot: int) -> int:
    if count == len(group) or table.paths[robot].hidden:
        return count
    group[count], table.paths[robot].hidden = robot, 1
    return count + 1


@inner_kernel
def _enlist_blockers(
    table: Reservations, search: Search, group: Indices, count: int, random: Indices
) -> int:
    """Add those that cross a member's goal last, or are on its shortest way from some point."""
    index = group[int(uniform(random) * count)]
    roadmap, robot, path = table.roadmap, table.team.robots[index], table.paths[index]
    distances, bucket = search.distances[index], table.buckets[robot.goal]
    if uniform(random) < 0.5:
        since = (
            path.finish - (path.finish - robot.pace * distances[robot.start]) * uniform(random) / 2
        )
        for place in range(bucket.first + bucket.count - 1, bucket.first - 1, -1):
            if table.passages[place].end + 2 * robot.pace * roadmap.spacing > since:
                count = _enlist(table, group, count, table.passages[place].path)
    vertex, time, step = robot.start, 0.0, int(uniform(random) * (path.count + 1)) - 1
    if step >= 0:
        move = table.moves[index, step]
        vertex, time = roadmap.edges[move.edge].target, move.arrive
    for _ in range(table.moves.shape[1]):
        if vertex == robot.goal or count == len(group):
            break
        best, least = roadmap.first[vertex], math.inf
        for way in range(best + 1, roadmap.first[vertex + 1]):
            edge = roadmap.edges[way]
            length = edge.length * (1 + 0.2 * uniform(random)) + distances[edge.target]
            if length < least and may_take(robot, edge):
                best, least = way, length
        vertex, duration = roadmap.edges[best].target, robot.pace * roadmap.edges[best].length
        time, bucket = time + duration, table.buckets[vertex]
        place = first_after(table.passages, bucket, time - duration / 2)
        if (
            place < bucket.first + bucket.count
            and table.passages[place].begin < time + duration / 2
        ):
            count = _enlist(table, group, count, table.passages[place].path)
    return count


@kernel
def propose(
    table: Reservations, search: Search, group: Indices, power: float, random: Indices
) -> int:
    """Plan `group[0]` and robots in its way anew, into the trial paths. The rest stays as it is.

    Returns how many trial paths there are; none unless the sum of arrivals to the `power` falls.
    """
    robots, paths, query = table.team.robots, table.paths, search.queries[0]
    first, query.work = len(robots), 0
    count = _enlist(table, group, query.work, group[0])
    for _ in range(2 * len(group) - 2):
        count = _enlist_blockers(table, search, group, count, random)
    fixed = uniform(random) < 0.5  # the robot that was held up goes first
    for place in range(count - 1, fixed, -1):
        other = fixed + int(uniform(random) * (place + 1 - fixed))
        group[place], group[other] = group[other], group[place]
    spare, latest = 0.0, 0.0
    for index in group[:count]:
        least = robots[index].pace * search.distances[index, robots[index].start]
        spare += paths[index].finish ** power - least**power
        latest = max(latest, paths[index].finish)
    done = query.work
    while done < count:
        index = paths[first + done].robot = group[done]
        least = robots[index].pace * search.distances[index, robots[index].start]
        spare += least**power
        limit = min(max(spare, 0.0) ** (1 / power), latest if power > 1 else math.inf)
        if not find_path(table, search, first + done, limit - query.least_gain):
            break
        spare, done = spare - paths[first + done].finish ** power, done + 1
        if done < count:
            set_reserved(table, first + done - 1, done > 0)
    for place in range(min(done, count - 1)):
        set_reserved(table, first + place, done < 0)
    for index in group[:count]:
        paths[index].hidden = 0
    return count if done == count and not is_full(table) else 0


@inner_kernel
def _fits(table: Reservations, path: Records, moves: Records) -> bool:
    vertex, time = table.team.robots[path.robot].start, 0.0
    for move in moves[: path.count]:
        edge, duration = table.roadmap.edges[move.edge], move.arrive - move.depart
        if move.depart > time and next_block(table, path.robot, vertex, time)[0] < move.depart:
            return False
        if (
            earliest_departure(table, path.robot, edge, duration, move.depart, move.depart)
            > move.depart
        ):
            return False
        vertex, time = edge.target, move.arrive
    return next_block(table, path.robot, vertex, time)[0] == math.inf


@kernel
def commit(table: Reservations, paths: Records, moves: Records, power: float) -> bool:
    """Take the proposed `paths`, if they still fit and are still no worse."""
    gain, later, fits = 0.0, 0.0, not is_full(table)
    for path in paths:
        gain += table.paths[path.robot].finish ** power - path.finish**power
        later = max(later, table.paths[path.robot].finish)
        table.paths[path.robot].hidden = 1
    for place in range(len(paths)):
        in_time = power == 1 or paths[place].finish < later + 1e-6
        fits = fits and gain > -1e-9 and in_time and _fits(table, paths[place], moves[place])
    for place in range(len(paths)):
        index = paths[place].robot
        table.paths[index].hidden = 0
        if fits:
            set_reserved(table, index, not fits)
            table.paths[index] = paths[place]
            for step in range(paths[place].count):
                table.moves[index, step] = moves[place, step]
            set_reserved(table, index, fits)
    return fits
