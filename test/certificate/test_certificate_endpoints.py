"""Blocked starts and goals are refused by name, and usable ones never are."""

import math

import numpy as np
import pytest
from certificate_cases import CAR, VAN

from hj_multiagent_planner.certificate import check_endpoints
from hj_multiagent_planner.models import Quadcopter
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
)

BALL = Agent("a", CAR, (0, 0), (3, 0), radius=0.2)


def refusal(*agents, **world):
    try:
        check_endpoints(Scenario(agents, **world))
    except BlockedEndpoint as error:
        return str(error)
    return None


def van(goal, box=VAN):
    return Agent("van", CAR, (9, 9), goal, box=box)


def slot(width, yaw):
    """Two long walls, `width` apart, on either side of the origin."""
    aside = (width + 1) / 2 * np.array([-math.sin(yaw), math.cos(yaw)])
    return [Box(aside, (5, 1), yaw), Box(-aside, (5, 1), yaw)]


@pytest.mark.parametrize(
    ("world", "message"),
    [
        ({"obstacles": [Circle((0, 0.5), 0.3)]}, None),
        ({"obstacles": [Circle((0, 0.499), 0.3)]}, "the start of a overlaps obstacle 0"),
        ({"obstacles": [Box((3, 0), (1, 1), name="shed")]}, "the goal of a overlaps obstacle shed"),
        ({"obstacles": [Polygon([(1, -9), (9, 0), (1, 9)])]}, "the goal of a overlaps obstacle 0"),
        ({"obstacles": [Circle((3, 0), 1, velocity=(0, 1))]}, None),
        ({"obstacles": [Circle((0, 0), 1, velocity=(0, 1))]}, "the start of a overlaps obstacle 0"),
        ({"bounds": Bounds((0, 0, 1), (3, 0, 2))}, None),
        ({"bounds": Bounds((0, 0), (2.999, 0))}, "the goal of a is out of bounds"),
        ({"map": OccupancyMap(np.zeros((2, 5)), 1, (-1, -1))}, None),
        ({"map": OccupancyMap(np.zeros((2, 3)), 1, (-1, -1))}, "the goal of a overlaps the map"),
        ({"map": OccupancyMap(np.ones((9, 9)), 1, (-4, -4))}, "the start of a overlaps the map"),
    ],
)
def test_the_world_blocks_endpoints(world, message):
    assert refusal(BALL, **world) == message


def test_agents_block_each_other():
    twin = Agent("b", CAR, (0, 1), (3, 0.3), radius=0.2)
    assert refusal(BALL, twin) == "the goal of a overlaps the goal of b"
    assert refusal(BALL, Agent("b", CAR, (3, 0), (0, 0), radius=0.2)) is None
    assert refusal(BALL, Agent("b", Quadcopter(), (0, 0, 0.4), (3, 0, 1), radius=0.2)) is None


def test_the_floor_blocks_what_flies():
    low = Agent("q", Quadcopter(), (0, 0, 0), (1, 0, 1), radius=0.2)
    assert (
        refusal(low, bounds=Bounds((-2, -2, 0.3), (2, 2, 2))) == "the start of q is out of bounds"
    )


@pytest.mark.parametrize("yaw", [0.3, 1.234, 2.9])
def test_a_free_yaw_finds_the_one_heading_that_fits(yaw):
    assert refusal(van((0, 0)), obstacles=slot(0.4, yaw)) is None
    assert refusal(van((0, 0, yaw)), obstacles=slot(0.4, yaw)) is None
    assert "the goal of van" in refusal(van((0, 0, 0)), obstacles=slot(0.4, yaw))
    assert "the goal of van" in refusal(van((0, 0)), obstacles=slot(0.398, yaw))


def test_a_free_yaw_is_blocked_when_every_heading_is():
    posts = [
        Circle((0.6 * math.cos(a), 0.6 * math.sin(a)), 0.1) for a in np.arange(8) * math.pi / 4
    ]
    assert "the goal of van overlaps obstacle" in refusal(van((0, 0)), obstacles=posts)
    assert refusal(van((0, 0)), obstacles=posts[1:]) is None
    neighbour = Agent("b", CAR, (5, 5), (0.6, 0), radius=0.1)
    assert "the goal of van" in refusal(van((0, 0)), neighbour, obstacles=posts[1:])


def test_a_body_with_a_free_yaw_is_still_flat():
    drone = Agent("drone", Quadcopter(), (5, 5, 1), (0, 0, 0.4), radius=0.2)
    lorry, shelf = van((0, 0), Footprint(3, 2)), Box((0, 0, 0.2), (1, 1, 0.2))
    assert refusal(lorry, drone) is None
    assert refusal(lorry, obstacles=[shelf]) is None
    assert "the goal of van" in refusal(lorry, obstacles=[Box((0, 0, 0.1), (1, 1, 0.4))])


def test_a_rectangle_ahead_of_its_reference_point_leaves_that_point_free():
    trailer = van((0, 0), Footprint(1, 0.4, 1.0))
    assert refusal(trailer, obstacles=[Circle((0, 0), 0.4)]) is None
    assert refusal(trailer, obstacles=[Circle((0, 0), 0.6)]) is not None
