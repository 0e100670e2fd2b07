"""A few agents: guesses without a search, the choice of gear, and trips of unusual scale."""

import math

import numpy as np
import pytest

import hj_multiagent_planner as hj
from hj_multiagent_planner.problem.margins import Margins
from hj_multiagent_planner.solver import plan_around
from hj_multiagent_planner.solver.budget import Budget
from hj_multiagent_planner.solver.collision.collision_world import CollisionWorld
from hj_multiagent_planner.solver.coordination.insertion import LONG_WAITING
from hj_multiagent_planner.solver.interpolation import interpolate
from hj_multiagent_planner.solver.search.router import Router
from hj_multiagent_planner.solver.search.swerves import swerving_guesses


def car(name, start, goal, model=None, radius=0.2):
    return hj.Agent(name, model or hj.Car(), start, goal, radius=radius)


def guesses_for(agents, obstacles=(), bounds=None):
    world = CollisionWorld(hj.Scenario(agents, obstacles, bounds), 0.0)
    return swerving_guesses(world, world.vehicles, [1.05] * len(agents), True)


def reversed_share(trajectory):
    lengths = trajectory.controls[:, 0] * np.diff(trajectory.times)
    return -lengths[lengths < 0].sum() / np.abs(lengths).sum()


def turned(scenario, angle, scale):
    """The same problem in other units of length, and at another bearing."""
    turn = scale * complex(math.cos(angle), math.sin(angle))

    def moved(point):
        place = complex(*point[:2]) * turn
        return place.real, place.imag, *(yaw + angle for yaw in point[2:])

    model = hj.Car(max_speed=scale)
    agents = [
        car(it.name, moved(it.start), moved(it.goal), model, scale * it.radius)
        for it in scenario.agents
    ]
    circles = [hj.Circle(moved(it.center), scale * it.radius) for it in scenario.obstacles]
    return hj.Scenario(agents, circles)


def test_interpolation_agrees_with_numpy():
    rng = np.random.default_rng(0)
    times, rows, wanted = np.cumsum(rng.random(9)), rng.random((9, 3)), np.linspace(-1, 7, 40)
    expected = np.column_stack([np.interp(wanted, times, column) for column in rows.T])
    assert interpolate(wanted, times, rows) == pytest.approx(expected)


def test_a_guess_weaves_between_obstacles_and_shuns_a_gap_that_is_too_narrow():
    slalom = [hj.Circle((-1.5, 0.2), 0.3), hj.Circle((1.5, -0.2), 0.3)]
    (guess,) = guesses_for([car("a", (-3, 0, 0), (3, 0, 0))], slalom)
    assert np.interp([-1.5, 1.5], *guess.states.T[:2]) == pytest.approx([-0.3, 0.3], abs=0.12)
    gate = [hj.Circle((0, side * 0.4), 0.3) for side in (1, -1)]
    (guess,) = guesses_for([car("a", (-3, 0, 0), (3, 0, 0))], gate)
    assert abs(np.interp(0, *guess.states.T[:2])) > 0.8


def test_a_guess_stays_within_the_bounds():
    bounds = hj.Bounds((-4, -0.1), (4, 2))
    (guess,) = guesses_for([car("a", (-3, 0, 0), (3, 0, 0))], [hj.Circle((0, 0.1), 0.3)], bounds)
    assert np.interp(0, *guess.states.T[:2]) > 0.5


def test_walls_are_left_to_the_search():
    assert not guesses_for([car("a", (-3, 0, 0), (3, 0, 0))], [hj.Box((0, 2), (1, 1))])


@pytest.mark.parametrize(("angle", "scale"), [(0.0, 1.0), (2.0, 5.0), (-1.0, 0.3)])
@pytest.mark.parametrize(("name", "longest"), [("six_cars", 4.42), ("twelve_cars", 6.8)])
def test_rings_are_crossed_as_quickly_as_a_general_solver_does(name, longest, angle, scale):
    scenario = turned(hj.load_scenario(name), angle, scale)
    assert np.median([hj.plan(scenario, seed=seed).makespan for seed in range(5)]) < longest


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_routing_does_not_decide_who_waits_at_a_gap(seed):
    assert 5 < hj.plan(hj.load_scenario("two_cars"), margin=0.12, seed=seed).makespan < 5.7


