"""The closed forms against plain formulas, a numerical minimiser and finite differences."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from hj_multiagent_planner.models import Car, Isotropic, Quadcopter
from hj_multiagent_planner.paper import indicators
from hj_multiagent_planner.paper.hamiltonians import HAMILTONIANS, Steps
from hj_multiagent_planner.paper.iteration import TIME_STEP, Saddle, descent_rate, goal_sharpness
from hj_multiagent_planner.problem import Agent, Circle, Scenario, SlowZone, Sphere

ZONES = (SlowZone((0, 0), 0.2, 0.3, ramp=2.0), SlowZone((0.5, 0.5, 0), 0.1, 0.2, ramp=1.5))
MODELS = {
    "isotropic": Isotropic(max_speed=0.7),
    "slow zone": Isotropic(slow_zones=ZONES[:1]),
    "slow zones in space": Isotropic(max_speed=1.5, slow_zones=ZONES, dimensions=3),
    "car": Car(),
    "car without reverse": Car(max_speed=0.8, min_speed=0.0, max_turn_rate=0.5),
    "quadcopter": Quadcopter(),
    "one-way thrust": Quadcopter(gravity=9.81, min_thrust=2, max_thrust=16, max_angular_accel=3),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def hamiltonian(model, x, p):
    """sup <-f, p>, from the model's own dynamics, which are affine in the control."""
    drift = model.dynamics(x, np.zeros(model.control_size))
    gains = np.array([-(model.dynamics(x, a) - drift) @ p for a in np.eye(model.control_size)])
    factor = min((zone.factor_at(x) for zone in model.speed_zones), default=1.0)
    total = -drift @ p
    for limit in model.control_limits:
        gain = limit.value(gains)
        total += factor * max(limit.low * gain, limit.high * gain)
    return total


def prox(model, x, beta, weight):
    controls, slopes = np.zeros((2, 1, len(x)))
    steps = Steps(
        np.array([x]), np.array([beta]), np.array([weight]), controls, np.zeros(1), slopes
    )
    update, limits = HAMILTONIANS[type(model)](model)
    update(steps, limits)
    return Steps(*(rows[0] for rows in steps))


def numerical_prox(model, x, beta, weight):
    """Minimise weight * H + |p - β|² / 2, with one epigraph variable for each kink of H."""
    size, limits = len(x), model.control_limits
    drift = model.dynamics(x, np.zeros(model.control_size))
    gains = np.array([drift - model.dynamics(x, a) for a in np.eye(model.control_size)])
    if any(len(limit.indices) > 1 for limit in limits):  # A norm has only one kink, at 0.

        def objective(p):
            return weight * hamiltonian(model, x, p) + np.sum((p - beta) ** 2) / 2

        return minimize(objective, beta, method="Nelder-Mead", tol=1e-9).x
    rows = [
        [*(-end * gains[limit.indices[0]]), *np.eye(len(limits))[k]]
        for k, limit in enumerate(limits)
        for end in (limit.low, limit.high)
    ]
    linear = weight * np.concatenate([-drift, np.ones(len(limits))])
    found = minimize(
        lambda v: linear @ v + np.sum((v[:size] - beta) ** 2) / 2,
        np.zeros(len(linear)),
        jac=lambda v: linear + np.pad(v[:size] - beta, (0, len(limits))),
        constraints={"type": "ineq", "fun": lambda v: np.dot(rows, v), "jac": lambda v: rows},
        method="SLSQP",
        tol=1e-13,
    )
    return found.x[:size]


@every_model
@pytest.mark.parametrize("scale", [0.1, 1.0, 5.0])
def test_the_prox_is_what_a_numerical_minimiser_finds(model, scale):
    random = np.random.default_rng(0)
    for weight in (0.02, 0.1, 0.5, 1.0):
        x, beta = random.normal(size=(2, model.state_size)) * [[0.7], [scale]]
        found = prox(model, x, beta, weight)
        assert found.costates == pytest.approx(numerical_prox(model, x, beta, weight), abs=1e-4)
        assert found.values == pytest.approx(hamiltonian(model, x, found.costates), abs=1e-9)
        control = found.controls[: model.control_size]
        assert control == pytest.approx(model.saturate(control, x))
        assert found.costates == pytest.approx(beta + weight * model.dynamics(x, control))


