"""The planner's `obstacles` topic."""

from ... import msg
from ...fleet.perception.detection import Detection
from ...fleet.status import Code, FaultReport
from ..common import qos
from ..common.clock import now, seconds
from ..common.subscriptions import LowLatencySubscription
from ..conversions.obstacles import detection, obstacle_array
from .loop import PlannerLoop

DETECTION_QUEUE = 4000  # messages
KEPT_DISCOVERIES = 100  # messages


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
