"""What the planner returns."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from .errors import InvalidInput
from .model import Model
from .run import Track
from .scenario import Scenario
from .values import Array, assign, frozen_array


class Status(str, Enum):
    """How planning ended. Only `SOLVED` may be driven."""

    SOLVED = "solved"
    TIMEOUT = "timeout"  # no certified plan was found in time
    CANCELLED = "cancelled"
    NO_PATH = "no_path"  # the search for a route was exhausted
    UNCERTIFIED = "uncertified"  # there are trajectories, but they fail the certificate

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Trajectory(Track):
    """`controls[k]` is held from `times[k]` to `times[k + 1]` (s). Then the agent stays put.

    Raises InvalidInput unless all numbers are finite, the times increase, and there is a state for
    each time and a control for each step.
    """

    controls: Array

    def __post_init__(self) -> None:
        super().__post_init__()
        controls = self._numbers("controls")
        assign(self, controls=controls if controls.size else frozen_array(np.zeros((0, 0))))
        if self.controls.ndim != 2 or len(self.controls) != len(self.times) - 1:
            raise InvalidInput(f"{self.name}: controls must have one row fewer than times")

    def step_at(self, time: float) -> int:
        """The index of the last listed time that is not after `time`."""
        return max(0, int(np.searchsorted(self.times, time, side="right")) - 1)

    def state_at(self, model: Model, time: float) -> Array:
        """The state at `time`, driven from the listed state before it."""
        step = self.step_at(time)
        if step == len(self.controls):
            return self.states[-1].copy()
        elapsed = max(0.0, time - float(self.times[step]))
        return model.advance(self.states[step], self.controls[step], elapsed)

    def after(self, model: Model, time: float) -> "Trajectory":
        """What remains from `time` on, with the clock restarted at 0."""
        step = self.step_at(time)
        times = np.concatenate([[0.0], self.times[step + 1 :] - time])
        states = np.vstack([self.state_at(model, time), self.states[step + 1 :]])
        return Trajectory(self.name, times, states, self.controls[step:])


@dataclass(frozen=True)
class Plan:
    """One trajectory per agent, in the scenario's order; none when planning failed outright."""

    status: Status
    agents: tuple[Trajectory, ...] = ()
    solve_time: float = 0.0  # s, from the loaded scenario to the certified plan
    lower_bound: float = 0.0  # s; no plan for this scenario has a shorter makespan
    message: str = ""  # the cause, when not solved

    def __post_init__(self) -> None:
        assign(self, status=Status(self.status), agents=tuple(self.agents))

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED

    @property
    def makespan(self) -> float:
        """The time of the last arrival (s)."""
        return max((agent.duration for agent in self.agents), default=0.0)

    @property
    def flowtime(self) -> float:
        """The sum of the arrival times (s)."""
        return sum(agent.duration for agent in self.agents)

    def after(self, scenario: Scenario, time: float) -> "Plan":
        """What remains after `time` seconds, for the agents of `scenario`: a warm start."""
        models = {agent.name: agent.model for agent in scenario.agents}
        rest = [part.after(models[part.name], time) for part in self.agents if part.name in models]
        return replace(self, agents=tuple(rest), lower_bound=0.0)
