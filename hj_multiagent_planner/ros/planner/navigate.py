"""The `planner/navigate` action."""

from collections.abc import Collection
from dataclasses import dataclass

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from ...action import Navigate
from ...fleet.member import GOAL_FAULTS
from ...fleet.status import Code, Fault, FleetStatus, Phase
from ...problem import InvalidInput
from ..common.clock import now
from ..conversions import protocol
from .loop import PlannerLoop

FEEDBACK_PERIOD = 0.2  # s
RESULT_LIFETIME = 60  # s; Jazzy's default keeps every result for a quarter of an hour
SUCCESS = Fault(Code.NONE, "")


@dataclass(eq=False)
class _ActiveGoal:
    handle: ServerGoalHandle
    names: list[str]
    replans_before: int
    ending: Future
    last_feedback: float = 0.0


class NavigateServer:
    """Every goal is accepted, since only a result can carry the code of a refusal."""

    def __init__(self, loop: PlannerLoop) -> None:
        self._loop = loop
        self._goals: list[_ActiveGoal] = []
        self._server = ActionServer(
            loop.node,
            Navigate,
            "planner/navigate",
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
            result_timeout=RESULT_LIFETIME,
        )
        loop.on_tick.append(self._follow)
        loop.on_new_goals.append(self._preempt)

    def close(self) -> None:
        self._server.destroy()

    async def _execute(self, handle: ServerGoalHandle) -> Navigate.Result:
        started = now(self._loop.node)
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
        duration = now(self._loop.node) - started
        return Navigate.Result(fault=protocol.fault_msg(fault), duration=duration)

    def _begin(self, handle: ServerGoalHandle) -> _ActiveGoal:
        loop = self._loop
        loop.require_running()
        if not handle.request.goals:
            raise InvalidInput("goals is empty")
        names = loop.send(handle.request.goals)
        replans = loop.supervisor.status(now(loop.node)).replans
        self._goals.append(goal := _ActiveGoal(handle, names, replans, Future()))
        loop.tick()
        return goal

    def _end(self, goal: _ActiveGoal, fault: Fault) -> None:
        self._goals.remove(goal)
        goal.ending.set_result(fault)

    def _preempt(self, names: Collection[str]) -> None:
        for goal in list(self._goals):
            if taken := [name for name in goal.names if name in names]:
                self._end(goal, Fault(Code.PREEMPTED, f"{taken[0]} has a newer goal", taken[0]))

    def _follow(self) -> None:
        if not self._goals:
            return
        time, supervisor = now(self._loop.node), self._loop.supervisor
        status = supervisor.status(time)
        for goal in list(self._goals):
            if goal.handle.is_cancel_requested:
                ending: Fault | None = Fault(Code.CANCELLED, "cancelled")
            elif not self._loop.active:
                ending = Fault(Code.STOPPED, "the planner was deactivated")
            else:
                ending = _ending(goal.names, status)
            if ending is not None:
                # Clear the goals, so that no robot sets off after its action has ended.
                pending = [name for name, agent in status.agents.items() if not agent.arrived]
                supervisor.cancel([name for name in goal.names if name in pending], time)
                self._end(goal, ending)
            elif abs(time - goal.last_feedback) >= FEEDBACK_PERIOD:
                goal.last_feedback = time
                goal.handle.publish_feedback(_feedback(goal, status))


def _ending(names: list[str], status: FleetStatus) -> Fault | None:
    """The result of a goal for these agents, or None while they may still arrive."""
    if gone := [name for name in names if name not in status.agents]:
        return Fault(Code.UNKNOWN_AGENT, f"{gone[0]} has left the fleet", gone[0])
    pending = [status.agents[name] for name in names if not status.agents[name].arrived]
    if not pending:
        return SUCCESS
    blocked = all(agent.fault and agent.fault.code in GOAL_FAULTS for agent in pending)
    if blocked or status.phase is Phase.FAILED:
        return next((agent.fault for agent in pending if agent.fault), status.fault)
    return None


def _feedback(goal: _ActiveGoal, status: FleetStatus) -> Navigate.Feedback:
    return Navigate.Feedback(
        state=status.phase.value,
        replans=max(0, status.replans - goal.replans_before),
        agents=[protocol.agent_status_msg(name, status.agents[name]) for name in goal.names],
    )
