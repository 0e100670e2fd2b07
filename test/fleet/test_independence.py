"""One robot's trouble concerns only those that need its space, and ends with its cause."""

import math

import numpy as np
import pytest
from fleet_missions import (
    assert_ends,
    car,
    detect,
    kinds,
    log,
    mission_of,
    position,
    send,
    stands_still,
    status,
    under_way,
    until,
)

from hj_multiagent_planner import formats
from hj_multiagent_planner.fleet.status import Code, Phase, Rejected
from hj_multiagent_planner.models import AccelCar, Ackermann, Car, Isotropic, Quadcopter
from hj_multiagent_planner.problem import Box, Circle, Scenario
from hj_multiagent_planner.sim.faults import FaultPlayer, InjectedFault, InjectedKind
from hj_multiagent_planner.sim.mission import TICK, Conditions
from hj_multiagent_planner.sim.plant import Imperfections
from hj_multiagent_planner.sim.shift import floor_plan

DOOR = [(4, 0, 4.1, 1.5), (4, 2.7, 4.1, 6)]


def two_lanes(model=None, walls=()):
    """`a` has the trouble; `b`, three metres away, has none."""
    robots = car("a", (1, 2.1, 0), (6, 2.1), model), car("b", (0.6, 5, 0), (3.5 if walls else 7, 5))
    return Scenario(robots, map=floor_plan((8, 6), walls))


def play(mission, *faults, until_time):
    player = FaultPlayer(mission, [InjectedFault(*fault) for fault in faults])
    while mission.now < until_time or (not player.is_over and until_time == 0):
        player.play()
        mission.step()


def standing_time(run, name):
    """Seconds for which a robot stood between setting off and arriving."""
    [track] = [track for track in run.agents if track.name == name]
    moving = np.flatnonzero(np.abs(np.diff(track.states[:, :3], axis=0)).max(axis=1) > 0.05 * TICK)
    under_way = moving[
        np.linalg.norm(track.states[moving, :2] - track.states[-1, :2], axis=1) > 0.1
    ]
    return TICK * (under_way[-1] - under_way[0] + 1 - len(under_way))


def solves_for(mission, name):
    return sum(any(it.name == name for it in job.scenario.agents) for job in mission.solve.jobs)


@pytest.mark.parametrize(
    ("kind", "amount"),
    [
        (InjectedKind.HOLD, ()),
        (InjectedKind.MUTE, ()),
        (InjectedKind.FREEZE, ()),
        (InjectedKind.DISCONNECT, ()),
        (InjectedKind.KILL_FOLLOWER, ()),
        (InjectedKind.SHIFT, (0, -2.0)),
        (InjectedKind.PUSH, (0, -0.3)),
        (InjectedKind.CLOCK, (3.0,)),
    ],
    ids=lambda value: getattr(value, "value", ""),
)
def test_a_fault_ends_with_its_cause_and_the_other_robot_never_notices(kind, amount):
    mission = mission_of(two_lanes(), margin=0.2)
    play(mission, (kind, "a", 2.5, 3.0, amount), until_time=6.0)
    run = assert_ends(mission).run
    assert standing_time(run, "b") == 0 and solves_for(mission, "b") == 1


@pytest.mark.parametrize("step", [-2.0, -0.3, 0.3])
@pytest.mark.parametrize("flies", [False, True])
def test_a_step_of_its_clock_takes_no_robot_off_its_path(flies, step):
    drone = Quadcopter(9.81, 2.0, 16.0, 20.0, max_tilt=0.6, max_speed=1.5)
    robot = car("a", (0, 0, 1), (6, 1, 1), drone) if flies else car("a", (0, 0, 0), (6, 1))
    mission = mission_of(Scenario((robot,)))
    play(mission, (InjectedKind.CLOCK, "a", 2.5, 1.0, (step,)), until_time=4.0)
    assert assert_ends(mission).tracking_errors["a"] < mission.settings.tracking_tolerance


