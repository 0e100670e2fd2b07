"""A plan or a run in perspective. Obstacles are translucent, so that they hide no path."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from ...problem import Agent, Array, Obstacle, Sphere
from .. import meshes, style
from ..scene.shapes import MAP_BLOCKS
from ..view_bounds import ViewBounds, outline, slow_zones
from .plot_data import PlotData
from .top_view import DASHED, DOTTED, axis_label, can_be_passed, line_width

ELEVATION, ASKEW = 30, 33  # degrees
LIGHT = np.array([-0.5, -0.6, 0.62])
NOTHING = [np.zeros((3, 3))]  # Matplotlib cannot project an empty collection.


class PerspectiveView:
    """Draws the static artists when built. `show` updates those that `moving` lists."""

    def __init__(self, axes: Axes3D, data: PlotData) -> None:
        self.axes, self._data = axes, data
        view_bounds, width = data.view_bounds, line_width(data)
        self._colours = colours = [style.agent_colour(k) for k in range(len(data.tracks))]
        self._frame()
        self._scenery()
        sides = 24 if len(data.sightings) < 30 else 8
        self._solids = [
            (each, _faces(each.obstacle, view_bounds, sides))
            for each in data.sightings
            if _in_view(each.obstacle, view_bounds)
        ]
        self._bases = self._polygons(NOTHING, facecolors=(*style.OBSTACLE, 0.35))
        self._shadows = self._lines(colors=colours, alpha=0.25, lw=width)
        self._obstacles = self._polygons(NOTHING)
        self._ahead = self._lines(colors=colours, lw=width, linestyles=[DOTTED])
        self._trails = self._lines(colors=colours, lw=width)
        self._plumb_lines = self._lines(colors=colours, alpha=0.5, lw=0.6)
        self._bodies = self._polygons(NOTHING)
        self._rotors = self._lines(lw=0.55 * width)
        self.moving: list[Artist] = [
            *(self._bases, self._shadows, self._obstacles, self._ahead, self._trails),
            *(self._plumb_lines, self._bodies, self._rotors),
        ]

    def show(self, time: float, whole: bool = False) -> None:
        """The scene at `time`. With `whole`, also every path and all that is ever discovered."""
        data, origin = self._data, self._data.view_bounds.origin
        until = data.duration if whole else time
        self._place_obstacles(time, until)
        trails, poses = data.travelled(until), data.poses(time)
        self._trails.set_segments([path - origin for path in trails])
        self._shadows.set_segments([self._on_floor(path) - origin for path in trails])
        self._ahead.set_segments([path - origin for path in data.ahead(until)])
        self._ahead.set_visible(not whole)
        plumb_lines = np.stack([poses[:, :3], self._on_floor(poses)], axis=1)
        self._plumb_lines.set_segments(plumb_lines - origin)
        self._place_bodies(poses)

    def strip_axes(self) -> None:
        """For a small panel, which has no room for scales."""
        self.axes.set(xticks=[], yticks=[], zticks=[], xlabel="", ylabel="", zlabel="")
        self.axes.set_facecolor("none")
        for axis in (self.axes.xaxis, self.axes.yaxis, self.axes.zaxis):
            axis.line.set_linewidth(0)
        self.axes.set_box_aspect(self._data.view_bounds.high - self._data.view_bounds.low, zoom=1.3)

    def _place_obstacles(self, time: float, until: float) -> None:
        view_bounds = self._data.view_bounds
        faces, fills, bases = list(NOTHING), [np.zeros((1, 4))], list(NOTHING)
        for each, solid in self._solids:
            if each.appears > until:
                continue
            shift, known = each.shift(time) - view_bounds.origin, each.known <= until
            faces += [face + shift for face in solid]
            fills.append(_shaded(solid, style.SOLID_OBSTACLE if known else style.HIDDEN, 0.25))
            if known and not can_be_passed(each.obstacle, view_bounds):
                # A column's foot, against the paths' shadows, shows on which side they pass.
                bases.append(self._on_floor(solid[-1]) + shift)
        self._fill(self._obstacles, faces, fills)
        self._bases.set_verts(bases)

    def _place_bodies(self, poses: Array) -> None:
        agents, origin = self._data.scenario.agents, self._data.view_bounds.origin
        faces, fills = list(NOTHING), [np.zeros((1, 4))]
        segments, inks = [np.zeros((2, 3))], [(0.0, 0.0, 0.0, 0.0)]
        for agent, pose, colour in zip(agents, poses, self._colours, strict=True):
            turn, place = meshes.rotation(*pose[3:]).T, pose[:3] - origin
            if agent.downwash is not None:
                wash = list(
                    meshes.globe(1.0, 12) * [agent.reach, agent.reach, agent.downwash] + place
                )
                faces += wash
                fills.append(_shaded(wash, colour, 0.1))
            if meshes.tilts(agent.model):
                lines = meshes.rotors(agent.reach, 12) @ turn + place
                segments += list(lines)
                inks += [(*colour, 1.0)] * len(lines)
            else:
                solid = [face @ turn + place for face in _body(agent)]
                faces += solid
                fills.append(_shaded(solid, colour, 1.0))
        self._fill(self._bodies, faces, fills)
        self._rotors.set_segments(segments)
        self._rotors.set_color(inks)

    def _frame(self) -> None:
        view_bounds = self._data.view_bounds
        low, high = view_bounds.low - view_bounds.origin, view_bounds.high - view_bounds.origin
        self.axes.computed_zorder = False
        self.axes.view_init(ELEVATION, _azimuth(self._data))
        self.axes.set_box_aspect(high - low, zoom=0.85)
        self.axes.zaxis.labelpad = -1
        for index, name in enumerate("xyz"):
            self.axes.set(**{f"{name}lim": (low[index], high[index])})
            axis = getattr(self.axes, f"{name}axis")
            axis.set_label_text(axis_label(view_bounds, index))
            axis.set_major_locator(
                MaxNLocator(
                    max(3, round(6 * (high - low)[index] / view_bounds.span)), steps=[1, 2, 5]
                )
            )
            axis.set_pane_color((0, 0, 0, 0.04 if name == "z" else 0.0))

    def _scenery(self) -> None:
        scenario, view_bounds = self._data.scenario, self._data.view_bounds
        if scenario.map is not None:
            cells = meshes.map_blocks(scenario.map, MAP_BLOCKS) + scenario.map.origin[:2]
            cells = np.clip(cells, view_bounds.low[:2], view_bounds.high[:2])
            cells = cells[np.ptp(cells, axis=1).all(axis=1)]
            flat = list(meshes.lifted(cells, view_bounds.floor) - view_bounds.origin)
            self._polygons(NOTHING + flat, facecolors="0.4", edgecolors="0.4").set_linewidth(0.4)
        for zone in slow_zones(scenario):
            faces = [meshes.lifted(meshes.ring(zone.radius) + zone.center[:2], view_bounds.floor)]
            if len(zone.center) == 3:
                faces = list(meshes.globe(zone.radius) + zone.center)
            self._polygons(
                [f - view_bounds.origin for f in faces], facecolors=(*style.SLOW_ZONE, 0.15)
            )
        goals = [
            meshes.lifted(meshes.closed(meshes.ring(1.2 * agent.reach)))
            + agent.model.poses(agent.goal_state)[:3]
            for agent in scenario.agents
        ]
        rings = self._lines(colors=self._colours, lw=1.0, linestyles=[DASHED])
        rings.set_segments([goal - view_bounds.origin for goal in goals])

    def _on_floor(self, points: Array) -> Array:
        return meshes.lifted(points[:, :2], self._data.view_bounds.floor)

    def _lines(self, **looks: object) -> Line3DCollection:
        lines = Line3DCollection(NOTHING, zorder=len(self.axes.collections) + 5, **looks)
        self.axes.add_collection(lines, autolim=False)
        return lines

    def _polygons(self, faces: list[Array], **looks: object) -> Poly3DCollection:
        polygons = Poly3DCollection(faces, lw=0, zorder=len(self.axes.collections) + 5, **looks)
        self.axes.add_collection(polygons, autolim=False)
        return polygons

    @staticmethod
    def _fill(polygons: Poly3DCollection, faces: list[Array], fills: list[Array]) -> None:
        polygons.set_verts(faces)
        polygons.set_facecolor(np.concatenate(fills))


def _azimuth(data: PlotData) -> float:
    """Nearly along the axis that the fleet travels most, to look through the gaps it takes."""
    along_x, along_y = np.sum([np.ptp(t.states[:, :2], axis=0) for t in data.tracks], axis=0)
    return 180 + ASKEW if along_x > along_y else 270 - ASKEW


def _in_view(obstacle: Obstacle, view_bounds: ViewBounds) -> bool:
    """A 3D axes does not clip, so what stands outside it is left out."""
    edge = outline(obstacle)
    overlaps = (edge.max(axis=0) > view_bounds.low[:2]) & (edge.min(axis=0) < view_bounds.high[:2])
    return obstacle.moves or bool(overlaps.all())


def _faces(obstacle: Obstacle, view_bounds: ViewBounds, sides: int) -> list[Array]:
    if isinstance(obstacle, Sphere):
        return list(meshes.globe(obstacle.radius, sides) + obstacle.center)
    edge = outline(obstacle, sides)
    if not obstacle.moves:
        edge = np.clip(edge, view_bounds.low[:2], view_bounds.high[:2])
    return _prism(edge, *view_bounds.heights(obstacle))


def _body(agent: Agent) -> list[Array]:
    if agent.model.space == 3:
        return list(meshes.globe(agent.reach, 12))
    return _prism(meshes.footprint(agent), 0.0, 0.7 * meshes.half_width(agent))


def _prism(edge: Array, bottom: float, top: float) -> list[Array]:
    return [*meshes.walls(edge, bottom, top), meshes.lifted(edge, top)]


def _shaded(faces: list[Array], colour: style.Colour, opacity: float) -> Array:
    """One colour for each face, darker where it is turned from the light."""
    corners = np.array([face[[0, 1, 2, -1]] for face in faces])
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    facing = abs(normals @ LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)
    return np.column_stack([np.outer(0.7 + 0.3 * facing, colour), np.full(len(faces), opacity)])
