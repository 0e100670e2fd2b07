"""Seeded scenarios. `python -m benchmarks.generators FOLDER` writes a sample of each as files."""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hj_multiagent_planner.certificate import check_endpoints, obstacle_gaps
from hj_multiagent_planner.formats import save_scenario
from hj_multiagent_planner.models import Car, Quadcopter
from hj_multiagent_planner.problem import (
    Agent,
    Array,
    BlockedEndpoint,
    Bounds,
    Box,
    Circle,
    OccupancyMap,
    Plan,
    Scenario,
)

CAR_RADIUS = 0.2
AREA_PER_CAR = 4.0  # m², at constant density
TRIP_LENGTHS = (3.0, 5.0)  # m, at constant density
WAREHOUSE_CELLS, WAREHOUSE_CELL = 2000, 0.05
INDOOR_QUADCOPTER = Quadcopter(9.81, 2.0, 16.0, 20.0, max_tilt=0.6, max_speed=3.0)


def _spread(
    count: int, spacing: float, draw: Callable[[int], Array], taken: Array | None = None
) -> Array:
    """Points from `draw(index)`, redrawn until `spacing` from each other and from those taken."""
    points = [] if taken is None else list(taken)
    first = len(points)
    while len(points) < first + count:
        point = draw(len(points) - first)
        if all(math.dist(point[:2], other[:2]) >= spacing for other in points):
            points.append(point)
    return np.array(points[first:])


def _cars(
    starts: Array, goals: Array, rng: np.random.Generator, radius: float
) -> tuple[Agent, ...]:
    yaws = rng.uniform(-math.pi, math.pi, (len(starts), 2))
    return tuple(
        Agent(f"car{i}", Car(), (*start, first), (*goal, last), radius)
        for i, (start, goal, (first, last)) in enumerate(zip(starts, goals, yaws, strict=True))
    )


def mission(seed: int) -> Scenario:
    """Six cars cross a 6 m square among three circles, from and to random poses."""
    rng = np.random.default_rng(seed)

    def on_the_rim(angle: float) -> Array:
        return rng.uniform(2, 3) * np.array([math.cos(angle), math.sin(angle)])

    starts = _spread(6, 0.8, lambda _: on_the_rim(rng.uniform(0, math.tau)))
    opposite = np.arctan2(-starts[:, 1], -starts[:, 0])
    goals = _spread(6, 0.8, lambda i: on_the_rim(opposite[i] + rng.normal(0, 0.7)))
    centres = _spread(3, 0.8, lambda _: rng.uniform(-1.5, 1.5, 2), np.vstack([starts, goals]))
    circles = tuple(Circle(tuple(centre), 0.3) for centre in centres)
    return Scenario(_cars(starts, goals, rng, CAR_RADIUS), circles)


def discovery(scenario: Scenario, plan: Plan, seed: int) -> tuple[Scenario, Plan]:
    """The mission under way, with a new circle on a car's path ahead, and the plan's remainder."""
    rng = np.random.default_rng([seed, 1])
    while True:
        rest = plan.after(scenario, rng.uniform(0.1, 0.4) * plan.makespan)
        pairs = list(zip(scenario.agents, rest.agents, strict=True))
        agents = tuple(replace(agent, start=tuple(part.states[0])) for agent, part in pairs)
        agent, part = pairs[rng.integers(len(pairs))]
        ahead = part.state_at(agent.model, rng.uniform(0, part.duration))[:2]
        found = Circle(tuple(ahead + rng.uniform(-0.1, 0.1, 2)), 0.3)
        ends = [(other, np.nan_to_num([other.start_state, other.goal_state])) for other in agents]
        if min(obstacle_gaps(*end, [found]).min() for end in ends) > 0.2:
            return replace(scenario, agents=agents, obstacles=(*scenario.obstacles, found)), rest


def new_goal(scenario: Scenario, plan: Plan, time: float, seed: int) -> tuple[Scenario, Plan]:
    """The mission `time` seconds on, with another goal for one agent, and the plan's remainder."""
    rng, rest = np.random.default_rng([seed, 2]), plan.after(scenario, time)
    pairs = zip(scenario.agents, rest.agents, strict=True)
    agents = [replace(agent, start=tuple(part.states[0])) for agent, part in pairs]
    index = int(rng.integers(len(agents)))
    agent = agents[index]
    while True:
        angle, length = rng.uniform(0, math.tau), rng.uniform(*TRIP_LENGTHS)
        goal = np.add(agent.start[:2], length * np.array([math.cos(angle), math.sin(angle)]))
        agents[index] = replace(agent, goal=(*goal, angle))
        with suppress(BlockedEndpoint):
            check_endpoints(changed := replace(scenario, agents=tuple(agents)))
            return changed, rest


