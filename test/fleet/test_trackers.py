"""Noisy detections, changing ids, the fleet's own robots, and walls."""

import math

import numpy as np
import pytest
from fleet_missions import kinds, log, position, status
from sensing_cases import DOOR_WALL, Site, Walker, room

from hj_multiagent_planner.fleet.perception.detection import Detection
from hj_multiagent_planner.fleet.perception.obstacle_store import ObstacleStore
from hj_multiagent_planner.fleet.perception.pose_trail import PoseTrail
from hj_multiagent_planner.fleet.perception.self_filter import SelfFilter
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Code, Rejected
from hj_multiagent_planner.models import Car, Isotropic
from hj_multiagent_planner.problem import Agent, Box, Circle, Polygon, Sphere

NOISY = {"noise": 0.02, "velocity_noise": 0.1}
CROSSING = {"a": [(1, 1, 0), (7, 4)], "b": [(7, 1, 3.14), (1, 4)]}
NOBODY = SelfFilter([])


def tracked(store, time, lifetime=0.5, **obstacles):
    for key, obstacle in obstacles.items():
        store.track(Detection(key, time, obstacle, lifetime), time, NOBODY, obstacles)
    return {key: entry.at(time) for key, entry in store.entries.items()}


@pytest.fixture
def store():
    return ObstacleStore(Settings(margin=0.2))


@pytest.mark.parametrize("changes_ids", [False, True])
def test_noisy_pallets_are_still_and_stop_nobody(changes_ids):
    pallets = [Walker((0, 3, 2.2)), Walker((0, 5, 3)), Walker((0, 4, 0.6))]
    site = Site(
        CROSSING, room((8, 5)), walkers=pallets, tracker=NOISY | {"changes_ids": changes_ids}
    )
    site.run(1.5)
    assert [it.moves for it in site.supervisor.obstacles(1.5).values()] == [False] * 3
    site.assert_arrived(21, gap=0.08)
    assert max(site.stood.values()) < 0.5 and len(kinds(site.mission, "discovery")) == 3


def test_someone_in_a_door_is_waited_for_by_one_robot_only():
    trips = {"a": [(3, 2.6, 0), (6.5, 2.6)], "b": [(0.7, 5.3, 0), (4.3, 5.3)]}
    person = Walker((1, 5.05, 2.6), until=6)
    site = Site(trips, room(walls=DOOR_WALL), walkers=[person], tracker={"noise": 0.01})
    assert status(site.run(5).mission).agents["a"].fault.code is Code.NO_PATH
    site.assert_arrived(14, gap=0.1)
    assert site.stood["a"] > 1 and site.stood["b"] == 0


def test_robots_that_the_tracker_reports_pass_each_other():
    site = Site(CROSSING, room((8, 5)), tracker=NOISY | {"sees_robots": True})
    assert site.assert_arrived(18, gap=0.1).replans == 0
    assert not kinds(site.mission, "discovery")


@pytest.mark.parametrize(
    ("model", "track", "is_robot"),
    [
        (Car(), Circle((0.05, 0), 0.18), True),
        (Car(), Box((0.15, 0), (0.4, 0.4)), True),
        (Car(), Circle((0.45, 0), 0.25), False),
        (Car(), Circle((0.25, 0), 0.05), False),
        (Car(), Circle((0, 0), 1.0), False),
        (Car(), Sphere((0, 0, 1.5), 0.2), False),
        (Isotropic(dimensions=3), Sphere((0, 0, 1.5), 0.2), True),
        (Isotropic(dimensions=3), Circle((0, 0), 0.2), False),
    ],
)
def test_only_a_track_inside_a_robot_is_that_robot(model, track, is_robot):
    start = (0, 0, 1.5 * (model.space == 3))
    trail = PoseTrail(Agent("a", model, start, start, radius=0.2))
    assert SelfFilter([trail]).explains_track(0.0, track) == is_robot


@pytest.mark.parametrize("tracker", [{}, NOISY], ids=["exact", "noisy"])
@pytest.mark.parametrize("mapped", [True, False], ids=["map", "box"])
def test_a_walker_behind_a_wall_moves_nobody(mapped, tracker):
    walker = Walker((0, 4, 5.7), (2, 4, 5.7), (4.2, 4, 3.5))
    grid, walls = (
        (room((8, 6), [(0, 3, 8, 3.1)]), []) if mapped else (None, [Box((4, 3), (8, 0.1))])
    )
    trips = {"a": [(4, 2.5, 0)], "b": [(2.5, 1.7, 0), (6, 1.7)]}
    site = Site(trips, grid, walls, [walker], tracker=tracker)
    assert site.assert_arrived(9).replans == 0 and site.strayed["a"] == 0


