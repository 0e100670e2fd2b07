"""The supervisor in daily use: replanning, goals, obstacles, joining and leaving."""

import math

import pytest
from fleet_missions import (
    assert_ends,
    car,
    crossing,
    detect,
    kinds,
    mission_of,
    position,
    stands_still,
    status,
    under_way,
    until,
)

from hj_multiagent_planner import formats, solver
from hj_multiagent_planner.fleet.protocol.messages import FollowerState, Report
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Code, Phase, Rejected
from hj_multiagent_planner.fleet.supervisor import Supervisor
from hj_multiagent_planner.models import AccelCar, Ackermann, Car, Isotropic
from hj_multiagent_planner.problem import Bounds, Box, Circle, OccupancyMap, Scenario, SlowZone
from hj_multiagent_planner.sim.mission import Conditions
from hj_multiagent_planner.sim.plant import Imperfections

FAR = Circle((2, 2), 0.2)
LONE = Scenario(crossing().agents[:1])


@pytest.mark.parametrize("name", ["six_cars", "four_quadcopters", "mixed_fleet"])
def test_the_examples_arrive(name):
    scenario = formats.load_scenario(name)
    run = assert_ends(mission_of(scenario), clearance=0.05).run
    found = [event.subject for event in run.events if event.kind == "discovery"]
    assert len(found) == sum(obstacle.hidden for obstacle in scenario.obstacles)
    assert run.replans >= bool(found)


def on_path(mission, name, share):
    """A point that far along what is left of a robot's plan."""
    held = mission.supervisor.fleet.robots[name].reservation
    return held.states[round(held.released + share * (held.last - held.released)), :2]


def test_a_burst_causes_one_solve_and_a_repeat_none():
    mission = under_way(LONE)
    for _ in range(20):
        for index in range(30):
            detect(mission, f"post{index}", Circle((1, 0.1 * index), 0.2))
        mission.step()
    assert len(mission.solve.jobs) == 2
    assert len(mission.solve.jobs[1].scenario.obstacles) == 30


def test_a_replan_is_warm_and_starts_where_the_robot_will_be():
    mission = under_way(crossing(model=AccelCar()), seconds=2.0)
    detect(mission, "post", Circle(on_path(mission, "east", 0.8), 0.1))
    result = assert_ends(mission)
    assert mission.solve.jobs[1].warm_start is not None
    assert mission.solve.jobs[1].scenario.agents[0].start[3] > 0.3
    assert result.run.replans == 1 and not kinds(mission, "brake")
    assert max(result.tracking_errors.values()) < 0.02


def test_changes_that_never_cease_do_not_starve_a_robot():
    mission = under_way(LONE)
    while mission.supervisor.phase is not Phase.ARRIVED:
        assert mission.now < 20
        detect(mission, "restless", Circle((1.5, 0.1 * math.sin(9 * mission.now)), 0.2))
        mission.step()
    assert 1 < len(mission.solve.jobs) < mission.now / 0.2


def test_a_shorter_way_is_taken_once_its_obstacle_has_gone():
    mission = mission_of(LONE)
    detect(mission, "wall", Box((0, 0), (0.2, 6)))
    mission.run_for(1.0)
    detect(mission, "wall", None)
    assert abs(assert_ends(mission).run.agents[0].states[:, 1]).max() < 1


def test_a_goal_changes_in_motion():
    mission = under_way()
    mission.supervisor.set_goals({"east": (1, 2)}, mission.now)
    assert_ends(mission)
    assert math.dist(position(mission, "east"), (1, 2)) < 0.02
    assert not kinds(mission, "brake")


def test_a_fleet_that_has_arrived_can_be_sent_on():
    mission = under_way()
    assert_ends(mission)
    mission.supervisor.set_goals({"north": (1, 3, 0)}, mission.now)
    assert [agent.arrived for agent in status(mission).agents.values()] == [True, False]
    assert status(mission).agents["north"].distance_remaining == pytest.approx(1, abs=0.02)
    assert_ends(mission)
    assert math.dist(position(mission, "north"), (1, 3)) < 0.05


