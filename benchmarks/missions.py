"""Random closed-loop missions with noise, lag, model error, delay, loss and faults.

    python -m benchmarks.missions --count 1000

Each solve is charged to the mission's clock at the processor time that it took. The exit status is
1 after a contact between robots, or if fewer than 99.5% of the orders that can be served arrive.
With --lidar, any contact counts, and 99% must arrive. Ctrl-C sums up the missions so far.
"""

import argparse
import multiprocessing
import sys
import time
from array import array
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hj_multiagent_planner import solver
from hj_multiagent_planner.certificate import run_clearance
from hj_multiagent_planner.fleet import supervisor
from hj_multiagent_planner.fleet.status import Event
from hj_multiagent_planner.fleet.supervisor.replanning.job import Outcome, SolveJob
from hj_multiagent_planner.problem import Run, Scenario
from hj_multiagent_planner.sim.faults import finish_despite
from hj_multiagent_planner.sim.lidar_missions import LIDAR_CONDITIONS, lidar_mission
from hj_multiagent_planner.sim.mission import Mission
from hj_multiagent_planner.sim.random_missions import (
    HARSH,
    HARSH_SETTINGS,
    mission_faults,
    random_mission,
    with_more_vehicles,
)

TIMEOUT = 90.0  # s on the mission's clock
ARRIVAL_SHARE, LIDAR_SHARE = 0.995, 0.99


@dataclass(frozen=True)
class Record:
    seed: int
    feasible: bool
    status: str
    message: str
    duration: float
    clearance: float
    robot_gap: float  # the least between two robots
    arrivals: int
    replans: int
    events: tuple[Event, ...]
    processor_time: float
    solve_times: list[float]
    tracking_errors: list[tuple[str, float]]  # by model


class ChargedSolver:
    """Runs each job at once, and charges it the processor time that it took."""

    def __init__(self, failures: Path | None = None, label: str = "") -> None:
        self.times = array("d")
        self._failures, self._label = failures, label
        self._wall, self._processor = time.perf_counter(), time.process_time()

    def __call__(self, job: SolveJob) -> tuple[Outcome, float]:
        begun = time.process_time()
        outcome = job.run(self._with_its_share)
        self.times.append(time.process_time() - begun)
        if self._failures is not None and outcome.plan is None:
            job.save(self._failures / f"{self._label}_solve{len(self.times)}.yaml")
        return outcome, self.times[-1]

    def _with_its_share(self, *problem: Any, time_limit: float, **options: Any) -> Any:
        """The solver's limit is on the wall clock, so it is stretched on a busy machine."""
        load = (time.perf_counter() - self._wall) / (time.process_time() - self._processor)
        return solver.plan_around(*problem, time_limit=time_limit * max(1.0, load), **options)


def fly(seed: int, failures: Path | None, most_faults: int, lidar: bool = False) -> Record:
    scenario, feasible = (lidar_mission if lidar else random_mission)(seed)
    scenario = with_more_vehicles(scenario, seed)
    processor, solve = time.process_time(), ChargedSolver(failures, f"mission{seed}")
    mission = Mission(
        scenario, HARSH_SETTINGS, LIDAR_CONDITIONS if lidar else HARSH, seed, solve=solve
    )
    result = finish_despite(mission, mission_faults(seed, scenario, most_faults), TIMEOUT)
    robots_alone = Scenario(scenario.agents)
    run = result.run
    return Record(
        seed,
        feasible,
        run.status,
        _contact(scenario, run) if run.status == "contact" else run.message,
        mission.now,
        run.min_clearance,
        run_clearance(robots_alone, run.agents).gap,
        sum(agent.arrived for agent in result.status.agents.values()),
        run.replans,
        result.events,
        time.process_time() - processor,
        list(solve.times),
        [(agent.model.name, result.tracking_errors[agent.name]) for agent in scenario.agents],
    )


def _contact(scenario: Scenario, run: Run) -> str:
    found = run_clearance(scenario, run.agents)
    other = found.other or (
        "the map" if found.obstacle is None else scenario.obstacles[found.obstacle]
    )
    return f"of {found.agent} at {found.time:.2f} s, {-found.gap:.3f} m deep, with {other}"


def show(record: Record, log: bool) -> None:
    if log or record.status != ("arrived" if record.feasible else "goal_occupied"):
        print(f"mission {record.seed}: {record.status} {record.message}", flush=True)
    if record.robot_gap < HARSH_SETTINGS.margin / 2:
        print(f"mission {record.seed}: two robots came within {record.robot_gap:.3f} m", flush=True)
    if log:
        print(*(f"{e.time:7.2f} s  {e.kind}: {e.message}" for e in record.events), sep="\n")


def summarise(records: list[Record]) -> None:
    for label, feasible in (("feasible", True), ("covered goal", False)):
        endings = Counter(record.status for record in records if record.feasible == feasible)
        print(f"{label}: {endings.total()}", *(f"{n} {s}" for s, n in endings.items()), sep="; ")
    print("orders: {} arrived of {} that can be served".format(*orders(records)))
    print(f"\n{'':36}{'least':>8}{'median':>8}{'95%':>8}{'most':>8}")
    errors = [error for record in records for error in record.tracking_errors]
    rows = {
        "clearance of a mission (m)": [record.clearance for record in records],
        "gap between robots (m)": [record.robot_gap for record in records],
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


def passes(records: list[Record], lidar: bool = False) -> bool:
    arrived, servable = orders(records)
    if lidar:
        return all(it.clearance > 0 for it in records) and arrived >= LIDAR_SHARE * servable
    return all(record.robot_gap > 0 for record in records) and arrived >= ARRIVAL_SHARE * servable


def orders(records: list[Record]) -> tuple[int, int]:
    """How many arrived, and how many could be served."""
    servable = sum(len(record.tracking_errors) - (not record.feasible) for record in records)
    return sum(record.arrivals for record in records), servable


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=1000, help="how many missions")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first")
    parser.add_argument("--failures", type=Path, help="a folder for the solves that fail")
    parser.add_argument("--faults", type=int, default=3, help="the most in one mission")
    parser.add_argument("--lidar", action="store_true", help="find all obstacles by lidar alone")
    parser.add_argument("--log", action="store_true", help="print the planner's log")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    args = parser.parse_args()
    supervisor.warm_up()
    seeds, records = range(args.first, args.first + args.count), []
    with multiprocessing.Pool(args.jobs) as pool, suppress(KeyboardInterrupt):
        for record in pool.imap(
            partial(fly, failures=args.failures, most_faults=args.faults, lidar=args.lidar), seeds
        ):
            records.append(record)
            show(record, args.log)
    if records:
        summarise(records)
    return 0 if len(records) == args.count and passes(records, args.lidar) else 1


if __name__ == "__main__":
    sys.exit(main())
