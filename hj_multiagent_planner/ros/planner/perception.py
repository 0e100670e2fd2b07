"""The planner's `obstacles` and `map` topics."""

import time
from functools import partial

from nav_msgs.msg import OccupancyGrid

from ... import msg
from ...fleet.perception.detection import Detection
from ...fleet.status import Code, FaultReport
from ...problem import InvalidInput, OccupancyMap
from ..common import qos
from ..common.clock import now, seconds
from ..common.parameters import Parameters
from ..common.subscriptions import LowLatencySubscription
from ..conversions import protocol
from ..conversions.obstacles import detection, obstacle_array, occupancy_map
from ..conversions.transforms import RigidTransform
from .loop import PlannerLoop

DETECTION_QUEUE = 4000  # messages
KEPT_DISCOVERIES = 100  # messages
MAP_RETRY = 0.5  # s between two tries to place a map whose frame is unknown
READING_MAP = FaultReport(Code.NONE, "the first map is being read")


def declare_map_parameters(parameters: Parameters) -> tuple[int, bool]:
    return (
        parameters.declare("map_threshold"),
        parameters.declare("map_unknown_is_free"),
    )


class Detections:
    """Passes detections to the supervisor on arrival; odometry waits for a tick."""

    def __init__(self, loop: PlannerLoop) -> None:
        self._loop = loop
        self._early: list[msg.ObstacleArray] = []  # heard before /clock
        node, queue = loop.node, qos.reliable(DETECTION_QUEUE)
        LowLatencySubscription(node, msg.ObstacleArray, "obstacles", queue, self._detect)
        # Observers listen here. On `obstacles` they would make a one-off publisher stop waiting.
        self._discoveries = node.create_publisher(
            msg.ObstacleArray, "planner/discoveries", qos.latched(KEPT_DISCOVERIES)
        )
        loop.before_tick.append(self._take_early)

    def _detect(self, arrays: list[msg.ObstacleArray], overflowed: bool) -> None:
        loop = self._loop
        self._early += [array for array in arrays if array.obstacles or now(loop.node)]
        if overflowed or len(self._early) > DETECTION_QUEUE:
            del self._early[:-DETECTION_QUEUE]
            cause = f"{DETECTION_QUEUE} messages piled up on obstacles, so some may be lost"
            loop.stop(FaultReport(Code.TOO_MANY_OBSTACLES, cause))
        if now(loop.node):
            revision = loop.supervisor.revisions
            self._take_early()
            if loop.supervisor.revisions != revision:
                loop.react()

    def _take_early(self) -> None:
        arrays, self._early = self._early, []
        self._loop.guard.admit("obstacles", arrays, self._take_array)

    def _take_array(self, array: msg.ObstacleArray) -> None:
        loop, supervisor = self._loop, self._loop.supervisor
        frame, time = loop.frames.place(array.header), now(loop.node)
        stamp = seconds(array.header.stamp) or time
        detections: list[Detection] = []
        loop.guard.admit(
            "obstacles",
            array.obstacles,
            lambda found: detections.append(detection(found, stamp, frame)),
        )
        unknown = [found for found in detections if not supervisor.knows(found.id)]
        for fault in supervisor.detect(detections, time):
            loop.guard.drop("obstacles", fault.message)
        if new := [found for found in unknown if found.obstacle and supervisor.knows(found.id)]:
            stamp = stamp if abs(stamp - time) < loop.settings.lease else time
            self._discoveries.publish(obstacle_array(new, stamp, loop.frames.frame_id))


class Maps:
    """Reads maps off the executor. One that cannot be used holds the fleet until one can."""

    def __init__(self, loop: PlannerLoop) -> None:
        self._loop = loop
        self._rule = declare_map_parameters(loop.parameters)
        self._map: OccupancyMap | None = None
        self._waiting: OccupancyGrid | None = None
        self._reading, self._retry_at = False, 0.0
        LowLatencySubscription(loop.node, OccupancyGrid, "map", qos.latched(), self._take)
        loop.before_tick.append(self._read_next)

    def _take(self, grids: list[OccupancyGrid], _: bool) -> None:
        self._waiting, self._retry_at = grids[-1], 0.0
        self._read_next()

    def _read_next(self) -> None:
        loop, grid = self._loop, self._waiting
        if grid is None or self._reading or time.monotonic() < self._retry_at:
            return
        try:
            frame = loop.frames.place(grid.header)
        except InvalidInput as error:
            self._refuse(error, count=not self._retry_at)
            self._retry_at = time.monotonic() + MAP_RETRY
            return
        if self._map is None:
            loop.supervisor.hold("first map", READING_MAP, now(loop.node))
        self._waiting, self._reading = None, True
        loop.worker.submit(partial(self._read, grid, frame), self._finish)

    def _read(self, grid: OccupancyGrid, frame: RigidTransform) -> OccupancyMap | InvalidInput:
        try:
            found = occupancy_map(grid, frame, *self._rule)
            if found == self._map:
                return self._map
            found.distance_field  # noqa: B018 (computed here, and kept by the map)
        except InvalidInput as error:
            return error
        except MemoryError:
            return InvalidInput("there is not enough memory for it")
        return found

    def _finish(self, found: OccupancyMap | InvalidInput) -> None:
        loop, self._reading = self._loop, False
        if isinstance(found, InvalidInput):
            self._refuse(found, count=True)
        else:
            self._map = found
            loop.supervisor.set_map(found, now(loop.node))
        loop.supervisor.hold("first map", None, now(loop.node))
        loop.react()

    def _refuse(self, error: InvalidInput, count: bool) -> None:
        loop = self._loop
        if count:
            loop.guard.drop("map", str(error))
        message = f"the map cannot be used, so the fleet is held: {error}"
        loop.supervisor.hold(
            "map", FaultReport(protocol.fault_of(error).code, message), now(loop.node)
        )
