import numpy as np
import pytest

from hj_multiagent_planner.models import (
    AccelAckermann,
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import InvalidInput, SlowZone

ZONES = (SlowZone((0.2, 0.1), 0.2, 0.3, ramp=2.0), SlowZone((-1, 0, 0.5), 0.3, 0.5, ramp=1.5))
VEHICLES = [
    Isotropic(),
    Isotropic(dimensions=3, slow_zones=ZONES),
    Car(max_speed=0.8, min_speed=-0.2),
    Ackermann(),
    AccelCar(),
    AccelAckermann(),
    DoubleIntegrator(),
    Quadcopter(),
    Quadcopter(9.81, 2.0, 16.0, 20.0, max_tilt=0.6, max_speed=3.0),
]
each_vehicle = pytest.mark.parametrize("model", VEHICLES, ids=lambda model: model.name)


def rows_of(model, before, after, dt):
    rows = np.zeros(len(model.step_rates(1.0)))
    model.kernels.step_rows(before, after, dt, model.parameters, rows)
    return rows


@each_vehicle
def test_jacobian_matches_finite_differences(model):
    random, size = np.random.default_rng(0), model.state_size

    def rows(step):
        return rows_of(model, step[:size], step[size:-1], step[-1])

    for spread in (0.1, 0.5, 1.0):
        before = random.normal(size=size)
        step = np.r_[before, before + spread * random.normal(size=size), 0.3]
        expected = [
            (rows(step + nudge) - rows(step - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(len(step))
        ]
        jacobian = np.zeros((len(rows(step)), len(step)))
        model.kernels.step_jacobian(step[:size], step[size:-1], 0.3, model.parameters, jacobian)
        np.testing.assert_allclose(jacobian, np.transpose(expected), atol=1e-6)


@each_vehicle
def test_a_driven_step_satisfies_its_rows_and_gives_back_its_control(model):
    random, dt = np.random.default_rng(1), 0.05
    low, high, _ = np.transpose(model.step_rates(1.0))
    for _ in range(10):
        before = random.uniform(-0.3, 0.3, model.state_size)
        control = model.derated(0.25).saturate(10 * random.normal(size=model.control_size))
        after = model.advance(before, control, dt)
        rows = rows_of(model, before, after, dt)
        assert (low * dt - 1e-6 <= rows).all() and (rows <= high * dt + 1e-6).all()
        found = np.zeros(model.control_size)
        model.kernels.step_control(before, after, dt, model.parameters, found)
        np.testing.assert_allclose(found, control, atol=1e-4)


@each_vehicle
def test_time_bound_never_exceeds_a_driven_time(model):
    random = np.random.default_rng(2)
    for _ in range(20):
        state = start = random.uniform(-0.2, 0.2, model.state_size)
        for _ in range(2):
            state = model.advance(
                state, model.saturate(20 * random.normal(size=model.control_size)), 0.08
            )
        assert 0 <= model.time_bound(start, state) <= 0.16 + 1e-6


def test_ackermann_rows_forbid_turning_on_the_spot():
    rows = rows_of(Ackermann(), np.zeros(3), np.array([0, 0, 0.1]), 1.0)
    assert rows.max() == pytest.approx(0.1)


def test_slow_zone_scales_saturation():
    model = Isotropic(max_speed=2, slow_zones=[SlowZone((0, 0), 1, 0.25)])
    np.testing.assert_allclose(model.saturate([3, 4], np.zeros(2)), [0.3, 0.4])
    np.testing.assert_allclose(model.saturate([3, 4], np.array([5.0, 0])), [1.2, 1.6])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Car(max_speed=0), "max_speed must be positive"),
        (lambda: Car(min_speed=2), "min_speed must be below"),
        (lambda: Ackermann(min_turning_radius=float("nan")), "must be finite"),
        (lambda: AccelAckermann(max_curvature_rate=0), "max_curvature_rate must be positive"),
        (lambda: Quadcopter(gravity=9.81), "too weak to hover"),
        (lambda: Isotropic(dimensions=4), "2 or 3 dimensions"),
    ],
)
def test_bad_limits_name_their_cause(build, cause):
    with pytest.raises(InvalidInput, match=cause):
        build()