@every_model
def test_a_weight_of_zero_leaves_the_costate_alone(model):
    for beta in (np.zeros(model.state_size), np.arange(model.state_size) - 1.5):
        assert prox(model, np.zeros(model.state_size), beta, 0.0).costates == pytest.approx(beta)


@every_model
def test_the_slope_matches_finite_differences(model):
    random = np.random.default_rng(1)
    for x, p in random.normal(size=(10, 2, model.state_size)) * 0.7:
        expected = approx_fprime(x, lambda state, p=p: hamiltonian(model, state, p), 1e-7)
        assert prox(model, x, p, 0.0).slopes == pytest.approx(expected, abs=1e-4)


CROWD = Scenario(
    (
        Agent("car", Car(), (0.0, 0.0, 0.3), (0.05, 0.05), radius=0.2),
        Agent("base", MODELS["slow zone"], (0.45, 0.0), (0.42, 0.05), radius=0.2),
        Agent("quad", Quadcopter(), (0.1, 0.4, 0.2), (0.1, 0.42, 0.2, 0.0), radius=0.25),
    ),
    (Circle((-0.45, -0.1), 0.2, velocity=(0.1, 0)), Sphere((0.1, 0.9, 0.4), 0.25)),
)


def holistic_hamiltonian(states, costates, time, sharpness):
    """χ (C Σ O_i H_i - 1), as the paper writes it but for the sign that d² loses."""
    agents, total, apart, distance = CROWD.agents, 0.0, 1.0, 0.0
    states = [x[: agent.model.state_size] for agent, x in zip(agents, states, strict=True)]
    at = [agent.model.poses(x)[:3] for agent, x in zip(agents, states, strict=True)]
    for i, (agent, x) in enumerate(zip(agents, states, strict=True)):
        distance += np.nansum((x - agent.goal_state) ** 2)
        for k in range(i):
            reach = agent.radius + agents[k].radius
            apart *= (1 + np.tanh(100 * (np.sum((at[i] - at[k]) ** 2) - reach**2))) / 2
        gap = min(
            np.linalg.norm(at[i][: len(o.center)] - o.after(time).center) - o.radius - agent.radius
            for o in CROWD.obstacles
        )
        free = (1 + np.tanh(100 * gap * abs(gap))) / 2
        total += free * hamiltonian(agent.model, x, costates[i, : len(x)])
    return (1 - np.exp(-sharpness * distance)) * (apart * total - 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_holistic_gradient_and_the_value_match_the_plain_formula(seed):
    saddle, sharpness = Saddle(CROWD, steps=4, seed=seed), 3.0
    x, p, times = saddle.states, saddle.costates, saddle.world.times
    x[:, 1:] = (x[:, 1:] + 2 * x[:, -1:]) / 3  # Keep the bodies nearly touching.
    p *= 10
    for i, agent in enumerate(CROWD.agents):
        for j in range(1, 5):
            size = agent.model.state_size
            found = prox(agent.model, x[i, j, :size], p[i, j, :size], 0.0)
            saddle.values[i, j], saddle.slopes[i, j, :size] = found.values, found.slopes
    indicators.evaluate(x, saddle.world, sharpness, saddle.indicators)
    indicators.differentiate(
        x, saddle.world, sharpness, saddle.indicators, saddle.values, saddle.slopes, saddle.gradient
    )
    value = np.sum(p[:, 1:] * np.diff(x, axis=1))
    for j in range(1, 5):

        def at(flat, j=j):
            return holistic_hamiltonian(flat.reshape(3, -1), p[:, j], times[j], sharpness)

        expected = approx_fprime(x[:, j].ravel(), at, 1e-8)
        assert saddle.gradient[:, j].ravel() == pytest.approx(expected, abs=1e-4)
        value -= TIME_STEP * at(x[:, j].ravel())
    assert saddle.value() == pytest.approx(value)
    assert saddle.indicators.apart.min() < 0.99 and saddle.indicators.free.min() < 0.9


def test_the_schedules_are_the_published_ones():
    iterations = (0, 999, 1000, 2500, 50_000)
    assert [goal_sharpness(k) for k in iterations] == [10, 10, 60, 110, 1000]
    assert [descent_rate(k) for k in iterations[:4]] == [0.1, 0.1, 0.05, 0.025]
