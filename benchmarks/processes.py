"""Runs `hj-planner plan` as a user would, to see the whole process's time and memory."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from hj_multiagent_planner import formats
from hj_multiagent_planner.jit import CACHE_VARIABLE
from hj_multiagent_planner.problem import Plan, Status

from .harness import Bench, Case, Trial, median_of, valid_count
from .report import Report, duration

CACHED_LIMIT, COMPILING_LIMIT = 2.0, 90.0  # s
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes in ru_maxrss


class Process(NamedTuple):
    trial: Trial
    time: float
    megabytes: float
    said: str


def plan_in_a_process(
    case: Case, variables: Mapping[str, str] | None = None, options: Sequence[str] = ()
) -> Process:
    environment = {**os.environ, **(variables or {})}
    with tempfile.TemporaryDirectory() as folder:
        source, output = case.path or Path(folder, "scenario.yaml"), Path(folder, "plan.json")
        if case.path is None:
            formats.save_scenario(case.scenario, source)
        command = [
            sys.executable,
            "-m",
            "hj_multiagent_planner.cli",
            "plan",
            source,
            "--out",
            output,
            *options,
        ]
        result = subprocess.run(
            [sys.executable, "-S", "-c", _MEASURE, *map(str, command)],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        failed = Plan(Status.TIMEOUT, message=result.stderr.strip())
        plan = formats.load_plan(output) if output.exists() else failed
    seconds, peak = map(float, result.stdout.split())
    return Process(Trial(case, plan), seconds, peak * _MEMORY_UNIT / 1e6, result.stderr)


def start_up(bench: Bench) -> Report:
    report = Report(["`hj-planner plan two_cars`", "Valid", "Whole process", "Peak memory (MB)"])
    case = Case.load("two_cars")
    cached = [plan_in_a_process(case) for _ in bench.seeds(5)]
    time = _add_row(report, bench, "kernels cached", cached)
    report.goal(f"Under {CACHED_LIMIT:g} s with kernels cached", time < CACHED_LIMIT)
    if not bench.quick:
        first = _add_row(report, bench, "empty cache folder", [_with_empty_cache(case)])
        report.goal("An empty cache folder at most doubles that", first <= 2 * time)
        foreign = _with_empty_cache(case, NUMBA_CPU_NAME="generic")
        time = _add_row(report, bench, "built for another processor", [foreign])
        report.goal(f"Compiling takes under {COMPILING_LIMIT:g} s", time < COMPILING_LIMIT)
        report.goal("It says that it is compiling", "compiling" in foreign.said.lower())
    return report


def _with_empty_cache(case: Case, **variables: str) -> Process:
    with tempfile.TemporaryDirectory() as folder:
        return plan_in_a_process(case, {CACHE_VARIABLE: folder, **variables})


def _add_row(report: Report, bench: Bench, label: str, runs: list[Process]) -> float:
    """Returns the median time, or infinity if any run failed."""
    trials, time = bench.judge(run.trial for run in runs), median_of(run.time for run in runs)
    report.add(
        label, valid_count(trials), duration(time), round(max(run.megabytes for run in runs))
    )
    return time if all(trial.valid for trial in trials) else float("inf")
