"""Tight places from ASCII floor plans, which may be turned, scaled and given any vehicle."""

import math

import numpy as np

from hj_multiagent_planner.models import Isotropic
from hj_multiagent_planner.problem import Agent, Box, Scenario

DEAD_END = ["#.##", "#.##", "#.##", "#.##", "....", "#.##"]


def rooms(side, size=3):
    """`side` by `side` rooms, with a door one cell wide in every inner wall."""
    rng, count = np.random.default_rng(side), side * (size + 1) - 1
    walls = np.zeros((count, count), bool)
    walls[size :: size + 1] = walls[:, size :: size + 1] = True
    for line in range(size, count, size + 1):
        for room in range(0, count, size + 1):
            walls[line, room + rng.integers(size)] = walls[room + rng.integers(size), line] = False
    return ["".join(".#"[int(cell)] for cell in row) for row in walls]


def random_trips(floor, count, seed=0):
    rng = np.random.default_rng(seed)
    free = [(x, y) for y, row in enumerate(floor) for x, cell in enumerate(row) if cell == "."]
    return list(zip(*(rng.permutation(free)[:count] for _ in range(2)), strict=True))


def floor_plan(floor, trips, model=None, yaw=0.0, scale=1.0, jitter=0.0, **body):
    """Trips are pairs of (column, row). Walls surround the floor."""
    rng, turn = np.random.default_rng(0), scale * complex(math.cos(yaw), math.sin(yaw))

    def place(x, y, off=0.0):
        point = turn * complex(x + rng.uniform(-off, off), y + rng.uniform(-off, off))
        return point.real, point.imag

    cells = np.pad([[cell == "#" for cell in row] for row in floor], 1, constant_values=True)
    walls = []
    for y, row in enumerate(cells):
        for first, stop in np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2):
            size = scale * float(stop - first), scale
            walls.append(Box(place((first + stop - 3) / 2, y - 1), size, yaw))
    body = body or {"radius": 0.35 * scale}
    agents = [
        Agent(f"a{i}", model or Isotropic(), place(*start, jitter), place(*goal, jitter), **body)
        for i, (start, goal) in enumerate(trips)
    ]
    return Scenario(agents, walls)


def swap_in_a_dead_end(model=None, **options):
    """Both must first back out, past the crossing."""
    return floor_plan(DEAD_END, [((1, 0), (1, 3)), ((1, 1), (1, 2))], model, **options)