@pytest.mark.parametrize("model", [Car(), Car(min_speed=0), Isotropic(), Ackermann(), AccelCar()])
@pytest.mark.parametrize("noise", [0.0, 0.003])
def test_a_base_that_is_held_goes_on_by_itself_without_a_new_plan(model, noise):
    robot = car("a", (0, 0), (4, 0), model)
    mission = mission_of(Scenario((robot,)), Conditions(Imperfections(noise)), margin=0.2)
    play(mission, (InjectedKind.HOLD, "a", 2.5, 4.0), until_time=6.0)
    assert status(mission).fault.code is Code.OFF_PATH and "does not move" in log(mission)
    play(mission, (InjectedKind.HOLD, "a", 6.0, 0.5), until_time=7.0)
    assert assert_ends(mission).run.replans == 0


def test_odometry_that_repeats_at_rest_while_the_wheels_turn_drives_nobody_away():
    mission = mission_of(Scenario((car("a", (0, 0, 0), (6, 0)),)), patience=60.0)
    mission.step()
    mission.robots["a"].frozen = True
    mission.run_for(20.0)
    assert 0.05 < position(mission, "a")[0] < 0.5


def test_an_order_outlasts_a_fault_for_the_patience_and_then_fails_by_name():
    mission = mission_of(two_lanes(), patience=3.0)
    play(mission, (InjectedKind.MUTE, "a", 2.0), until_time=5.0)
    assert not status(mission).agents["a"].failed
    agents = assert_ends(mission, "agent_silent").status.agents
    assert agents["a"].failed and agents["a"].fault.agent == "a" and agents["b"].arrived


def test_cancelling_one_goal_brakes_no_other_robot():
    mission = under_way(two_lanes())
    mission.supervisor.cancel(["a"], mission.now)
    result = assert_ends(mission)
    assert standing_time(result.run, "b") == 0 and not result.status.agents["a"].arrived


@pytest.mark.parametrize("change", ["goal", "discovery"])
def test_a_change_replans_only_the_robot_that_it_concerns_and_it_does_not_stop(change):
    mission = under_way(two_lanes())
    before = mission.now
    if change == "goal":
        send(mission, a=(6, 1))
    else:
        detect(mission, "post", Circle((4, 2.1), 0.3))
    follower = mission.robots["a"].follower
    old = follower.progress(mission.now).plan_id
    until(mission, lambda: follower.progress(mission.now).plan_id != old)
    assert mission.now - before <= 4 * TICK + 1e-9
    run = assert_ends(mission).run
    assert (solves_for(mission, "a"), solves_for(mission, "b")) == (2, 1)
    assert standing_time(run, "a") == standing_time(run, "b") == 0


def test_an_obstacle_far_from_every_path_causes_no_solve_however_it_jitters():
    mission = under_way(two_lanes())
    for step in range(60):
        detect(mission, "restless", Circle((7 + 0.3 * math.sin(step), 0.5), 0.2))
        mission.step()
    assert assert_ends(mission).run.replans == 0


def test_a_robot_that_is_switched_off_is_waited_for_and_then_gone_round():
    robots = car("a", (3, 0, 0), (3, 0)), car("b", (0, 0, 0), (6, 0))
    mission = mission_of(Scenario(robots), patience=3.0)
    mission.robots["a"].connected = False
    assert stands_still(mission, 3.0)
    assert (status(mission).phase, status(mission).fault.agent) == (Phase.WAITING, "a")
    assert assert_ends(mission, "agent_silent", clearance=0.1).status.agents["b"].arrived


@pytest.mark.parametrize("together", [False, True])
def test_a_goal_in_a_closed_room_fails_that_order_alone_and_at_once(together):
    scenario = two_lanes(walls=[(5, 0, 5.1, 3.5), (5, 3.4, 8, 3.5)])
    mission = mission_of(scenario)
    if not together:
        mission.supervisor.cancel(["a"], 0.0)
        mission.run_for(1.5)
        send(mission, a=(6, 2.1))
    until(mission, lambda: status(mission).agents["a"].failed, timeout=1.5)
    result = assert_ends(mission, "no_path")
    assert result.status.agents["b"].arrived and standing_time(result.run, "b") == 0


def test_a_door_that_a_detection_blocks_is_waited_at_until_it_clears():
    mission = under_way(two_lanes(walls=DOOR), margin=0.2)
    detect(mission, "person", Circle((4.05, 2.1), 0.25), lifetime=7.0)
    mission.run_for(6.0)
    agent = status(mission).agents["a"]
    assert (agent.fault.code, agent.failed) == (Code.NO_PATH, False)
    assert 3 < position(mission, "a")[0] < 3.5
    assert standing_time(assert_ends(mission).run, "b") == 0


