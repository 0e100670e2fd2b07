"""What the planner needs to know about a kind of vehicle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .errors import InvalidInput
from .numerics import classical_step
from .values import Array, Vector, assign, positive, vector, wrap_angle

SomeModel = TypeVar("SomeModel", bound="Model")

INTEGRATION_STEP = 0.05  # s; the longest Runge-Kutta step of `Model.advance`


class _LimitFields(NamedTuple):
    name: str
    indices: tuple[int, ...]
    low: float
    high: float


class Limit(_LimitFields):
    """`low <= value <= high`, where the value is the entry at one index, or the norm of several.

    `name` appears in fault messages. `bend` and `bend_rates` are accepted and ignored, for models
    written against the first release.
    """

    __slots__ = ()

    def __new__(
        cls,
        name: str,
        indices: tuple[int, ...],
        low: float,
        high: float,
        bend: float = 0.0,
        bend_rates: tuple[int, ...] = (),
    ) -> "Limit":
        return super().__new__(cls, name, indices, low, high)

    def value(self, entries: Array) -> Array:
        """The limited value of one state or control, or of each row of many."""
        if len(self.indices) == 1:
            return entries[..., self.indices[0]]
        return np.asarray(np.linalg.norm(entries[..., self.indices], axis=-1))


class Agility(NamedTuple):
    """Upper bounds that hold while any admissible control is held."""

    acceleration: float  # of the reference point, m/s²
    yaw_acceleration: float = 0.0  # rad/s²


class Steering(NamedTuple):
    """How the route search may move the vehicle. An approximation is enough."""

    speed: float  # m/s
    reverse_speed: float = 0.0  # m/s, as a magnitude
    turn_rate: float = 0.0  # rad/s; zero for a vehicle that moves in any direction
    turning_radius: float = 0.0  # m; zero for a vehicle that turns on the spot
    acceleration: float = math.inf  # m/s²


class Rate(NamedTuple):
    """One row of a step must lie in `[low * dt, high * dt]`. `scale` is its typical rate.

    The rows are the state's change in the vehicle's own frame, so they define the Hamiltonian:
    H(p) = Σ max(-low * p, -high * p).
    """

    low: float
    high: float
    scale: float


class Kernels(NamedTuple):
    """Plain functions that Numba can compile. Each writes into its last argument.

    dynamics(state, control, parameters, rate): the state's time derivative.
    step_rows(before, after, dt, parameters, rows): see `Rate`.
    step_control(before, after, dt, parameters, control): the held control that makes that step.
    step_jacobian(before, after, dt, parameters, jacobian): the rows' derivatives by `before`,
        `after` and `dt`, side by side, into zeros. Without it the solver takes differences.
    """

    dynamics: Callable[[Array, Array, Array, Array], None]
    step_rows: Callable[[Array, Array, float, Array, Array], None]
    step_control: Callable[[Array, Array, float, Array, Array], None]
    step_jacobian: Callable[[Array, Array, float, Array, Array], None] | None = None


@dataclass(frozen=True)
class SlowZone:
    """Top speed is scaled by `factor` within `radius` of `center`, and recovers over `ramp` metres.

    With a centre of two numbers the zone is a cylinder; with three, a ball. Raises InvalidInput
    unless `radius` (m) and `ramp` are positive and `factor` is in (0, 1].
    """

    center: Vector
    radius: float
    factor: float
    ramp: float = 0.5

    def __post_init__(self) -> None:
        assign(self, center=vector("center", self.center, (2, 3)))
        assign(self, **{k: positive(k, getattr(self, k)) for k in ("radius", "factor", "ramp")})
        if self.factor > 1:
            raise InvalidInput(f"factor must be at most 1, not {self.factor:g}")

    def factor_at(self, positions: Array) -> Array:
        """A smoothstep from `factor` to 1, whose slope is at most 1.5 (1 - factor) / ramp."""
        offset = positions[..., : len(self.center)] - self.center
        out = np.clip((np.linalg.norm(offset, axis=-1) - self.radius) / self.ramp, 0, 1)
        return np.asarray(self.factor + (1 - self.factor) * out**2 * (3 - 2 * out))


@dataclass(frozen=True)
class Model(ABC):
    """A kind of vehicle. The fields of a subclass are its limits, in SI units.

    A state starts with "x", "y" and, for a vehicle that flies, "z". A heading is named "yaw".
    """

    name: ClassVar[str]
    kernels: ClassVar[Kernels]

    @property
    @abstractmethod
    def state_names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def control_names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def control_limits(self) -> tuple[Limit, ...]: ...

    @property
    @abstractmethod
    def agility(self) -> Agility: ...

    @abstractmethod
    def steering(self) -> Steering: ...

    @abstractmethod
    def step_rates(self, speed: float) -> tuple[Rate, ...]:
        """One for each row of `kernels.step_rows`, on a trip at about `speed` m/s."""

    @abstractmethod
    def state_rates(self, speed: float) -> Vector:
        """How fast each state entry typically changes, on a trip at about `speed` m/s."""

    @abstractmethod
    def derated(self: SomeModel, fraction: float) -> SomeModel:
        """The same vehicle with its limits scaled to `fraction` (0 to 1) of their range."""

    @property
    def state_limits(self) -> tuple[Limit, ...]:
        return ()

    @property
    def top_speed(self) -> float:
        """A proven bound on the reference point's speed (m/s)."""
        return math.inf

    @property
    def speed_zones(self) -> tuple[SlowZone, ...]:
        """Zones that scale the control limits, by the smallest factor at the position."""
        return ()

    def kernel_parameters(self) -> Vector:
        """The numbers that the kernels receive as `parameters`."""
        return ()

    def time_bound(self, start: Array, goal: Array) -> float:
        """A proven lower bound on the time (s) between two states. A free goal yaw is NaN."""
        return 0.0

    def states_along(self, poses: Array, dt: float) -> Array:
        """A guess of the states that pass through (x, y, z, yaw) poses, `dt` seconds apart."""
        states = np.zeros((len(poses), self.state_size))
        states[:, : self.space] = poses[:, : self.space]
        if self.yaw_index is not None:
            states[:, self.yaw_index] = poses[:, 3]
        return states

    @cached_property
    def parameters(self) -> Array:
        return np.array(self.kernel_parameters(), dtype=np.float64)

    @cached_property
    def state_size(self) -> int:
        return len(self.state_names)

    @cached_property
    def control_size(self) -> int:
        return len(self.control_names)

    @cached_property
    def space(self) -> int:
        """How many leading state entries are the position: 2 on the ground, 3 in the air."""
        return 3 if "z" in self.state_names else 2

    @cached_property
    def yaw_index(self) -> int | None:
        return self.state_names.index("yaw") if "yaw" in self.state_names else None

    def poses(self, states: ArrayLike) -> Array:
        """(x, y, z, yaw) of one state or of many; zero where the vehicle has none."""
        states = np.asarray(states, dtype=np.float64)
        poses = np.zeros((*states.shape[:-1], 4))
        poses[..., : self.space] = states[..., : self.space]
        if self.yaw_index is not None:
            poses[..., 3] = states[..., self.yaw_index]
        return poses

    def difference(self, state: ArrayLike, other: ArrayLike) -> Array:
        """`state - other`, with the yaw taken the short way round and a free yaw as zero."""
        difference = np.subtract(state, other, dtype=np.float64)
        if self.yaw_index is not None:
            turn = difference[..., self.yaw_index]
            difference[..., self.yaw_index] = wrap_angle(np.where(np.isnan(turn), 0.0, turn))
        return np.asarray(difference)

    def dynamics(self, state: Array, control: Array) -> Array:
        """The state's time derivative. Runs as plain Python: nothing is compiled."""
        rate = np.empty(self.state_size)
        self.kernels.dynamics(state, control, self.parameters, rate)
        return rate

    def advance(self, state: ArrayLike, control: ArrayLike, duration: float) -> Array:
        """The state after holding `control` for `duration` seconds."""
        now, held = np.array(state, dtype=np.float64), np.asarray(control, dtype=np.float64)
        steps = math.ceil(abs(duration) / INTEGRATION_STEP)
        scratch = np.empty((3, len(now)))
        for _ in range(steps):
            classical_step(
                self.kernels.dynamics, self.parameters, now, held, duration / steps, scratch
            )
        return now

    def saturate(self, control: ArrayLike, state: Array | None = None) -> Array:
        """The nearest control within the limits; slow zones count when `state` is given."""
        saturated = np.array(control, dtype=np.float64)
        factor = 1.0
        if state is not None:
            factor = min((float(zone.factor_at(state)) for zone in self.speed_zones), default=1.0)
        for limit in self.control_limits:
            if len(limit.indices) == 1:
                index = limit.indices[0]
                saturated[index] = min(
                    max(saturated[index], factor * limit.low), factor * limit.high
                )
            elif (norm := float(limit.value(saturated))) > factor * limit.high:
                saturated[list(limit.indices)] *= factor * limit.high / norm
        return saturated
