"""The motions that have been settled, and who yields to whom."""

from dataclasses import dataclass, field

from ..hopf_lax.outer_iteration import GroupSolution
from ..timed_path import TimedPath


@dataclass
class PartialPlan:
    """The motions are free of conflicts. `yields_to[i]` are the agents that hold agent i back."""

    motions: dict[int, TimedPath] = field(default_factory=dict)
    yields_to: dict[int, frozenset[int]] = field(default_factory=dict)

    def copy(self) -> "PartialPlan":
        return PartialPlan(dict(self.motions), dict(self.yields_to))

    def accept(self, solution: GroupSolution) -> None:
        for motion in solution.motions:
            index = motion.vehicle.index
            self.motions[index] = motion
            self.yields_to[index] = frozenset(
                b if a == index else a for a, b in solution.touching if index in (a, b)
            )

    def remove(self, index: int) -> TimedPath:
        self.yields_to.pop(index, None)
        return self.motions.pop(index)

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
