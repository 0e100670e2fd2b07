"""The outer iteration: raise the penalty, round by round, until the motions can be driven."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..layout import AGENT
from ..motion import Motion
from ..seeds.router import STATS
from ..vehicle import RESERVE
from ..world import World
from .descent import run_round
from .layout import PROGRESS, Schedule
from .packing import Packed, pack

T = dict(
    first=20.0,
    warm=40.0,
    growth=5.0,
    cmul=0.5,
    cmax=300.0,
    smoothing=0.2,
    effort=0.02,
    tol=1.5e-3,
    steps=30,
    steps2=10,
    texp=0.25,
    damp0=0.4,
    dmin=0.1,
    spare=0.3,
    cfrac=0.1,
    giveup=1000,
    kappa=0.7,
    verbose=0,
)
MAX_PENALTY = 1e8
MAX_DRIFT = 1e-3
ACCURACY = 0.6 * RESERVE


class Solution(NamedTuple):
    """`touching` are the pairs of agents that press on each other; `blockers` is a part of them."""

    motions: list[Motion]
    drivable: bool
    touching: set[tuple[int, int]]
    blockers: set[int]


def _schedule(
    motions: Sequence[Motion],
    others: Sequence[Motion],
    makespan: bool,
    penalty: float,
    fineness: float,
) -> Schedule:
    longest = max(max(motion.duration, motion.vehicle.dt) for motion in motions)
    easing = min(1.0, T["first"] / penalty)
    return Schedule(
        penalty=penalty,
        contact_penalty=min(T["cmul"] * penalty, max(T["cmax"], T["cfrac"] * penalty), 2e4)
        * fineness,
        smoothing=T["smoothing"] * easing ** T.get("sexp", 0.5),
        effort=T["effort"],
        deadline_weight=float(len(motions)) if makespan else 0.0,
        deadline_stiffness=T["kappa"] * len(motions) * min(penalty, 200.0) / longest,
        deadline_floor=max((motion.duration for motion in others), default=0.0)
        if makespan
        else 0.0,
        tolerance=T["tol"]
        * min(longest, T.get("span", 60) * motions[0].vehicle.dt)
        * len(motions)
        * easing ** T.get("texp", 0.5)
        / fineness**2,
        max_steps=int(
            T["steps"] + longest / motions[0].vehicle.dt / 10 if penalty < 400 else T["steps2"]
        ),
        least_damping=T["dmin"],
        most_damping=T.get("dmax", 2.0) if penalty < 400 else 1e3,
        accuracy=ACCURACY,
    )


def solve_group(
    world: World,
    motions: Sequence[Motion],
    others: Sequence[Motion],
    budget: Budget,
    *,
    makespan: bool = False,
    fineness: float = 1.0,
    firmness: float = 1.0,
) -> Solution:
    """Optimise `motions` together, round `others`, which stay as they are."""
    fineness = max(fineness, *(motion.fineness for motion in motions))
    makespan = makespan and len(motions) > 1
    packed = pack(world, motions, others, T["spare"] if makespan else 1.0, fineness)
    states = np.zeros(1, dtype=PROGRESS)
    progress = states[0]
    progress["damping"] = T["damp0"]
    pad = float(packed.group.members["pad"].min())
    penalty = T["warm"] if all(motion.controls is not None for motion in motions) else T["first"]
    penalty *= firmness

    solved, earlier = [], math.inf
    while penalty < MAX_PENALTY:
        budget.check()
        schedule = _schedule(motions, others, makespan, penalty, fineness)
        run_round(packed.scene, packed.group, packed.unknowns, schedule, packed.work, states)
        residual, excess = float(progress["residual"]), float(progress["excess"])
        if T["verbose"]:
            print(
                f"   rho {penalty:8.0f} steps {progress['steps']:4d} evals {progress['evaluations']:4d} res {residual:.1e} excess {excess:.1e} damp {progress['damping']:.2f} contacts {progress['contacts']} merit {progress['merit']:.4f}",
                [
                    round(
                        float(
                            m["steps"] * packed.unknowns[m["first"] + (m["steps"] + 1) * m["size"]]
                        ),
                        3,
                    )
                    for m in packed.group.members
                ][:6],
            )
        if (
            residual < ACCURACY
            and excess <= 0
            and (solved := _unpack(packed, motions, fineness, pad))
        ):
            break
        # What a higher penalty does not shrink is a conflict that no small change resolves.
        error = residual / 0.01 + excess / pad
        if not error < max(3.0 if penalty < 1e4 else 0.5, 0.6 * earlier) and penalty > T["giveup"]:
            break
        penalty, earlier = penalty * T["growth"], error
    STATS["solves"] += 1
    STATS["failed"] += not solved
    STATS["steps"] += int(progress["steps"]) * len(motions)
    STATS["evals"] += int(progress["evaluations"]) * len(motions)
    if T["verbose"]:
        print("group", [m.vehicle.index for m in motions], "ok" if solved else "FAILED")
    touching, blockers = _contacts(packed, int(progress["contacts"]))
    return Solution(
        solved or _unpack(packed, motions, fineness, None), bool(solved), touching, blockers
    )


def check_motions(world: World, motions: Sequence[Motion], others: Sequence[Motion]) -> Solution:
    """What `motions` run into as they stand."""
    packed = pack(world, motions, others, 1.0, max(motion.fineness for motion in motions))
    states = np.zeros(1, dtype=PROGRESS)
    schedule = _schedule(motions, others, False, 1.0, 1.0)._replace(max_steps=0, accuracy=0.0)
    run_round(packed.scene, packed.group, packed.unknowns, schedule, packed.work, states)
    contacts = _contacts(packed, int(states[0]["contacts"]))
    return Solution(list(motions), bool(states[0]["excess"] <= 0), *contacts)


def _unpack(
    packed: Packed, motions: Sequence[Motion], fineness: float, pad: float | None
) -> list[Motion]:
    """With `pad`, the driven motions, or none if one strays too far. Without, the bare iterates."""
    found, (tracks, samples, *_) = [], packed.scene.traffic
    for motion, member in zip(motions, packed.group.members, strict=True):
        vehicle, first, steps = motion.vehicle, member["first"], member["steps"]
        last = first + (steps + 1) * member["size"]
        states, dt = (
            packed.unknowns[first:last].reshape(steps + 1, -1),
            float(packed.unknowns[last]),
        )
        controls = costates = None
        if pad is not None:
            states, controls, drift = vehicle.drive(states, dt)
            if not drift < min(MAX_DRIFT, pad / 2):
                return []
            costates = packed.group.costates[member["first_costate"] :][: steps * member["rows"]]
        sags = samples["sag"][tracks["first"][member["route"]] :][: steps + 1].copy()
        found.append(
            Motion(vehicle, np.arange(steps + 1) * dt, states, sags, controls, costates, fineness)
        )
    return found


def _contacts(packed: Packed, count: int) -> tuple[set[tuple[int, int]], set[int]]:
    tracks, contacts = packed.scene.traffic.tracks, packed.work.contacts[:count]
    kinds, bodies = tracks["kind"].tolist(), tracks["body"].tolist()
    touching, blockers = set(), set()
    for own, other, excess in zip(
        *(contacts[name].tolist() for name in ("own", "other", "excess")), strict=True
    ):
        if other >= 0 and kinds[other] == AGENT:
            touching.add((bodies[own], bodies[other]))
            if excess > 0:
                blockers |= {bodies[own], bodies[other]}
    return touching, blockers
