"""The control loop of one robot: an estimate of its state, and the command for a reference."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...problem import Array, Model
from ..settings import Settings
from .controllers import Twist, controller_for
from .pose_noise import PoseNoise
from .prediction import predict
from .reference import Reference

PERIODS = (0.005, 0.1)  # s; the command period is measured, and taken to lie in this range
LONGEST_GAP = 1.0  # s; no command outlives this, so the estimate is not predicted further
LAST_COMMAND_TIME = 0.5  # s for which a base is expected to hold the last command


@dataclass(frozen=True)
class Command:
    """One command in three forms: the model's controls, a body twist, and a state to be in."""

    control: Array
    linear: tuple[float, float, float]
    yaw_rate: float
    setpoint: Array | None = None
    acceleration: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of the setpoint, in the world
    blind: bool = False  # there is no odometry and no motion left: `control` must not be sent
    velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)  # a flyer's `linear`, in the world


class Tracker:
    """Predicts the state one actuator lag ahead, and runs the controller on that state."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.controller = model, controller_for(model, settings)
        self.lag, self.period = settings.actuator_lag, 0.05
        self.state: Array | None = None
        self._noise = PoseNoise()
        self._time = self._command_time = -math.inf
        self._commanded = self._acting = self.controller.rest_control

    def measure(self, stamp: float, state: Array) -> None:
        """Replace the estimate by a measurement, or blend a noisy one in."""
        self._noise.add(state)
        recent = abs(stamp - self._time) < LONGEST_GAP / 4
        if self.state is not None and recent:
            if not self.controller.takes_twist:
                predicted = self._predict(self.state, stamp - self._time)
                self.controller.learn(predicted, state, self._acting)
            elif self._noise.gain < 1:
                predicted = self._predict(self.state, stamp - self._time)
                state = self._noise.blend(self.model, predicted, state)
        self.state, self._time = state, stamp

    def estimate(self, now: float) -> Array:
        """The state at `now`, predicted from the last measurement and the commands since."""
        assert self.state is not None
        self.state = self._predict(self.state, min(now - self._time, LONGEST_GAP))
        self._time = now
        return self.state

    def hold(self, now: float) -> Reference:
        """A reference that brings the robot to rest from where it is."""
        return Reference(self.controller, self.controller.halt(self.estimate(now)), now)

    def follow(self, reference: Reference, now: float) -> Command:
        """The command that keeps the robot on `reference`."""
        if self.controller.takes_twist and now > reference.end_time + self.controller.settling_time:
            return self.stand(now)
        state, acting = self.estimate(now), self._actuators(now)
        ahead = state + self.lag * self.model.dynamics(state, acting)
        control, twist = self.controller.track(ahead, reference, now + self.lag, self.period)
        self._remember(control, acting, now)
        setpoint, demand = reference.state(now), self.controller.demand(control)
        if self.model.space == 2:
            return Command(demand, *twist, setpoint)
        acceleration = self._acceleration(reference, setpoint, now)
        velocity = self.controller.world_velocity(twist, ahead)
        return Command(demand, *twist, setpoint, acceleration, velocity=velocity)

    def stand(self, now: float) -> Command:
        """A zero twist, with the controls that bring the robot to rest."""
        state, control = self.estimate(now), self.controller.rest_control
        if self.controller.rates:
            control = self.controller.control_for(Twist(), state, 3 * PERIODS[1])
            state = self.controller.at_rest(state)
        self._remember(control, self._actuators(now), now)
        return Command(control, *Twist(), state)

    def drive(self, twist: Twist, now: float) -> Command:
        """An open-loop twist, with the controls that follow it."""
        state = self.estimate(now)
        control = self.controller.control_for(twist, state, PERIODS[1])
        self._remember(control, self._actuators(now), now)
        return Command(control, *twist, state)

    def last_command(self) -> Command:
        """A stop that does no harm when it is held for a while."""
        if self.state is None:
            return Command(self.controller.rest_control, *Twist(), blind=True)
        control = self.controller.rest_control
        if self.controller.takes_twist:
            control = self.controller.control_for(Twist(), self.state, LAST_COMMAND_TIME)
        return Command(
            self.controller.demand(control), *Twist(), self.controller.at_rest(self.state)
        )

    def _acceleration(
        self, reference: Reference, here: Array, now: float
    ) -> tuple[float, float, float]:
        step = self.period
        bend = reference.state(now + 2 * step) - 2 * reference.state(now + step) + here
        ax, ay, az = (bend[:3] / step**2).tolist()
        return ax, ay, az

    def _actuators(self, now: float) -> Array:
        """The controls that act at `now`, which trail the last command."""
        left = math.exp((self._command_time - now) / self.lag) if self.lag else 0.0
        return self._commanded + min(left, 1.0) * (self._acting - self._commanded)

    def _remember(self, control: Array, acting: Array, now: float) -> None:
        if 0 < (period := now - self._command_time) < LONGEST_GAP:
            self.period += 0.3 * (min(max(period, PERIODS[0]), PERIODS[1]) - self.period)
        self._commanded, self._acting, self._command_time = control, acting, now

    def _predict(self, state: Array, duration: float) -> Array:
        if not duration:
            return state
        return predict(self.model, state, self._actuators(self._time + duration / 2), duration)
