"""The planner's services."""

import os
import tempfile
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from ... import srv
from ...fleet.protocol.messages import NO_PLAN, Assignment
from ...fleet.status import Code, FaultReport, Rejected
from ...fleet.supervisor.replanning.job import answer_query
from ...formats import example_names, load_scenario, parse_scenario
from ...formats.examples import example_path
from ...problem import InvalidInput, Plan, Scenario
from ..common.clock import now
from ..conversions import protocol
from .loop import PlannerLoop
from .worker import Worker

MAX_QUERIES = 4  # that wait or run at once
MAX_QUERY_TIME = 600.0  # s


class Services:
    def __init__(self, loop: PlannerLoop) -> None:
        self._loop, node = loop, loop.node
        self._worker = Worker(node, "query")
        self._cancel = threading.Event()
        for name, act in (
            ("replan", self._replan),
            ("stop", self._stop),
            ("resume", self._resume),
            ("save_failure", self._save_failure),
        ):
            node.create_service(Trigger, f"planner/{name}", partial(_trigger, act))
        node.create_service(srv.Join, "planner/join", partial(_change, self._join))
        node.create_service(srv.Leave, "planner/leave", partial(_change, self._leave))
        # In a group of its own, so that a query that waits for the solver holds up nothing.
        node.create_service(
            srv.Plan, "planner/plan", self._query, callback_group=ReentrantCallbackGroup()
        )

    def close(self) -> None:
        self._cancel.set()
        self._worker.close()

    def _replan(self) -> str:
        self._loop.require_running()
        self._loop.supervisor.replan(now(self._loop.node))
        self._loop.tick()
        return "replanning"

    def _stop(self) -> str:
        self._loop.stop()
        unsaved = f"; but {error}" if (error := self._loop.state.error) else ""
        return f"stopping, until planner/resume{unsaved}"

    def _resume(self) -> str:
        self._loop.resume()
        return "resuming"

    def _save_failure(self) -> str:
        if (failure := self._loop.supervisor.last_failure) is None:
            raise InvalidInput("no solve has failed")
        path = os.path.expanduser(self._loop.parameters["failure_file"])
        if not path:
            handle, path = tempfile.mkstemp(prefix="failed_solve_", suffix=".yaml")
            os.close(handle)
        failure.save(path)
        return os.path.abspath(path)

    def _join(self, request: srv.Join.Request) -> None:
        scenario = parse_scenario(request.scenario)
        if scenario != Scenario(scenario.agents):
            raise InvalidInput("only agents can join; leave out obstacles, bounds and map")
        self._loop.join(scenario.agents)

    def _leave(self, request: srv.Leave.Request) -> None:
        self._loop.leave(request.agent)

    async def _query(self, request: srv.Plan.Request, response: Any) -> srv.Plan.Response:
        loop = self._loop
        result: Any = Future()
        stamp = now(loop.node)
        try:
            self._worker.submit(self._job(request, stamp), result.set_result)
        except InvalidInput as error:
            return srv.Plan.Response(fault=protocol.fault_msg(protocol.fault_of(error)))
        answer: Plan | FaultReport = await result
        if isinstance(answer, FaultReport):
            return srv.Plan.Response(fault=protocol.fault_msg(answer))
        parts = [Assignment(part.name, 0, NO_PLAN, stamp, 0.0, part) for part in answer.agents]
        frame_id = loop.frames.frame_id
        return srv.Plan.Response(
            success=True,
            makespan=float(answer.makespan),
            solve_time=float(answer.solve_time),
            trajectories=[protocol.trajectory_msg(part, stamp, frame_id) for part in parts],
        )

    def _job(self, request: srv.Plan.Request, stamp: float) -> Callable[[], Plan | FaultReport]:
        loop = self._loop
        if self._worker.pending >= MAX_QUERIES:
            raise Rejected(Code.TIMEOUT, f"{MAX_QUERIES} queries are under way; ask again later")
        if not 0 <= request.time_limit <= MAX_QUERY_TIME:
            raise InvalidInput(f"time_limit must be from 0 to {MAX_QUERY_TIME:g} s")
        if request.scenario.strip() in example_names():
            scenario, margin = load_scenario(example_path(request.scenario.strip())), 0.0
        elif request.scenario:
            scenario, margin = parse_scenario(request.scenario), 0.0
        else:
            scenario, margin = loop.supervisor.scenario(stamp), loop.settings.margin
        goals = loop.goals(request.goals, scenario.agents)
        agents = [replace(a, goal=goals.get(a.name, a.goal)) for a in scenario.agents]
        time_limit = request.time_limit or loop.settings.time_limit
        scenario = replace(scenario, agents=tuple(agents))
        return partial(answer_query, scenario, margin, time_limit, self._cancel)


def _trigger(act: Callable[[], str], _: Trigger.Request, response: Any) -> Trigger.Response:
    try:
        return Trigger.Response(success=True, message=act())
    except (InvalidInput, OSError) as error:
        return Trigger.Response(success=False, message=str(error))


def _change(act: Callable[[Any], None], request: Any, response: Any) -> Any:
    try:
        act(request)
        response.success = True
    except InvalidInput as error:
        response.fault = protocol.fault_msg(protocol.fault_of(error))
    return response
