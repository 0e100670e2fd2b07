"""The quick way for a few agents: seed them all, then solve together those that meet."""

from collections.abc import Mapping, Sequence

import numpy as np

from .fleet_state import FleetState
from .motion import Motion
from .placement import FIRM, PATIENT, Placer
from .saddle.rounds import Solution, check_motions, solve_group
from .seeds.router import Effort
from .vehicle import Vehicle
from .world import World

# Seeds that may brush past each other lead to better optima, but a crowd needs more room.
PRICE_PER_AGENT = 0.4
MAX_GIVING_WAY = 6
SURPRISE = 1.12  # a makespan this far over that of the seeds is worth a second try
MEETING = 1.5  # times the distance at which two bodies can touch


def settle_jointly(
    fleet: FleetState, waiting: Sequence[Vehicle], hints: Mapping[int, Motion], placer: Placer
) -> list[Vehicle]:
    """Give motions to `waiting`, round those of `fleet`. Returns the agents left without."""
    effort = Effort(conflict_price=PRICE_PER_AGENT * max(5, len(placer.world.vehicles)))
    unhinted = [vehicle for vehicle in waiting if vehicle.index not in hints]
    guesses = [
        *hints.values(),
        *_seeds(unhinted, [*fleet.motions.values(), *hints.values()], effort, placer),
    ]
    expected = placer.world.horizon([*fleet.motions.values(), *guesses])
    for group in _meeting_groups(placer.world, guesses):
        solution = _solve(fleet, group, placer)
        if (
            placer.makespan
            and len(group) > 1
            and solution.drivable
            and solution.makespan > SURPRISE * expected
        ):
            # The seeds ran through each other where one should have waited, as in a corridor.
            seeds = _seeds(
                [motion.vehicle for motion in group], list(fleet.motions.values()), PATIENT, placer
            )
            second = _solve(fleet, seeds, placer, FIRM)
            if (
                second.drivable
                and len(second.motions) >= len(solution.motions)
                and second.makespan < solution.makespan
            ):
                solution = second
        if solution.drivable:
            fleet.accept(solution)
    return [vehicle for vehicle in waiting if vehicle.index not in fleet.motions]


def _seeds(
    vehicles: Sequence[Vehicle], others: list[Motion], effort: Effort, placer: Placer
) -> list[Motion]:
    """Each seed knows of those before it. An agent without a route is left out."""
    seeds: list[Motion] = []
    for vehicle in vehicles:
        if (seed := placer.router.route(vehicle, [*others, *seeds], effort)) is not None:
            seeds.append(seed)
    return seeds


def _solve(
    fleet: FleetState, group: list[Motion], placer: Placer, firmness: float = 1.0
) -> Solution:
    """Settled agents that the group runs into are better moved now than after a failure."""
    moving, met = [motion for motion in group if not motion.is_idle], []
    if not moving:
        return Solution([], False, set(), set())
    if fleet.motions:
        blockers = check_motions(placer.world, moving, list(fleet.motions.values())).blockers
        met = [
            it for it in sorted(blockers & fleet.motions.keys()) if not fleet.motions[it].is_idle
        ]
    giving_way, others = fleet.split(met[:MAX_GIVING_WAY])
    others += [motion for motion in group if motion.is_idle]
    return solve_group(
        placer.world,
        moving + giving_way,
        others,
        placer.budget,
        makespan=placer.makespan,
        firmness=firmness,
    )


def _meeting_groups(world: World, motions: list[Motion]) -> list[list[Motion]]:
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
