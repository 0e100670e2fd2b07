"""`plan` from the outside: hard layouts, options and failures."""

import math
import threading
from dataclasses import replace

import numpy as np
import pytest

import hj_multiagent_planner as hj
from hj_multiagent_planner.certificate import lower_bound, run_clearance
from hj_multiagent_planner.formats import example_names
from hj_multiagent_planner.solver.budget import Budget
from hj_multiagent_planner.solver.collision.collision_world import CollisionWorld
from hj_multiagent_planner.solver.coordination.insertion import Inserter
from hj_multiagent_planner.solver.search.router import SearchSettings


def car(name, start, goal, model=None, radius=0.2):
    return hj.Agent(name, model or hj.Car(), start, goal, radius=radius)


def ring(count, radius, center=(0, 0)):
    def pose(angle, side):
        x, y = center + side * radius * np.array([math.cos(angle), math.sin(angle)])
        return x, y, angle + math.pi

    angles = np.arange(count) * math.tau / count
    return hj.Scenario([car(f"car{i}", pose(a, 1), pose(a, -1)) for i, a in enumerate(angles)])


def corridor(alcove):
    walls = [hj.Box((0, -0.55), (9, 0.5)), hj.Box((0, 1.2), (9, 0.3))]
    walls += [hj.Box((side * (2 + alcove / 2), 0.7), (4, 0.8)) for side in (1, -1)]
    agents = [
        car("east", (-2.5, 0, 0), (2.5, 0, 0)),
        car("west", (2.5, 0, math.pi), (-2.5, 0, math.pi)),
    ]
    return hj.Scenario(agents, walls, hj.Bounds((-3, -0.3), (3, 1)))


