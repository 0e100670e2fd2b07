"""One solve, packed so that it can run on another thread, or be saved and run again."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from .. import solver as hopf_lax
from ..atomic import write_atomically
from ..problem import BlockedEndpoint, Plan, Scenario, Status
from .status import Code, Fault

Solver = Callable[..., Plan]

_ENDPOINT_CODES = {
    ("start", False): Code.START_OCCUPIED,
    ("start", True): Code.START_OUTSIDE,
    ("goal", False): Code.GOAL_OCCUPIED,
    ("goal", True): Code.GOAL_OUTSIDE,
}
_STATUS_CODES = {Status.TIMEOUT: Code.TIMEOUT, Status.CANCELLED: Code.CANCELLED}


@dataclass(frozen=True, eq=False)
class SolveJob:
    """The scenario has the derated vehicles, the predicted starts and the known obstacles."""

    scenario: Scenario
    margin: float
    time_limit: float
    seed: int = 0
    warm_start: Plan | None = None
    cancel: threading.Event = field(default_factory=threading.Event)

    def run(self, solver: Solver = hopf_lax.plan) -> Outcome:
        """Solve. Never raises."""
        try:
            plan = solver(
                self.scenario,
                margin=self.margin,
                time_limit=self.time_limit,
                seed=self.seed,
                warm_start=self.warm_start,
                cancel=self.cancel,
            )
        except BlockedEndpoint as error:
            code = _ENDPOINT_CODES[error.endpoint, error.blocker is None]
            return Outcome(self, None, Fault(code, str(error), error.agent))
        except Exception as error:  # whatever went wrong, the fleet must hear of it and stop
            message = f"the solver raised {type(error).__name__}: {error}"
            return Outcome(self, None, Fault(Code.PLANNER_ERROR, message))
        if plan.solved:
            return Outcome(self, plan, None)
        message = f"no plan with a margin of {self.margin:.3g} m: {plan.message or plan.status}"
        return Outcome(self, None, Fault(_STATUS_CODES.get(plan.status, Code.NO_PATH), message))

    def save(self, path: str | Path) -> None:
        """Write the scenario, under a comment with the command that solves it again."""
        from ..formats import dump_scenario

        options = f"--margin {self.margin!r} --seed {self.seed} --time-limit {self.time_limit:g}"
        header = f"# hj-planner plan {Path(path).name!r} {options}\n"
        write_atomically(Path(path), header + dump_scenario(self.scenario))


@dataclass(frozen=True)
class Outcome:
    """A certified plan, or the reason that there is none."""

    job: SolveJob
    plan: Plan | None
    fault: Fault | None
