"""Seeded random missions under harsh conditions, for testing the closed loop in bulk."""

from __future__ import annotations

import math
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..certificate import obstacle_gaps
from ..fleet.sensing import required_sight
from ..fleet.settings import Settings
from ..models import (
    AccelAckermann,
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
)
from ..problem import Agent, Bounds, Box, Circle, Footprint, Model, Obstacle, Scenario, Sphere
from .faults import InjectedFault, random_faults
from .mission import Conditions
from .plant import Imperfections

HARSH = Conditions(Imperfections(noise=0.003, lag=0.1, model_error=0.1), delay=0.1, loss=0.1)
HARSH_SETTINGS = Settings(
    margin=0.2,
    latency=0.2,
    actuator_lag=0.08,  # the followers do not know the lag exactly
    goal_tolerance=0.08,
    yaw_tolerance=0.15,
    time_limit=3.0,
    exclusive_space=True,
)

VEHICLES: tuple[Model, ...] = (
    Isotropic(),
    Isotropic(dimensions=3),
    Car(),
    Car(max_speed=0.8, max_turn_rate=1.5),
    Ackermann(),
    AccelCar(),
    DoubleIntegrator(),
    Quadcopter(9.81, 2.0, 16.0, 20.0, max_tilt=0.6, max_speed=1.5),
)
SLUGGISH_QUADCOPTER = Quadcopter(max_speed=1.0)  # the paper's; in one mission of ten
POINTED_HULL = ((0.3, 0.0), (0.15, 0.15), (-0.175, 0.15), (-0.175, -0.15), (0.15, -0.15))
COVERED_GOAL_SHARE = 0.03
ROOM = 0.45  # m between any two starts, any two goals, and either and an obstacle
PASSAGE = 1.1  # m between any two obstacles that stand still
HEAD_START = 5.0  # s before a moving obstacle reaches anyone's start
TRIES = 50


class RandomMission(NamedTuple):
    scenario: Scenario
    feasible: bool  # False where a hidden obstacle was put on a goal


def random_mission(seed: int) -> RandomMission:
    """Two to twelve mixed vehicles cross a disc, past known, hidden and moving obstacles."""
    chance = random.Random(seed)
    count = chance.randint(2, 12)
    radius = 2.8 + 0.12 * count
    models = [chance.choice(VEHICLES) for _ in range(count)]
    if chance.random() < 0.1:
        models[0] = SLUGGISH_QUADCOPTER
    agents: list[Agent] = []
    for index, model in enumerate(models):
        while not _has_room(agent := _agent(chance, f"robot{index}", model, radius), agents):
            pass
        agents.append(agent)
    side = radius + 2.5
    scenario = Scenario(tuple(agents), bounds=Bounds((-side, -side, 0.2), (side, side, 2.5)))
    obstacles = _obstacles(chance, scenario, radius)
    cover = Circle(agents[-1].goal[:2], 0.2, hidden=True)
    feasible = chance.random() >= COVERED_GOAL_SHARE or _start_gap(agents, cover) < ROOM
    obstacles += [] if feasible else [cover]
    return RandomMission(replace(scenario, obstacles=tuple(obstacles)), feasible)


def with_more_vehicles(scenario: Scenario, seed: int) -> Scenario:
    """Half of the steered cars get limited rates, of the boxes a nose, and of the flyers a wash."""
    chance, agents = random.Random(f"vehicles {seed}"), []
    for agent in scenario.agents:
        steers, has_nose, has_wash = (chance.random() < 0.5 for _ in range(3))
        if steers and isinstance(agent.model, Ackermann):
            agent = replace(agent, model=AccelAckermann())
        if has_nose and agent.box is not None:
            agent = replace(agent, box=None, footprint=POINTED_HULL)
        if has_wash and isinstance(agent.model, Quadcopter):
            agent = replace(agent, downwash=2 * agent.reach)
        agents.append(agent)
    return replace(scenario, agents=tuple(agents))


