"""A certified plan on the shared clock."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from ..problem import Array, OccupancyMap, Plan, Scenario, Trajectory
from .messages import Assignment
from .obstacle_book import Entry
from .tracking.controllers import Controller
from .tracking.reference import Reference

STOP_SAMPLES = 12


class Course:
    """The references of a whole fleet, what they were planned around, and when they brake."""

    def __init__(
        self,
        plan_id: int,
        scenario: Scenario,
        plan: Plan,
        controllers: Sequence[Controller],
        start_time: float,
        avoided: Iterable[Entry],
    ) -> None:
        self.plan_id, self.scenario, self.plan, self.start_time = (
            plan_id,
            scenario,
            plan,
            start_time,
        )
        self.agents = {agent.name: agent for agent in scenario.agents}
        self.references = {
            part.name: Reference(controller, part, start_time)
            for part, controller in zip(plan.agents, controllers, strict=True)
        }
        speeds = [reference.curve.peak_speed() for reference in self.references.values()]
        self.top_speed = max(speeds)
        # One ramp for all: only then does every robot stay in step with the others.
        self.ramp = max(
            controller.ramp(speed) for controller, speed in zip(controllers, speeds, strict=True)
        )
        for reference in self.references.values():
            reference.ramp = self.ramp
        self.stop_duration = max(controller.stop_duration(self.ramp) for controller in controllers)
        self.settling_time = max(controller.settling_time for controller in controllers)
        self.arrival_time = self.end_time = start_time + plan.makespan
        self.avoided = set(avoided)
        self.map: OccupancyMap | None = scenario.map
        self.brake_time = math.inf  # as ordered
        self.lease = math.inf  # the brake time that the followers were last given
        self.from_rest = False
        self.all_or_none = False  # it is called off unless all confirm it before it begins
        self.clear_stops: dict[float, bool] = {}

    @property
    def cut_short(self) -> bool:
        return self.brake_time < self.arrival_time

    @property
    def call_off_time(self) -> float:
        """A ramp from this time ends where the plan begins, so a fleet at rest does not move."""
        return self.start_time - self.ramp / 2

    def brake(self, time: float) -> None:
        """Order a stop. An order can only be brought forward."""
        self.brake_time = min(self.brake_time, time)
        for reference in self.references.values():
            reference.brake_time = self.brake_time
        self.end_time = max(reference.end_time for reference in self.references.values())

    def times(self, begin: float, end: float, spacing: float, drift: float = 0.0) -> Array:
        """Times at which nothing has moved by more than `spacing` from one to the next."""
        step = min(max(spacing / (self.top_speed + drift + 1e-9), 0.02), 0.1)
        return np.linspace(begin, max(begin, end), max(0, math.ceil((end - begin) / step)) + 1)

    def assignment(self, name: str, session: int) -> Assignment:
        part = next(part for part in self.plan.agents if part.name == name)
        return Assignment(name, session, self.plan_id, self.start_time, self.ramp, part)

    def paths(self, braking: bool) -> dict[str, tuple[float, Trajectory]]:
        """Each robot's start time and trajectory, as planned or as cut short by the stop."""
        parts = (self._driven(part) if braking else part for part in self.plan.agents)
        return {part.name: (self.start_time, part) for part in parts}

    def _driven(self, part: Trajectory) -> Trajectory:
        reference = self.references[part.name]
        if self.brake_time >= reference.arrival_time:
            return part
        begin = max(0.0, self.brake_time - self.start_time)
        kept = part.times < begin - 1e-6
        stop = np.linspace(begin, reference.end_time - self.start_time, STOP_SAMPLES + 1)
        motion, _ = reference.motion_at(reference.end_time)
        elapsed = stop - begin
        controls = [motion.control(a, b) for a, b in pairwise(elapsed.tolist())]
        return Trajectory(
            part.name,
            np.concatenate([part.times[kept], stop]),
            np.vstack([part.states[kept], motion.states(elapsed)]),
            np.array([*part.controls[kept[:-1]], *controls]),
        )
