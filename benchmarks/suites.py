"""The public instance sets of CL-CBS and db-CBS."""

import math
import re
import time
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from .harness import Bench, Case, Trial, attempt, median_of, valid_count
from .peer import PeerResult, recorded_results, run_peer
from .report import Report, duration

MAKESPAN_RATIO, TIME_RATIO = 0.90, 0.5
QUICK_FLEET = 25  # CL-CBS takes seconds for more cars


class _Match(NamedTuple):
    ours: Trial
    peer: PeerResult


def cl_cbs(bench: Bench) -> Report:
    report = Report(
        [
            *("Instances", "Valid", "Median time", "CL-CBS solves", "Its median time"),
            *("Mean makespan ratio", "Median time ratio"),
        ]
    )
    cases = bench.cases(bench.cl_cbs, "--cl-cbs")
    if bench.quick:
        cases = [case for case in cases if len(case.scenario.agents) <= QUICK_FLEET]
    recorded = recorded_results(bench.cl_cbs) if bench.cl_cbs else {}
    matches = [
        _Match(trial, _peer_result(bench, trial.case, recorded.get(trial.case.name)))
        for trial in _solve_or_refuse(bench, cases, report)
    ]
    groups = defaultdict(list)
    for match in matches:
        scenario = match.ours.case.scenario
        side = scenario.bounds.max[0] if scenario.bounds else 0
        groups[side, len(scenario.agents)].append(match)
    for (side, cars), group in sorted(groups.items()):
        report.add(f"{side:g} m, {cars} cars", *_summary(group), *_ratios(group))
    makespan, speed = _ratios(matches)
    report.add("all", *_summary(matches), makespan, speed)
    report.goal(f"The mean makespan ratio is at most {MAKESPAN_RATIO}", makespan <= MAKESPAN_RATIO)
    report.goal(f"The median time ratio is at most {TIME_RATIO}", speed <= TIME_RATIO)
    report.notes.append(
        "CL-CBS ran side by side, except where `peer.csv` records that it fails."
        if bench.peer
        else "No CL-CBS binary was given: its figures are from `peer.csv`, and another machine."
    )
    parts = [part for match in matches if match.ours.plan for part in match.ours.plan.agents]
    backwards = sum(np.diff(it.times) @ it.controls[:, 0] < 0 for it in parts if it.controls.size)
    report.notes.append(f"{backwards} of our {len(parts)} cars drive mostly backwards.")
    _plot(report, matches)
    return report


def _peer_result(bench: Bench, case: Case, recorded: PeerResult | None) -> PeerResult:
    if bench.peer and case.path and (recorded is None or recorded.solved):
        return run_peer(bench.peer, case.path)
    return recorded or PeerResult()


def _summary(matches: Sequence[_Match]) -> tuple[str, ...]:
    ours, peers = [match.ours for match in matches], [match.peer for match in matches]
    return (
        valid_count(ours),
        duration(median_of(trial.time for trial in ours)),
        f"{sum(peer.solved for peer in peers)}/{len(peers)}",
        duration(median_of(peer.time for peer in peers)),
    )


def _ratios(matches: Sequence[_Match]) -> tuple[float, float]:
    """Ours over the peer's where both solve: the mean for makespans, the median for times."""
    both = [(ours, peer) for ours, peer in matches if ours.valid and peer.solved]
    makespans = [ours.makespan / peer.makespan for ours, peer in both]
    return fmean(makespans or [math.nan]), median_of(ours.time / peer.time for ours, peer in both)


def _plot(report: Report, matches: Sequence[_Match]) -> None:
    axes = report.axes("Solve times; a failure is drawn at the limit", "CL-CBS (s)", "ours (s)")
    points = axes.scatter(
        [match.peer.time for match in matches],
        [match.ours.time for match in matches],
        c=[len(match.ours.case.scenario.agents) for match in matches],
    )
    axes.loglog([0.01, 20], [0.01, 20], "--", color="grey", label="equal times")
    axes.legend(loc="upper left")
    axes.figure.colorbar(points, label="cars")


def db_cbs(bench: Bench) -> Report:
    report = Report(["Instances", "Valid", "Median time", "Worst time", "Makespan over bound"])
    trials = _solve_or_refuse(bench, bench.cases(bench.db_cbs, "--db-cbs"), report)
    groups = defaultdict(list)
    for trial in trials:
        groups[re.sub(r"_(\d+|unicycle.*|double_integrator)(_.*)?$", "", trial.case.name)].append(
            trial
        )
    for name, group in [*groups.items(), ("all", trials)]:
        times = [trial.time for trial in group]
        median, worst = duration(median_of(times)), duration(max(times, default=math.nan))
        over = median_of(trial.suboptimality for trial in group)
        report.add(name, valid_count(group), median, worst, over)
    return report


def _solve_or_refuse(bench: Bench, cases: Sequence[Case], report: Report) -> list[Trial]:
    """The judged trials of the cases with free endpoints. A wrong refusal is a failure."""
    trials, refusals = [], []
    for case in cases:
        began = time.perf_counter()
        trial = attempt(case)
        elapsed = time.perf_counter() - began
        if trial.plan is None and bench.is_blocked(case) is not False:
            refusals.append(elapsed)
        else:
            trials.append(trial)
    bench.judge(trials)
    report.notes.append(
        f"Refused by name for a blocked start or goal: {len(refusals)} of {len(cases)}, "
        f"the slowest in {duration(max(refusals, default=math.nan))}."
    )
    failed = ", ".join(trial.case.name for trial in trials if not trial.valid)
    report.goal(f"All others are valid ({valid_count(trials)})", not failed)
    if failed:
        report.notes.append(f"Failed: {failed}.")
    return trials
