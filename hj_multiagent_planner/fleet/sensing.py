"""How far a robot must see for the fleet to stop in time."""

from __future__ import annotations

import math

from ..problem import Agent, Scenario
from .drivers import driver_for
from .foresight import ESCAPE_TIME, STOP_GRID
from .settings import Settings


def sensing_ranges(scenario: Scenario, settings: Settings) -> dict[str, float]:
    """For each agent, the gap to a hidden obstacle at which it must have been detected."""
    speeds = [_top_speed(agent, scenario, settings) for agent in scenario.agents]
    drivers = [driver_for(agent.model, settings) for agent in scenario.agents]
    ramp = max(driver.ramp(speed) for driver, speed in zip(drivers, speeds, strict=True))
    # The detection travels, and a plan that was just committed cannot be braked before it begins.
    reaction = 3 * settings.latency + settings.clock_skew
    if not all(driver.keeps_path for driver in drivers):
        reaction += 2 * STOP_GRID
    hidden = [math.hypot(*found.velocity) for found in scenario.obstacles if found.hidden]
    approach = max(hidden, default=0.0) * (reaction + ramp + ESCAPE_TIME)
    return {
        agent.name: speed * (reaction + ramp / 2) + approach + settings.tracking_tolerance
        for agent, speed in zip(scenario.agents, speeds, strict=True)
    }


def _top_speed(agent: Agent, scenario: Scenario, settings: Settings) -> float:
    """In a plan. A vehicle with no speed limit reaches what it can in half of the longest trip."""
    model = agent.model.derated(settings.derating)
    steering = model.steering()
    trip = max(math.dist(other.start[:2], other.goal[:2]) for other in scenario.agents)
    reached = math.sqrt(2 * steering.acceleration * max(trip, 1.0))
    return min(getattr(model, "top_speed", steering.speed), reached)
