import numpy as np
import pytest
import shapely_arrays as shapely
from scipy.spatial.transform import Rotation
from viz_cases import UTM, driven, everything, two_cars

from hj_multiagent_planner.models import Car, DoubleIntegrator, Quadcopter
from hj_multiagent_planner.problem import Agent, Bounds, Circle, Scenario, Track
from hj_multiagent_planner.viz import meshes, style
from hj_multiagent_planner.viz.interpolation import pose_at, pose_track
from hj_multiagent_planner.viz.scene import shapes
from hj_multiagent_planner.viz.view_bounds import ViewBounds


def union(pieces):
    return shapely.union_all(shapely.polygons(pieces))


@pytest.mark.parametrize("seed", range(5))
def test_triangles_cover_a_concave_polygon_exactly(seed):
    star = meshes.ring(1, 15) * np.random.default_rng(seed).uniform(0.2, 2, (15, 1))
    triangles = meshes.filled(star).reshape(-1, 3, 2)
    polygon = shapely.Polygon(star)
    assert shapely.area(shapely.polygons(triangles)).sum() == pytest.approx(polygon.area)
    assert shapely.covers(polygon.buffer(1e-9), shapely.multipoints(triangles.mean(axis=1)))


def test_blocks_are_the_occupied_cells():
    cells = np.random.default_rng(0).random((13, 17)) < 0.5
    rows, columns = np.nonzero(cells)
    expected = shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1))
    assert union(meshes.blocks(cells, 1000)).equals(expected)
    assert len(meshes.blocks(np.zeros((4, 4), bool), 10)) == 0


def test_a_coarsened_map_keeps_its_thin_walls():
    cells = np.eye(501, dtype=bool)
    blocks = meshes.blocks(cells, 40)
    assert len(blocks) <= 40
    assert union(blocks).covers(shapely.LineString([(0, 0), (501, 501)]))


def test_rotations_follow_rep_103():
    angles = (0.7, -0.4, 1.1)
    expected = Rotation.from_euler("ZYX", angles)
    assert meshes.rotation(*angles) == pytest.approx(expected.as_matrix())
    assert shapes.quaternion(*angles) == pytest.approx(expected.as_quat())


@pytest.mark.parametrize(
    ("model", "controls"),
    [
        (Car(), [[1, 2], [-1, 0.5]]),  # the first step is a whole turn
        (DoubleIntegrator(), [[0.3, 0], [-0.3, 0.3]]),
        (Quadcopter(), [[0.2, 0, 0.02, 0], [0.1, 0.1, -0.02, 0]]),
    ],
)
def test_drawn_paths_follow_the_controls_between_listed_states(model, controls):
    trajectory = driven(Agent("a", model, (0, 0), (0, 0), radius=0.1), controls, np.pi)
    track = pose_track(model, trajectory, 300)
    for time in np.linspace(0, trajectory.duration, 23):
        true = model.poses(trajectory.state_at(model, time))
        assert pose_at(track, time)[:3] == pytest.approx(true[:3], abs=0.02)


def test_a_wrapped_yaw_turns_the_short_way():
    track = pose_track(Car(), Track("a", [0, 1], [[0, 0, 3.1], [0, 0, -3.1]]))
    assert pose_at(track, 0.5)[3] == pytest.approx(np.pi)


def test_the_stage_holds_the_fleet_and_the_scenery_near_it():
    scenario, _ = everything(flying=True)
    view_bounds = ViewBounds.around(scenario)
    assert (view_bounds.low[:2] < scenario.map.outline.min(axis=0)).all()
    assert (view_bounds.high[:2] > scenario.map.outline.max(axis=0)).all()
    assert view_bounds.floor == 0 and view_bounds.high[2] > 2.5 and view_bounds.spatial


def test_distant_scenery_does_not_shrink_the_fleet():
    agents = two_cars()[0].agents
    vast = Scenario(agents, (Circle((900, 0), 1),), Bounds((-1e3, -1e3), (1e3, 1e3)))
    assert ViewBounds.around(vast).span < 3 * ViewBounds.around(Scenario(agents)).span


def test_only_a_distant_stage_has_an_origin_of_its_own():
    assert not ViewBounds.around(two_cars(300, -40)[0]).origin.any()
    assert ViewBounds.around(two_cars(*UTM)[0]).origin == pytest.approx([*UTM, 0], abs=5)


def test_a_hundred_agents_have_distinct_colours_and_none_is_grey():
    colours = np.array([style.agent_colour(index) for index in range(100)])
    assert len(np.unique(np.round(colours * 255), axis=0)) == 100
    assert np.ptp(colours, axis=1).min() > 0.2
