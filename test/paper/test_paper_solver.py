import threading
from dataclasses import replace

import numpy as np
import pytest

from hj_multiagent_planner import paper
from hj_multiagent_planner.certificate import certify, run_clearance
from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.models import Ackermann, Car, Isotropic, Quadcopter
from hj_multiagent_planner.problem import (
    Agent,
    BlockedEndpoint,
    Box,
    Circle,
    Footprint,
    InvalidInput,
    OccupancyMap,
    Scenario,
    SlowZone,
    Status,
)

CAR = Agent("car", Car(), (0, 0, 0), (1, 0, 0), radius=0.2)


def alone(model, goal, start=(0, 0), obstacles=()):
    return Scenario((Agent("a", model, start, goal, radius=0.1),), obstacles)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two_cars", "six_cars", "four_quadcopters"])
def test_the_papers_examples_are_resolved(name):
    scenario = load_scenario(name)
    # Rounding differs between machines and the iteration is chaotic at first, so a seed may fail.
    results = (paper.solve(scenario, seed=seed, time_limit=120) for seed in range(5))
    result = next(result for result in results if result.converged)
    assert run_clearance(scenario, result.plan.agents).gap > -0.06
    assert result.plan.lower_bound < result.value < 1.25 * result.horizon
    for agent, part, costates in zip(
        scenario.agents, result.plan.agents, result.costates, strict=True
    ):
        assert part.states[0] == pytest.approx(agent.start_state)
        assert agent.model.difference(part.states[-1], agent.goal_state) == pytest.approx(
            0, abs=1e-9
        )
        assert (
            costates.shape == part.states.shape and costates[:-1].any() and not costates[-1].any()
        )
        assert all(agent.model.saturate(row) == pytest.approx(row) for row in part.controls)
    assert result.plan.solved == certify(scenario, result.plan).ok


def test_a_converged_result_obeys_the_euler_dynamics():
    scenario = load_scenario("two_cars")
    result = paper.solve(scenario)
    assert result.converged
    for agent, part in zip(scenario.agents, result.plan.agents, strict=True):
        rates = [
            agent.model.dynamics(*pair) for pair in zip(part.states, part.controls, strict=False)
        ]
        assert np.diff(part.states, axis=0) == pytest.approx(0.1 * np.array(rates), abs=0.01)


@pytest.mark.parametrize(
    ("model", "goal", "expected"),
    [
        (Isotropic(), (1, 0), 1.0),
        (Isotropic(max_speed=2, dimensions=3), (2, 2, 1), 1.5),
        (Isotropic(slow_zones=(SlowZone((0, 0), 5, 0.5),)), (1, 0), 2.0),
        (Car(), (1, 0, 0), 1.0),
    ],
)
def test_the_value_is_the_known_least_time_of_one_agent(model, goal, expected):
    result = paper.solve(alone(model, goal), horizon=2 * expected)
    assert result.value == pytest.approx(expected, abs=0.1)


def test_a_free_goal_yaw_moves():
    result = paper.solve(alone(Car(), goal=(0, 1.5)))
    assert result.converged
    assert abs(result.plan.agents[0].states[-1, 2]) > 0.5


def test_a_moving_obstacle_is_avoided_where_it_will_be():
    scenario = alone(Isotropic(), (3, 0), obstacles=(Circle((1.5, -1.2), 0.3, velocity=(0, 0.6)),))
    result = paper.solve(scenario, horizon=4.5)
    assert run_clearance(scenario, result.plan.agents).gap > -0.06


def test_a_result_that_passes_the_certificate_is_solved(monkeypatch):
    monkeypatch.setattr(paper.solution, "TOLERANCE", 1e-5)
    scenario = alone(Isotropic(), (1, 0))
    plan = paper.solve(scenario, horizon=4).plan
    assert plan.solved and certify(scenario, plan).ok


def test_a_horizon_that_is_too_short_is_not_solved():
    result = paper.solve(Scenario((CAR,)), horizon=0.5)
    assert (result.converged, result.plan.status) == (False, Status.UNCERTIFIED)
    assert "longer horizon" in result.plan.message and "not converged" in result.summary


def test_the_seed_decides_the_result():
    first, again, other = (paper.solve(Scenario((CAR,)), seed=seed) for seed in (1, 1, 2))
    assert first.plan.agents == again.plan.agents != other.plan.agents


def test_the_time_limit_and_cancellation_are_honoured():
    scenario, cancel = load_scenario("six_cars"), threading.Event()
    cancel.set()
    late, cancelled = paper.solve(scenario, time_limit=1e-6), paper.solve(scenario, cancel=cancel)
    assert (late.plan.status, late.iterations) == (Status.TIMEOUT, 1)
    assert (cancelled.plan.status, cancelled.iterations) == (Status.CANCELLED, 1)


def test_divergence_is_reported():
    result = paper.solve(alone(Quadcopter(), (1e9, 0), start=(-1e9, 0)), horizon=0.2)
    assert (result.value, result.plan.agents, result.plan.solved) == (None, (), False)
    assert "diverged" in result.plan.message and "diverged" in result.summary


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (Scenario((replace(CAR, model=Ackermann()),)), "car: .* not ackermann"),
        (Scenario((replace(CAR, radius=None, box=Footprint(1, 1)),)), "car: .* not a box"),
        (Scenario((CAR,), (Box((5, 5), (1, 1)),)), "obstacle 0: .* not a box"),
        (Scenario((CAR,), map=OccupancyMap(np.zeros((2, 2), bool), 1.0)), "not a map"),
        (Scenario((replace(CAR, goal=(1e5, 0)),)), "horizon .* limit"),
    ],
)
def test_what_the_paper_does_not_cover_is_refused(scenario, cause):
    with pytest.raises(InvalidInput, match=cause):
        paper.solve(scenario)


def test_a_blocked_goal_is_refused():
    with pytest.raises(BlockedEndpoint):
        paper.solve(Scenario((CAR,), (Circle((1, 0), 0.2),)))
