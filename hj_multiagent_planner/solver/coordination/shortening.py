"""Shortening a crowd's paths with the Hopf-Lax solver, in small neighbourhoods.

Paths on a roadmap turn on the spot and keep to its edges. The solver rounds their corners, and lets
robots pass each other wherever there is room. It keeps the order in which they pass.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...problem import Array
from ..budget import Budget
from ..collision.collision_world import CollisionWorld
from ..hopf_lax.outer_iteration import GroupSolution, solve_group
from ..interpolation import interpolate
from ..parallel import for_each
from ..timed_path import TimedPath
from .partial_plan import PartialPlan
from .polish import MAX_GROUP

BATCH = 8  # neighbourhoods solved at once; a constant, so that the plan is the same on any machine
NEIGHBOURHOOD = 3  # agents, once each has been solved alone
SIGHT = 5.0  # times the distance at which two bodies touch: who is near enough to be planned round
MOST_SNAPSHOTS = 400
MOST_STEPS_TOGETHER = 3000  # of a whole small fleet that is solved at once
WORTHWHILE = 0.003  # of the cost: what a pass over the fleet must gain for there to be another
STAGE, STAGE_GAIN = 5_000, 0.001  # so much work must gain this share of the cost, unless refining
# The penalty scale and fineness of each try. Finer steps need less room between the robots.
TRIES = ((1.0, 1.0), (5.0, 2.0))


class _Job(NamedTuple):
    group: list[int]
    seen: dict[int, TimedPath]
    tries: tuple[tuple[float, float], ...]


class Shortener:
    """Changes `fleet` in place, which stays free of conflicts. `work` counts its effort."""

    def __init__(self, world: CollisionWorld, fleet: PartialPlan, makespan: bool) -> None:
        self._world, self._fleet, self._makespan, self.work = world, fleet, makespan, 0.0
        count = min(MOST_SNAPSHOTS, 2 + int(fleet.makespan / (3 * world.tick)))
        self._times = np.linspace(0.0, fleet.makespan, count)
        self._places = np.full((2, len(world.vehicles), count), np.inf, dtype=np.float32)
        self._origin = world.vehicles[0].start[:2]
        self._reach = np.array([it.agent.reach + world.margin / 2 for it in world.vehicles])
        self._stride = max(it.speed for it in world.vehicles) * float(self._times[1])
        for index, motion in fleet.motions.items():
            self._places[:, index] = self._snapshots(motion)

    def run(self, work: float, budget: Budget, after_batch: Callable[[], None]) -> None:
        """Pass over the fleet until little is gained, or `work` is done."""
        fleet, size = self._fleet, 1
        stage_end, stage_cost = STAGE if work < math.inf else math.inf, fleet.cost(self._makespan)
        while self.work < work:
            before = fleet.cost(self._makespan)
            queue = [index for index in self._order() if not fleet.motions[index].is_idle]
            if not queue:
                return
            steps = sum(fleet.motions[it].duration / fleet.motions[it].vehicle.dt for it in queue)
            if 1 < len(queue) <= MAX_GROUP and steps < MOST_STEPS_TOGETHER:
                self._solve_all([self._job(queue, (*TRIES, (5.0, 1.0), (25.0, 2.0)))], budget)
            while queue and self.work < work:
                groups, taken = list[list[int]](), set[int]()
                while queue and len(groups) < min(BATCH, 1 + len(fleet.motions) // BATCH):
                    group = fleet.yield_closure([queue.pop(0)], size)
                    if taken.isdisjoint(group):
                        groups.append([it for it in group if not fleet.motions[it].is_idle])
                        taken.update(group)
                tries = TRIES[:1] if size == 1 else TRIES
                self._solve_all([self._job(group, tries) for group in groups], budget)
                after_batch()
                if self.work > stage_end:
                    if fleet.cost(self._makespan) > (1 - STAGE_GAIN) * stage_cost:
                        return
                    stage_end, stage_cost = self.work + STAGE, fleet.cost(self._makespan)
            if size > 1 and fleet.cost(self._makespan) > (1 - WORTHWHILE) * before:
                return
            size = NEIGHBOURHOOD

    def _order(self) -> list[int]:
        """An agent that is sooner out of the way lets the later ones gain too."""
        latest_first = self._fleet.latest_first()
        return latest_first if self._makespan else latest_first[::-1]

    def _snapshots(self, motion: TimedPath) -> Array:
        return interpolate(self._times, motion.times, motion.states[:, :2] - self._origin).T

    def _near(self, motions: list[TimedPath], sight: float) -> dict[int, TimedPath]:
        near = np.zeros(len(self._reach), dtype=np.bool_)
        for motion in motions:
            x, y = self._places - self._snapshots(motion).astype(np.float32)[:, None]
            touching = self._reach + self._reach[motion.vehicle.index]
            near |= (x * x + y * y).min(axis=1) < (sight * touching + self._stride) ** 2
        return {index: self._fleet.motions[index] for index in np.flatnonzero(near).tolist()}

    def _job(self, group: list[int], tries: tuple[tuple[float, float], ...]) -> _Job:
        return _Job(group, self._near([self._fleet.motions[it] for it in group], SIGHT), tries)

    def _solve_all(self, jobs: list[_Job], budget: Budget) -> None:
        results = for_each(lambda job: self._solve(job, budget), jobs, budget)
        for job, (solution, work) in zip(jobs, results, strict=True):
            self.work += work
            if solution is None:
                continue
            near = self._near(solution.motions, 1.5) | {
                it: self._fleet.motions[it] for it in job.group
            }
            if PartialPlan(near).admits(self._world, solution, job.seen):
                self._fleet.accept(solution)
                for motion in solution.motions:
                    self._places[:, motion.vehicle.index] = self._snapshots(motion)

    def _solve(self, job: _Job, budget: Budget) -> tuple[GroupSolution | None, float]:
        """A better solution, if a try finds one, and the steps solved times the group's size."""
        motions = [job.seen[index] for index in job.group]
        others = [motion for index, motion in job.seen.items() if index not in job.group]
        before, work = PartialPlan(dict(enumerate(motions))), 0.0
        for penalty_scale, fineness in job.tries:
            solution = solve_group(
                self._world,
                motions,
                others,
                budget,
                makespan=self._makespan,
                fineness=fineness,
                penalty_scale=penalty_scale,
            )
            work += len(motions) * sum(len(motion.times) for motion in solution.motions)
            if solution.drivable:
                after = PartialPlan(dict(enumerate(solution.motions)))
                better = after.cost(self._makespan) < before.cost(self._makespan)
                return (solution if better else None), work
        return None, work
