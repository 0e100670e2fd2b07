"""How long the fleet waits for a new plan after a discovery."""

import importlib.util

import numpy as np

from .baselines import IPOPT_SETTINGS, IPOPT_STARTS, ipopt_trials, time_spent
from .generators import discovery, mission
from .harness import Bench, Case, Trial, attempt, median_of, valid_count
from .report import Report, duration

MISSIONS = 100
SHARE_OF_IPOPT = 40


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
    axes.legend(loc="lower right")
    for label in IPOPT_SETTINGS if importlib.util.find_spec("casadi") else ():
        ipopt = time_spent(ipopt_trials(Case.load("six_cars"), label, bench.seeds(IPOPT_STARTS)))
        share = ipopt / _tail(warm)
        report.notes.append(
            f"{label} takes {duration(ipopt)} on six_cars: "
            f"{share:.0f} times the warm 95th percentile."
        )
        report.goal(
            f"That percentile is 1/{SHARE_OF_IPOPT} of the time of {label}", share >= SHARE_OF_IPOPT
        )
    return report


def _tail(trials: list[Trial]) -> float:
    return float(np.percentile([trial.time for trial in trials], 95, method="higher"))
