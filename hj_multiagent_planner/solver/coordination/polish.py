"""Solving together the agents that hold each other back, so that they share the detour."""

from ..budget import Budget
from ..collision.collision_world import CollisionWorld
from ..hopf_lax.outer_iteration import solve_group
from .partial_plan import LOCAL_FROM, PartialPlan

MAX_GROUP = 12
MAX_GROUPS = 4  # under the makespan, where improving one group only makes another the latest
WORTHWHILE = 0.005  # of the makespan


def _improve(
    fleet: PartialPlan,
    group: list[int],
    world: CollisionWorld,
    budget: Budget,
    makespan: bool,
    fineness: float,
) -> bool:
    motions = [fleet.motions[index] for index in group if not fleet.motions[index].is_idle]
    if not motions:
        return False
    seen = fleet.motions
    if len(seen) >= LOCAL_FROM:
        seen = fleet.within(
            [motion.box for motion in motions], world.margin + 2 * motions[0].vehicle.size
        )
    others = [motion for motion in seen.values() if motion not in motions]
    solution = solve_group(world, motions, others, budget, makespan=makespan, fineness=fineness)
    candidate = fleet.copy()
    candidate.accept(solution)
    if not solution.drivable or candidate.cost(makespan) >= fleet.cost(makespan):
        return False
    if not fleet.admits(world, solution, seen):
        return False
    fleet.accept(solution)
    return True


def polish(
    fleet: PartialPlan, world: CollisionWorld, budget: Budget, makespan: bool, fineness: float = 1.0
) -> None:
    """With `fineness` above 1, agents that yield to nobody are solved again too, on finer steps."""
    done: set[int] = set()
    for _ in range(MAX_GROUPS if makespan else len(fleet.motions)):
        order = fleet.latest_first()
        latest = (
            order[0]
            if makespan
            else next((index for index in order if index not in done), order[0])
        )
        if latest in done or (
            makespan and fleet.makespan < (1 + WORTHWHILE) * world.least_makespan
        ):
            return
        group = fleet.yield_closure([latest], MAX_GROUP)
        if len(group) > 1 and len(order) <= MAX_GROUP and makespan:
            # Include the agents that are nearly as late: they would set the makespan next.
            cutoff = (fleet.makespan + world.least_makespan) / 2
            group = fleet.yield_closure(
                [index for index in order if fleet.motions[index].duration > cutoff], MAX_GROUP
            )
        done.update(group)
        if len(group) > 1 or fineness > 1:
            _improve(fleet, group, world, budget, makespan, fineness)


def straighten(
    fleet: PartialPlan, agents: list[int], world: CollisionWorld, budget: Budget
) -> None:
    """Solve each agent alone again, in case what it once went round has gone."""
    for index in agents:
        _improve(fleet, [index], world, budget, False, 1.0)
