"""The planner's `obstacles` and `map` topics."""

from nav_msgs.msg import OccupancyGrid

from ... import msg
from ...fleet.messages import Detection
from ...fleet.status import Code, Fault
from ...problem import OccupancyMap
from ..common import qos
from ..common.clock import now, seconds
from ..common.parameters import Parameters
from ..common.subscriptions import LowLatencySubscription
from ..conversions.obstacles import detection, occupancy_map
from .loop import PlannerLoop

DETECTION_QUEUE = 4000  # messages


def declare_map_parameters(parameters: Parameters) -> tuple[int, bool]:
    return (
        parameters.declare("map_threshold"),
        parameters.declare("map_unknown_is_free"),
    )


class Perception:
    """Passes detections and maps to the supervisor on arrival; odometry waits for a tick."""

    def __init__(self, loop: PlannerLoop) -> None:
        self._loop = loop
        self._map_rule = declare_map_parameters(loop.parameters)
        self._map: OccupancyMap | None = None
        node, queue = loop.node, qos.reliable(DETECTION_QUEUE)
        LowLatencySubscription(node, msg.ObstacleArray, "obstacles", queue, self._detect)
        LowLatencySubscription(node, OccupancyGrid, "map", qos.latched(), self._take_map)

    def _detect(self, arrays: list[msg.ObstacleArray], overflowed: bool) -> None:
        loop = self._loop
        if overflowed:
            cause = f"{DETECTION_QUEUE} messages piled up on obstacles, so some may be lost"
            loop.stop(Fault(Code.TOO_MANY_OBSTACLES, cause))
        loop.guard.admit("obstacles", arrays, self._take_array)
        loop.react()

    def _take_array(self, array: msg.ObstacleArray) -> None:
        loop = self._loop
        frame, stamp = loop.frames.place(array.header), seconds(array.header.stamp)
        time = now(loop.node) or stamp  # /clock may not have been heard yet
        stamp = stamp or time
        detections: list[Detection] = []
        loop.guard.admit(
            "obstacles",
            array.obstacles,
            lambda found: detections.append(detection(found, stamp, frame)),
        )
        for fault in loop.supervisor.detect(detections, time):
            loop.guard.drop("obstacles", fault.message)
            if fault.code is Code.TOO_MANY_OBSTACLES:
                loop.stays_stopped = True  # activation alone must not let the fleet go

    def _take_map(self, grids: list[OccupancyGrid], _: bool) -> None:
        self._loop.guard.admit("map", grids[-1:], self._set_map)

    def _set_map(self, grid: OccupancyGrid) -> None:
        loop = self._loop
        found = occupancy_map(grid, loop.frames.place(grid.header), *self._map_rule)
        if found != self._map:
            loop.supervisor.set_map(found, now(loop.node))
            self._map = found
            loop.react()
