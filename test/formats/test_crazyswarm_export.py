"""The CSV is read back the way Crazyswarm2 reads it, and measured with plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from hj_multiagent_planner.certificate import certify
from hj_multiagent_planner.formats.crazyswarm import export_crazyswarm
from hj_multiagent_planner.models import Car, Isotropic, Quadcopter
from hj_multiagent_planner.problem import (
    Agent,
    Box,
    InvalidInput,
    Plan,
    PlannerError,
    Scenario,
    Status,
    Trajectory,
)

DRONE = Quadcopter(gravity=9.81, min_thrust=2, max_thrust=16, max_angular_accel=20)


def driven(name, model, start, controls, step, radius=0.2):
    """An agent whose goal is wherever these controls lead, and its trajectory."""
    states = [np.pad(np.array(start, float), (0, model.state_size - len(start)))]
    for control in controls:
        states.append(model.advance(states[-1], control, step))
    part = Trajectory(name, step * np.arange(len(states)), states, controls)
    return Agent(name, model, start, tuple(states[-1]), radius=radius), part


def mission(*pairs, obstacles=()):
    agents, parts = zip(*pairs, strict=True)
    return Scenario(agents, obstacles), Plan(Status.SOLVED, parts)


def flown(path, samples=50):
    """Times, and values by piece, derivative, axis and sample."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(33))
    local = np.linspace(0, rows[:, 0], samples).T
    values = [
        [[Polynomial(powers).deriv(k)(times) for powers in row[1:].reshape(4, 8)] for k in range(4)]
        for row, times in zip(rows, local, strict=True)
    ]
    return local + (rows[:, 0].cumsum() - rows[:, 0])[:, None], np.array(values)


SWOOP = driven(
    "swoop",
    DRONE,
    (0, 0, 1, 3.0),
    [[12, 1, 2, 1], [9, 1, -4, -2], [8, -1, 2, 1], [11, -1, 0, 0]],
    0.4,
)
IDLE = driven("idle", DRONE, (-2, 2, 1), [], 1.0)
CAR = driven("car", Car(), (5, 5), [[1, 0]], 1.0)


def test_the_files_follow_the_plan_smoothly(tmp_path):
    files = export_crazyswarm(*mission(SWOOP, IDLE, CAR), tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["idle.csv", "swoop.csv"]
    for path, (agent, part) in zip(files.paths, (SWOOP, IDLE), strict=True):
        header = path.read_text().splitlines()[0].split(",")
        assert (len(header), header[:3], header[-1]) == (33, ["duration", "x^0", "x^1"], "yaw^7")
        times, values = flown(path)
        assert 2 <= len(values) <= 31 and times[-1, -1] == pytest.approx(1.6)
        planned = agent.model.poses([[part.state_at(DRONE, t) for t in row] for row in times])
        assert values[:, 0].transpose(0, 2, 1) == pytest.approx(planned, abs=0.011)
        assert values[1:, :, :, 0] == pytest.approx(values[:-1, :, :, -1], abs=0.01)
        assert values[0, 1:, :, 0] == pytest.approx(0, abs=1e-6)
        assert values[-1, 0, :, -1] == pytest.approx(agent.goal_state[:4], abs=1e-4)
        assert values[-1, 1, :3, -1] == pytest.approx(agent.goal_state[6:9], abs=1e-3)


def test_more_pieces_are_used_where_the_plan_grazes_something(tmp_path):
    hop = driven("hop", DRONE, (0, 0, 1), [[9.81 + a, 0, 0, 0] for a in (6, -6, 0, -6, 6)], 0.5)
    ceiling = Box((0, 0, 3.2), (5, 5, 1))
    loose = export_crazyswarm(*mission(hop), tmp_path)
    tight = export_crazyswarm(*mission(hop, obstacles=[ceiling]), tmp_path)
    assert tight.pieces > loose.pieces
    assert flown(tight.paths[0], 500)[1][:, 0, 2].max() < 2.5004


def test_curves_that_would_collide_are_not_written(tmp_path):
    bounce = driven(
        "a", Isotropic(dimensions=3), (0, 0, 1), [[0, 0, 1], [0, 0, 0], [0, 0, -1]] * 4, 1.0
    )
    scenario, plan = mission(bounce, obstacles=[Box((0, 0, 2.7), (5, 5, 1))])
    assert certify(scenario, plan).ok
    with pytest.raises(PlannerError, match=r"a overlaps obstacle 0.*--margin"):
        export_crazyswarm(scenario, plan, tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_invalid_plan_and_a_ground_fleet_are_refused(tmp_path):
    with pytest.raises(PlannerError, match="not valid: swoop ends"):
        export_crazyswarm(*mission((replace(SWOOP[0], goal=(9, 9, 9)), SWOOP[1])), tmp_path)
    with pytest.raises(InvalidInput, match="no agent that flies"):
        export_crazyswarm(*mission(CAR), tmp_path)
