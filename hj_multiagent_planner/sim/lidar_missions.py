"""The random missions again, for ground robots that find every obstacle by lidar alone."""

from __future__ import annotations

import random
from dataclasses import replace

from ..fleet.perception.self_filter import bounding_disc
from ..problem import Agent, Circle, Obstacle, Sphere
from .lidar import Lidar
from .random_missions import HARSH, VEHICLES, RandomMission, random_mission

POSE_NOISE = 0.01  # m and rad
LIDAR_CONDITIONS = replace(
    HARSH, imperfections=replace(HARSH.imperfections, noise=POSE_NOISE), lidar=Lidar()
)


def lidar_mission(seed: int) -> RandomMission:
    """`random_mission`, with flyers grounded, spheres as pillars, and every obstacle hidden.

    A mover that would pass through another obstacle is left out: nothing can be seen in there.
    """
    (scenario, feasible), chance = random_mission(seed), random.Random(f"lidar {seed}")
    agents = tuple(_grounded(agent, chance) for agent in scenario.agents)
    obstacles: list[Obstacle] = []
    for found in sorted(map(_upright, scenario.obstacles), key=lambda it: it.moves):
        if not (found.moves and any(_meet(found, other) for other in obstacles)):
            obstacles.append(replace(found, hidden=True))
    return RandomMission(replace(scenario, agents=agents, obstacles=tuple(obstacles)), feasible)


def _grounded(agent: Agent, chance: random.Random) -> Agent:
    if agent.model.space == 2:
        return agent
    model = chance.choice([it for it in VEHICLES if it.space == 2])
    return Agent(agent.name, model, agent.start[:2], agent.goal[:2], agent.radius)


def _meet(mover: Obstacle, other: Obstacle) -> bool:
    (place, radius, _), (other_place, other_radius, _) = bounding_disc(mover), bounding_disc(other)
    offset, rate = other_place - place, complex(*mover.velocity[:2]) - complex(*other.velocity[:2])
    return abs(offset - max((offset / rate).real, 0.0) * rate) < radius + other_radius


def _upright(obstacle: Obstacle) -> Obstacle:
    if isinstance(obstacle, Sphere):
        return Circle(obstacle.center[:2], obstacle.radius)
    return obstacle
