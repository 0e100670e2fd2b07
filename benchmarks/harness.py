"""Solves, times and judges. A failure is kept, and counts against the planner."""

import importlib.util
import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import yaml

from hj_multiagent_planner import formats, solver
from hj_multiagent_planner.certificate import certify
from hj_multiagent_planner.problem import BlockedEndpoint, Plan, Scenario
from hj_multiagent_planner.solver.search.heuristic import FIELDS

TIME_LIMIT = 20.0
Item = TypeVar("Item")


class Skipped(Exception):
    """A section that lacks what it needs."""


@dataclass(frozen=True)
class Case:
    """A scenario, and the file that the referee reads for itself if it came from one."""

    name: str
    scenario: Scenario
    path: Path | None = None

    @classmethod
    def load(cls, source: str | Path) -> "Case":
        path = formats.find_scenario(source)
        return cls(path.stem, formats.load_scenario(path), path)


@dataclass
class Trial:
    """One solve. It is valid only once a judge has found no fault."""

    case: Case
    plan: Plan | None  # None when an endpoint was refused
    fault: str | None = "not judged"
    megabytes: float = math.nan  # the peak, if it had a process of its own

    @property
    def valid(self) -> bool:
        return self.fault is None

    @property
    def time(self) -> float:
        """A failure takes the whole time limit."""
        return self.plan.solve_time if self.plan and self.valid else TIME_LIMIT

    @property
    def makespan(self) -> float:
        return self.plan.makespan if self.plan and self.valid else math.inf

    @property
    def flowtime(self) -> float:
        return self.plan.flowtime if self.plan and self.valid else math.inf

    @property
    def suboptimality(self) -> float:
        """The makespan over its proven lower bound."""
        bound = self.plan.lower_bound if self.plan else 0.0
        return self.makespan / bound if bound else math.inf


def attempt(case: Case, planner: Callable[..., Plan] = solver.plan, **options: Any) -> Trial:
    FIELDS.clear()  # or a repeated case would find its cost-to-go fields ready
    try:
        return Trial(case, planner(case.scenario, **{"time_limit": TIME_LIMIT} | options))
    except BlockedEndpoint as error:
        return Trial(case, None, str(error))


def valid_count(trials: Sequence[Trial]) -> str:
    return f"{sum(trial.valid for trial in trials)}/{len(trials)}"


def median_of(values: Iterable[float]) -> float:
    values = list(values)
    return float(median(values)) if values else math.nan


@dataclass
class Bench:
    """Where the inputs are, how thorough to be, and the failures so far."""

    quick: bool
    referee: Path | None = None
    scenarios: Path | None = None
    cl_cbs: Path | None = None
    db_cbs: Path | None = None
    dense: Path | None = None
    lacam3: Path | None = None
    peer: Path | None = None
    dense_trials: list[Trial] = field(default_factory=list)  # slow, so the sections share them
    failures: list[Trial] = field(default_factory=list)

    def seeds(self, count: int) -> range:
        return range(math.ceil(count / 10) if self.quick else count)

    def some(self, items: Sequence[Item]) -> Sequence[Item]:
        return items[::-7][::-1] if self.quick else items

    def cases(self, folder: Path | None, option: str) -> list[Case]:
        if folder is None:
            raise Skipped(f"give the folder of instances with {option}")
        return [Case.load(path) for path in self.some(sorted(folder.glob("*.yaml")))]

    def examples(self) -> list[Case]:
        if self.scenarios is None:
            return [Case.load(name) for name in self.some(formats.example_names())]
        return self.cases(self.scenarios, "--scenarios")

    def judge(self, trials: Iterable[Trial], ours: bool = True) -> list[Trial]:
        """Judge on all cores, so call this when nothing is being timed."""
        trials = list(trials)
        referee = self.referee and _load_referee(self.referee)
        planned = [trial for trial in trials if trial.plan is not None]
        with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
            faults = list(pool.map(lambda trial: _first_fault(trial, referee), planned))
        for trial, fault in zip(planned, faults, strict=True):
            trial.fault = fault
        if ours:
            self.failures += [trial for trial in planned if not trial.valid]
        return trials

    def is_blocked(self, case: Case) -> bool | None:
        """The referee's opinion of the endpoints, if there is a referee."""
        if self.referee is None:
            return None
        referee = _load_referee(self.referee)
        return bool(referee.judge_endpoints(referee.load_scenario(case.path)))


def _first_fault(trial: Trial, referee: Any) -> str | None:
    case, plan = trial.case, trial.plan
    assert plan is not None
    if not plan.solved:
        return f"{plan.status}: {plan.message}"
    if referee is None:
        faults = certify(case.scenario, plan).faults
    else:
        text = None if case.path else formats.dump_scenario(case.scenario)
        scenario = yaml.safe_load(text) if text else referee.load_scenario(case.path)
        faults = referee.judge(scenario, json.loads(formats.dump_plan(plan)))["faults"]
    return str(faults[0]) if faults else None


@cache
def _load_referee(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location("referee", path)
    if spec is None or spec.loader is None:
        raise ValueError(f"{path} is not a Python file")
    module = sys.modules["referee"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
