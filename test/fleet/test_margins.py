"""Margins are per pair and local: docks, doors and corners."""

import math

import numpy as np
import pytest
from fleet_missions import assert_ends, car, mission_of, status, until

from hj_multiagent_planner.certificate import agent_gaps, obstacle_gaps
from hj_multiagent_planner.fleet.status import Code
from hj_multiagent_planner.models import AccelCar, Ackermann, Car
from hj_multiagent_planner.problem import Box, Scenario
from hj_multiagent_planner.sim.shift import floor_plan


def far_from(states, place):
    return np.linalg.norm(states[:, :2] - place[:2], axis=1) > 1.0


@pytest.mark.parametrize("model", [Car(), Ackermann(), AccelCar()], ids=lambda it: it.name)
@pytest.mark.parametrize(
    "start", [(0.19, 1, math.pi), (0.21, 1, 1.2)], ids=["overlapping", "beside"]
)
def test_a_docked_robot_gets_out_and_has_its_whole_margin_a_metre_on(start, model):
    robot, room = car("a", start, (4, 1), model), floor_plan((5, 4), [(2.2, 0, 2.6, 2.4)])
    mission = mission_of(Scenario((robot,), map=room), margin=0.3)
    result = mission.finish()
    states = result.run.agents[0].states
    gaps = obstacle_gaps(robot, states, [room])[:, 0]
    assert result.status.agents["a"].arrived and gaps.min() > min(gaps[0], 0) - 0.005
    assert gaps[far_from(states, start)].min() > mission.settings.static_margin - 0.02


def test_a_robot_deep_in_a_wall_is_not_driven():
    mission = mission_of(Scenario((car("a", (0.05, 1, 0), (3, 1)),), map=floor_plan((4, 2), [])))
    mission.run_for(2.0)
    assert status(mission).fault.code is Code.START_OCCUPIED and not mission.solve.jobs


def test_robots_parked_side_by_side_part_and_later_keep_their_whole_margin():
    a, b = car("a", (0, 0, 0), (4, 0.8)), car("b", (0, 0.43, 0), (4, -0.4))
    one, other = assert_ends(mission_of(Scenario((a, b)), margin=0.3), clearance=0.01).run.agents
    gaps = agent_gaps(a, one.states, b, other.states)
    assert gaps[far_from(one.states, a.start)].min() > 0.27


@pytest.mark.parametrize("on_map", [False, True])
def test_the_shipped_margin_takes_a_robot_through_an_ordinary_door(on_map):
    walls = [(3, 0, 3.1, 1.55), (3, 2.45, 3.1, 4)]
    boxes = [Box((3.05, (y0 + y1) / 2), (0.1, y1 - y0)) for _, y0, _, y1 in walls]
    room = floor_plan((6, 4), walls if on_map else [])
    scenario = Scenario((car("a", (1, 0.8, 0), (5, 0.8)),), () if on_map else boxes, map=room)
    assert_ends(mission_of(scenario, margin=0.3), clearance=0.18)


def test_a_gap_that_is_too_narrow_is_refused_at_once_with_its_place_and_widths():
    room = floor_plan((6, 4), [(3, 0, 3.1, 1.5), (3, 2, 3.1, 4)])
    mission = mission_of(Scenario((car("a", (1, 1, 0), (5, 1)),), map=room), margin=0.3)
    until(mission, lambda: status(mission).agents["a"].failed, timeout=1.0)
    fault = status(mission).fault
    assert fault.code is Code.NO_PATH
    assert all(part in fault.message for part in ("0.50 m", "(3.0", "1.7", "0.80 m"))
