"""`plan_around` from the outside: traffic, headways, tapered margins and failures."""

import math
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import hj_multiagent_planner as hj
from hj_multiagent_planner.certificate import obstacle_gaps
from hj_multiagent_planner.problem.margins import Margins
from hj_multiagent_planner.solver import Failure, Traffic, plan_around
from hj_multiagent_planner.solver.search import heuristic

MARGINS = Margins(0.2, 0.133)


def car(name, start, goal, model=None, **body):
    return hj.Agent(name, model or hj.Car(max_speed=0.5), start, goal, **body or {"radius": 0.2})


def driving(name, times, points):
    agent = hj.Agent(name, hj.Isotropic(), (0, 0), (0, 0), radius=0.2)
    return Traffic(agent, np.array(times, dtype=float), np.array(points, dtype=float))


def solved(scenario, traffic=(), margins=MARGINS, **options):
    plan = plan_around(scenario, traffic, margins, time_limit=30, **options)
    assert isinstance(plan, hj.Plan), plan
    assert plan.solved
    return plan


def places(track, times):
    axes = track.states.T[: 3 if track.states.shape[1] == 12 else 2]
    return np.column_stack([np.interp(times, track.times, axis) for axis in axes])


def least_distance(follower, leader, headway=0.0, since=0.0):
    """Between the follower and where the leader was up to `headway` seconds before."""
    times = np.arange(since, max(follower.times[-1], leader.times[-1]) + headway, 0.02)
    return min(
        np.linalg.norm(places(follower, times) - places(leader, times - lag), axis=1).min()
        for lag in np.linspace(0, headway, 21)
    )


def corridor(width):
    return [hj.Box((0, side * (width / 2 + 2)), (6, 4)) for side in (1, -1)]


@pytest.mark.parametrize(
    "model", [hj.Car(), hj.Isotropic(), hj.Ackermann(), hj.AccelCar(), hj.DoubleIntegrator()]
)
def test_an_agent_waits_until_oncoming_traffic_has_left_a_corridor(model):
    bounds, other = (
        hj.Bounds((-6, -2), (6, 2)),
        driving("t", [0, 36, 38], [(4, 0), (-5, 0), (-5, 1.5)]),
    )
    scenario = hj.Scenario([car("a", (-4, -1), (5, 0), model)], corridor(0.9), bounds)
    (way,) = solved(scenario, [other], headways={"a": 1.0}).agents
    assert least_distance(way, other) > 0.59
    assert least_distance(way, other, 1.0) > 0.52
    assert 36 < way.duration < 44


def test_an_agent_arrives_after_the_traffic_that_crosses_its_goal():
    other = driving("t", [30, 40], [(2, 3), (2, -3)])
    (way,) = solved(hj.Scenario([car("a", (0, 0), (2, 0))]), [other]).agents
    assert least_distance(way, other) > 0.59
    assert 35 < way.duration < 38


def test_an_idle_agent_steps_aside_only_if_it_must():
    scenario = hj.Scenario([car("a", (0, 0, 0), (0, 0, 0))])
    assert solved(scenario, [driving("t", [0, 12], [(3, 0.61), (-3, 0.61)])]).makespan == 0
    other = driving("t", [0, 12], [(3, 0), (-3, 0)])
    assert least_distance(solved(scenario, [other]).agents[0], other) > 0.59


def test_a_headway_that_the_starts_break_fades_in():
    leader = driving("t", [-4, 40], [(-1.3, 0), (20.7, 0)])
    scenario = hj.Scenario([car("a", (0, 0), (12, 0))], bounds=hj.Bounds((-1, -0.1), (30, 0.1)))
    (way,) = solved(scenario, [leader], headways={"a": 3.0}).agents
    assert least_distance(way, leader, 3.0, since=12) > 0.52
    assert way.duration < 28


def test_a_headway_that_cannot_be_kept_is_given_up():
    behind = driving("t", [0, 20, 22], [(-0.9, 0), (8.1, 0), (8.1, 1)])
    scenario = hj.Scenario([car("a", (0, 0), (12, 0))], bounds=hj.Bounds((-1, -0.1), (30, 0.1)))
    assert least_distance(solved(scenario, [behind], headways={"t": 3.0}).agents[0], behind) > 0.59


