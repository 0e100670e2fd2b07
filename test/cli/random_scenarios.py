"""Seeded scenarios with every kind of vehicle, body and obstacle."""

import math

import numpy as np

from hj_multiagent_planner.certificate import check_endpoints
from hj_multiagent_planner.models import (
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import (
    Agent,
    BlockedEndpoint,
    Bounds,
    Box,
    Circle,
    Footprint,
    OccupancyMap,
    Polygon,
    Scenario,
    SlowZone,
    Sphere,
)


def random_scenario(seed):
    """Its starts and goals are free, but it need not have a solution."""
    random = np.random.default_rng(seed)
    while True:
        agents = [_agent(f"agent{index}", random) for index in range(random.integers(1, 7))]
        obstacles = [_obstacle(random) for _ in range(random.integers(6))]
        bounds = Bounds((-5, -5, 0), (5, 5, 3)) if random.random() < 0.5 else None
        grid = None
        if random.random() < 0.2:
            grid = OccupancyMap(random.random((28, 28)) < 0.02, 0.5, (-6.5, -7.5, 0.1))
        scenario = Scenario(agents, obstacles, bounds, grid)
        try:
            check_endpoints(scenario)
        except BlockedEndpoint:
            continue
        return scenario


def _place(random, height=False):
    return (*random.uniform(-4, 4, 2), *([random.uniform(0.3, 2.5)] if height else []))


def _agent(name, random):
    speed, agility = random.uniform(0.5, 2, 2)
    models = (
        Isotropic(speed),
        Isotropic(
            speed, (SlowZone(_place(random), 1.0, 0.4),), dimensions=int(random.integers(2, 4))
        ),
        Car(speed, max_turn_rate=agility),
        Car(speed, min_speed=0.0),
        Ackermann(speed, min_turning_radius=agility / 2),
        AccelCar(speed, max_accel=agility),
        DoubleIntegrator(speed, agility),
        Quadcopter(),
        Quadcopter(9.81, 2, 16, 20, max_tilt=0.6, max_speed=2 * speed),
    )
    model = models[random.integers(len(models))]
    start, goal = (_place(random, model.space == 3) for _ in range(2))
    if model.yaw_index is not None:
        start += (random.uniform(-math.pi, math.pi),)
        goal += (random.uniform(-math.pi, math.pi),) * random.integers(2)
    size = random.uniform(0.1, 0.35)
    if model.space == 2 and random.random() < 0.3:
        return Agent(name, model, start, goal, box=Footprint(3 * size, 1.5 * size, size / 2))
    return Agent(name, model, start, goal, radius=size)


def _obstacle(random):
    size, center = random.uniform(0.2, 0.8), _place(random)
    notched = np.array([[-1, -1], [1, -1], [1, 1], [0, 0], [-1, 1]]) * size + center
    obstacles = (
        Circle(center, size),
        Circle(center, size / 2, velocity=tuple(random.uniform(-0.4, 0.4, 2))),
        Sphere(_place(random, height=True), size),
        Box(center, (4 * size, random.uniform(0.02, 0.6)), random.uniform(0, math.pi)),
        Box((*center, size), (2 * size,) * 3),
        Polygon(tuple(map(tuple, notched))),
    )
    return obstacles[random.integers(len(obstacles))]
