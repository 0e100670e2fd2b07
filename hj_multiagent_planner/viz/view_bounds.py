"""The region of the world that pictures and 3D viewers show."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..problem import Array, Box, Circle, Obstacle, Polygon, Scenario, SlowZone, Sphere
from . import meshes

# Scenery is shown up to this many fleet widths from the fleet, so a vast map cannot shrink it away.
SCENERY_REACH = 0.75
FLOOR_SPANS = 3  # the width of a 3D viewer's floor, in spans of the view
PADDING = 0.04  # of the fleet's width
# Beyond this many metres, coordinates are counted from a nearby origin: screens work in float32.
FAR = 1000.0


@dataclass(frozen=True, eq=False)
class ViewBounds:
    """A box in the planning frame that holds the fleet and the scenery near it."""

    low: Array
    high: Array
    unit: float  # m; half the width of a typical vehicle
    spatial: bool  # whether anything flies

    @classmethod
    def around(cls, scenario: Scenario, paths: Iterable[Array] = ()) -> "ViewBounds":
        """The bounds of the starts, the goals and these (x, y, z) paths."""
        agents = scenario.agents
        ends = [agent.model.poses([agent.start_state, agent.goal_state])[:, :3] for agent in agents]
        fleet = np.concatenate([*ends, *paths])
        reach = max(agent.reach for agent in agents)
        low, high = fleet.min(axis=0) - reach, fleet.max(axis=0) + reach
        width = max((high - low).max(), 8 * reach)

        scenery = np.concatenate([[low, high], *_scenery(scenario, (low[2] + high[2]) / 2)])
        low = np.maximum(scenery.min(axis=0), low - SCENERY_REACH * width) - PADDING * width
        high = np.minimum(scenery.max(axis=0), high + SCENERY_REACH * width) + PADDING * width
        slim = np.maximum(0, (high - low).max() / 3 - (high - low)) / 2
        low, high = low - slim, high + slim

        unit = float(np.median([meshes.half_width(agent) for agent in agents]))
        spatial = any(agent.model.space == 3 for agent in agents)
        if not spatial:
            low[2], high[2] = 0.0, 2 * unit
        elif fleet[:, 2].min() >= 0 and low[2] < width / 2:
            low[2] = 0.0
        return cls(low, high, unit, spatial)

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    @cached_property
    def span(self) -> float:
        return float((self.high - self.low).max())

    @property
    def floor(self) -> float:
        return float(self.low[2])

    @property
    def origin(self) -> Array:
        """Zero, or a round point nearby on the axes where the view is far from zero."""
        far = abs(self.centre) > max(FAR, 10 * self.span)
        return np.where(far, np.round(self.centre, -1), 0.0)

    def grid(self) -> tuple[Array, float, int]:
        """The floor's grid: its middle, counted from `origin`; a cell's side; how many across."""
        cell = round_step(self.span / 15)
        middle = cell * np.round((self.centre - self.origin) / cell)
        middle[2] = self.floor - self.origin[2]
        return middle, cell, 2 * math.floor(FLOOR_SPANS * self.span / cell / 2)

    def heights(self, obstacle: Obstacle) -> tuple[float, float]:
        """The bottom and top to draw: one of unlimited height is cut to the bounds."""
        if isinstance(obstacle, Box) and len(obstacle.size) == 3:
            return obstacle.heights
        return self.floor, float(self.high[2])


def outline(obstacle: Obstacle, sides: int = 48) -> Array:
    """The obstacle seen from above, at time 0."""
    if isinstance(obstacle, (Circle, Sphere)):
        return meshes.ring(obstacle.radius, sides) + obstacle.center[:2]
    assert isinstance(obstacle, (Box, Polygon))
    return obstacle.outline


def slow_zones(scenario: Scenario) -> list[SlowZone]:
    """Every agent's slow zones, each once."""
    return list(dict.fromkeys(z for agent in scenario.agents for z in agent.model.speed_zones))


def round_step(length: float) -> float:
    """The least of 1, 2, 5, 10, 20... times a power of ten that is at least `length`."""
    power = 10.0 ** math.floor(math.log10(length))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= length)


def _scenery(scenario: Scenario, height: float) -> Iterator[Array]:
    """Points that span each piece of scenery. What has no height of its own is put at `height`."""
    for obstacle in scenario.obstacles:
        if isinstance(obstacle, Sphere):
            yield np.add(obstacle.center, [[-obstacle.radius], [obstacle.radius]])
        else:
            yield meshes.lifted(outline(obstacle), height)
    for zone in slow_zones(scenario):
        extent = zone.radius + zone.ramp
        yield meshes.lifted(np.add(zone.center, [[-extent], [extent]]), height)
    if scenario.bounds is not None:
        yield meshes.lifted([scenario.bounds.min, scenario.bounds.max], height)
    if scenario.map is not None:
        yield meshes.lifted(scenario.map.outline, height)
