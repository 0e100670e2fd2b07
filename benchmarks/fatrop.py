"""The Fatrop baseline: the whole fleet as one staged optimal control problem.

Fatrop (Vanroye, Sathya, De Schutter and Decré, 2023) is an interior-point solver that factors such
problems by a Riccati recursion. It needs the unknowns and the constraints in the order of the
stages, and the duration as one more state that stays constant.
"""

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

STEPS = 30
FATROP_OPTIONS = {"print_level": 0, "mu_init": 1e-3, "tol": 1e-4, "max_iter": 500}
CONTROL_PRICE = 1e-5  # makes the controls of agents with time to spare unique


class FatropProgram:
    """The nonlinear program of one scenario. Building it is not timed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._duration = scenario, first_duration(scenario)
        advance, self._gaps = _stage_functions(scenario)
        states = [casadi.MX.sym("x", advance.size1_in(0)) for _ in range(STEPS + 1)]
        controls = [casadi.MX.sym("u", advance.size1_in(1)) for _ in range(STEPS)]
        (_, state_low, state_high), (_, control_low, control_high) = self._ranges(
            np.zeros(len(scenario.agents))
        )
        rows: list[tuple[Any, Any, Any]] = []
        for stage, state in enumerate(states):
            if stage < STEPS:
                rows.append((states[stage + 1] - advance(state, controls[stage]), 0.0, 0.0))
                rows.append((controls[stage], control_low[stage], control_high[stage]))
            if 0 < stage < STEPS:
                rows.append((self._gaps(state), 0.0, np.inf))
            else:
                rows.append((state[:-1], state_low[stage], state_high[stage]))
        rows.insert(3, (states[0][-1], self._duration / 4, 4 * self._duration))
        self._low, self._high = (
            np.hstack([np.zeros(row[0].numel()) + row[side] for row in rows]) for side in (1, 2)
        )
        stages = [part for pair in zip(states, controls, strict=False) for part in pair]
        program = {
            "x": casadi.vertcat(*stages, states[-1]),
            "f": states[0][-1] + CONTROL_PRICE * sum(map(casadi.sumsqr, controls)),
            "g": casadi.vertcat(*(row[0] for row in rows)),
        }
        options: Any = {
            "expand": True,
            "print_time": False,
            "structure_detection": "auto",
            "equality": (self._low == self._high).tolist(),
            "fatrop": FATROP_OPTIONS,
        }
        self._solver = casadi.nlpsol("baseline", "fatrop", program, options)

    def _ranges(self, bulges: Array) -> list[Array]:
        """The fleet's `guess_and_bounds`, with the agents side by side."""
        pairs = zip(self._scenario.agents, bulges, strict=True)
        each = [guess_and_bounds(agent, STEPS, self._duration, bulge) for agent, bulge in pairs]
        return [np.concatenate(parts, axis=2) for parts in zip(*each, strict=True)]

    def _guess(self, bulges: Array) -> tuple[Array, Array]:
        states, controls = (part[0] for part in self._ranges(bulges))
        return np.column_stack([states, np.full(STEPS + 1, self._duration)]), controls

    def _overlap(self, guess: tuple[Array, Array]) -> float:
        return float(casadi.sumsqr(casadi.fmin(self._gaps(guess[0].T), 0)))

    def solve(self, seed: int) -> Plan:
        """The plan's `solve_time` is that of Fatrop alone. It is "solved" if Fatrop converged."""
        guesses = map(self._guess, jittered_bulges(self._scenario, seed))
        states, controls = min(guesses, key=self._overlap)
        guess = np.append(np.hstack([states[:-1], controls]), states[-1])
        began = time.perf_counter()
        result = self._solver(x0=guess, lbg=self._low, ubg=self._high)
        elapsed = time.perf_counter() - began
        values, size = result["x"].full().ravel(), states.shape[1]
        staged = values[:-size].reshape(STEPS, -1)
        states, controls = np.vstack([staged[:, :size], values[-size:]]), staged[:, size:]
        times, trajectories = np.linspace(0, values[-1], STEPS + 1), []
        for agent in self._scenario.agents:
            own, states = np.hsplit(states, [agent.model.state_size])
            held, controls = np.hsplit(controls, [agent.model.control_size])
            trajectories.append(Trajectory(agent.name, times, own, held))
        status = Status.SOLVED if self._solver.stats()["success"] else Status.TIMEOUT
        return Plan(status, tuple(trajectories), elapsed)


def _stage_functions(scenario: Scenario) -> tuple[Any, Any]:
    """The next state from a state and the controls, and the clearances in a state."""
    agents, duration = scenario.agents, casadi.SX.sym("duration")
    states = [casadi.SX.sym("x", it.model.state_size) for it in agents]
    controls = [casadi.SX.sym("u", it.model.control_size) for it in agents]
    after = [
        runge_kutta_step(agent)(state, control, duration / STEPS)
        for agent, state, control in zip(agents, states, controls, strict=True)
    ]
    whole, gaps = casadi.vertcat(*states, duration), clearances(scenario, states, duration / STEPS)
    inputs = [whole, casadi.vertcat(*controls)]
    return (
        casadi.Function("advance", inputs, [casadi.vertcat(*after, duration)]),
        casadi.Function("gaps", [whole], [casadi.vertcat(*gaps)]),
    )
