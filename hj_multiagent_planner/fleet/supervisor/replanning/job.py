"""One solve, packed so that it can run on another thread, or be saved and run again."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from .... import solver
from ....atomic import write_atomically
from ....formats import dump_scenario
from ....problem import BlockedEndpoint, Plan, Scenario, Status
from ....problem.margins import Margins
from ...status import Code, FaultReport
from .heap_trim import trim_if_due

DIAGNOSIS_TIME = 0.5  # s for the solve that finds out why another failed

_ENDPOINT_CODES = {
    ("start", False): Code.START_OCCUPIED,
    ("start", True): Code.START_OUTSIDE,
    ("goal", False): Code.GOAL_OCCUPIED,
    ("goal", True): Code.GOAL_OUTSIDE,
}
_STATUS_CODES = {Status.TIMEOUT: Code.TIMEOUT, Status.CANCELLED: Code.CANCELLED}

Solver = Callable[..., "Plan | solver.Failure"]


@dataclass(frozen=True)
class Outcome:
    """A certified plan, or the reason that there is none."""

    job: SolveJob
    plan: Plan | None
    fault: FaultReport | None = None
    blockers: tuple[str, ...] = ()  # the robots that the solver found in the way
    free_plan: Plan | None = None  # with no other robots and no obstacles that may go away
    is_final: bool = False  # not even that has a way


@dataclass(frozen=True, eq=False)
class SolveJob:
    """The scenario has the derated vehicles, the predicted starts and the known obstacles.

    Its first `lasting` obstacles will not go away.
    """

    scenario: Scenario
    margins: Margins
    time_limit: float
    traffic: tuple[solver.Traffic, ...] = ()
    headways: Mapping[str, float] = field(default_factory=dict)
    lasting: int = 0
    seed: int = 0
    warm_start: Plan | None = None
    first: str = ""  # the agent that the others give way to
    cancel: threading.Event = field(default_factory=threading.Event)

    def run(self, solve: Solver = solver.plan_around) -> Outcome:
        """Solve. Never raises."""
        try:
            return self._run(solve)
        except Exception as error:
            return Outcome(self, None, solver_fault(error))
        finally:
            trim_if_due()

    def _run(self, solve: Solver) -> Outcome:
        found = solve(
            self.scenario,
            self.traffic,
            self.margins,
            headways=self.headways,
            time_limit=self.time_limit,
            seed=self.seed,
            warm_start=self.warm_start,
            cancel=self.cancel,
            first=self.first,
        )
        if isinstance(found, Plan):
            if found.solved:
                return Outcome(self, found)
            found = solver.Failure(found.status, "", found.message or str(found.status), ())
        fault = FaultReport(
            _STATUS_CODES.get(found.status, Code.NO_PATH), found.message, found.agent
        )
        outcome = Outcome(self, None, fault, found.blockers)
        if fault.code is Code.CANCELLED:
            return outcome
        if fault.code is Code.NO_PATH and self.lasting == len(self.scenario.obstacles):
            return replace(outcome, is_final=True)
        return self._diagnosed(outcome, solve)

    def _diagnosed(self, outcome: Outcome, solve: Solver) -> Outcome:
        """The failed agent's way on its own tells whom or what it must wait for."""
        assert outcome.fault is not None
        agents = self.scenario.agents
        agent = next((it for it in agents if it.name == outcome.fault.agent), agents[0])
        alone = replace(self.scenario, agents=(agent,))
        if outcome.fault.code is Code.NO_PATH:
            alone = replace(alone, obstacles=alone.obstacles[: self.lasting])
        free = solve(alone, (), self.margins, time_limit=DIAGNOSIS_TIME, cancel=self.cancel)
        if isinstance(free, Plan):
            return replace(outcome, free_plan=free if free.solved else None)
        return replace(outcome, is_final=free.status is Status.NO_PATH)

    def save(self, path: str | Path) -> None:
        """Write the scenario, under a comment with the command that solves it again."""
        margin = self.margins.static
        options = f"--margin {margin!r} --seed {self.seed} --time-limit {self.time_limit:g}"
        header = f"# hj-planner plan {Path(path).name!r} {options}\n"
        if self.traffic:
            header += "# The solve also had to keep clear of other robots, which are not saved.\n"
        write_atomically(Path(path), header + dump_scenario(self.scenario))


def answer_query(
    scenario: Scenario, margin: float, time_limit: float, cancel: threading.Event
) -> Plan | FaultReport:
    """Plan a whole scenario, for a what-if query. Never raises."""
    try:
        plan = solver.plan(scenario, margin=margin, time_limit=time_limit, cancel=cancel)
    except Exception as error:
        return solver_fault(error)
    message = f"no plan with a margin of {margin:.3g} m: {plan.message or plan.status}"
    return (
        plan if plan.solved else FaultReport(_STATUS_CODES.get(plan.status, Code.NO_PATH), message)
    )


def solver_fault(error: Exception) -> FaultReport:
    """The named cause of an exception that a solve raised."""
    if isinstance(error, BlockedEndpoint):
        code = _ENDPOINT_CODES[error.endpoint, error.blocker is None]
        return FaultReport(code, str(error), error.agent)
    return FaultReport(Code.PLANNER_ERROR, f"the solver raised {type(error).__name__}: {error}")
