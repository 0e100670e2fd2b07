"""A simulated robot: its true dynamics, moved by commands alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..fleet.settings import Settings
from ..fleet.status import Code, Rejected
from ..fleet.tracking.controllers import Twist
from ..fleet.tracking.prediction import LONGEST_STEP, predict
from ..fleet.tracking.reference import Reference
from ..fleet.tracking.tracker import LAST_COMMAND_TIME, Tracker
from ..problem import Agent, Array, InvalidInput

LONGEST_CATCH_UP = 10.0  # s; of a longer jump of the clock, only this much is simulated


@dataclass(frozen=True)
class Imperfections:
    """How a plant differs from its model."""

    noise: float = 0.0  # standard deviation of the odometry, in each state entry's unit
    lag: float = 0.0  # s; the time constant of the actuators
    model_error: float = 0.0  # each actuator's gain is drawn from 1 ± this

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= getattr(self, field.name) < math.inf:
                raise InvalidInput(f"{field.name} must be finite and not negative")
        if self.model_error >= 1:
            raise InvalidInput(f"model_error is a share, below 1, not {self.model_error}")


IDEAL = Imperfections()
STANDSTILL = Twist()


class Body(Protocol):
    """What a mission needs from a simulated robot."""

    @property
    def state(self) -> Array: ...

    def command(self, control: ArrayLike, now: float) -> None: ...

    def command_twist(self, linear: ArrayLike, yaw_rate: float, now: float) -> None: ...

    def advance(self, now: float) -> None: ...

    def measure(self) -> Array: ...


class Plant:
    """Saturates its commands, and like a real base stops by itself when they cease."""

    def __init__(
        self, agent: Agent, now: float, imperfections: Imperfections = IDEAL, seed: int = 0
    ) -> None:
        self.agent, self.imperfections = agent, imperfections
        self.state = np.array(agent.start_state)
        self._random = np.random.default_rng([seed, *agent.name.encode()])
        error = imperfections.model_error
        self._gains = self._random.uniform(1 - error, 1 + error, agent.model.control_size)
        self._failsafe = Tracker(agent.model, Settings(actuator_lag=imperfections.lag))
        self._controller = self._failsafe.controller
        self._hold: Reference | None = None
        self._command: Array | Twist = STANDSTILL
        self._acting = self._controller.rest_control / self._gains
        self.control = self._controller.rest_control  # as it acts on the body
        self._time, self._command_time = now, -math.inf
        # Motors enforce a ground robot's speed limits. Nothing enforces a quadcopter's.
        self._top_speeds = agent.model.state_limits if self._controller.takes_twist else ()

    def command(self, control: ArrayLike, now: float) -> None:
        """Hold the model's controls from `now`."""
        self._take(self._checked(control, self.agent.model.control_size), now)

    def command_twist(self, linear: ArrayLike, yaw_rate: float, now: float) -> None:
        """Hold a velocity in the body's frame from `now`."""
        forward, left, up, turn = self._checked([*linear, yaw_rate], 4).tolist()  # type: ignore[misc]
        twist = Twist((forward, left, up), turn)
        self._take(STANDSTILL if twist == STANDSTILL else twist, now)

    def advance(self, now: float) -> None:
        """Move on to `now`. A clock that steps back moves nothing."""
        if now == self._time:
            return
        duration = min(now - self._time, LONGEST_CATCH_UP)
        if duration < 0 and now < self._command_time - LAST_COMMAND_TIME:
            self._command_time, self._hold = -math.inf, None
        steps = math.ceil(duration / LONGEST_STEP - 1e-6)
        for step in range(steps):
            self._step(now - duration * (1 - step / steps), duration / steps)
        self._time = now

    def measure(self) -> Array:
        """The odometry."""
        if not self.imperfections.noise:
            return self.state.copy()
        return self.state + self._random.normal(0.0, self.imperfections.noise, len(self.state))

    def _checked(self, values: ArrayLike, size: int) -> Array:
        array = np.array(values, dtype=np.float64)
        if array.shape != (size,) or not math.isfinite(sum(array.tolist())):
            message = f"a command for {self.agent.name} must be {size} finite numbers"
            raise Rejected(Code.INVALID_INPUT, message, self.agent.name)
        return array

    def _take(self, command: Array | Twist, now: float) -> None:
        self.advance(now)
        self._command, self._command_time, self._hold = command, now, None

    def _step(self, time: float, dt: float) -> None:
        if self._stands():
            return
        control, lag = self._control(time), self.imperfections.lag
        if lag:
            left, behind = math.exp(-dt / lag), self._acting - control
            self._acting = control + left * behind
            control = control + (1 - left) * lag / dt * behind
        self.control = self._gains * control
        self.state = predict(self.agent.model, self.state, self.control, dt)
        for limit in self._top_speeds:
            index = limit.indices[0]
            self.state[index] = min(max(self.state[index], limit.low), limit.high)

    def _stands(self) -> bool:
        """Whether a ground robot has a zero twist and has come to rest."""
        if not (self._controller.takes_twist and self._command is STANDSTILL):
            return False
        return (
            math.hypot(*self.control.tolist(), *self.state[self._controller.rates].tolist()) < 1e-6
        )

    def _control(self, time: float) -> Array:
        command, model = self._command, self.agent.model
        if time - self._command_time >= LAST_COMMAND_TIME:
            if not self._controller.takes_twist:
                return self._hover(time)
            command = STANDSTILL
        if isinstance(command, Twist):
            state = self.state
            if self._controller.rates:  # a velocity loop, which allows for its own actuators' lag
                state = state + self.imperfections.lag * model.dynamics(state, self.control)
            return self._controller.control_for(command, state, LONGEST_STEP)
        return model.saturate(command, self.state)

    def _hover(self, time: float) -> Array:
        """The autopilot's failsafe: hold position, using the true state."""
        self._failsafe.measure(time, self.state)
        self._hold = self._hold or self._failsafe.hold(time)
        return self._failsafe.follow(self._hold, time).control
