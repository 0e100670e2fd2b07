"""Costmap updates: local changes, earlier versions, and the robots that a map shows."""

import numpy as np
import pytest
from fleet_missions import log, status
from sensing_cases import BASE, DOOR_WALL, Site, room

from hj_multiagent_planner.fleet.perception.live_map import LiveMap, Sighting
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Code
from hj_multiagent_planner.problem import Agent, InvalidInput, OccupancyMap

ROBOT = Agent("a", BASE, (0, 0), (0, 0), radius=0.2)


def at(*places):
    return [Sighting(ROBOT, np.array(places, complex), np.zeros(len(places)))]


def disc(center, radius):
    """On the grid of `room()`."""
    return (
        np.abs((np.arange(200) + 1j * np.arange(120)[:, None] + 0.5 + 0.5j) * 0.05 - center)
        < radius
    )


def test_every_version_keeps_its_cells_and_has_the_right_distances():
    chance = np.random.default_rng(0)
    cells = chance.random((150, 200)) < 0.001
    live, kept = LiveMap(OccupancyMap(cells, 0.2, (3, 4, 0.5)), Settings()), []
    for step in range(40):
        height, width = chance.integers(1, 90 if step % 5 == 0 else 6, 2)
        row, column = chance.integers(151 - height), chance.integers(201 - width)
        patch = chance.random((height, width)) < chance.choice([0.0, 0.002, 0.5, 1.0])
        cells[row : row + height, column : column + width] = patch
        live.update(row, column, patch, [], 0.0)
        if step % 4 == 3:  # as a solve does, which may keep only a view
            kept.append((live.map.occupied[:], live.map.distance_field[:], cells.copy()))
    for occupied, distances, expected in kept:
        assert (occupied == expected).all() and not occupied.flags.writeable
        assert distances == pytest.approx(OccupancyMap(expected, 0.2).distance_field.clip(-2, 2))


def test_memory_is_used_again():
    live, addresses = LiveMap(room(), Settings()), set()
    for step in range(20):
        extent = live.update(50, 50 + step, np.ones((1, 1), bool), [], 0.0)
        addresses.add(live.map.distance_field.ctypes.data)
    assert len(addresses) == 2 and extent == pytest.approx((3.45, 2.5, 3.5, 2.55))


def test_a_larger_robot_gets_distances_that_reach_further():
    live = LiveMap(room(), Settings())
    live.update(1, 1, np.ones((1, 1), bool), [], 0.0)
    live.reach = 1.4
    assert live.map.distance_field.max() == 2 and live.is_due(0.0, live.reach)
    assert live.review([], 0.0) and live.map.distance_field.max() > 2.9


@pytest.mark.parametrize("corner", [(-1, 0), (0, 199), (119, 0)])
def test_an_update_beyond_the_map_changes_nothing(corner):
    live = LiveMap(room(), Settings())
    with pytest.raises(InvalidInput, match="exceed the 200 × 120 map"):
        live.update(*corner, np.ones((2, 2), bool), [], 0.0)
    assert live.map == room()


def test_a_robot_in_the_costmap_is_dropped_and_a_person_beside_it_is_not():
    live, walls = LiveMap(room(), Settings()), room().occupied
    robot, person = disc(3 + 3j, 0.22), disc(3.46 + 3j, 0.25)
    assert live.update(0, 0, walls | robot, at(3 + 3j), 0.0) is None
    live.update(0, 0, walls | robot | person, at(3 + 3j), 0.1)
    assert not live.map.occupied[robot].any() and live.map.occupied[disc(3.46 + 3j, 0.2)].all()


def test_what_stays_in_a_robots_wake_comes_back():
    live, thing = LiveMap(room(), Settings()), disc(3 + 3j, 0.1)
    assert live.update(0, 0, room().occupied | thing, at(3 + 3j, 3.3 + 3j, 3.6 + 3j), 0.0) is None
    assert not live.is_due(1.0, 0.2) and live.is_due(2.0, 0.2)
    assert live.review(at(4.5 + 3j), 2.0) and live.map.occupied[thing].all()


def test_a_first_map_loses_a_robot_but_not_the_wall_that_one_stands_at():
    live = LiveMap(OccupancyMap(room().occupied | disc(3 + 3j, 0.2), 0.05), Settings())
    for place in (3 + 3j, 0.22 + 1j):
        live.remove_robot(*at(place))
    assert live.map == room()


def test_a_change_replans_only_those_whose_way_it_touches():
    site = Site({"a": [(1, 1, 0), (6, 1)], "b": [(1, 5, 0), (6, 5)]}, room()).run(1)
    live, solves = LiveMap(room(), site.mission.settings), site.mission.solve.jobs
    changed = live.update(0, 0, room().occupied | disc(4 + 1j, 0.3), [], 1.0)
    site.supervisor.set_map(live.map, 1.0, changed)
    run = site.assert_arrived(15)
    assert [[agent.name for agent in job.scenario.agents] for job in solves[1:]] == [["a"]]
    assert np.linalg.norm(run.agents[0].states[:, :2] - (4, 1), axis=1).min() > 0.55


def test_a_door_that_the_costmap_closes_is_waited_for():
    grid = room(walls=DOOR_WALL)
    site = Site({"a": [(3, 2.6, 0), (6.5, 2.6)]}, grid).run(1)
    live = LiveMap(grid, site.mission.settings)
    for cells in (grid.occupied | disc(5.05 + 2.6j, 0.3), grid.occupied):
        agent = status(site.mission).agents["a"]
        changed = live.update(0, 0, cells, [], site.mission.now)
        site.supervisor.set_map(live.map, site.mission.now, changed)
        site.run(4)
    assert (agent.fault.code, agent.failed) == (Code.NO_PATH, False), log(site.mission)
    site.assert_arrived(13)
