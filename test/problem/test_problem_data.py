import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import shapely_arrays as shapely

import hj_multiagent_planner as hj
from hj_multiagent_planner.problem import Limit


def agent(name="a", start=(0, 0), goal=(1, 0), model=None, **body):
    return hj.Agent(name, model or hj.Car(), start, goal, **(body or {"radius": 0.2}))


def test_short_states_are_padded_and_a_missing_goal_yaw_is_free():
    quad = agent(model=hj.Quadcopter(), start=(1, 2, 3), goal=(4, 5, 6))
    assert quad.start_state.tolist() == [1, 2, 3] + [0] * 9
    assert np.isnan(quad.goal_state).tolist() == [i == 3 for i in range(12)]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: agent("1st car"), "not a ROS name"),
        (lambda: agent(start=(0, 0, 0, 0)), "a: start must have 2 or 3 numbers"),
        (lambda: agent(goal=(0, math.nan)), "a: goal must be finite"),
        (lambda: agent(radius=-1), "radius must be positive"),
        (lambda: agent(radius=1, box=hj.Footprint(1, 1)), "either radius or box"),
        (lambda: agent(model=hj.Quadcopter(), box=hj.Footprint(1, 1)), "for ground vehicles"),
        (lambda: agent(model=hj.AccelCar(), start=(0, 0, 0, 5)), "start has speed 5"),
        (lambda: hj.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "without crossing edges"),
        (lambda: hj.Box((0, 0), (1, 1, 1)), "center must have 3 numbers"),
        (lambda: hj.Bounds((1, 0), (0, 1)), "must not exceed"),
        (lambda: hj.Scenario([agent(), agent()]), "2 agents are named a"),
        (lambda: hj.Scenario([]), "agents must list 1 to"),
        (lambda: hj.Trajectory("a", [0, 0], [[0], [0]], [[0]]), "times must increase"),
        (lambda: hj.Trajectory("a", [0, 1], [[0], [0]], []), "one row fewer"),
    ],
)
def test_bad_values_name_their_cause(build, cause):
    with pytest.raises(hj.InvalidInput, match=cause):
        build()


def test_obstacles_drift():
    assert hj.Circle((0, 0), 1, velocity=(1, 2)).after(0.5).center == (0.5, 1.0)
    assert hj.Polygon([(0, 0), (1, 0), (0, 1)], velocity=(1, 0)).after(2).points[1] == (3, 0)


def test_what_remains_of_a_trajectory_starts_where_the_controls_lead():
    quarter = hj.Trajectory("a", [0, math.pi / 2], [[0, 0, 0], [1, 1, math.pi / 2]], [[1, 1]])
    rest = quarter.after(hj.Car(), 1.0)
    np.testing.assert_allclose(rest.states[0], [math.sin(1), 1 - math.cos(1), 1], atol=1e-6)
    assert rest.duration == pytest.approx(math.pi / 2 - 1)
    assert quarter.after(hj.Car(), 9.0).duration == 0


def test_the_distance_field_is_exact_at_cell_corners():
    occupied = np.random.default_rng(0).random((12, 15)) < 0.06
    field = hj.OccupancyMap(occupied, 0.5).distance_field
    cells = [shapely.box(c / 2, r / 2, (c + 1) / 2, (r + 1) / 2) for r, c in np.argwhere(occupied)]
    walls = shapely.union_all([*cells, shapely.box(0, 0, 7.5, 6).exterior])
    rows, columns = np.indices(field.shape)
    np.testing.assert_allclose(
        field.clip(0), shapely.distance(shapely.points(columns / 2, rows / 2), walls), atol=1e-6
    )


def test_every_public_name_resolves():
    assert all(getattr(hj, name) is not None for name in hj.__all__)


def test_importing_the_package_loads_no_compiler():
    code = "import sys, hj_multiagent_planner; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_limit_accepts_and_ignores_the_bend_of_the_first_release():
    plain = Limit("tilt", (4,), -1.0, 1.0)
    assert Limit("tilt", (4,), -1.0, 1.0, 2.0, (9,)) == plain
    assert Limit("tilt", (4,), -1.0, 1.0, bend=2.0, bend_rates=(9,)) == plain
    assert pickle.loads(pickle.dumps(plain))._replace(low=0.0).value(np.arange(5.0)) == 4
