"""Solving together the agents that hold each other back, so that they share the detour."""

from .budget import Budget
from .fleet_state import FleetState
from .saddle.rounds import solve_group
from .world import World

MAX_GROUP = 12
MAX_GROUPS = 4  # under the makespan, where each group only uncovers the next latest
WORTHWHILE = 0.005  # of the makespan


def _improve(
    fleet: FleetState,
    group: list[int],
    world: World,
    budget: Budget,
    makespan: bool,
    fineness: float,
) -> bool:
    motions, others = fleet.split([index for index in group if not fleet.motions[index].is_idle])
    if not motions:
        return False
    solution = solve_group(world, motions, others, budget, makespan=makespan, fineness=fineness)
    candidate = fleet.copy()
    candidate.accept(solution)
    if not solution.drivable or candidate.cost(makespan) >= fleet.cost(makespan):
        return False
    fleet.accept(solution)
    return True


def polish(
    fleet: FleetState, world: World, budget: Budget, makespan: bool, fineness: float = 1.0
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
        group = fleet.entangled([latest], MAX_GROUP)
        if len(group) > 1 and len(order) <= MAX_GROUP and makespan:
            # Those nearly as late would be next in any case.
            cutoff = (fleet.makespan + world.least_makespan) / 2
            group = fleet.entangled(
                [index for index in order if fleet.motions[index].duration > cutoff], MAX_GROUP
            )
        done.update(group)
        if len(group) > 1 or fineness > 1:
            _improve(fleet, group, world, budget, makespan, fineness)


def straighten(fleet: FleetState, agents: list[int], world: World, budget: Budget) -> None:
    """Solve each agent alone again, in case what it once went round has gone."""
    for index in agents:
        _improve(fleet, [index], world, budget, False, 1.0)
