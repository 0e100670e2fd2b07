"""The planner's `obstacles` and `map` topics."""

from nav_msgs.msg import OccupancyGrid

from .. import msg
from ..fleet.messages import Detection
from ..fleet.status import Code, Fault
from ..problem import OccupancyMap
from . import qos, world
from .clock import now, seconds
from .inbox import Hotline
from .operation import Operation
from .parameters import Parameters, within

DETECTION_QUEUE = 4000  # messages


def declare_map_parameters(parameters: Parameters) -> tuple[int, bool]:
    return (
        parameters.declare(
            "map_threshold", 65, "Map cells of this value or more are occupied.", within(1, 100)
        ),
        parameters.declare("map_unknown_is_free", False, "Let robots enter unknown map cells."),
    )


class Perception:
    """Unlike odometry, these are handled the moment they arrive."""

    def __init__(self, operation: Operation) -> None:
        self._operation = operation
        self._map_rule = declare_map_parameters(operation.parameters)
        self._map: OccupancyMap | None = None
        node, queue = operation.node, qos.reliable(DETECTION_QUEUE)
        Hotline(node, msg.ObstacleArray, "obstacles", queue, self._detect)
        Hotline(node, OccupancyGrid, "map", qos.latched(), self._take_map)

    def _detect(self, arrays: list[msg.ObstacleArray], overflowed: bool) -> None:
        operation = self._operation
        if overflowed:
            cause = f"{DETECTION_QUEUE} messages piled up on obstacles, so some may be lost"
            operation.stop(Fault(Code.TOO_MANY_OBSTACLES, cause))
        operation.gate.admit("obstacles", arrays, self._take_array)
        operation.react()

    def _take_array(self, array: msg.ObstacleArray) -> None:
        operation = self._operation
        frame, stamp = operation.frames.place(array.header), seconds(array.header.stamp)
        time = now(operation.node) or stamp  # /clock may not have been heard yet
        stamp = stamp or time
        detections: list[Detection] = []
        operation.gate.admit(
            "obstacles",
            array.obstacles,
            lambda found: detections.append(world.detection(found, stamp, frame)),
        )
        for fault in operation.supervisor.detect(detections, time):
            operation.gate.drop("obstacles", fault.message)
            if fault.code is Code.TOO_MANY_OBSTACLES:
                operation.stays_stopped = True  # activation alone must not let the fleet go

    def _take_map(self, grids: list[OccupancyGrid], _: bool) -> None:
        self._operation.gate.admit("map", grids[-1:], self._set_map)

    def _set_map(self, grid: OccupancyGrid) -> None:
        operation = self._operation
        found = world.occupancy_map(grid, operation.frames.place(grid.header), *self._map_rule)
        if found != self._map:
            operation.supervisor.set_map(found, now(operation.node))
            self._map = found
            operation.react()
