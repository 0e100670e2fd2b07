"""The search over joint configurations, from the agents of a world to paths that they can drive."""

import math
from collections.abc import Sequence
from contextlib import suppress
from random import Random

import numpy as np

from ...budget import Budget, Interrupted
from ...collision.collision_world import CollisionWorld
from ...parallel import for_each
from ...timed_path import TimedPath
from ...vehicle import Vehicle
from . import lacam
from .distances import Tolls, goal_distances, tolled_distances
from .free_space import FreeSpace
from .guesses import rough_path
from .improvement import MAKESPAN_POWER, Improver
from .layout import Roadmap, Team
from .retiming import retime
from .roadmap import LATTICE_REACH, join, packed_roadmap
from .team import DOCK_SLACK, PAD, build_team, distances_to_keep
from .trajectories import timed_path
from .vertices import Raster, Site, lattice_vertices

MAX_TABLE = 12_000_000  # robots times vertices, for the distances to the goals
MAX_VERTICES = 60_000
FIRST_EFFORT = 400_000  # single moves; it doubles with every second attempt
PUZZLE = 12  # robots; so few are searched on after the first solution
PUZZLE_EFFORT = 6  # times that of a first attempt
FIRST_RIM = 40.0  # radii round the endpoints that the roadmap covers
# A crowd is searched again with each of these, since no one of them is the best on every map.
TOLLS = (Tolls(4, 1), Tolls(1, 0), Tolls(4, 0), Tolls(1, 1), Tolls(2, 0.5), Tolls(8, 1))
TOLLED_TABLES = 40_000_000  # robots times vertices, over all those searches
TOLLED_SHARE = 0.25  # of the time that is left, at the most


class RoadmapPlan:
    """Paths on a roadmap that are free of conflicts, and that `improver` makes shorter."""

    def __init__(self, vehicles: Sequence[Vehicle], improver: Improver) -> None:
        self._vehicles, self.improver = vehicles, improver
        self._made: dict[int, tuple[bytes, TimedPath]] = {}

    def motions(self, budget: Budget) -> dict[int, TimedPath]:
        """By the agents' indices. A path that has not changed is the same object as before."""
        table = self.improver.table
        for index, vehicle in enumerate(self._vehicles):
            budget.check()
            moves = table.moves[index, : table.paths["count"][index]].tobytes()
            if index not in self._made or self._made[index][0] != moves:
                self._made[index] = moves, timed_path(table, index, vehicle)
        return {motion.vehicle.index: motion for _, motion in self._made.values()}

    def guesses(self) -> list[TimedPath]:
        return [rough_path(self.improver.table, *pair) for pair in enumerate(self._vehicles)]


