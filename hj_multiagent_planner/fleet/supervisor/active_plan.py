"""One robot's certified trajectory, from its offer until the robot stands again."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...problem import Agent, Array, Trajectory, Vector
from ..perception.obstacle_store import Entry
from ..protocol.messages import NO_PLAN
from ..settings import Settings
from ..tracking.controllers import Controller
from ..tracking.motion import CubicTrajectory
from ..tracking.reference import Reference
from .grants.reservation import Reservation

LONGEST_SAMPLE = 0.1  # s
SHORTEST_SAMPLE = 0.005  # s


class ActivePlan:
    """Times named `until`, `reading`, `offset` and `splice` are plan times, in seconds."""

    def __init__(
        self,
        agent: Agent,
        controller: Controller,
        trajectory: Trajectory,
        start_time: float,
        destination: Vector | None,
    ) -> None:
        self.trajectory, self.start_time, self.destination = trajectory, start_time, destination
        self.duration = trajectory.duration
        self.reference = Reference(controller, trajectory, 0.0)  # on the plan's own clock
        curve, settings = self.reference.curve, controller.settings
        self.ramp = self.reference.ramp = controller.ramp(curve.peak_speed())
        times = _sample_times(agent, curve, settings)
        reaction = self.ramp / 2 + settings.latency
        self.reservation = Reservation(agent, curve.duration, curve.states(times), reaction)
        self.plan_id = self.first_id = self.previous_id = NO_PLAN
        self.offset = self.splice = 0.0  # on the previous plan
        self.offered_at = -math.inf
        self.confirmed = False  # its follower has taken it up
        self.reading = 0.0  # of the follower's plan clock, as far as is known
        self.until = 0.0  # as last granted
        self.waiting_since = math.inf  # at the end of its grant
        self.checked = 0  # the revision of the obstacles that it has been held against
        self.planned_at = 0  # the revision that it was solved for
        self.hazards: dict[Entry | None, int] = {}  # the sample to stop at; None is the map
        self.mover_stop: int | None = None  # set while a moving obstacle threatens
        self.is_reviewed = False  # for robots that keep it from its goal
        self.is_stuck = False  # behind a robot that will not move
        self.stops: dict[int, tuple[Reservation, bool]] = {}  # see `checked_stops`
        self.shown_arrival = start_time + self.duration

    @cached_property
    def _lengths(self) -> Array:
        steps = np.linalg.norm(np.diff(self.reservation.points[:, :3], axis=0), axis=1)
        return np.concatenate([[0.0], np.cumsum(steps)])

    def length_from(self, sample: int) -> float:
        """Metres along the path from this sample to the end."""
        return float(self._lengths[-1] - self._lengths[sample])

    @property
    def brake_time(self) -> float:
        """When a robot on the shared clock must begin to brake, to be at rest at `until`."""
        if self.until >= self.duration:
            return math.inf
        return self.start_time + self.until - self.ramp / 2

    @property
    def hazard_stop(self) -> int:
        return min(self.hazards.values()) if self.hazards else self.reservation.last

    @property
    def is_blocked(self) -> bool:
        return bool(self.hazards) or self.mover_stop is not None or self.is_stuck

    @property
    def is_paused(self) -> bool:
        return self.waiting_since < math.inf


def _sample_times(agent: Agent, curve: CubicTrajectory, settings: Settings) -> Array:
    """No point of the body moves by more than a quarter of the margin between two samples."""
    speed, yaw = curve.peak_speed(), agent.model.yaw_index
    if agent.radius is None and yaw is not None:
        speed += agent.reach * agent.model.state_rates(speed)[yaw]
    step = min(max(settings.margin / 4 / max(speed, 1e-9), SHORTEST_SAMPLE), LONGEST_SAMPLE)
    return np.linspace(0.0, curve.duration, 1 + max(1, math.ceil(curve.duration / step)))
