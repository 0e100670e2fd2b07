"""Headways: a robot reaches no place until some seconds after another has left it.

So at time t an agent keeps clear of another body's poses from t - `behind` to t + `ahead`, which
are its own headway and the other's. Where the starts already break that, it fades in.
"""

import math
from typing import NamedTuple

from ...jit import inline_kernel, inner_kernel
from .primitives import AGENT, FIXED, Pose, Record, Shapes, TrackTable
from .tracks import distance_between, sample_of

FADE = 0.4  # seconds of headway gained in each second


class Lag(NamedTuple):
    """A headway of `full` seconds. `clear` of them hold at once, and `soon` after `delay`."""

    full: float
    clear: float
    soon: float
    delay: float


@inline_kernel
def lag_at(lag: Lag, time: float) -> float:
    return lag.clear if time < lag.delay else min(lag.full, lag.soon + FADE * (time - lag.delay))


@inline_kernel
def onset(lag: Lag, shift: float) -> float:
    """The time from which a shift of so many seconds is kept."""
    return 0.0 if shift <= lag.clear + 1e-9 else lag.delay + max(0.0, shift - lag.soon) / FADE


@inline_kernel
def longest_headway(traffic: TrackTable, body: int, other: Record) -> float:
    stands = other.member < 0 and other.count + other.past == 1
    if stands or (other.kind != AGENT and other.kind != FIXED):
        return 0.0
    return max(traffic.headways[body].seconds, traffic.headways[other.body].seconds)


@inner_kernel
def lag_of(
    shapes: Shapes, traffic: TrackTable, body: int, start: Pose, other: Record, side: int
) -> Lag:
    """The lag towards the other's past (`side` 1) or its future (-1), for a body at `start`."""
    own, theirs = traffic.headways[body], traffic.headways[other.body]
    follower = own if side > 0 else theirs
    grace = max(own.grace, theirs.grace)
    full, delay = follower.seconds, grace + max(own.escape, theirs.escape)
    if grace > 0:
        return Lag(full, 0.0, 0.0, delay)
    near = shapes.bodies[body].reach + shapes.bodies[other.body].reach + traffic.margin
    if follower.braking > 0:
        near += follower.braking
    else:
        near = min(near, distance_between(start, traffic.samples[other.first]) - 1e-3)
    escape = own.escape if side < 0 else 0.0
    for shift in range(1 + math.ceil((full + escape) / traffic.tick)):
        # A member's future is still unknown, and the lag must not change as it is solved.
        there = sample_of(traffic.samples, other, -side * shift if other.member < 0 else 0)
        if distance_between(start, there) < near:
            soon = min(full, max(0.0, (shift - 1) * traffic.tick))
            return Lag(full, max(0.0, soon - escape), soon, delay)
    return Lag(full, full, full, delay)
