"""Coupled planning for a few agents: route them all, then optimise together those that meet.

The split into groups is independence detection: Standley, "Finding optimal solutions to
cooperative pathfinding problems" (2010).
"""

import math
from collections.abc import Mapping, Sequence
from random import Random

import numpy as np

from ..collision.collision_world import CollisionWorld
from ..hopf_lax.outer_iteration import GroupSolution, check_motions, solve_group
from ..hopf_lax.penalty_schedule import FAST, FAST_WITH_MOMENTUM, GRADUAL
from ..search.router import SearchSettings
from ..search.swerves import swerving_guesses
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .insertion import Inserter, Request, outruns
from .partial_plan import PartialPlan

# Guesses that may brush past each other lead to better optima, but a crowd needs more room.
PRICE_PER_AGENT = 0.4
MAX_GIVING_WAY = 6
MAX_GRADUAL = 4  # agents; for more, a second solve takes longer than a search
RETRY_RATIO = 1.12  # a makespan this far over that of the guesses is tried again with waits
SEARCH_RATIO = 1.09  # and one this far over that of swerving guesses is tried again by a search
HELD_UP_RATIO = 1.1  # an agent that takes this much longer than alone is routed first instead
MEETING = 1.5  # times the distance at which two bodies can touch


def solve_coupled(
    fleet: PartialPlan,
    waiting: Sequence[Vehicle],
    hints: Mapping[int, TimedPath],
    inserter: Inserter,
) -> list[Vehicle]:
    """Give motions to `waiting`, round those of `fleet`. Returns the agents left without."""
    slowest = min(waiting, key=lambda it: it.speed, default=None)
    if fast := [vehicle for vehicle in waiting if slowest and outruns(vehicle, slowest)]:
        crawling = [vehicle for vehicle in waiting if vehicle not in fast]
        own = {it.index: hints[it.index] for it in crawling if it.index in hints}
        return solve_coupled(fleet, crawling, own, inserter) + fast
    if fleet.motions or hints or len(waiting) < 2:
        _solve_searched(fleet, waiting, hints, inserter)
    else:
        fleet.adopt(_solve_afresh(waiting, inserter))
    return [vehicle for vehicle in waiting if vehicle.index not in fleet.motions]


def _solve_afresh(vehicles: Sequence[Vehicle], inserter: Inserter) -> PartialPlan:
    """The best of a few tries, each of which is made only if the one before leaves a doubt."""
    swerving, is_good = solve_swerving(vehicles, inserter)
    if is_good:
        return swerving
    searched, reordered = PartialPlan(), PartialPlan()
    _solve_searched(searched, vehicles, {}, inserter)
    left = [vehicle for vehicle in vehicles if vehicle.index not in searched.motions]
    if first := left[::-1] or [it for it in _held_up(searched, inserter) if it is not vehicles[0]]:
        _solve_searched(reordered, first + [it for it in vehicles if it not in first], {}, inserter)
    whole = [it for it in (searched, swerving, reordered) if len(it.motions) == len(vehicles)]
    best = min(whole, key=lambda it: it.cost(inserter.makespan), default=searched)
    if left and whole and _held_up(best, inserter) and _complete(searched, left, inserter):
        return min(best, searched, key=lambda it: it.cost(inserter.makespan))
    return best


def _held_up(fleet: PartialPlan, inserter: Inserter) -> list[Vehicle]:
    """The last agent to arrive, if it would be much quicker alone."""
    latest = fleet.motions[fleet.latest_first()[0]]
    vehicle, duration = latest.vehicle, latest.duration
    if duration <= HELD_UP_RATIO * vehicle.least_time:
        return []
    alone = inserter.router.route(vehicle, (), SearchSettings())
    return [vehicle] if alone is not None and duration > HELD_UP_RATIO * alone.duration else []


def _complete(fleet: PartialPlan, left: Sequence[Vehicle], inserter: Inserter) -> bool:
    """Whether the agents could be inserted one by one, at the first try."""
    for vehicle in left:
        solution = inserter.insert(Request(vehicle), fleet.motions, Random(0))
        if not solution.drivable:
            return False
        fleet.accept(solution)
    return True


