"""Checking only what has changed, in batches and by periods, finds what a plain check finds."""

import itertools

import numpy as np
import pytest
from certificate_cases import CAR

from hj_multiagent_planner.certificate import Certifier, certify
from hj_multiagent_planner.models import Isotropic
from hj_multiagent_planner.problem import Agent, Circle, Plan, Scenario, Status, Trajectory


def through(name, points, speed=1.0):
    points = np.array(points, float)
    steps = np.diff(points, axis=0)
    durations = np.linalg.norm(steps, axis=1) / speed
    return Trajectory(name, np.r_[0, durations.cumsum()], points, steps / durations[:, None])


def agent_on(path):
    return Agent(path.name, Isotropic(), path.states[0], path.states[-1], radius=0.2)


def pairs(certificate):
    return {frozenset((fault.agent, fault.other)) for fault in certificate.faults}


def test_a_crowd_has_the_faults_of_its_pairs():
    rng = np.random.default_rng(0)
    walks = [
        rng.uniform(0, 14, 2) + rng.normal(size=(rng.integers(2, 40), 2)).cumsum(0)
        for _ in range(48)
    ]
    paths = [through(f"a{index}", walk) for index, walk in enumerate(walks)]
    found = certify(Scenario([agent_on(it) for it in paths]), Plan(Status.UNCERTIFIED, paths))
    singly = [
        certify(Scenario([agent_on(it) for it in two]), Plan(Status.UNCERTIFIED, two))
        for two in itertools.combinations(paths, 2)
    ]
    assert pairs(found) == set().union(*map(pairs, singly)) and len(found.faults) > 20
    assert found.min_clearance == pytest.approx(min(it.min_clearance for it in singly), abs=1e-4)


def test_a_changed_path_is_checked_against_those_that_passed():
    lanes = {k: through(f"a{k}", [(0, k), (4, k)]) for k in range(3)}
    certifier = Certifier(Scenario([agent_on(it) for it in lanes.values()]), 0.0)
    assert certifier.judge(lanes).ok
    swerving = lanes | {2: through("a2", [(0, 2), (1, 1.5), (3.9, 1.1), (4, 2)])}
    for _ in range(2):  # a fault is not forgotten by asking again
        assert pairs(certifier.judge(swerving)) == {frozenset(("a1", "a2"))}
    assert (
        certifier.judge(lanes | {2: through("a2", [(0, 2), (4, 2)], 2.0)}).faults[0].kind == "limit"
    )
    assert certifier.judge(lanes).ok


def test_a_longer_plan_exposes_a_parked_agent_to_a_moving_obstacle():
    lanes = {k: through(f"a{k}", [(0, 5 * k), (4, 5 * k)]) for k in range(2)}
    cart = Circle((4, -6), 0.2, velocity=(0, 1))
    certifier = Certifier(Scenario([agent_on(it) for it in lanes.values()], [cart]), 0.0)
    assert certifier.judge(lanes).ok
    (fault,) = certifier.judge(lanes | {1: through("a1", [(0, 5), (4, 5)], 0.5)}).faults
    assert (fault.agent, fault.obstacle) == ("a0", 0)


def test_the_check_can_end_a_call():
    def stop():
        raise TimeoutError

    step = Trajectory("a", [0, 1], [[0, 0, 0], [1, 0, 0]], [[1, 0]])
    with pytest.raises(TimeoutError):
        Certifier(Scenario([Agent("a", CAR, (0, 0), (1, 0), radius=0.1)]), 0.0, stop).judge(
            {0: step}
        )
