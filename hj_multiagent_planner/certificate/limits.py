"""Limits on controls and states, and the bounds, at every instant of a driven curve."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import inner_kernel, kernel
from ..problem import Agent, Array, Bounds, Limit, Model, SlowZone, Trajectory
from .cubic import cubic_of, sharpest, value_at
from .integration import BezierCurve
from .report import LIMIT_TOLERANCE, OVERLAP_TOLERANCE, Fault, FaultKind

SAG = 2e-5  # the most by which a value may bulge between two of its samples
MOST_SAMPLES = 100_000  # in one piece; beyond that the bulge is added to the excess
_BOUNDS = "bounds"


class _Table(NamedTuple):
    """Limit i holds the entries `indices[first[i] : first[i + 1]]`, or their norm, in a range."""

    first: NDArray[np.int64]
    indices: NDArray[np.int64]
    low: Array
    high: Array


def limit_faults(
    agent: Agent, trajectory: Trajectory, curve: BezierCurve, bounds: Bounds | None
) -> list[Fault]:
    """One fault for each named limit that is passed, and one for leaving the bounds."""
    worst: dict[str, tuple[float, float]] = {}
    for name, excess, time in _excesses(agent.model, trajectory, curve, bounds):
        if excess > (OVERLAP_TOLERANCE if name == _BOUNDS else LIMIT_TOLERANCE):
            worst[name] = max(worst.get(name, (0.0, 0.0)), (excess, time))
    return [_fault(agent.name, name, excess, time) for name, (excess, time) in worst.items()]


def surely_within_limits(
    model: Model, controls: Array, curve: BezierCurve, bounds: Bounds | None
) -> bool:
    """A quick test of many agents' controls and curves at once. Where it fails, ask about each."""
    if model.speed_zones:
        return False
    pieces = controls[:, None].repeat(4, axis=1), curve.points
    return all(
        _largest_excesses(table, np.zeros(len(points) + 1), points)[:, 0].max()
        <= min(LIMIT_TOLERANCE, OVERLAP_TOLERANCE)
        for (names, table), points in zip(_tables(model, bounds), pieces, strict=True)
        if names
    )


def _fault(agent: str, limit: str, excess: float, time: float) -> Fault:
    if limit == _BOUNDS:
        message = f"{agent} is {excess:.3g} m out of bounds at {time:.2f} s"
        return Fault(FaultKind.BOUNDS, agent, message, time, excess)
    message = f"{agent} passes its {limit} limit by {excess:.3g} at {time:.2f} s"
    return Fault(FaultKind.LIMIT, agent, message, time, excess)


def _excesses(
    model: Model, trajectory: Trajectory, curve: BezierCurve, bounds: Bounds | None
) -> Iterator[tuple[str, float, float]]:
    """Each limit's name, its largest excess and the time of that."""
    on_controls, on_states = _tables(model, bounds)
    checks = [(on_states, curve.times, curve.points)]
    if len(trajectory.controls):
        held = trajectory.controls[:, None].repeat(4, axis=1)  # as constant pieces
        checks.append((on_controls, trajectory.times.copy(), held))
        for zone in model.speed_zones:
            yield from _zone_excesses(model, zone, trajectory, curve)
    for (names, table), times, points in checks:
        if names:
            found = _largest_excesses(table, times, points).tolist()
            for name, (excess, time) in zip(names, found, strict=True):
                yield name, excess, time


@lru_cache(maxsize=256)
def _tables(model: Model, bounds: Bounds | None) -> tuple[tuple[list[str], _Table], ...]:
    ranges = zip(range(model.space), bounds.min, bounds.max, strict=False) if bounds else ()
    walls = (Limit(_BOUNDS, (axis,), low, high) for axis, low, high in ranges)
    return _tabulated(model.control_limits), _tabulated((*model.state_limits, *walls))


def _tabulated(limits: tuple[Limit, ...]) -> tuple[list[str], _Table]:
    return [limit.name for limit in limits], _Table(
        np.cumsum([0, *(len(limit.indices) for limit in limits)], dtype=np.int64),
        np.array([index for limit in limits for index in limit.indices], dtype=np.int64),
        np.array([limit.low for limit in limits], dtype=np.float64),
        np.array([limit.high for limit in limits], dtype=np.float64),
    )


def _zone_excesses(
    model: Model, zone: SlowZone, trajectory: Trajectory, curve: BezierCurve
) -> Iterator[tuple[str, float, float]]:
    """Take a piece's distance to a zone's centre as its chord's, less the chord error."""
    points = curve.points[..., : len(zone.center)] - zone.center
    start, chord = points[:, 0], points[:, 3] - points[:, 0]
    share = np.clip(-(start * chord).sum(axis=1) / ((chord**2).sum(axis=1) + 1e-300), 0, 1)
    bulge = 0.75 * np.linalg.norm(np.diff(points, 2, axis=1), axis=2).max(axis=1)
    distance = np.maximum(np.linalg.norm(start + share[:, None] * chord, axis=1) - bulge, 0)
    factor = zone.factor_at(zone.center + distance[:, None] * np.eye(len(zone.center))[0])
    steps = np.searchsorted(trajectory.times[1:-1], curve.times[:-1], side="right")
    times = curve.times[:-1] + share * np.diff(curve.times)
    for limit in model.control_limits:
        value = limit.value(trajectory.controls[steps])
        excess = np.maximum(value - factor * limit.high, factor * limit.low - value)
        yield limit.name, float(excess.max()), float(times[excess.argmax()])


@kernel
def _largest_excesses(table: _Table, times: Array, points: Array) -> Array:
    """For each limit, its largest excess, or zero, and when that is."""
    found = np.zeros((len(table.low), 2))
    for limit in range(len(found)):
        entries = table.indices[table.first[limit] : table.first[limit + 1]]
        for piece in range(len(points)):
            excess, share = _piece_excess(
                points, piece, entries, table.low[limit], table.high[limit]
            )
            if excess > found[limit, 0]:
                found[limit, 0] = excess
                found[limit, 1] = times[piece] + share * (times[piece + 1] - times[piece])
    return found


@inner_kernel
def _piece_excess(
    points: Array, piece: int, entries: NDArray[np.int64], low: float, high: float
) -> tuple[float, float]:
    """A limit is convex, so on a chord it is largest at an end; the samples keep chords close."""
    bend = 0.0
    for entry in entries:
        bend += sharpest(cubic_of(points, piece, entry))
    largest, where, chords = -math.inf, 0.0, 1.0
    for _ in range(2):  # one chord clears most pieces
        for sample in range(int(chords) + 1):
            value = _value(points, piece, entries, sample / chords)
            if max(value - high, low - value) > largest:
                largest, where = max(value - high, low - value), sample / chords
        bulge = bend / (8.0 * chords * chords)
        if bulge <= SAG or largest + bulge <= 0.0:
            return largest, where
        chords = min(np.ceil(math.sqrt(bend / (8.0 * SAG))), MOST_SAMPLES)
    return largest + bend / (8.0 * chords * chords), where


@inner_kernel
def _value(points: Array, piece: int, entries: NDArray[np.int64], share: float) -> float:
    value, square = 0.0, 0.0
    for entry in entries:
        value = value_at(cubic_of(points, piece, entry), share)
        square += value * value
    return value if len(entries) == 1 else math.sqrt(square)
