"""A fleet that takes order after order keeps working, whatever happens to single robots."""

import math
import random
import sys
from pathlib import Path

import pytest
from fleet_missions import Solves, detect

from hj_multiagent_planner.fleet import supervisor
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Code
from hj_multiagent_planner.problem import Circle
from hj_multiagent_planner.sim.faults import FaultPlayer, InjectedFault, InjectedKind
from hj_multiagent_planner.sim.mission import Conditions, Mission
from hj_multiagent_planner.sim.shift import Shift, open_floor, warehouse

SETTINGS = Settings(margin=0.2, actuator_lag=0.0, exclusive_space=True)
CRUISING_SPEED = 0.45  # m/s, derated


def work(site, seconds, faults=(), disturb=lambda mission, shift: None):
    mission = Mission(site.scenario, SETTINGS, Conditions(), solve=Solves(), record=False)
    shift, player = Shift(mission, site.stations), FaultPlayer(mission, faults)
    driven = 0.0
    while mission.now < seconds:
        before = [robot.plant.state[:2].copy() for robot in mission.robots.values()]
        player.play()
        disturb(mission, shift)
        shift.dispatch()
        mission.step()
        after = [robot.plant.state[:2] for robot in mission.robots.values()]
        driven += sum(map(math.dist, before, after))
    assert shift.least_gap > SETTINGS.margin / 2
    assert set(shift.endings) == {Code.NONE}
    return shift.endings.total(), driven / (CRUISING_SPEED * seconds * len(mission.robots))


def one_fault_each(site, kinds, seconds):
    chance = random.Random(0)
    return [
        InjectedFault(chance.choice(kinds), agent.name, chance.uniform(3, seconds), 1.0)
        for agent in site.scenario.agents
    ]


@pytest.mark.slow
@pytest.mark.parametrize("is_bad_day", [False, True])
def test_a_warehouse_shift_serves_its_orders(is_bad_day):
    site, kinds = warehouse(10), [InjectedKind.MUTE, InjectedKind.HOLD]
    orders, busy = work(site, 45, one_fault_each(site, kinds, 40) if is_bad_day else ())
    assert orders >= 24 and busy > 0.75


@pytest.mark.slow
def test_a_large_fleet_drives_on_while_one_odometry_after_another_is_lost():
    site = open_floor(40)
    orders, busy = work(site, 20, one_fault_each(site, [InjectedKind.MUTE], 20))
    assert orders >= 10 and busy > 0.65


@pytest.mark.slow
def test_crates_that_stand_on_goals_for_a_while_fail_no_order():
    chance, covered = random.Random(0), []

    def cover_goals(mission, shift):
        for trip in (it for it in shift.trips.values() if it not in covered):
            gaps = [math.dist(trip.goal, it.plant.state[:2]) for it in mission.robots.values()]
            if mission.now > trip.began + 1 and min(gaps) > 1.3:
                covered.append(trip)
                detect(mission, f"on {trip.robot}", Circle(trip.goal, 0.3), chance.uniform(2, 6))

    orders, _ = work(warehouse(12), 60, disturb=cover_goals)
    assert orders >= 24 and len(covered) >= 24


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="transparent huge pages are Linux's")
def test_a_planner_gets_no_huge_pages_which_would_keep_freed_memory_resident():
    supervisor.warm_up()
    assert "THP_enabled:\t0" in Path("/proc/self/status").read_text()
