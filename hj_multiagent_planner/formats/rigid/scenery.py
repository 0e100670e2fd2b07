"""The floor, the obstacles and the map's walls, as primitives."""

import math
from typing import NamedTuple

import numpy as np

from ...problem import (
    Array,
    Box,
    Circle,
    InvalidInput,
    Obstacle,
    OccupancyMap,
    Polygon,
    Scenario,
    Sphere,
)
from ...viz import meshes, style
from .parts import ORIGIN, Solid, Triple

SURROUND = 20.0  # m of floor around everything that the scenario places
WALL_THICKNESS = 0.01  # m
MAX_MAP_BLOCKS = 5000
FRICTION = 2.0  # above any tyre's, so that the tyre's own coefficient applies


class Prop(NamedTuple):
    """Solids in the world's frame at time 0. `name` has a hyphen, which no agent's name has."""

    name: str
    label: str  # how messages refer to it
    solids: tuple[Solid, ...]
    velocity: Triple = ORIGIN


class Scenery(NamedTuple):
    floor: Prop
    obstacles: tuple[Prop, ...]


def build_scenery(scenario: Scenario) -> Scenery:
    """Everything but the robots. Hidden obstacles are solid from the start, and drawn grey."""
    height = pillar_height(scenario)
    props = [
        obstacle_prop(f"obstacle-{index}", scenario.obstacle_name(index), obstacle, height)
        for index, obstacle in enumerate(scenario.obstacles)
    ]
    if scenario.map is not None:
        walls = _finished(_map_walls(scenario.map, height), style.SOLID_OBSTACLE)
        props.append(Prop("map-walls", "the map", walls))
    return Scenery(_floor(scenario, props), tuple(props))


def pillar_height(scenario: Scenario) -> float:
    """The height (m) to build obstacles of unlimited height: well above any start or goal."""
    tops = [2 * agent.reach for agent in scenario.agents]
    for agent in scenario.agents:
        if agent.model.space == 3:
            highest = 2 * max(agent.start_state[2], agent.goal_state[2]) + 1.0
            if scenario.bounds is not None and len(scenario.bounds.max) == 3:
                highest = scenario.bounds.max[2]
            tops.append(float(highest) + 2 * agent.reach)
    return max(tops)


def obstacle_prop(name: str, label: str, obstacle: Obstacle, height: float) -> Prop:
    colour = style.HIDDEN if obstacle.hidden else style.SOLID_OBSTACLE
    # Vertical motion does not change an obstacle of unlimited height.
    vx, vy, vz = obstacle.velocity
    rises = isinstance(obstacle, Sphere) or (isinstance(obstacle, Box) and len(obstacle.size) == 3)
    return Prop(name, label, _finished(_solids(obstacle, height), colour), (vx, vy, vz * rises))


def _finished(solids: list[Solid], colour: Triple) -> tuple[Solid, ...]:
    return tuple(
        solid._replace(name=f"part_{number}", colour=colour, friction=FRICTION)
        for number, solid in enumerate(solids)
    )


def _solids(obstacle: Obstacle, height: float) -> list[Solid]:
    match obstacle:
        case Circle(center=(x, y), radius=radius):
            return [Solid("", "cylinder", (2 * radius, 2 * radius, height), (x, y, height / 2))]
        case Sphere(center=(x, y, z), radius=radius):
            return [Solid("", "sphere", (2 * radius,) * 3, (x, y, z))]
        case Box(center=(x, y, z), size=(length, width, tall)):
            return [Solid("", "box", (length, width, tall), (x, y, z), obstacle.yaw)]
        case Box(center=(x, y), size=(length, width)):
            return [Solid("", "box", (length, width, height), (x, y, height / 2), obstacle.yaw)]
        case Polygon():
            return _fence(obstacle.outline, height)
    raise InvalidInput(f"a physics engine has no solid for the shape {obstacle.shape}")


def _fence(outline: Array, height: float) -> list[Solid]:
    """A thin wall to the left of each edge. Unlike a mesh, it suits concave outlines too."""
    walls = []
    for start, end in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        length, (dx, dy) = math.dist(start, end), end - start
        x, y = (start + end) / 2 + np.array([-dy, dx]) * WALL_THICKNESS / (2 * length)
        size = (length, WALL_THICKNESS, height)
        walls.append(Solid("", "box", size, (x, y, height / 2), math.atan2(dy, dx)))
    return walls


def _map_walls(grid: OccupancyMap, height: float) -> list[Solid]:
    walls = _fence(grid.outline[::-1], height)
    if not grid.occupied.any():
        return walls
    # Asking for no fewer blocks than there are cells keeps the cover exact.
    blocks = meshes.blocks(grid.occupied, grid.occupied.size) * grid.resolution
    if len(blocks) > MAX_MAP_BLOCKS:
        raise InvalidInput(
            f"the map takes {len(blocks)} boxes to build, and a physics engine is given at most "
            f"{MAX_MAP_BLOCKS}: crop it, clean it of speckle or use a coarser resolution"
        )
    yaw = grid.origin[2]
    centres = meshes.turned(blocks.mean(axis=1), yaw) + grid.origin[:2]
    for (x, y), (length, width) in zip(centres, np.ptp(blocks, axis=1), strict=True):
        walls.append(Solid("", "box", (length, width, height), (x, y, height / 2), yaw))
    return walls


def _floor(scenario: Scenario, props: list[Prop]) -> Prop:
    points = [end[:2] for agent in scenario.agents for end in (agent.start, agent.goal)]
    points += [solid.position[:2] for prop in props for solid in prop.solids]
    (x, y), (length, width) = (np.min(points, 0) + np.max(points, 0)) / 2, np.ptp(points, 0)
    slab = Solid("", "box", (length + 2 * SURROUND, width + 2 * SURROUND, 1.0), (x, y, -0.5))
    return Prop("the-floor", "the floor", _finished([slab], style.FLOOR))