@pytest.mark.parametrize(
    ("name", "headway"),
    [
        ("six_cars", 0.5),
        ("twelve_cars", 1.3),
        ("thirty_two_cars", 0.5),
        ("parked_in_lane", 1.3),
        ("mixed_fleet", 1.3),
        ("four_quadcopters", 4.0),
    ],
)
def test_the_examples_keep_headways_between_their_agents(name, headway):
    scenario = hj.load_scenario(name)
    headways = {agent.name: headway for agent in scenario.agents}
    plan = solved(scenario, margins=Margins(0.06, 0.04), headways=headways)
    assert hj.certify(scenario, plan, 0.04).ok
    for (one, way), (other, lead) in permutations(
        zip(scenario.agents, plan.agents, strict=True), 2
    ):
        if one.radius and other.radius and one.model.space == other.model.space:
            assert least_distance(way, lead, min(headway, 3.0)) > 0.8 * (one.radius + other.radius)


def room_with_door(width, resolution=0.05, angle=0.0, door=2.25, size=(8, 5)):
    """A wall across the room at x = 4. Also returns a function that turns points with it."""
    y, x = (
        np.indices((round(size[1] / resolution), round(size[0] / resolution))) + 0.5
    ) * resolution
    occupied = (x > 4) & (x < 4 + max(0.1, resolution)) & (abs(y - door) > width / 2)
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    return hj.OccupancyMap(occupied, resolution, (0, 0, angle)), lambda *point: point @ turn


@pytest.mark.parametrize(
    ("resolution", "door"), [(0.02, 1.01), (0.05, 3.3), (0.1, 2.25), (0.3, 2.25)]
)
@pytest.mark.parametrize("angle", [0.0, 0.4, 2.3])
def test_a_robot_gets_through_a_door_with_its_whole_margin(resolution, door, angle):
    grid, at = room_with_door(0.9, resolution, angle, door)
    agent = car("a", at(1.0, 4.0), at(7.0, 0.8))
    (way,) = solved(hj.Scenario([agent], map=grid), margins=Margins(0.3, 0.2)).agents
    assert obstacle_gaps(agent, way.states, [grid]).min() > 0.199


@pytest.mark.parametrize("width", [0.3, 0.5, 0.62, 0.66])
def test_a_gap_that_is_too_narrow_is_named(width):
    grid, _ = room_with_door(width, 0.01)
    walls = [hj.Box((4.05, 2.25 + side * (2 + width / 2)), (0.1, 4)) for side in (1, -1)]
    agents, bounds = [car("a", (1, 4), (7, 1))], hj.Bounds((0, 0), (8, 5))
    for scenario in (hj.Scenario(agents, map=grid), hj.Scenario(agents, walls, bounds)):
        failure = plan_around(scenario, [], MARGINS, time_limit=20)
        assert failure[:2] == (hj.Status.NO_PATH, "a")
        assert failure.message == hj.plan(scenario, margin=0.133).message
        numbers = [float(it) for it in re.findall(r"\d\.\d\d", failure.message)]
        assert numbers == pytest.approx([width, 4.05, 2.25, 0.67], abs=0.06)
        assert numbers[0] == width


def test_a_closed_room_has_no_path():
    scenario = hj.Scenario([car("a", (1, 4), (7, 1))], map=room_with_door(0.0)[0])
    assert plan_around(scenario, [], MARGINS, time_limit=20) == Failure(
        hj.Status.NO_PATH, "a", "obstacles wall a off from its goal"
    )


@pytest.mark.slow
def test_a_map_of_over_a_million_cells_keeps_its_doors():
    grid, _ = room_with_door(0.5, 0.1, size=(100.1, 100.1))
    assert hj.plan(hj.Scenario([car("a", (1, 6), (9, 5), radius=0.22)], map=grid)).solved


def test_a_map_that_is_far_too_large_for_one_field_keeps_its_walls(monkeypatch):
    monkeypatch.setattr(heuristic, "MAX_CELLS", 10_000)  # as a million are to a map of 600 m
    agents = [car("a", (1, 40), (9, 41), radius=0.22)]
    for width, status in ((0.5, hj.Status.SOLVED), (0.3, hj.Status.NO_PATH)):
        grid, _ = room_with_door(width, 0.1, size=(60, 60))
        assert hj.plan(hj.Scenario(agents, map=grid)).status is status