def test_a_door_that_stays_blocked_fails_the_order_after_the_patience_despite_far_jitter():
    mission = under_way(two_lanes(walls=DOOR), patience=4.0)
    detect(mission, "crate", Box((4.05, 2.1), (0.5, 0.9)))
    blocked, failed = mission.now, []
    for step in range(160):
        detect(mission, "restless", Circle((7 + 0.3 * math.sin(step), 5), 0.2))
        mission.step()
        failed += [mission.now - blocked] * status(mission).agents["a"].failed
    assert 4.0 < failed[0] < 4.5 and len(failed) == round((8.0 - failed[0]) / TICK) + 1


@pytest.mark.parametrize("exclusive", [False, True])
def test_robots_behind_one_that_stops_dead_wait_and_then_go_on(exclusive):
    robots = [
        car(name, (2.2 - 0.65 * k, 1.5, 0), (8 - 0.7 * k, 1.5)) for k, name in enumerate("abc")
    ]
    corridor = floor_plan((9, 3), [(2.8, 0, 9, 1), (2.8, 2, 9, 3)])
    mission = mission_of(Scenario(robots, map=corridor), margin=0.2, exclusive_space=exclusive)
    play(mission, (InjectedKind.HOLD, "a", 5.0, 4.0), until_time=10.0)
    assert_ends(mission, clearance=0.15)


def test_a_robot_goes_round_one_that_has_broken_down_on_its_way():
    robots = car("a", (1, 0, 0), (8, 0)), car("b", (0, 0, 0), (7, 0))
    mission = mission_of(Scenario(robots), patience=5.0)
    play(mission, (InjectedKind.HOLD, "a", 3.0), until_time=3.5)
    assert assert_ends(mission, "off_path", clearance=0.1).status.agents["b"].arrived


def test_noise_in_the_poses_is_not_motion():
    robots = car("a", (1, 1, 0), (5, 3)), car("b", (5, 1, 3.14), (1, 3))
    mission = mission_of(
        Scenario(robots), Conditions(Imperfections(noise=0.02)), goal_tolerance=0.08
    )
    assert assert_ends(mission, clearance=0.05).run.replans == 0
    for _ in range(100):
        mission.step()
        assert mission.supervisor.phase is Phase.ARRIVED
    assert len(kinds(mission, "arrived")) == 1


def test_a_station_that_another_holds_is_refused_unless_queues_are_asked_for():
    mission = under_way(two_lanes())
    with pytest.raises(Rejected, match="overlaps the goal of a"):
        send(mission, b=(6, 2.1))


def test_robots_queue_for_a_station_in_the_order_of_their_orders():
    station = (4, 0)
    robots = (
        car("a", (3, 0, 0), station),
        car("b", (0, 1, 0), (0, 1)),
        car("c", (1, -1, 0), (1, -1)),
    )
    mission = mission_of(Scenario(robots), queue_for_goals=True, patience=2.0)
    send(mission, b=station)
    send(mission, c=station)
    for holder, waiting in (("a", "bc"), ("b", "c"), ("c", "")):
        until(mission, lambda: status(mission).agents[holder].arrived)  # noqa: B023
        mission.run_for(4.0)
        agents = status(mission).agents
        assert math.dist(position(mission, holder), station) < 0.05
        assert all(math.dist(position(mission, name), station) < 2 for name in waiting)
        assert not any(agents[name].arrived or agents[name].failed for name in waiting)
        send(mission, **{holder: (7, ord(holder) - 98)})
    assert_ends(mission, clearance=0.1)


def test_a_defect_that_concerns_one_robot_stops_that_one_and_is_reported():
    mission = under_way(two_lanes())
    mission.supervisor.fleet.robots["a"].plan.reservation.limit = lambda: 1 / 0
    result = assert_ends(mission, "planner_error")
    assert "ZeroDivisionError for a" in result.status.fault.message
    assert position(mission, "a")[0] < 3 and standing_time(result.run, "b") == 0


