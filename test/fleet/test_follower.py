"""A follower on a plant: tracking, braking, and stopping by itself."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from fleet_cases import CASES, START, Rig

from hj_multiagent_planner.fleet.protocol.messages import Assignment, FollowerState, Heartbeat
from hj_multiagent_planner.fleet.status import Code, Rejected
from hj_multiagent_planner.fleet.tracking.motion import slowed_clock
from hj_multiagent_planner.problem import Trajectory
from hj_multiagent_planner.sim.plant import IDEAL, Imperfections

ROUGH = Imperfections(noise=0.003, lag=0.1, model_error=0.1)
FOR_EVER = 1e3


def started(case="car", **options):
    rig = Rig(case, **options)
    rig.run_until(0.5)
    rig.offer()
    return rig


def assert_stays_put(rig, tolerance=1e-3):
    before = rig.position
    rig.run_until(rig.now + 1.0)
    assert math.dist(before, rig.position) < tolerance


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("imperfections", "tolerance"), [(IDEAL, 0.015), (ROUGH, 0.075)])
def test_it_tracks_to_the_end(case, imperfections, tolerance):
    rig = started(case, imperfections=imperfections)
    rig.run_until(START + rig.trajectory.duration + 3, lease=1.0)
    assert rig.worst_error < tolerance
    assert math.dist(rig.position, rig.trajectory.states[-1, : rig.model.space]) < 0.04
    assert rig.state is FollowerState.IDLE


@pytest.mark.parametrize("case", [case for case in CASES if case != "paper_quadcopter"])
def test_a_twist_drives_it_too(case):
    rig = started(case, twist=True)
    rig.run_until(START + rig.trajectory.duration + 3, lease=1.0)
    assert rig.worst_error < 0.075
    assert math.dist(rig.position, rig.trajectory.states[-1, : rig.model.space]) < 0.02


@pytest.mark.parametrize("case", CASES)
def test_without_the_planner_it_stops_where_the_planner_expects(case):
    rig = started(case, imperfections=ROUGH)
    halfway = rig.trajectory.duration / 2
    rig.lease(START + halfway)
    rig.run_until(START + halfway + rig.controller.stop_duration(rig.ramp) + 2)
    elapsed = np.arange(len(rig.positions)) * rig.period - START - halfway
    path = rig.curve.states(halfway + slowed_clock(elapsed, rig.ramp)[0])[:, : rig.model.space]
    if not rig.controller.keeps_path:  # the planner checks this very stop, wherever it leads
        stop = rig.controller.stop(rig.curve, halfway, rig.ramp)
        path[elapsed > 0] = stop.states(elapsed[elapsed > 0])[:, :3]
    assert np.linalg.norm(path - rig.positions, axis=1).max() < 0.075
    assert math.dist(rig.position, rig.trajectory.states[-1, : rig.model.space]) > 0.2
    assert_stays_put(rig, 0.02)


def test_a_latched_trajectory_is_not_driven_until_a_heartbeat_names_it():
    rig = started()
    rig.lease(FOR_EVER, session=8)  # a restarted planner, whose ids begin at 1 again
    rig.lease(FOR_EVER, plan_id=2)
    rig.run_until(4.0)
    assert not rig.position.any()


def test_a_restarted_follower_does_not_chase_a_plan_that_is_under_way():
    rig = Rig("car")
    rig.run_until(START + 3)
    rig.offer()
    rig.run_until(START + 5, lease=1.0)
    assert not rig.position.any()
    assert rig.state is FollowerState.OFF_PATH


def test_a_stop_that_is_under_way_is_completed():
    rig = started()
    rig.lease(START + 1.0)
    rig.run_until(START + 1.2)
    assert rig.state is FollowerState.BRAKING
    rig.run_until(START + 2.5, lease=1.0)
    assert rig.follower.report(rig.now).brake_time == START + 1.0
    assert_stays_put(rig)


def test_a_heartbeat_that_was_overtaken_is_ignored():
    rig = started()
    rig.lease(START + 1.0)
    rig.follower.hear(Heartbeat(7, rig.now - 0.1, 1, FOR_EVER), rig.now)
    assert rig.follower.report(rig.now).brake_time == START + 1.0


@pytest.mark.parametrize("case", ["car", "accel_car", "indoor_quadcopter"])
def test_without_odometry_it_stops_although_the_planner_goes_on(case):
    rig = started(case, twist=case != "indoor_quadcopter")
    rig.run_until(START + 0.6, lease=0.5)
    rig.odometry = lambda state: None
    rig.run_until(START + 7, lease=0.5)
    assert rig.state is FollowerState.NO_ODOMETRY
    assert rig.command.blind
    assert not any(rig.command.linear)
    assert math.dist(rig.position, rig.trajectory.states[-1, : rig.model.space]) > 0.2
    assert rig.worst_error < 0.06
    assert_stays_put(rig, 0.01)


def test_frozen_odometry_is_not_believed():
    rig = started()
    rig.run_until(START + 1.0, lease=0.5)
    frozen = rig.plant.measure()
    rig.odometry = lambda state: frozen
    rig.run_until(START + 4, lease=0.5)
    assert rig.state is FollowerState.FROZEN_ODOMETRY
    assert rig.worst_error < 0.02
    assert_stays_put(rig)
    rig.odometry = lambda state: state
    rig.run_until(rig.now + 0.1)
    assert rig.state is FollowerState.IDLE


def test_yaw_that_is_reported_wrapped_is_turned_the_short_way():
    rig = started()
    rig.odometry = lambda state: np.add(state, [0, 0, math.tau * (round(rig.now * 20) % 3 - 1)])
    rig.run_until(START + rig.trajectory.duration + 1, lease=1.0)
    assert np.allclose(rig.plant.state, rig.trajectory.states[-1], atol=0.01)


@pytest.mark.parametrize("case", ["car", "accel_car", "double_integrator"])
def test_the_last_command_stops_the_robot(case):
    rig = started(case)
    rig.run_until(START + 1.5, lease=1.0)
    command = rig.follower.halt()
    assert not any(command.linear) and command.yaw_rate == 0
    before = rig.position
    rig.plant.command(command.control, rig.now)
    rig.plant.advance(rig.now + 3)
    assert math.dist(before, rig.position) < 0.35


def test_a_reset_of_the_clock_drops_the_plan():
    rig = started()
    rig.lease(FOR_EVER)
    rig.run_until(START + 2)
    rig.now = 0.0
    rig.run_until(0.2)
    assert rig.follower.report(rig.now).plan_id == 0
    assert_stays_put(rig)


def test_a_paused_clock_changes_nothing():
    rig = started()
    rig.run_until(START + 2, lease=1.0)
    first = rig.follower.command(rig.now)
    for _ in range(100):
        last = rig.follower.command(rig.now)
    assert last.linear == pytest.approx(first.linear, abs=0.05)
    assert rig.state is FollowerState.TRACKING


@pytest.mark.parametrize(
    ("stamp", "state", "code"),
    [
        (0.5, [0, math.nan, 0], Code.INVALID_INPUT),
        (0.5, [0, 0], Code.INVALID_INPUT),
        (0.1, [0, 0, 0], Code.INVALID_INPUT),
        (math.nan, [0, 0, 0], Code.INVALID_INPUT),
        (3617.0, [0, 0, 0], Code.CLOCK_MISMATCH),
    ],
)
def test_bad_odometry_is_refused_and_changes_nothing(stamp, state, code):
    rig = started()
    with pytest.raises(Rejected) as refusal:
        rig.follower.observe(stamp, state, rig.now)
    assert refusal.value.code is code
    rig.run_until(START + 2, lease=1.0)
    assert rig.worst_error < 0.01


def test_bad_trajectories_and_heartbeats_are_refused():
    rig = Rig("car")
    good = Assignment("robot", 7, 1, START, 0.3, rig.trajectory)
    other_model = Trajectory("robot", [0, 1], np.zeros((2, 4)), np.zeros((1, 2)))
    for change in ({"agent": "other"}, {"ramp": 0.0}, {"trajectory": other_model}):
        with pytest.raises(Rejected, match="the trajectory for robot"):
            rig.follower.assign(replace(good, **change), 0.0)
    with pytest.raises(Rejected, match="use_sim_time"):
        rig.follower.hear(Heartbeat(7, 3617.0, 1, 3618.0), 0.0)
    with pytest.raises(Rejected, match="finite"):
        rig.follower.hear(Heartbeat(7, 0.0, 1, math.inf), 0.0)


def test_a_follower_imports_nothing_that_compiles():
    code = (
        "import sys, hj_multiagent_planner.fleet.protocol.follower;"
        "print(*{'numba', 'scipy', 'hj_multiagent_planner.solver'} & set(sys.modules))"
    )
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not found.stdout.strip()
