"""The default solver beside Fatrop, IPOPT and Algorithm 1 as published."""

import importlib.util
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain

from hj_multiagent_planner import paper

from .harness import TIME_LIMIT, Bench, Case, Skipped, Trial, attempt, median_of, valid_count
from .report import Report, duration

SPEED_UPS = {"six_cars": 10, "twelve_cars": 10, "four_quadcopters": 60}  # over Fatrop
LONGEST = 1.01  # times Fatrop's makespan
SEEDS = 20
# A small first barrier parameter trusts the first guess. It is the better setting for the cars.
IPOPT_SETTINGS = {"mu_init": 1e-3}
IPOPT_STARTS = 5
IPOPT_TIME_LIMIT = 35.0  # s, for one start
PATIENCE = 5.0  # s; a baseline gets no further start once it has used this much


def run(bench: Bench) -> Report:
    if importlib.util.find_spec("casadi") is None:
        raise Skipped("install casadi")
    report = Report(
        ["Scenario", "Solver", "Valid", "Median time", "Times slower", "Median makespan (s)"]
    )
    times: dict[str, dict[str, float]] = {}
    for name in list(SPEED_UPS)[: 1 if bench.quick else None]:
        case, makespans = Case.load(name), {}
        ours = bench.judge(attempt(case, seed=seed) for seed in bench.seeds(SEEDS))
        own_time = median_of(trial.time for trial in ours)
        for label, trials in chain([("default", ours)], _baselines(bench, case)):
            time = own_time if trials is ours else time_spent(trials)
            times.setdefault(label, {})[name] = time
            makespans[label] = median_of(trial.makespan for trial in trials if trial.valid)
            ratio = f"{time / own_time:.0f}"
            report.add(name, label, valid_count(trials), duration(time), ratio, makespans[label])
        speed_up, longer = (
            times["Fatrop"][name] / own_time,
            makespans["default"] / makespans["Fatrop"],
        )
        report.goal(
            f"{name}: {SPEED_UPS[name]} times faster than Fatrop ({speed_up:.1f}), "
            f"and at most {LONGEST} times its makespan ({longer:.3f})",
            speed_up >= SPEED_UPS[name] and longer <= LONGEST,
        )
    _plot(report, times)
    return report


def _baselines(bench: Bench, case: Case) -> Iterator[tuple[str, list[Trial]]]:
    from .ipopt import IpoptProgram  # CasADi is optional

    yield "Fatrop", bench.judge(fatrop_trials(case, bench.seeds(SEEDS)), ours=False)
    program = IpoptProgram(case.scenario, IPOPT_SETTINGS | {"max_wall_time": IPOPT_TIME_LIMIT})
    trials = _while_patient(Trial(case, program.solve(seed)) for seed in bench.seeds(IPOPT_STARTS))
    yield "IPOPT", bench.judge(trials, ours=False)
    paper.warm_up()
    results = (paper.solve(case.scenario, seed=s, time_limit=TIME_LIMIT) for s in bench.seeds(3))
    trials = _while_patient(Trial(case, result.plan) for result in results)
    yield "paper", bench.judge(trials, ours=False)


@cache  # sections share one measurement
def fatrop_trials(case: Case, seeds: range) -> list[Trial]:
    from .fatrop import FatropProgram  # CasADi is optional

    program = FatropProgram(case.scenario)
    return _while_patient(Trial(case, program.solve(seed)) for seed in seeds)


def _while_patient(trials: Iterator[Trial]) -> list[Trial]:
    done = []
    for trial in trials:
        done.append(trial)
        if len(done) * time_spent(done) > PATIENCE:
            break
    return done


def time_spent(trials: Sequence[Trial]) -> float:
    """A baseline is not charged for failing."""
    return median_of(trial.plan.solve_time for trial in trials if trial.plan)


def _plot(report: Report, times: dict[str, dict[str, float]]) -> None:
    axes = report.axes("Median solve time", "", "seconds")
    names, width = list(times["default"]), 0.8 / len(times)
    for index, (label, row) in enumerate(times.items()):
        places = [names.index(name) - 0.4 + (index + 0.5) * width for name in row]
        bars = axes.bar(places, list(row.values()), width, label=label, log=True)
        axes.bar_label(bars, [duration(time) for time in row.values()], fontsize=7)
    axes.set_xticks(range(len(names)), names)
    axes.margins(y=0.25)
    axes.legend(ncols=len(times), loc="upper center", fontsize=8)