def solve_swerving(vehicles: Sequence[Vehicle], inserter: Inserter) -> tuple[PartialPlan, bool]:
    """Motions for all or for none, from guesses that need no search.

    Also whether they are about as quick as the guesses promised, so that a search would not help.
    """
    world, makespan, found = inserter.world, inserter.makespan, PartialPlan()
    penalties = [inserter.router.reverse_penalty(it) for it in vehicles]
    guesses = swerving_guesses(world, vehicles, penalties, makespan)
    if not guesses:
        return found, False
    has_momentum = any(vehicle.run_up for vehicle in vehicles)
    total = max if makespan else sum
    promised = total(guess.duration for guess in guesses)
    allowed, least = promised * (RETRY_RATIO if has_momentum else SEARCH_RATIO), math.inf
    fast = FAST_WITH_MOMENTUM if has_momentum else FAST
    # Where one must wait for another, as at a gap, only the gradual one finds that.
    for continuation in (fast, GRADUAL) if len(guesses) <= MAX_GRADUAL else (fast,):
        solution = solve_group(
            world, guesses, (), inserter.budget, makespan=makespan, continuation=continuation
        )
        if solution.drivable and (cost := total(it.duration for it in solution.motions)) < least:
            found.accept(solution)
            least = cost
        if least < allowed:
            break
    return found, least < allowed


def _solve_searched(
    fleet: PartialPlan,
    waiting: Sequence[Vehicle],
    hints: Mapping[int, TimedPath],
    inserter: Inserter,
) -> None:
    settings = SearchSettings(conflict_price=PRICE_PER_AGENT * max(5, len(inserter.world.vehicles)))
    unhinted = [vehicle for vehicle in waiting if vehicle.index not in hints]
    guesses = [
        *hints.values(),
        *inserter.guesses(unhinted, [*fleet.motions.values(), *hints.values()], settings),
    ]
    expected = inserter.world.horizon([*fleet.motions.values(), *guesses])
    for group in _meeting_groups(inserter.world, guesses):
        solution = _solve(fleet, group, inserter)
        late = solution.drivable and solution.makespan > RETRY_RATIO * expected
        if late and inserter.makespan and len(group) > 1:
            solution = _retry(fleet, group, solution, inserter)
        if solution.drivable:
            fleet.accept(solution)


def _retry(
    fleet: PartialPlan, group: list[TimedPath], first: GroupSolution, inserter: Inserter
) -> GroupSolution:
    def solve(guesses: list[TimedPath], penalty_scale: float) -> GroupSolution:
        second = _solve(fleet, guesses, inserter, penalty_scale)
        return second if len(second.motions) >= len(first.motions) else first

    vehicles = [motion.vehicle for motion in group]
    return inserter.retry_with_waits(first, vehicles, list(fleet.motions.values()), solve)


def _solve(
    fleet: PartialPlan, group: list[TimedPath], inserter: Inserter, penalty_scale: float = 1.0
) -> GroupSolution:
    """Optimise the group, together with the settled agents that it runs into."""
    moving, met = [motion for motion in group if not motion.is_idle], []
    if not moving:
        return GroupSolution([], False, set(), set())
    if fleet.motions:
        blockers = check_motions(inserter.world, moving, list(fleet.motions.values())).blockers
        met = [
            it for it in sorted(blockers & fleet.motions.keys()) if not fleet.motions[it].is_idle
        ]
    giving_way, others = fleet.split(met[:MAX_GIVING_WAY])
    others += [motion for motion in group if motion.is_idle]
    return solve_group(
        inserter.world,
        moving + giving_way,
        others,
        inserter.budget,
        makespan=inserter.makespan,
        penalty_scale=penalty_scale,
    )


def _meeting_groups(world: CollisionWorld, motions: list[TimedPath]) -> list[list[TimedPath]]:
    """The motions, split where they never come near each other at the same time."""
    if len(motions) < 2:
        return [motions]
    tracks = [motion.samples(world.tick)[:, :3] for motion in motions]
    ticks = np.arange(max(map(len, tracks)))
    places = np.array([track.take(ticks, axis=0, mode="clip") for track in tracks])
    offsets = places[:, None] - places
    nearest = np.einsum("ijtk,ijtk->ijt", offsets, offsets).min(axis=2)
    reach = np.array([motion.vehicle.agent.reach + world.margin / 2 for motion in motions])
    meets = nearest < (MEETING * (reach[:, None] + reach)) ** 2
    linked = np.linalg.matrix_power(meets, len(motions)).argmax(axis=1).tolist()
    return [
        [motion for motion, label in zip(motions, linked, strict=True) if label == first]
        for first in sorted(set(linked))
    ]
