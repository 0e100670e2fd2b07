"""A group of motions as the kernels' arrays."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ...problem import Array, wrap_angle
from ..collision.collision_world import CollisionWorld
from ..collision.primitives import Scene
from ..timed_path import TimedPath
from .state_update import Workspace
from .variables import CONTACT, COUPLING, MEMBER, RATE, RESIDUAL, Couplings, Group, System

_in_order = itemgetter(*MEMBER.names or ())

PAD = 0.007  # of a full-speed step: the clearance that absorbs the remaining overlap and the drift
MAX_COUPLINGS = 400  # fewer in a small group; in a further contact, the other agent stands still


class Packed(NamedTuple):
    scene: Scene
    group: Group
    unknowns: Array
    work: Workspace
    members: list[dict[str, Any]]  # as in `group`, for Python, which reads records slowly


def _nodes(motion: TimedPath, steps: int) -> Array:
    """Evenly timed states from the exact start to the exact goal, with the guess's winding."""
    agent, yaw = motion.vehicle.agent, motion.vehicle.yaw
    nodes, start, goal = motion.resampled(steps), agent.start_state, agent.goal_state
    if yaw < 0:
        nodes[0], nodes[-1] = start, goal
        return nodes
    if turns := round((start.item(yaw) - nodes.item(0, yaw)) / math.tau):
        nodes[:, yaw] += math.tau * turns
    last, wanted = nodes.item(-1, yaw), goal.item(yaw)
    nodes[0], nodes[-1] = start, goal
    nodes[-1, yaw] = last if math.isnan(wanted) else last + wrap_angle(wanted - last)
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

    tables = [motion.vehicle.tables for motion in motions]
    size = sum(
        (steps + 1) * len(it.stiffness) + 1 for it, steps in zip(tables, counts, strict=True)
    )
    unknowns, stiffness = np.empty(size), np.zeros(size)
    costates = np.zeros(
        sum(steps * len(it.rates) for it, steps in zip(tables, counts, strict=True))
    )
    members, first, costate, rate, parameter = [], 0, 0, 0, 0
    for place, (motion, steps, own) in enumerate(zip(motions, counts, tables, strict=True)):
        nodes, dt = _nodes(motion, steps), max(motion.duration, motion.vehicle.dt) / steps
        last, rows = first + nodes.size, steps * len(own.rates)
        unknowns[first:last], unknowns[last] = nodes.ravel(), dt
        stiffness[first:last].reshape(nodes.shape)[:] = own.stiffness
        if motion.costates is not None and len(motion.costates) == rows:
            costates[costate : costate + rows] = motion.costates
        member = _member(motion, steps, dt, fineness)
        member.update(
            first=first, first_costate=costate, first_rate=rate, first_parameter=parameter
        )
        member.update(
            route=first_route + place, track=first_route - len(motions) + place, capacity=capacity
        )
        # In a group, what crosses the goal can itself be moved.
        member.update(weight=weight, pull=weight, earliest=motion.earliest * (len(motions) == 1))
        members.append(member)
        first, costate = last + 1, costate + rows
        rate, parameter = rate + len(own.rates), parameter + len(own.parameters)
    group = Group(
        np.array(list(map(_in_order, members)), dtype=MEMBER),
        np.concatenate([it.rates for it in tables]).view(RATE)[:, 0],
        np.concatenate([it.parameters for it in tables]),
        stiffness,
        costates,
        np.empty(len(costates), dtype=RESIDUAL),
    )
    return Packed(scene, group, unknowns, _workspace(motions, counts, size), members)


def _member(motion: TimedPath, steps: int, dt: float, fineness: float) -> dict[str, Any]:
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