def crowd(count: int, seed: int) -> Scenario:
    """Cars, and half as many circles, in a square that grows with them; the trips do not."""
    rng, side = np.random.default_rng([count, seed]), math.sqrt(AREA_PER_CAR * count)
    starts = _spread(count, 0.8, lambda _: rng.uniform(0, side, 2))

    def goal(index: int) -> Array:
        while True:
            angle, length = rng.uniform(0, math.tau), rng.uniform(*TRIP_LENGTHS)
            point = starts[index] + length * np.array([math.cos(angle), math.sin(angle)])
            if point.min() >= 0 and point.max() <= side:
                return np.asarray(point)

    goals = _spread(count, 0.8, goal)
    centres = _spread(
        count // 2, 0.7, lambda _: rng.uniform(0, side, 2), np.vstack([starts, goals])
    )
    circles = tuple(Circle(tuple(centre), 0.3) for centre in centres)
    bounds = Bounds((-0.5, -0.5), (side + 0.5, side + 0.5))
    return Scenario(_cars(starts, goals, rng, CAR_RADIUS), circles, bounds)


def forest(count: int, seed: int) -> Scenario:
    """Two rows of quadcopters swap sides, in shuffled order, through 60 cylinders."""
    rng = np.random.default_rng(seed)
    lanes = np.linspace(-7.5, 7.5, count // 2)
    agents = [
        Agent(
            f"quad{(side > 0) * len(lanes) + i}",
            INDOOR_QUADCOPTER,
            (9 * side, start, rng.uniform(1, 2)),
            (-9 * side, goal, rng.uniform(1, 2), 0),
            0.25,
        )
        for side in (-1, 1)
        for i, (start, goal) in enumerate(zip(lanes, rng.permutation(lanes), strict=True))
    ]
    centres = _spread(60, 1.4, lambda _: rng.uniform((-7, -9), (7, 9)))
    trees = tuple(Circle(tuple(centre), rng.uniform(0.15, 0.35)) for centre in centres)
    return Scenario(tuple(agents), trees, Bounds((-10, -9, 0.5), (10, 9, 3)))


def warehouse(count: int, seed: int) -> tuple[Scenario, Scenario]:
    """Robots cross a 100 m hall of shelves: as an occupancy map, and as the same walls in boxes."""
    rng, size = np.random.default_rng(seed), WAREHOUSE_CELLS
    walls = [(0, 0, size, 4), (0, size - 4, size, 4), (0, 0, 4, size), (size - 4, 0, 4, size)]
    walls += [(x, y, 380, 30) for x in range(150, 1800, 440) for y in range(150, 1850, 70)]
    cells = np.zeros((size, size), bool)
    boxes = []
    for x, y, length, width in walls:  # in cells; the aisles are 2 m wide
        cells[y : y + width, x : x + length] = True
        centre, sides = WAREHOUSE_CELL * np.array(
            [[x + length / 2, y + width / 2], [length, width]]
        )
        boxes.append(Box(tuple(centre), tuple(sides)))

    def in_an_aisle(west: bool) -> Array:
        x = rng.uniform(3, 30) if west else rng.uniform(70, 97)
        return np.array([x, 10 + 3.5 * rng.integers(24)])

    starts = _spread(count, 2.0, lambda i: in_an_aisle(i % 2 == 0))
    goals = _spread(count, 2.0, lambda i: in_an_aisle(i % 2 == 1), starts)
    agents = _cars(starts, goals, rng, radius=0.35)
    return Scenario(agents, map=OccupancyMap(cells, WAREHOUSE_CELL)), Scenario(agents, tuple(boxes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    samples = {f"crowd_{count}": crowd(count, 0) for count in (10, 20, 50, 100)}
    samples |= {"mission": mission(0), "forest": forest(32, 0)}
    samples["warehouse"], samples["warehouse_as_boxes"] = warehouse(20, 0)
    for name, scenario in samples.items():
        save_scenario(scenario, folder / f"{name}.yaml")


if __name__ == "__main__":
    main()
