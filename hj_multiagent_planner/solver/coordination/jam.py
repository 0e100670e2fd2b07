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
from ..timed_path import TimedPath
from .mapf.joint_search import JointSearch
from .partial_plan import PartialPlan
from .polish import MAX_GROUP

TIDYING_WORK = 10_000  # moves looked at for each agent, to shorten the paths on the roadmap
TRIES = ((5.0, 1.0), (1.0, 1.0), (25.0, 2.0))  # firmness and fineness
DELAYS = (0.0, 0.1, 0.3, 1.0)  # of the time until the traffic has ended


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
    for delay in sorted({share * max(world.traffic_end, 0.0) for share in DELAYS}):
        motions = [_after_waiting(path, delay) for path in paths]
        moving, idle = ([it for it in motions if it.is_idle == still] for still in (False, True))
        tries = TRIES[: 1 if delay else None] if 0 < len(moving) <= MAX_GROUP else ()
        for firmness, fineness in tries:
            solution = solve_group(
                world, moving, idle, budget, makespan=makespan, fineness=fineness, firmness=firmness
            )
            if solution.drivable:
                solved = PartialPlan({motion.vehicle.index: motion for motion in idle})
                solved.accept(solution)
                yield solved
                break
        if not search.rough:
            yield PartialPlan({motion.vehicle.index: motion for motion in motions})


def _after_waiting(path: TimedPath, delay: float) -> TimedPath:
    if not delay or path.is_idle:
        return path
    later = path.delayed(delay, 1.0)
    if path.controls is not None:
        later.controls = np.vstack([np.zeros_like(path.controls[0]), path.controls])
    return later
