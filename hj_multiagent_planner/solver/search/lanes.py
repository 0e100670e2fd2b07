"""Which way each agent of a few should swerve, by iterated best response on a lattice of lanes.

An agent's direct route is cut into stages, and at each it may be some lanes to the side. Its best
lanes, with the others as they are, come from dynamic programming (Bellman 1957) on the detour and
the overlaps. Agents take turns at that, from a few first choices such as "all keep right".
"""

import math
from typing import NamedTuple

import numpy as np

from ...jit import inline_kernel, inner_kernel, kernel, plain_int
from ...problem import Array, Vector
from ..collision.primitives import Record, Records, record
from ..simd import unsigned

STAGES = 12
MIDDLE = 20  # the lane of the direct route
LANES = 2 * MIDDLE + 1
WIDEST_CHANGE = 6  # lanes, in one stage
FORBIDDEN = 1e9

# `right` is a unit vector across the trip, and `lane` a lane's width. A second of detour costs
# `weight`. `radius` includes half of the margin. `duration` is `direct` plus the present detour.
TRAVELLER = record("right_x right_y lane distance speed radius weight direct duration", "flies")

# A round obstacle, with half of the margin. `height` is 1 for a sphere and 0 for a cylinder.
BALL = record("x y z speed_x speed_y speed_z radius height")

Triple = tuple[float, float, float]


class Crossing(NamedTuple):
    """Overlaps are priced in seconds for each second that it takes to drive their distance."""

    travellers: Records
    direct: Array  # each traveller's positions at the stages
    balls: Records
    low: Vector
    high: Vector
    lags: Array  # the shifts in time at which travellers must also miss each other
    ground_price: float
    air_price: float
    obstacle_price: float


@inline_kernel
def _position(places: Array, agent: int, stage: float) -> Triple:
    stage = min(max(stage, 0.0), STAGES)
    before = min(int(stage), STAGES - 1)
    share = stage - before
    first, last = (
        places[unsigned(agent), unsigned(before)],
        places[unsigned(agent), unsigned(before + 1)],
    )
    return (
        first[0] + share * (last[0] - first[0]),
        first[1] + share * (last[1] - first[1]),
        first[2] + share * (last[2] - first[2]),
    )


@inline_kernel
def _add_overlaps(
    costs: Array, own: Record, offset: Triple, move: Triple, reach: float, price: float
) -> None:
    """For each lane, of a body that is `offset` from another in mid-stage and makes `move`."""
    ahead = offset[1] * own.right_x - offset[0] * own.right_y
    onward = move[1] * own.right_x - move[0] * own.right_y
    if abs(ahead) - abs(onward) / 2 >= reach:
        return
    aside = offset[0] * own.right_x + offset[1] * own.right_y
    across = move[0] * own.right_x + move[1] * own.right_y
    width, inverse = reach + abs(across) / 2, 1 / (onward**2 + across**2 + move[2] ** 2 + 1e-18)
    first = int(min(max(MIDDLE + 1 - (aside + width) / own.lane, 0.0), LANES))
    last = int(min(max(MIDDLE + 1 - (aside - width) / own.lane, 0.0), LANES))
    lane_width, price = own.lane, price / (reach * own.speed)
    for lane in range(first, last):
        side = aside + (lane - MIDDLE) * lane_width
        share = -(ahead * onward + side * across + offset[2] * move[2]) * inverse
        share = min(max(share, -0.5), 0.5)
        x, y, z = ahead + share * onward, side + share * across, offset[2] + share * move[2]
        costs[unsigned(lane)] += price * max(0.0, reach - math.sqrt(x * x + y * y + z * z)) ** 2


