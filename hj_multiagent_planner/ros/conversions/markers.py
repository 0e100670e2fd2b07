"""The `markers` topic, and the clicks that come back from a viewer."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, PointStamped, PoseStamped
from visualization_msgs.msg import Marker, MarkerArray

from ...problem import Agent, Array, Circle, Obstacle, OccupancyMap, Plan, Scenario, Vector
from ...viz import style
from ...viz.scene.fleet_scene import FleetScene, ObstacleLayer
from ...viz.scene.rviz import view_frame
from ...viz.scene.shapes import Key, Kind, Shape
from ...viz.view_bounds import ViewBounds

REFRESH = 2.0  # s; an unchanged marker is sent again this often, for viewers that join late
MOST_REFRESHED = 400  # in one message
LIFETIME = 10  # s; so that the markers of a node that has died do not stay
DROPPED_RADIUS = 1.5  # in half widths of a typical vehicle


@dataclass
class _Sent:
    shape: Shape
    marker: Marker
    time: float


class _MarkerStream:
    """Turns successive scenes into the markers that a viewer lacks."""

    def __init__(self, view_bounds: ViewBounds, frame: str) -> None:
        self._frame = frame
        self._origins = {
            frame: [0.0] * 3,
            view_frame(view_bounds, frame): view_bounds.origin.tolist(),
        }
        self._sent: dict[Key, _Sent] = {}  # least recently sent first

    def _changes(self, now: float, shapes: Mapping[Key, Shape]) -> MarkerArray:
        markers = []
        for key in self._sent.keys() - shapes.keys():
            markers.append(self._sent.pop(key).marker)
            markers[-1].action, markers[-1].points = Marker.DELETE, []
        due = [key for key, sent in self._sent.items() if not 0 <= now - sent.time < REFRESH]
        changed = [k for k, s in shapes.items() if k not in self._sent or self._sent[k].shape != s]
        for key in dict.fromkeys(changed + due[:MOST_REFRESHED]):
            # Building a message costs ten times as much as moving one.
            shape, old = shapes[key], self._sent.pop(key, None)
            reusable = old is not None and old.shape.looks_like(shape)
            marker = old.marker if old and reusable else _marker(key, shape, self._frame)
            position, turn = marker.pose.position, marker.pose.orientation
            position.x, position.y, position.z = shape.position
            turn.x, turn.y, turn.z, turn.w = shape.orientation
            self._sent[key] = _Sent(shape, marker, now)
            markers.append(marker)
        return MarkerArray(markers=markers)

    def _located(self, frame: str, point: Point) -> Vector | None:
        """A clicked point in the planning frame; None if it is not finite or its frame unknown."""
        origin = self._origins.get(frame.lstrip("/"))
        if origin is None or not all(map(math.isfinite, (point.x, point.y, point.z))):
            return None
        return point.x + origin[0], point.y + origin[1], point.z + origin[2]


class FleetMarkers(_MarkerStream):
    """The planner's markers. Publish each array before asking for the next: they share parts."""

    def __init__(self, scenario: Scenario, frame: str) -> None:
        self._scene = FleetScene(scenario)
        self._map, self._time = scenario.map, -math.inf
        super().__init__(self._scene.view_bounds, frame)

    def set_map(self, grid: OccupancyMap | None) -> None:
        self._map = grid

    def set_sensed(self, returns: Mapping[str, Array], layer: Mapping[str, Obstacle]) -> None:
        self._scene.set_sensed(returns, layer)

    def update(
        self,
        now: float,
        *,
        agents: Sequence[Agent],
        states: Mapping[str, Array],
        plan: Plan | None,
        plan_start: float,
        obstacles: Mapping[str, Obstacle],
        obstacles_time: float,
        status: str,
    ) -> MarkerArray:
        """What has changed. `obstacles` are where they were at `obstacles_time`."""
        if now < self._time:  # The simulation was reset.
            self._scene.forget_trails()
        self._time = now
        parts = plan.agents if plan else ()
        ahead = {part.name: part for part in parts if now < plan_start + part.duration}
        present = _after(obstacles, now - obstacles_time)
        shapes = self._scene.draw(agents, states, ahead, present, self._map, status)
        return self._changes(now, shapes)

    def route_goal(self, goal: PoseStamped) -> tuple[str, PoseStamped] | None:
        """The agent that a "2D Goal Pose" is for, and its goal; None if it only selected one.

        A pose that cannot be placed is passed on as it is, for the planner to refuse by name.
        """
        point = self._located(goal.header.frame_id, goal.pose.position)
        x, y, z = point or (math.inf,) * 3
        if (agent := self._scene.click(x, y)) is None:
            return None
        routed = copy.deepcopy(goal)
        if point is not None:
            if goal.pose.position.z == 0:  # The tool knows no height.
                z = float(agent.model.poses(agent.goal_state)[2])
            routed.header.frame_id, routed.pose.position = self._frame, Point(x=x, y=y, z=z)
        return agent.name, routed


class HiddenMarkers(_MarkerStream):
    """The simulated sensor's markers: the obstacles that nobody has discovered, in grey."""

    def __init__(self, scenario: Scenario, frame: str) -> None:
        self._view_bounds = ViewBounds.around(scenario)
        self._layer = ObstacleLayer("hidden_obstacles", self._view_bounds, (*style.HIDDEN, 0.6))
        super().__init__(self._view_bounds, frame)

    def update(
        self, now: float, *, obstacles: Mapping[str, Obstacle], obstacles_time: float
    ) -> MarkerArray:
        return self._changes(now, self._layer.draw(_after(obstacles, now - obstacles_time)))

    def dropped_obstacle(self, click: PointStamped) -> Circle | None:
        """The obstacle that "Publish Point" asks for; None if the point cannot be placed."""
        point = self._located(click.header.frame_id, click.point)
        return None if point is None else Circle(point[:2], DROPPED_RADIUS * self._view_bounds.unit)


def shape_of(marker: Marker) -> Shape:
    """Raises ValueError for a type of marker that is not a `Kind`."""
    colour, turn = marker.color, (*_vector(marker.pose.orientation), marker.pose.orientation.w)
    return Shape(
        Kind(marker.type),
        _vector(marker.scale),
        (colour.r, colour.g, colour.b, colour.a),
        tuple(map(_vector, marker.points)),
        marker.text,
        _vector(marker.pose.position),
        turn if 0 < math.hypot(*turn) < math.inf else (0.0, 0.0, 0.0, 1.0),
    )


def _marker(key: Key, shape: Shape, frame: str) -> Marker:
    # The stamp stays zero, which RViz reads as "the latest transform", on any clock.
    marker = Marker(ns=key[0], id=key[1], type=int(shape.kind), text=shape.text)
    marker.header.frame_id, marker.lifetime = frame, Duration(sec=LIFETIME)
    marker.scale.x, marker.scale.y, marker.scale.z = map(float, shape.size)
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = shape.colour
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in shape.points]
    return marker


def _vector(message: Point) -> Vector:
    return message.x, message.y, message.z


def _after(obstacles: Mapping[str, Obstacle], elapsed: float) -> Mapping[str, Obstacle]:
    if elapsed == 0:
        return obstacles
    return {name: obstacle.after(elapsed) for name, obstacle in obstacles.items()}
