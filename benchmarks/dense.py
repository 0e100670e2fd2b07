"""Crowds and corridors, against lacam3."""

import math
from collections import defaultdict
from dataclasses import replace
from statistics import fmean

from .harness import Bench, Case, Trial, valid_count
from .lacam3 import GridResult, recorded_results, run_lacam3
from .processes import plan_in_a_process
from .report import Report, duration

FLOWTIME_RATIOS = {"isotropic": 0.85, "car": 1.25}
MEGABYTES = 2000
QUICK_FLEET = 100
UNKNOWN = GridResult(math.nan, math.nan)


def trials(bench: Bench) -> list[Trial]:
    """Each instance is planned once for the flowtime, in a process of its own."""
    if not bench.dense_trials:
        for case in bench.cases(bench.dense, "--dense"):
            if not bench.quick or len(case.scenario.agents) <= QUICK_FLEET:
                process = plan_in_a_process(case, options=("--objective", "flowtime"))
                bench.dense_trials.append(replace(process.trial, megabytes=process.megabytes))
        bench.judge(bench.dense_trials)
    return bench.dense_trials


def run(bench: Bench) -> Report:
    report = Report(
        [
            *("Instance", "Valid", "Time", "Memory (MB)", "Flowtime (s)"),
            *("lacam3's time", "Over its first", "Over its best in our time"),
        ]
    )
    ours, ratios = trials(bench), defaultdict(list)
    firsts = {trial.case.name: _peer(bench, trial.case) for trial in ours}
    recorded = recorded_results(bench.dense) if bench.dense else {}
    for trial in ours:
        name = trial.case.name
        first = firsts.get(name.removesuffix("_askew")) or recorded.get(name) or UNKNOWN
        best = _peer(bench, trial.case, max(1, round(trial.time))) or UNKNOWN
        row = _over(trial, first), _over(trial, best)
        ratios[trial.case.scenario.agents[0].model.name].append(row)
        report.add(
            name,
            "yes" if trial.valid else "no",
            duration(trial.time),
            round(trial.megabytes),
            f"{trial.flowtime:.0f}",
            duration(first.time),
            *row,
        )
    for model, rows in sorted(ratios.items()):
        means = [
            fmean([it for it in column if not math.isnan(it)] or [math.nan])
            for column in zip(*rows, strict=True)
        ]
        report.add(f"mean of {len(rows)} `{model}`", "", "", "", "", "", *means)
        if goal := FLOWTIME_RATIOS.get(model):
            report.goal(
                f"The mean for {model} is at most {goal} ({means[0]:.3f})", means[0] <= goal
            )
    report.goal(f"Every plan is valid ({valid_count(ours)})", all(it.valid for it in ours))
    report.goal(f"Each needs under {MEGABYTES} MB", all(it.megabytes < MEGABYTES for it in ours))
    report.notes.append(
        "lacam3 ran side by side. The `askew` instances have no grid: its first solution there "
        "is that of the upright map. Where it found nothing, there is no ratio, and the means "
        "leave that row out."
        if bench.lacam3
        else "No lacam3 binary was given: its figures are from `peer.csv`, and another machine."
    )
    return report


def _over(trial: Trial, peer: GridResult) -> float:
    return trial.flowtime / peer.flowtime if math.isfinite(peer.flowtime) else math.nan


def _peer(bench: Bench, case: Case, seconds: int | None = None) -> GridResult | None:
    return run_lacam3(bench.lacam3, case.scenario, seconds) if bench.lacam3 else None
