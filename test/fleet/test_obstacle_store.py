"""What counts as news, and what cannot be kept."""

import math

import pytest

from hj_multiagent_planner.fleet.perception.detection import Detection
from hj_multiagent_planner.fleet.perception.obstacle_store import ObstacleStore, Unkeepable
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Code, Rejected
from hj_multiagent_planner.problem import Box, Circle, Polygon, Sphere

POST = Circle((1, 1), 0.3)
SHAPES = [
    Circle((1, 1), 0.3, velocity=(0.5, 0)),
    Sphere((1, 1, 1), 0.3, velocity=(0, 0, 0.5)),
    Box((1, 1), (1, 2), 0.3, velocity=(0.5, 0)),
    Box((1, 1, 1), (1, 2, 1), velocity=(0, 0, 0.5)),
    Polygon(((0, 0), (1, 0), (1, 1)), velocity=(0, 0.5)),
]


def see(store, obstacle, time, key="a", lifetime=0.0):
    return store.record(Detection(key, time, obstacle, lifetime), time)


@pytest.fixture
def store():
    return ObstacleStore(Settings(margin=0.12, max_obstacles=2))


@pytest.mark.parametrize("mover", SHAPES)
def test_a_mover_is_news_only_when_it_is_not_where_it_was_expected(store, mover):
    assert see(store, mover, 0.0)
    assert not see(store, mover.after(2.0), 2.0)
    assert see(store, mover.after(2.5), 3.0)


@pytest.mark.parametrize(
    "changed", [Circle((1, 1), 0.4), Circle((1, 1), 0.3, velocity=(0.1, 0)), Sphere((1, 1), 0.3)]
)
def test_a_new_size_velocity_or_shape_is_news(store, changed):
    see(store, POST, 0.0)
    assert see(store, changed, 0.0)


def test_jitter_is_not_news_but_creep_adds_up(store):
    see(store, POST, 0.0)
    news = [see(store, Circle((1 + 0.007 * step, 1), 0.3), step) for step in range(1, 5)]
    assert news == [False, False, True, False]


def test_an_obstacle_expires_unless_it_is_seen_again(store):
    see(store, POST, 0.0, lifetime=1.0)
    see(store, POST, 0.8, lifetime=1.0)
    assert store.expire(1.5) == []
    assert store.expire(1.9) == ["a"]


def test_withdrawing_is_news_once(store):
    see(store, POST, 0.0)
    assert [see(store, None, 1.0), see(store, None, 2.0)] == [True, False]


def test_one_obstacle_too_many_cannot_be_kept(store):
    see(store, POST, 0.0, "a")
    see(store, POST, 0.0, "b")
    assert see(store, Circle((2, 2), 0.3), 1.0, "b")
    with pytest.raises(Unkeepable) as refusal:
        see(store, POST, 1.0, "c")
    assert refusal.value.code is Code.TOO_MANY_OBSTACLES


def test_on_another_clock_only_a_still_obstacle_can_be_placed(store):
    assert store.record(Detection("a", 3617.0, POST), 1.0)
    assert see(store, Circle((2, 2), 0.3), 2.0)
    with pytest.raises(Unkeepable, match="use_sim_time"):
        store.record(Detection("b", 3617.0, SHAPES[0]), 1.0)


@pytest.mark.parametrize(
    "bad",
    [
        Detection("a", 0.5, None),
        Detection("a", math.nan, None),
        Detection("a", 2.0, None, -1.0),
        Detection("", 2.0, POST),
    ],
)
def test_a_bad_detection_changes_nothing(store, bad):
    see(store, POST, 1.0)
    with pytest.raises(Rejected):
        store.record(bad, 2.0)
    assert list(store.entries) == ["a"]
