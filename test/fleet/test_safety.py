"""The safety argument, one broken assumption at a time."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fleet_cases import INDOOR_QUADCOPTER
from fleet_missions import (
    assert_ends,
    car,
    crossing,
    detect,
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
from hj_multiagent_planner.fleet.protocol.follower import Follower
from hj_multiagent_planner.fleet.protocol.messages import Assignment, Heartbeat
from hj_multiagent_planner.fleet.status import Code, Phase
from hj_multiagent_planner.models import AccelCar, Car, DoubleIntegrator
from hj_multiagent_planner.problem import Circle, Plan, Scenario, Status
from hj_multiagent_planner.sim.mission import Conditions

LOSSY = Conditions(delay=0.1, loss=0.1)


def mixed():
    """Four vehicles, three of them with momentum, that all want the origin at once."""
    return Scenario(
        (
            car("car", (-2, 0, 0), (2, 0, 0), Car()),
            car("heavy", (0, -2, 1.57), (0, 2, 1.57), AccelCar()),
            car("puck", (1.5, 1.5), (-1.5, -1.5), DoubleIntegrator()),
            car("quad", (-2.5, 2.5, 0.2), (2.5, -2.5, 0.2), INDOOR_QUADCOPTER),
        )
    )


def towards_a_post(model=None):
    return Scenario(crossing(model=model).agents[:1], (Circle((-0.8, 0), 0.4, hidden=True),))


def ring():
    return replace(formats.load_scenario("six_cars"), obstacles=())


@pytest.mark.parametrize("model", [Car(), AccelCar()])
def test_a_robot_brakes_when_its_new_plan_will_be_late(model):
    mission = under_way(towards_a_post(model), seconds=0.0)
    mission.solve.seconds = 3.0
    assert_ends(mission, clearance=0.06)
    assert kinds(mission, "brake")


@pytest.mark.parametrize("seconds", [0.5, 1.0, 1.5, 2.0, 2.5, 3.0])
def test_a_stop_at_any_moment_keeps_the_margin(seconds):
    mission = under_way(mixed(), seconds)
    mission.supervisor.stop(mission.now)
    mission.run_for(3.0)
    assert stands_still(mission, tolerance=0.01)
    assert mission.result().run.min_clearance > 0.08


@pytest.mark.parametrize("seconds", [0.5, 2.5, 3.5])
def test_quadcopters_that_cannot_brake_along_their_paths_stop_where_it_is_clear(seconds):
    mission = under_way(formats.load_scenario("four_quadcopters"), seconds)
    mission.planner_alive = False
    mission.run_for(12.0)
    assert stands_still(mission, tolerance=0.02)
    result = mission.result()
    assert result.run.min_clearance > 0.03
    assert max(result.tracking_errors.values()) < mission.settings.tracking_tolerance


@pytest.mark.parametrize("pause", [0.1, 5.0])
def test_a_restarted_planner_takes_over_from_where_the_robots_are(pause):
    mission = under_way(mixed(), 1.0, conditions=LOSSY, latency=0.2)
    mission.planner_alive = False
    mission.run_for(pause)
    if pause > 1:
        assert stands_still(mission, tolerance=0.01)
        assert position(mission, "car")[0] < 1.0
    mission.restart_planner()
    assert_ends(mission, clearance=0.03)


def deafen(mission, name, lost):
    """Drop the messages to one follower for which `lost` is true, and note when."""
    follower, times = mission.robots[name].follower, []
    for method in ("assign", "grant"):

        def receive(message, now, deliver=getattr(follower, method)):  # noqa: B008
            times.append(now) if lost(message) else deliver(message, now)

        setattr(follower, method, receive)
    return times


def test_a_robot_that_gets_no_plan_at_all_is_named_and_the_other_finishes():
    mission = mission_of(crossing())
    deafen(mission, "east", lambda message: isinstance(message, Assignment))
    status = assert_ends(mission, "agent_silent").status
    assert status.fault.agent == "east" and status.agents["north"].arrived


def test_a_robot_that_never_comes_to_rest_is_named():
    mission = mission_of(crossing(), patience=2.0)
    mission.robots["east"].odometry = lambda state: np.add(state, [0, mission.now, 0])
    assert "east does not come to rest" in assert_ends(mission, "off_path").run.message


def test_a_robot_that_stops_hearing_its_grants_stops_in_its_own_space():
    mission = under_way(ring(), 1.5)
    deafen(mission, "car0", lambda message: mission.now < 5)
    assert_ends(mission, clearance=0.1)
    assert "car0 waits" in log(mission)


@pytest.mark.parametrize("seconds", [0.5, 1.0, 1.5, 2.0])
@pytest.mark.parametrize("delay", [0.3, 2.0])
def test_a_robot_that_misses_its_splice_is_safe_from_those_that_made_theirs(seconds, delay):
    mission = under_way(ring(), seconds)
    first = mission.supervisor.status(mission.now).plan_id

    def is_new(message):
        return message.plan_id > first and (not missed or mission.now < missed[0] + delay)

    missed = deafen(mission, "car0", is_new)
    mission.supervisor.set_goals({"car0": (-2, 1), "car3": (2, 1)}, mission.now)
    assert_ends(mission, clearance=0.1)
    assert "the follower of car0 did not take up its plan" in log(mission)


@pytest.mark.parametrize("seconds", [1.0, 1.5, 2.0, 2.5])
def test_a_robot_that_is_cut_off_stops_in_its_own_space(seconds):
    mission = under_way(ring(), seconds, conditions=LOSSY, latency=0.2, margin=0.2)
    mission.robots["car1"].connected = False
    mission.run_for(3.0)
    assert status(mission).agents["car1"].fault.code is Code.AGENT_SILENT
    mission.robots["car1"].connected = True
    assert_ends(mission, clearance=0.02)


def test_a_partition_stops_everyone_until_it_heals():
    mission = under_way(mixed(), 1.0, conditions=LOSSY, latency=0.2)
    mission.network.loss = 1.0
    mission.run_for(3.5)
    assert stands_still(mission, tolerance=0.01)
    assert status(mission).phase is Phase.WAITING
    mission.network.loss = 0.1
    assert_ends(mission, clearance=0.03)


@pytest.mark.parametrize("seconds", [1.0, 1.5, 2.0, 2.5])
@pytest.mark.parametrize("broken", ["follower", "odometry"])
def test_a_silent_robot_becomes_an_obstacle_and_the_others_finish(seconds, broken):
    mission = under_way(ring(), seconds, patience=2.0)
    setattr(mission.robots["car1"], broken, {"follower": None, "odometry": lambda _: None}[broken])
    agents = assert_ends(mission, "agent_silent").status.agents
    assert [name for name, agent in agents.items() if not agent.arrived] == ["car1"], log(mission)


@pytest.mark.parametrize(("push", "brakes"), [(0.09, False), (0.2, True), (0.5, True)])
def test_a_robot_that_leaves_its_margin_is_stopped_and_planned_for_anew(push, brakes):
    mission = under_way()
    mission.robots["east"].plant.state[1] += push
    assert (assert_ends(mission).run.replans >= 1) == brakes
    assert bool(kinds(mission, "brake")) == brakes


def test_a_robot_that_cannot_move_is_given_up_and_the_other_finishes():
    mission = mission_of(crossing())
    plant = mission.robots["east"].plant
    plant.command_twist = lambda *command: None
    plant.imperfections = replace(plant.imperfections, noise=0.001)
    result = assert_ends(mission, "off_path")
    assert result.status.fault.agent == "east" and result.status.agents["north"].arrived


def test_a_plan_is_not_driven_into_what_was_found_during_its_solve():
    mission = mission_of(crossing(model=AccelCar()))
    until(mission, lambda: mission.solve.jobs)
    detect(mission, "post", Circle((-2.4, 0), 0.2))
    until(mission, lambda: kinds(mission, "replan"))
    assert [len(job.scenario.obstacles) for job in mission.solve.jobs] == [0, 1]
    assert math.dist(position(mission, "east"), (-3, 0)) < 0.01
    assert_ends(mission, clearance=0.06)


def test_an_obstacle_that_cannot_be_kept_stops_the_fleet():
    mission = under_way(max_obstacles=1)
    assert detect(mission, "first", Circle((5, 5), 0.2)) == []
    (fault,) = detect(mission, "second", Circle((6, 6), 0.2))
    mission.run_for(1.0)
    assert stands_still(mission)
    assert fault.code is Code.TOO_MANY_OBSTACLES and status(mission).fault == fault


def test_the_fleet_stands_while_the_sensors_are_silent():
    mission = under_way(detection_timeout=0.3)
    mission.supervisor.detect = lambda detections, now: []
    mission.run_for(1.5)
    assert stands_still(mission)
    assert status(mission).fault.code is Code.DETECTIONS_SILENT
    del mission.supervisor.detect
    assert_ends(mission)


def crash(*problem, **options):
    raise MemoryError("out of memory")


def uncertified(*problem, **options):
    return Plan(Status.UNCERTIFIED, message="too close")


@pytest.mark.parametrize(("broken", "word"), [(crash, "planner_error"), (uncertified, "no_path")])
def test_without_a_plan_the_robot_stops_and_says_why(broken, word):
    mission = under_way(towards_a_post(), seconds=0.0)
    sound, mission.solve.solver = mission.solve.solver, broken
    assert_ends(mission, word, clearance=0.06)
    solves = len(mission.solve.jobs)
    assert stands_still(mission, 3.0) and len(mission.solve.jobs) == solves
    mission.solve.solver = sound
    mission.supervisor.replan(mission.now)
    assert_ends(mission)


def test_a_planner_that_stalls_finds_the_fleet_stopped_and_goes_on():
    mission = under_way()
    mission.planner_alive = False
    mission.run_for(2.0)
    mission.planner_alive = True
    assert_ends(mission, clearance=0.1)


def test_after_a_reset_of_the_clock_the_mission_begins_again():
    before = under_way(seconds=2.0)
    after = mission_of(crossing())
    after.supervisor = before.supervisor
    for name, robot in after.robots.items():
        robot.follower = before.robots[name].follower
    assert_ends(after, clearance=0.1)


def test_nothing_moves_until_every_robot_is_heard():
    mission = mission_of(crossing())
    mission.robots["north"].connected = False
    assert stands_still(mission, 3.0)
    assert (status(mission).phase, status(mission).fault.agent) == (Phase.WAITING, "north")
    mission.robots["north"].connected = True
    until(mission, lambda: math.dist(position(mission, "east"), (-3, 0)) > 1)


def test_a_second_planner_holds_the_fleet_until_it_has_gone():
    mission = under_way()
    for step in range(60):
        mission.supervisor.hear_planner(99, mission.now)
        mission.step()
        if step == 30:
            before = position(mission, "east")
    assert status(mission).fault.code is Code.SECOND_PLANNER
    assert math.dist(before, position(mission, "east")) < 1e-3
    assert_ends(mission)


def test_a_follower_that_hears_two_planners_stops_by_itself():
    mission = under_way()
    for _ in range(30):
        mission.robots["east"].follower.hear(Heartbeat(99, mission.now), mission.now)
        mission.step()
    assert status(mission).agents["east"].fault.code is Code.SECOND_PLANNER
    assert position(mission, "east")[0] < -1.7
    assert_ends(mission)


@pytest.mark.parametrize(
    ("agent", "settings", "named"),
    [
        ({}, {"margin": 0.3}, "margin 0.3, where the planner has 0.12"),
        ({"radius": 0.3}, {}, "size 0.3"),
        ({"model": Car(max_speed=0.5)}, {}, "speed limit -0.5 to 0.5"),
    ],
)
def test_a_follower_with_other_settings_is_named_and_never_moved(agent, settings, named):
    mission = mission_of(crossing(), patience=2.0)
    east = mission.robots["east"]
    east.follower = Follower(replace(east.agent, **agent), replace(mission.settings, **settings))
    result = assert_ends(mission, "settings_mismatch")
    assert named in result.run.message and result.status.agents["north"].arrived
    assert position(mission, "east")[0] == -3


def test_a_follower_whose_robot_is_unknown_is_named_and_gone_round():
    mission = mission_of(Scenario(crossing().agents[:1]))
    mission.add_robot(car("stranger", (0, 0, 0), (0, 0)))
    result = mission.finish()
    assert result.status.agents["east"].arrived and result.run.min_clearance > 0.06
    assert (result.status.fault.code, result.status.fault.agent) == (Code.UNKNOWN_AGENT, "stranger")


@pytest.mark.parametrize(("count", "seed"), [(1, 0), (3, 5), (6, 0)])
def test_followers_that_take_only_heartbeats_drive_among_the_others(count, seed):
    mission = mission_of(formats.load_scenario("discovery"), LOSSY, seed, latency=0.2)
    for name in list(mission.robots)[:count]:
        mission.robots[name].takes_grants = False
    assert assert_ends(mission, clearance=0.05).run.replans >= 1


def test_one_of_two_such_followers_stops_dead_and_the_other_goes_on():
    mission = mission_of(crossing(), patience=3.0)
    for robot in mission.robots.values():
        robot.takes_grants = False
    mission.run_for(4.0)
    mission.robots["east"].held = True
    assert mission.finish().status.agents["north"].arrived, log(mission)
    assert mission.result().run.min_clearance > 0.05


def test_a_robot_stops_for_a_discovery_even_if_the_shorter_grant_and_the_new_plan_are_lost():
    mission = under_way(Scenario((car("a", (0, 0, 0), (6, 0)),)), silence_timeout=1.5)
    follower = mission.robots["a"].follower
    plan_id, take = follower.progress(mission.now).plan_id, follower.grant
    follower.assign = lambda *_: None
    follower.grant = lambda grant, now: grant.plan_id in (0, plan_id) or take(grant, now)
    ahead = position(mission, "a")[0] + 1.0
    detect(mission, "post", Circle((ahead, 0), 0.2))
    mission.run_for(3.0)
    assert position(mission, "a")[0] < ahead - 0.45