class JointSearch:
    """Plans `vehicles`, which must pass `can_follow`, as if there were no other agents.

    Obstacles that move are not seen. A body that is not round counts as the disc that it turns in.
    A `rough` search takes any ground vehicle, goes wherever its width fits, and gives guesses.
    """

    def __init__(
        self,
        world: CollisionWorld,
        vehicles: Sequence[Vehicle],
        makespan: bool,
        budget: Budget,
        rough: bool = False,
    ) -> None:
        self._vehicles, self._makespan, self._budget = vehicles, makespan, budget
        self._attempts, self.rough = 0, rough
        self.late: list[Vehicle] = []  # those that the last attempt did not get home
        self.cut_off: list[Vehicle] = []  # those that had no way even alone
        between, from_walls, _ = world.margins
        self._headways = world.headways["seconds"][[vehicle.index for vehicle in vehicles]]
        poses = np.array([[vehicle.start[:2], vehicle.goal[:2]] for vehicle in vehicles])
        ends, which = np.unique(poses.reshape(-1, 2), axis=0, return_inverse=True)
        self._ends = which.reshape(-1, 2).T
        radii = widths = np.array([vehicle.agent.reach for vehicle in vehicles]) * (1 + PAD)
        if rough:
            widths = np.array([vehicle.size for vehicle in vehicles])
            radii = (radii + widths) / 2
        self._apart = distances_to_keep(radii, poses[:, 0], poses[:, 1], between)
        space, needs = FreeSpace(world, budget), widths + from_walls
        docks = space.clearances(ends, ends, needs.max())[self._ends].min(axis=0) - DOCK_SLACK
        self._clearances = np.array([needs, np.minimum(needs, docks)])
        self._site = Site(
            space,
            ends,
            float(radii.max()) + between / 2,
            (float(needs.min()), float(needs.max())),
            min(MAX_VERTICES, MAX_TABLE // len(vehicles)),
        )

    def attempt(self, random: Random) -> RoadmapPlan | None:
        """Search one more roadmap, with more effort than the last. None if that finds nothing."""
        attempt, count, budget = self._attempts, len(self._vehicles), self._budget
        self._attempts, self.late, self.cut_off = attempt + 1, [], []
        budget.report("building a roadmap")
        if (roadmap := self._roadmap(attempt, random)) is None:
            self.cut_off = list(self._vehicles)
            return None
        team = build_team(
            self._vehicles, self._ends, self._apart, self._clearances, roadmap.spacing, self.rough
        )
        team.robots["slack"] += self._headways / 2
        team = team._replace(most_slack=float(team.robots["slack"].max()))
        steps = goal_distances(roadmap, team, True, budget)
        lengths = steps[np.arange(count), self._ends[0]] / roadmap.spacing
        if not np.isfinite(lengths).all():
            self.cut_off = [
                self._vehicles[index] for index in np.flatnonzero(np.isinf(lengths)).tolist()
            ]
            return None
        budget.report(f"searching the joint moves of {count} agents")
        most = int(FIRST_EFFORT / count + 10 * lengths.max()) << min(attempt // 2, 20)
        more = PUZZLE_EFFORT * FIRST_EFFORT // count if count <= PUZZLE else 0
        found = lacam.search(roadmap, team, steps, random.getrandbits(47), (most, more), budget)
        self.late = [self._vehicles[index] for index in found.late]
        if found.moves is None:
            return None
        del steps
        if count > PUZZLE:
            found = self._with_tolls(roadmap, team, found, max(1.0, lengths.mean()), random)
        assert found.moves is not None
        distances = goal_distances(roadmap, team, False, budget)
        table = retime(roadmap, team, distances, found.moves, budget)
        return RoadmapPlan(self._vehicles, Improver(table, distances, self._makespan, random))

    def _with_tolls(
        self, roadmap: Roadmap, team: Team, first: lacam.Outcome, trip_steps: float, random: Random
    ) -> lacam.Outcome:
        """The best of `first` and of searches that steer the robots away from each other."""
        budget = self._budget.lasting(TOLLED_SHARE * self._budget.left)
        outcomes, effort = {-1: first}, (2 * int(first.arrivals.max()), 0)
        tries = min(len(TOLLS), 1 + TOLLED_TABLES // (len(team.robots) * len(roadmap.points)))
        seeds = [random.getrandbits(47) for _ in range(tries)]

        def search(index: int) -> None:
            distances = tolled_distances(roadmap, team, TOLLS[index], trip_steps, budget)
            found = lacam.search(roadmap, team, distances, seeds[index], effort, budget)
            if found.moves is not None:
                outcomes[index] = found

        with suppress(Interrupted):
            for_each(search, range(tries if effort[0] else 0), budget)
        power = MAKESPAN_POWER if self._makespan else 1.0
        return outcomes[
            min(sorted(outcomes), key=lambda it: np.linalg.norm(outcomes[it].arrivals, power))
        ]

    def _roadmap(self, attempt: int, random: Random) -> Roadmap | None:
        """Every second one is the endpoints' own lattice, if they have one."""
        site = self._site
        rim = math.ldexp(FIRST_RIM * site.radius, 2 * random.randint(0, min(attempt, 4)))
        if attempt % 2 == 0 and (lattice := lattice_vertices(site, rim)) is not None:
            return join(site, *lattice, LATTICE_REACH, self._budget)
        return packed_roadmap(site, Raster(site, rim, attempt, random, self._budget), self._budget)
