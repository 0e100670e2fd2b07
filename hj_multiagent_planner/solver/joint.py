"""The quick way for a few agents: seed them all, then solve together those that meet."""

from collections.abc import Mapping, Sequence

import numpy as np

from .fleet_state import FleetState
from .motion import Motion
from .placement import Placer
from .saddle.rounds import T, solve_group
from .seeds.router import Effort
from .vehicle import Vehicle
from .world import World

MEETING = 1.5  # times the distance at which two bodies can touch


def settle_jointly(
    fleet: FleetState,
    waiting: Sequence[Vehicle],
    hints: Mapping[int, Motion],
    placer: Placer,
    makespan: bool,
) -> list[Vehicle]:
    """Give motions to `waiting`, and improve those of `fleet`. Returns the agents left without."""
    world, guesses = placer.world, {**fleet.motions, **hints}
    # Seeds that may brush past each other lead to better optima, but a crowd needs more room.
    effort = Effort(
        handedness=T.get("hand", 0.0),
        greed=T.get("greed", 1.3),
        stride=T.get("stride", 1.0),
        conflict_price=T["price"] * max(5, len(waiting) + len(fleet.motions)),
    )
    for vehicle in waiting:
        if vehicle.index not in guesses:
            seed = placer.router.route(vehicle, list(guesses.values()), effort)
            if seed is not None:
                guesses[vehicle.index] = seed
    for group in _meeting_groups(world, list(guesses.values())):
        moving = [motion for motion in group if not motion.is_idle]
        if moving:
            _, others = fleet.split(
                [motion.vehicle.index for motion in moving if motion.vehicle.index in fleet.motions]
            )
            others += [
                motion
                for motion in group
                if motion.is_idle and motion.vehicle.index not in fleet.motions
            ]
            solution = solve_group(world, moving, others, placer.budget, makespan=makespan)
            if solution.drivable:
                fleet.accept(solution)
    return [vehicle for vehicle in waiting if vehicle.index not in fleet.motions]


def _meeting_groups(world: World, motions: list[Motion]) -> list[list[Motion]]:
    """The motions, split where they never come near each other at the same time."""
    if not motions:
        return []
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