def test_a_group_with_headways_shares_its_detours():
    scenario = hj.load_scenario("six_cars")
    headways = {agent.name: 0.6 for agent in scenario.agents}
    plan = plan_around(scenario, (), Margins(0.12, 0.08), headways=headways, time_limit=5)
    assert plan.makespan < 6  # 6.7 s, one after another


def test_two_robots_of_a_running_fleet_both_give_way_at_a_gap():
    scenario, margins = hj.load_scenario("two_cars"), Margins(0.12, 0.12)
    assert plan_around(scenario, (), margins, time_limit=5).makespan < 5.8  # 6.9 s if one waits


@pytest.mark.parametrize("model", [hj.Car(), hj.Ackermann(min_turning_radius=1)])
def test_a_car_with_time_to_spare_turns_round_and_the_last_to_arrive_reverses(model):
    agents = [car("spare", (0, 0, 0), (-12, 0), model), car("last", (0, 9, 0), (-30, 9, 0), model)]
    plan = hj.plan(hj.Scenario(agents))
    assert reversed_share(plan["spare"]) < 0.2
    assert reversed_share(plan["last"]) > 0.99
    assert plan.makespan < 30.1


@pytest.mark.parametrize("objective", ["makespan", "flowtime"])
def test_a_car_does_not_reverse_far_to_save_a_moment(objective):
    scenario = hj.Scenario([car("a", (0, 0, 1.8), (20, 0, 1.8))])
    assert reversed_share(hj.plan(scenario, objective=objective)["a"]) < 0.1


def test_a_car_with_time_to_spare_still_backs_up_a_short_way():
    agents = [car("near", (0, 0, 0), (-0.5, 0, 0)), car("far", (0, 9, 0), (30, 9, 0))]
    assert hj.plan(hj.Scenario(agents))["near"].duration < 0.6


def test_bodies_thinner_than_the_certificate_resolves_are_planned():
    agents = [
        car("a", (-1, 0, 0), (1, 0, 0), radius=1e-3),
        car("b", (1, 0, 3), (-1, 0), radius=1e-3),
    ]
    plan = hj.plan(hj.Scenario(agents, [hj.Circle((0.3, 0), 0.2)]), time_limit=10)
    assert plan.solved
    assert plan.makespan < 2.2


def test_a_fast_car_waits_for_one_that_crawls_off_its_goal():
    slow = car("slow", (-2, 0, 0), (2, 0, 0), hj.Car(max_speed=0.02))
    plan = hj.plan(hj.Scenario([slow, car("fast", (2, 0, 3), (-2, 0))]), time_limit=10)
    assert 200 < plan.makespan < 203


def test_the_search_that_waits_for_a_crawler_passes_a_narrow_door():
    walls = [hj.Box((0, side * 2.35), (0.2, 4)) for side in (-1, 1)]
    scenario = hj.Scenario([car("a", (-2, 0, 0), (2, 0))], walls, hj.Bounds((-3, -3), (3, 3)))
    world = CollisionWorld(scenario, 0.0)
    assert Router(world, Budget(math.inf)).route(world.vehicles[0], (), LONG_WAITING).duration < 5


@pytest.mark.slow
def test_a_long_flight_does_not_drift():
    model = hj.Quadcopter(9.81, 0.0, 20.0, 20.0, max_tilt=0.5, max_speed=10.0)
    agent = hj.Agent("a", model, (0, 0, 10), (0, 900, 15), radius=0.2)
    scenario = hj.Scenario([agent], [hj.Circle((0, 300), 1.0)])
    plan = hj.plan(scenario)
    assert plan.solved
    assert plan.makespan < 95


def test_a_flight_of_minutes_tilts_slowly_and_keeps_its_true_bound():
    model = hj.Quadcopter(9.81, 0.0, 20.0, 20.0, max_tilt=0.5, max_speed=10.0)
    plan = hj.plan(hj.Scenario([hj.Agent("a", model, (0, 0, 10), (3000, 0, 10), radius=0.2)]))
    assert np.abs(plan["a"].states[:, 9:]).max() < 0.5  # rad/s
    assert 300 < plan.lower_bound < plan.makespan < 1.03 * plan.lower_bound
