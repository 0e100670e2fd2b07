"""The outer iteration: the method of multipliers (Hestenes 1969; Rockafellar 1976).

    repeat:   (x, dt)  <-  argmin of the envelope at p      state_update.py
              p        <-  prox of dt·H, at that x          costate_prox.py
              penalty  <-  growth · penalty                 penalty_schedule.py

It ends when the controls, driven by Runge-Kutta, stay within `MAX_DRIFT` of x and nothing overlaps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..collision.collision_world import CollisionWorld
from ..collision.primitives import AGENT, FIXED, Record
from ..timed_path import TimedPath
from .packing import Packed, pack
from .penalty_schedule import (
    ACCURACY,
    FIRST_DAMPING,
    GRADUAL,
    SPARE_TIME_WEIGHT,
    Continuation,
    schedules,
)
from .state_update import run_round
from .variables import PROGRESS, Schedule

MAX_DRIFT = 2e-3  # between the solved states and the driven ones; it must also fit in the pad
# Below this residual, what drift remains comes from the length of the steps. Over a long trip a
# regulator corrects the drift, so a larger residual will do.
EXACT, EXACT_IF_LONG = 1e-5, 1e-4
LONG_TRIP = 200  # steps
FINEST = 8.0  # times the nominal number of steps
ESCAPE_DAMPING = 4.0  # any heavier, and a body cannot slide out of an overlap
NEAR_MISS = 4.0  # pads; a solve that stalls this near to success is repeated on finer steps
STALL_PENALTY = 1000.0  # above this penalty, an error that stops falling ends the solve


class GroupSolution(NamedTuple):
    """`touching` are the pairs of agents that press on each other; `blockers` overlap too much.

    `traffic` are the bodies of the fixed traffic that is overlapped too much.
    """

    motions: list[TimedPath]
    drivable: bool
    touching: set[tuple[int, int]]
    blockers: set[int]
    traffic: frozenset[int] = frozenset()

    @property
    def makespan(self) -> float:
        return max(motion.duration for motion in self.motions)


def solve_group(
    world: CollisionWorld,
    motions: Sequence[TimedPath],
    others: Sequence[TimedPath],
    budget: Budget,
    *,
    makespan: bool = False,
    fineness: float = 1.0,
    penalty_scale: float = 1.0,
    continuation: Continuation = GRADUAL,
) -> GroupSolution:
    """Optimise `motions` together, round `others`, which stay as they are."""
    fineness = max(fineness, *(motion.fineness for motion in motions))
    makespan = makespan and len(motions) > 1
    packed = pack(world, motions, others, SPARE_TIME_WEIGHT if makespan else 1.0, fineness)
    states = np.zeros(1, dtype=PROGRESS)
    progress, pad, earlier = states[0], min(it["pad"] for it in packed.members), math.inf
    progress["damping"] = FIRST_DAMPING
    for schedule in schedules(
        motions, others, makespan, fineness, penalty_scale, continuation, world.is_live
    ):
        budget.check()
        progress["damping"] = max(progress["damping"], continuation.damping * schedule.penalty)
        run_round(packed.scene, packed.group, packed.unknowns, schedule, packed.work, states)
        residual, excess = float(progress["residual"]), float(progress["excess"])
        if residual < ACCURACY and excess <= 0:
            if driven := _driven(packed, motions, fineness, residual):
                return GroupSolution(driven, True, *_contacts(packed, progress))
            is_long = any(it["steps"] > LONG_TRIP for it in packed.members)
            if residual < (EXACT_IF_LONG if is_long else EXACT) and fineness < FINEST:
                iterates = _iterates(packed, motions, fineness)
                return solve_group(
                    world, iterates, others, budget, makespan=makespan, fineness=1.5 * fineness
                )
        error = 100 * residual + excess / pad
        if _has_stalled(schedule, error, earlier):
            if error < NEAR_MISS and continuation is not GRADUAL:
                iterates = _iterates(packed, motions, fineness)
                return solve_group(
                    world, iterates, others, budget, makespan=makespan, penalty_scale=5.0
                )
            if error < NEAR_MISS and fineness == 1:
                return solve_group(
                    world,
                    motions,
                    others,
                    budget,
                    makespan=makespan,
                    fineness=2,
                    penalty_scale=penalty_scale,
                )
            break
        earlier = error
        if excess > 0:
            progress["damping"] = min(progress["damping"], ESCAPE_DAMPING)
    return GroupSolution(_iterates(packed, motions, fineness), False, *_contacts(packed, progress))


def _has_stalled(schedule: Schedule, error: float, earlier: float) -> bool:
    """The error has stopped falling as the penalty grows: the guess passes on the wrong side."""
    slight = 3.0 if schedule.penalty < 10 * STALL_PENALTY else 0.5
    # An error that first appears in this round comes from updated pads, so it gets another round.
    lasting = not earlier < slight and not error < max(slight, 0.6 * earlier)
    return schedule.penalty > STALL_PENALTY and lasting


def check_motions(
    world: CollisionWorld, motions: Sequence[TimedPath], others: Sequence[TimedPath]
) -> GroupSolution:
    """What `motions` run into as they stand."""
    packed = pack(world, motions, others, 1.0, max(motion.fineness for motion in motions))
    states = np.zeros(1, dtype=PROGRESS)
    schedule = next(schedules(motions, others, False, 1.0, 1.0))._replace(max_steps=0, accuracy=0.0)
    run_round(packed.scene, packed.group, packed.unknowns, schedule, packed.work, states)
    return GroupSolution(
        list(motions), bool(states[0]["excess"] <= 0), *_contacts(packed, states[0])
    )


def _iterates(packed: Packed, motions: Sequence[TimedPath], fineness: float) -> list[TimedPath]:
    found, traffic = [], packed.scene.traffic
    chord_errors, firsts = traffic.samples["chord_error"], traffic.tracks["first"].tolist()
    for motion, member in zip(motions, packed.members, strict=True):
        nodes, size = member["steps"] + 1, member["size"]
        last, sample = member["first"] + nodes * size, firsts[member["route"]]
        times = np.arange(float(nodes)) * packed.unknowns.item(last)
        states = packed.unknowns[member["first"] : last].reshape(nodes, size)
        errors = chord_errors[sample : sample + nodes].copy()
        found.append(
            TimedPath(
                motion.vehicle, times, states, errors, fineness=fineness, earliest=motion.earliest
            )
        )
    return found


def _driven(
    packed: Packed, motions: Sequence[TimedPath], fineness: float, residual: float
) -> list[TimedPath]:
    """The motions with their controls, or none if one strays too far when driven."""
    found = _iterates(packed, motions, fineness)
    for motion, member in zip(found, packed.members, strict=True):
        nodes, dt, most = motion.states, motion.times.item(1), min(MAX_DRIFT, 0.7 * member["pad"])
        motion.states, motion.controls, drift = motion.vehicle.drive(nodes, dt)
        if not drift < most and member["steps"] > LONG_TRIP and residual < EXACT_IF_LONG:
            motion.states, motion.controls, drift = motion.vehicle.drive(nodes, dt, regulated=True)
        if not drift < most:
            return []
        motion.costates = packed.group.costates[member["first_costate"] :][
            : member["steps"] * member["rows"]
        ]
        motion.earliest = 0.0  # the traffic may have changed by the next solve
    return found


def _contacts(
    packed: Packed, progress: Record
) -> tuple[set[tuple[int, int]], set[int], frozenset[int]]:
    tracks, contacts = packed.scene.traffic.tracks, packed.work.contacts[: progress["contacts"]]
    kinds, bodies = tracks["kind"].tolist(), tracks["body"].tolist()
    touching, blockers, traffic = set(), set(), set()
    for own, other, excess in zip(
        *(contacts[name].tolist() for name in ("own", "other", "excess")), strict=True
    ):
        if other >= 0 and kinds[other] == AGENT:
            touching.add((bodies[own], bodies[other]))
            if excess > 0:
                blockers |= {bodies[own], bodies[other]}
        elif other >= 0 and kinds[other] == FIXED and excess > 0:
            traffic.add(bodies[other])
    return touching, blockers, frozenset(traffic)
