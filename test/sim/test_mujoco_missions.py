"""The planner and the followers take MuJoCo's robots to their goals, on a simulated clock."""

import math
from dataclasses import replace

import pytest
from unhurried_solver import unhurried

from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.sim.mission import DEFAULT_SETTINGS, Conditions, run_mission

pytestmark = pytest.mark.needs("mujoco")

SOLVE_TIME = 0.1  # s; the same on every machine, so that a mission is repeatable


def fly(scenario, conditions):
    from hj_multiagent_planner.sim.mujoco_world import MujocoWorld

    world = MujocoWorld(scenario, 0.0)
    result = run_mission(
        scenario,
        conditions=replace(conditions, commands_per_tick=2),
        plants=lambda *_: world.robots,
        solve=lambda job: (job.run(unhurried), SOLVE_TIME),
        timeout=60,
    )
    return world, result


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "twist"),
    [
        ("six_cars_si", True),
        ("two_ackermann_si", True),
        ("four_quadcopters_si", False),
        ("four_quadcopters_si", True),
    ],
)
def test_all_arrive_through_a_discovery_without_contact(name, twist):
    scenario = load_scenario(name)
    world, result = fly(scenario, Conditions(twist=twist))
    error = max(result.tracking_errors.values())
    print(f"\n{name}, {twist=}: error {error:.3f} m, clearance {result.run.min_clearance:.3f} m")
    assert result.run.status == "arrived", result.run.message
    assert world.contacts == []
    assert result.run.min_clearance > 0
    assert result.run.replans >= 1
    assert any(event.kind == "discovery" for event in result.events)
    assert error < DEFAULT_SETTINGS.tracking_tolerance
    for agent in scenario.agents:
        space = agent.model.space
        position = world.body_state(agent.name).position[:space]
        assert math.dist(position, agent.goal[:space]) < DEFAULT_SETTINGS.goal_tolerance


@pytest.mark.slow
def test_cars_that_steer_at_a_limited_rate_park_within_two_centimetres_of_their_plans():
    world, result = fly(load_scenario("steering_rate"), Conditions(twist=True))
    assert (result.run.status, world.contacts) == ("arrived", [])
    assert max(result.tracking_errors.values()) < 0.02


def test_the_engine_catches_a_fleet_that_sees_too_late():
    world, _ = fly(load_scenario("two_ackermann_si"), Conditions(sensing_range=0.01))
    assert "obstacle 0" in {contact.other for contact in world.contacts}
