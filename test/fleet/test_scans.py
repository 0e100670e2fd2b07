"""Laser scans and clouds as rays, and the cells that they mark and clear."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hj_multiagent_planner.fleet.perception import obstacle_layer
from hj_multiagent_planner.fleet.perception.box_fit import fit, gaps_to, refit
from hj_multiagent_planner.fleet.perception.distances import to_map, to_outline
from hj_multiagent_planner.fleet.perception.obstacle_layer import ObstacleLayer
from hj_multiagent_planner.fleet.perception.scan import Mount, scan_of_cloud, scan_of_ranges
from hj_multiagent_planner.problem import InvalidInput, OccupancyMap

DEGREE = math.radians(1)
UPSIDE_DOWN = np.diag([1.0, -1.0, -1.0])


def ranges_scan(ranges, **options):
    return scan_of_ranges(0.0, (-math.pi, DEGREE), (0.1, 5.0), ranges, **options)


def raised(height):
    return Mount(np.eye(3), np.array([0.0, 0.0, height]))


def floor_cloud(height, nearest=0.4):
    """The floor ahead, as a camera at this height sees it."""
    x, y = np.meshgrid(np.arange(nearest, 4, 0.02), np.arange(-1, 1, 0.01))
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, -height)])


def layer_with(point, height=0.0):
    layer = ObstacleLayer(0.05)
    layer.mark(np.array([point]), np.array([height]), np.array([3]), 0.0)
    return layer


def is_cleared(layer, scan):
    for _ in range(4):
        layer.clear(scan, 6.0, 0.03, 0.0)
    return not len(layer)


@pytest.mark.parametrize(
    ("reading", "hit", "clears"),
    [
        (math.inf, None, True),
        (5.0, None, True),
        (3.0, 3.0, True),
        (1.0, 1.0, False),
        (-math.inf, 0.1, False),
        (math.nan, None, False),
        (0.0, None, False),
        (7.0, None, False),
    ],
)
def test_ranges_mean_what_rep_117_says(reading, hit, clears):
    ranges = np.full(360, math.inf)
    ranges[175:186] = reading
    scan = ranges_scan(ranges)
    assert np.abs(scan.points) == pytest.approx([hit] * 11 if hit else [])
    assert is_cleared(layer_with(2 + 0j), scan) == clears


def test_a_narrow_scanner_clears_nothing_outside_its_field():
    scan = scan_of_ranges(0.0, (-0.5, 0.01), (0.1, 5.0), np.full(101, math.inf))
    assert [is_cleared(layer_with(it), scan) for it in (2 + 0j, 2j, -2 + 0j)] == [
        True,
        False,
        False,
    ]


def test_an_offset_and_upside_down_scanner_on_a_turned_robot():
    ranges = np.full(360, math.inf)
    ranges[270] = 2.0  # to the scanner's left, which is the robot's right
    scan = ranges_scan(ranges, mount=Mount(UPSIDE_DOWN, np.array([0.3, 0.0, 0.2])))
    placed = scan.placed(10 + 5j, math.pi / 2)
    assert placed.points == pytest.approx([12 + 5.3j])
    assert not is_cleared(layer_with(12 + 5.3j, 0.2), placed)
    assert is_cleared(layer_with(8 + 5.3j, 0.2), placed)


def test_a_turn_during_the_sweep_is_undone():
    ranges = np.full(360, math.inf)
    ranges[180] = 2.0
    scan = ranges_scan(ranges, interval=0.1 / 360).placed(0j, 0.0, turn_rate=1.0)
    assert np.angle(scan.points) == pytest.approx([0.05])


def test_a_tilted_scanner_does_not_mark_the_floor():
    cos, sin = math.cos(0.3), math.sin(0.3)
    mount = Mount(np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]]), np.array([0, 0, 0.5]))
    ranges = 0.5 / sin / np.cos(np.linspace(-0.5, 0.5, 101))
    ranges[45:56] = 1.0
    scan = scan_of_ranges(0.0, (-0.5, 0.01), (0.1, 5.0), ranges, mount)
    assert len(scan.points) and np.abs(scan.points - cos).max() < 0.07


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ranges": []}, "1 to 10000 ranges"),
        ({"ranges": np.ones(10_001)}, "1 to 10000 ranges"),
        ({"ranges": [math.nan, -math.inf]}, "faulty or covered"),
        ({"angles": (math.nan, 0.01)}, "angle_min"),
        ({"angles": (-180.0, 0.01)}, "radians"),
        ({"angles": (0.0, 0.0)}, "angle_increment"),
        ({"angles": (0.0, 1.0)}, "full turn"),
        ({"limits": (5.0, 0.1)}, "range_min"),
        ({"limits": (0.1, math.nan)}, "range_max"),
        ({"interval": 0.1}, "time_increment"),
    ],
)
def test_a_malformed_scan_names_its_cause(change, cause):
    good = {"stamp": 0.0, "angles": (0.0, 0.01), "limits": (0.1, 5.0), "ranges": np.ones(100)}
    with pytest.raises(InvalidInput, match=cause):
        scan_of_ranges(**good | change)


def test_a_cloud_counts_only_within_its_band():
    things = [(1.0, 0.0, 2.5), (2.0, 0.0, 0.0), (3.0, 0.0, 0.0), (math.nan,) * 3, (math.inf, 0, 0)]
    scan = scan_of_cloud(0.0, np.vstack([floor_cloud(0.5), things]), raised(0.5))
    assert scan.points == pytest.approx([2.0])
    assert scan.heights_of(scan.rays) == pytest.approx([0.5])


def test_a_cell_is_cleared_only_by_rays_at_its_height():
    lidar = ranges_scan(np.full(360, math.inf), mount=raised(0.3))
    assert [is_cleared(layer_with(1 + 0j, it), lidar) for it in (0.3, 0.1, 0.8)] == [1, 0, 0]
    camera = scan_of_cloud(0.0, floor_cloud(0.5, nearest=1.0), raised(0.5))
    assert is_cleared(layer_with(2 + 0j, 0.1), camera)
    assert not is_cleared(layer_with(0.4 + 0j, 0.1), camera)  # under its field of view


def test_the_layer_forgets_by_age_and_keeps_to_its_size(monkeypatch):
    monkeypatch.setattr(obstacle_layer, "MAX_CELLS", 2)
    layer = ObstacleLayer(0.05)
    for time in range(3):
        layer.mark(np.array([5e5 + 4e6j + time]), np.zeros(1), np.array([3]), time)
    layer.expire(3.0, 10.0)
    assert layer.seen.tolist() == [1, 2]
    layer.expire(11.5, 10.0)
    assert layer.points == pytest.approx([5e5 + 4e6j + 2], abs=1e-6)


@given(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19)), min_size=1, unique=True))
def test_boxes_cover_their_points_and_little_else(cells):
    points = np.array([complex(*it) for it in cells]) * 0.05
    boxes = list(fit(points, 0.05))
    assert gaps_to(boxes, points).min(axis=0).max() <= -0.0249
    assert max(np.abs(points - box.center).min() for box in boxes) < 0.2
    moved = points[::2] + 0.03
    kept, new = refit(boxes, moved, 0.05)
    assert gaps_to([*np.array(boxes)[kept], *new], moved).min(axis=0).max() <= 0


def test_boxes_leave_a_corner_and_a_gap_open_and_survive_noise():
    wall = np.arange(0.0, 1.0, 0.05)
    points = np.concatenate([wall[:6], wall[12:], 1j * wall[1:]])
    boxes = list(fit(points, 0.05))
    assert len(boxes) <= 4 and gaps_to(boxes, np.array([0.15 + 0.15j, 0.42])).min() > 0.08
    kept, new = refit(boxes, points + 0.01 * np.exp(1j * np.arange(len(points))), 0.05)
    assert kept.all() and not new


def test_distances_to_a_concave_outline_and_a_turned_map():
    bracket = np.array([(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)], float)
    assert to_outline(bracket, np.array([2 + 2j, 0.25 + 2j, -3 - 4j])) == pytest.approx(
        [1, -0.25, 5]
    )
    cells = np.zeros((40, 40), bool)
    cells[:, 20] = True
    grid = OccupancyMap(cells, 0.1, (1.0, 1.0, math.pi / 2))
    assert to_map(grid, np.array([-1 + 2.75j, 9 + 9j])) == pytest.approx([0.25, 0], abs=1e-6)
