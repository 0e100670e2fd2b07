"""The `planner/navigate` action."""

from rclpy.action.server import ServerGoalHandle

from ...action import Navigate
from ...fleet.status import AgentStatus, FaultReport
from ...problem import InvalidInput
from ..common.clock import now
from ..conversions import protocol
from .loop import PlannerLoop
from .order_tracker import SUCCESS, DeferredActionServer, OrderTracker


class NavigateServer:
    """Every goal is accepted, since only a result can carry the code of a refusal."""

    def __init__(self, loop: PlannerLoop, tracker: OrderTracker) -> None:
        self._loop, self._tracker = loop, tracker
        self._server = DeferredActionServer(loop.node, Navigate, "planner/navigate", self._begin)

    def close(self) -> None:
        self._server.destroy()

    def _begin(self, handle: ServerGoalHandle) -> None:
        loop, supervisor = self._loop, self._loop.supervisor
        started, replans_before = now(loop.node), supervisor.replans

        def on_feedback(agents: dict[str, AgentStatus]) -> None:
            feedback = Navigate.Feedback(
                state=supervisor.phase.value,
                replans=supervisor.replans - replans_before,
                agents=[protocol.agent_status_msg(*entry) for entry in agents.items()],
            )
            handle.publish_feedback(feedback)

        def on_end(fault: FaultReport) -> None:
            duration = now(loop.node) - started
            result = Navigate.Result(fault=protocol.fault_msg(fault), duration=duration)
            self._server.finish(handle, result, fault is SUCCESS)

        try:
            if not handle.request.goals:
                raise InvalidInput("goals is empty")
            self._tracker.start(handle, handle.request.goals, on_feedback, on_end)
        except InvalidInput as error:
            on_end(protocol.fault_of(error))