def test_status_calls_idle_robots_idle():
    mission = mission_of(two_lanes())
    mission.supervisor.cancel("ab", 0.0)
    mission.run_for(1.0)
    assert status(mission).phase is Phase.IDLE
    assert not any(agent.arrived for agent in status(mission).agents.values())


def test_control_characters_in_an_id_never_reach_the_log():
    mission = under_way(two_lanes(), patience=0.5)
    detect(mission, "a\nb\x1b[2J", Circle((6, 2.1), 0.2))
    message = assert_ends(mission, "goal_occupied").run.message
    assert r"a\nb\x1b[2J" in message
    assert all(event.message.isprintable() for event in mission.events)


def test_a_robot_that_has_stopped_beside_a_goal_makes_the_whole_margin():
    scenario = Scenario((car("a", (-3, 0, 0), (-3, 0)), car("b", (0, -2, 1.57), (0, 3))))
    mission = under_way(scenario, seconds=2.0)
    mission.supervisor.cancel(["b"], mission.now)
    mission.run_for(2.0)
    margin, (x, y) = mission.settings.margin, position(mission, "b")
    send(mission, a=(x - 0.4 - margin / 2, y))
    assert_ends(mission, clearance=0.9 * margin)


def test_slow_quadcopters_pass_each_other_without_stopping():
    mission = mission_of(formats.load_scenario("four_quadcopters"))
    assert_ends(mission)
    assert not kinds(mission, "brake"), log(mission)


def test_the_demo_replans_for_each_discovery_and_nobody_stops():
    mission = mission_of(formats.load_scenario("discovery"), Conditions(sensing_range=1.0))
    run = assert_ends(mission).run
    found = [event.time for event in kinds(mission, "discovery")]
    assert len(found) == 4 and found[-1] - found[0] > mission.now / 2
    for time in found:
        assert any(0 <= event.time - time < 0.3 for event in kinds(mission, "replan"))
    for track in run.agents:
        places = track.states[:, :2]
        ends = np.linalg.norm(places[:, None] - places[[0, -1]], axis=2).min(axis=1)
        speeds = np.linalg.norm(np.diff(places, axis=0), axis=1) / np.diff(track.times)
        assert speeds[ends[1:] > 0.3].min() > 0.1, track.name


@pytest.mark.parametrize("short", [0.0, 0.2, 0.35])
def test_a_robot_that_stops_on_anothers_goal_is_waited_for_even_if_no_plan_comes(short):
    scenario = Scenario((car("a", (-4, 0, 0), (0, 0)), car("b", (0, -2, 1.57), (0, 3))))
    mission = under_way(scenario, seconds=0.0)
    until(mission, lambda: position(mission, "b")[1] > -0.25 - short)
    mission.solve.seconds = 1000.0
    mission.supervisor.cancel(["b"], mission.now)
    mission.run_for(8.0)
    assert abs(position(mission, "b")[1]) < 0.5
    assert mission.result().run.min_clearance > 0.8 * mission.settings.margin


def test_a_robot_does_not_wait_for_one_that_will_cross_its_goal_much_later():
    scenario = Scenario((car("near", (8, 2, -1.57), (8, 2)), car("far", (0, 0, 0), (12, 0))))
    mission = under_way(scenario)
    send(mission, near=(8, 0))
    until(mission, lambda: status(mission).agents["near"].arrived, timeout=5.0)
    assert_ends(mission, clearance=0.1)
    assert mission.now < 18 and not kinds(mission, "brake")


@pytest.mark.parametrize("side", [-0.4, -0.2, 0.2])
def test_a_robot_passes_close_by_one_that_waits_on_its_way(side):
    cars = car("waiter", (0, 0, 0), (4, 0)), car("passer", (2, -3, 1.57), (2, -3))
    mission = under_way(Scenario(cars), margin=0.3, patience=60.0)
    detect(mission, "crate", Circle((4, 0), 0.3))
    until(mission, lambda: kinds(mission, "brake"))
    x, _ = position(mission, "waiter")
    send(mission, passer=(x + side, 0.85))
    until(mission, lambda: status(mission).agents["passer"].arrived, timeout=7.0)
    assert mission.solve.jobs[-1].seed == 0, "its first plan was not taken"
