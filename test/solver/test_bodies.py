"""Footprints, downwash and steering that takes time, from the solver's side."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely_arrays as shapely

import hj_multiagent_planner as hj
from hj_multiagent_planner.solver.collision.disc_cover import disc_cover

HULL = [(0.55, 0), (0.3, 0.22), (-0.3, 0.22), (-0.3, -0.22), (0.3, -0.22)]
ROUNDED = [
    (0.4 * math.cos(k * math.tau / 24), 0.3 * math.sin(k * math.tau / 24)) for k in range(24)
]


@pytest.mark.parametrize(
    "points",
    [HULL, ROUNDED, [(1, 0.1), (0.2, 0.3), (0.1, -0.2)], hj.Footprint(3, 0.2, 1).outline],
    ids=["pointed", "rounded", "triangle", "slender"],
)
def test_the_discs_cover_an_outline_closely(points):
    outline = hj.Agent("a", hj.Car(), (0, 0), (1, 0), footprint=points).outline
    body, discs = shapely.Polygon(outline), disc_cover(outline)
    cover = shapely.union_all(
        shapely.buffer(shapely.points(discs[:, :2]), 1.002 * discs[:, 2], quad_segs=16)
    )
    assert cover.contains(body)
    assert body.buffer(0.3 * body.centroid.distance(body.exterior)).contains(cover)


def test_a_footprint_passes_a_door_in_a_map_that_its_circle_does_not_fit():
    cells = np.zeros((80, 120), bool)
    cells[:45, 58:62] = cells[56:, 58:62] = True  # 0.55 m, for a body of 0.44 m
    agent = hj.Agent("a", hj.Car(), (1, 1, 1.57), (5, 1), footprint=HULL)
    scenario = hj.Scenario([agent], map=hj.OccupancyMap(cells, 0.05))
    plan = hj.plan(scenario)
    assert plan.solved and hj.certify(scenario, plan).ok


def test_a_plan_that_ignores_downwash_is_refused_and_ours_is_not():
    scenario = hj.load_scenario("downwash")
    balls = replace(scenario, agents=[replace(agent, downwash=None) for agent in scenario.agents])
    (fault,) = hj.certify(scenario, hj.plan(balls)).faults
    assert (fault.agent, fault.other) == ("upper", "lower")
    assert hj.certify(scenario, hj.plan(scenario, margin=0.1), 0.1).ok


def test_slower_steering_makes_a_lane_change_take_longer():
    def lane_change(rate):
        agent = hj.Agent("a", hj.AccelAckermann(max_curvature_rate=rate), (0, 0), (2, 1, 0), 0.2)
        (trajectory,) = hj.plan(hj.Scenario([agent])).agents
        assert (
            abs(np.diff(trajectory.states[:, 4]) / np.diff(trajectory.times)).max() <= rate + 1e-9
        )
        return trajectory.duration

    assert lane_change(0.3) > 1.2 * lane_change(8.0)
