"""A planner that falls behind makes robots late, and fails no order for it."""

import pytest
from fleet_missions import Solves, assert_ends, car, kinds, log, mission_of, send, status, until

from hj_multiagent_planner.fleet.status import Code, FaultReport, Phase
from hj_multiagent_planner.fleet.supervisor.replanning import replanner
from hj_multiagent_planner.fleet.supervisor.replanning.job import Outcome
from hj_multiagent_planner.problem import Scenario

PATIENCE = 2.0


def parked(count, time_limit=1.0):
    """Robots in a row, 2 m apart, that are at their goals."""
    cars = (car(f"r{k}", (0, 2 * k, 0), (0, 2 * k)) for k in range(count))
    mission = mission_of(Scenario(tuple(cars)), patience=PATIENCE, time_limit=time_limit)
    until(mission, lambda: mission.supervisor.phase is Phase.ARRIVED)
    return mission


def assert_no_order_fails(mission):
    while mission.now < 60 and not all(it.arrived for it in status(mission).agents.values()):
        mission.step()
        assert not any(it.failed for it in status(mission).agents.values()), log(mission)
    assert_ends(mission)


@pytest.mark.parametrize("setback", ["timeout", "rejection"])
def test_the_wait_for_a_solve_does_not_count_against_an_order(setback, monkeypatch):
    mission, solves, commit = parked(2), Solves(), replanner.commit

    def solve(job):
        outcome, seconds = solves(job)
        if len(solves.jobs) == 2 and setback == "timeout":
            outcome = Outcome(job, None, FaultReport(Code.TIMEOUT, "out of time", "r1"))
        return outcome, 3 * PATIENCE if len(solves.jobs) == 1 else seconds

    def overtaken(*arguments):
        return replanner.Verdict.REJECTED if len(solves.jobs) == 2 else commit(*arguments)

    mission.solve = solve
    monkeypatch.setattr(replanner, "commit", overtaken)
    send(mission, r0=(2, 0))
    mission.step()
    send(mission, r1=(2, 2))
    assert_no_order_fails(mission)
    assert len(solves.jobs) == 3


def test_a_robot_whose_goal_was_taken_keeps_its_place_in_the_queue(monkeypatch):
    monkeypatch.setattr(replanner, "MOST_STANDING", 1)
    mission = parked(8)
    mission.solve.seconds = PATIENCE / 3
    mission.robots["r1"].connected = False  # so it cannot make room at once
    mission.run_for(0.5)
    send(mission, r0=(0, 2), **{f"r{k}": (2, 2 * k) for k in range(1, 8)})
    until(mission, lambda: status(mission).agents["r0"].fault is not None)
    assert status(mission).agents["r0"].fault.code is Code.GOAL_OCCUPIED
    mission.robots["r1"].connected = True
    assert_no_order_fails(mission)


def test_plans_that_are_always_overtaken_fail_the_order_in_the_end(monkeypatch):
    mission = parked(1)
    monkeypatch.setattr(replanner, "commit", lambda *arguments: replanner.Verdict.REJECTED)
    send(mission, r0=(2, 0))
    until(mission, lambda: status(mission).agents["r0"].failed, timeout=3 * PATIENCE)
    assert status(mission).agents["r0"].fault.code is Code.TIMEOUT and mission.now > PATIENCE


def test_solves_that_always_time_out_are_logged_once_as_a_warning_and_once_when_the_order_fails():
    mission = parked(1, time_limit=10.0)
    mission.solve = lambda job: (Outcome(job, None, FaultReport(Code.TIMEOUT, "out of time")), 0.1)
    send(mission, r0=(2, 0))
    until(mission, lambda: status(mission).agents["r0"].failed)
    failed_at = mission.now
    mission.run_for(3 * PATIENCE)
    faults = kinds(mission, "fault")
    assert [it.message for it in faults] == ["out of time"] * 2
    assert faults[-1].time == pytest.approx(failed_at, abs=0.1)
