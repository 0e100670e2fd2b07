"""Follows action goals from their acceptance to their end, for every kind of action."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.node import Node

from ... import msg
from ...fleet.status import AgentStatus, Code, FaultReport
from ..common import qos
from ..common.clock import now
from .loop import PlannerLoop

FEEDBACK_PERIOD = 0.2  # s
FEEDBACK_PERIOD_PER_GOAL = 0.02  # s; every client of an action gets the feedback of all its goals
RESULT_LIFETIME = 60  # s; Jazzy's default keeps every result for a quarter of an hour
REQUEST_QUEUE = 4000  # the default of 10 loses most of a burst without a word
SUCCESS = FaultReport(Code.NONE, "")


class DeferredActionServer(ActionServer):
    """Accepts every goal, hands it to `begin`, and leaves it open until `finish`.

    A coroutine for each open goal would be polled every time that the executor wakes.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        name: str,
        begin: Callable[[ServerGoalHandle], None],
        queue: int = REQUEST_QUEUE,
    ) -> None:
        self._begin = begin
        queues = {
            f"{part}_service_qos_profile": qos.reliable(queue)
            for part in ("goal", "result", "cancel")
        }
        options: dict[str, Any] = {"result_timeout": RESULT_LIFETIME, **queues}
        super().__init__(
            node, kind, name, begin, cancel_callback=lambda _: CancelResponse.ACCEPT, **options
        )

    def notify_execute(self, goal_handle: ServerGoalHandle, execute_callback: Any) -> None:
        self._begin(goal_handle)

    def finish(self, handle: ServerGoalHandle, result: Any, succeeded: bool) -> None:
        def conclude(_: ServerGoalHandle) -> Any:
            if succeeded:
                handle.succeed()
            elif handle.is_cancel_requested:
                handle.canceled()
            else:
                handle.abort()
            return result

        super().notify_execute(handle, conclude)


@dataclass(eq=False)
class _Tracked:
    handle: ServerGoalHandle
    names: list[str]
    on_feedback: Callable[[dict[str, AgentStatus]], None]
    on_end: Callable[[FaultReport], None]
    last_feedback: float = -math.inf


class OrderTracker:
    def __init__(self, loop: PlannerLoop) -> None:
        self._loop = loop
        self._tracked: list[_Tracked] = []
        loop.on_tick.append(self._follow)
        loop.on_new_goals.append(self._preempt)

    def start(
        self,
        handle: ServerGoalHandle,
        goals: Iterable[msg.AgentGoal],
        on_feedback: Callable[[dict[str, AgentStatus]], None],
        on_end: Callable[[FaultReport], None],
    ) -> None:
        """Send the robots. `on_end` gets SUCCESS or the cause; a refusal raises InvalidInput."""
        self._loop.require_running()
        self._tracked.append(_Tracked(handle, self._loop.send(goals), on_feedback, on_end))

    def _end(self, goal: _Tracked, fault: FaultReport) -> None:
        self._tracked.remove(goal)
        goal.on_end(fault)

    def _preempt(self, names: Collection[str]) -> None:
        for goal in list(self._tracked):
            if taken := [name for name in goal.names if name in names]:
                message = f"{taken[0]} has a newer goal"
                self._end(goal, FaultReport(Code.PREEMPTED, message, taken[0]))

    def _follow(self) -> None:
        loop = self._loop
        time, supervisor = now(loop.node), loop.supervisor
        period = max(FEEDBACK_PERIOD, FEEDBACK_PERIOD_PER_GOAL * len(self._tracked))
        for goal in list(self._tracked):
            present = [name for name in goal.names if name in loop.links]
            agents = {name: supervisor.agent_status(name, time) for name in present}
            if (ending := self._ending(goal, agents)) is not None:
                # A robot must not set off later for a goal that nobody waits for any more.
                supervisor.cancel([name for name in present if not agents[name].arrived], time)
                self._end(goal, ending)
            elif abs(time - goal.last_feedback) >= period:
                goal.last_feedback = time
                goal.on_feedback(agents)

    def _ending(self, goal: _Tracked, agents: dict[str, AgentStatus]) -> FaultReport | None:
        """How it has ended, or None while one of its robots may still arrive."""
        if goal.handle.is_cancel_requested:
            return FaultReport(Code.CANCELLED, "cancelled")
        if not self._loop.active:
            return FaultReport(Code.STOPPED, "the planner was deactivated")
        short = [agent for agent in agents.values() if not agent.arrived]
        if not all(agent.failed for agent in short):
            return None
        if gone := [name for name in goal.names if name not in agents]:
            return FaultReport(Code.UNKNOWN_AGENT, f"{gone[0]} has left the fleet", gone[0])
        return short[0].fault if short else SUCCESS
