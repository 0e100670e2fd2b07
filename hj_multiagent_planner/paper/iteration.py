"""Algorithm 1: primal-dual steps on the discrete Hopf-Lax saddle point.

From Parkinson, Baca and Nguyen, "Collisionless Multi-Agent Path Planning in the Hamilton-Jacobi
Formulation". Time runs backwards, as in the paper: step 0 is the goal and the last is the start.
"""

import numpy as np

from ..problem import Agent, Array, Scenario
from . import indicators
from .hamiltonians import HAMILTONIANS, Steps
from .indicators import Indicators, World

TIME_STEP = 0.1  # s
COSTATE_STEP = 1.0  # σ
STAGE_LENGTH = 1000  # iterations between two changes of the schedules
STATE_SCATTER, COSTATE_SCATTER = 0.1, 0.1


def goal_sharpness(iteration: int) -> float:
    """A₁, the steepness of the goal indicator χ, by the paper's schedule."""
    return min(10.0 + 50.0 * (iteration // STAGE_LENGTH), 1000.0)


def descent_rate(iteration: int) -> float:
    return 0.1 / 2 ** (iteration // STAGE_LENGTH)


class Saddle:
    """The iterates, by agent, step and state entry. Shorter states are padded with zeros."""

    def __init__(self, scenario: Scenario, steps: int, seed: int) -> None:
        agents = scenario.agents
        shape = (len(agents), steps + 1, max(3, *(agent.model.state_size for agent in agents)))
        self.states, self.costates = np.zeros(shape), np.zeros(shape)
        self.controls, self.slopes, self.gradient = (np.zeros(shape) for _ in range(3))
        self.values, self.weights = np.zeros(shape[:2]), np.zeros(shape[:2])
        self.indicators = Indicators.allocate(*shape[:2])
        self.iterations = 0
        self._scatter(agents, np.random.default_rng(seed))
        self.extrapolated = self.states.copy()
        self.world = _world(scenario, self.states[:, 0], steps)
        self._free_yaws = np.isnan(self.world.goals)
        rows = (self.states, self.costates, self.weights, self.controls, self.values, self.slopes)
        self._updates = [
            (
                *HAMILTONIANS[type(agent.model)](agent.model),
                Steps(*(array[i, 1:] for array in rows)),
            )
            for i, agent in enumerate(agents)
        ]

    def _scatter(self, agents: tuple[Agent, ...], random: np.random.Generator) -> None:
        """Random values about the straight lines, with both ends and p₀ = 0 kept."""
        for states, costates, agent in zip(self.states, self.costates, agents, strict=True):
            start, size = agent.start_state, agent.model.state_size
            goal = start + agent.model.difference(agent.goal_state, start)
            states[:, :size] = np.linspace(goal, start, len(states))
            states[1:-1, :size] += random.normal(0, STATE_SCATTER, (len(states) - 2, size))
            costates[1:, :size] = random.normal(0, COSTATE_SCATTER, (len(states) - 1, size))

    @property
    def mobility(self) -> Array:
        """α = χ C O, by agent and step: the share of its dynamics that an agent keeps."""
        return self.indicators.away * self.indicators.apart * self.indicators.free

    def iterate(self) -> float:
        """Take one step in the costates and one in the states. Returns the largest change."""
        sharpness, before = goal_sharpness(self.iterations), self.costates.copy()
        indicators.evaluate(self.states, self.world, sharpness, self.indicators)
        self._update_costates()
        indicators.differentiate(
            self.states,
            self.world,
            sharpness,
            self.indicators,
            self.values,
            self.slopes,
            self.gradient,
        )
        moved = self._update_states(descent_rate(self.iterations))
        self.iterations += 1
        return float(np.maximum(moved, abs(self.costates - before).max()))

    def _update_costates(self) -> None:
        self.weights[:] = COSTATE_STEP * TIME_STEP * self.mobility
        self.costates[:, 1:] += COSTATE_STEP * (
            self.extrapolated[:, 1:] - self.extrapolated[:, :-1]
        )
        for update, limits, steps in self._updates:
            update(steps, limits)

    def _update_states(self, rate: float) -> float:
        """One gradient step from x on -Δt 𝓗 + |x - ξ|² / 2τ.

        At x the second term's gradient is p_j - p_{j+1}, whatever τ is.
        """
        change, p = np.zeros_like(self.states), self.costates
        change[:, 1:-1] = rate * (p[:, 2:] - p[:, 1:-1] + TIME_STEP * self.gradient[:, 1:-1])
        change[:, 0] = rate * p[:, 1] * self._free_yaws
        self.states += change
        np.add(self.states, change, out=self.extrapolated)
        return float(abs(change).max())

    def value(self) -> float:
        """u = Σ <p_j, x_j - x_{j-1}> - Δt Σ 𝓗_j."""
        at = self.indicators
        hamiltonian = at.away * (at.apart * (at.free * self.values).sum(axis=0) - 1)
        pairing = (self.costates[:, 1:] * np.diff(self.states, axis=1)).sum()
        return float(pairing - TIME_STEP * hamiltonian[1:].sum())


def _world(scenario: Scenario, ends: Array, steps: int) -> World:
    goals = ends.copy()
    for goal, agent in zip(goals, scenario.agents, strict=True):
        goal[np.flatnonzero(np.isnan(agent.goal_state))] = np.nan
    balls = [vars(obstacle) for obstacle in scenario.obstacles]
    return World(
        goals=goals,
        spaces=np.array([agent.model.space for agent in scenario.agents], dtype=np.int64),
        radii=np.array([agent.reach for agent in scenario.agents]),
        times=TIME_STEP * np.arange(steps, -1.0, -1.0),
        centers=np.array([(*ball["center"], 0.0)[:3] for ball in balls]).reshape(-1, 3),
        velocities=np.array([ball["velocity"] for ball in balls]).reshape(-1, 3),
        sizes=np.array([ball["radius"] for ball in balls]),
        axes=np.array([len(ball["center"]) for ball in balls], dtype=np.int64),
    )
