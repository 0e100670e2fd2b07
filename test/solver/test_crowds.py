"""Tight places, where the priorities fail and the search over joint configurations takes over."""

import math
import time
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from crowd_cases import DEAD_END, floor_plan, random_trips, rooms, swap_in_a_dead_end

import hj_multiagent_planner as hj
from hj_multiagent_planner.certificate import faults_among_traffic
from hj_multiagent_planner.problem.margins import Margins
from hj_multiagent_planner.solver import Traffic, parallel, plan_around, solve
from hj_multiagent_planner.solver.budget import Budget
from hj_multiagent_planner.solver.collision.collision_world import CollisionWorld
from hj_multiagent_planner.solver.coordination import coordinator
from hj_multiagent_planner.solver.coordination.crowd import CrowdImprover
from hj_multiagent_planner.solver.coordination.insertion import Inserter, Request
from hj_multiagent_planner.solver.coordination.mapf import improvement
from hj_multiagent_planner.solver.coordination.mapf.joint_search import JointSearch
from hj_multiagent_planner.solver.coordination.partial_plan import PartialPlan
from hj_multiagent_planner.solver.coordination.prioritized import PrioritizedPlanner


def facing_along(scenario):
    agents = [replace(agent, start=(*agent.start, math.pi / 2)) for agent in scenario.agents]
    return replace(scenario, agents=agents)


DEAD_ENDS = {
    "upright": swap_in_a_dead_end(),
    "small and forwards only": swap_in_a_dead_end(
        hj.Car(min_speed=0), yaw=2, scale=0.2, jitter=0.14
    ),
    "with momentum": swap_in_a_dead_end(hj.AccelCar(), yaw=0.4),
    "large": swap_in_a_dead_end(hj.DoubleIntegrator(), yaw=1, scale=3),
    "on no lattice": floor_plan(
        DEAD_END, [((1, 0.1), (1.1, 2.7)), ((0.9, 1.35), (1, 1.8))], yaw=0.7
    ),
    "steered": facing_along(swap_in_a_dead_end(hj.Ackermann(min_turning_radius=0.4), radius=0.3)),
}


def solved(scenario, **options):
    plan = hj.plan(scenario, **{"objective": "flowtime", "time_limit": 60} | options)
    assert plan.solved, plan.message
    assert hj.certify(scenario, plan, options.get("margin", 0.0)).ok
    return plan


@pytest.mark.parametrize("name", DEAD_ENDS)
def test_two_robots_swap_in_a_dead_end(name):
    solved(DEAD_ENDS[name])


def test_the_solver_shortens_what_the_roadmap_gives():
    # On the grid, the best that the two can do is seven moves each.
    assert solved(DEAD_ENDS["upright"]).flowtime < 13


@pytest.mark.slow
def test_a_crowd_in_turned_rooms_keeps_its_margin_and_is_the_same_on_any_cores(monkeypatch):
    floor = rooms(3)
    scenario = floor_plan(floor, random_trips(floor, 26), yaw=0.5, scale=0.8, jitter=0.05)
    plans = []
    for cores in (1, 3):
        for module in (parallel, improvement):
            monkeypatch.setattr(module, "core_count", lambda cores=cores: cores)
        plans.append(solved(scenario, margin=0.04))
    assert plans[0].agents == plans[1].agents


def test_the_joint_search_takes_over_from_a_solve_that_would_outlast_the_limit(monkeypatch):
    def endless(fleet, waiting, hints, inserter):
        while True:
            inserter.budget.check()
            time.sleep(0.005)

    monkeypatch.setattr(solve, "solve_coupled", endless)
    monkeypatch.setattr(coordinator, "LEAST_TRIAL", 0.05)
    monkeypatch.setattr(coordinator, "LATE_SHARE", 0.0)
    solved(DEAD_ENDS["upright"])


def test_a_failure_names_the_robots_that_block_each_other():
    plan = hj.plan(floor_plan(["...."], [((0, 0), (3, 0)), ((3, 0), (0, 0))]), time_limit=2)
    assert plan.status is hj.Status.TIMEOUT
    assert "a0" in plan.message and "a1" in plan.message and "obstacles" not in plan.message


def test_a_fleet_that_stands_on_its_goals_has_nothing_to_shorten():
    world = CollisionWorld(floor_plan(["..."], [((0, 0), (0, 0)), ((2, 0), (2, 0))]), 0.0)
    found = JointSearch(world, world.vehicles, True, Budget(60)).attempt(Random(0))
    assert CrowdImprover(world, found, True, Budget(60), lambda _: True).first().makespan == 0


