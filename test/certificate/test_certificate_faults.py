"""Each kind of fault is seeded into a sound plan, and must be found, placed and measured."""

import math
from dataclasses import replace

import numpy as np
import pytest
from certificate_cases import VAN, case, trip
from pytest import approx

from hj_multiagent_planner.certificate import FaultKind, certify
from hj_multiagent_planner.models import (
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import (
    Bounds,
    Circle,
    InvalidInput,
    Plan,
    SlowZone,
    Status,
    Trajectory,
)

AHEAD = [(1.0, (1, 0)), (1.0, (1, 0))]


def only_fault(scenario, plan, kind, margin=0.0):
    certificate = certify(scenario, plan, margin)
    assert not certificate.ok
    (fault,) = certificate.faults
    assert fault.kind is kind
    assert fault.agent in str(fault)
    return fault


def altered(plan, **fields):
    return replace(plan, agents=(replace(plan.agents[0], **fields), *plan.agents[1:]))


@pytest.mark.parametrize(
    ("model", "steps"),
    [
        (Isotropic(), [(1, (0.6, 0.8))]),
        (Isotropic(dimensions=3), [(1, (0, 0.6, -0.8))]),
        (Car(), [(9, (1, 2)), (1, (-1, -2))]),
        (Ackermann(), [(2, (1, 2)), (3, (-1, -2))]),
        (AccelCar(), [(1, (1, 2)), (2, (-1, -2))]),
        (DoubleIntegrator(), [(1, (1, -1)), (2, (-1, 1))]),
        (Quadcopter(), [(2, (1, 1, -1, 1)), (2, (-1, -1, 1, 0.3))]),
    ],
)
def test_every_model_may_drive_at_its_limits(model, steps):
    certificate = certify(*case(trip("a", (0, 0), steps, model)))
    assert certificate.ok
    assert certificate.min_clearance == math.inf


def test_a_plan_without_steps_is_sound_where_the_agent_is_at_its_goal():
    certificate = certify(*case(trip("a", (0, 0), []), obstacles=[Circle((1, 0), 0.5)]))
    assert certificate.ok
    assert certificate.min_clearance == approx(0.3)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"name": "b"}, "has b where the scenario has a"),
        ({"times": [0.5, 1, 2]}, "begin at 0.5"),
        ({"states": np.zeros((3, 2))}, "states of a must have 3 numbers"),
        ({"controls": np.zeros((2, 3))}, "controls of a must have 2 numbers"),
        ({"controls": [[1, 1e9], [1, 0]]}, "too violent"),
        ({"controls": [[1e308, 0], [1e308, 0]]}, "too violent"),
    ],
)
def test_a_malformed_plan_is_refused(fields, words):
    scenario, plan = case(trip("a", (0, 0), AHEAD))
    assert words in only_fault(scenario, altered(plan, **fields), FaultKind.FORM).message


def test_missing_and_surplus_agents_are_named():
    one, alone = case(trip("a", (0, 0), AHEAD))
    two, both = case(trip("a", (0, 0), AHEAD), trip("b", (0, 1), AHEAD))
    assert only_fault(two, alone, FaultKind.FORM).agent == "b"
    assert only_fault(one, both, FaultKind.FORM).agent == "b"
    assert only_fault(one, Plan(Status.TIMEOUT), FaultKind.FORM).agent == "a"


@pytest.mark.parametrize("step", [0, 1, 2])
def test_a_listed_state_off_the_driven_path_is_found(step):
    scenario, plan = case(trip("a", (0, 0), AHEAD))
    states = plan.agents[0].states.copy()
    states[step, 1] += 0.005
    fault = only_fault(scenario, altered(plan, states=states), FaultKind.DRIFT)
    assert (fault.time, fault.amount) == approx((step, 0.005))


