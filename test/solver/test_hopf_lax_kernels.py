"""The prox, the gradient and the Newton step, each against a plain numerical reference."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import hj_multiagent_planner as hj
from hj_multiagent_planner.jit import numba
from hj_multiagent_planner.solver.collision.collision_world import CollisionWorld
from hj_multiagent_planner.solver.hopf_lax.costate_prox import soft_threshold
from hj_multiagent_planner.solver.hopf_lax.packing import pack
from hj_multiagent_planner.solver.hopf_lax.penalty_schedule import schedules
from hj_multiagent_planner.solver.hopf_lax.state_update import _evaluate, run_round
from hj_multiagent_planner.solver.hopf_lax.variables import PROGRESS
from hj_multiagent_planner.solver.timed_path import TimedPath

CRATE = hj.Footprint(0.6, 0.3, 0.1)


@numba.njit
def merit(scene, group, unknowns, schedule, work, states):
    rows = work.system.jacobian[0]
    return _evaluate(scene, group, unknowns, schedule, rows, work.contacts, states[0])


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (0, 2), (-0.3, 0.8), (0, 0), (-50, 0)])
@pytest.mark.parametrize("row", [-2.0, -0.05, 0.02, 0.4, 3.0])
def test_soft_threshold_is_the_prox_of_the_hamiltonian(low, high, row):
    dt, penalty, old = 0.1, 7.0, 0.3

    def negative_lagrangian(costate):
        hamiltonian = max(low * costate, high * costate)
        return dt * hamiltonian - costate * row + (costate - old) ** 2 / (2 * penalty)

    best = minimize_scalar(negative_lagrangian, bounds=(-50, 50), options={"xatol": 1e-10})
    residual, _, energy = soft_threshold.py_func(row + old / penalty, low * dt, high * dt, 0.0)
    assert penalty * residual == pytest.approx(best.x, abs=1e-5)
    assert penalty * energy - old**2 / (2 * penalty) == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize("value", np.linspace(-1.4, 1.4, 12))
def test_rounded_threshold_has_consistent_derivatives(value):
    here, above, below = (soft_threshold.py_func(value + h, -1, 1, 0.3) for h in (0, 1e-6, -1e-6))
    assert (above[2] - below[2]) / 2e-6 == pytest.approx(here[0], abs=1e-6)
    assert (above[0] - below[0]) / 2e-6 == pytest.approx(here[1], abs=1e-5)


def walled_map():
    occupied = np.zeros((120, 120), dtype=bool)
    occupied[62:75, 50:70] = True
    return hj.OccupancyMap(occupied, 0.05, (-3.0, -3.1, 0.03))


def crossing(first, second, first_body, second_body, height=()):
    return [
        hj.Agent("a", first, (-2, 0.02, *height), (2, 0.1, *height), **first_body),
        hj.Agent("b", second, (0.1, -2), (-0.1, 1.7), **second_body),
    ]


BALL, BOX = {"radius": 0.25}, {"box": CRATE}
CASES = {
    "balls, movers and bounds": hj.Scenario(
        crossing(hj.Car(), hj.DoubleIntegrator(), BALL, BALL),
        [hj.Circle((-1, 0.3), 0.2), hj.Circle((1.2, -1), 0.2, velocity=(0, 0.3))],
        hj.Bounds((-3, -3), (3, 0.09 + 1.7)),
    ),
    "rectangles and polygons": hj.Scenario(
        crossing(hj.Ackermann(), hj.AccelCar(), BOX, BOX),
        [
            hj.Box((-1, 0.3), (0.4, 0.4), 0.5),
            hj.Polygon([(1, 0.15), (1.4, 0.9), (1, 0.6), (0.6, 0.9)]),
        ],
    ),
    "a flyer among solids": hj.Scenario(
        crossing(hj.Quadcopter(), hj.Isotropic(), BALL, BOX, height=(0.2,)),
        [hj.Box((-1, 0, -0.2), (0.5, 2, 0.5)), hj.Sphere((1, 0.2, 0.4), 0.2)],
    ),
    "a map": hj.Scenario(crossing(hj.Car(), hj.Car(), BOX, BALL), map=walled_map()),
}


def straight_and_shaken(vehicle, random):
    duration = random.uniform(3.9, 4.1)
    poses = np.linspace(vehicle.start, np.nan_to_num(vehicle.goal), 21)
    poses[:, 3] = np.arctan2(*(poses[-1, 1::-1] - poses[0, 1::-1]))
    states = vehicle.model.states_along(poses, duration / 20)
    return TimedPath.guess(
        vehicle, np.linspace(0, duration, 21), states + 0.01 * random.normal(size=states.shape)
    )


@pytest.mark.parametrize("name", CASES)
def test_gradient_matches_finite_differences(name):
    random, world = np.random.default_rng(3), CollisionWorld(CASES[name], 0.02)
    motions = [straight_and_shaken(vehicle, random) for vehicle in world.vehicles]
    scene, group, unknowns, work, _ = pack(world, motions, (), 0.3, 1.0)
    schedule = next(schedules(motions, (), True, 1.0, 1.0))._replace(max_steps=1, accuracy=0.0)
    costates = group.costates[:] = random.normal(size=len(group.costates))
    first, states = unknowns.copy(), np.zeros(1, dtype=PROGRESS)
    states["damping"] = 1.0
    run_round(scene, group, unknowns, schedule, work, states)
    group.costates[:] = costates

    def value(point):
        return merit(scene, group, point, schedule, work, states)

    before = value(first)
    assert states[0]["contacts"] >= 3
    assert value(unknowns) < before
    free = np.ones(len(first), dtype=bool)
    for member in group.members:
        last = member["first"] + member["steps"] * member["size"]
        free[member["first"] : member["first"] + member["size"]] = False
        free[last : last + member["size"]] = False
    expected = [
        (value(first + h) - value(first - h)) / 2e-7 for h in 1e-7 * np.eye(len(first))[free]
    ]
    np.testing.assert_allclose(work.system.gradient[free], expected, rtol=1e-4, atol=1e-3)
