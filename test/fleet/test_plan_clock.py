"""A robot's own clock: it never passes its limit, and never brakes harder than its ramp allows."""

import math

import numpy as np
import pytest
from fleet_cases import CASES
from hypothesis import given
from hypothesis import strategies as st

from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.tracking.controllers import controller_for
from hj_multiagent_planner.fleet.tracking.plan_clock import PacedReference

MODEL, TRAJECTORY = CASES["accel_car"]()
RAMP, STEP = 1.5, 0.01


def clock():
    return PacedReference(controller_for(MODEL, Settings()), TRAJECTORY, 0.0, RAMP)


@given(st.lists(st.tuples(st.integers(1, 150), st.floats(0, 0.5)), min_size=1, max_size=8))
def test_rising_limits_are_met_smoothly_and_never_passed(extensions):
    reference, until, readings = clock(), 0.8, [0.0]
    for steps, more in [*extensions, (400, 0.0)]:
        until = min(until + more, TRAJECTORY.duration - 0.01)
        reference.set_limit(until, STEP * (len(readings) - 1))
        readings += [reference.plan_time(STEP * (len(readings) + k)) for k in range(steps)]
        assert readings[-1] <= until + 1e-4
    rates = np.diff(readings) / STEP
    assert readings[-1] == pytest.approx(until, abs=1e-3)
    assert rates.min() > -1e-6 and rates.max() < 1 + 1e-6
    assert abs(np.diff(rates)).max() / STEP < 1.05 * math.pi / 2 / RAMP


def test_a_limit_that_is_taken_back_brakes_at_once_and_the_clock_can_go_on():
    reference = clock()
    reference.set_limit(math.inf, 0.0)
    reference.set_limit(0.0, 1.0)
    assert reference.plan_time(9.0) == pytest.approx(1.0 + RAMP / 2)
    assert reference.end_time == pytest.approx(1.0 + RAMP) and not reference.state(9.0)[3:].any()
    reference.set_limit(math.inf, 9.0)
    assert reference.plan_time(9.0 + RAMP + 1) == pytest.approx(2.0 + RAMP)


def test_a_trajectory_is_continued_only_with_room_to_stop():
    reference = clock()
    reference.set_limit(math.inf, 0.0)
    rest = TRAJECTORY.after(MODEL, 0.5)
    assert reference.continued(rest, RAMP, 0.5, 0.5 + RAMP / 2 - 0.01, 1.0) is None
    later = reference.continued(rest, RAMP, 0.5, 3.0, 1.0)
    assert later.state(1.7) == pytest.approx(reference.state(1.7), abs=1e-3)
