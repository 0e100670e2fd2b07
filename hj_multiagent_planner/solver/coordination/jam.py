"""A few agents that block each other: the joint search shows who gives way where.

For vehicles that steer, are under way or cannot turn where they are, its paths are only guesses,
which the Hopf-Lax solver must make drivable.
"""

from collections.abc import Iterator
from random import Random

import numpy as np

from ..budget import Budget
from ..collision.collision_world import CollisionWorld
from ..hopf_lax.outer_iteration import solve_group
from ..timed_path import TimedPath, interpolate
from .mapf.joint_search import JointSearch
from .mapf.pairs import pairs_within
from .partial_plan import PartialPlan
from .polish import MAX_GROUP

TIDYING_WORK = 10_000  # moves looked at for each agent, to shorten the paths on the roadmap
TRIES = ((5.0, 1.0), (1.0, 1.0), (25.0, 2.0))  # penalty scale and fineness
DELAYS = (0.0, 0.2, 1.0)  # of the wait that misses the traffic; the solver may dodge it instead


def ways_out(
    search: JointSearch, world: CollisionWorld, makespan: bool, budget: Budget, random: Random
) -> Iterator[PartialPlan]:
    """Plans from one more attempt of `search`, the likeliest first. None is certified.

    The search sees traffic only where it ends, so the agents may have to wait before they set off.
    """
    if (found := search.attempt(random)) is None:
        return
    found.improver.run(TIDYING_WORK * len(found.improver.arrivals), budget)
    paths = found.guesses() if search.rough else list(found.motions(budget).values())
    for delay in _delays(world, paths):
        motions = [_after_waiting(path, delay) for path in paths]
        moving, idle = ([it for it in motions if it.is_idle == still] for still in (False, True))
        tries = TRIES[: 1 if delay else None] if 0 < len(moving) <= MAX_GROUP else ()
        for penalty_scale, fineness in tries:
            solution = solve_group(
                world,
                moving,
                idle,
                budget,
                makespan=makespan,
                fineness=fineness,
                penalty_scale=penalty_scale,
            )
            if solution.drivable:
                solved = PartialPlan({motion.vehicle.index: motion for motion in idle})
                solved.accept(solution)
                yield solved
                break
        if not search.rough:
            yield PartialPlan({motion.vehicle.index: motion for motion in motions})


def _delays(world: CollisionWorld, paths: list[TimedPath]) -> list[float]:
    """Waits up to the least that lets `paths` miss the traffic, and one until it has gone by."""
    tracks = [path.samples(world.tick)[:, :2] for path in paths]
    places = np.concatenate(tracks)
    times = np.concatenate([np.arange(len(track)) for track in tracks]) * world.tick
    is_goal = np.concatenate([np.arange(len(track)) == len(track) - 1 for track in tracks])
    reach = max(path.vehicle.agent.reach for path in paths) + world.margins[0]
    lags, least = [np.zeros(0)], 0.0  # a delay by one of the lags makes two bodies meet
    for agent, knots, states in world.traffic:
        if len(clock := np.arange(0.0, knots[-1], world.tick)):
            track = interpolate(clock, knots, states[:, :2])
            own, other = pairs_within(places, track, reach + agent.reach)
            lags.append(clock[other] - times[own])
            least = lags[-1][is_goal[own]].max(initial=least)
    spare = float(world.headways["seconds"].max()) + 2 * world.tick
    blocked = np.unique(np.concatenate(lags))
    if not len(blocked := blocked[blocked >= (least or -spare)]):
        return [0.0]
    free = (blocked[np.diff(blocked, append=np.inf) > 2 * spare] + spare).tolist()
    return sorted({free[-1], *(share * free[0] for share in DELAYS)})


def _after_waiting(path: TimedPath, delay: float) -> TimedPath:
    if not delay or path.is_idle:
        return path
    later = path.delayed(delay, 1.0)
    if path.controls is not None:
        later.controls = np.vstack([np.zeros_like(path.controls[0]), path.controls])
    return later
