"""The IPOPT baseline: exact sparse derivatives, and limits as variable bounds."""

import time
from typing import Any

import casadi
import numpy as np

from hj_multiagent_planner.problem import Array, Plan, Scenario, Status, Trajectory

from .shooting import (
    clearances,
    first_duration,
    guess_and_bounds,
    jittered_bulges,
    runge_kutta_step,
)

STEPS = 60
IPOPT_OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-4, "constr_viol_tol": 1e-5}


class IpoptProgram:
    """The nonlinear program of one scenario. Building it is not timed."""

    def __init__(self, scenario: Scenario, settings: dict[str, float]) -> None:
        self._scenario = scenario
        agents = scenario.agents
        self._duration = first_duration(scenario)
        duration = casadi.SX.sym("duration")
        dt = duration / STEPS
        states = [casadi.SX.sym("x", a.model.state_size, STEPS + 1) for a in agents]
        controls = [casadi.SX.sym("u", a.model.control_size, STEPS) for a in agents]
        defects = casadi.veccat(
            *(
                x[:, 1:] - runge_kutta_step(agent).map(STEPS)(x[:, :-1], u, dt)
                for agent, x, u in zip(agents, states, controls, strict=True)
            )
        )
        gaps = casadi.veccat(*clearances(scenario, [x[:, 1:-1] for x in states], dt))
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

    def _start(self, bulges: Array) -> Array:
        pairs = zip(self._scenario.agents, bulges, strict=True)
        ranges = [
            part.reshape(3, -1)
            for agent, bulge in pairs
            for part in guess_and_bounds(agent, STEPS, self._duration, bulge)
        ]
        return np.hstack([*ranges, [[self._duration], [self._duration / 4], [4 * self._duration]]])

    def solve(self, seed: int) -> Plan:
        """The plan's `solve_time` is that of IPOPT alone. It is "solved" if IPOPT converged."""
        agents = self._scenario.agents
        starts = map(self._start, jittered_bulges(self._scenario, seed))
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
            trajectories.append(
                Trajectory(agent.name, np.linspace(0, values[-1], STEPS + 1), *rows)
            )
        status = Status.SOLVED if self._solver.stats()["success"] else Status.TIMEOUT
        return Plan(status, tuple(trajectories), elapsed)
