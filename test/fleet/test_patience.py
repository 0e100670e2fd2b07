"""An order fails only for a cause that has lasted for `patience`, and still holds."""

import math

import pytest
from fleet_missions import (
    assert_ends,
    car,
    detect,
    mission_of,
    send,
    status,
    under_way,
    until,
)

from hj_multiagent_planner.fleet.status import Code, FaultReport, Phase
from hj_multiagent_planner.fleet.supervisor.replanning.job import Outcome
from hj_multiagent_planner.problem import Circle, Scenario
from hj_multiagent_planner.sim.shift import floor_plan


def test_an_order_is_not_failed_for_an_obstacle_that_has_left_its_goal():
    """Meanwhile the planner looks for a shorter way, and finds none."""
    room = floor_plan((14, 6), [(3, 0, 3.1, 4)])
    mission = under_way(Scenario((car("a", (1, 1, 1), (13, 1)),), map=room), patience=4.0)
    detect(mission, "crate", Circle((13, 1), 0.3), lifetime=1.0)
    until(mission, lambda: status(mission).agents["a"].fault is not None)
    mission.supervisor.fleet.robots["a"].improvable = True
    mission.run_for(2.0)
    assert status(mission).agents["a"].fault is None
    assert_ends(mission)


@pytest.mark.parametrize("clears", [True, False])
def test_the_patience_does_not_run_out_while_an_order_cannot_be_tried(clears):
    mission = mission_of(Scenario((car("a", (0, 0, 0), (0, 0)),)), patience=3.0)
    until(mission, lambda: mission.supervisor.phase is Phase.ARRIVED)
    detect(mission, "crate", Circle((3, 0), 0.3), lifetime=2.0 if clears else 0.0)
    send(mission, a=(3, 0))
    until(mission, lambda: status(mission).agents["a"].fault is not None)
    mission.supervisor.stop(mission.now)
    mission.run_for(6.0)
    mission.supervisor.resume(mission.now)
    assert not status(mission).agents["a"].failed
    assert_ends(mission, "arrived" if clears else "goal_occupied")


def test_a_robot_that_is_asked_to_make_way_goes_on_once_its_own_goal_clears():
    cars = car("a", (0, 0, 0), (12, 0)), car("b", (11, 3, 0), (11, 3))
    mission = under_way(Scenario(cars), patience=4.0)
    robot = mission.supervisor.fleet.robots["a"]
    detect(mission, "crate", Circle((12, 0), 0.3), lifetime=2.5)
    mission.run_for(0.5)
    send(mission, b=tuple(robot.reservation.states[robot.reservation.reach, :2]))
    until(mission, lambda: robot.holding_pose is not None, timeout=1.0)
    mission.run_for(2.5)
    assert status(mission).agents["a"].fault is None
    assert_ends(mission)


@pytest.mark.parametrize(("blocked_for", "word"), [(3.0, "arrived"), (math.inf, "timeout")])
def test_a_robot_in_the_way_is_waited_for_even_if_each_solve_fails_at_once(blocked_for, word):
    mission = mission_of(Scenario((car("a", (0, 0, 0), (3, 0)),)), patience=5.0)
    solves, fault = mission.solve, FaultReport(Code.TIMEOUT, "a cannot get past b", "a")
    mission.solve = lambda job: (
        (Outcome(job, None, fault, ("b",)), 0.0) if mission.now < blocked_for else solves(job)
    )
    assert_ends(mission, word)
    assert 5.0 < mission.now < 10.0