def mission_faults(seed: int, scenario: Scenario, most: int) -> list[InjectedFault]:
    """Up to `most` passing faults, in the seconds in which the fleet crosses."""
    chance = random.Random(f"faults {seed}")
    return random_faults(chance, scenario.agents, chance.randint(0, most), 1.0, 10.0)


def _agent(chance: random.Random, name: str, model: Model, radius: float) -> Agent:
    bearing = chance.uniform(-math.pi, math.pi)
    ends = []
    for angle in (bearing, bearing + math.pi + chance.uniform(-1.0, 1.0)):
        place = _at(angle, radius * chance.uniform(0.85, 1.15))
        height = [chance.uniform(0.4, 1.4)] * (model.space == 3)
        yaw = [bearing + math.pi + chance.uniform(-1.2, 1.2)] * (model.yaw_index is not None)
        ends.append((*place, *height, *yaw))
    start, goal = ends
    if model.yaw_index is not None and model.space == 2 and chance.random() < 0.3:
        return Agent(name, model, start, goal, box=Footprint(0.45, 0.3, 0.05))
    return Agent(name, model, start, goal, radius=chance.uniform(0.15, 0.25))


def _at(angle: float, distance: float) -> tuple[float, float]:
    return distance * math.cos(angle), distance * math.sin(angle)


def _has_room(agent: Agent, others: list[Agent]) -> bool:
    return all(
        min(math.dist(agent.start[:2], other.start[:2]), math.dist(agent.goal[:2], other.goal[:2]))
        > agent.reach + other.reach + ROOM
        for other in others
    )


def _obstacles(chance: random.Random, scenario: Scenario, radius: float) -> list[Obstacle]:
    """The hidden ones begin out of everyone's sight, where there is such a place."""
    agents, ranges = list(scenario.agents), required_sight(scenario, HARSH_SETTINGS).ranges
    still: list[Circle | Sphere | Box] = []
    for index in range(chance.randint(2, 4)):
        for attempt in range(TRIES):
            found = _shape(chance, _at(chance.uniform(0, math.tau), radius * chance.random() * 0.7))
            found = replace(found, hidden=index != 1)
            seen = any(obstacle_gaps(a, a.start_state, [found]) < ranges[a.name] for a in agents)
            if (
                (not seen or not found.hidden or attempt > TRIES / 2)
                and min(_start_gap(agents, found), _goal_gap(agents, found)) > ROOM
                and all(math.dist(found.center[:2], s.center[:2]) > PASSAGE + 0.8 for s in still)
            ):
                still.append(found)
                break
    movers = [_mover(chance, radius) for _ in range(chance.choice((0, 1, 1, 2)))]
    return [*still, *(mover for mover in movers if _start_gap(agents, mover) > ROOM)]


def _shape(chance: random.Random, center: tuple[float, float]) -> Circle | Sphere | Box:
    size = chance.uniform(0.2, 0.4)
    return chance.choice(
        (
            Circle(center, size),
            Sphere((*center, chance.uniform(0.0, 0.8)), size),
            Box(center, (2 * size, chance.uniform(0.1, 0.4)), chance.uniform(0, math.pi)),
        )
    )


def _mover(chance: random.Random, radius: float) -> Obstacle:
    """It passes near the middle of the disc at about the time that the fleet does."""
    velocity = _at(chance.uniform(0, math.tau), chance.uniform(0.15, 0.45))
    crossing = _at(chance.uniform(0, math.tau), radius * chance.random() / 2)
    mover = Circle(crossing, chance.uniform(0.15, 0.3), velocity=velocity)
    return replace(mover.after(-chance.uniform(4.0, 8.0)), hidden=chance.random() < 0.5)


def _start_gap(agents: list[Agent], obstacle: Obstacle) -> float:
    times = np.linspace(0.0, HEAD_START, 20 if obstacle.moves else 1)
    return min(
        float(obstacle_gaps(a, np.tile(a.start_state, (len(times), 1)), [obstacle], times).min())
        for a in agents
    )


def _goal_gap(agents: list[Agent], obstacle: Obstacle) -> float:
    return min(float(obstacle_gaps(a, a.goal_state, [obstacle]).min()) for a in agents)
