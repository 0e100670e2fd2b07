"""The live view: draws `markers` in a browser, and sends its clicks to the fleet."""

import math
from typing import Any

from geometry_msgs.msg import Point, PointStamped, PoseStamped
from rclpy.client import Client
from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from ...msg import PlannerStatus
from ...problem import InvalidInput, Scenario
from ...viz import require_viser
from ...viz.scene.shapes import Key, Kind, Shape
from ...viz.view_bounds import ViewBounds
from .. import DEFAULT_FRAME
from ..common import clock, qos
from ..conversions.markers import shape_of
from ..conversions.transforms import set_orientation

DEFAULT_PORT = 8080
SILENCE = 3.0  # s without a status before the page says so
# The page has a floor and a status panel of its own.
NOT_DRAWN = ("floor", "status")
KINDS = frozenset(Kind)


def create(
    scenario: Scenario, port: int = DEFAULT_PORT, frame_id: str = DEFAULT_FRAME, **node_kwargs: Any
) -> Node:
    require_viser()
    if not 0 <= port < 2**16:
        raise InvalidInput(f"the live view's port must be from 0 to 65535, not {port}")
    return LiveView(scenario, port, frame_id or DEFAULT_FRAME, **node_kwargs)


class LiveView(Node):
    def __init__(self, scenario: Scenario, port: int, frame_id: str, **node_kwargs: Any) -> None:
        from ...viz.scene.live_page import LivePage  # viser is optional

        super().__init__("view", **node_kwargs)
        self._frame = frame_id
        self._expiry: dict[Key, float] = {}
        self._heard = -math.inf
        self._points = self.create_publisher(PointStamped, "clicked_point", 10)
        self._goals = self.create_publisher(PoseStamped, "goal_pose", 10)
        self._stop: Client = self.create_client(Trigger, "planner/stop")
        self._resume: Client = self.create_client(Trigger, "planner/resume")
        self.page = LivePage(ViewBounds.around(scenario), port, self)
        self.create_subscription(MarkerArray, "markers", self._on_markers, qos.reliable(20))
        self.create_subscription(
            PlannerStatus, "planner/status", self._on_status, qos.best_effort()
        )
        self.create_timer(1.0, self._age)
        self._age()
        self.get_logger().info(f"live view at {self.page.url}")

    def drop_obstacle(self, x: float, y: float) -> None:
        self._points.publish(PointStamped(header=self._header(), point=Point(x=x, y=y)))

    def send_goal(self, x: float, y: float, yaw: float) -> None:
        goal = PoseStamped(header=self._header())
        goal.pose.position = Point(x=x, y=y)
        set_orientation(goal.pose.orientation, yaw)
        self._goals.publish(goal)

    def stop(self) -> None:
        self._call(self._stop)

    def resume(self) -> None:
        self._call(self._resume)

    def destroy_node(self) -> None:
        self.page.close()
        super().destroy_node()

    def _call(self, service: Client) -> None:
        if service.service_is_ready():
            service.call_async(Trigger.Request())
        else:
            self.get_logger().warning(f"{service.srv_name} is not available")

    def _on_markers(self, array: MarkerArray) -> None:
        now = clock.now(self)
        changes: dict[Key, Shape | None] = {}
        for marker in array.markers:
            key = (marker.ns, marker.id)
            if marker.action == Marker.DELETEALL:
                known = [*self._expiry, *changes]
                changes |= dict.fromkeys(k for k in known if marker.ns in ("", k[0]))
            elif marker.action == Marker.DELETE:
                changes[key] = None
            elif (shape := self._drawable(marker)) is not None:
                changes[key] = shape
                self._expiry[key] = now + (clock.seconds(marker.lifetime) or math.inf)
        self._apply(changes)

    def _drawable(self, marker: Marker) -> Shape | None:
        """Other nodes may publish on the topic too: what cannot be placed is left out."""
        if marker.ns in NOT_DRAWN or marker.type not in KINDS:
            return None
        shape = shape_of(marker)
        numbers = (shape.size, shape.colour, shape.position, shape.orientation, *shape.points)
        usable = marker.header.frame_id == self._frame and math.isfinite(sum(map(sum, numbers)))
        return shape if usable else None

    def _apply(self, changes: dict[Key, Shape | None]) -> None:
        for key in [key for key, shape in changes.items() if shape is None]:
            self._expiry.pop(key, None)
        self.page.update(changes)

    def _on_status(self, status: PlannerStatus) -> None:
        self._heard = clock.now(self)
        facts = {
            "State": status.state,
            "Replans": str(status.replans),
            "Solve time": f"{1000 * status.solve_time:.0f} ms" if status.plan_id else "–",
            "Clearance": f"{status.clearance:.2f} m" if math.isfinite(status.clearance) else "–",
        }
        self.page.report(facts | ({"Fault": status.fault.message} if status.fault.code else {}))

    def _age(self) -> None:
        now = clock.now(self)
        self._apply(dict.fromkeys(key for key, time in self._expiry.items() if time < now))
        if now - self._heard > SILENCE:
            self.page.report({"State": "no word from the planner"})

    def _header(self) -> Header:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame)
