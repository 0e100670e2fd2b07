"""Clearance in continuous time: known cases to a millimetre, and random ones by brute force."""

import math

import numpy as np
import pytest
from certificate_cases import VAN, WEDGE, brute_force_gaps, case, trip
from pytest import approx

from hj_multiagent_planner.certificate import (
    FaultKind,
    agent_gaps,
    certify,
    clearance,
    obstacle_gaps,
    run_clearance,
    verdict,
)
from hj_multiagent_planner.models import (
    AccelAckermann,
    AccelCar,
    Ackermann,
    Car,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import (
    Box,
    Circle,
    Footprint,
    InvalidInput,
    OccupancyMap,
    Polygon,
    Sphere,
    Track,
)

BODIES = pytest.mark.parametrize(
    "body", [{"radius": 0.2}, {"box": VAN}, {"footprint": WEDGE}], ids=["ball", "box", "footprint"]
)
GAPS = pytest.mark.parametrize("gap", [0.001, 0.0, -0.001])
UTM = (500_000.0, 4_649_776.0)
HORSESHOE = Polygon([(0, 0), (5, 0), (5, 5), (4, 5), (4, 1), (1, 1), (1, 5), (0, 5)])


def assert_gap(scenario, plan, gap):
    certificate = certify(scenario, plan)
    assert certificate.min_clearance == approx(gap, abs=1e-4)
    assert certificate.ok is (gap >= 0)


@BODIES
@pytest.mark.parametrize(
    "wall",
    [Box((37.3, 0), (0.005, 2)), Polygon([(37.3, -1), (37.301, -1), (37.3, 1)])],
    ids=["box", "polygon"],
)
def test_a_thin_wall_cannot_be_jumped(body, wall):
    dash = trip("a", (0, 0), [(1, (100, 0))], Car(max_speed=100), **body)
    (fault,) = certify(*case(dash, obstacles=[wall])).faults
    assert (fault.kind, fault.obstacle) == (FaultKind.OBSTACLE, 0)
    assert fault.time == approx(0.373, abs=0.01)


def test_a_speck_cannot_slip_into_a_polygon():
    speck = trip("a", (-1, 0.5), [(2, (1, 0))], radius=1e-5)
    assert not certify(*case(speck, obstacles=[HORSESHOE])).ok


@GAPS
@pytest.mark.parametrize("origin", [(0, 0), UTM])
def test_a_fast_crossing_is_measured_to_a_millimetre(gap, origin):
    fast, lag = Car(max_speed=50), (0.4 + gap) * math.sqrt(2)
    east = trip("a", (origin[0] - 31.7, origin[1]), [(2, (50, 0))], fast)
    north = trip("b", (origin[0], origin[1] - 31.7 - lag, math.pi / 2), [(2, (50, 0))], fast)
    assert_gap(*case(east, north), gap)


@GAPS
@BODIES
def test_a_long_slide_along_a_wall_needs_no_slack(gap, body):
    wall = Box((500, 0.7 + gap), (2000, 1))
    assert_gap(*case(trip("a", (0, 0), [(1000, (1, 0))], **body), obstacles=[wall]), gap)


@GAPS
def test_circling_a_post_needs_no_slack(gap):
    laps = trip("a", (0, -1), [(20, (1, 1))])
    assert_gap(*case(laps, obstacles=[Circle((0, 0), 0.8 - gap)]), gap)


@GAPS
def test_a_corner_swings_out_between_the_listed_states(gap):
    spin = trip("a", (0, 0), [(math.pi, (0, 2))], box=VAN)
    assert_gap(*case(spin, obstacles=[Box((0, math.hypot(0.7, 0.2) + 0.5 + gap), (9, 1))]), gap)


@GAPS
@pytest.mark.parametrize("below", [Box((2, 0, 0.5), (1, 1, 1)), Sphere((2, 0, 0.5), 0.5)])
def test_what_has_a_top_can_be_flown_over(gap, below):
    flight = trip("a", (0, 0, 1.2 + gap), [(4, (1, 0, 0))], Isotropic(dimensions=3))
    assert_gap(*case(flight, obstacles=[below]), gap)


@GAPS
@pytest.mark.parametrize("downwash", [0.1, 0.2, 1.0])
def test_flyers_keep_out_of_the_ellipsoid_of_their_downwash(gap, downwash):
    flyer, angle = Isotropic(max_speed=50, dimensions=3), 1.0
    aside, above = (
        (0.4 + gap) * math.cos(angle),
        (1 + gap / 0.4) * (downwash + 0.2) * math.sin(angle),
    )
    upper = trip(
        "a", (-31, aside, 5 + above), [(2, (50, 0, 0))], flyer, radius=0.2, downwash=downwash
    )
    lower = trip("b", (0, 0, 5), [], flyer)
    assert_gap(*case(upper, lower), gap)
    assert agent_gaps(upper[0], (0, aside, 5 + above), lower[0], (0, 0, 5)) == approx([gap])


def test_a_flat_flyer_cannot_drop_through_another_unseen():
    flyer, flat = Isotropic(dimensions=3), {"radius": 0.2, "downwash": 0.02}
    drop = trip("a", (0, 0, 5), [(0.25, (0, 0, -1))] * 40, flyer, **flat)
    others = [
        trip(name, start, [], flyer, **flat)
        for name, start in (("b", (0.5, 0, 5)), ("c", (0, 0, 1.1)))
    ]
    assert_gap(*case(drop, *others), -0.4)


def test_downwash_counts_only_against_other_flyers():
    flyer = Isotropic(dimensions=3)
    flight = trip("a", (0, 0, 0.5), [(4, (1, 0, 0))], flyer, radius=0.2, downwash=1.0)
    scenario, plan = case(flight, trip("b", (1, 0), []), obstacles=[Sphere((3, 0, 0), 0.2)])
    assert_gap(scenario, plan, 0.1)
    assert obstacle_gaps(flight[0], (3, 0, 0.5), scenario.obstacles)[0] == approx([0.1])


def test_a_cylinder_cannot_be_flown_over():
    flight = trip("a", (0, 0, 1000), [(4, (1, 0, 0))], Isotropic(dimensions=3))
    assert_gap(*case(flight, obstacles=[Circle((2, 0.6), 0.5, hidden=True)]), -0.1)


def test_a_rectangle_drives_under_a_bridge_but_not_through_a_crate():
    van = trip("a", (0, 0), [(4, (1, 0))], box=VAN)
    assert_gap(*case(van, obstacles=[Box((2, 0, 1), (1, 1, 1))]), 0.498)
    assert_gap(*case(van, obstacles=[Box((2, 0.6, 0.5), (1, 1, 1))]), -0.1)


def test_a_moving_obstacle_reaches_a_parked_agent_until_the_last_one_arrives():
    bullet, parked = Circle((-100, 0.25), 0.1, velocity=(40, 0)), trip("a", (0, 0), [])
    assert certify(*case(parked, trip("b", (0, 5), [(2, (1, 0))]), obstacles=[bullet])).ok
    assert_gap(*case(parked, trip("b", (0, 5), [(3, (1, 0))]), obstacles=[bullet]), -0.05)


@BODIES
def test_the_hollow_of_a_polygon_is_free_and_its_inside_is_not(body):
    down = trip("a", (1.5, 7, -math.pi / 2), [(4, (1, 0))], **body)
    assert_gap(*case(down, obstacles=[HORSESHOE]), 0.3)
    buried = trip("a", (2, 0.5), [(1, (1, 0))], **body)
    depth = 0.02 if "footprint" in body else 1e-4  # its inner disc is about its centroid
    assert certify(*case(buried, obstacles=[HORSESHOE])).min_clearance == approx(-0.7, abs=depth)


@GAPS
@BODIES
def test_a_map_is_measured_to_its_exact_cells(gap, body):
    cells = np.zeros((40, 100), bool)
    cells[25, 61] = True
    along = trip("a", (UTM[0] + 1, UTM[1] + 2.3 - gap), [(7, (1, 0))], **body)
    assert_gap(*case(along, map=OccupancyMap(cells, 0.1, UTM)), gap)


@pytest.mark.parametrize("start", [(1, 1), (-50, 1), (3.5, 3.5)], ids=["leaves", "off", "buried"])
def test_the_outside_of_a_map_and_the_inside_of_a_wall_are_occupied(start):
    cells = np.zeros((50, 50), bool)
    cells[20:, 20:] = True
    dash = trip("a", start, [(1, (100 if start == (1, 1) else 0.1, 0))], Car(max_speed=100))
    (fault,) = certify(*case(dash, map=OccupancyMap(cells, 0.1))).faults
    assert fault.kind is FaultKind.MAP
    assert "overlaps the map" in fault.message


def random_case(seed):
    rng = np.random.default_rng(seed)
    origin = np.array(UTM if seed % 2 else (0, 0))

    def place(*more):
        return (*origin + rng.uniform(-3, 3, 2), *more)

    def steps(*scales):
        return [(rng.uniform(0.1, 0.7), rng.uniform(-1, 1, len(scales)) * scales) for _ in range(3)]

    def drift():
        return rng.uniform(-1, 1, 3) * rng.integers(2)

    trips = [
        trip("car", place(rng.normal()), steps(1, 2)),
        trip("van", place(rng.normal()), steps(1, 2), Ackermann(), box=VAN),
        trip("cart", place(9.0), steps(0.4, 0.9), AccelCar(), box=Footprint(0.5, 0.8, -0.4)),
        trip("quad", place(0.4, 0, 1, 1), steps(1, 1, 1, 1), Quadcopter()),
        trip("tug", place(rng.normal()), steps(0.4, 0.9), AccelAckermann(), footprint=WEDGE),
        trip(
            "arm", place(rng.normal()), steps(1, 2), footprint=[(0.2, 0.1), (0.9, 0.2), (0.3, 0.5)]
        ),
    ]
    star = rng.uniform(0.2, 1, 7) * np.exp(1j * math.tau * np.arange(7) / 7)
    obstacles = [
        Circle(place(), 0.3, velocity=drift()),
        Sphere(place(0.5), 0.4, velocity=drift()),
        Box(place(), (1.5, 0.02), rng.normal(), velocity=drift()),
        Box(place(rng.uniform(-1, 1)), (1, 0.5, 0.6), rng.normal(), velocity=drift()),
        Polygon(np.column_stack([star.real, star.imag]) + place(), velocity=drift()),
    ]
    yaw = rng.uniform(0, math.tau)
    corner = origin + 7 * np.array([math.cos(yaw + 3.93), math.sin(yaw + 3.93)])
    grid = OccupancyMap(rng.random((50, 50)) < 0.005, 0.2, (*corner, yaw))
    return case(*trips, obstacles=obstacles, map=grid)


def with_margin_for_every_pair(scenario, plan):
    """Our least gap for each pair, read from the faults under a margin that none can keep."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(verdict, "_eased_margins", lambda *_: {})
        faults = certify(scenario, plan, 100.0).faults
    return {
        (f.agent, f.other or ("map" if f.obstacle is None else f.obstacle)): 100 - f.amount
        for f in faults
    }


@pytest.mark.parametrize("seed", range(12))
def test_every_pair_agrees_with_brute_force(seed):
    scenario, plan = random_case(seed)
    sampled = brute_force_gaps(scenario, plan, 1500)
    ours = with_margin_for_every_pair(scenario, plan)
    assert ours.keys() == sampled.keys()
    for pair, gap in sampled.items():
        assert ours[pair] <= gap + 1e-4, pair
        if gap > 0.003:
            assert ours[pair] >= gap - 0.002, pair  # what the samples can miss
    certificate = certify(scenario, plan)
    assert certificate.min_clearance == approx(min(ours.values()), abs=1e-4) or not certificate.ok
    assert len(certificate.faults) == sum(gap < -4e-4 for gap in ours.values())


@pytest.mark.parametrize("seed", range(12))
def test_gaps_at_an_instant_agree_with_brute_force(seed):
    scenario, plan = random_case(seed)
    sampled = brute_force_gaps(scenario, plan, 2)
    times = np.array([0, plan.makespan])
    ends = {
        a.name: (a, p.states[[0, -1]]) for a, p in zip(scenario.agents, plan.agents, strict=True)
    }
    world = dict(enumerate(scenario.obstacles)) | {"map": scenario.map}
    for (name, other), gap in sampled.items():
        if other in ends:
            ours = agent_gaps(*ends[name], *ends[other]).min()
        else:
            column = list(world).index(other)
            ours = obstacle_gaps(*ends[name], list(world.values()), times)[:, column].min()
        assert ours == approx(gap, abs=1e-6) if gap > 0 else ours <= gap + 1e-6
    least = min(clearance(scenario, [s[i] for _, s in ends.values()], times[i]).gap for i in (0, 1))
    gap = min(sampled.values())
    assert least == approx(gap, abs=1e-4) if gap > 0 else least <= gap + 1e-4


def test_clearance_names_the_nearest_pair():
    mover = Circle((0, 5), 0.3, velocity=(0, -1))
    scenario, _ = case(trip("a", (0, 0), []), trip("b", (1, 0), []), obstacles=[mover])
    states = [(0, 0, 0), (1, 0, 0)]
    now, later = clearance(scenario, states), clearance(scenario, states, 4.4)
    assert (now.gap, now.agent, now.other, now.obstacle) == (approx(0.6), "a", "b", None)
    assert (later.gap, later.agent, later.other, later.obstacle) == (approx(0.1), "a", None, 0)
    with pytest.raises(InvalidInput, match="finite"):
        clearance(scenario, [(0, math.nan, 0), (1, 0, 0)])
    with pytest.raises(InvalidInput, match="2 agents"):
        clearance(scenario, states[:1])


def test_a_run_is_measured_between_its_samples():
    scenario, _ = case(trip("a", (0, 0), []), trip("b", (1, 0), []))
    passing = Track("a", [0, 1], [[-5, 0, 0], [5, 0, 0]])
    found = run_clearance(scenario, [passing, Track("b", [0.9], [[1, 0.5, 0]])])
    assert (found.gap, found.time) == approx((0.1, 0.6), abs=1e-3)


def test_a_recorded_yaw_that_wraps_is_no_pirouette():
    scenario, _ = case(trip("a", (0, 0), [], box=VAN), obstacles=[Circle((0, 0.6), 0.1)])
    track = Track("a", [0, 1], [[0, 0, math.pi - 1e-6], [0, 0, 1e-6 - math.pi]])
    assert run_clearance(scenario, [track]).gap == approx(0.3, abs=1e-4)
