"""The sensor node: reveals a simulation's hidden obstacles, by nearness or in lidar scans."""

import math
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage
from visualization_msgs.msg import MarkerArray

from ... import msg
from ...certificate import clearance, warm_up
from ...fleet.perception.detection import Detection
from ...problem import Array, InvalidInput, Obstacle, Scenario
from ...sim.sensor import Sensor
from ..common import qos
from ..common.clock import now, time_msg
from ..common.frames import Frames, OdometryInput
from ..common.parameters import Parameters
from ..common.scan_input import sensor_topic
from ..common.subscriptions import InputGuard, PolledSubscription
from ..conversions.markers import HiddenMarkers
from ..conversions.obstacles import obstacle_array
from .lidars import Lidars
from .scenario_start import ScenarioStart

PERIOD = 0.05  # s
REPEAT_PERIOD = 0.5  # s between reports of an obstacle that stands still, for a restarted planner
CLOCK_PERIOD = 0.01  # s of wall time


class SensorNode(Node):
    def __init__(self, **node_options: Any) -> None:
        super().__init__("sensor", **node_options)
        parameters = Parameters(self)
        self._scenario, self._settings = parameters.scenario(), parameters.settings()
        self._range = parameters.declare("sensing_range")
        frames = Frames(self, parameters, len(self._scenario.agents))
        self._frame_id, self._guard, self._scenario_start = (
            frames.frame_id,
            InputGuard(self),
            ScenarioStart(self),
        )
        self._inputs = [
            OdometryInput(self, parameters, frames, agent, queue=1)
            for agent in self._scenario.agents
        ]
        self._clicks = PolledSubscription(self, PointStamped, "clicked_point", qos.reliable())
        self._detections = self.create_publisher(msg.ObstacleArray, "obstacles", qos.reliable(100))
        self._drops = self.create_publisher(msg.ObstacleArray, "sim/obstacles", qos.latched())
        self._scenes = self.create_publisher(MarkerArray, "markers", qos.reliable())
        self._markers = HiddenMarkers(self._scenario, self._frame_id)
        topics = [sensor_topic(parameters, agent, "scan") for agent in self._scenario.agents]
        self._has_scans = any(topics)
        simulates = parameters.declare("publish_scans") and self._has_scans
        self._lidars = Lidars(self, parameters, self._scenario) if simulates else None
        self._sensor: Sensor | None = None
        self._searching = True  # with nothing left to find, reading odometry is wasted work
        self._states: dict[str, Array] = {}
        self._reported: dict[str, float] = {}
        self._dropped: list[Detection] = []
        warm_up()
        _publish_clock(self, parameters, self._scenario_start)
        parameters.warn_of_misspellings()
        self.create_timer(PERIOD, self._tick)

    def _tick(self) -> None:
        clicks = self._clicks.take()
        if self._searching or clicks:
            for source in self._inputs:
                self._guard.drain(source.inbox, partial(self._observe, source))
        if self._lidars is not None and (start := self._scenario_start.get()) is not None:
            self._lidars.sweep(self._guard, start)
        if self._sensor is None:
            # Publishing nothing trips `detection_timeout`, which holds the fleet until then.
            if (start := self._scenario_start.get()) is None or len(self._states) < len(
                self._inputs
            ):
                return
            self._sensor = Sensor(
                self._scenario, start, self._range or None, self._settings, not self._has_scans
            )
        time = now(self)
        self._guard.admit(self._clicks.topic, clicks, partial(self._drop, self._sensor, time))
        news = [found for found in self._sensor.sense(time, self._states) if self._due(found, time)]
        self._reported |= {found.id: time for found in news}
        self._detections.publish(obstacle_array(news, time, self._frame_id))
        hidden = self._sensor.undiscovered(time)
        self._searching = bool(hidden) and not self._has_scans
        if (scene := self._markers.update(time, obstacles=hidden, obstacles_time=time)).markers:
            self._scenes.publish(scene)

    def _observe(self, source: OdometryInput, message: Odometry) -> None:
        self._states[source.agent.name] = source.state(message)

    def _due(self, found: Detection, time: float) -> bool:
        fresh = 0 <= time - self._reported.get(found.id, -math.inf) < REPEAT_PERIOD
        return not fresh or found.obstacle is None or found.obstacle.moves

    def _drop(self, sensor: Sensor, time: float, click: PointStamped) -> None:
        obstacle = self._markers.dropped_obstacle(click)
        if obstacle is None:
            raise InvalidInput("the point is not finite, or its frame is unknown")
        self._require_room(obstacle)
        if self._lidars is not None:
            self._lidars.world.add(obstacle)
        key = sensor.add(obstacle, time, hidden=self._lidars is not None)
        self._dropped.append(Detection(key, time, obstacle))
        self._drops.publish(obstacle_array(self._dropped, time, self._frame_id))

    def _require_room(self, obstacle: Obstacle) -> None:
        for agent in self._scenario.agents:
            if clearance(Scenario((agent,), (obstacle,)), [self._states[agent.name]]).gap <= 0:
                raise InvalidInput(f"an obstacle there would land on {agent.name}")


def _publish_clock(node: Node, parameters: Parameters, start: ScenarioStart) -> None:
    """Under `use_sim_time`, publish /clock where no simulator does."""
    wanted = parameters.declare("publish_clock")
    factor = parameters.declare("real_time_factor")
    if not (wanted and node.get_parameter("use_sim_time").value):
        return
    publisher = node.create_publisher(ClockMessage, "/clock", qos.reliable(1))
    time = 0.0

    def step() -> None:
        nonlocal time
        if start.get() is None:  # moving obstacles wait for the planner to compile
            return
        time += factor * CLOCK_PERIOD
        publisher.publish(ClockMessage(clock=time_msg(time)))

    node.create_timer(CLOCK_PERIOD, step, clock=Clock(clock_type=ClockType.STEADY_TIME))
