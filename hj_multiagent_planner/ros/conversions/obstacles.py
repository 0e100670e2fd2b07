"""Obstacles and maps to and from their messages."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import OccupancyGrid
from numpy.typing import NDArray

from ... import msg
from ...fleet.perception.detection import Detection
from ...problem import Box, Circle, InvalidInput, Obstacle, OccupancyMap, Polygon, Sphere
from ...problem.values import number
from ..common.clock import duration_msg, seconds, time_msg
from .transforms import IDENTITY, RigidTransform, pose_transform, set_xyz, xyz

MAX_ID_LENGTH = 200
MAX_TILT = math.radians(15)  # of a frame in which upright shapes and maps may be given
UNKNOWN_CELL = -1


def _circle(message: msg.Obstacle, frame: RigidTransform) -> dict:
    return {"center": frame.point(xyz("center", message.center))[:2], "radius": message.radius}


def _sphere(message: msg.Obstacle, frame: RigidTransform) -> dict:
    return {"center": frame.point(xyz("center", message.center)), "radius": message.radius}


def _box(message: msg.Obstacle, frame: RigidTransform) -> dict:
    axes = 2 if message.size.z == 0 else 3
    return {
        "center": frame.point(xyz("center", message.center))[:axes],
        "size": xyz("size", message.size)[:axes],
        "yaw": number("yaw", message.yaw) + frame.yaw,
    }


def _polygon(message: msg.Obstacle, frame: RigidTransform) -> dict:
    corners = [xyz("points", Point(x=point.x, y=point.y)) for point in message.points]
    return {"points": [frame.point(corner)[:2] for corner in corners]}


_SHAPES: dict[int, tuple[type[Obstacle], Callable[[msg.Obstacle, RigidTransform], dict]]] = {
    msg.Obstacle.CIRCLE: (Circle, _circle),
    msg.Obstacle.SPHERE: (Sphere, _sphere),
    msg.Obstacle.BOX: (Box, _box),
    msg.Obstacle.POLYGON: (Polygon, _polygon),
}
_SHAPE_CODES = {kind: code for code, (kind, _) in _SHAPES.items()}


def detection(message: msg.Obstacle, stamp: float, frame: RigidTransform = IDENTITY) -> Detection:
    """The detection in the planning frame, in which the message's own frame lies at `frame`."""
    if not 0 < len(message.id) <= MAX_ID_LENGTH:
        raise InvalidInput(f"an obstacle's id must have 1 to {MAX_ID_LENGTH} characters")
    if message.withdrawn:
        return Detection(message.id, stamp, None)
    try:
        if message.shape not in _SHAPES:
            raise InvalidInput(f"{message.shape} is not a shape")
        if message.lifetime.sec < 0:
            raise InvalidInput("lifetime must not be negative")
        kind, read = _SHAPES[message.shape]
        if kind is not Sphere:
            _require_level(frame, kind.shape)
        velocity = tuple(frame.rotation @ xyz("velocity", message.velocity))
        obstacle = kind(**read(message, frame), velocity=velocity)
    except InvalidInput as error:
        raise InvalidInput(f"obstacle {message.id}: {error}") from None
    return Detection(message.id, stamp, obstacle, seconds(message.lifetime))


def obstacle_array(
    detections: Iterable[Detection], stamp: float, frame_id: str
) -> msg.ObstacleArray:
    """The detections, each moved to where it is at `stamp`."""
    array = msg.ObstacleArray(obstacles=[_obstacle_msg(found, stamp) for found in detections])
    array.header.stamp, array.header.frame_id = time_msg(stamp), frame_id
    return array


def _obstacle_msg(found: Detection, stamp: float) -> msg.Obstacle:
    if found.obstacle is None:
        return msg.Obstacle(id=found.id, withdrawn=True)
    obstacle = found.obstacle.after(stamp - found.stamp)
    message = msg.Obstacle(
        id=found.id,
        shape=_SHAPE_CODES[type(obstacle)],
        radius=getattr(obstacle, "radius", 0.0),
        yaw=getattr(obstacle, "yaw", 0.0),
        points=[Point(x=x, y=y) for x, y in getattr(obstacle, "points", ())],
        lifetime=duration_msg(found.lifetime),
    )
    for field in ("center", "size", "velocity"):
        set_xyz(getattr(message, field), getattr(obstacle, field, (0.0, 0.0)))
    return message


def occupancy_map(
    message: OccupancyGrid, frame: RigidTransform, threshold: int, unknown_is_free: bool
) -> OccupancyMap:
    """The cells whose value is `threshold` or more are occupied."""
    info = message.info
    occupied = occupied_cells(message.data, info.width, info.height, threshold, unknown_is_free)
    origin = frame.of(pose_transform(info.origin))
    _require_level(origin, "map")
    # The resolution crosses the wire as a float32; its shortest decimal is what was meant.
    resolution = float(str(np.float32(info.resolution)))
    return OccupancyMap(occupied, resolution, (*origin.translation[:2], origin.yaw))


def occupied_cells(
    data: Sequence[int], width: int, height: int, threshold: int, unknown_is_free: bool
) -> NDArray[np.bool_]:
    """The rows of a map, or of an update to one."""
    if len(data) != width * height:
        raise InvalidInput(f"a {width} × {height} map has {len(data)} cells")
    cells = np.asarray(data, dtype=np.int8).reshape(height, width)
    occupied = (cells >= threshold) | (cells < UNKNOWN_CELL)
    return occupied if unknown_is_free else occupied | (cells == UNKNOWN_CELL)


def _require_level(frame: RigidTransform, what: str) -> None:
    if frame.rotation[2, 2] < math.cos(MAX_TILT):
        raise InvalidInput(f"a {what} stands upright, so it needs a frame whose z points up")
