"""Situations from other projects' public bug reports, each with the right behaviour."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fleet_cases import INDOOR_QUADCOPTER
from fleet_missions import (
    assert_ends,
    car,
    crossing,
    kinds,
    log,
    mission_of,
    position,
    stands_still,
    status,
    under_way,
    until,
)

from hj_multiagent_planner import formats
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Code, Phase, Rejected
from hj_multiagent_planner.fleet.supervisor import Supervisor
from hj_multiagent_planner.problem import Bounds, Box, Circle, Scenario


def test_stamps_from_another_clock_cause_no_motion_and_name_use_sim_time():
    """ros-navigation/navigation2#3746"""
    scenario, start = crossing(), 1.8e9
    supervisor = Supervisor(scenario, Settings(), start)
    for elapsed in np.arange(0, 2, 0.05):
        for agent in scenario.agents:
            with pytest.raises(Rejected, match="use_sim_time"):
                supervisor.observe(agent.name, 3617 + elapsed, agent.start, start + elapsed)
        assert not supervisor.tick(start + elapsed).jobs
    status = supervisor.status(start + 2)
    assert (status.phase, status.fault.code) == (Phase.WAITING, Code.CLOCK_MISMATCH)


def test_an_obstacle_on_a_goal_gives_one_error_and_the_others_finish():
    """ZJU-FAST-Lab/ego-planner-swarm#5"""
    mission = mission_of(crossing(Circle((3, 0), 0.3, hidden=True)))
    mission.run_for(3.0)
    mission.supervisor.set_goals({"north": (0, 6)}, mission.now)
    status = assert_ends(mission, "goal_occupied", clearance=0.05).status
    assert status.fault.agent == "east" and status.agents["north"].arrived
    solves = len(mission.solve.jobs)
    assert stands_still(mission, 5.0) and len(mission.solve.jobs) == solves
    assert [event.message for event in kinds(mission, "fault")] == [status.fault.message]


def test_a_robot_inside_the_margin_is_led_out():
    """ros-navigation/navigation2#6120"""
    wall = Box((0, -0.8), (6, 1))
    scenario = Scenario((car("robot", (0, 0, 0), (2, 1, 0)),), (wall,))
    assert_ends(mission_of(scenario, margin=0.12), clearance=0.045)


def corridor():
    cars = car("east", (-2.5, 0, 0), (2.5, 0, 0)), car("west", (2.5, 0, 3.14), (-2.5, 0, 3.14))
    return replace(formats.load_scenario("parked_in_lane"), agents=cars)


def test_head_on_in_a_corridor_they_pass_by_the_alcove():
    """osrf/rmf_core#145"""
    assert_ends(mission_of(corridor()), clearance=0.02)


def test_head_on_without_an_alcove_is_a_named_failure_in_time():
    """osrf/rmf_core#145"""
    walls = Box((0, -0.55), (7, 0.5)), Box((0, 0.55), (7, 0.5))
    scenario = replace(corridor(), obstacles=walls, bounds=Bounds((-3, -0.3), (3, 0.3)))
    mission = mission_of(scenario, time_limit=2.0)
    until(mission, lambda: any(it.failed for it in status(mission).agents.values()), timeout=10.0)
    failed = next(it for it in status(mission).agents.values() if it.failed)
    assert failed.fault.code in (Code.NO_PATH, Code.TIMEOUT)
    assert max(job.time_limit for job in mission.solve.jobs) == 2.0
    assert mission.finish(mission.settings.patience + 5.0).status.phase is Phase.FAILED
    assert position(mission, "east")[0] == -2.5


def test_an_idle_robot_in_the_lane_steps_aside_and_returns():
    """osrf/rmf_core#303"""
    run = assert_ends(mission_of(formats.load_scenario("parked_in_lane")), clearance=0.02).run
    parked = run.agents[1].states
    assert parked[:, 1].max() > 0.3 and math.dist(parked[0, :2], parked[-1, :2]) < 0.05


@pytest.mark.parametrize("goal_yaw", [-3.13, 3 * math.pi])
def test_yaw_goes_the_short_way_round(goal_yaw):
    """bitcraze/crazyflie-firmware#533"""
    quad = car("quad", (0, 2, 1, 3.13), (-1, 2, 1, goal_yaw), INDOOR_QUADCOPTER)
    mission = mission_of(Scenario((car("car", (0, 0, 3.13), (-1, 0, goal_yaw)), quad)))
    for robot in mission.robots.values():
        model = robot.agent.model
        robot.odometry = lambda state, model=model: model.difference(state, 0 * state)
    ground, flying = assert_ends(mission).run.agents
    assert np.ptp(ground.states[:, 2]) < 0.5 and np.ptp(flying.states[:, 3]) < 0.5


@pytest.mark.parametrize("seconds", [2.5, 3.0, 3.5, 4.0])
def test_a_robot_whose_odometry_freezes_stops_and_nobody_runs_into_it(seconds):
    """ros-navigation/navigation2#6034"""
    mission = under_way(seconds=seconds, patience=2.0)
    frozen, mission.robots["east"].frozen = position(mission, "east"), True
    status = assert_ends(mission, "agent_silent", clearance=0.05).status
    assert "frozen" in status.fault.message and status.agents["north"].arrived, log(mission)
    assert math.dist(frozen, position(mission, "east")) < 0.5
