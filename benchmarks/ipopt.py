"""The baseline: minimum time by direct multiple shooting, with CasADi and IPOPT.

Exact sparse derivatives, limits as variable bounds, and a first guess that keeps to the right so
that head-on symmetry is already broken. It takes cars and quadcopters among circles and spheres.
"""

import math
import time
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any, NamedTuple

import casadi
import numpy as np

from hj_multiagent_planner.problem import (
    Agent,
    Array,
    Circle,
    Plan,
    Scenario,
    Sphere,
    Status,
    Trajectory,
)

STEPS = 60
# First guesses swerve right by these shares of the trip. The one that overlaps least is used.
BULGES = np.arange(1, 16) / 50
IPOPT_OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-4, "constr_viol_tol": 1e-5}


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
    return states, np.tile([agent.model.parameters[0], 0, 0, 0], (STEPS, 1))


class _Vehicle(NamedTuple):
    rate: Callable[[Any, Any, Any], Any]
    guess: Callable[[Agent, Array, float], tuple[Array, Array]]
    progress: Array  # the share of the way that is done at each knot
    slack: float  # the first guess of the duration, over the free-space bound


_SHARES = np.linspace(0, 1, STEPS + 1)
_VEHICLES = {
    "car": _Vehicle(_car_rate, _car_guess, _SHARES, 1.3),
    "quadcopter": _Vehicle(_quadcopter_rate, _quadcopter_guess, _SHARES**2 * (3 - 2 * _SHARES), 2),
}


class Transcription:
    """The nonlinear program of one scenario. Building it is not timed."""

    def __init__(self, scenario: Scenario, settings: dict[str, float]) -> None:
        self._scenario = scenario
        agents = scenario.agents
        self._duration = max(
            _VEHICLES[a.model.name].slack * a.model.time_bound(a.start_state, a.goal_state)
            for a in agents
        )
        duration = casadi.SX.sym("duration")
        dt = duration / STEPS
        states = [casadi.SX.sym("x", a.model.state_size, STEPS + 1) for a in agents]
        controls = [casadi.SX.sym("u", a.model.control_size, STEPS) for a in agents]
        defects = casadi.veccat(
            *(
                x[:, 1:] - _step(agent).map(STEPS)(x[:, :-1], u, dt)
                for agent, x, u in zip(agents, states, controls, strict=True)
            )
        )
        gaps = casadi.veccat(*self._clearances(states, dt))
        self._upper = np.repeat([0.0, np.inf], [defects.numel(), gaps.numel()])
        unknowns = [part for pair in zip(states, controls, strict=True) for part in pair]
        program = {
            "x": casadi.veccat(*unknowns, duration),
            "f": duration,
            "g": casadi.vertcat(defects, gaps),
        }
        self._overlap = casadi.Function(
            "overlap", [program["x"]], [casadi.sumsqr(casadi.fmin(gaps, 0))]
        )
        options: Any = {"print_time": False, "ipopt": IPOPT_OPTIONS | settings}
        self._solver = casadi.nlpsol("baseline", "ipopt", program, options)

    def _clearances(self, states: list[Any], dt: Any) -> Iterator[Any]:
        """Squared distances at the knots, with room for what a step's chord and bulge cut off."""
        bodies = [
            (
                x[: agent.model.space, 1:-1],
                agent.reach + agent.model.agility.acceleration * dt**2 / 8,
                self._peak_speed(agent),
            )
            for agent, x in zip(self._scenario.agents, states, strict=True)
        ]
        for (one, radius, speed), (other, more, faster) in combinations(bodies, 2):
            least = (radius + more) ** 2 + ((speed + faster) * dt / 2) ** 2
            yield casadi.sum1((one - other) ** 2) - least
        for obstacle in self._scenario.obstacles:
            assert isinstance(obstacle, Circle | Sphere) and not obstacle.moves
            for path, radius, speed in bodies:
                axes = min(len(obstacle.center), path.shape[0])
                offsets = path[:axes, :] - casadi.repmat(obstacle.center[:axes], 1, STEPS - 1)
                least = (radius + obstacle.radius) ** 2 + (speed * dt / 2) ** 2
                yield casadi.sum1(offsets**2) - least

    def _peak_speed(self, agent: Agent) -> float:
        distance = math.dist(agent.start[:2], agent.goal[:2])
        return min(agent.model.steering().speed, 3 * distance / self._duration)

    def _start(self, bulges: Array) -> Array:
        pairs = zip(self._scenario.agents, bulges, strict=True)
        ranges = [_guess_and_bounds(agent, self._duration, bulge) for agent, bulge in pairs]
        return np.hstack([*ranges, [[self._duration], [self._duration / 4], [4 * self._duration]]])

    def solve(self, seed: int) -> Plan:
        """The plan's `solve_time` is that of IPOPT alone. It is "solved" if IPOPT converged."""
        agents = self._scenario.agents
        jitter = np.random.default_rng(seed).uniform(-0.01, 0.01, len(agents))
        starts = (self._start(bulge + jitter) for bulge in BULGES)
        guess, low, high = min(starts, key=lambda start: float(self._overlap(start[0])))
        began = time.perf_counter()
        result = self._solver(x0=guess, lbx=low, ubx=high, lbg=0, ubg=self._upper)
        elapsed = time.perf_counter() - began
        values = result["x"].full().ravel()
        sizes = [(STEPS + 1) * a.model.state_size + STEPS * a.model.control_size for a in agents]
        parts = np.split(values, np.cumsum(sizes))
        trajectories = []
        for agent, part in zip(agents, parts, strict=False):
            states, controls = np.split(part, [(STEPS + 1) * agent.model.state_size])
            rows = states.reshape(STEPS + 1, -1), controls.reshape(STEPS, -1)
            trajectories.append(Trajectory(agent.name, _SHARES * values[-1], *rows))
        status = Status.SOLVED if self._solver.stats()["success"] else Status.TIMEOUT
        return Plan(status, tuple(trajectories), elapsed)


def _step(agent: Agent) -> Any:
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


def _guess_and_bounds(agent: Agent, duration: float, bulge: float) -> Array:
    """Three rows over one agent's unknowns: the first guess, the lower and the upper bounds."""
    model, vehicle = agent.model, _VEHICLES[agent.model.name]
    start = agent.start_state
    goal = start + model.difference(agent.goal_state, start)
    first, way = model.poses(start), model.poses(goal) - model.poses(start)
    to_the_right = bulge * np.array([way[1], -way[0], 0, 0])
    progress = vehicle.progress[:, None]
    poses = first + progress * way + np.sin(np.pi * progress) ** 2 * to_the_right
    states, controls = vehicle.guess(agent, poses, duration / STEPS)
    rows = []
    for guess, limits in ((states, model.state_limits), (controls, model.control_limits)):
        low, high = np.full_like(guess, -np.inf), np.full_like(guess, np.inf)
        for limit in limits:
            assert len(limit.indices) == 1, "a limit on a norm is no variable bound"
            low[:, limit.indices], high[:, limit.indices] = limit.low, limit.high
        if guess is states:
            low[[0, -1]] = high[[0, -1]] = start, goal
        rows.append(np.reshape([np.clip(guess, low, high), low, high], (3, -1)))
    return np.hstack(rows)
