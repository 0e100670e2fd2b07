"""The planner's `map` topic, and the updates that a costmap sends beside it."""

import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

from nav_msgs.msg import OccupancyGrid

from ...fleet.perception.live_map import LiveMap, Sighting
from ...fleet.perception.obstacle_store import Extent
from ...fleet.status import Code, FaultReport
from ...problem import InvalidInput
from ..common import qos
from ..common.clock import now, seconds
from ..common.parameters import Parameters
from ..common.subscriptions import LowLatencySubscription, PolledSubscription
from ..conversions import protocol
from ..conversions.obstacles import occupancy_map, occupied_cells
from ..conversions.transforms import RigidTransform
from .loop import PlannerLoop

MAP_RETRY = 0.5  # s between two tries to place a map whose frame is unknown
UPDATE_QUEUE = 1000  # messages
READING_MAP = FaultReport(Code.NONE, "the first map is being read")


def declare_map_parameters(parameters: Parameters) -> tuple[int, bool]:
    return (
        parameters.declare("map_threshold"),
        parameters.declare("map_unknown_is_free"),
    )


class _Result(NamedTuple):
    is_new: bool  # the map has another grid than the last
    changes: list[Extent]
    dropped: list[str]  # why updates were


class Maps:
    """Reads maps off the executor. One that cannot be used holds the fleet until one can."""

    def __init__(self, loop: PlannerLoop) -> None:
        self._loop, node = loop, loop.node
        self._rule = declare_map_parameters(loop.parameters)
        self._live: LiveMap | None = None  # the worker's, while `_reading`
        self._located: set[str] = set()  # the robots that have been taken out of it
        self._waiting: OccupancyGrid | None = None
        self._updates: list[Any] = []
        self._reading, self._is_refused, self._retry_at, self._stamp = False, False, 0.0, 0.0
        LowLatencySubscription(node, OccupancyGrid, "map", qos.latched(), self._take)
        self._inbox = None
        if find_spec("map_msgs") is not None:
            from map_msgs.msg import OccupancyGridUpdate

            topic = f"{node.resolve_topic_name('map')}_updates"  # it follows a remapped `map`
            self._inbox = PolledSubscription(
                node, OccupancyGridUpdate, topic, qos.reliable(UPDATE_QUEUE)
            )
        loop.before_tick.append(self._read_next)

    def _take(self, grids: list[OccupancyGrid], _: bool) -> None:
        self._waiting, self._retry_at = grids[-1], 0.0
        self._stamp = seconds(grids[-1].header.stamp)
        self._updates = [it for it in self._updates if seconds(it.header.stamp) > self._stamp > 0]
        self._read_next()

    def _read_next(self) -> None:
        loop, grid = self._loop, self._waiting
        for update in self._inbox.take() if self._inbox else ():
            if not 0 < seconds(update.header.stamp) < self._stamp <= now(loop.node):
                self._updates.append(update)
        if len(self._updates) > UPDATE_QUEUE:
            self._updates.clear()
            self._refuse(InvalidInput(f"{UPDATE_QUEUE} updates piled up; send a whole map"), True)
        if self._reading or time.monotonic() < self._retry_at:
            return
        if grid is not None:
            self._begin_map(grid)
        elif self._live is not None and not self._is_refused and self._has_work(self._live):
            self._submit(lambda *_: _Result(False, [], []))

    def _has_work(self, live: LiveMap) -> bool:
        robots = self._loop.supervisor.fleet.robots.values()
        unlocated = any(it.was_heard and it.name not in self._located for it in robots)
        reach = max(it.agent.reach for it in robots)
        return bool(self._updates) or unlocated or live.is_due(now(self._loop.node), reach)

    def _begin_map(self, grid: OccupancyGrid) -> None:
        loop = self._loop
        try:
            frame = loop.frames.place(grid.header)
        except InvalidInput as error:
            self._refuse(error, count=not self._retry_at)
            self._retry_at = time.monotonic() + MAP_RETRY
            return
        if self._is_refused:  # the supervisor may have missed changes to the last one
            self._live = None
        if self._live is None:
            loop.supervisor.hold("first map", READING_MAP, now(loop.node))
        self._waiting, self._is_refused = None, False
        self._submit(partial(self._read_map, grid, frame))

    def _submit(self, first: Callable[[list[Sighting], float], _Result]) -> None:
        loop, stamp = self._loop, now(self._loop.node)
        robots, updates = loop.supervisor.sightings(stamp), self._updates
        fleet = loop.supervisor.fleet.robots.values()
        heard, reach = (
            {it.name for it in fleet if it.was_heard},
            max(it.agent.reach for it in fleet),
        )

        def work() -> _Result | InvalidInput:
            try:
                if self._live is not None:
                    self._live.reach = reach
                result = first(robots, stamp)
                self._bring_up_to_date(result, updates, robots, reach, stamp)
            except InvalidInput as error:
                return error
            except MemoryError:
                return InvalidInput("there is not enough memory for it")
            except Exception as error:  # or no later map would ever be read
                return InvalidInput(f"reading it raised {type(error).__name__}: {error}")
            self._located = heard
            return result

        self._reading, self._updates = True, []
        loop.worker.submit(work, self._finish)

    def _read_map(
        self, message: OccupancyGrid, frame: RigidTransform, robots: list[Sighting], stamp: float
    ) -> _Result:
        grid = occupancy_map(message, frame, *self._rule)
        if self._live is not None and self._live.has_grid_of(grid):
            change = self._live.update(0, 0, grid.occupied, robots, stamp)
            return _Result(False, [change] if change else [], [])
        grid.distance_field  # noqa: B018 (computed here, and kept by the map)
        self._live, self._located = LiveMap(grid, self._loop.settings), set()
        return _Result(True, [], [])

    def _bring_up_to_date(
        self,
        result: _Result,
        updates: list[Any],
        robots: list[Sighting],
        reach: float,
        stamp: float,
    ) -> None:
        live = self._live
        assert live is not None
        live.reach = reach
        changes = [live.remove_robot(it) for it in robots if it.agent.name not in self._located]
        for update in updates:
            try:
                cells = occupied_cells(update.data, update.width, update.height, *self._rule)
                changes.append(live.update(update.y, update.x, cells, robots, stamp))
            except InvalidInput as error:
                result.dropped.append(str(error))
        while live.is_due(stamp, reach):
            changes.append(live.review(robots, stamp))
        result.changes.extend(filter(None, changes))

    def _finish(self, result: _Result | InvalidInput) -> None:
        loop, self._reading = self._loop, False
        if isinstance(result, InvalidInput):
            self._refuse(result, count=True)
        elif not self._is_refused:
            assert self._live is not None
            for cause in result.dropped:
                loop.guard.drop("map_updates", cause)
            changed = None if result.is_new else _union(result.changes)
            loop.supervisor.set_map(self._live.map, now(loop.node), changed)
        loop.supervisor.hold("first map", None, now(loop.node))
        loop.react()

    def _refuse(self, error: InvalidInput, count: bool) -> None:
        loop, self._is_refused = self._loop, True
        if count:
            loop.guard.drop("map", str(error))
        message = f"the map cannot be used, so the fleet is held: {error}"
        loop.supervisor.hold(
            "map", FaultReport(protocol.fault_of(error).code, message), now(loop.node)
        )


def _union(extents: list[Extent]) -> Extent | None:
    if not extents:
        return None
    left, bottom, right, top = zip(*extents, strict=True)
    return min(left), min(bottom), max(right), max(top)
