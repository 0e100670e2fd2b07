import numpy as np
import pytest
import shapely_arrays as shapely
from shapely import affinity

from hj_multiagent_planner.formats.rigid import GRAVITY, build_fleet, build_scenery
from hj_multiagent_planner.models import (
    AccelAckermann,
    AccelCar,
    Ackermann,
    Car,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import (
    Agent,
    Bounds,
    Circle,
    Footprint,
    InvalidInput,
    OccupancyMap,
    Polygon,
    Scenario,
)

QUADCOPTER = Quadcopter(gravity=9.81, min_thrust=2, max_thrust=16)
CAR = Agent("car", Car(), (0, 0), (1, 0), radius=0.2)


def vehicle(model, start=(0, 0), goal=None, **body):
    agent = Agent("robot", model, start, goal or start, **(body or {"radius": 0.2}))
    return build_fleet(Scenario((agent,)))[0]


def shadow(solid, offset=(0, 0, 0)):
    """The solid seen from above."""
    length, width, _ = solid.size
    outline = shapely.Point(0, 0).buffer(length / 2)
    if solid.shape == "box":
        outline = shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    x, y, _ = np.add(solid.position, offset)
    return affinity.translate(affinity.rotate(outline, solid.yaw, use_radians=True), x, y)


def farthest_point(solid, offset):
    centre = np.add(solid.position, offset)
    if solid.shape == "sphere":
        return np.linalg.norm(centre) + solid.size[0] / 2
    across = np.linalg.norm(shadow(solid, offset).exterior.coords, axis=1).max()
    return np.hypot(across, abs(centre[2]) + solid.size[2] / 2)


@pytest.mark.parametrize("radius", [0.05, 0.2, 1.5])
@pytest.mark.parametrize(
    ("model", "start"),
    [
        (Car(), (0, 0)),
        (Isotropic(), (0, 0)),
        (Ackermann(min_turning_radius=2), (0, 0)),
        (QUADCOPTER, (0, 0, 1)),
    ],
)
def test_a_round_robot_just_fills_its_ball(model, start, radius):
    links = vehicle(model, start, radius=radius).links
    touching = [(s, link.position) for link in links for s in link.solids if s.friction is not None]
    assert 0.99 * radius < max(farthest_point(*placed) for placed in touching) <= radius + 1e-12


@pytest.mark.parametrize("model", [Car(), Isotropic(), Ackermann(min_turning_radius=3)])
@pytest.mark.parametrize(
    "box",
    [Footprint(3, 2, 0.5), Footprint(0.5, 0.25), Footprint(1, 2, 0.45), Footprint(1, 1, -0.4)],
)
def test_a_rectangular_robot_covers_exactly_its_footprint(model, box):
    links = vehicle(model, box=box).links
    covered = shapely.union_all([shadow(s, link.position) for link in links for s in link.solids])
    assert covered.symmetric_difference(shapely.Polygon(box.outline)).area < 1e-9


@pytest.mark.parametrize("model", [Car(), Isotropic(), AccelAckermann(min_turning_radius=1)])
@pytest.mark.parametrize(
    "points",
    [
        [(0.55, 0), (0.3, 0.22), (-0.3, 0.22), (-0.3, -0.22), (0.3, -0.22)],
        [(0.6, 0.1), (-0.3, 0.4), (-0.2, -0.3)],
        shapely.Point(0.1, 0).buffer(0.3, 4).exterior.coords[:],
    ],
    ids=["pointed", "triangle", "round"],
)
def test_a_polygonal_robot_fills_its_footprint_and_no_more(model, points):
    links, body = vehicle(model, footprint=points).links, shapely.Polygon(points)
    covered = shapely.union_all([shadow(s, link.position) for link in links for s in link.solids])
    assert body.buffer(1e-9).contains(covered)
    assert covered.area > 0.93 * body.area and covered.buffer(0.03).contains(body)


def test_rotors_can_give_the_planned_thrust_and_cancel_their_torques():
    quad = vehicle(QUADCOPTER, (0, 0, 1))
    assert 4 * quad.max_rotor_thrust > quad.mass * QUADCOPTER.max_thrust > quad.mass * GRAVITY
    assert sum(rotor.spin for rotor in quad.rotors) == 0


@pytest.mark.parametrize(
    ("model", "placing", "advice"),
    [
        (Quadcopter(), {"start": (0, 0, 1)}, r"gravity: 9.81 \(it is 0.1\), min_thrust: 0 or more"),
        (Quadcopter(9.81, -16, 16), {"start": (0, 0, 1)}, "limits to min_thrust: 0 or more"),
        (QUADCOPTER, {"start": (0, 0, 1), "goal": (1, 0, 0)}, "raise its goal"),
        (Isotropic(dimensions=3), {"start": (0, 0, 1)}, "from isotropic to quadcopter"),
        (AccelCar(), {"start": (0, 0, 0, 0.5), "goal": (1, 0)}, "start's speed to 0"),
        (Ackermann(), {"box": Footprint(3, 2)}, "raise min_turning_radius to 1"),
        (Car(), {"box": Footprint(1, 1, 2)}, "offset within ±0.45"),
        (Car(), {"footprint": [(0.1, 0), (1, 1), (1, -1)]}, "well inside the footprint"),
    ],
)
def test_what_physics_cannot_honour_is_refused_with_advice(model, placing, advice):
    with pytest.raises(InvalidInput, match=f"^robot .*{advice}"):
        vehicle(model, **placing)


def test_a_concave_polygon_is_fenced_along_its_outline():
    points = ((2, 0), (2, 3), (5, 3), (5, 2), (3, 2), (3, 0))
    (fence,) = build_scenery(Scenario((CAR,), (Polygon(points),))).obstacles
    walls, polygon = shapely.union_all([shadow(s) for s in fence.solids]), shapely.Polygon(points)
    assert walls.buffer(1e-9).contains(polygon.exterior)
    assert polygon.buffer(1e-9).contains(walls)


def test_a_turned_map_is_built_cell_for_cell_and_fenced():
    cells = np.random.default_rng(0).random((9, 14)) < 0.4
    grid = OccupancyMap(cells, 0.5, (3, -2, 0.7))
    (prop,) = build_scenery(Scenario((CAR,), map=grid)).obstacles
    walls = shapely.union_all([shadow(solid) for solid in prop.solids])
    corner, along, _, up = grid.outline
    for (row, column), occupied in np.ndenumerate(cells):
        centre = corner + (along - corner) * (column + 0.5) / 14 + (up - corner) * (row + 0.5) / 9
        assert walls.contains(shapely.Point(centre)) == occupied
    assert walls.buffer(1e-9).contains(shapely.LinearRing(grid.outline))


def test_a_map_of_too_many_pieces_is_refused():
    speckle = OccupancyMap(np.indices((200, 200)).sum(axis=0) % 2, 0.05)
    with pytest.raises(InvalidInput, match=r"20000 boxes.*coarser"):
        build_scenery(Scenario((CAR,), map=speckle))


def test_no_quadcopter_can_fly_over_a_pillar():
    quad = Agent("quad", QUADCOPTER, (0, 0, 1), (4, 0, 1), radius=0.25)
    scenario = Scenario((quad,), (Circle((2, 0), 0.3),), Bounds((-5, -5, 0.3), (5, 5, 9)))
    assert build_scenery(scenario).obstacles[0].solids[0].size[2] > 9 + 0.25


def test_the_floor_lies_under_a_distant_fleet():
    far = Agent("car", Car(), (500_000, 4_000_000), (500_100, 4_000_000), radius=0.2)
    (slab,) = build_scenery(Scenario((far,))).floor.solids
    assert shadow(slab).contains(shapely.LineString([far.start, far.goal]).buffer(10))
    assert slab.position[2] + slab.size[2] / 2 == 0
