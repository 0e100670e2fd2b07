"""The lower bound never exceeds a path that exists, and sees the walls that matter."""

import math

import numpy as np
import pytest
import shapely_arrays as shapely
from certificate_cases import CAR, VAN
from pytest import approx
from scipy.sparse.csgraph import dijkstra

from hj_multiagent_planner.certificate import lower_bound
from hj_multiagent_planner.models import Car, Isotropic
from hj_multiagent_planner.problem import (
    Agent,
    Bounds,
    Box,
    Circle,
    OccupancyMap,
    Polygon,
    Scenario,
    Sphere,
)

BALL = Agent("a", CAR, (-2, 0), (2, 0), radius=0.2)


def bound(agent=BALL, **world):
    return lower_bound(Scenario([agent], **world))


def by_way_of(y):
    return approx(2 * math.hypot(2, y), abs=0.01)


def test_the_slowest_agent_sets_the_bound_in_free_space():
    slow = Agent("b", Car(max_speed=0.25), (0, 5), (2, 5), radius=0.2)
    assert lower_bound(Scenario([BALL, slow], [Circle((0, 9), 1)])) == approx(8)


@pytest.mark.parametrize(
    "wall",
    [
        Circle((0, 0.5), 1.5),
        Box((0, 1), (0.02, 4)),
        Polygon([(0, -1), (0.5, 3), (0, 3)]),
    ],
)
def test_the_nearer_way_round_an_obstacle_counts(wall):
    assert bound(obstacles=[wall]) == by_way_of(1.2)


def test_walls_join_and_the_bounds_close_a_side():
    walls = [Box((0, 0), (0.02, 2)), Box((0, 2), (0.02, 1.8))]  # too narrow a door between them
    assert bound(obstacles=walls, bounds=Bounds((-9, -1), (9, 9))) == by_way_of(3.1)


def test_the_door_in_a_map_counts():
    cells = np.zeros((200, 200), bool)
    cells[:160, 99:101] = True
    found = bound(map=OccupancyMap(cells, 0.05, (-5, -5)))
    assert 2 * math.hypot(2, 3.1) < found < 2 * math.hypot(2, 3.2)


def test_what_can_be_outwaited_or_passed_at_another_height_does_not_count():
    assert bound(obstacles=[Circle((0, 0), 1, velocity=(0, 9))]) == approx(4)
    van = Agent("a", CAR, (-2, 0), (2, 0), box=VAN)
    assert bound(van, obstacles=[Box((0, 0, 0.6), (1, 9, 1))]) == approx(4)
    assert bound(van, obstacles=[Box((0, 0, 0.5), (0.1, 2, 1))]) == by_way_of(1.2)
    flyer = Agent("a", Isotropic(dimensions=3), (-2, 0, 1), (2, 0, 1), radius=0.2)
    low = [Box((0, 0, 0), (1, 9, 1)), Sphere((0, 0, 0), 0.7)]
    assert bound(flyer, obstacles=low) == approx(4)


def test_a_sealed_goal_leaves_the_bound_finite():
    assert bound(obstacles=[Box((0, 0), (0.1, 9))], bounds=Bounds((-3, -3), (3, 3))) < 20


def length_of_a_real_path(blocked, start, goal):
    """By a visibility graph on shapes that are grown a little more than they need be."""
    corners = np.vstack(
        [start, goal, shapely.get_coordinates(shapely.buffer(blocked, 1e-3, quad_segs=1))]
    )
    ends = np.stack(np.broadcast_arrays(corners[:, None], corners[None]), axis=2)
    shapely.prepare(blocked)
    free = ~shapely.intersects(blocked, shapely.linestrings(ends))
    return dijkstra(free * np.linalg.norm(corners[:, None] - corners, axis=2), indices=0)[1]


def test_the_bound_never_exceeds_a_real_path():
    rng, gains = np.random.default_rng(0), []
    agent = Agent("a", CAR, (-4, 0.3), (4, -0.2), radius=0.1)
    for _ in range(25):
        boxes = [
            Box(rng.uniform(-2, 2, 2), (3, rng.uniform(0.01, 1)), a) for a in rng.normal(size=4)
        ]
        blocked = shapely.union_all([shapely.Polygon(box.outline) for box in boxes])
        real = length_of_a_real_path(blocked.buffer(0.11, 2), agent.start, agent.goal)
        found = bound(agent, obstacles=boxes)
        assert found <= real < math.inf
        gains.append(found / real)
    assert np.median(gains) > 0.95


@pytest.mark.parametrize("yaw", [0.0, 0.3])
def test_every_bend_of_a_maze_counts(yaw):
    def turned(x, y):
        return x * math.cos(yaw) - y * math.sin(yaw), x * math.sin(yaw) + y * math.cos(yaw)

    walls = [Box(turned(1.5 * k, (-1) ** k), (0.1, 8), yaw) for k in range(6)]
    walls += [Box(turned(4, side), (40, 0.1), yaw) for side in (-5, 5)]
    agent = Agent("a", CAR, turned(-1, 0), turned(8.5, 0), radius=0.2)
    blocked = shapely.union_all([shapely.Polygon(box.outline) for box in walls])
    real = length_of_a_real_path(blocked.buffer(0.21, 3), agent.start, agent.goal)
    assert 0.92 * real < bound(agent, obstacles=walls) < real


@pytest.mark.parametrize("seed", range(3))
def test_the_walls_of_a_map_count_when_its_cells_are_larger_than_the_robot(seed):
    rng, cells = np.random.default_rng(seed), np.zeros((9, 13), bool)
    cells[:, 1::2] = True
    cells[rng.integers(9, size=6), range(1, 13, 2)] = False
    agent = Agent("a", CAR, (0.5, 0.5), (12.5, 8.5), radius=0.3)
    rows, columns = np.nonzero(np.pad(cells, 1, constant_values=True))
    blocked = shapely.union_all(
        [shapely.box(x - 1, y - 1, x, y) for x, y in zip(columns, rows, strict=True)]
    )
    real = length_of_a_real_path(blocked.buffer(0.31, 3), agent.start, agent.goal)
    assert 0.9 * real < bound(agent, map=OccupancyMap(cells, 1.0)) < real