def test_an_idle_robot_steps_aside_for_a_walker_in_a_door_and_returns():
    walker = Walker((0, 8, 2.6), (1, 8, 2.6), (8, 1, 2.6))
    site = Site({"a": [(3.5, 2.6, 0.5)]}, room(walls=DOOR_WALL), walkers=[walker], tracker=NOISY)
    site.run(14)
    assert site.strayed["a"] > 0.5 and site.gap > 0.1, log(site.mission)
    assert math.dist(position(site.mission, "a"), (3.5, 2.6)) < 0.08


def test_exact_detections_pass_unchanged(store):
    shapes = [Circle((1, 1), 0.3, velocity=(0.5, 0)), Box((1, 1), (1, 2), velocity=(0, 0.02))]
    for step in range(40):
        shape = shapes[step // 20].after(step / 10)
        found = tracked(store, step / 10, a=shape)["a"]
        assert (found.center, found.velocity) == (pytest.approx(shape.center), shape.velocity)


@pytest.mark.parametrize("has_velocity", [True, False])
def test_a_noisy_walker_is_followed_as_it_starts_and_stops(store, has_velocity):
    chance, errors = np.random.default_rng(1), []
    for time in np.arange(0, 9, 0.1):
        x, speed = min(max(time - 3, 0), 3), float(3 < time <= 6)
        velocity = chance.normal((speed, 0), 0.1) * has_velocity
        seen = Circle(chance.normal((x, 0), 0.02), chance.normal(0.3, 0.02), velocity=velocity)
        found = tracked(store, time, a=seen)["a"]
        if time % 3 > 1.2:
            errors.append(
                (math.dist(found.center, (x, 0)), math.dist(found.velocity, (speed, 0, 0)))
            )
            assert found.moves == bool(speed) and found.radius == pytest.approx(0.3, abs=0.04)
    assert (np.max(errors, axis=0) < (0.06, 0.1)).all()


def test_an_outline_that_grows_as_it_comes_into_sight_does_not_move(store):
    for step in range(20):
        right = 1 + step / 20
        found = tracked(store, step / 10, a=Polygon(((0, 0), (right, 0), (right, 1), (0, 1))))["a"]
        assert not found.moves and found.points[0] == (0, 0)


def test_a_new_id_replaces_a_mover_but_never_a_lasting_obstacle(store):
    walker, post = Circle((0, 0), 0.3, velocity=(1, 0)), Circle((5, 5), 0.3)
    tracked(store, 0.0, lifetime=0.0, old=walker, post=post)
    found = tracked(store, 0.2, lifetime=0.0, new=walker.after(0.2), other=post)
    assert set(found) == {"new", "post", "other"}


def test_ids_that_shift_along_a_list_leave_no_ghost(store):
    first, second = Circle((0, 0), 0.3), Circle((3, 0), 0.3)
    tracked(store, 0.0, a=first, b=second)
    found = tracked(store, 0.1, a=second)
    assert [(key, it.center, it.moves) for key, it in found.items()] == [("a", (3, 0), False)]


def test_detections_that_are_no_stream_are_taken_at_face_value(store):
    chance = np.random.default_rng(0)
    for step in range(20):
        noisy = Circle(chance.normal((9, 9), 0.02), 0.3, velocity=chance.normal((0, 0), 0.1))
        tracked(store, step / 10, pallet=noisy)
        dragged = tracked(store, step / 10, lifetime=0.0, cone=Circle((step / 10, 0), 0.3))["cone"]
        assert not dragged.moves and dragged.center == pytest.approx((step / 10, 0), abs=1e-3)
    assert tracked(store, 2.0, lifetime=0.0, cart=Circle((5, 5), 0.3, velocity=(0.2, 0)))[
        "cart"
    ].moves


def test_the_ids_of_scanned_obstacles_are_reserved(store):
    with pytest.raises(Rejected, match="the planner's own"):
        tracked(store, 0.0, **{"scan/0": None})
