"""What the planner returns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arguments import require_types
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


@dataclass(frozen=True, eq=False, repr=False)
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
        require_types(model=(model, Model))
        step = self.step_at(time)
        if step == len(self.controls):
            return self.states[-1].copy()
        elapsed = max(0.0, time - float(self.times[step]))
        return model.advance(self.states[step], self.controls[step], elapsed)

    def states_at(self, model: Model, times: ArrayLike) -> Array:
        """The state at each of `times` (s), which may have any shape and order.

        Before 0 that is the first state, and after the end the last. Raises InvalidInput for NaN.
        """
        require_types(model=(model, Model))
        if self.states.shape[1] != model.state_size:
            raise InvalidInput(f"{self.name}: these are not the states of the model {model.name}")
        try:
            wanted = np.clip(np.asarray(times, dtype=np.float64), 0.0, self.duration)
        except (TypeError, ValueError):
            wanted = np.array(np.nan)
        if np.isnan(wanted).any():
            raise InvalidInput(f"times must be numbers, not {times!r:.60}")
        states, now, state = np.empty((wanted.size, model.state_size)), 0.0, self.states[0]
        for index in np.argsort(wanted, axis=None).tolist():
            time = float(wanted.flat[index])
            if self.times[step := self.step_at(time)] > now:
                now, state = float(self.times[step]), self.states[step]
            if time > now:
                now, state = time, model.advance(state, self.controls[step], time - now)
            states[index] = state
        return states.reshape(*wanted.shape, model.state_size)

    def after(self, model: Model, time: float) -> "Trajectory":
        """What remains from `time` on, with the clock restarted at 0."""
        step = self.step_at(time)
        times = np.concatenate([[0.0], self.times[step + 1 :] - time])
        states = np.vstack([self.state_at(model, time), self.states[step + 1 :]])
        return Trajectory(self.name, times, states, self.controls[step:])


@dataclass(frozen=True)
class Plan:
    """One trajectory per agent, in the scenario's order; none when planning failed outright.

    `plan[name]` is an agent's trajectory. `sample` and `plot` need the scenario, which a plan from
    the solver has; give it to one from a file by `with_scenario`.
    """

    status: Status
    agents: tuple[Trajectory, ...] = ()
    solve_time: float = 0.0  # s, from the loaded scenario to the certified plan
    lower_bound: float = 0.0  # s; no plan for this scenario has a shorter makespan
    message: str = ""  # the cause, when not solved

    def __post_init__(self) -> None:
        assign(self, status=Status(self.status), agents=tuple(self.agents))

    def __repr__(self) -> str:
        count = f"{len(self.agents)} agent{'s' * (len(self.agents) != 1)}"
        details = [f"{count}, makespan {self.makespan:.3f} s"] if self.agents else []
        return f"<Plan {': '.join([str(self.status), *details, *filter(None, [self.message])])}>"

    def __getitem__(self, name: str) -> Trajectory:
        """The trajectory of this agent. Raises InvalidInput if there is none."""
        for trajectory in self.agents:
            if trajectory.name == name:
                return trajectory
        names = ", ".join(trajectory.name for trajectory in self.agents[:10])
        names = f"it has {names}{', ...' * (len(self.agents) > 10)}" if names else repr(self)
        raise InvalidInput(f"the plan has no agent named {name!r}; {names}")

    def __iter__(self) -> Iterator[Trajectory]:
        return iter(self.agents)

    def __contains__(self, name: object) -> bool:
        return any(name in (trajectory.name, trajectory) for trajectory in self.agents)

    def with_scenario(self, scenario: Scenario) -> "Plan":
        """An equal plan that knows its scenario, and so can be sampled and drawn."""
        require_types(scenario=(scenario, Scenario))
        plan = replace(self)
        assign(plan, _scenario=scenario)  # no field, so that comparing and saving ignore it
        return plan

    def sample(self, name: str, times: ArrayLike) -> Array:
        """An agent's states at `times` (s), driven from its controls: one more axis than `times`.

        Raises InvalidInput for an unknown agent, NaN, or a plan that does not know its scenario.
        """
        if isinstance(times, str) and not isinstance(name, str):
            raise InvalidInput("name and times are swapped")
        trajectory = self[name]
        for agent in self._known_scenario().agents:
            if agent.name == name:
                return trajectory.states_at(agent.model, times)
        raise InvalidInput(f"the scenario has no agent named {name!r}")

    def plot(self, ax: Any = None) -> Any:
        """Draw onto Matplotlib axes, or new ones, and return them. 3D axes get a perspective."""
        return _viz().draw_plan(self._known_scenario(), self, ax)

    def _repr_png_(self) -> bytes | None:
        """What a notebook shows."""
        scenario = vars(self).get("_scenario")
        return None if scenario is None else bytes(_viz().plan_png(scenario, self))

    def _known_scenario(self) -> Scenario:
        if not isinstance(scenario := vars(self).get("_scenario"), Scenario):
            raise InvalidInput("this plan does not know its scenario; use with_scenario(scenario)")
        return scenario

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
        require_types(scenario=(scenario, Scenario))
        models = {agent.name: agent.model for agent in scenario.agents}
        rest = [part.after(models[part.name], time) for part in self.agents if part.name in models]
        return replace(self, agents=tuple(rest), lower_bound=0.0)


def _viz() -> Any:
    """The pictures are built on this package, so they are looked up only when one is wanted."""
    return import_module("..viz", __package__)
