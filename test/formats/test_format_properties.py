"""What was saved loads again, and a malformed file raises `InvalidInput` alone."""

import contextlib
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

from hj_multiagent_planner import formats
from hj_multiagent_planner.models import (
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import (
    Agent,
    Bounds,
    Box,
    Circle,
    Footprint,
    InvalidInput,
    OccupancyMap,
    Plan,
    Polygon,
    Run,
    RunEvent,
    Scenario,
    SlowZone,
    Sphere,
    Status,
    Track,
    Trajectory,
)

FROZEN = Path(__file__).parent / "frozen"
patient = settings(max_examples=60, suppress_health_check=list(HealthCheck))

numbers = st.floats(-1e7, 1e7)
sizes = st.floats(1e-6, 1e3)
pairs, triples = st.tuples(numbers, numbers), st.tuples(numbers, numbers, numbers)
names = st.sampled_from(["a", "no", "null", "e1", "Car_2", "true", "NaN", "x_"])
words = st.text(
    st.characters().filter(lambda c: c != "\ufffd" and not "\ud800" <= c <= "\udfff"), max_size=8
) | st.sampled_from(["1,5", "~", " a ", "007", "a\u00a0b", "*a"])

zones = st.lists(st.builds(SlowZone, pairs, sizes, st.floats(0.01, 1), sizes), max_size=2)
models = st.one_of(
    st.builds(Isotropic, sizes, zones, st.sampled_from([2, 3])),
    st.builds(Car, sizes, st.none() | st.floats(-5, 0), sizes),
    st.builds(Ackermann, min_turning_radius=sizes),
    st.builds(AccelCar, max_accel=sizes),
    st.builds(DoubleIntegrator, sizes, sizes),
    st.builds(Quadcopter, max_thrust=st.floats(0.2, 30), max_tilt=st.none() | sizes),
)
common = {"velocity": pairs | triples, "hidden": st.booleans(), "name": words}
obstacles = st.one_of(
    st.builds(Circle, pairs, sizes, **common),
    st.builds(Sphere, pairs | triples, sizes, **common),
    st.builds(Box, pairs, st.tuples(sizes, sizes), numbers, **common),
    st.builds(Box, triples, st.tuples(sizes, sizes, sizes), **common),
    st.builds(Polygon, sizes.map(lambda side: ((0, 0), (side, 0), (1, side))), **common),
)
grids = arrays(bool, st.tuples(st.integers(1, 12), st.integers(1, 12)))


@st.composite
def scenarios(draw):
    agents = []
    for name in draw(st.lists(names, min_size=1, max_size=3, unique=True)):
        model = draw(models)
        places = triples if model.space == 3 else pairs
        start, goal = draw(places), draw(triples if model.yaw_index == 2 else places)
        box = (
            draw(st.none() | st.builds(Footprint, sizes, sizes, numbers))
            if model.space == 2
            else None
        )
        agents.append(Agent(name, model, start, goal, None if box else draw(sizes), box))
    bounds = st.builds(lambda a, b: Bounds(np.minimum(a, b), np.maximum(a, b)), triples, triples)
    grid = st.builds(OccupancyMap, grids, sizes, triples)
    return Scenario(
        agents,
        draw(st.lists(obstacles, max_size=3)),
        draw(st.none() | bounds),
        draw(st.none() | grid),
    )


@st.composite
def trajectories(draw):
    times = np.cumsum([0, *draw(st.lists(sizes, max_size=4))])
    states, controls = (
        draw(arrays(float, (len(times) - k, 3 - k), elements=numbers)) for k in (0, 1)
    )
    return Trajectory(draw(names), times, states, controls)


tracks = trajectories().map(lambda part: Track(part.name, part.times, part.states))
events = st.lists(st.builds(RunEvent, sizes, words, words, st.none() | obstacles), max_size=2)
plans = st.builds(
    Plan, st.sampled_from(Status), st.lists(trajectories(), max_size=3), sizes, sizes, words
)
runs = st.builds(
    Run,
    words,
    st.lists(tracks, max_size=3),
    st.integers(0, 99),
    numbers | st.just(math.inf),
    events,
    words,
)


@pytest.mark.slow
@patient
@given(scenario=scenarios(), plan=plans, run=runs)
def test_what_was_saved_loads_again(tmp_path, scenario, plan, run):
    path = tmp_path / "saved"
    for value, save, load in (
        (scenario, formats.save_scenario, formats.load_scenario),
        (plan, formats.save_plan, formats.load_plan),
        (run, formats.save_run, formats.load_run),
    ):
        save(value, path)
        assert load(path) == value


def frozen(name):
    return (FROZEN / name).read_bytes()


def png():
    buffer = io.BytesIO()
    Image.frombytes("L", (4, 3), bytes([0, *[254] * 10, 205])).save(buffer, "PNG")
    return buffer.getvalue()


CL_CBS = (
    b"agents: [{name: a, start: [1, 1, 0], goal: [5, 5, 0]}]\n"
    b"map: {dimensions: [9, 9], obstacles: [[3, 3]]}"
)
DB_CBS = (
    b"environment: {min: [0, 0], max: [5, 5], "
    b"obstacles: [{type: box, center: [2, 2], size: [1, 1]}]}\n"
    b"robots: [{type: double_integrator_0, start: [1, 1, 0, 0], goal: [4, 4, 0, 0]}]"
)
DOCUMENTS = {
    "scenario": (formats.load_scenario, frozen("scenario_1.yaml")),
    "saved scenario": (formats.load_scenario, frozen("saved_scenario_1.yaml")),
    "CL-CBS": (formats.load_scenario, CL_CBS),
    "db-CBS": (formats.load_scenario, DB_CBS),
    "map": (formats.load_map, frozen("map_1.yaml")),
    "plan": (formats.load_plan, frozen("plan_1.json")),
    "run": (formats.load_run, frozen("run_1.json")),
}
every_document = pytest.mark.parametrize(("load", "content"), DOCUMENTS.values(), ids=DOCUMENTS)
ODD_VALUES = (
    None,
    True,
    -1,
    0,
    1e300,
    10**400,
    math.nan,
    "",
    "word",
    "~x/\0",
    "x" * 5000,
    [],
    [[]],
    [None, 1],
    [[1, 2], [3]],
    {},
    {"a": 1},
)
ODD_BYTES = (
    b"",
    b"\0",
    b"\xff",
    b"\n",
    b"\t",
    b",",
    b": ",
    b"[",
    b"}",
    b'"',
    b"&a ",
    b"*a",
    b"!",
    b"? ",
    b"<<: ",
    b"-",
    b"9e9",
    b"#",
)


@pytest.fixture
def folder(tmp_path):
    for name in ("map_1.yaml", "map_1.pgm"):
        (tmp_path / name).write_bytes(frozen(name))
    return tmp_path


def is_refused(load, path):
    """Any exception but the documented one fails the test."""
    try:
        load(path)
    except InvalidInput as error:
        assert path.parent.name in str(error) and "\n" not in str(error)
        return True
    return False


def damaged(content, random):
    for _ in range(random.integers(1, 4)):
        at, piece = random.integers(len(content) + 1), ODD_BYTES[random.integers(len(ODD_BYTES))]
        content = content[:at] + piece + content[at + random.integers(4) :]
    return content


def slots(tree):
    with contextlib.suppress(TypeError):
        for key in (
            tree if isinstance(tree, dict) else range(0 if isinstance(tree, str) else len(tree))
        ):
            yield tree, key
            yield from slots(tree[key])


@every_document
def test_a_wrong_value_anywhere_raises_only_invalid_input(folder, load, content):
    tree, random, refused = yaml.safe_load(content), np.random.default_rng(0), []
    places = list(slots(tree))
    for _ in range(250):
        parent, key = places[random.integers(len(places))]
        kept, parent[key] = parent[key], ODD_VALUES[random.integers(len(ODD_VALUES))]
        (folder / "file").write_text(json.dumps(tree))
        parent[key] = kept
        refused.append(is_refused(load, folder / "file"))
    assert np.mean(refused) > 0.5


@every_document
def test_damaged_text_raises_only_invalid_input(folder, load, content):
    random, refused = np.random.default_rng(0), []
    for _ in range(250):
        (folder / "file").write_bytes(damaged(content, random))
        refused.append(is_refused(load, folder / "file"))
    assert np.mean(refused) > 0.5


@pytest.mark.parametrize(
    "image", [frozen("map_1.pgm"), b"P5 2 2 255\nabcd", png()], ids=["P2", "P5", "PNG"]
)
def test_a_damaged_image_raises_only_invalid_input(folder, image):
    random, refused = np.random.default_rng(0), []
    for _ in range(250):
        (folder / "map_1.pgm").write_bytes(damaged(image, random))
        refused.append(is_refused(formats.load_map, folder / "map_1.yaml"))
    assert np.mean(refused) > 0.5
