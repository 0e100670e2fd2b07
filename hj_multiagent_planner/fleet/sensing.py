"""How far a robot must see to stop in time."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..problem import Agent, Scenario
from .settings import ESCAPE_TIME, STOP_GRID, Settings
from .tracking.controllers import controller_for


class Sight(NamedTuple):
    """An obstacle must be seen when its gap to an agent is `ranges` + its speed × `warning`."""

    ranges: dict[str, float]  # m, by agent
    warning: float  # s


def required_sight(scenario: Scenario, settings: Settings) -> Sight:
    """What the safety argument assumes of the sensors."""
    speeds = [_top_speed(agent, scenario, settings) for agent in scenario.agents]
    controllers = [controller_for(agent.model, settings) for agent in scenario.agents]
    ramp = max(
        controller.ramp(speed) for controller, speed in zip(controllers, speeds, strict=True)
    )
    # The detection travels, the planner decides, and the shorter grant travels.
    reaction = 3 * settings.latency + settings.clock_skew
    if not all(controller.keeps_path for controller in controllers):
        reaction += 2 * STOP_GRID
    ranges = {
        agent.name: speed * (reaction + ramp / 2) + settings.tracking_tolerance
        for agent, speed in zip(scenario.agents, speeds, strict=True)
    }
    return Sight(ranges, reaction + ramp + ESCAPE_TIME)


def _top_speed(agent: Agent, scenario: Scenario, settings: Settings) -> float:
    """In a plan. A vehicle with no speed limit reaches what it can in half of the longest trip."""
    model = agent.model.derated(settings.derating)
    steering = model.steering()
    trip = max(math.dist(other.start[:2], other.goal[:2]) for other in scenario.agents)
    reached = math.sqrt(2 * steering.acceleration * max(trip, 1.0))
    return min(model.top_speed if model.top_speed < math.inf else steering.speed, reached)
