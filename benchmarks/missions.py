"""Random closed-loop missions with noise, lag, model error, delay and loss.

    python -m benchmarks.missions --count 1000

Each solve is charged to the mission's clock at the processor time that it took. The exit status is
1 after any contact or unnamed stop, or if fewer than 99% of the feasible missions arrive. Ctrl-C
sums up the missions so far.
"""

import argparse
import multiprocessing
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hj_multiagent_planner import solver
from hj_multiagent_planner.fleet.job import Outcome, SolveJob
from hj_multiagent_planner.fleet.status import Event
from hj_multiagent_planner.problem import Plan, Scenario
from hj_multiagent_planner.sim.mission import Mission
from hj_multiagent_planner.sim.random_missions import HARSH, HARSH_SETTINGS, random_mission

TIMEOUT = 90.0  # s on the mission's clock
ARRIVAL_SHARE = 0.99


@dataclass(frozen=True)
class Record:
    seed: int
    feasible: bool
    status: str
    message: str
    duration: float
    clearance: float
    replans: int
    events: tuple[Event, ...]
    processor_time: float
    solve_times: list[float]
    tracking_errors: list[tuple[str, float]]  # by model


def fly(seed: int, failures: Path | None) -> Record:
    scenario, feasible = random_mission(seed)
    solve_times: list[float] = []

    wall, processor = time.perf_counter(), time.process_time()

    def with_its_share(scenario: Scenario, *, time_limit: float, **options: Any) -> Plan:
        """The solver's limit is on the wall clock, so it is stretched on a busy machine."""
        load = (time.perf_counter() - wall) / (time.process_time() - processor)
        return solver.plan(scenario, time_limit=time_limit * max(1.0, load), **options)

    def solve(job: SolveJob) -> tuple[Outcome, float]:
        begun = time.process_time()
        outcome = job.run(with_its_share)
        solve_times.append(time.process_time() - begun)
        if failures is not None and outcome.plan is None:
            job.save(
                failures / f"mission{seed}_solve{len(solve_times)}_margin{job.margin:.3f}.yaml"
            )
        return outcome, solve_times[-1]

    mission = Mission(scenario, HARSH_SETTINGS, HARSH, seed, solve=solve)
    result = mission.finish(TIMEOUT)
    run = result.run
    return Record(
        seed,
        feasible,
        run.status,
        run.message,
        mission.now,
        run.min_clearance,
        run.replans,
        result.events,
        time.process_time() - processor,
        solve_times,
        [(agent.model.name, result.tracking_errors[agent.name]) for agent in scenario.agents],
    )


def show(record: Record, log: bool) -> None:
    if log or record.status != ("arrived" if record.feasible else "goal_occupied"):
        print(f"mission {record.seed}: {record.status} {record.message}", flush=True)
    if log:
        print(*(f"{e.time:7.2f} s  {e.kind}: {e.message}" for e in record.events), sep="\n")


def summarise(records: list[Record]) -> None:
    for label, feasible in (("feasible", True), ("covered goal", False)):
        endings = Counter(record.status for record in records if record.feasible == feasible)
        print(f"{label}: {endings.total()}", *(f"{n} {s}" for s, n in endings.items()), sep="; ")
    print(f"\n{'':36}{'least':>8}{'median':>8}{'95%':>8}{'most':>8}")
    errors = [error for record in records for error in record.tracking_errors]
    rows = {
        "clearance of a mission (m)": [record.clearance for record in records],
        "duration (s)": [record.duration for record in records],
        "replans": [record.replans for record in records],
        "brakes": [sum(e.kind == "brake" for e in record.events) for record in records],
        "discoveries": [sum(e.kind == "discovery" for e in record.events) for record in records],
        "solve (s)": [taken for record in records for taken in record.solve_times],
    } | {
        f"worst error, {model} (m)": [error for name, error in errors if name == model]
        for model in sorted({name for name, _ in errors})
    }
    for label, values in rows.items():
        figures = np.percentile(values, [0, 50, 95, 100])
        print(f"{label:36}" + "".join(f"{figure:8.3f}" for figure in figures))
    print(f"\n{sum(record.processor_time for record in records):.0f} s of processor time")


def passes(records: list[Record]) -> bool:
    arrivals = [record.status == "arrived" for record in records if record.feasible]
    unsafe = any(record.status in ("contact", "unfinished") for record in records)
    return not unsafe and sum(arrivals) >= ARRIVAL_SHARE * len(arrivals)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=1000, help="how many missions")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first")
    parser.add_argument("--failures", type=Path, help="a folder for the solves that fail")
    parser.add_argument("--log", action="store_true", help="print the planner's log")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    args = parser.parse_args()
    solver.warm_up()
    seeds, records = range(args.first, args.first + args.count), []
    with multiprocessing.Pool(args.jobs) as pool, suppress(KeyboardInterrupt):
        for record in pool.imap(partial(fly, failures=args.failures), seeds):
            records.append(record)
            show(record, args.log)
    if records:
        summarise(records)
    return 0 if len(records) == args.count and passes(records) else 1


if __name__ == "__main__":
    sys.exit(main())