def one_door(count):
    walls = [hj.Box((0, side * 2.3), (0.1, 4)) for side in (1, -1)]
    rows = [(1 - 2 * (i % 2), 0.6 * (i // 2) - 0.15 * count + 0.3) for i in range(count)]
    agents = [
        car(f"car{i}", (2 * side, y, 0), (-3 * side, -y, 0)) for i, (side, y) in enumerate(rows)
    ]
    return hj.Scenario(agents, walls, hj.Bounds((-4, -4), (4, 4)))


def maze(resolution):
    rows = ["#########", "#   #   #", "# # # # #", "# #   # #", "#########"]
    cells = np.array([[cell == "#" for cell in row] for row in rows])
    split = round(1 / resolution)
    grid = hj.OccupancyMap(np.kron(cells, np.ones((split, split))), resolution)
    van = hj.Agent("van", hj.Car(), (7.5, 3.5, -1.57), (3.5, 1.5), box=hj.Footprint(0.5, 0.3))
    return hj.Scenario([car("car", (1.5, 3.5, 0), (5.5, 1.5)), van], map=grid)


def parking_bay():
    van = hj.Agent(
        "van",
        hj.Ackermann(min_turning_radius=3),
        (-4, 3, 0),
        (0, 0, 0),
        box=hj.Footprint(3, 1.6, 1),
    )
    parked = [hj.Box((1 + side * 3.8, 0), (3, 1.6)) for side in (1, -1)]
    return hj.Scenario([van], [*parked, hj.Box((0, -1.4), (20, 0.4))])


def window():
    model = hj.Quadcopter(9.81, 2, 16, 20, max_tilt=0.6, max_speed=2)
    frame = [hj.Box((0, side * 2, 1.5), (0.1, 3.2, 3)) for side in (1, -1)]
    frame += [hj.Box((0, 0, z), (0.1, 1, 1.4)) for z in (0.7, 2.9)]
    agents = [
        hj.Agent(f"q{i}", model, (2 * side, 1, 0.5), (-2 * side, -1, 0.5), radius=0.2)
        for i, side in enumerate((1, -1))
    ]
    return hj.Scenario(agents, frame, hj.Bounds((-3, -3, 0.2), (3, 3, 3)))


def parked_grid():
    spots = [(0.5 * column, 0.5 * row) for column in range(4) for row in range(4)]
    return hj.Scenario(
        [car(f"car{i}", (*spot, 0), (*spots[-1 - i], 0)) for i, spot in enumerate(spots)]
    )


CUP = hj.Polygon([(0, -2), (2, -2), (2, 2), (0, 2), (0, 1.8), (1.8, 1.8), (1.8, -1.8), (0, -1.8)])
HARD = {
    "head on in a corridor with an alcove": corridor(0.7),
    "eight cars and one door": one_door(8),
    "out of a cup": hj.Scenario([car("a", (1, 0, 0), (4, 0, 0), hj.AccelCar())], [CUP]),
    "a coarse map": maze(1.0),
    "a fine map": maze(0.05),
    "parallel parking": parking_bay(),
    "two quadcopters and one window": window(),
    "a packed grid turns over": parked_grid(),
    "twenty on a ring": ring(20, 4.0),
    "UTM coordinates": ring(4, 2.0, (500_000, 4_649_776)),
    "bodies that touch at the start": hj.Scenario(
        [car("a", (0, 0, 0), (3, 1)), car("b", (0, 0.4, 0), (3, -1))]
    ),
    "a goal on the bounds": hj.Scenario(
        [car("a", (0, 0, 1), (3, 0, -1))], bounds=hj.Bounds((0, 0), (3, 2))
    ),
    "a moving start": hj.Scenario(
        [car("a", (0, 0, 0, 1, 0), (-1, 1, 0), hj.AccelCar())], [hj.Circle((1.2, 0), 0.3)]
    ),
    "an obstacle drifts over the goal": hj.Scenario(
        [car("a", (0, 0, 0), (1, 0, 0)), car("b", (0, 3, 0), (8, 3, 0))],
        [hj.Circle((1.3, -2.5), 0.2, velocity=(0, 0.5))],
    ),
    "a rectangle under a low beam": hj.Scenario(
        [hj.Agent("a", hj.Car(), (0, 0, 0), (3, 0, 0), box=hj.Footprint(1, 0.8))],
        [hj.Box((1.5, 0, 0.55), (0.2, 9, 1))],
        hj.Bounds((-1, -1), (4, 1)),
    ),
    "a kilometre": hj.Scenario([car("a", (0, 0, 1), (1000, 0, 0))], [hj.Circle((500, 0), 5)]),
    "a centimetre sideways": hj.Scenario([car("a", (0, 0, 0), (0, 0.01, 0), hj.Ackermann())]),
}


def assert_certified(scenario, plan, margin=0.0):
    assert plan.solved, plan.message
    assert hj.certify(scenario, plan, margin).ok
    # `plan.lower_bound` is cut to the makespan. A plan may end 8 mm short of its goal.
    assert 0 <= lower_bound(scenario) <= 1.001 * plan.makespan + 0.02


@pytest.mark.parametrize("name", HARD)
def test_hard_layouts_are_solved(name):
    assert_certified(HARD[name], hj.plan(HARD[name], time_limit=60))


@pytest.mark.parametrize("name", example_names())
def test_examples_are_solved(name):
    scenario = hj.load_scenario(name)
    assert_certified(scenario, hj.plan(scenario, time_limit=60))


@pytest.mark.parametrize("count", [5, 16])
def test_the_same_seed_gives_the_same_plan(count):
    first, again, other = (hj.plan(ring(count, 3.0), seed=seed).agents for seed in (1, 1, 2))
    assert first == again
    assert first != other


def test_an_agent_at_its_goal_stays_put():
    plan = hj.plan(hj.Scenario([car("idle", (0, 0, 1), (0, 0))]))
    assert plan.solved
    assert plan.makespan == 0


def test_the_margin_is_kept():
    scenario = ring(4, 2.0)
    assert run_clearance(scenario, hj.plan(scenario).agents).gap < 0.05
    assert hj.certify(scenario, hj.plan(scenario, margin=0.3)).min_clearance > 0.2995


def test_a_rectangle_keeps_its_margin_from_a_raised_sphere():
    van = hj.Agent(
        "van", hj.Car(), (-0.51, 1.83, 0.54), (2.4, 2.2, -1.1), box=hj.Footprint(0.45, 0.3, 0.05)
    )
    scenario = hj.Scenario([van], [hj.Sphere((-0.11, 1.52, 0.45), 0.344)])
    assert_certified(scenario, hj.plan(scenario, margin=0.2), 0.2)


def test_a_warm_start_changes_only_those_that_must_change():
    scenario = hj.Scenario([car(f"car{i}", (0, 3 * i, 0), (5 + i, 3 * i, 0)) for i in range(3)])
    rest = hj.plan(scenario).after(scenario, 1.0)
    agents = [
        replace(agent, start=tuple(part.states[0]))
        for agent, part in zip(scenario.agents, rest.agents, strict=True)
    ]
    later = hj.Scenario(agents, [hj.Circle((3, 0), 0.4)])
    plan = hj.plan(later, warm_start=rest)
    assert_certified(later, plan)
    assert plan.agents[1:] == rest.agents[1:]


def test_a_warm_start_drops_a_detour_that_is_no_longer_needed():
    blocked = hj.Scenario([car("a", (0, 0, 0), (4, 0, 0))], [hj.Circle((2, 0), 1.0)])
    plan = hj.plan(replace(blocked, obstacles=()), warm_start=hj.plan(blocked))
    assert plan.makespan == pytest.approx(4.0, rel=0.01)


def test_a_warm_start_for_other_goals_does_no_harm():
    assert_certified(ring(4, 2.0), hj.plan(ring(4, 2.0), warm_start=hj.plan(ring(6, 3.0))))


@pytest.mark.slow
def test_refining_shortens_the_plan():
    scenario = hj.load_scenario("twelve_cars")
    refined = hj.plan(scenario, refine=True, time_limit=8)
    assert_certified(scenario, refined)
    assert refined.makespan < hj.plan(scenario).makespan


def test_the_solver_improves_on_its_initial_guesses():
    scenario = hj.load_scenario("two_cars")
    world = CollisionWorld(scenario, 0.0)
    guesses = Inserter(world, Budget(math.inf), True).guesses(world.vehicles, (), SearchSettings())
    assert hj.plan(scenario).makespan < max(guess.duration for guess in guesses)


@pytest.mark.slow
def test_a_corridor_without_an_alcove_fails_by_name():
    plan = hj.plan(corridor(0.0), time_limit=6)
    assert (plan.status, plan.agents) == (hj.Status.TIMEOUT, ())
    assert "east" in plan.message and "west" in plan.message


def test_a_walled_in_goal_is_refused_by_name():
    plan = hj.plan(hj.Scenario([car("a", (-3, 0, 0), (1, 0, 0))], [CUP, hj.Box((0, 0), (0.02, 4))]))
    assert plan.status is hj.Status.NO_PATH
    assert "wall a off" in plan.message


def test_cancelling_from_another_thread_ends_the_solve():
    cancel = threading.Event()
    timer = threading.Timer(0.2, cancel.set)
    timer.start()
    plan = hj.plan(corridor(0.0), time_limit=600, cancel=cancel)
    timer.join()
    assert plan.status is hj.Status.CANCELLED


def test_a_blocked_goal_raises():
    with pytest.raises(hj.BlockedEndpoint, match="goal of a overlaps obstacle 0"):
        hj.plan(hj.Scenario([car("a", (0, 0, 0), (2, 0))], [hj.Circle((2, 0), 0.1)]))


@pytest.mark.parametrize(
    "option",
    [
        {"time_limit": 0},
        {"margin": -1},
        {"objective": "fuel"},
        {"seed": 1.5},
        {"warm_start": "plan.json"},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(hj.InvalidInput, match=next(iter(option))):
        hj.plan(ring(2, 1.0), **option)
