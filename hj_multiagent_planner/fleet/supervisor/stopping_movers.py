"""A moving obstacle that a wall will stop, in the terms that the solver takes."""

from __future__ import annotations

import math

import numpy as np

from ...models import Car
from ...problem import Agent, Box, Footprint, Obstacle, Polygon
from ...solver import Traffic
from ..perception.self_filter import bounding_disc
from ..perception.walls import stopped_after

LONGEST_WAY = 30.0  # s; a stop that is further off changes no plan in time to matter
_MODEL = Car()


def for_solver(
    movers: list[tuple[Obstacle, float]], on_ground: bool
) -> tuple[list[Obstacle], list[Traffic]]:
    """From movers with the seconds until each stops. The solver's own movers never stop.

    Traffic does, but it is as flat as a ground robot, so it serves only if all are `on_ground`.
    """
    obstacles, traffic = [], []
    for index, (mover, seconds) in enumerate(movers):
        _, radius, height = bounding_disc(mover)
        if seconds > LONGEST_WAY:
            obstacles.append(mover)
        elif on_ground and abs(height or 0.0) < radius and not mover.velocity[2]:
            traffic.append(_as_traffic(f"moving_obstacle_{index}", mover, seconds))
        else:
            obstacles += [mover, stopped_after(mover, seconds)]
    return obstacles, traffic


def _as_traffic(name: str, mover: Obstacle, seconds: float) -> Traffic:
    center, radius, _ = bounding_disc(mover)
    start, box = (center.real, center.imag, 0.0), None
    if isinstance(mover, Box):
        start, box = (*start[:2], math.remainder(mover.yaw, math.tau)), Footprint(*mover.size[:2])
    elif isinstance(mover, Polygon):
        low, high = mover.outline.min(axis=0), mover.outline.max(axis=0)
        x, y = ((low + high) / 2).tolist()
        start, box = (x, y, 0.0), Footprint(*(high - low).tolist())
    agent = Agent(name, _MODEL, start, start, None if box else radius, box)
    times = np.array([0.0, max(seconds, 1e-3)])
    return Traffic(agent, times, start + times[:, None] * np.array(mover.velocity))
