"""What sensing costs the planner.

    python -m benchmarks.perception map      one changed cell, in a small map and in a large one
    python -m benchmarks.perception lidar    20 robots with lidars over ROS 2, in real time

The exit status is 1 if the large map costs over twice as much, or the planner over half a core.
"""

import argparse
import random
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hj_multiagent_planner.fleet import supervisor
from hj_multiagent_planner.fleet.perception.live_map import LiveMap
from hj_multiagent_planner.fleet.supervisor import Supervisor
from hj_multiagent_planner.formats import save_scenario
from hj_multiagent_planner.problem import Agent, Box, OccupancyMap, Scenario
from hj_multiagent_planner.sim.lidar import Lidar
from hj_multiagent_planner.sim.mission import Mission
from hj_multiagent_planner.sim.shift import RADIUS, VEHICLE, warehouse

CHANGES, SIDES, CELL = 200, (200, 2000), 0.05
MOST_RATIO, MOST_CORES = 2.0, 0.5


def cost_of_a_cell(side: int) -> tuple[float, float]:
    """Seconds from an update until the plan under way is checked: the first, and later ones."""
    cells = np.zeros((side, side), dtype=np.bool_)
    cells[[0, -1]] = cells[:, [0, -1]] = True
    middle = side * CELL / 2
    agent = Agent("a", VEHICLE, (middle - 2, middle, 0.0), (middle + 2, middle), RADIUS)
    mission = Mission(Scenario((agent,), map=OccupancyMap(cells, CELL)))
    mission.run_for(2.0)
    planner: Supervisor = mission.supervisor
    live, chance, costs = LiveMap(mission.scenario.map, mission.settings), random.Random(0), []
    spots = [
        (side // 2 + row, side // 2 + column) for row in range(10, 20) for column in range(-20, 20)
    ]
    for row, column in chance.sample(spots, CHANGES):
        began, now = time.process_time(), mission.now
        changed = live.update(row, column, np.ones((1, 1), np.bool_), planner.sightings(now), now)
        planner.set_map(live.map, now, changed)
        planner.tick(now)
        costs.append(time.process_time() - began)
    return costs[0], statistics.mean(costs[CHANGES // 10 :])


def changed_cell() -> bool:
    supervisor.warm_up()
    print("| Map | First change (ms) | Each later one (ms) |\n|---|---|---|")
    costs = [cost_of_a_cell(side) for side in SIDES]
    for side, (first, later) in zip(SIDES, costs, strict=True):
        print(f"| {side} × {side} | {1000 * first:.1f} | {1000 * later:.2f} |")
    print(f"ratio {(ratio := costs[1][1] / costs[0][1]):.2f}")
    return ratio <= MOST_RATIO


def lidar_site(robots: int) -> Scenario:
    """A warehouse in which each robot crosses to another station, past unmapped cartons."""
    (scenario, stations), chance = warehouse(robots), random.Random(1)
    goals = chance.sample(stations, robots)
    agents = tuple(replace(it, goal=goal) for it, goal in zip(scenario.agents, goals, strict=True))
    free = [it for it in stations if it not in goals and all(it != a.start[:2] for a in agents)]
    cartons = tuple(Box((x, y + 0.2), (0.4, 0.3), hidden=True) for x, y in free[: robots // 2])
    return replace(scenario, agents=agents, obstacles=cartons)


def lidars(robots: int, seconds: float) -> bool:
    from .ros_lidars import planner_cost

    with tempfile.TemporaryDirectory() as folder:
        save_scenario(lidar_site(robots), path := Path(folder, "site.yaml"))
        share, rate = planner_cost(path, seconds)
    return share <= MOST_CORES and rate >= 0.95 * robots / Lidar().period


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("map", "lidar"))
    parser.add_argument("--robots", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=20.0, help="for which the fleet is timed")
    args = parser.parse_args()
    return int(not (changed_cell() if args.what == "map" else lidars(args.robots, args.seconds)))


if __name__ == "__main__":
    sys.exit(main())
