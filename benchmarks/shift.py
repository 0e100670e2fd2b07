"""A fleet that takes order after order, in one process on a simulated clock.

    python -m benchmarks.shift --robots 300 --seconds 120
    python -m benchmarks.shift --robots 50 --site warehouse --seconds 3600 --faults 2

Each solve is charged to the clock at the processor time that it took. The supervisor takes every
message, and ticks at 20 Hz. The planner's load is the processor time of both, without ROS, over
the simulated time. The supervisor's own share must stay under one core, since it is one thread.
"""

import argparse
import random
import resource
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.missions import ChargedSolver
from hj_multiagent_planner import solver
from hj_multiagent_planner.fleet import supervisor
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Code
from hj_multiagent_planner.problem import Plan
from hj_multiagent_planner.problem.margins import Margins
from hj_multiagent_planner.sim.faults import FaultPlayer, InjectedKind, random_faults
from hj_multiagent_planner.sim.mission import TICK, Conditions, Mission
from hj_multiagent_planner.sim.plant import Imperfections
from hj_multiagent_planner.sim.shift import Shift, Trip, open_floor, warehouse

SITES = {"floor": open_floor, "warehouse": warehouse}
SETTINGS = Settings(margin=0.2, actuator_lag=0.08, goal_tolerance=0.08, exclusive_space=True)
CONDITIONS = Conditions(Imperfections(lag=0.08), delay=0.02, loss=0.01)
SAMPLED_TRIPS = 200


def meter(target: Any, names: tuple[str, ...], spent: Counter, longest: Counter) -> None:
    """Add the processor time of these methods of `target` to `spent`."""

    def timed(name: str, method: Callable) -> Callable:
        def call(*arguments: Any) -> Any:
            begun = time.thread_time()
            try:
                return method(*arguments)
            finally:
                taken = time.thread_time() - begun
                spent[name] += taken
                longest[name] = max(longest[name], taken)

        return call

    for name in names:
        setattr(target, name, timed(name, getattr(target, name)))


def alone(mission: Mission, trip: Trip) -> float:
    """The seconds that a trip takes with no other robot on the site."""
    agent = mission.robots[trip.robot].agent
    model = agent.model.derated(SETTINGS.derating)
    scenario = replace(
        mission.scenario, agents=(replace(agent, model=model, start=trip.start, goal=trip.goal),)
    )
    margins = Margins(SETTINGS.margin, SETTINGS.static_margin)
    plan = solver.plan_around(scenario, (), margins, time_limit=10.0)
    return plan.makespan if isinstance(plan, Plan) else np.nan


def resident_megabytes() -> float:
    with open("/proc/self/statm") as statm:
        return int(statm.read().split()[1]) * resource.getpagesize() / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=50)
    parser.add_argument("--site", choices=SITES, default="floor")
    parser.add_argument("--seconds", type=float, default=120.0)
    parser.add_argument("--faults", type=float, default=0.0, help="a minute, in the whole fleet")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--log", action="store_true", help="print the planner's log")
    args = parser.parse_args()
    supervisor.warm_up()
    scenario, stations = SITES[args.site](args.robots, args.seed)
    solve = ChargedSolver()
    mission = Mission(scenario, SETTINGS, CONDITIONS, args.seed, solve=solve, record=args.log)
    spent, longest = Counter[str](), Counter[str]()
    meter(
        mission.supervisor, ("tick", "finish", "observe", "progress", "set_goals"), spent, longest
    )
    count = round(args.faults * args.seconds / 60)
    faults = random_faults(random.Random(args.seed), scenario.agents, count, 5.0, args.seconds)
    player = FaultPlayer(mission, [it for it in faults if it.kind is not InjectedKind.KILL_PLANNER])
    shift, memory, sampled = Shift(mission, stations, args.seed), [], []
    steps, backlog, worst_backlog = round(args.seconds / TICK), 0.0, 0.0
    for step in range(1, steps + 1):
        before = spent.total()
        player.play()
        shift.dispatch()
        mission.step()
        backlog = max(0.0, backlog + spent.total() - before - TICK)
        worst_backlog = max(worst_backlog, backlog)
        if step % (steps // 6) == 0:
            memory.append(resident_megabytes())
            sampled += shift.finished[-SAMPLED_TRIPS // 6 :]
            shift.finished.clear()
    for event in mission.events:
        print(f"{event.time:7.2f} s  {event.kind}: {event.message}")
    solves = np.array(solve.times)
    load = {**spent, "solves": solves.sum()}
    pairs = np.array([(alone(mission, trip), taken) for trip, taken in sampled])
    ideal, real = pairs[np.isfinite(pairs[:, 0])].T
    print("orders:", ", ".join(f"{n} {code.name.lower()}" for code, n in shift.endings.items()))
    print(f"time alone over time taken, {len(real)} trips: {ideal.sum() / real.sum():.2f}")
    print(f"longest trip {shift.longest_trip:.0f} s; least gap {shift.least_gap:.3f} m")
    print(
        f"{len(solves)} solves; median, 95% and most (s):",
        np.percentile(solves, [50, 95, 100]).round(3),
    )
    print(f"load {sum(load.values()) / args.seconds:.2f} cores:", end=" ")
    print(", ".join(f"{name} {taken / args.seconds:.3f}" for name, taken in load.items()))
    print(f"longest tick {1e3 * longest['tick']:.0f} ms, commit {1e3 * longest['finish']:.0f} ms")
    print(f"on one core the supervisor would fall behind by at most {worst_backlog:.2f} s")
    print("memory at each sixth (MB):", *(f"{size:.0f}" for size in memory))
    return 0 if shift.least_gap > 0 and set(shift.endings) == {Code.NONE} else 1


if __name__ == "__main__":
    sys.exit(main())