def test_listed_states_cannot_hide_a_collision():
    scenario, plan = case(trip("a", (0, 0), AHEAD), obstacles=[Circle((1, 0), 0.1)])
    detour = altered(plan, states=[[0, 0, 0], [1, 5, 0], [2, 0, 0]])
    kinds = [fault.kind for fault in certify(scenario, detour).faults]
    assert kinds == [FaultKind.DRIFT, FaultKind.OBSTACLE]


def test_whole_turns_within_one_step_are_not_taken_for_a_straight_line():
    scenario, plan = case(trip("a", (0, 0), [(4 * math.pi, (1, 0))]))
    kinds = {fault.kind for fault in certify(scenario, altered(plan, controls=[[1, 2]])).faults}
    assert kinds == {FaultKind.DRIFT, FaultKind.GOAL}


@pytest.mark.parametrize(
    ("goal", "miss"),
    [((2, 0), 0), ((2, 0, 2 * math.tau), 0), ((2.01, 0, 0), 0.01), ((2, 0, -0.3), 0.3)],
)
def test_goals_are_met_with_yaw_as_an_angle_or_free(goal, miss):
    agent, trajectory = trip("a", (0, 0), AHEAD)
    faults = certify(*case((replace(agent, goal=goal), trajectory))).faults
    assert [(f.kind, f.amount) for f in faults] == [(FaultKind.GOAL, approx(miss))] * (miss > 0)


@pytest.mark.parametrize(
    ("model", "steps", "name", "excess"),
    [
        (Car(), [(1, (1.0005, 0))], "speed", 0.0005),
        (Car(min_speed=0), [(1, (-0.1, 0))], "speed", 0.1),
        (Car(), [(1, (0, 0)), (1, (0, -2.5))], "turn rate", 0.5),
        (Isotropic(), [(1, (0.9, 1.2))], "speed", 0.5),
        (Ackermann(), [(1, (1, 2.1))], "curvature", 0.1),
        (AccelCar(), [(1.2, (1, 0)), (1.2, (-1, 0))], "speed", 0.2),
        (DoubleIntegrator(), [(0.1, (1.1, -1.3))], "acceleration", 0.3),
        (Quadcopter(), [(1, (1.1, 0, 0, 0))], "thrust", 0.1),
    ],
)
def test_a_passed_limit_is_named_and_measured(model, steps, name, excess):
    fault = only_fault(*case(trip("a", (0, 0), steps, model)), FaultKind.LIMIT)
    assert f"its {name} limit" in fault.message
    assert fault.amount == approx(excess)


def test_tilt_is_checked_between_the_listed_states():
    swing = [(0.5, (0, 0, 1, 0)), (1, (0, 0, -1, 0))]  # pitch 0.125 at both ends, 0.25 at 1 s
    assert certify(*case(trip("a", (0, 0), swing, Quadcopter(max_tilt=0.25)))).ok
    fault = only_fault(*case(trip("a", (0, 0), swing, Quadcopter(max_tilt=0.249))), FaultKind.LIMIT)
    assert fault.amount == approx(0.001, abs=5e-5)
    assert fault.time == approx(1, abs=0.01)


def test_speed_is_checked_between_the_listed_states():
    spinning = (0, 0, 0, 0, 0, 0, 0, 0, 0, 0, math.tau, 0)  # the velocity runs round a circle
    model = Quadcopter(gravity=0, max_speed=0.3)
    fault = only_fault(*case(trip("a", spinning, [(1, (1, 0, 0, 0))], model)), FaultKind.LIMIT)
    assert fault.amount == approx(1 / math.pi - 0.3, abs=1e-4)


def test_a_slow_zone_counts_between_the_listed_states():
    model = Isotropic(slow_zones=(SlowZone((2, 0.1), 0.2, 0.5),))
    assert certify(*case(trip("a", (0, 0), [(8, (0.5, 0))], model))).ok
    assert certify(*case(trip("a", (0, 1), [(4, (1, 0))], model))).ok
    fault = only_fault(*case(trip("a", (0, 0), [(4, (1, 0))], model)), FaultKind.LIMIT)
    assert (fault.time, fault.amount) == approx((2, 0.5))


