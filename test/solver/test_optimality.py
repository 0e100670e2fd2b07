"""Makespans against cases whose optimum is known in closed form."""

import math

import pytest

import hj_multiagent_planner as hj
from hj_multiagent_planner.certificate import lower_bound


def round_a_disc(distance, radius):
    """From `distance` on one side of a disc's centre to the same on the other."""
    return 2 * math.sqrt(distance**2 - radius**2) + 2 * radius * math.asin(radius / distance)


def vertical_climb(height, up, down):
    return math.sqrt(2 * height * (up + down) / (up * down))


FORWARD_ONLY = hj.Ackermann(min_speed=0, min_turning_radius=1)
SI_QUADCOPTER = hj.Quadcopter(9.81, 2.0, 16.0, 20.0, max_tilt=0.6)
EVERYWHERE = hj.SlowZone((0, 0), 50, 0.5)
KNOWN = {
    "straight line": (hj.Car(max_speed=2), (0, 0, 0), (5, 0, 0), (), 2.5),
    "in reverse": (hj.Car(), (0, 0, 0), (-3, 0, 0), (), 3.0),
    "turn on the spot, the short way": (hj.Car(), (0, 0, 2.5), (0, 0, -2.5), (), math.pi - 2.5),
    "diagonal in space": (hj.Isotropic(dimensions=3), (0, 0, 0), (1, 2, 2), (), 3.0),
    "round a disc": (
        hj.Isotropic(),
        (-3, 0),
        (3, 0),
        (hj.Circle((0, 0), 1.0),),
        round_a_disc(3, 1.2),
    ),
    "in a slow zone": (hj.Isotropic(slow_zones=(EVERYWHERE,)), (0, 0), (2, 0), (), 4.0),
    "Dubins U-turn": (FORWARD_ONLY, (0, 0, 0), (0, 5, math.pi), (), math.pi + 3),
    "bang-bang": (hj.DoubleIntegrator(max_speed=9), (0, 0), (4, 1), (), 4.0),
    "bang-coast-bang": (hj.AccelCar(), (0, 0, 0), (5, 0, 0), (), 6.0),
    "climb": (SI_QUADCOPTER, (0, 0, 0), (0, 0, 3), (), vertical_climb(3, 16 - 9.81, 9.81 - 2)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_makespan_is_near_the_known_optimum(name):
    model, start, goal, obstacles, optimum = KNOWN[name]
    scenario = hj.Scenario([hj.Agent("a", model, start, goal, radius=0.2)], obstacles)
    plan = hj.plan(scenario)
    assert plan.solved
    assert 0.998 * optimum <= plan.makespan <= 1.02 * optimum
    assert plan.lower_bound <= lower_bound(scenario) <= optimum * (1 + 1e-9)


def test_a_three_point_turn_loses_at_most_a_step_for_each_cusp():
    van = hj.Agent(
        "van", hj.Ackermann(min_turning_radius=1), (0, 0, 0), (0, 0, math.pi), radius=0.2
    )
    (turn,) = hj.plan(hj.Scenario([van])).agents
    assert math.pi <= turn.duration <= math.pi + 2 * turn.times[1]


def test_a_slow_zone_is_driven_round():
    model = hj.Isotropic(slow_zones=(hj.SlowZone((0, 0), 0.8, 0.1, ramp=0.2),))
    plan = hj.plan(hj.Scenario([hj.Agent("a", model, (-3, 0), (3, 0), radius=0.2)]))
    assert round_a_disc(3, 0.8) < plan.makespan < 1.01 * round_a_disc(3, 1.0)


def test_a_head_on_swap_is_shared_evenly():
    ends = [((-2, 0), (2, 0)), ((2, 0), (-2, 0))]
    agents = [hj.Agent(f"a{i}", hj.Isotropic(), *pair, radius=0.5) for i, pair in enumerate(ends)]
    assert hj.plan(hj.Scenario(agents)).makespan == pytest.approx(round_a_disc(2, 0.5), rel=0.015)


def test_an_agent_with_time_to_spare_arrives_early_and_drives_straight():
    far = hj.Agent("far", hj.Car(), (-8, 0, 0), (8, 0, 0), radius=0.2)
    near = hj.Agent("near", hj.Car(), (0, -1, math.pi / 2), (0, 1, math.pi / 2), radius=0.2)
    early = hj.plan(hj.Scenario([far, near])).agents[1]
    assert early.duration == pytest.approx(2.0, rel=0.01)
    assert abs(early.states[:, 0]).max() < 1e-3
    assert (early.controls[:, 0] > 0).all()


@pytest.mark.parametrize("bystanders", [0, 12])
def test_the_objective_decides_who_goes_through_a_corridor_first(bystanders):
    walls = [hj.Box((0, side * 2.3), (2.0, 4)) for side in (1, -1)]
    agents = [
        hj.Agent("slow", hj.Isotropic(0.25), (-1.6, 0), (3, 0), radius=0.2),
        hj.Agent("quick", hj.Isotropic(), (2.2, 0.6), (-2.2, 0.8), radius=0.2),
        hj.Agent("quick_too", hj.Isotropic(), (2.2, -0.6), (-2.2, -0.8), radius=0.2),
    ]
    lanes = [0.5 * i for i in range(bystanders)]
    agents += [
        hj.Agent(f"b{i}", hj.Isotropic(), (6 + x, 0), (6 + x, 1), radius=0.2)
        for i, x in enumerate(lanes)
    ]
    scenario = hj.Scenario(agents, walls, hj.Bounds((-4, -2), (12, 2)))
    by_last, by_sum = (hj.plan(scenario, objective=name) for name in ("makespan", "flowtime"))
    assert by_sum.flowtime < by_last.flowtime
    assert by_last.makespan == pytest.approx(4.6 / 0.25, rel=0.02)
    assert by_last.makespan < by_sum.makespan
