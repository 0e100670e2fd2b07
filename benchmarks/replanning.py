"""How long the fleet waits for a new plan after a discovery."""

import importlib.util

import numpy as np
from matplotlib.ticker import LogLocator

from .baselines import SEEDS, fatrop_trials, time_spent
from .generators import discovery, mission
from .harness import Bench, Case, Trial, attempt, median_of, valid_count
from .report import Report, duration

MISSIONS = 100


def run(bench: Bench) -> Report:
    report = Report(["Solve", "Valid", "Median", "95th percentile", "Worst"])
    first, warm, cold = [], [], []
    for seed in bench.seeds(MISSIONS):
        first.append(trial := attempt(Case(f"mission_{seed}", mission(seed))))
        if trial.plan and trial.plan.solved:
            scenario, remainder = discovery(trial.case.scenario, trial.plan, seed)
            case = Case(f"discovery_{seed}", scenario)
            warm.append(attempt(case, warm_start=remainder))
            cold.append(attempt(case))
        else:
            for replans in (warm, cold):
                replans.append(Trial(trial.case, None, "there was no first plan"))
    axes = report.axes("Six-car missions", "solve time (s)", "share of missions")
    axes.set_xscale("log")
    for label, trials in (("first plan", first), ("cold replan", cold), ("warm replan", warm)):
        times = sorted(trial.time for trial in bench.judge(trials))
        figures = median_of(times), _tail(trials), times[-1]
        report.add(label, valid_count(trials), *map(duration, figures))
        axes.step(times, np.arange(1, len(times) + 1) / len(times), where="post", label=label)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.legend(loc="lower right")
    if importlib.util.find_spec("casadi"):
        peer = time_spent(fatrop_trials(Case.load("six_cars"), bench.seeds(SEEDS)))
        report.notes.append(
            f"Fatrop takes {duration(peer)} on six_cars: "
            f"{peer / _tail(warm):.1f} times the warm 95th percentile."
        )
    return report


def _tail(trials: list[Trial]) -> float:
    return float(np.percentile([trial.time for trial in trials], 95, method="higher"))
