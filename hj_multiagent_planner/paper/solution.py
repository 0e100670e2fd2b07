"""Runs Algorithm 1 on a scenario, and certifies the result."""

import math
import threading
import time
from dataclasses import dataclass, replace

import numpy as np

from .. import certificate
from ..problem import Agent, Array, Circle, InvalidInput, Plan, Scenario, Sphere, Status, Trajectory
from ..problem.arguments import require_types
from ..problem.values import positive
from .hamiltonians import HAMILTONIANS
from .iteration import TIME_STEP, Saddle

TOLERANCE = 5e-3  # on the largest change of a state or costate in one iteration
MAX_ITERATIONS = 10_000  # By then the descent rate has been halved nine times.
DIVERGENCE = 1e9
HORIZON_FACTOR, SHORTEST_HORIZON = 3.0, 2.0
MAX_AGENT_STEPS = 200_000


@dataclass(frozen=True, eq=False)
class PaperResult:
    """The last iterate. Rows run forwards in time, and the goal's costate is the paper's p₀ = 0."""

    plan: Plan  # solved only if it passes the certificate
    value: float | None  # u; None if the iteration diverged
    costates: tuple[Array, ...]  # for each agent, a row for each of its states
    horizon: float  # s
    iterations: int
    residual: float | None  # the last change, which bounds each step's miss of the dynamics
    converged: bool

    @property
    def summary(self) -> str:
        after = f"after {self.iterations} iterations, horizon {self.horizon:g} s"
        if self.value is None:
            return f"diverged {after}"
        outcome = "converged" if self.converged else "not converged"
        return f"{outcome} {after}: u = {self.value:.3f}, residual {self.residual:.2g}"


def default_horizon(scenario: Scenario) -> float:
    """Three times the lower bound on the makespan. With less room the iteration seldom settles."""
    return max(SHORTEST_HORIZON, HORIZON_FACTOR * certificate.lower_bound(scenario))


def warm_up() -> None:
    """Compile or load every kernel that `solve` may use."""
    agents = (Agent(kind.name, kind(), (0, 0), (1, 0), radius=0.1) for kind in HAMILTONIANS)
    _load_kernels(Scenario(tuple(agents)))


def solve(
    scenario: Scenario,
    *,
    horizon: float | None = None,
    seed: int = 0,
    time_limit: float = 20.0,
    cancel: threading.Event | None = None,
) -> PaperResult:
    """Resolve u(start, horizon) and its trajectories, from a random start drawn from `seed`.

    `horizon` (default: `default_horizon`) and `time_limit` are in seconds. Setting `cancel` stops.
    Raises `InvalidInput` for what the paper does not cover, and for a blocked start or goal.
    """
    _check_scope(scenario)
    steps = _step_count(scenario, default_horizon(scenario) if horizon is None else horizon)
    time_limit = positive("time_limit", time_limit)
    certificate.check_endpoints(scenario)
    _load_kernels(scenario)
    began = time.perf_counter()
    saddle = Saddle(scenario, steps, seed)
    residual, failure = _iterate(saddle, began + time_limit, cancel or threading.Event())
    result = _result(scenario, saddle, residual, failure)
    plan = replace(result.plan, solve_time=time.perf_counter() - began)
    return replace(result, plan=plan.with_scenario(scenario))


def _check_scope(scenario: Scenario) -> None:
    require_types(scenario=(scenario, Scenario))
    covered = ", ".join(kind.name for kind in HAMILTONIANS)
    for agent in scenario.agents:
        if type(agent.model) not in HAMILTONIANS:
            raise InvalidInput(
                f"{agent.name}: the paper's solver takes {covered}, not {agent.model.name}"
            )
        if agent.radius is None:
            body = "footprint" if agent.box is None else "box"
            raise InvalidInput(f"{agent.name}: the paper's solver takes a radius, not a {body}")
    for index, obstacle in enumerate(scenario.obstacles):
        if not isinstance(obstacle, Circle | Sphere):
            name = scenario.obstacle_name(index)
            raise InvalidInput(
                f"{name}: the paper's solver takes circles and spheres, not a {obstacle.shape}"
            )
    if scenario.map is not None:
        raise InvalidInput("map: the paper's solver takes circles and spheres, not a map")


def _step_count(scenario: Scenario, horizon: float) -> int:
    steps = max(2, math.ceil(positive("horizon", horizon) / TIME_STEP - 1e-9))
    if steps * len(scenario.agents) > MAX_AGENT_STEPS:
        longest = MAX_AGENT_STEPS // len(scenario.agents) * TIME_STEP
        raise InvalidInput(f"horizon {horizon:g} s is past the limit for this fleet, {longest:g} s")
    return steps


def _load_kernels(scenario: Scenario) -> None:
    certificate.warm_up()
    Saddle(scenario, steps=2, seed=0).iterate()


def _iterate(saddle: Saddle, deadline: float, cancel: threading.Event) -> tuple[float, Status]:
    """The last residual, and the status that an uncertified result would have."""
    while True:
        residual = saddle.iterate()
        if not TOLERANCE < residual < DIVERGENCE or saddle.iterations == MAX_ITERATIONS:
            return residual, Status.UNCERTIFIED
        if cancel.is_set():
            return residual, Status.CANCELLED
        if time.perf_counter() > deadline:
            return residual, Status.TIMEOUT


def _result(scenario: Scenario, saddle: Saddle, residual: float, failure: Status) -> PaperResult:
    times = saddle.world.times[::-1]
    horizon, bound = round(float(times[-1]), 9), certificate.lower_bound(scenario)
    if not residual < DIVERGENCE:
        message = "the iteration diverged; its step sizes suit speeds and accelerations near 1"
        plan = Plan(failure, lower_bound=bound, message=message)
        return PaperResult(plan, None, (), horizon, saddle.iterations, None, converged=False)
    controls = saddle.mobility[..., None] * saddle.controls
    trajectories, costates = [], []
    for i, agent in enumerate(scenario.agents):
        size, inputs = agent.model.state_size, agent.model.control_size
        states = saddle.states[i, ::-1, :size]
        trajectories.append(Trajectory(agent.name, times, states, controls[i, :0:-1, :inputs]))
        costates.append(np.array(saddle.costates[i, ::-1, :size]))
    plan = Plan(Status.SOLVED, tuple(trajectories), lower_bound=bound)
    if faults := certificate.certify(scenario, plan).faults:
        unsettled = residual > TOLERANCE and failure is Status.UNCERTIFIED
        advice = "; a longer horizon or another seed may converge" if unsettled else ""
        plan = replace(plan, status=failure, message=faults[0].message + advice)
    return PaperResult(
        plan,
        saddle.value(),
        tuple(costates),
        horizon,
        saddle.iterations,
        residual,
        residual <= TOLERANCE,
    )
