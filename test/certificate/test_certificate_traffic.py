"""Tapered margins and fixed traffic, against gaps that are sampled densely."""

import numpy as np
import pytest

import hj_multiagent_planner as hj
from hj_multiagent_planner.certificate import faults_among_traffic
from hj_multiagent_planner.problem.margins import Margins, tapered_margin
from hj_multiagent_planner.problem.traffic import Traffic

MARGINS = Margins(0.2, 0.1)


def through(points, times=None):
    """An agent that goes straight from point to point, and its plan."""
    points = np.array(points, dtype=float)
    times = np.arange(len(points), dtype=float) if times is None else times
    agent = hj.Agent("a", hj.Isotropic(max_speed=50), points[0], points[-1], radius=0.2)
    controls = np.diff(points, axis=0) / np.diff(times)[:, None]
    return agent, hj.Plan(hj.Status.UNCERTIFIED, (hj.Trajectory("a", times, points, controls),))


def traffic(times, points):
    agent = hj.Agent("t", hj.Isotropic(), (0, 0), (0, 0), radius=0.2)
    return Traffic(agent, np.array(times, dtype=float), np.array(points, dtype=float))


def faults(points, others=(), **world):
    agent, plan = through(points)
    return faults_among_traffic(hj.Scenario((agent,), **world), plan, others, MARGINS)


def wall_map():
    occupied = np.zeros((60, 100), dtype=bool)
    occupied[:10] = True
    return hj.OccupancyMap(occupied, 0.1, (-5, -1))


WALLS = {
    "box": {"obstacles": [hj.Box((0, -0.5), (10, 1))]},
    "polygon": {"obstacles": [hj.Polygon([(-5, 0), (-5, -1), (5, -1), (5, 0)])]},
    "map": {"map": wall_map()},
}


@pytest.mark.parametrize("wall", WALLS)
def test_the_margin_is_whole_again_a_metre_from_a_start_that_overlaps(wall):
    assert not faults([(0, 0.19), (1, 0.305), (3, 0.305)], **WALLS[wall])
    (late,) = faults([(0, 0.19), (1, 0.28), (2, 0.4)], **WALLS[wall])
    assert "must keep" in late.message
    (deeper,) = faults([(0, 0.19), (0.1, 0.185), (1, 0.4)], **WALLS[wall])
    assert "overlaps" in deeper.message


@pytest.mark.parametrize("wall", WALLS)
def test_a_start_inside_a_wall_is_never_accepted(wall):
    assert faults([(0, -0.5), (0, 2)], **WALLS[wall])


def test_moving_obstacles_get_the_agents_margin():
    way = [(-2, 0), (2, 0)]
    assert not faults(way, obstacles=[hj.Circle((0, 0.55), 0.2)])
    assert faults(way, obstacles=[hj.Circle((0, 0.55), 0.2, velocity=(0.01, 0))])


def test_traffic_counts_after_the_arrival_and_before_its_own_first_sample():
    way = [(-2, 0), (2, 0)]
    (fault,) = faults(way, [traffic([50, 60], [(2, 5), (2, -5)])])
    assert (fault.other, fault.time) == ("t", pytest.approx(55, abs=0.01))
    assert faults(way, [traffic([50, 60], [(0, 0.5), (0, 5)])])
    assert faults(way, [traffic([-9], [(0, 0.5)])])
    assert not faults(way, [traffic([-9, -8, -7], [(-2, 0), (0, 0), (0, 5)])])


def test_verdicts_on_random_pairs_agree_with_dense_sampling():
    random, verdicts = np.random.default_rng(0), []
    for _ in range(150):
        points = np.cumsum(random.normal(0, 0.4, (5, 2)), axis=0)
        angle, times = random.uniform(0, 6.3), np.linspace(-1, 6, 29)
        way = np.cumsum(random.normal(0, 0.1, (29, 2)), axis=0)
        way += points[0] - way[4] + random.uniform(0.39, 0.8) * np.r_[np.cos(angle), np.sin(angle)]
        now = np.linspace(0, 6, 6001)
        ours = np.column_stack([np.interp(now, np.arange(5), axis) for axis in points.T])
        theirs = np.column_stack([np.interp(now, times, axis) for axis in way.T])
        gaps = np.hypot(*(ours - theirs).T) - 0.4
        required = np.full(len(now), 0.2)
        for end, gap in ((0, gaps[0]), (-1, max(gaps[-1], 0))):
            away = np.hypot(*(ours - ours[end]).T) + np.hypot(*(theirs - theirs[end]).T)
            least, share = tapered_margin(0.2, gap, 0, 1), np.clip((away - 0.25) / 0.75, 0, 1)
            required = np.minimum(required, least + (0.2 - least) * share)
        spare = (gaps - required).min()
        if not -1e-3 < spare < 0:
            verdicts.append(spare >= 0)
            assert bool(faults(points, [traffic(times, way)])) == (spare < 0)
    assert 20 < sum(verdicts) < len(verdicts) - 20
