"""The stages of the joint search, each against an independent judge."""

import math
from random import Random

import numpy as np
import pytest
from crowd_cases import floor_plan, random_trips, rooms
from numba import njit

import hj_multiagent_planner as hj
from hj_multiagent_planner.solver.budget import Budget
from hj_multiagent_planner.solver.collision.collision_world import CollisionWorld
from hj_multiagent_planner.solver.coordination.mapf import joint_search
from hj_multiagent_planner.solver.coordination.mapf.conflicts import unsafe_departures
from hj_multiagent_planner.solver.coordination.mapf.pairs import pairs_within
from hj_multiagent_planner.solver.coordination.mapf.reservations import PASSAGE, LinearMotion


def test_near_pairs_are_those_of_a_full_table():
    points, others = np.random.default_rng(0).uniform(-9, 9, (2, 200, 2))
    table = np.linalg.norm(points[:, None] - others, axis=2) <= 1.3
    assert set(zip(*pairs_within(points, others, 1.3), strict=True)) == set(
        zip(*table.nonzero(), strict=True)
    )


def test_unsafe_departures_are_those_that_sampling_finds():
    rng, conflicts, call = np.random.default_rng(0), 0, njit(lambda *it: unsafe_departures(*it))
    for trial in range(150):
        own, other = (
            LinearMotion(*rng.uniform(-1, 1, 4), rng.uniform(0.2, 2)),
            np.zeros(1, PASSAGE)[0],
        )
        velocity = (rng.uniform(-1, 1, 2), (0, 0), own[2:4])[trial % 3]
        other["x"], other["y"], other["vx"], other["vy"] = *rng.uniform(-1, 1, 2), *velocity
        other["begin"], other["end"] = 3.0, rng.uniform(3.2, 5)
        mine, theirs = (
            np.linspace(0, own.duration, 200)[:, None],
            np.linspace(0, other["end"] - 3, 200),
        )
        x = own.x + own.vx * mine - other["x"] - other["vx"] * theirs
        y = own.y + own.vy * mine - other["y"] - other["vy"] * theirs
        departures = (3 + theirs - mine)[np.hypot(x, y) < 0.7]
        if departures.size > 50:
            conflicts += 1
            assert call(own, other, 0.7) == pytest.approx(
                (departures.min(), departures.max()), abs=0.05
            )
        elif np.hypot(x, y).min() > 0.72:
            assert call(own, other, 0.7) == (math.inf, -math.inf)
    assert conflicts > 30


@pytest.mark.parametrize("on_lattice", [True, False])
def test_every_plan_on_the_roadmap_is_drivable_and_they_get_shorter(on_lattice, monkeypatch):
    if not on_lattice:
        monkeypatch.setattr(joint_search, "lattice_vertices", lambda *_: None)
    floor, budget = rooms(3), Budget(60)
    plain = floor_plan(floor, random_trips(floor, 24), yaw=1.1, jitter=0.1)
    models = [hj.Isotropic(0.6), hj.Car(min_speed=-0.3), hj.AccelCar(), hj.DoubleIntegrator()]
    agents = [
        hj.Agent(
            it.name,
            models[i % 4],
            it.start,
            (*it.goal, 1.0)[: 2 + (i % 4 == 1)],
            0.2 + 0.05 * (i % 4),
        )
        for i, it in enumerate(plain.agents)
    ]
    world = CollisionWorld(hj.Scenario(agents, plain.obstacles), 0.02)
    found = joint_search.JointSearch(world, world.vehicles, False, budget).attempt(Random(0))
    flowtimes = []
    for _ in range(3):
        plan = hj.Plan("uncertified", [it.trajectory() for it in found.motions(budget).values()])
        assert hj.certify(world.scenario, plan, 0.02).faults == ()
        flowtimes.append(plan.flowtime)
        found.improver.run(100_000, budget)
    assert flowtimes[2] <= flowtimes[1] < 0.9 * flowtimes[0]


def test_tolls_send_oncoming_crowds_down_different_aisles(monkeypatch):
    floor = ["...#########...", "...............", "...#########...", "..............."]
    floor += ["...#########..."]
    cells = [(x, y) for x in range(3) for y in range(5)][:8]
    trips = [((x, y), (x + 12, y)) for x, y in cells]
    trips += [((14 - x, y), (2 - x, y)) for x, y in cells]
    world, flowtimes = CollisionWorld(floor_plan(floor, trips), 0.0), []
    for tolls in (joint_search.TOLLS, ()):
        monkeypatch.setattr(joint_search, "TOLLS", tolls)
        search = joint_search.JointSearch(world, world.vehicles, False, Budget(60))
        flowtimes.append(search.attempt(Random(0)).improver.arrivals.sum())
    assert flowtimes[0] < 0.85 * flowtimes[1]
