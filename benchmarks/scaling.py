"""How time and memory grow with the fleet, and two large worlds."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .generators import crowd, forest, new_goal, warehouse
from .harness import Bench, Case, Trial, attempt, median_of, valid_count
from .processes import plan_in_a_process
from .report import Report, duration

FLEETS = (10, 20, 50, 100, 1000)
GROWTH, MEGABYTES = 15, 1000
WARM_GAIN = 20


def run(bench: Bench) -> Report:
    report = Report(["Case", "Valid", "Median time", "Makespan over bound", "Peak memory (MB)"])
    times, peaks = {}, []
    for cars in FLEETS[:2] if bench.quick else FLEETS:
        cases = [
            Case(f"crowd_{cars}_{seed}", crowd(cars, seed))
            for seed in bench.seeds(5 if cars < 1000 else 3)
        ]
        trials = bench.judge(map(attempt, cases))
        times[cars] = [trial.time for trial in trials]
        peaks.append(plan_in_a_process(cases[0]).megabytes)
        _add_row(report, f"{cars} cars at constant density", trials, peaks[-1])
    few, many = sorted(times)[-2:]
    growth = median_of(times[many]) / median_of(times[few])
    report.goal(f"{many} cars cost at most {GROWTH} times {few} ({growth:.1f})", growth <= GROWTH)
    report.goal(f"They need under {MEGABYTES} MB", max(peaks) < MEGABYTES)
    if not bench.quick:
        _warm_replans(bench, report, trials[0])
        _large_worlds(bench, report)
    _plot(report, times)
    return report


def _warm_replans(bench: Bench, report: Report, cold: Trial) -> None:
    """A second into the plan, one car is given a new goal."""
    if cold.plan is None or not cold.valid:
        return
    trials = []
    for seed in range(5):
        scenario, rest = new_goal(cold.case.scenario, cold.plan, 1.0, seed)
        trials.append(attempt(Case(f"{cold.case.name}_new_goal_{seed}", scenario), warm_start=rest))
    bench.judge(trials)
    count, gain = len(cold.plan.agents), cold.time / median_of(trial.time for trial in trials)
    _add_row(report, f"warm replan of one car among {count}", trials, math.nan)
    report.goal(
        f"It costs at most 1/{WARM_GAIN} of the cold solve (1/{gain:.0f})", gain >= WARM_GAIN
    )


def _large_worlds(bench: Bench, report: Report) -> None:
    trees = Case("forest", forest(32, 0))
    hall, same_in_boxes = warehouse(20, 0)
    for label, case, judged in (
        ("32 quadcopters in a forest", trees, trees.scenario),
        ("20 robots in a 2000 × 2000 map", Case("warehouse", hall), same_in_boxes),
    ):
        process = plan_in_a_process(case)
        # The referee reads no maps, so it gets the same walls as boxes.
        trials = bench.judge([replace(process.trial, case=Case(case.name, judged))])
        _add_row(report, label, trials, process.megabytes)
        report.goal(f"{label} get a valid plan", trials[0].valid)


def _add_row(report: Report, label: str, trials: Sequence[Trial], megabytes: float) -> None:
    time = duration(median_of(trial.time for trial in trials))
    over = median_of(trial.suboptimality for trial in trials)
    report.add(
        label,
        valid_count(trials),
        time,
        over,
        megabytes if math.isnan(megabytes) else round(megabytes),
    )


def _plot(report: Report, times: dict[int, list[float]]) -> None:
    axes = report.axes("Solve time at constant density", "cars", "seconds")
    fleets, medians = list(times), [median_of(row) for row in times.values()]
    for cars, row in times.items():
        axes.plot([cars] * len(row), row, ".", color="C0", alpha=0.4)
    axes.loglog(fleets, medians, "o-", color="C0", label="median")
    linear = [medians[0] * cars / fleets[0] for cars in fleets]
    axes.plot(fleets, linear, "--", color="grey", label="linear growth")
    axes.set_xticks(fleets, [str(cars) for cars in fleets])
    axes.set_xticks([], minor=True)
    axes.legend(loc="upper left")
