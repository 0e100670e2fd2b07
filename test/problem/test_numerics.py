import math

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from hj_multiagent_planner.problem.numerics import classical_step, hermite_cubic, midpoint_step


def growth(state, control, parameters, rate):
    rate[0] = state[0]


@pytest.mark.parametrize(("step", "order"), [(midpoint_step, 2), (classical_step, 4)])
def test_a_step_of_exponential_growth_is_its_taylor_polynomial(step, order):
    state = np.ones(1)
    step(growth, np.zeros(0), state, np.zeros(0), 0.5, np.empty((3, 1)))
    assert state[0] == pytest.approx(sum(0.5**k / math.factorial(k) for k in range(order + 1)))


def test_the_hermite_cubic_is_scipys():
    cube, square, _, _ = CubicHermiteSpline([0, 0.4], [1.0, 3.0], [-2.0, 5.0]).c.ravel()
    assert hermite_cubic(2.0, -2.0, 5.0, 0.4) == pytest.approx((square, cube))
