"""What the baselines share: minimum time by direct multiple shooting, in CasADi.

It takes cars and quadcopters among circles and spheres. The first guess keeps to the right, so that
head-on symmetry is already broken.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import casadi
import numpy as np

from hj_multiagent_planner.problem import Agent, Array, Circle, Scenario, Sphere

# First guesses swerve right by these shares of the trip. The one that overlaps least is used.
BULGES = np.arange(1, 16) / 50


def _car_rate(model: Any, state: Any, control: Any) -> Any:
    yaw, speed, turn_rate = state[2], control[0], control[1]
    return casadi.vertcat(speed * casadi.cos(yaw), speed * casadi.sin(yaw), turn_rate)


def _quadcopter_rate(model: Any, state: Any, control: Any) -> Any:
    cy, cp, cr = casadi.vertsplit(casadi.cos(state[3:6]))
    sy, sp, sr = casadi.vertsplit(casadi.sin(state[3:6]))
    axis = casadi.vertcat(sr * sy + cr * cy * sp, cr * sp * sy - cy * sr, cp * cr)
    return casadi.vertcat(state[6:], control[0] * axis - [0, 0, model.gravity], control[1:])


def _car_guess(agent: Agent, poses: Array, dt: float) -> tuple[Array, Array]:
    """Headings along the path, and the controls that follow it."""
    steps = np.diff(poses[:, :2], axis=0)
    yaws = np.unwrap([poses[0, 3], *np.arctan2(steps[1:, 1], steps[1:, 0]), poses[-1, 3]])
    controls = np.column_stack([np.hypot(*steps.T), np.diff(yaws)]) / dt
    return np.column_stack([poses[:, :2], yaws]), controls


def _quadcopter_guess(agent: Agent, poses: Array, dt: float) -> tuple[Array, Array]:
    """Level flight along the path, at the thrust that hovers."""
    states = np.zeros((len(poses), agent.model.state_size))
    states[:, :4], states[:, 6:9] = poses, np.gradient(poses[:, :3], dt, axis=0)
    return states, np.tile([agent.model.parameters[0], 0, 0, 0], (len(poses) - 1, 1))


class _Vehicle(NamedTuple):
    rate: Callable[[Any, Any, Any], Any]
    guess: Callable[[Agent, Array, float], tuple[Array, Array]]
    progress: Callable[[Array], Array]  # the share of the way that is done by a share of the time
    slack: float  # the first guess of the duration, over the free-space bound


_VEHICLES = {
    "car": _Vehicle(_car_rate, _car_guess, lambda time: time, 1.3),
    "quadcopter": _Vehicle(
        _quadcopter_rate, _quadcopter_guess, lambda time: time**2 * (3 - 2 * time), 2
    ),
}


def first_duration(scenario: Scenario) -> float:
    return max(
        _VEHICLES[it.model.name].slack * it.model.time_bound(it.start_state, it.goal_state)
        for it in scenario.agents
    )


def jittered_bulges(scenario: Scenario, seed: int) -> Array:
    """A row for each first guess, with a bulge for each agent."""
    return BULGES[:, None] + np.random.default_rng(seed).uniform(-0.01, 0.01, len(scenario.agents))


def clearances(scenario: Scenario, states: list[Any], dt: Any) -> Iterator[Any]:
    """Squared distances at knots (the columns), less what a step's chord and bulge can cut off."""
    duration, bodies = first_duration(scenario), []
    for agent, knots in zip(scenario.agents, states, strict=True):
        distance = math.dist(agent.start[:2], agent.goal[:2])
        radius = agent.reach + agent.model.agility.acceleration * dt**2 / 8
        peak_speed = min(agent.model.steering().speed, 3 * distance / duration)
        bodies.append((knots[: agent.model.space, :], radius, peak_speed))
    for (one, radius, speed), (other, more, faster) in combinations(bodies, 2):
        least = (radius + more) ** 2 + ((speed + faster) * dt / 2) ** 2
        yield casadi.sum1((one - other) ** 2) - least
    for obstacle in scenario.obstacles:
        assert isinstance(obstacle, Circle | Sphere) and not obstacle.moves
        for path, radius, speed in bodies:
            axes = min(len(obstacle.center), path.shape[0])
            offsets = path[:axes, :] - casadi.repmat(obstacle.center[:axes], 1, path.shape[1])
            least = (radius + obstacle.radius) ** 2 + (speed * dt / 2) ** 2
            yield casadi.sum1(offsets**2) - least


def runge_kutta_step(agent: Agent) -> Any:
    """One Runge-Kutta step, as a function of the state, the control and the step's length."""
    model, rate = agent.model, _VEHICLES[agent.model.name].rate
    x, u = casadi.SX.sym("x", model.state_size), casadi.SX.sym("u", model.control_size)
    dt = casadi.SX.sym("dt")
    first = rate(model, x, u)
    second = rate(model, x + dt / 2 * first, u)
    third = rate(model, x + dt / 2 * second, u)
    fourth = rate(model, x + dt * third, u)
    after = x + dt / 6 * (first + 2 * (second + third) + fourth)
    return casadi.Function("step", [x, u, dt], [after], {"cse": True})


def guess_and_bounds(agent: Agent, steps: int, duration: float, bulge: float) -> list[Array]:
    """For the states and then the controls: the first guess, the lower and the upper bounds."""
    model, vehicle = agent.model, _VEHICLES[agent.model.name]
    start = agent.start_state
    goal = start + model.difference(agent.goal_state, start)
    first, way = model.poses(start), model.poses(goal) - model.poses(start)
    to_the_right = bulge * np.array([way[1], -way[0], 0, 0])
    progress = vehicle.progress(np.linspace(0, 1, steps + 1))[:, None]
    poses = first + progress * way + np.sin(np.pi * progress) ** 2 * to_the_right
    states, controls = vehicle.guess(agent, poses, duration / steps)
    rows = []
    for guess, limits in ((states, model.state_limits), (controls, model.control_limits)):
        low, high = np.full_like(guess, -np.inf), np.full_like(guess, np.inf)
        for limit in limits:
            assert len(limit.indices) == 1, "a limit on a norm is no variable bound"
            low[:, limit.indices], high[:, limit.indices] = limit.low, limit.high
        if guess is states:
            low[[0, -1]] = high[[0, -1]] = start, goal
        rows.append(np.array([np.clip(guess, low, high), low, high]))
    return rows
