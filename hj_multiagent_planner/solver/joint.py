"""The quick way for a few agents: seed them all, then solve together those that meet."""

from collections.abc import Mapping, Sequence

import numpy as np

from .fleet_state import FleetState
from .motion import Motion
from .placement import Placer
from .saddle.rounds import check_motions, solve_group
from .seeds.router import Effort
from .vehicle import Vehicle
from .world import World

# Seeds that may brush past each other lead to better optima, but a crowd needs more room.
PRICE_PER_AGENT = 0.4
MAX_GIVING_WAY = 6
MEETING = 1.5  # times the distance at which two bodies can touch


def settle_jointly(
    fleet: FleetState,
    waiting: Sequence[Vehicle],
    hints: Mapping[int, Motion],
    placer: Placer,
    makespan: bool,
) -> list[Vehicle]:
    """Give motions to `waiting`, round those of `fleet`. Returns the agents left without."""
    world, guesses = placer.world, dict(hints)
    effort = Effort(conflict_price=PRICE_PER_AGENT * max(5, len(world.vehicles)))
    for vehicle in waiting:
        if vehicle.index not in guesses:
            seed = placer.router.route(
                vehicle, [*fleet.motions.values(), *guesses.values()], effort
            )
            if seed is not None:
                guesses[vehicle.index] = seed
    for group in _meeting_groups(world, list(guesses.values())):
        if moving := [motion for motion in group if not motion.is_idle]:
            # Settled agents that the guesses run into are better moved now than after a failure.
            met = (
                sorted(
                    check_motions(world, moving, list(fleet.motions.values())).blockers
                    & fleet.motions.keys()
                )
                if fleet.motions
                else []
            )
            giving_way, others = fleet.split(
                [index for index in met if not fleet.motions[index].is_idle][:MAX_GIVING_WAY]
            )
            moving, others = (
                moving + giving_way,
                others + [motion for motion in group if motion.is_idle],
            )
            solution = solve_group(world, moving, others, placer.budget, makespan=makespan)
            if solution.drivable:
                fleet.accept(solution)
    return [vehicle for vehicle in waiting if vehicle.index not in fleet.motions]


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
