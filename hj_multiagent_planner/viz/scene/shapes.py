"""Solids, lines and labels for a 3D viewer: what a marker holds, free of ROS."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from ...problem import Array, Box, Circle, Obstacle, OccupancyMap, SlowZone, Sphere, Vector
from .. import meshes, style
from ..view_bounds import ViewBounds, outline

MAP_BLOCKS = 1500  # A map of more rectangles than this is drawn with coarser cells.

Key = tuple[str, int]  # a marker's namespace and id


class Kind(IntEnum):
    """The values are those of visualization_msgs/Marker."""

    CUBE = 1
    SPHERE = 2
    CYLINDER = 3
    LINE_STRIP = 4
    LINE_LIST = 5
    POINTS = 8
    TEXT = 9
    TRIANGLES = 11


class Shape(NamedTuple):
    """`points` are relative to the pose, which keeps them exact in float32 at UTM coordinates."""

    kind: Kind
    size: Vector  # of a solid, its extent; of a line, x is the width; of text, z is the height
    colour: Vector  # red, green, blue, opacity
    points: tuple[Vector, ...] = ()
    text: str = ""
    position: Vector = (0.0, 0.0, 0.0)
    orientation: Vector = (0.0, 0.0, 0.0, 1.0)  # x, y, z, w

    def looks_like(self, other: "Shape") -> bool:
        """Whether the two differ in pose alone."""
        return self[:-2] == other[:-2]

    def at(self, position: Sequence[float] | Array, *angles: float) -> "Shape":
        """The same shape at this position, turned by yaw, pitch and roll."""
        return Shape(*self[:-2], tuple(map(float, position)), quaternion(*angles))  # type: ignore


def quaternion(yaw: float = 0.0, pitch: float = 0.0, roll: float = 0.0) -> Vector:
    """(x, y, z, w) of Rz(yaw) Ry(pitch) Rx(roll). By hand, since it runs for every message."""
    cy, cp, cr = math.cos(yaw / 2), math.cos(pitch / 2), math.cos(roll / 2)
    sy, sp, sr = math.sin(yaw / 2), math.sin(pitch / 2), math.sin(roll / 2)
    return (
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
        cy * cp * cr + sy * sp * sr,
    )


def line(points: Array, width: float, colour: Vector, kind: Kind = Kind.LINE_STRIP) -> Shape:
    return Shape(kind, (width, 1.0, 1.0), colour, _listed(points))


def path(points: Array, width: float, colour: Vector) -> Shape:
    """A line through points of the planning frame."""
    return line(points - points[0], width, colour).at(points[0])


def dots(points: Array, width: float, colour: Vector) -> Shape:
    """Points of the planning frame."""
    return Shape(Kind.POINTS, (width,) * 3, colour, _listed(points - points[0])).at(points[0])


def triangles(corners: Array, colour: Vector) -> Shape:
    return Shape(Kind.TRIANGLES, (1.0, 1.0, 1.0), colour, _listed(corners))


def label(text: str, height: float, colour: Vector) -> Shape:
    # RViz draws text byte by byte, and takes scale.x as the width of a space.
    plain = text.encode("ascii", "replace").decode()
    return Shape(Kind.TEXT, (0.3 * height, height, height), colour, text=plain)


def obstacle_shape(obstacle: Obstacle, view_bounds: ViewBounds, colour: Vector) -> Shape:
    if isinstance(obstacle, Sphere):
        return Shape(Kind.SPHERE, (2 * obstacle.radius,) * 3, colour).at(obstacle.center)
    bottom, top = view_bounds.heights(obstacle)
    height, middle = top - bottom, (top + bottom) / 2
    if isinstance(obstacle, Circle):
        size = (2 * obstacle.radius, 2 * obstacle.radius, height)
        return Shape(Kind.CYLINDER, size, colour).at((*obstacle.center, middle))
    if isinstance(obstacle, Box):
        cube = Shape(Kind.CUBE, (*obstacle.size[:2], height), colour)
        return cube.at((*obstacle.center[:2], middle), obstacle.yaw)
    anchor = outline(obstacle)[0]
    return triangles(meshes.prism(outline(obstacle) - anchor, height), colour).at((*anchor, bottom))


def map_shapes(grid: OccupancyMap, view_bounds: ViewBounds) -> dict[Key, Shape]:
    """The map's edge and its occupied cells, flat on the floor."""
    place, colour = (
        (*grid.origin[:2], view_bounds.floor + 0.05 * view_bounds.unit),
        (*style.OBSTACLE, 1.0),
    )
    edge = meshes.closed(grid.outline) - grid.origin[:2]
    shapes = {("map", 0): line(edge, 0.1 * view_bounds.unit, colour).at(place)}
    if len(cells := meshes.map_blocks(grid, MAP_BLOCKS)):  # RViz refuses an empty triangle list.
        shapes["map", 1] = triangles(meshes.split(cells), colour).at(place)
    return shapes


def zone_shape(zone: SlowZone, view_bounds: ViewBounds) -> Shape:
    across, colour = 2 * zone.radius, (*style.SLOW_ZONE, 0.3)
    if len(zone.center) == 3:
        return Shape(Kind.SPHERE, (across,) * 3, colour).at(zone.center)
    disc = Shape(Kind.CYLINDER, (across, across, 0.06 * view_bounds.unit), colour)
    return disc.at((*zone.center, view_bounds.floor))


def _listed(points: Array) -> tuple[Vector, ...]:
    return tuple(map(tuple, meshes.lifted(points).reshape(-1, 3).tolist()))
