"""Holds each plan against the obstacles that its certificate did not see, and against movers."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....certificate import obstacle_gaps
from ....problem import Agent, Array
from ...perception.obstacle_store import Entry
from ...settings import ESCAPE_TIME
from ..active_plan import ActivePlan
from ..fleet_state import FleetState
from ..grants.conflicts import taper_of, tapered_margins
from ..orders.goals import box_round
from ..robot import Robot

LOOK_AHEAD = 5.0  # s
LANE_TIME = 30.0  # s for which a place to wait must be out of every moving obstacle's way
SAFE_SHARE = 0.75  # of a margin; a smaller gap is a hazard
STOP_CANDIDATES = 8
MOST_SAMPLES = 1000


def check_still_obstacles(fleet: FleetState, plan: ActivePlan) -> None:
    """Bring the plan's hazards up to date with the store."""
    store, held = fleet.store, plan.reservation
    if plan.checked == store.revision:
        return
    new_map = store.map_has_changed(plan.checked, held.box, fleet.settings.margin)
    for entry in list(plan.hazards):
        if new_map if entry is None else store.entries.get(entry.key) is not entry:
            del plan.hazards[entry]
    news: list[Entry | None] = [
        entry
        for entry in store.since(plan.checked)
        if not entry.obstacle.moves and entry.is_near(held.box, fleet.settings.margin)
    ]
    plan.checked = store.revision
    news += [None] * (new_map and store.map is not None)
    if not news:
        return
    solids: list = [store.map if entry is None else entry.obstacle for entry in news]
    gaps = obstacle_gaps(held.agent, held.states[held.released :], solids)
    for column in np.flatnonzero(gaps.min(axis=0) < fleet.settings.static_margin).tolist():
        if (stop := _stop_before(fleet, plan, gaps[:, column])) is not None:
            plan.hazards[news[column]] = stop


def _stop_before(fleet: FleetState, plan: ActivePlan, gaps: Array) -> int | None:
    """The sample to wait at, with room to go round, if the gaps ahead get too small."""
    held, settings = plan.reservation, fleet.settings
    points, taper = held.points[held.released :, :3], taper_of([held.agent])
    required = np.full(len(gaps), settings.static_margin)
    for end in (0, -1) if gaps[-1] >= 0 else (0,):
        distances = np.linalg.norm(points - points[end], axis=1)
        required = np.minimum(
            required, tapered_margins(settings.static_margin, gaps[end], distances, taper)
        )
    unsafe = np.flatnonzero(gaps < required - (1 - SAFE_SHARE) * np.abs(required))
    if not len(unsafe):
        return None
    roomy = np.flatnonzero(gaps[: unsafe[0]] >= settings.margin + held.agent.reach / 2)
    stop = held.released + (int(roomy[-1]) if len(roomy) else 0)
    # A replan is spliced in at the stop, so one that the robot can still make is worth more.
    soonest = _soonest_stop(fleet, plan)
    return max(stop, soonest) if soonest < held.released + unsafe[0] else stop


def _soonest_stop(fleet: FleetState, plan: ActivePlan) -> int:
    """The first sample at which the robot can be at rest, if it is told now."""
    held = plan.reservation
    if plan.is_paused or not plan.reading:
        return held.position
    return min(
        held.index_after(plan.reading + fleet.settings.latency + plan.ramp / 2), held.granted
    )


def check_movers(fleet: FleetState, robot: Robot, plan: ActivePlan, now: float) -> bool:
    """Set where the robot must stop for a mover. Returns whether one comes through its end."""
    held, margin, agent = plan.reservation, fleet.settings.margin, robot.agent
    span = LOOK_AHEAD + robot.controller.stop_duration(plan.ramp)
    speed = plan.reference.curve.peak_speed()
    movers = movers_near(fleet, agent, robot.pose.state, now, span + ESCAPE_TIME, speed)
    plan.mover_stop = None
    if not movers:
        return False
    times = _times(movers, span, margin, speed)
    samples = np.clip(held.due.searchsorted(now + times) - 1, held.position, held.reach)
    gaps = _mover_gaps(agent, held.states[samples], movers, now, times)
    unsafe = np.flatnonzero(gaps < min(SAFE_SHARE * margin, gaps[0] - 1e-3))
    if not len(unsafe):
        return False
    if samples[unsafe[0]] == held.last:
        return True
    soonest = _soonest_stop(fleet, plan)
    plan.mover_stop, best = held.last, float(gaps.min())
    for stop in np.linspace(max(soonest, samples[unsafe[0]]), soonest, STOP_CANDIDATES).astype(int):
        until = times <= held.due[min(stop, held.reach)] - now + plan.ramp + ESCAPE_TIME
        states = held.states[np.minimum(samples[until], stop)]
        gap = float(_mover_gaps(agent, states, movers, now, times[until]).min(initial=math.inf))
        if gap > best:
            plan.mover_stop, best = int(stop), gap
        if gap >= margin:
            break
    return False


def is_in_lane(fleet: FleetState, agent: Agent, state: Array, now: float, span: float) -> bool:
    """Whether a mover will come too near a robot that stands in `state` for `span` seconds."""
    gap = lane_gaps(fleet, agent, state[None], now, span)[0]
    return bool(gap < SAFE_SHARE * fleet.settings.margin)


def lane_gaps(fleet: FleetState, agent: Agent, states: Array, now: float, span: float) -> Array:
    """The least gap from a robot that stands in each of `states` to the movers."""
    spread = float(np.linalg.norm(states[:, :2] - states[0, :2], axis=1).max())
    movers = movers_near(fleet, agent, states[0], now, span, spread / span)
    if not movers:
        return np.full(len(states), math.inf)
    times = _times(movers, span, 2 * agent.reach, 0.0)
    gaps = _mover_gaps(
        agent, np.repeat(states, len(times), axis=0), movers, now, np.tile(times, len(states))
    )
    return np.asarray(gaps.reshape(len(states), -1).min(axis=1))


def movers_near(
    fleet: FleetState, agent: Agent, state: Array, now: float, span: float, speed: float
) -> list[Entry]:
    """The movers that a robot at this speed could meet within `span` seconds."""
    box, reach = box_round(agent, state), 2 * fleet.settings.margin + speed * span
    return [it for it in fleet.store.movers() if it.is_near(box, reach, now, now + span)]


def _mover_gaps(
    agent: Agent, states: Array, movers: Sequence[Entry], now: float, times: Array
) -> Array:
    """The least gap from each state to the movers, `times` seconds from now."""
    end = now + times.max(initial=0.0)
    free = [it.at(now) for it in movers if it.stop > end]
    gaps = obstacle_gaps(agent, states, free, times).min(axis=1, initial=math.inf)
    for mover in (it for it in movers if it.stop <= end):
        until = np.minimum(times, mover.stop - now)
        gaps = np.minimum(gaps, obstacle_gaps(agent, states, [mover.at(now)], until)[:, 0])
    return np.asarray(gaps)


def _times(movers: Sequence[Entry], span: float, length: float, speed: float) -> Array:
    """Times between which nothing closes by more than half of `length`."""
    fastest = max(math.hypot(*mover.obstacle.velocity) for mover in movers)
    return np.linspace(0.0, span, min(2 + int(2 * span * (fastest + speed) / length), MOST_SAMPLES))
