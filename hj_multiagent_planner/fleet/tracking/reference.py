"""Where one robot should be at each time on the shared clock."""

from __future__ import annotations

import math
from typing import Protocol

from ...problem import Agent, Array, Model, Trajectory, wrap_angle
from .motion import CubicTrajectory, Motion

KEPT_STOPS = 8


class StopPlanner(Protocol):
    """The part of a controller that a reference needs: how its vehicle comes to rest."""

    keeps_path: bool

    @property
    def model(self) -> Model: ...

    @property
    def rest_control(self) -> Array: ...

    def stop(self, curve: CubicTrajectory, begin: float, ramp: float) -> Motion: ...

    def stop_duration(self, ramp: float) -> float: ...


class Reference:
    """A trajectory from `start_time`, and the stop that replaces it from `brake_time`.

    The planner and the follower each build one from the same numbers, so they agree on both.
    """

    def __init__(
        self, controller: StopPlanner, trajectory: Trajectory, start_time: float, ramp: float = 1.0
    ) -> None:
        self.controller, self.start_time, self.ramp = controller, start_time, ramp
        self.curve = CubicTrajectory(controller.model, trajectory, controller.rest_control)
        self.brake_time = math.inf
        self.before: Reference | None = None  # answers for the times before the start
        self._stops: dict[float, Motion] = {}

    @property
    def arrival_time(self) -> float:
        return self.start_time + self.curve.duration

    @property
    def end_time(self) -> float:
        """When the robot is at rest, by arriving or by braking."""
        if self.brake_time >= self.arrival_time:
            return self.arrival_time
        return self.brake_time + self.controller.stop_duration(self.ramp)

    def motion_at(self, time: float) -> tuple[Motion, float]:
        """The motion that is in force at `time`, and the time on its own clock."""
        if time < self.start_time and self.before is not None:
            return self.before.motion_at(time)
        if time <= self.brake_time or self.brake_time >= self.arrival_time:
            return self.curve, time - self.start_time
        return self._stop(self.brake_time), time - self.brake_time

    def state(self, time: float) -> Array:
        motion, elapsed = self.motion_at(time)
        return motion.state(elapsed)

    def states(self, times: Array, brake_time: float) -> Array:
        """The states at increasing `times`, if braking began at `brake_time`."""
        states = self.curve.states(times - self.start_time)
        if brake_time < min(self.arrival_time, times[-1]):
            braking = times > brake_time
            states[braking] = self._stop(brake_time).states(times[braking] - brake_time)
        return states

    def can_stop(self, brake_time: float) -> bool:
        """False where the stop is a fitted one, and the fit has failed."""
        stop = self._stop(brake_time)
        return not isinstance(stop, CubicTrajectory) or stop.is_drivable()

    def _stop(self, brake_time: float) -> Motion:
        if brake_time not in self._stops:
            if len(self._stops) == KEPT_STOPS:
                del self._stops[next(iter(self._stops))]
            begin = brake_time - self.start_time
            self._stops[brake_time] = self.controller.stop(self.curve, begin, self.ramp)
        return self._stops[brake_time]


def displacement(agent: Agent, state: Array, other: Array) -> float:
    """How far any point of the body can be from its place in the other state."""
    space, yaw = agent.model.space, agent.model.yaw_index
    distance = math.dist(state[:space].tolist(), other[:space].tolist())
    if agent.outline is None or yaw is None:
        return distance
    return distance + agent.reach * abs(wrap_angle(float(state[yaw] - other[yaw])))
