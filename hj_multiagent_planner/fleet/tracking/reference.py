"""Where one robot should be at each time."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from ...problem import Agent, Array, Model, Trajectory, wrap_angle
from .motion import CubicTrajectory, Motion, slowed_clock

KEPT_STOPS = 8


class StopPlanner(Protocol):
    """The part of a controller that a reference needs: how its vehicle comes to rest."""

    keeps_path: bool

    @property
    def rates(self) -> list[int]: ...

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

    def plan_time(self, time: float) -> float:
        """How far along the trajectory it is at `time`, in the trajectory's own seconds."""
        elapsed = min(time, self.brake_time) - self.start_time
        if time > self.brake_time and self.brake_time < self.arrival_time:
            elapsed += float(slowed_clock(np.array(time - self.brake_time), self.ramp)[0])
        return min(max(elapsed, 0.0), self.curve.duration)

    def is_braking(self, time: float) -> bool:
        return self.brake_time < min(time, self.arrival_time)

    def set_limit(self, until: float, now: float, grace: float) -> None:
        """Come to rest at the plan time `until`, or as soon after it as is still possible.

        A stop that has been under way for more than `grace` seconds is completed.
        """
        if self.is_braking(now - grace):
            return
        brake_time = self.start_time + max(until, 0.0) - self.ramp / 2
        if until >= self.curve.duration:
            self.brake_time = math.inf
        elif brake_time >= now - grace or (until <= 0 and now <= self.start_time):
            self.brake_time = brake_time
        elif self.controller.keeps_path:  # any other would leave the stop that was checked for it
            self.brake_time = min(self.brake_time, now)

    def continued(
        self, trajectory: Trajectory, ramp: float, offset: float, until: float, now: float
    ) -> Reference | None:
        """The same clock on a trajectory that begins at this one's plan time `offset`.

        None if the robot could not come to rest on it by its plan time `until`.
        """
        later = Reference(self.controller, trajectory, self.start_time + offset, ramp)
        later.set_limit(until, -math.inf, 0.0)
        return None if self.is_braking(now) or later.is_braking(now) else later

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


def pose_points(agent: Agent, states: Array) -> Array:
    """Poses as points whose distance counts a turn too: x, y, z and the heading times the reach."""
    poses = agent.model.poses(states)
    yaws = poses[..., 3:]
    return np.concatenate(
        [poses[..., :3], agent.reach * np.cos(yaws), agent.reach * np.sin(yaws)], axis=-1
    )


def pose_point(agent: Agent, state: Array) -> list[float]:
    """`pose_points` of one state, without NumPy's overhead."""
    entries, space, index = state.tolist(), agent.model.space, agent.model.yaw_index
    yaw, z = 0.0 if index is None else entries[index], entries[2] if space == 3 else 0.0
    return [entries[0], entries[1], z, agent.reach * math.cos(yaw), agent.reach * math.sin(yaw)]


def pose_distance(agent: Agent, state: Array, other: Array) -> float:
    """The distance between two states' `pose_points`, in metres."""
    space, yaw = agent.model.space, agent.model.yaw_index
    distance = math.dist(state[:space].tolist(), other[:space].tolist())
    if yaw is None:
        return distance
    return math.hypot(distance, 2 * agent.reach * math.sin(float(state[yaw] - other[yaw]) / 2))