def test_bounds_are_checked_between_the_listed_states():
    loop = trip("a", (0, 0), [(math.tau, (1, 1))], box=VAN)
    assert certify(*case(loop, bounds=Bounds((-1, 0, 5), (1, 2, 6)))).ok
    fault = only_fault(*case(loop, bounds=Bounds((-1, 0), (1, 1.999))), FaultKind.BOUNDS)
    assert fault.amount == approx(0.001, abs=5e-5)
    assert fault.time == approx(math.pi, abs=0.02)


def test_the_floor_binds_what_flies():
    falling = trip("a", (0, 0, 1), [(2, (0, 0, 0, 0))], Quadcopter())
    fault = only_fault(*case(falling, bounds=Bounds((-1, -1, 0.9), (1, 1, 2))), FaultKind.BOUNDS)
    assert (fault.time, fault.amount) == approx((2, 0.1))


def test_every_pair_in_conflict_is_reported_once():
    there_and_back = [(2, (1, 0)), (2, (-1, 0))]
    angles = dict(zip("abc", (0, 2, 4), strict=True))
    trips = [trip(k, (-math.cos(a), -math.sin(a), a), there_and_back) for k, a in angles.items()]
    faults = certify(*case(*trips, obstacles=[Circle((9, 9), 1), Circle((0, 0), 0.1)])).faults
    pairs = [(fault.agent, fault.other or fault.obstacle) for fault in faults]
    assert len(pairs) == 6
    assert set(pairs) == {("a", "b"), ("a", "c"), ("b", "c"), ("a", 1), ("b", 1), ("c", 1)}


def test_an_agent_that_has_arrived_is_still_in_the_way():
    early = trip("early", (3, -0.7, math.pi / 2), [(1, (1, 0))])
    fault = only_fault(*case(trip("late", (0, 0), [(5, (1, 0))]), early), FaultKind.COLLISION)
    assert fault.other == "early"
    assert fault.amount == approx(0.1, abs=1e-4)
    assert fault.time == approx(3, abs=0.01)


def test_a_margin_must_be_kept():
    scenario, plan = case(trip("a", (0, 0), AHEAD), obstacles=[Circle((1, 0.35), 0.1, name="post")])
    assert certify(scenario, plan, 0.05).ok
    fault = only_fault(scenario, plan, FaultKind.OBSTACLE, margin=0.06)
    assert fault.amount == approx(0.01, abs=1e-4)
    assert "obstacle post" in fault.message


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(("passing", "ok"), [(0.021, True), (0.019, False)])
def test_endpoints_within_the_margin_need_half_their_gap(backwards, passing, ok):
    aside = 0.4 + passing
    beside = trip("b", (math.sqrt(0.44**2 - aside**2), aside), [])  # 0.04 from the origin
    driver = trip("a", (2, 0), [(2, (-1, 0))]) if backwards else trip("a", (0, 0), AHEAD)
    assert certify(*case(driver, beside), margin=0.1).ok is ok


@pytest.mark.parametrize("margin", [-0.1, math.nan, math.inf])
def test_a_meaningless_margin_is_refused(margin):
    with pytest.raises(InvalidInput, match="margin"):
        certify(*case(trip("a", (0, 0), AHEAD)), margin)


def test_a_vanishing_step_changes_nothing():
    scenario, _ = case(trip("a", (5e5, 5e6), AHEAD), obstacles=[Circle((5e5 + 1, 5e6 + 1), 0.5)])
    states = np.array([[0, 0, 0], [0, 0, 0], [2, 0, 0]]) + np.array([5e5, 5e6, 0])
    trajectory = Trajectory("a", [0, 1e-300, 2], states, [[1, 2], [1, 0]])
    certificate = certify(scenario, Plan(Status.SOLVED, [trajectory]))
    assert certificate.ok
    assert certificate.min_clearance == approx(0.3, abs=1e-4)
