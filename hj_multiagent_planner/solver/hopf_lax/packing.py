"""A group of motions as the kernels' arrays."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...problem import Array, wrap_angle
from ..collision.collision_world import CollisionWorld
from ..collision.primitives import Scene
from ..timed_path import TimedPath
from .state_update import Workspace
from .variables import CONTACT, COUPLING, MEMBER, RATE, RESIDUAL, Couplings, Group, System

_in_order = itemgetter(*MEMBER.names or ())

PAD = 0.007  # of a full-speed step: the clearance that absorbs the remaining overlap and the drift
MAX_COUPLINGS = 400  # beyond this many, a contact is treated as if the other agent stood still


class Packed(NamedTuple):
    scene: Scene
    group: Group
    unknowns: Array
    work: Workspace


class _Part(NamedTuple):
    """One member's share of the group's arrays."""

    unknowns: Array
    stiffness: Array
    costates: Array
    rates: Array
    parameters: Array


def _nodes(motion: TimedPath, steps: int) -> Array:
    """Evenly timed states from the exact start to the exact goal, with the guess's winding."""
    agent, yaw = motion.vehicle.agent, motion.vehicle.yaw
    nodes, goal = motion.resampled(steps), agent.goal_state.copy()
    if yaw >= 0:
        nodes[:, yaw] += math.tau * round((agent.start_state[yaw] - nodes[0, yaw]) / math.tau)
        last = nodes[-1, yaw]
        goal[yaw] = last if math.isnan(goal[yaw]) else last + wrap_angle(goal[yaw] - last)
    nodes[0], nodes[-1] = agent.start_state, goal
    return nodes


def _steps(motion: TimedPath, fineness: float) -> int:
    """A solved motion keeps its steps, and so its costates, while they are about right."""
    wanted, held = motion.vehicle.steps_for(motion.duration, fineness), len(motion.times) - 1
    return held if motion.costates is not None and 0.8 < held / wanted < 1.3 else wanted


def pack(
    world: CollisionWorld,
    motions: Sequence[TimedPath],
    others: Sequence[TimedPath],
    weight: float,
    fineness: float,
) -> Packed:
    """The scene's last tracks are the members' on the clock, and then their routes."""
    counts = [_steps(motion, fineness) for motion in motions]
    tick, horizon = world.tick / fineness, world.horizon([*motions, *others])
    capacity = 20 + math.ceil(2.5 * max(motion.duration for motion in motions) / tick)
    spare = [(motion.vehicle.index, capacity, place) for place, motion in enumerate(motions)]
    spare += [
        (body, steps + 1, place) for (body, _, place), steps in zip(spare, counts, strict=True)
    ]
    scene = world.scene(others, tick, horizon, spare)
    first_route = len(scene.traffic.tracks) - len(motions)
    scene.traffic.tracks["count"][first_route:] = [steps + 1 for steps in counts]

    parts = [_part(motion, steps) for motion, steps in zip(motions, counts, strict=True)]
    members, offsets = [], [0] * len(_Part._fields)
    for place, (motion, steps, part) in enumerate(zip(motions, counts, parts, strict=True)):
        member = _member(motion, steps, float(part.unknowns[-1]), fineness)
        (
            member["first"],
            _,
            member["first_costate"],
            member["first_rate"],
            member["first_parameter"],
        ) = offsets
        member.update(
            route=first_route + place, track=first_route - len(motions) + place, capacity=capacity
        )
        # In a group, what crosses the goal can itself be moved.
        member.update(weight=weight, pull=weight, earliest=motion.earliest * (len(motions) == 1))
        members.append(_in_order(member))
        offsets = [offset + len(array) for offset, array in zip(offsets, part, strict=True)]
    whole = _Part(*map(np.concatenate, zip(*parts, strict=True)))
    group = Group(
        np.array(members, dtype=MEMBER),
        whole.rates.view(RATE)[:, 0],
        whole.parameters,
        whole.stiffness,
        whole.costates,
        np.empty(len(whole.costates), dtype=RESIDUAL),
    )
    return Packed(scene, group, whole.unknowns, _workspace(motions, counts, len(whole.unknowns)))


def _part(motion: TimedPath, steps: int) -> _Part:
    tables, nodes = motion.vehicle.tables, _nodes(motion, steps)
    unknowns, stiffness = np.empty(nodes.size + 1), np.zeros(nodes.size + 1)
    unknowns[:-1], unknowns[-1] = nodes.ravel(), max(motion.duration, motion.vehicle.dt) / steps
    stiffness[:-1].reshape(nodes.shape)[:] = tables.stiffness
    costates = motion.costates
    if costates is None or len(costates) != steps * len(tables.rates):
        costates = np.zeros(steps * len(tables.rates))
    return _Part(unknowns, stiffness, costates, tables.rates, tables.parameters)


def _member(motion: TimedPath, steps: int, dt: float, fineness: float) -> dict[str, float]:
    """The fields of `MEMBER` that do not depend on the rest of the group."""
    vehicle, model, tables = motion.vehicle, motion.vehicle.model, motion.vehicle.tables
    stride = vehicle.speed * dt
    return {
        "nominal_dt": dt,
        "speed": vehicle.speed,
        "pad": PAD * max(vehicle.speed * vehicle.dt, vehicle.size) / fineness,
        "largest_move": 2 * max(vehicle.size, stride),
        "size": model.state_size,
        "steps": steps,
        "rows": len(tables.rates),
        "controls": model.control_size,
        "space": model.space,
        "yaw": vehicle.yaw,
        "free_yaw": math.isnan(vehicle.goal[3]),
        "parameters": len(tables.parameters),
        "map_samples": min(32, math.ceil(3 * stride / vehicle.size)),
        **tables.code._asdict(),
    }


def _workspace(motions: Sequence[TimedPath], counts: Sequence[int], unknowns: int) -> Workspace:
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
