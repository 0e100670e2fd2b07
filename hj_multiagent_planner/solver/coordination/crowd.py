"""From a first plan on a roadmap to a short one, with a certified plan in hand throughout."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import count

from ..budget import Budget, Interrupted
from ..collision.collision_world import CollisionWorld
from .mapf.joint_search import RoadmapPlan
from .partial_plan import PartialPlan
from .shortening import Shortener

# Effort is counted in work done, not in seconds, so that the same seed gives the same plan.
SEARCH_WORK, SEARCH_WORK_PER_AGENT = 12_000_000, 100_000  # moves looked at, at the most
SEARCH_STAGES = 12
WORTHWHILE = 0.003  # of the cost: what a stage of the search must gain for there to be another
SHORTENING_WORK = 50_000  # steps solved, each times the size of its group, at the most
SEARCH_SHARE = 0.6  # of the time that is left, after which the search gives way to the shortening
OFFERS_SHARE = 0.15  # of the time, which goes on certifying plans on the way


class CrowdImprover:
    """`offer` is given the plan now and then, and says whether it is free of faults."""

    def __init__(
        self,
        world: CollisionWorld,
        plan: RoadmapPlan,
        makespan: bool,
        budget: Budget,
        offer: Callable[[PartialPlan], bool],
    ) -> None:
        self._world, self._plan, self._makespan = world, plan, makespan
        self._budget, self._offer = budget, offer
        self._offer_time, self._next_offer = 0.0, 0.0
        self._fleet = PartialPlan(plan.motions(budget))
        self._hand_in()

    def first(self) -> PartialPlan:
        """The plan after a fixed effort, or less if it stops gaining or time runs short."""
        self.search()
        return self._shorten(SHORTENING_WORK)

    def refine(self) -> None:
        """Spend the rest of the time."""
        self.search(for_ever=True)
        self._shorten(math.inf)

    def search(self, for_ever: bool = False) -> PartialPlan:
        """Improve the plan on the roadmap alone."""
        improver, budget = self._plan.improver, self._time_left(SEARCH_SHARE)
        stage = min(SEARCH_WORK, SEARCH_WORK_PER_AGENT * len(self._fleet.motions)) // SEARCH_STAGES
        with suppress(Interrupted):
            for _ in count() if for_ever else range(SEARCH_STAGES):
                before = improver.cost
                self._report("improving the paths on the roadmap", improver.arrivals.tolist())
                improver.run(stage, budget)
                if not for_ever and improver.cost > (1 - WORTHWHILE) * before:
                    break
                if self._budget.elapsed > self._next_offer:
                    self._fleet = PartialPlan(self._plan.motions(self._budget))
                    self._hand_in()
        self._fleet = PartialPlan(self._plan.motions(self._budget))
        return self._fleet

    def _shorten(self, work: float) -> PartialPlan:
        sound, unshortened = self._hand_in(), self._fleet.copy()
        with suppress(Interrupted):
            shortener = Shortener(self._world, self._fleet, self._makespan)
            shortener.run(work, self._time_left(1.0), self._after_batch)
        return self._fleet if self._hand_in() or not sound else unshortened

    def _hand_in(self) -> bool:
        began = self._budget.elapsed
        sound = self._offer(self._fleet)
        taken = self._budget.elapsed - began
        self._offer_time = max(self._offer_time, taken)
        self._next_offer = self._budget.elapsed + max(taken / OFFERS_SHARE, 0.25)
        return sound

    def _time_left(self, share: float) -> Budget:
        """Leaves time to certify the result."""
        return self._budget.lasting(share * (0.95 * self._budget.left - 1.5 * self._offer_time))

    def _report(self, what: str, arrivals: list[float]) -> None:
        name, value = ("makespan", max(arrivals)) if self._makespan else ("flowtime", sum(arrivals))
        self._budget.report(f"{what}, at a {name} of {value:.1f} s")

    def _after_batch(self) -> None:
        self._report("shortening the paths", [it.duration for it in self._fleet.motions.values()])
        if self._budget.elapsed > self._next_offer:
            self._hand_in()
