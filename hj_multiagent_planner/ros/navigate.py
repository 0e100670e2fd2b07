"""The `planner/navigate` action."""

from collections.abc import Collection
from dataclasses import dataclass

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from ..action import Navigate
from ..fleet.member import GOAL_FAULTS
from ..fleet.status import Code, Fault, FleetStatus, Phase
from ..problem import InvalidInput
from . import protocol
from .clock import now
from .operation import Operation

FEEDBACK_PERIOD = 0.2  # s
RESULT_LIFETIME = 60  # s; Jazzy's default keeps every result for a quarter of an hour
SUCCESS = Fault(Code.NONE, "")


@dataclass(eq=False)
class _Errand:
    handle: ServerGoalHandle
    names: list[str]
    replans_before: int
    ending: Future
    last_feedback: float = 0.0


class NavigateServer:
    """Every goal is accepted, since only a result can carry the code of a refusal."""

    def __init__(self, operation: Operation) -> None:
        self._operation = operation
        self._errands: list[_Errand] = []
        self._server = ActionServer(
            operation.node,
            Navigate,
            "planner/navigate",
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
            result_timeout=RESULT_LIFETIME,
        )
        operation.on_tick.append(self._follow)
        operation.on_new_goals.append(self._preempt)

    def close(self) -> None:
        self._server.destroy()

    async def _execute(self, handle: ServerGoalHandle) -> Navigate.Result:
        started = now(self._operation.node)
        try:
            fault = await self._begin(handle).ending
        except InvalidInput as error:
            fault = protocol.fault_of(error)
        if fault is SUCCESS:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        duration = now(self._operation.node) - started
        return Navigate.Result(fault=protocol.fault_msg(fault), duration=duration)

    def _begin(self, handle: ServerGoalHandle) -> _Errand:
        operation = self._operation
        operation.require_running()
        if not handle.request.goals:
            raise InvalidInput("goals is empty")
        names = operation.send(handle.request.goals)
        replans = operation.supervisor.status(now(operation.node)).replans
        self._errands.append(errand := _Errand(handle, names, replans, Future()))
        operation.tick()
        return errand

    def _end(self, errand: _Errand, fault: Fault) -> None:
        self._errands.remove(errand)
        errand.ending.set_result(fault)

    def _preempt(self, names: Collection[str]) -> None:
        for errand in list(self._errands):
            if taken := [name for name in errand.names if name in names]:
                self._end(errand, Fault(Code.PREEMPTED, f"{taken[0]} has a newer goal", taken[0]))

    def _follow(self) -> None:
        if not self._errands:
            return
        time, supervisor = now(self._operation.node), self._operation.supervisor
        status = supervisor.status(time)
        for errand in list(self._errands):
            if errand.handle.is_cancel_requested:
                ending: Fault | None = Fault(Code.CANCELLED, "cancelled")
            elif not self._operation.active:
                ending = Fault(Code.STOPPED, "the planner was deactivated")
            else:
                ending = _ending(errand.names, status)
            if ending is not None:
                # A robot must not set off later for a goal that nobody waits for any more.
                short = [name for name, agent in status.agents.items() if not agent.arrived]
                supervisor.cancel([name for name in errand.names if name in short], time)
                self._end(errand, ending)
            elif abs(time - errand.last_feedback) >= FEEDBACK_PERIOD:
                errand.last_feedback = time
                errand.handle.publish_feedback(_feedback(errand, status))


def _ending(names: list[str], status: FleetStatus) -> Fault | None:
    """How it has ended for these agents, or None while they may still arrive."""
    if gone := [name for name in names if name not in status.agents]:
        return Fault(Code.UNKNOWN_AGENT, f"{gone[0]} has left the fleet", gone[0])
    short = [status.agents[name] for name in names if not status.agents[name].arrived]
    if not short:
        return SUCCESS
    blocked = all(agent.fault and agent.fault.code in GOAL_FAULTS for agent in short)
    if blocked or status.phase is Phase.FAILED:
        return next((agent.fault for agent in short if agent.fault), status.fault)
    return None


def _feedback(errand: _Errand, status: FleetStatus) -> Navigate.Feedback:
    return Navigate.Feedback(
        state=status.phase.value,
        replans=max(0, status.replans - errand.replans_before),
        agents=[protocol.agent_status_msg(name, status.agents[name]) for name in errand.names],
    )
