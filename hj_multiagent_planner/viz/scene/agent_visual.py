"""One agent in a 3D viewer: its body, name, goal, planned path and trail."""

import math
from collections.abc import Sequence

import numpy as np

from ...problem import Agent, Array, Trajectory, Vector
from .. import meshes, style
from ..interpolation import pose_track
from ..view_bounds import ViewBounds
from . import shapes
from .shapes import Key, Kind, Shape

PATH_POINTS = 60
# The trail is a ring of short lines, so that a step forward sends one of them and not all.
TRAIL_PIECES, PIECE_POINTS = 10, 20
WHITE = (1.0, 1.0, 1.0, 1.0)


class AgentVisual:
    """`slot` gives the agent its colour and its ids."""

    def __init__(self, agent: Agent, slot: int, view_bounds: ViewBounds) -> None:
        self.slot, self._view_bounds = slot, view_bounds
        self._colour = style.agent_colour(slot)
        self._width = max(0.12 * view_bounds.unit, view_bounds.span / 600)
        self._text_height = max(0.8 * view_bounds.unit, view_bounds.span / 70)
        self._trajectory: Trajectory | None = None
        self._path: dict[Key, Shape] = {}
        self._trail: dict[Key, Shape] = {}
        self._piece: list[Sequence[float]] = []
        self._pieces = 0
        self.position: Sequence[float] | None = None  # None until the agent has been seen
        self._build_shapes(agent)

    def draw(
        self, agent: Agent, state: Array | None, trajectory: Trajectory | None
    ) -> dict[Key, Shape]:
        if agent is not self.agent and _appearance(agent) != _appearance(self.agent):
            self._build_shapes(agent)
        if trajectory is not self._trajectory:
            self._trajectory, self._path = trajectory, self._planned(trajectory)
        body = {}
        if state is not None and np.isfinite(state).all():
            x, y, z, *angles = meshes.full_poses(agent.model, state).tolist()
            self.position = (x, y, z)
            self._extend_trail(self.position)
            body = self._placed(x, y, z, angles)
        return self._goal | self._path | self._trail | body

    def _build_shapes(self, agent: Agent) -> None:
        """Build the shapes once. Later updates change only their poses."""
        self.agent, self._flies = agent, agent.model.space == 3
        solid, across = (*self._colour, 1.0), 2 * agent.reach
        self._height = across if self._flies else 0.7 * meshes.half_width(agent)
        self._name = shapes.label(agent.name, self._text_height, solid)
        self._detail: Shape | None = None
        if meshes.tilts(agent.model):
            self._body = Shape(Kind.SPHERE, (across,) * 3, (*self._colour, 0.25))
            self._detail = shapes.line(
                meshes.rotors(agent.reach), 0.14 * agent.reach, solid, Kind.LINE_LIST
            )
        elif self._flies:
            self._body = Shape(Kind.SPHERE, (across,) * 3, solid)
        else:
            self._body = _ground_body(agent, self._height, solid)
            if agent.model.yaw_index is not None:
                nose = meshes.lifted(meshes.nose(agent), 1.05 * self._height)
                self._detail = shapes.triangles(nose, WHITE)
        self._downwash = Shape(
            Kind.SPHERE, (across, across, 2 * agent.half_height), (*self._colour, 0.12)
        )
        self._shadow = Shape(Kind.CYLINDER, (across, across, self._width), (*self._colour, 0.3))
        self._goal = {("goals", self.slot): self._goal_shape()}

    def _goal_shape(self) -> Shape:
        """The footprint at the goal, with a tick along the heading unless that is free."""
        x, y, z, yaw = self.agent.model.poses(self.agent.goal_state)
        edge = meshes.closed(1.15 * meshes.footprint(self.agent))
        if math.isnan(yaw):
            edge, yaw = meshes.closed(meshes.ring(1.15 * self.agent.reach)), 0.0
        elif self.agent.model.yaw_index is not None:
            front = edge[:, 0].max()
            edge = np.vstack([[0, 0], [front, 0], edge[1:] if self.agent.radius else edge])
        return shapes.line(edge, self._width, (*self._colour, 1.0)).at((x, y, z + self._width), yaw)

    def _placed(self, x: float, y: float, z: float, angles: list[float]) -> dict[Key, Shape]:
        ahead, yaw = self.agent.box.offset if self.agent.box else 0.0, angles[0]
        middle = z if self._flies else self._height / 2
        centre = (x + ahead * math.cos(yaw), y + ahead * math.sin(yaw), middle)
        # High enough to clear the body when it is seen steeply from above.
        above = middle + 2 * self.agent.reach + self._text_height
        placed = {
            ("bodies", self.slot): self._body.at(centre, *angles),
            ("names", self.slot): self._name.at((*centre[:2], above)),
        }
        if self._detail is not None:
            placed["headings", self.slot] = self._detail.at((x, y, z), *angles)
        if self._flies:
            placed["shadows", self.slot] = self._shadow.at((x, y, self._view_bounds.floor))
        if self.agent.downwash is not None:
            placed["downwash", self.slot] = self._downwash.at(centre)  # upright, however it tilts
        return placed

    def _planned(self, trajectory: Trajectory | None) -> dict[Key, Shape]:
        if trajectory is None or len(trajectory.times) < 2:
            return {}
        points = pose_track(self.agent.model, trajectory, PATH_POINTS).states[:, :3]
        kept = np.linspace(0, len(points) - 1, min(len(points), 3 * PATH_POINTS)).round()
        points = points[kept.astype(int)] + np.array([0, 0, self._width / 2])
        return {
            ("planned", self.slot): shapes.path(points, 0.7 * self._width, (*self._colour, 0.7))
        }

    def _extend_trail(self, position: Sequence[float]) -> None:
        spacing = max(0.4 * self._view_bounds.unit, self._view_bounds.span / 120)
        if self._piece and math.dist(position, self._piece[-1]) < spacing:
            return
        if len(self._piece) == PIECE_POINTS:
            self._piece, self._pieces = self._piece[-1:], self._pieces + 1
        self._piece.append(position)
        if len(self._piece) > 1:
            points = np.add(self._piece, [0, 0, self._width])
            key = ("travelled", self.slot * TRAIL_PIECES + self._pieces % TRAIL_PIECES)
            self._trail[key] = shapes.path(points, 1.6 * self._width, (*self._colour, 1.0))


def _ground_body(agent: Agent, height: float, colour: Vector) -> Shape:
    """Centred on its middle height."""
    if agent.box is not None:
        return Shape(Kind.CUBE, (agent.box.length, agent.box.width, height), colour)
    if agent.outline is not None:
        return shapes.triangles(meshes.prism(agent.outline, height) - [0, 0, height / 2], colour)
    return Shape(Kind.CYLINDER, (2 * agent.reach, 2 * agent.reach, height), colour)


def _appearance(agent: Agent) -> tuple:
    """The fields that the shapes depend on. The start is left out: every plan changes it."""
    return agent.model, agent.goal, agent.radius, agent.box, agent.footprint, agent.downwash