def test_traffic_that_stands_in_the_only_door_or_on_the_goal_is_named():
    scenario = hj.Scenario([car("a", (1, 4), (7, 1))], map=room_with_door(0.9)[0])
    for place in ((4.3, 2.2), (7.1, 1)):
        traffic = [*[driving("t", [0], [place])] * 2, driving("bystander", [0], [(2, 3)])]
        failure = plan_around(scenario, traffic, MARGINS, time_limit=20)
        assert (failure.status, failure.agent, failure.blockers) == (hj.Status.TIMEOUT, "a", ("t",))
        assert "20 s" not in failure.message


@pytest.mark.parametrize("model", [hj.Car(), hj.AccelCar(), hj.Ackermann()])
@pytest.mark.parametrize("body", [{"radius": 0.2}, {"box": hj.Footprint(0.4, 0.3)}])
@pytest.mark.parametrize(("gap", "docking"), [(0.01, False), (-0.01, False), (0.01, True)])
def test_a_robot_at_a_wall_has_its_whole_margin_a_metre_on(model, body, gap, docking):
    grid, _ = room_with_door(0.0)
    ends = (3.8 - gap, 1, 0), (3.5, 4, math.pi / 2)
    agent = car("a", *ends[:: -1 if docking else 1], model, **body)
    for world in ({"map": grid}, {"obstacles": [hj.Box((4.5, 2.5), (1, 9))]}):
        scenario = hj.Scenario([agent], **world)
        (way,) = solved(scenario).agents
        gaps = obstacle_gaps(agent, way.states, scenario.obstacles or [grid])[:, 0]
        assert gaps.min() > min(gap / 2, gap - 0.002) - 5e-4
        assert gaps[np.hypot(*(way.states[:, :2] - ends[0][:2]).T) > 1].min() > 0.132


def test_robots_parked_side_by_side_leave_and_arrive():
    one, other = car("a", (0, 0, 0), (5, 0.2, 0)), car("b", (0, 0.43, 0), (5, 0.63, 0))
    first, second = solved(hj.Scenario([one, other]), headways={"a": 0.5, "b": 0.5}).agents
    times = np.linspace(4, 6, 50)
    assert np.linalg.norm(places(first, times) - places(second, times), axis=1).min() > 0.59
    assert solved(hj.Scenario([one]), [driving("b", [0], [(0, 0.43)])]).makespan < 11


def test_a_warm_start_that_a_new_obstacle_blocks_is_mended():
    agent = car("a", (0, 0), (8, 0), hj.AccelCar())
    rest = solved(hj.Scenario([agent])).after(hj.Scenario([agent]), 2.0)
    moving = replace(agent, start=rest.agents[0].states[0])
    scenario = hj.Scenario([moving], [hj.Box((3.5, 0), (0.2, 2))])
    assert hj.certify(scenario, solved(scenario, warm_start=rest), 0.133).ok


def test_threads_share_the_fields_and_get_the_same_plan():
    scenario = hj.Scenario([car("a", (1, 4), (7, 4))], map=room_with_door(1.0, door=1.7)[0])
    with ThreadPoolExecutor(3) as pool:
        plans = list(pool.map(lambda _: solved(scenario).agents, range(6)))
    assert all(plan == plans[0] for plan in plans)


def test_cancelling_and_bad_input():
    scenario, cancel = hj.Scenario([car("a", (0, 0), (2, 0))]), threading.Event()
    cancel.set()
    failure = plan_around(scenario, [], MARGINS, time_limit=1, cancel=cancel)
    assert failure.status is hj.Status.CANCELLED
    with pytest.raises(hj.BlockedEndpoint, match="goal of a"):
        solved(replace(scenario, obstacles=[hj.Circle((2, 0.25), 0.1)]))
    for times, points in (([1, 0], [(5, 5), (6, 6)]), ([0], [(5, math.nan)]), ([0, 1], [(5, 5)])):
        with pytest.raises(hj.InvalidInput, match="traffic t"):
            solved(scenario, [driving("t", times, points)])
    with pytest.raises(hj.InvalidInput, match="headway"):
        solved(scenario, headways={"a": -1})
