"""Robots that have only their lidars."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fleet_missions import Solves, kinds, log, send, stands_still, status
from sensing_cases import BASE, DOOR_WALL, LIDAR, Site, Walker, pallet, room

from hj_multiagent_planner.fleet.protocol.messages import FollowerState
from hj_multiagent_planner.fleet.status import Code, Rejected
from hj_multiagent_planner.problem import Circle
from hj_multiagent_planner.sim.lidar_missions import LIDAR_CONDITIONS, lidar_mission
from hj_multiagent_planner.sim.mission import run_mission
from hj_multiagent_planner.sim.random_missions import HARSH_SETTINGS

ACROSS = {"a": [(1, 3, 0), (5, 3)]}


def scanned_near(site, x, y, distance=0.1):
    return [it for it in site.scanned() if it.is_near((x, y, x, y), distance)]


@pytest.mark.parametrize("grid", [room(), None], ids=["mapped", "no map"])
def test_unmapped_pallets_are_driven_round(grid):
    trips = {"a": [(2, 1.5, 0), (7.5, 3)], "b": [(8, 1.8, 3.14), (2, 2.6)]}
    pallets = [pallet(3, 1.5, 4, 2.7), pallet(6, 1.6, 6.8, 2.8)]
    Site(trips, grid, pallets, lidar=LIDAR).assert_arrived(22, gap=0.1)


def test_a_door_is_used_once_the_person_in_it_has_gone():
    walker = Walker((0, 5.05, 2.6), (3, 5.05, 2.6), (5, 6.5, 2.6), (8, 6.5, 5.5))
    site = Site({"a": [(3.4, 2.6, 0), (6.5, 1.5)]}, room(walls=DOOR_WALL), [], [walker], LIDAR)
    assert status(site.run(2.5).mission).fault.code is Code.NO_PATH
    site.assert_arrived(14, gap=0.1)
    assert not scanned_near(site, 5.0, 2.6, 0.3)


@pytest.mark.parametrize(
    "path", [[(1, 3, 0.5), (6, 3, 5.5)], [(1, 8, 3), (10, 0.5, 3)], [(1, 2, 3), (20, 8, 3)]]
)
def test_a_walker_is_given_way_to(path):
    walker = Walker((0, *path[0][1:]), *path)
    site = Site(ACROSS, room(), walkers=[walker], lidar=LIDAR)
    site.assert_arrived(16, gap=0.1)
    assert "moving circle" in log(site.mission)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_walls_robots_and_stray_returns_are_no_news(noise):
    trips = {"a": [(3, 2.6, 0), (7, 2.6)], "b": [(4.5, 5, 3.14), (2, 1)]}
    site = Site(trips, room(walls=DOOR_WALL), lidar=LIDAR, noise=noise)
    sweep, chance = site.mission.lidar.sweep, np.random.default_rng(0)

    def with_strays(*arguments):
        swept = sweep(*arguments)
        for ranges in swept.values():
            ranges[chance.integers(360, size=3)] = chance.uniform(0.25, 5, 3)
        return swept

    site.mission.lidar.sweep = with_strays
    assert site.assert_arrived(15).replans == 0
    assert not kinds(site.mission, "discovery") and max(site.stood.values()) == 0


def test_a_person_right_beside_a_robot_is_seen_by_the_others():
    trips = {"a": [(2, 3, 0)], "b": [(4, 3, 0)]}
    site = Site(trips, room(), walkers=[Walker((0, 4, 3.47))], lidar=LIDAR)
    site.mission.robots["b"].blind = True
    site.run(1)
    assert scanned_near(site, 3.75, 3.47, 0.03) and not scanned_near(site, 3.8, 2.9, 0.05)


def test_walls_that_were_seen_before_the_map_came_are_dropped():
    site = Site({"a": [(2, 3, 0)]}, room(), lidar=LIDAR)
    site.supervisor.set_map(None, 0.0)
    assert site.run(1).scanned()
    site.supervisor.set_map(room(), site.mission.now)
    assert not site.run(1).scanned()


def test_cells_are_forgotten_and_are_not_saved():
    site = Site({"a": [(2, 3, 0)]}, room(), [pallet(3, 2, 4, 3)], lidar=LIDAR, scan_memory=2.0)
    assert site.run(3).scanned() and not site.supervisor.snapshot(3.0).obstacles
    site.mission.robots["a"].blind = True
    assert site.run(1.5).scanned() and not site.run(1.5).scanned()


def test_a_robot_goes_to_look_at_a_door_that_nobody_sees_any_more():
    trips = {"a": [(4.6, 5.4, 0)], "b": [(4, 2.6, 0)]}
    walker = Walker((0, 5.3, 2.6), until=1.5, radius=0.45)
    site = Site(trips, room(walls=DOOR_WALL), walkers=[walker], lidar=replace(LIDAR, range_max=2))
    site.run(1).mission.robots["b"].blind = True
    send(site.mission, a=(6, 2.6))
    assert status(site.run(1).mission).agents["a"].fault.code is Code.NO_PATH
    assert status(site.run(15).mission).agents["a"].arrived, log(site.mission)


def test_a_follower_stops_for_its_own_scan_without_the_planner():
    site = Site(ACROSS, room(), lidar=LIDAR)
    mission, robot = site.run(3).mission, site.mission.robots["a"]
    mission.planner_alive = False
    x = robot.plant.state[0]
    site.walkers = [Walker((0, x + 0.45 + 0.25, 3))]  # well within its grant
    site.run(1.5)
    assert site.gap > 0.03 and robot.plant.state[0] > x + 0.05
    assert robot.follower.progress(mission.now).state is FollowerState.OBSTRUCTED


def test_what_only_the_follower_sees_is_waited_for_and_then_named():
    site = Site(ACROSS, room(), [], [Walker((0, 2.5, 3))], LIDAR, scan_range=0.01, patience=2.0)
    assert status(site.run(12).mission).agents["a"].failed
    assert "its own scan" in status(site.mission).fault.message and site.gap > 0.03
    site.walkers = []
    site.supervisor.replan(site.mission.now)
    site.assert_arrived(24)


def test_the_guard_lets_a_robot_leave_and_enter_a_dock():
    trips = {"a": [(1, 0.27, 0), (3.73, 1, 0)]}
    site = Site(trips, room((4, 3)), lidar=LIDAR)
    site.assert_arrived(12)
    assert "own scan" not in log(site.mission)


def test_a_mast_is_part_of_the_robot_but_a_new_touch_is_not():
    site = Site(ACROSS, room(), lidar=LIDAR)
    sweep, covered = site.mission.lidar.sweep, [slice(0, 30)]

    def with_parts(*arguments):
        swept = sweep(*arguments)
        for ranges in swept.values():
            ranges[np.r_[tuple(covered)]] = -math.inf
        return swept

    site.mission.lidar.sweep = with_parts
    assert site.run(3).strayed["a"] > 1
    covered.append(slice(160, 200))
    assert stands_still(site.run(0.5).mission, 3.0, tolerance=0.03)
    covered.pop()
    site.assert_arrived(18)


def test_a_robot_that_may_not_reverse_turns_before_it_drives():
    half = replace(LIDAR, rays=180, field_of_view=math.pi)
    trips, model = {"a": [(4, 3, 0), (2.2, 3, 0)]}, replace(BASE, min_speed=0.0)
    site = Site(trips, room(), [pallet(3.0, 2.8, 3.3, 3.2)], lidar=half, model=model)
    states = site.assert_arrived(20, gap=0.08).agents[0].states
    steps = np.diff(states[:, 0] + 1j * states[:, 1]) * np.exp(-1j * states[1:, 2])
    assert steps.real.min() > -1e-3


def test_a_silent_lidar_holds_its_robot_and_no_other():
    site = Site({**ACROSS, "b": [(1, 1, 0), (5, 1)]}, room(), lidar=LIDAR)
    mission = site.run(2).mission
    mission.robots["a"].blind = True
    before = site.run(1.3).strayed.copy()
    site.run(1)
    assert site.strayed["a"] - before["a"] < 1e-3 < site.strayed["b"] - before["b"] - 0.3
    assert status(mission).agents["a"].fault.code is Code.DETECTIONS_SILENT
    mission.robots["a"].blind = False
    site.assert_arrived(14)


@pytest.mark.parametrize(("lag", "is_placed"), [(0.3, True), (2.0, False)])
def test_a_scan_waits_for_late_odometry_and_counts_only_once_it_is_placed(lag, is_placed):
    supervisor = Site(ACROSS, None, lidar=LIDAR).supervisor
    for now in np.arange(3.0, 5.0, 0.05):
        supervisor.observe("a", now - lag, (1, 3, 0), now)
        supervisor.scan("a", "scan", LIDAR.scan(now, np.full(360, 2.0)), now)
        supervisor.tick(now)
    assert bool(supervisor.obstacles(now)) == is_placed
    assert (supervisor.fleet.scans.fault("a", now) is None) == is_placed


def test_a_scan_from_another_clock_or_an_unknown_sensor_is_refused():
    supervisor = Site(ACROSS, room(), lidar=LIDAR).supervisor
    with pytest.raises(Rejected, match="use_sim_time"):
        supervisor.scan("a", "scan", LIDAR.scan(3617.0, np.ones(360)), 0.0)
    with pytest.raises(Rejected, match="not expected"):
        supervisor.scan("a", "cloud", LIDAR.scan(0.0, np.ones(360)), 0.0)


def test_a_simulated_lidar_is_occluded():
    things = [Circle((3, 3), 0.5, hidden=True), Circle((5, 3), 0.3, hidden=True)]
    site = Site({"a": [(1, 3, 0)]}, room(), things, lidar=LIDAR).run(1)
    assert scanned_near(site, 2.5, 3, 0.0) and not scanned_near(site, 5, 3, 1.0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4])
def test_random_missions_by_lidar_alone(seed):
    scenario = lidar_mission(seed).scenario
    run = run_mission(scenario, HARSH_SETTINGS, LIDAR_CONDITIONS, seed, solve=Solves()).run
    assert (run.status, run.min_clearance > 0) == ("arrived", True)