@pytest.mark.parametrize(
    ("goals", "code"),
    [
        ({"east": (2, 2)}, Code.GOAL_OCCUPIED),
        ({"east": (0, 3.1)}, Code.GOAL_OCCUPIED),
        ({"east": (9, 0)}, Code.GOAL_OUTSIDE),
        ({"east": (1, 1), "north": (math.nan, 0)}, Code.INVALID_INPUT),
        ({"east": (1, 1, 0, 0.5)}, Code.INVALID_INPUT),
        ({"east": (1, 1), "ghost": (0, 0)}, Code.UNKNOWN_AGENT),
    ],
)
def test_goals_are_refused_by_name_and_all_together(goals, code):
    scenario = Scenario(crossing(model=AccelCar()).agents, (FAR,), Bounds((-4, -4), (4, 4)))
    supervisor = Supervisor(scenario, Settings(), 0.0)
    with pytest.raises(Rejected) as refusal:
        supervisor.set_goals(goals, 0.0)
    assert refusal.value.code is code
    assert [a.goal for a in supervisor.scenario(0.0).agents] == [a.goal for a in scenario.agents]


def test_a_cancelled_robot_stops_and_the_other_goes_on():
    mission = under_way()
    mission.supervisor.cancel(["east"], mission.now)
    before = position(mission, "east")
    assert_ends(mission)
    assert math.dist(before, position(mission, "east")) < 0.25
    assert math.dist(position(mission, "north"), (0, 3)) < 0.02


def test_a_robot_without_a_goal_makes_room_for_one_that_has():
    mission = mission_of(Scenario((car("busy", (-2, 0), (1, 0)), car("idle", (1, 0), (3, 3)))))
    mission.supervisor.cancel(["idle"], 0.0)
    assert_ends(mission)
    assert 0.5 < math.dist(position(mission, "idle"), (1, 0)) < 1.2


def test_stop_latches_until_resume():
    mission = under_way()
    mission.supervisor.stop(mission.now)
    mission.run_for(1.0)
    mission.supervisor.replan(mission.now)
    mission.supervisor.set_goals({"east": (3, 1)}, mission.now)
    detect(mission, "far", FAR)
    assert stands_still(mission, 3.0)
    assert (status(mission).phase, status(mission).fault.code) == (Phase.STOPPED, Code.STOPPED)
    mission.supervisor.resume(mission.now)
    assert_ends(mission)


def test_a_stop_just_before_the_start_moves_nobody():
    mission = mission_of(crossing())
    until(mission, lambda: kinds(mission, "plan"))
    mission.supervisor.stop(mission.now)
    assert stands_still(mission, 2.0)
    mission.supervisor.resume(mission.now)
    assert_ends(mission)


@pytest.mark.parametrize(
    ("model", "origin"),
    [
        (Car(), 5e6),
        (Car(min_speed=0.3), 0.0),
        (Isotropic(slow_zones=(SlowZone((0, 0), 0.5, 0.4),)), 0.0),
    ],
)
def test_unusual_places_and_limits(model, origin):
    robot = car("robot", (origin - 2, origin), (origin + 2, origin + 0.5), model)
    post = Circle((origin + 0.5, origin), 0.3)
    assert_ends(mission_of(Scenario((robot,), (post,))), clearance=0.05)


@pytest.mark.parametrize("goal", [(0, 0.08, 0), (0, 0, 0.2), (0.03, -0.06, -0.15)])
def test_a_steered_car_with_lag_makes_a_small_correction(goal):
    rough = Conditions(Imperfections(lag=0.1, model_error=0.1))
    mission = mission_of(
        Scenario((car("van", (0, 0, 0), goal, Ackermann()),)), rough, actuator_lag=0.08
    )
    assert assert_ends(mission).run.replans == 0


