"""One agent, with everything that the solver derives from it once."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..jit import ModelCode, compile_model
from ..models import Quadcopter
from ..models.quadcopter_kernels import PITCH
from ..problem import Agent, Array, Model
from ..problem.outline import centroid, inner_radius
from .hopf_lax.hamiltonian import hamiltonian_coefficients
from .rollout import NO_GAINS, drive_nodes, tracking_gains

# The solver keeps this share of every limit in reserve, to absorb its own residuals.
RESERVE = 1.5e-3

TURN_PER_STEP = 0.33  # rad at full rate
MOST_STRETCH = 1.4
LONG_FLIGHT, STEADY_TILTING = 120.0, 0.7  # s, and rad/s² on a flight that long
AT_GOAL = 4e-3  # in each entry of the state
MIN_STEPS, MAX_STEPS, MAX_FINE_STEPS = 12, 1500, 12_000


class Tables(NamedTuple):
    """A model as the kernels read it."""

    code: ModelCode
    parameters: Array
    rates: Array  # rows of `hopf_lax.variables.RATE`
    stiffness: Array
    control_range: Array


@lru_cache(maxsize=256)
def _tables(model: Model, speed: float) -> Tables:
    reserved = model.derated(1 - RESERVE)
    control_range = np.repeat([[-math.inf], [math.inf]], model.control_size, axis=1)
    for limit in model.control_limits:
        if len(limit.indices) == 1:
            control_range[:, limit.indices[0]] = limit.low, limit.high
    stiffness = np.array(model.state_rates(speed), dtype=np.float64) ** -2
    return Tables(
        compile_model(model.kernels),
        reserved.parameters,
        hamiltonian_coefficients(reserved, speed),
        stiffness,
        control_range,
    )


def inner_radii(agent: Agent) -> tuple[float, float]:
    """Of the largest discs in the body about its centre, and about its reference point."""
    if agent.outline is None:
        return agent.reach, agent.reach
    if (box := agent.box) is not None:
        return min(box.length, box.width) / 2, min(box.width / 2, box.length / 2 - abs(box.offset))
    return inner_radius(agent.outline, centroid(agent.outline)), inner_radius(agent.outline)


def _steadied(agent: Agent, duration: float) -> Model:
    """A long flight from a hover to a hover tilts slowly, which costs about 1% of its time.

    The integration error of a sharp tilt is a small velocity, which over minutes becomes a drift.
    """
    model = agent.model
    if not isinstance(model, Quadcopter) or duration < LONG_FLIGHT:
        return model
    if agent.start_state[PITCH:].any() or agent.goal_state[PITCH:].any():
        return model
    most = STEADY_TILTING * (LONG_FLIGHT / duration) ** 2
    return replace(model, max_angular_accel=min(model.max_angular_accel, most))


class Vehicle:
    def __init__(self, index: int, agent: Agent, open_loop: bool = False) -> None:
        self.index, self.agent = index, agent
        self.least_time = agent.model.time_bound(agent.start_state, agent.goal_state)
        self.model = _steadied(agent, self.least_time) if open_loop else agent.model
        self.steering = self.model.steering()
        self.start, self.goal = self.model.poses([agent.start_state, agent.goal_state]).tolist()
        self.size, self.core_radius = inner_radii(agent)
        self.turning_reach = 0.0 if agent.outline is None else agent.reach
        self.distance = math.dist(self.start[:3], self.goal[:3])
        reachable = math.sqrt(self.steering.acceleration * max(self.distance, 4 * self.size))
        self.speed = min(self.steering.speed, reachable)
        self.tables = _tables(self.model, self.speed)
        self.yaw = -1 if self.model.yaw_index is None else self.model.yaw_index
        self.run_up = self.speed / self.steering.acceleration
        self.dt = self._nominal_dt()

    def _nominal_dt(self) -> float:
        """A step covers about the body's size, a modest turn, or a part of the run-up."""
        dt = max(self.size, self.distance / 300) / self.speed
        if self.model.space == 3 and self.distance:  # a short flight is mostly below full speed
            dt *= min(MOST_STRETCH, 1 + self.run_up * self.speed / self.distance)
        if self.yaw >= 0:
            turning = TURN_PER_STEP * math.sqrt(self.tables.stiffness[self.yaw])
            # Without momentum a turn is exact in a step of any length, so a crawl needs no more.
            dt = min(dt, turning if self.run_up else max(turning, self.least_time / 300))
        return min(dt, max(self.run_up / 2, dt / 3)) if self.run_up else dt

    def is_at_goal(self, state: Array) -> bool:
        return bool(np.abs(self.model.difference(state, self.agent.goal_state)).max() < AT_GOAL)

    def steps_for(self, duration: float, fineness: float) -> int:
        steps = min(max(MIN_STEPS, duration / self.dt), MAX_STEPS)
        return min(math.ceil(steps * fineness), MAX_FINE_STEPS)

    def drive(self, nodes: Array, dt: float, regulated: bool = False) -> tuple[Array, Array, float]:
        """The controls that follow `nodes`: the driven states, those controls, and the drift."""
        model, tables = self.model, self.tables
        states, controls = nodes.copy(), np.empty((len(nodes) - 1, model.control_size))
        scratch, limits = np.empty((3, model.state_size)), tables.control_range
        code, parameters = tables.code, model.parameters
        gains = tracking_gains(code, parameters, limits, nodes, dt) if regulated else NO_GAINS
        drift = drive_nodes(
            code, parameters, self.yaw, limits, nodes, dt, gains, states, controls, scratch
        )
        return states, controls, drift

    def endpoint_speed(self, state: Array) -> float:
        """The speed that the vehicle has in a state even with its controls at zero."""
        coasting = self.model.dynamics(np.nan_to_num(state), np.zeros(self.model.control_size))
        return math.hypot(*coasting[: self.model.space])
