"""When a disc may stand at a vertex or set off along an edge, in continuous time."""

import math

from ....jit import inline_kernel, inner_kernel
from ...collision.primitives import Record
from .reservations import LinearMotion, Reservations, first_after, motion_along

INSTANT = 1e-5  # s; keeps a departure clear of the conflict that it waited for
NEVER = (math.inf, -math.inf)


@inline_kernel
def _while_within(
    x: float, y: float, vx: float, vy: float, duration: float, apart: float
) -> tuple[float, float]:
    """The times up to `duration` at which (x, y) + t (vx, vy) is within `apart` of the origin."""
    square, toward, excess = vx * vx + vy * vy, -x * vx - y * vy, x * x + y * y - apart * apart
    if square == 0:
        return (0.0, duration) if excess < 0 else NEVER
    root = toward * toward - square * excess
    if root <= 0:
        return NEVER
    root = math.sqrt(root)
    first, last = max(0.0, (toward - root) / square), min(duration, (toward + root) / square)
    return (first, last) if first <= last else NEVER


@inner_kernel
def unsafe_departures(own: LinearMotion, other: Record, apart: float) -> tuple[float, float]:
    """The interval of times at which setting off on `own` runs into the passage `other`.

    The pairs (own time, other's time) that are too near make an ellipse within a rectangle. The
    extremes of their difference lie on the rectangle's sides, or where the two only just graze.
    """
    x, y, span = own.x - other.x, own.y - other.y, other.end - other.begin
    first, last = _while_within(x, y, own.vx, own.vy, own.duration, apart)
    if other.vx == 0 and other.vy == 0:
        return (other.begin - last, other.end - first) if first <= last else NEVER
    low, high = -last, -first
    first, last = _while_within(
        x - span * other.vx, y - span * other.vy, own.vx, own.vy, own.duration, apart
    )
    low, high = min(low, span - last), max(high, span - first)
    for time in (0.0, own.duration):
        first, last = _while_within(
            x + time * own.vx, y + time * own.vy, -other.vx, -other.vy, span, apart
        )
        low, high = min(low, first - time), max(high, last - time)
    ux, uy = own.vx - other.vx, own.vy - other.vy
    across, square = other.vx * uy - other.vy * ux, ux * ux + uy * uy
    if across != 0:
        for side in (-apart, apart):
            lead = (x * uy - y * ux + side * math.sqrt(square)) / across
            time = ((lead * other.vx - x) * ux + (lead * other.vy - y) * uy) / square
            if 0 <= time <= own.duration and 0 <= time + lead <= span:
                low, high = min(low, lead), max(high, lead)
    return other.begin + low, other.begin + high


@inner_kernel
def earliest_departure(
    table: Reservations, robot: int, edge: Record, duration: float, time: float, latest: float
) -> float:
    """The first safe time from `time` on to take `edge`; any time past `latest` if none is."""
    passages, team, touched = table.passages, table.team, table.roadmap.touched
    own, own_slack = motion_along(table.roadmap, edge, duration), team.robots[robot].slack
    most, touch, clear = own_slack + team.most_slack, edge.first_touch, 0
    while clear < edge.last_touch - edge.first_touch:
        bucket, clear = table.buckets[touched[touch]], clear + 1
        for index in range(first_after(passages, bucket, time - most), bucket.first + bucket.count):
            other = passages[index]
            if other.begin >= time + duration + most:
                break
            path = table.paths[other.path]
            if other.end <= time - most or path.hidden or path.robot == robot:
                continue
            low, high = unsafe_departures(own, other, team.apart[robot, path.robot])
            slack = own_slack + team.robots[path.robot].slack
            if low - slack < time < high + slack:
                time, clear = high + slack + INSTANT, 0
                if time > latest or time == math.inf:
                    return math.inf
        touch = touch + 1 if touch + 1 < edge.last_touch else edge.first_touch
    return time


@inline_kernel
def _blocked(table: Reservations, robot: int, vertex: int, other: Record) -> tuple[float, float]:
    """When the passage `other` keeps the robot from standing at `vertex`."""
    path, team, points = table.paths[other.path], table.team, table.roadmap.points
    if path.hidden or path.robot == robot:
        return NEVER
    x, y = other.x - points[vertex, 0], other.y - points[vertex, 1]
    span, apart = other.end - other.begin, team.apart[robot, path.robot]
    first, last = _while_within(x, y, other.vx, other.vy, span, apart)
    slack = team.robots[robot].slack + team.robots[path.robot].slack
    return other.begin + first - slack, other.begin + last + slack


@inner_kernel
def next_block(
    table: Reservations, robot: int, vertex: int, time: float
) -> tuple[float, float, int]:
    """From when to when `vertex` is next blocked after `time`, and by which passage, or -1."""
    bucket, most = table.buckets[vertex], 2 * table.team.most_slack
    begin, end, found = math.inf, math.inf, -1
    for index in range(
        first_after(table.passages, bucket, time - most), bucket.first + bucket.count
    ):
        if table.passages[index].begin - most > begin:
            break
        first, last = _blocked(table, robot, vertex, table.passages[index])
        if last > time and (first < begin or (first == begin and last > end)):
            begin, end, found = first, last, index
    return begin, end, found


@inner_kernel
def free_from(table: Reservations, robot: int, vertex: int) -> float:
    """The time from which the robot can stay at `vertex` for good."""
    bucket, time = table.buckets[vertex], 0.0
    for index in range(bucket.first + bucket.count - 1, bucket.first - 1, -1):
        if table.passages[index].latest + 2 * table.team.most_slack < time:
            break
        time = max(time, _blocked(table, robot, vertex, table.passages[index])[1] + INSTANT)
    return time
