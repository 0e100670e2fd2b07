"""What the planner and the sensor show in a 3D viewer, as shapes with stable keys."""

import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from ...problem import Agent, Array, Obstacle, OccupancyMap, Scenario, Trajectory, Vector
from .. import meshes, style
from ..view_bounds import FLOOR_SPANS, ViewBounds, slow_zones
from . import shapes
from .agent_visual import AgentVisual
from .shapes import Key, Kind, Shape

PICK_REACH = 1.3  # a click this near to an agent, in its own reaches, is on it
SCANS, SCANNED = "scans", "scanned"  # namespaces
MOST_RETURNS, FEWEST_RETURNS = 1500, 60  # that are drawn in all; and of each robot
INK = (*style.INK, 1.0)


class ObstacleLayer:
    """Obstacles by id, in one namespace and one colour."""

    def __init__(self, namespace: str, view_bounds: ViewBounds, colour: Vector) -> None:
        self._namespace, self._view_bounds, self._colour = namespace, view_bounds, colour
        self._numbers = itertools.count()
        self._drawn: dict[str, tuple[Obstacle, Key, Shape]] = {}

    def draw(self, obstacles: Mapping[str, Obstacle]) -> dict[Key, Shape]:
        self._drawn = {name: self._entry(name, obstacle) for name, obstacle in obstacles.items()}
        return {key: shape for _, key, shape in self._drawn.values()}

    def _entry(self, name: str, obstacle: Obstacle) -> tuple[Obstacle, Key, Shape]:
        known = self._drawn.get(name)
        if known is not None and (known[0] is obstacle or known[0] == obstacle):
            return known
        key = known[1] if known else (self._namespace, next(self._numbers) % 2**31)
        return obstacle, key, shapes.obstacle_shape(obstacle, self._view_bounds, self._colour)


class FleetScene:
    """The fleet, the world as the planner knows it, and which agent a click has selected."""

    def __init__(self, scenario: Scenario) -> None:
        self.view_bounds = view_bounds = ViewBounds.around(scenario)
        self._founders = {agent.name: slot for slot, agent in enumerate(scenario.agents)}
        self._visuals: dict[str, AgentVisual] = {}
        self._selected = ""
        self._scenery = _scenery(scenario, view_bounds)
        opacity = 0.55 if view_bounds.spatial else 1.0  # Tall obstacles must not hide the fleet.
        self._obstacles = ObstacleLayer("obstacles", view_bounds, (*style.SOLID_OBSTACLE, opacity))
        self._scanned = ObstacleLayer(SCANNED, view_bounds, (*style.SCANNED, opacity))
        self._sensed: dict[Key, Shape] = {}
        self._map: OccupancyMap | None = None
        self._map_shapes: dict[Key, Shape] = {}

    def draw(
        self,
        agents: Sequence[Agent],
        states: Mapping[str, Array],
        trajectories: Mapping[str, Trajectory],
        obstacles: Mapping[str, Obstacle],
        grid: OccupancyMap | None,
        status: str,
    ) -> dict[Key, Shape]:
        self._sync_agents(agents)
        if grid is not self._map:
            self._map = grid
            self._map_shapes = {} if grid is None else shapes.map_shapes(grid, self.view_bounds)
        drawn = self._scenery | self._map_shapes | self._sensed | self._obstacles.draw(obstacles)
        for agent in agents:
            name = agent.name
            drawn |= self._visuals[name].draw(agent, states.get(name), trajectories.get(name))
        return drawn | self._selection() | self._status(status)

    def set_sensed(self, returns: Mapping[str, Array], layer: Mapping[str, Obstacle]) -> None:
        """Each robot's latest returns, as rows of x and y, and the obstacles found in them."""
        self._sensed, unit = self._scanned.draw(layer), self.view_bounds.unit
        count = max(FEWEST_RETURNS, MOST_RETURNS // max(len(returns), 1))
        for name, points in returns.items():
            if len(points) and (visual := self._visuals.get(name)) is not None:
                shown = points[:: math.ceil(len(points) / count)]
                colour = (*style.agent_colour(visual.slot), 1.0)
                lifted = meshes.lifted(shown, self.view_bounds.floor + unit / 2)
                self._sensed[SCANS, visual.slot] = shapes.dots(lifted, unit / 3, colour)

    def forget_trails(self) -> None:
        self._visuals.clear()

    def click(self, x: float, y: float) -> Agent | None:
        """A click on an agent selects it. One elsewhere returns the agent to send there."""
        gaps = {
            name: math.dist((x, y), visual.position[:2]) - PICK_REACH * visual.agent.reach
            for name, visual in self._visuals.items()
            if visual.position is not None
        }
        if gaps and min(gaps.values()) <= 0:
            self._selected = min(gaps, key=gaps.__getitem__)
            return None
        selected = self._visuals.get(self._selected)
        return None if selected is None else selected.agent

    def _sync_agents(self, agents: Sequence[Agent]) -> None:
        """Follow joins and departures. The scenario's agents keep their slots for good."""
        bodies = {_body(agent) for agent in agents}
        self._visuals = {
            name: it for name, it in self._visuals.items() if _body(it.agent) in bodies
        }
        for agent in agents:
            if agent.name not in self._visuals:
                taken = {visual.slot for visual in self._visuals.values()}
                free = next(n for n in itertools.count(len(self._founders)) if n not in taken)
                slot = self._founders.get(agent.name, free)
                self._visuals[agent.name] = AgentVisual(agent, slot, self.view_bounds)
        if not self._selected and agents:
            self._selected = agents[0].name

    def _selection(self) -> dict[Key, Shape]:
        visual = self._visuals.get(self._selected)
        if visual is None or visual.position is None:
            return {}
        width = 0.08 * visual.agent.reach
        ring = shapes.line(meshes.closed(meshes.ring(1.5 * visual.agent.reach)), width, INK)
        return {("selected", 0): ring.at((*visual.position[:2], self.view_bounds.floor + width))}

    def _status(self, status: str) -> dict[Key, Shape]:
        if not (lines := textwrap.wrap(status, 60, max_lines=3)):
            return {}
        view_bounds = self.view_bounds
        text = shapes.label("\n".join(lines), view_bounds.span / 35, INK)
        return {("status", 0): text.at((view_bounds.centre[0], *view_bounds.high[1:]))}


def _body(agent: Agent) -> tuple:
    """A robot that rejoins with another of these is drawn anew."""
    return agent.name, agent.model, agent.radius, agent.box, agent.footprint


def _scenery(scenario: Scenario, view_bounds: ViewBounds) -> dict[Key, Shape]:
    # RViz's "Publish Point" needs a surface under the cursor.
    side, depth = FLOOR_SPANS * view_bounds.span, view_bounds.span / 500
    floor = Shape(
        Kind.CUBE, (side, side, depth), (*style.FLOOR, 0.6 if view_bounds.spatial else 1.0)
    )
    drawn = {("floor", 0): floor.at((*view_bounds.centre[:2], view_bounds.floor - depth))}
    for index, zone in enumerate(slow_zones(scenario)):
        drawn["slow_zones", index] = shapes.zone_shape(zone, view_bounds)
    if scenario.bounds is not None:
        edge = meshes.lifted(
            meshes.closed(meshes.bounds_outline(scenario.bounds)), view_bounds.floor
        )
        drawn["bounds", 0] = shapes.path(edge + np.array([0, 0, depth]), depth, INK)
    return drawn