def test_a_robot_joins_in_the_way_of_another():
    mission = under_way(seconds=0.2)
    newcomer = car("west", (1.5, 0, 3.14), (-2, 1.5))
    mission.add_robot(newcomer)
    mission.supervisor.join([newcomer], mission.now)
    assert_ends(mission)
    assert math.dist(position(mission, "west"), (-2, 1.5)) < 0.02
    with pytest.raises(Rejected, match="already"):
        mission.supervisor.join([newcomer], mission.now)


def test_a_robot_that_leaves_is_stopped_and_stays_an_obstacle():
    mission = under_way(seconds=3.5)
    mission.supervisor.leave("east", mission.now)
    assert_ends(mission)
    assert list(status(mission).agents) == ["north"]
    left = mission.supervisor.obstacles(mission.now)["robot/east"]
    assert math.dist(left.center[:2], position(mission, "east")) <= 0.02


@pytest.mark.parametrize("lifetime", [0.0, 15.0])
def test_a_goal_is_taken_up_again_when_its_obstacle_is_withdrawn_or_expires(lifetime):
    mission = under_way()
    detect(mission, "crate", Box((3, 0), (0.5, 0.5)), lifetime)
    assert_ends(mission, "goal_occupied")
    if not lifetime:
        detect(mission, "crate", None)
    until(mission, lambda: mission.supervisor.phase is not Phase.FAILED)
    assert_ends(mission)


def test_a_new_map_is_checked_at_once_and_the_same_map_is_not_news():
    cells = [[x == 9 and 6 <= y <= 9 for x in range(16)] for y in range(16)]
    mission = under_way()
    for _ in range(30):
        mission.supervisor.set_map(OccupancyMap(cells, 0.5, (-4, -4)), mission.now)
        mission.step()
    assert len(mission.solve.jobs) == 2
    run = assert_ends(mission).run
    assert abs(run.agents[0].states[:, 1]).max() > 1.2


def test_a_robot_at_its_goal_steps_out_of_the_way_of_a_mover_and_returns():
    mover = Circle((0, -4), 0.3, velocity=(0, 0.5))
    mission = mission_of(Scenario((car("waiter", (-1, 0, 0), (0, 0, 0)),), (mover,)))
    mission.run_for(12.0)
    assert_ends(mission, clearance=0.05)


def test_a_failed_solve_is_saved_as_a_scenario_that_fails_again(tmp_path):
    scenario = Scenario((car("robot", (-2, 0), (2, 0)),), bounds=Bounds((-3, -1), (3, 1)))
    mission = under_way(scenario, seconds=0.2, time_limit=1.0)
    detect(mission, "wall", Box((1, 0), (0.2, 4)))
    result = mission.finish()
    assert result.status.fault.code in (Code.NO_PATH, Code.TIMEOUT)
    assert position(mission, "robot")[0] < 0.9 - 0.2 - 0.1
    job = mission.supervisor.last_failure
    job.save(tmp_path / "failed.yaml")
    saved = formats.load_scenario(tmp_path / "failed.yaml")
    assert saved == job.scenario
    assert f"--margin {job.margins.static}" in (tmp_path / "failed.yaml").read_text()
    assert not solver.plan(saved, margin=job.margins.static, seed=job.seed, time_limit=0.2).solved


def test_without_followers_odometry_is_enough_for_a_path():
    scenario = crossing()
    supervisor, paths = Supervisor(scenario, Settings(), 0.0), {}
    for now in (0.05 * tick for tick in range(20)):
        for agent in scenario.agents:
            supervisor.observe(agent.name, now, agent.start, now)
        output = supervisor.tick(now)
        for job in output.jobs:
            supervisor.finish(job.run(), now)
        paths |= output.paths
    assert math.dist(paths["north"][1].states[-1, :2], (0, 3)) < 0.01


def test_messages_from_strangers_are_refused():
    supervisor = Supervisor(crossing(), Settings(), 0.0)
    with pytest.raises(Rejected, match="no agent 'ghost'"):
        supervisor.observe("ghost", 0.0, (0, 0, 0), 0.0)
    with pytest.raises(Rejected, match="no agent 'ghost'"):
        supervisor.report(Report("ghost", 0.0, FollowerState.IDLE), 0.0)
