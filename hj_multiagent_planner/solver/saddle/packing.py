"""A group of motions as the kernels' arrays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...problem import Array, wrap_angle
from ..layout import Scene
from ..motion import Motion
from ..world import World
from .descent import Workspace
from .layout import CONTACT, COUPLING, MEMBER, RATE, RESIDUAL, Couplings, Group, System

PAD = 0.006  # of a full-speed step: the clearance that absorbs the penalty's give and the drift
MAX_COUPLINGS = 400  # beyond this many, a contact is treated as if the other agent stood still


class Packed(NamedTuple):
    scene: Scene
    group: Group
    unknowns: Array
    work: Workspace


def _nodes(motion: Motion, steps: int) -> Array:
    """Evenly timed states from the exact start to the exact goal, with the seed's winding."""
    agent, yaw = motion.vehicle.agent, motion.vehicle.yaw
    nodes, goal = motion.resampled(steps), agent.goal_state.copy()
    if yaw >= 0:
        nodes[:, yaw] += math.tau * round((agent.start_state[yaw] - nodes[0, yaw]) / math.tau)
        last = nodes[-1, yaw]
        goal[yaw] = last if math.isnan(goal[yaw]) else last + wrap_angle(goal[yaw] - last)
    nodes[0], nodes[-1] = agent.start_state, goal
    return nodes


def _steps(motion: Motion, fineness: float) -> int:
    """A solved motion keeps its steps, and so its costates, while they are about right."""
    wanted, held = motion.vehicle.steps_for(motion.duration, fineness), len(motion.times) - 1
    return held if motion.costates is not None and 0.8 < held / wanted < 1.3 else wanted


def pack(
    world: World,
    motions: Sequence[Motion],
    others: Sequence[Motion],
    weight: float,
    fineness: float,
) -> Packed:
    tick, horizon = world.tick / fineness, world.horizon([*motions, *others])
    counts = [_steps(motion, fineness) for motion in motions]
    capacity = 20 + math.ceil(2.5 * max(motion.duration for motion in motions) / tick)
    spare = [(motion.vehicle.index, capacity, place) for place, motion in enumerate(motions)]
    spare += [
        (body, steps + 1, place) for (body, _, place), steps in zip(spare, counts, strict=True)
    ]
    scene = world.scene(others, tick, horizon, spare)
    first_route = len(scene.traffic.tracks) - len(motions)
    scene.traffic.tracks["count"][first_route:] = [steps + 1 for steps in counts]

    members, unknowns, stiffness, costates = [], [], [], []
    first = first_costate = first_rate = first_parameter = 0
    for place, (motion, steps) in enumerate(zip(motions, counts, strict=True)):
        vehicle, model, tables = motion.vehicle, motion.vehicle.model, motion.vehicle.tables
        dt = max(motion.duration, vehicle.dt) / steps
        stride, rows = vehicle.speed * dt, len(tables.rates)
        free_yaw = vehicle.yaw >= 0 and math.isnan(vehicle.goal[3])
        members.append(
            (
                dt,
                vehicle.speed,
                weight,
                weight,
                PAD * vehicle.speed * vehicle.dt / fineness,
                2 * max(vehicle.size, stride),
                motion.earliest if len(motions) == 1 else 0.0,
            )
            + (
                first,
                model.state_size,
                steps,
                rows,
                model.control_size,
                model.space,
                vehicle.yaw,
                free_yaw,
            )
            + (first_costate, first_rate, first_parameter, len(tables.parameters))
            + (first_route + place, first_route - len(motions) + place, capacity)
            + (min(32, math.ceil(3 * stride / vehicle.size)), *tables.code)
        )
        unknowns += [_nodes(motion, steps).ravel(), (dt,)]
        stiffness += [np.tile(tables.stiffness, steps + 1), (0.0,)]
        kept = motion.costates is not None and len(motion.costates) == steps * rows
        costates.append(motion.costates if kept else np.zeros(steps * rows))
        first += (steps + 1) * model.state_size + 1
        first_costate += steps * rows
        first_rate += rows
        first_parameter += len(tables.parameters)

    all_tables = [motion.vehicle.tables for motion in motions]
    group = Group(
        np.array(members, dtype=MEMBER),
        np.concatenate([tables.rates for tables in all_tables]).view(RATE)[:, 0],
        np.concatenate([tables.parameters for tables in all_tables]),
        np.concatenate(stiffness),
        np.concatenate(costates),
        np.empty(first_costate, dtype=RESIDUAL),
    )
    return Packed(scene, group, np.concatenate(unknowns), _workspace(motions, counts, first))


def _workspace(motions: Sequence[Motion], counts: Sequence[int], unknowns: int) -> Workspace:
    sizes = [motion.vehicle.model.state_size for motion in motions]
    rows = max(len(motion.vehicle.tables.rates) for motion in motions)
    longest = max((steps + 1) * size + 1 for steps, size in zip(counts, sizes, strict=True))
    jacobian = np.empty((rows + 2, max(rows, 2 * max(sizes) + 1)))
    system = System(
        np.empty((unknowns, 2 * max(sizes))),
        np.empty(unknowns),
        np.empty(unknowns),
        np.empty(unknowns),
        jacobian,
    )
    most = min(MAX_COUPLINGS, 60 + 20 * len(motions)) + len(motions)
    couplings = Couplings(
        np.empty(2 * most, dtype=COUPLING),
        np.empty((2 * most, longest)),
        np.empty((most, most)),
        np.empty(most),
    )
    contacts = np.empty(500 + 12 * sum(counts), dtype=CONTACT)
    return Workspace(
        system, couplings, contacts, np.empty(unknowns), np.empty((6, max(counts) + 1))
    )
