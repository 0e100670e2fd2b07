"""Validity and plan quality on the example scenarios, and what each stage contributes."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from math import nan
from statistics import fmean

from hj_multiagent_planner.problem import Plan

from . import dense
from .generators import crowd, mission
from .harness import Bench, Case, Trial, attempt, median_of, valid_count
from .report import Report, duration
from .search_only import roadmap_only_plan, search_only_plan

# The best valid makespans that an earlier IPOPT transcription reached from 5 to 8 random starts.
REFERENCE_MAKESPANS = {
    "two_cars": 4.286,
    "six_cars": 4.706,
    "moving_obstacles": 6.346,
    "mixed_fleet": 5.966,
    "four_quadcopters": 6.396,
    "indoor_quadcopters": 2.670,
}
FIRST_RATIO, REFINED_RATIO, REFINE_TIME = 1.12, 1.01, 2.0


def validity(bench: Bench) -> Report:
    report = Report(
        ["Scenario", "Agents", "Valid", "Median time", "Worst time", "Makespan (s)", "Over bound"]
    )
    everything = []
    for case in bench.examples():
        trials = bench.judge(attempt(case, seed=seed) for seed in bench.seeds(5))
        times = [trial.time for trial in trials]
        report.add(
            case.name,
            len(case.scenario.agents),
            valid_count(trials),
            duration(median_of(times)),
            duration(max(times)),
            median_of(trial.makespan for trial in trials),
            median_of(trial.suboptimality for trial in trials),
        )
        everything += trials
    valid = all(trial.valid for trial in everything)
    report.goal(f"Every plan is valid ({valid_count(everything)})", valid)
    return report


def quality(bench: Bench) -> Report:
    report = Report(
        ["Scenario", "Reference (s)", "Valid", "First, median", "First, worst", "Refined for 2 s"]
    )
    worst_first = worst_refined = 0.0
    for name, reference in bench.some(list(REFERENCE_MAKESPANS.items())):
        case = Case.load(name)
        trials = [attempt(case, seed=seed) for seed in bench.seeds(10)]
        bench.judge([*trials, last := attempt(case, refine=True, time_limit=REFINE_TIME)])
        first, refined = [trial.makespan / reference for trial in trials], last.makespan / reference
        count = valid_count([*trials, last])
        report.add(name, reference, count, median_of(first), max(first), refined)
        worst_first, worst_refined = max(worst_first, *first), max(worst_refined, refined)
    report.goal(f"Every first plan is within {FIRST_RATIO} times", worst_first <= FIRST_RATIO)
    report.goal(
        f"Every refined plan is within {REFINED_RATIO} times", worst_refined <= REFINED_RATIO
    )
    return report


def ablation(bench: Bench) -> Report:
    report = Report(
        [
            "Set",
            "Stage",
            "Valid",
            "Median time",
            "Mean makespan over bound",
            "Mean relative flowtime",
        ]
    )
    # The referee would take over half an hour for the dense plans of the search alone.
    bench = replace(bench, referee=None)
    report.notes.append("These plans were judged by the certificate.")
    sets = {
        "examples": bench.examples(),
        "six-car missions": [Case(f"mission_{seed}", mission(seed)) for seed in bench.seeds(10)],
        "20-car crowds": [Case(f"crowd_20_{seed}", crowd(20, seed)) for seed in bench.seeds(3)],
    }
    if bench.cl_cbs:
        paths = sorted(bench.cl_cbs.glob("*_agents10_*.yaml"))
        sets["CL-CBS, 10 cars"] = [Case.load(path) for path in bench.some(paths)]
    for name, cases in sets.items():
        solved = [trial for trial in bench.judge(map(attempt, cases)) if trial.plan]
        _add_stages(report, bench, name, solved, search_only_plan)
    by_model = defaultdict(list)
    for trial in dense.trials(bench) if bench.dense else ():
        by_model[trial.case.scenario.agents[0].model.name].append(trial)
    for model, solved in sorted(by_model.items()):
        _add_stages(report, bench, f"dense, `{model}`", solved, roadmap_only_plan)
    return report


def _add_stages(
    report: Report, bench: Bench, name: str, solved: list[Trial], search: Callable[..., Plan]
) -> None:
    searched = bench.judge((attempt(trial.case, search) for trial in solved), ours=False)
    pairs = [pair for pair in zip(searched, solved, strict=True) if all(map(_has_paths, pair))]
    for stage, (label, trials) in enumerate([("search only", searched), ("+ Hopf-Lax", solved)]):
        time = median_of(trial.plan.solve_time for trial in trials if trial.plan)
        ratios = [_over_bound(pair[stage], pair[-1]) for pair in pairs]
        flowtimes = [_flowtime_ratio(pair[stage], pair[0]) for pair in pairs]
        means = fmean(ratios or [nan]), fmean(flowtimes or [nan])
        report.add(name, label, valid_count(trials), duration(time), *means)


def _flowtime_ratio(trial: Trial, searched: Trial) -> float:
    assert trial.plan and searched.plan
    return trial.plan.flowtime / searched.plan.flowtime


def _has_paths(trial: Trial) -> bool:
    return bool(trial.plan and trial.plan.agents)


def _over_bound(trial: Trial, solved: Trial) -> float:
    """Valid or not: a guess that cannot be driven still says how long its route is."""
    assert trial.plan and solved.plan
    return trial.plan.makespan / solved.plan.lower_bound
