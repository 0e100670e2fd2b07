"""Curves against the dynamics, and stops against the vehicles' limits."""

from itertools import pairwise

import numpy as np
import pytest
from fleet_cases import CASES, Rig

from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.tracking.controllers.quadcopter_stop import STEPS, _Flight
from hj_multiagent_planner.fleet.tracking.linearization import (
    control_jacobian,
    rate_entries,
    state_jacobian,
)
from hj_multiagent_planner.fleet.tracking.lqr import lqr_gains
from hj_multiagent_planner.fleet.tracking.reference import pose_distance, pose_point, pose_points
from hj_multiagent_planner.models import AccelCar, Ackermann, DoubleIntegrator
from hj_multiagent_planner.problem import InvalidInput


@pytest.mark.parametrize("case", CASES)
def test_a_curve_is_where_the_controls_lead(case):
    rig = Rig(case)
    times = np.linspace(-0.5, rig.trajectory.duration + 0.5, 37)
    driven = np.array([rig.trajectory.state_at(rig.model, time) for time in times])
    assert abs(rig.curve.states(times) - driven)[:, : rig.model.space].max() < 2e-3
    assert np.allclose([rig.curve.state(time) for time in times], rig.curve.states(times))


@pytest.mark.parametrize("case", CASES)
def test_the_quick_forms_of_pose_points_agree_with_it(case):
    rig = Rig(case)
    agent, states = rig.agent, rig.trajectory.states
    points = pose_points(agent, states)
    assert np.allclose([pose_point(agent, state) for state in states], points)
    distances = [pose_distance(agent, states[0], state) for state in states]
    assert np.allclose(distances, np.linalg.norm(points - points[0], axis=1))


def test_the_mean_control_spans_steps():
    curve = Rig("isotropic").curve
    assert np.allclose(curve.control(1.5, 2.5), [0.6, 0.3])
    assert np.allclose(curve.control(3.5, 4.5), [0.225, 0.3])


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("share", [0.2, 0.5, 0.75])
def test_a_stop_keeps_within_the_limits_and_ends_at_rest(case, share):
    rig = Rig(case)
    begin = share * rig.trajectory.duration
    stop = rig.controller.stop(rig.curve, begin, rig.ramp)
    times = np.linspace(0, stop.duration, 41)
    assert np.allclose(stop.state(0.0), rig.curve.state(begin))
    assert not stop.state(stop.duration)[rig.controller.rates].round(9).any()
    state = stop.state(0.0)
    for early, late in pairwise(times):
        control = stop.control(early, late)
        assert np.allclose(rig.model.saturate(control), control, atol=0.02)
        state = rig.model.advance(state, control, late - early)
    assert np.allclose(state[:2], stop.state(stop.duration)[:2], atol=0.03)


def test_velocities_are_told_from_other_states():
    assert rate_entries(Ackermann()) == []
    assert rate_entries(AccelCar()) == [3, 4]
    assert rate_entries(DoubleIntegrator()) == [2, 3]


def test_the_quadcopters_jacobians_match_finite_differences():
    rig, random = Rig("indoor_quadcopter"), np.random.default_rng(0)
    state, control = random.normal(size=12), random.normal(size=4)
    by_states, by_controls = rig.controller._jacobians(state[None], control[None])
    assert np.allclose(by_states[0], state_jacobian(rig.model, state, control), atol=1e-4)
    assert np.allclose(by_controls[0], control_jacobian(rig.model, state, control), atol=1e-4)

    flight = _Flight(rig.model, 0.3 * state, lambda times: np.zeros((len(times), 3)), 1.5)
    unknowns = flight.hover + 8 * random.normal(size=3 * STEPS)
    values, jacobian = flight.residuals(unknowns)
    nudged = [flight.residuals(unknowns + nudge)[0] for nudge in 1e-6 * np.eye(3 * STEPS)]
    assert np.allclose(jacobian, (nudged - values).T / 1e-6, atol=1e-2)


def test_the_gain_at_rest_is_that_of_the_riccati_equation():
    # For x' = u with unit costs and a short step, the gain tends to 1.
    gains = lqr_gains(np.zeros((3, 1, 1)), np.ones((3, 1, 1)), np.ones(1), np.ones(1), 0.02)
    assert np.allclose(gains, 1.0, atol=0.02)


@pytest.mark.parametrize(
    "wrong", [{"margin": 0}, {"latency": -1}, {"derating": 1.5}, {"patience": float("nan")}]
)
def test_settings_name_what_is_wrong(wrong):
    with pytest.raises(InvalidInput, match=next(iter(wrong))):
        Settings(**wrong)