def test_no_roadmap_is_built_whose_edges_would_each_pass_hundreds_of_endpoints():
    block = [(0.625 * (k % 30), 0.625 * (k // 30)) for k in range(900)]
    agents = [
        hj.Agent(f"a{k}", hj.Isotropic(), (x, y), (x + 500.3, y + 500.1), radius=0.25)
        for k, (x, y) in enumerate(block)
    ]
    world = CollisionWorld(hj.Scenario(agents), 0.0)
    search = JointSearch(world, world.vehicles, True, Budget(60))
    assert search.attempt(Random(0)) is None and len(search.cut_off) == len(agents)


def test_a_failure_stops_blaming_robots_once_they_are_placed():
    world = CollisionWorld(floor_plan(["...", "..."], [((0, 0), (2, 0)), ((0, 1), (2, 1))]), 0.0)
    planner = PrioritizedPlanner(Inserter(world, Budget(60), False), Random(0))
    planner.stuck, fleet = (0, {1}), PartialPlan()
    for vehicle, blamed in zip(world.vehicles, [(0, {1}), None], strict=True):
        planner.settle(fleet, [Request(vehicle)])
        assert planner.stuck == blamed


def test_a_robot_of_a_crowd_that_is_walled_off_is_named():
    floor = rooms(3)
    *trips, (_, goal) = random_trips(floor, 30)
    plan = hj.plan(floor_plan([*floor, "#" * 11, "." * 11], [*trips, ((0, 12), goal)]))
    assert plan.status is hj.Status.NO_PATH and "a29" in plan.message


def test_a_warm_start_of_a_large_fleet_leaves_far_robots_alone():
    agents = [
        hj.Agent(f"a{i}", hj.Car(), (5 * (i % 8), i // 8, 0), (5 * (i % 8) + 3, i // 8), radius=0.2)
        for i in range(48)
    ]
    first = solved(hj.Scenario(agents))
    agents[0] = replace(agents[0], goal=(3, 2.5))
    second = solved(hj.Scenario(agents, [hj.Circle((36.5, 5), 0.2)]), warm_start=first)
    changed = {
        new.name for old, new in zip(first.agents, second.agents, strict=True) if old is not new
    }
    assert {"a0", "a47"} <= changed and len(changed) < 8
    agents[20] = replace(agents[20], goal=(23, 2.5))
    circles = [hj.Circle((36.5, 5), 0.2), hj.Circle(agents[20].goal, 0.2)]
    with pytest.raises(hj.BlockedEndpoint, match=r"a20.*obstacle 1"):
        hj.plan(hj.Scenario(agents, circles), warm_start=second)


@pytest.mark.parametrize("model", [hj.Car(0.5), hj.AccelCar(0.5), hj.Ackermann(0.5, None, 0.4)])
def test_two_robots_swap_in_a_dead_end_among_traffic(model):
    scenario = facing_along(swap_in_a_dead_end(model, radius=0.25))
    other = hj.Agent("other", hj.Isotropic(), (0, 0), (0, 0), radius=0.25)
    # It crosses the mouth of the dead end, and parks in one of the places to pull into.
    traffic = [Traffic(other, np.array([0.0, 4.0, 10.0]), np.array([[3.0, 4], [3, 4], [0, 4]]))]
    margins, headways = Margins(0.2, 0.1), {"a0": 1.0, "a1": 1.0}
    plan = plan_around(scenario, traffic, margins, headways=headways, time_limit=30)
    assert isinstance(plan, hj.Plan), plan
    assert faults_among_traffic(scenario, plan, traffic, margins) == []


def walker(name, times, points):
    agent = hj.Agent(name, hj.Isotropic(), (0, 0), (0, 0), radius=0.25)
    return Traffic(agent, np.array(times, float), np.array(points, float))


def test_robots_that_are_too_long_to_turn_pass_by_the_alcove_that_is_free():
    floor, trips = ["##.###.##", "........."], [((4, 1), (5, 1)), ((5, 1), (4, 1))]
    scenario = floor_plan(floor, trips, hj.Car(0.5), box=hj.Footprint(0.7, 0.45))
    traffic, margins = [walker("parked", [0], [(6, -0.1)])], Margins(0.2, 0.133)
    plan = plan_around(scenario, traffic, margins, time_limit=30)
    assert isinstance(plan, hj.Plan), plan
    assert faults_among_traffic(scenario, plan, traffic, margins) == []


def test_a_swap_waits_for_the_traffic_in_its_way_and_for_no_other():
    scenario = swap_in_a_dead_end(hj.Isotropic(0.5), radius=0.25)
    traffic = [
        walker("leaving", [0, 20, 30], [(1, 4), (1, 4), (3, 4)]),
        walker("far", [0, 400], [(9, 9), (9, 29)]),
    ]
    plan = plan_around(scenario, traffic, Margins(0.2, 0.1), time_limit=30)
    assert isinstance(plan, hj.Plan), plan
    assert 25 < plan.makespan < 38
