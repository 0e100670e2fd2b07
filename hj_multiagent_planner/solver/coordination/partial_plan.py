"""The motions that have been settled, and who yields to whom."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...problem import Array, Trajectory
from ...problem.scenario import MAX_AGENTS
from ..collision.collision_world import CollisionWorld
from ..hopf_lax.outer_iteration import GroupSolution, check_motions
from ..timed_path import TimedPath, boxes_of

LOCAL_FROM = 40  # agents; in so large a fleet, each is planned round its neighbours alone


@dataclass
class PartialPlan:
    """The motions are free of conflicts. `yields_to[i]` are the agents that hold agent i back."""

    motions: dict[int, TimedPath] = field(default_factory=dict)
    yields_to: dict[int, frozenset[int]] = field(default_factory=dict)
    _boxes: Array | None = None  # a row for each index, made when it is first needed

    def copy(self) -> "PartialPlan":
        boxes = None if self._boxes is None else self._boxes.copy()
        return PartialPlan(dict(self.motions), dict(self.yields_to), boxes)

    def accept(self, solution: GroupSolution) -> None:
        for motion in solution.motions:
            index = motion.vehicle.index
            self.put(motion)
            self.yields_to[index] = frozenset(
                b if a == index else a for a, b in solution.touching if index in (a, b)
            )

    def adopt(self, other: "PartialPlan") -> None:
        """Take over all the motions of `other`, in place of those of the same agents."""
        for motion in other.motions.values():
            self.put(motion)
        self.yields_to |= other.yields_to

    def put(self, motion: TimedPath) -> None:
        self.motions[motion.vehicle.index] = motion
        if self._boxes is not None:
            self._boxes[motion.vehicle.index] = motion.box

    def remove(self, index: int) -> TimedPath:
        self.yields_to.pop(index, None)
        if self._boxes is not None:
            self._boxes[index] = np.nan
        return self.motions.pop(index)

    def trajectories(self) -> dict[int, Trajectory]:
        """By index, in the scenario's order."""
        return {index: self.motions[index].trajectory() for index in sorted(self.motions)}

    def within(self, boxes: Sequence[Array], margin: float) -> dict[int, TimedPath]:
        """The motions that come within `margin` of any of the boxes, whatever their timing."""
        if self._boxes is None:
            rows = np.full((MAX_AGENTS, 4), np.nan)
            if self.motions:
                rows[list(self.motions)] = boxes_of(list(self.motions.values()))
            self._boxes = rows  # only now, since another thread may copy it
        (left, bottom, right, top), near = self._boxes.T, np.zeros(MAX_AGENTS, dtype=np.bool_)
        for box in boxes:
            low_x, low_y, high_x, high_y = box.tolist()
            across = (left < high_x + margin) & (right > low_x - margin)
            near |= across & (bottom < high_y + margin) & (top > low_y - margin)
        return {index: self.motions[index] for index in np.flatnonzero(near).tolist()}

    def admits(
        self, world: CollisionWorld, solution: GroupSolution, seen: Mapping[int, TimedPath]
    ) -> bool:
        """Whether a solution that was found among the motions `seen` fits among all of these."""
        moved = [motion.vehicle.index for motion in solution.motions]
        if any(self.motions.get(index) is not seen.get(index) for index in moved):
            return False
        if seen == self.motions:
            return True
        near = self.within([motion.box for motion in solution.motions], world.margin)
        unseen = [motion for index, motion in near.items() if seen.get(index) is not motion]
        return not unseen or check_motions(world, solution.motions, unseen).drivable

    def split(self, group: list[int]) -> tuple[list[TimedPath], list[TimedPath]]:
        """The motions of `group`, and those of everyone else."""
        rest = [motion for index, motion in self.motions.items() if index not in group]
        return [self.motions[index] for index in group], rest

    def yield_closure(self, first: list[int], most: int) -> list[int]:
        """`first`, those that they yield to, and so on, up to `most` agents."""
        group = list(first)
        for index in group:  # grows as it is read
            group += sorted(
                (self.yields_to.get(index, frozenset()) & self.motions.keys()) - set(group)
            )
        return group[:most]

    def latest_first(self) -> list[int]:
        return sorted(self.motions, key=lambda index: -self.motions[index].duration)

    @property
    def makespan(self) -> float:
        return max(motion.duration for motion in self.motions.values())

    @property
    def flowtime(self) -> float:
        return sum(motion.duration for motion in self.motions.values())

    def cost(self, makespan: bool) -> float:
        """The objective. Under the makespan, the mean arrival breaks ties."""
        return (
            self.makespan + 0.01 * self.flowtime / len(self.motions) if makespan else self.flowtime
        )
