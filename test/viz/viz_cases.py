"""Scenarios and motions to draw. They are driven open loop: no test here needs the solver."""

import numpy as np

from hj_multiagent_planner.models import Ackermann, Car, Isotropic, Quadcopter
from hj_multiagent_planner.problem import (
    Agent,
    Bounds,
    Box,
    Circle,
    Footprint,
    OccupancyMap,
    Plan,
    Polygon,
    Scenario,
    SlowZone,
    Sphere,
    Status,
    Trajectory,
)

UTM = (500_000.0, 4_649_776.0)


def driven(agent, controls, step):
    states = [agent.start_state]
    for control in controls:
        states.append(agent.model.advance(states[-1], control, step))
    return Trajectory(agent.name, step * np.arange(len(states)), states, controls)


def two_cars(x=0.0, y=0.0):
    """They pass on either side of a hidden obstacle."""
    agents = (
        Agent("east", Car(), (x - 2, y - 1, 0), (x + 2, y - 1, 0), radius=0.2),
        Agent("west", Car(), (x + 2, y + 1, np.pi), (x - 2, y + 1), radius=0.2),
    )
    scenario = Scenario(agents, (Circle((x, y), 0.5, hidden=True),))
    return scenario, Plan(Status.SOLVED, [driven(a, [[1, 0]] * 4, 1.0) for a in agents])


def everything(flying):
    """Every kind of obstacle and body, on a turned map."""
    zone = SlowZone((1, -2), 0.6, 0.4)
    agents = [
        Agent("car", Car(), (-3, 0, 0), (0.4, 1.8, 1), radius=0.25),
        Agent("van", Ackermann(), (-3, 3, 0), (1, 3, 0), box=Footprint(0.9, 0.5, 0.2)),
        Agent("base", Isotropic(slow_zones=(zone,)), (3, -3), (-1, -3), radius=0.2),
    ]
    controls = [[[1, 0.25]] * 4, [[1, 0]] * 4, [[-1, 0]] * 4]
    if flying:
        agents.append(Agent("quad", Quadcopter(), (3, 0, 1), (2, 0, 2), radius=0.3))
        agents.append(Agent("ball", Isotropic(dimensions=3), (0, -1, 2), (0, 1, 1), radius=0.2))
        controls += [[[0.2, 0, u, 0] for u in (-0.5, 0.5, 0.5, -0.5)], [[0, 0.5, -0.25]] * 4]
    obstacles = (
        Circle((-2, -1.5), 0.4, velocity=(0.3, 0)),
        Sphere((2, 1, 1), 0.5),
        Box((-2, 1.8), (1.2, 0.3), 0.4),
        Box((2.8, 2.5, 1.5), (0.8, 0.8, 0.4)),
        Polygon(((0, -1), (1.5, -1), (1.5, 0.3), (1.1, 0.3), (1.1, -0.6), (0, -0.6))),
    )
    cells = np.zeros((1000, 1000), bool)
    cells[[40, 960], 40:960] = cells[40:960, [40, 960]] = cells[100:200, 100:160] = True
    grid = OccupancyMap(cells, 0.01, (-4.5, -5.4, 0.1))
    scenario = Scenario(agents, obstacles, Bounds((-4, -4, 0), (4, 4, 2.5)), grid)
    return scenario, Plan(Status.SOLVED, list(map(driven, agents, controls, [1.0] * 5)))


def crowd(count):
    """Cars on a grid, each driving one arc."""
    random = np.random.default_rng(0)
    agents, parts = [], []
    for index in range(count):
        start = (4 * (index % 10), 4 * (index // 10), random.uniform(-3, 3))
        controls = [[1, random.uniform(-0.3, 0.3)]] * 20
        parts.append(driven(Agent(f"car{index}", Car(), start, start, radius=0.4), controls, 0.4))
        agents.append(Agent(f"car{index}", Car(), start, parts[-1].states[-1], radius=0.4))
    return Scenario(agents), Plan(Status.SOLVED, parts)
