"""A plan or a run seen from above."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle, Polygon
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from ...problem import Array, Box, Obstacle, OccupancyMap, Sphere
from .. import meshes, style
from ..sensor_frame import SensorFrame
from ..view_bounds import ViewBounds, outline, slow_zones
from .plot_data import PlotData, PlottedObstacle

MOST_NAMED = 40  # In a larger fleet the names would hide the paths.
MAP_PIXELS = 450  # across the view; a finer map is coarsened, or its thin walls would fade
DOTTED, DASHED = (0, (1, 1.6)), (0, (2.5, 1.5))
PASSABLE = (*style.SOLID_OBSTACLE, 0.55)
NAME: dict = {
    "ha": "center",
    "va": "bottom",
    "path_effects": [withStroke(linewidth=2.5, foreground="white")],
    "zorder": 7,
}


class TopView:
    """Draws the static artists when built. `show` updates those that `moving` lists."""

    def __init__(self, axes: Axes, data: PlotData, names: bool = True) -> None:
        self.axes, self._data = axes, data
        self._origin = data.view_bounds.origin[:2]
        agents = data.scenario.agents
        self._colours = [style.agent_colour(index) for index in range(len(agents))]
        self._outlines = [outline(each.obstacle) - self._origin for each in data.sightings]
        self._frame()
        self._scenery()

        width, colours = line_width(data), self._colours
        self._obstacles = PolyCollection([], linewidths=0.6, zorder=2)
        self._ahead = LineCollection([], colors=colours, lw=width, linestyles=[DOTTED], zorder=3)
        self._trails = LineCollection([], colors=colours, lw=width, capstyle="round", zorder=3)
        # The dots keep a vehicle visible where its body is smaller than a pixel.
        self._dots = axes.scatter([], [], s=22, lw=0, zorder=5)
        self._dots.set_facecolor(colours)
        self._bodies = PolyCollection([], facecolors=colours, linewidths=0, zorder=5)
        self._noses = PolyCollection([], facecolors="white", linewidths=0, zorder=6)
        shapes = [self._obstacles, self._ahead, self._trails, self._bodies, self._noses]
        for collection in shapes:
            axes.add_collection(collection, autolim=False)
        self._names = [
            axes.text(0, 0, agent.name, color=colour, size=name_size(data), clip_on=True, **NAME)
            for agent, colour in zip(agents, colours, strict=True)
            if names and len(agents) <= MOST_NAMED
        ]
        self.moving: list[Artist] = [*shapes[:3], self._dots, *shapes[3:], *self._names]
        if data.frames:
            self._layer = PolyCollection([], facecolors=[style.SCANNED], linewidths=0, zorder=2.2)
            axes.add_collection(self._layer, autolim=False)
            self._returns = axes.scatter([], [], s=2, lw=0, zorder=2.1)
            self.moving[1:1] = [self._returns, self._layer]

    def show(self, time: float, whole: bool = False) -> None:
        """The scene at `time`. With `whole`, also every path and all that is ever discovered."""
        data, origin = self._data, self._origin
        until = data.duration if whole else time
        present = [k for k, each in enumerate(data.sightings) if each.appears <= until]
        self._obstacles.set_verts(
            [self._outlines[k] + data.sightings[k].shift(time)[:2] for k in present]
        )
        fills = [_fill(data.sightings[k], until, data.view_bounds) for k in present]
        edges = [fill if fill == style.HIDDEN else style.OBSTACLE for fill in fills]
        self._obstacles.set(facecolor=fills, edgecolor=edges)
        self._trails.set_segments([path[:, :2] - origin for path in data.travelled(until)])
        self._ahead.set_segments([] if whole else [p[:, :2] - origin for p in data.ahead(time)])

        if data.frames:
            self._show_sensed(data.sensed(time, whole))

        poses = data.poses(time)
        self._dots.set_offsets(poses[:, :2] - origin)
        bodies = self.footprints(poses)
        self._bodies.set_verts(bodies)
        self._noses.set_verts(
            [
                meshes.turned(meshes.nose(agent), pose[3]) + pose[:2] - origin
                for agent, pose in zip(data.scenario.agents, poses, strict=True)
                if agent.model.yaw_index is not None
            ]
        )
        self._place_names(poses, bodies)

    def _show_sensed(self, frame: SensorFrame) -> None:
        self._layer.set_verts([edge - self._origin for edge in frame.layer])
        self._returns.set_offsets(
            np.vstack([np.zeros((0, 2)), *frame.returns.values()]) - self._origin
        )
        colours = np.reshape([style.agent_colour(index) for index in frame.returns], (-1, 3))
        self._returns.set(facecolor=colours.repeat([len(it) for it in frame.returns.values()], 0))

    def _place_names(self, poses: Array, bodies: list[Array]) -> None:
        data = self._data
        gap = data.view_bounds.unit / 5 + data.view_bounds.span / 400
        for name, agent, pose, body in zip(
            self._names, data.scenario.agents, poses, bodies, strict=False
        ):
            if agent.model.space == 3:  # From above, passing over another looks like a collision.
                name.set_text(f"{agent.name} ↑{pose[2]:.1f}")
            name.set_position((body[:, 0].mean(), body[:, 1].max() + gap))

    def footprints(self, poses: Array, scale: float = 1.0) -> list[Array]:
        return [
            meshes.turned(scale * meshes.footprint(agent), pose[3]) + pose[:2] - self._origin
            for agent, pose in zip(self._data.scenario.agents, poses, strict=True)
        ]

    def mark_times(self, interval: float) -> None:
        """A dot on each path every `interval` seconds."""
        for track, colour in zip(self._data.tracks, self._colours, strict=True):
            times = np.arange(interval, track.duration, interval)
            x, y = (np.interp(times, track.times, track.states[:, axis]) for axis in (0, 1))
            x, y = x - self._origin[0], y - self._origin[1]
            self.axes.plot(x, y, "o", ms=4, mfc="white", mec=colour, mew=1.1, zorder=4)

    def annotate_obstacles(self) -> None:
        """Where each moving obstacle goes, and when each hidden one was discovered."""
        for each, edge in zip(self._data.sightings, self._outlines, strict=True):
            centre, way = edge.mean(axis=0), each.shift(self._data.duration)[:2]
            if way.any():
                arrow = {"arrowstyle": "->", "color": "0.5", "linestyle": "--", "shrinkB": 0}
                drawn = self.axes.annotate(
                    "", centre + way, centre, arrowprops=arrow, annotation_clip=False, zorder=1
                )
                assert drawn.arrow_patch is not None
                drawn.arrow_patch.set_clip_box(self.axes.bbox)
                drawn.set_in_layout(False)
            if math.isfinite(each.known) and np.ptp(edge[:, 0]) > self._data.view_bounds.span / 14:
                text = f"{each.known:.1f} s"
                ink = "black" if can_be_passed(each.obstacle, self._data.view_bounds) else "white"
                x, y = centre
                self.axes.text(
                    x, y, text, color=ink, size=8, ha="center", va="center", clip_on=True
                )

    def strip_axes(self) -> None:
        """For a small panel, which has no room for scales."""
        self.axes.set(xticks=[], yticks=[], xlabel="", ylabel="")

    def _frame(self) -> None:
        view_bounds = self._data.view_bounds
        (left, bottom), (right, top) = (
            view_bounds.low[:2] - self._origin,
            view_bounds.high[:2] - self._origin,
        )
        headroom = view_bounds.span / 40  # for the names
        self.axes.set(xlim=(left, right), ylim=(bottom, top + headroom), aspect="equal")
        self.axes.set(xlabel=axis_label(view_bounds, 0), ylabel=axis_label(view_bounds, 1))
        self.axes.ticklabel_format(useOffset=False, style="plain")

    def _scenery(self) -> None:
        scenario, origin = self._data.scenario, self._origin
        if scenario.map is not None:
            self._map(scenario.map)
        if scenario.bounds is not None:
            edge = meshes.bounds_outline(scenario.bounds) - origin
            self.axes.add_artist(Polygon(edge, fill=False, color="0.55", lw=0.8, zorder=1))
        for zone in slow_zones(scenario):
            centre, shade = tuple(zone.center[:2] - origin), 0.1 + 0.2 * (1 - zone.factor)
            for radius in (zone.radius, zone.radius + zone.ramp / 2):
                self.axes.add_artist(Circle(centre, radius, fc=(*style.SLOW_ZONE, shade), lw=0))
        goals = np.array([agent.model.poses(agent.goal_state) for agent in scenario.agents])
        # Under a free yaw the body may end turned any way, so the goal is a disc.
        edges = [
            meshes.ring(1.2 * agent.reach) + goal[:2] - origin if math.isnan(goal[3]) else edge
            for agent, goal, edge in zip(
                scenario.agents, goals, self.footprints(goals, 1.2), strict=True
            )
        ]
        marks = PolyCollection(edges, facecolors="none", edgecolors=self._colours, zorder=4)
        marks.set(linewidth=0.7 * line_width(self._data), linestyle=DASHED)
        self.axes.add_collection(marks, autolim=False)
        x, y = (goals[:, :2] - origin).T
        self.axes.scatter(x, y, s=14, c=self._colours, marker="x", lw=0.9, zorder=4)

    def _map(self, grid: OccupancyMap) -> None:
        factor = max(1, round(self._data.view_bounds.span / MAP_PIXELS / grid.resolution))
        cells = meshes.coarsened(grid.occupied, factor)
        rows, columns = np.multiply(cells.shape, factor * grid.resolution)
        place = Affine2D().rotate(grid.origin[2]).translate(*(grid.origin[:2] - self._origin))
        image = self.axes.imshow(
            cells,
            cmap=ListedColormap([(1.0, 1.0, 1.0), style.OBSTACLE]),
            vmin=0,
            vmax=1,
            origin="lower",
            extent=(0, columns, 0, rows),
            interpolation="nearest",
        )
        image.set_transform(place + self.axes.transData)
        self.axes.set_facecolor("0.88")  # Outside the map counts as occupied.


def line_width(data: PlotData) -> float:
    return float(np.interp(len(data.tracks), [6, 100], [1.7, 0.9]))


def name_size(data: PlotData) -> float:
    return float(np.interp(len(data.tracks), [6, MOST_NAMED], [9, 6.5]))


def axis_label(view_bounds: ViewBounds, axis: int) -> str:
    origin = view_bounds.origin[axis]
    offset = f" {'−' if origin > 0 else '+'} {abs(origin):.0f}" if origin else ""
    return f"{'xyz'[axis]}{offset} (m)"


def _fill(plotted: PlottedObstacle, time: float, view_bounds: ViewBounds) -> tuple[float, ...]:
    if plotted.known > time:
        return style.HIDDEN
    return PASSABLE if can_be_passed(plotted.obstacle, view_bounds) else style.OBSTACLE


def can_be_passed(obstacle: Obstacle, view_bounds: ViewBounds) -> bool:
    """Whether a path may safely cross its outline, above or below it."""
    if isinstance(obstacle, Sphere):
        return view_bounds.spatial or obstacle.center[2] != 0
    if isinstance(obstacle, Box) and len(obstacle.size) == 3:
        bottom, top = obstacle.heights
        return view_bounds.spatial or not bottom <= 0 <= top
    return False