@inner_kernel
def _price_lanes(crossing: Crossing, places: Array, agent: int, stage: int, costs: Array) -> None:
    """What the overlaps cost in each lane of one stage."""
    own, route = crossing.travellers[agent], crossing.direct[agent]
    x, y, z = route[stage, 0], route[stage, 1], route[stage, 2]
    dx = (route[stage + 1, 0] - route[stage - 1, 0]) / 2
    dy = (route[stage + 1, 1] - route[stage - 1, 1]) / 2
    dz = (route[stage + 1, 2] - route[stage - 1, 2]) / 2
    period, low, high = own.duration / STAGES, crossing.low, crossing.high
    step_x, step_y, time = own.lane * own.right_x, own.lane * own.right_y, stage * period
    for lane in range(LANES):
        at_x, at_y = x + (lane - MIDDLE) * step_x, y + (lane - MIDDLE) * step_y
        outside = max(max(low[0] - at_x, at_x - high[0]), max(low[1] - at_y, at_y - high[1]))
        costs[lane] = FORBIDDEN if outside > 0 else 0.0
    for ball in crossing.balls:
        offset = (
            x - ball.x - time * ball.speed_x,
            y - ball.y - time * ball.speed_y,
            (z - ball.z - time * ball.speed_z) * ball.height,
        )
        move = (
            dx - period * ball.speed_x,
            dy - period * ball.speed_y,
            (dz - period * ball.speed_z) * ball.height,
        )
        _add_overlaps(costs, own, offset, move, own.radius + ball.radius, crossing.obstacle_price)
    for index in range(len(places)):
        other = crossing.travellers[index]
        price = crossing.air_price if own.flies or other.flies else crossing.ground_price
        price, pace = price / len(crossing.lags), STAGES / other.duration
        for lag in range(len(crossing.lags) if index != agent else 0):
            middle = (time + crossing.lags[lag]) * pace
            a = _position(places, index, middle - period * pace / 2)
            b = _position(places, index, middle + period * pace / 2)
            offset = x - (a[0] + b[0]) / 2, y - (a[1] + b[1]) / 2, z - (a[2] + b[2]) / 2
            move = dx - b[0] + a[0], dy - b[1] + a[1], dz - b[2] + a[2]
            _add_overlaps(costs, own, offset, move, own.radius + other.radius, price)


@inline_kernel
def _detour(own: Record, change: float) -> float:
    """The seconds that it takes to change lanes within a stage."""
    length = own.distance / STAGES
    return (math.sqrt(length * length + (change * own.lane) ** 2) - length) / own.speed


@inner_kernel
def _take(crossing: Crossing, places: Array, agent: int, lanes: Array) -> None:
    own = crossing.travellers[agent]
    own.duration = own.direct
    for stage in range(STAGES + 1):
        here, there = places[agent, stage], crossing.direct[agent, stage]
        aside = (lanes[stage] - MIDDLE) * own.lane
        here[0], here[1] = there[0] + aside * own.right_x, there[1] + aside * own.right_y
        here[2] = there[2]
        own.duration += _detour(own, lanes[stage] - lanes[max(stage - 1, 0)])


@inner_kernel
def _respond(crossing: Crossing, places: Array, agent: int, lanes: Array, work: Array) -> float:
    """Give the agent its cheapest lanes. Returns their cost, with half of that of the overlaps."""
    own, changes, costs = crossing.travellers[agent], work[STAGES], work[STAGES + 1]
    for change in range(2 * WIDEST_CHANGE + 1):
        changes[change] = own.weight * _detour(own, float(change - WIDEST_CHANGE))
    # Row k has the least cost of reaching each lane at stage k, with forbidden lanes on both sides.
    work[0, WIDEST_CHANGE + MIDDLE] = 0.0
    for stage in range(1, STAGES):
        _price_lanes(crossing, places, agent, stage, costs)
        before, after = work[stage - 1], work[stage]
        for lane in range(LANES):
            least = before[lane] + changes[0]
            for change in range(1, 2 * WIDEST_CHANGE + 1):
                other = before[lane + change] + changes[change]
                least = other if other < least else least
            after[WIDEST_CHANGE + lane] = least + costs[lane]
    lane, total = plain_int(MIDDLE), 0.0
    for stage in range(STAGES - 1, -1, -1):
        least, best = math.inf, lane
        for change in range(2 * WIDEST_CHANGE + 1):
            if work[stage, lane + change] + changes[change] < least:
                least = work[stage, lane + change] + changes[change]
                best = lane + change - WIDEST_CHANGE
        lanes[stage] = lane = min(max(best, 0), LANES - 1)
        total = max(total, least)
    _take(crossing, places, agent, lanes)
    return (total + own.weight * (own.duration - own.direct)) / 2


@kernel
def choose_lanes(crossing: Crossing, first_choices: Array, turns: int, chosen: Array) -> float:
    """Fill each traveller's lanes at the stages. Returns their cost in seconds.

    A first choice is how many lanes to the right everyone is in the middle of the trip.
    """
    places, lanes = np.empty_like(crossing.direct), np.empty_like(chosen)
    work = np.full((STAGES + 2, LANES + 2 * WIDEST_CHANGE), math.inf)
    count, least = len(chosen), math.inf
    for swerve in first_choices:
        for agent in range(count):
            for stage in range(STAGES + 1):
                share = stage / STAGES
                lanes[agent, stage] = MIDDLE + swerve * 4 * share * (1 - share)
            _take(crossing, places, agent, lanes[agent])
        total = 0.0
        for _ in range(turns):
            total = 0.0
            for agent in range(count):
                total += _respond(crossing, places, agent, lanes[agent], work)
        if total < least:
            least = total
            for agent in range(count):
                for stage in range(STAGES + 1):
                    chosen[agent, stage] = lanes[agent, stage]
    return least
