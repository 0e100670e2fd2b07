"""Scenarios as people save and type them: the same problem, or a message that says what to fix."""

import dataclasses
import json
import re

import jsonschema
import pytest
import yaml

from hj_multiagent_planner import formats
from hj_multiagent_planner.formats.records import SHAPES, field_types
from hj_multiagent_planner.formats.scenario_file import MODEL_ALIASES
from hj_multiagent_planner.models import (
    MODELS,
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
    Scenario,
    SlowZone,
)

CLEAN = """\
format: 1
bounds: {min: [-3.0, -3.0], max: [3.0, 3.0]}
agents:
  - {name: car0, model: car, radius: 0.2, start: [-2.0, 0.001, 0.0], goal: [2.0, 0.0]}
  - name: quad
    model: quadcopter
    radius: 0.25
    start: [0.0, -2.0, 1.0]
    goal: [0.0, 2.5, 1.0]
    limits: {max_thrust: 10.0}
obstacles:
  - {shape: circle, center: [1.5, 1.0], radius: 0.3, hidden: true}
"""
EXPECTED = Scenario(
    (
        Agent("car0", Car(), (-2, 0.001, 0), (2, 0), radius=0.2),
        Agent("quad", Quadcopter(max_thrust=10), (0, -2, 1), (0, 2.5, 1), radius=0.25),
    ),
    (Circle((1.5, 1), 0.3, hidden=True),),
    Bounds((-3, -3), (3, 3)),
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "fleet.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return formats.load_scenario(path)

    return load


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "legacy code page in a comment": ("# Straße, 90°\n" + CLEAN).encode("cp1252"),
    "CRLF": edited("\n", "\r\n"),
    "CR": edited("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "Ctrl-Z": CLEAN + "\x1a",
    "no-break spaces": edited(": ", ":\u00a0"),
    "minus sign": edited("-2.0", "\u22122.0"),
    "document marks": f"%YAML 1.1\n---\n{CLEAN}...\n",
    "empty last document": CLEAN + "---\n",
    "exponent without a point": edited("0.001", "1e-3"),
    "capital exponent": edited("10.0", "1E1"),
    "bare point and plus": edited("0.25", "+.25"),
    "leading zero": edited("10.0", "010"),
    "quoted numbers": re.sub(r"-?\d+\.\d+", r'"\g<0>"', edited("format: 1", "format: '1'")),
    "integers": re.sub(r"\.0\b", "", CLEAN),
    "no spaces after commas": re.sub(r"(?<=\d), (?=-?\d)", ",", re.sub(r"\.0\b", "", CLEAN)),
    "format as a float": edited("format: 1", "format: 1.0"),
    "no format": edited("format: 1\n", ""),
    "upper-case keys": re.sub(r"\w+:", lambda key: key[0].upper(), CLEAN),
    "camel case": edited("max_thrust", "maxThrust"),
    "hyphens": edited("max_thrust", "max-thrust"),
    "model in another case": edited("model: car", "model: CAR"),
    "shape in another case": edited("circle", "Circle"),
    "diff_drive": edited("model: car", "model: diff_drive"),
    "unicycle": edited("model: car", "model: Unicycle"),
    "drone": edited("quadcopter", "drone"),
    "yes": edited("true", "Yes"),
    "quoted flag": edited("true", "'True'"),
    "empty limits": edited("0.2, ", "0.2, limits: , "),
    "empty map": CLEAN + "map:\n",
    "no tilt limit": edited("10.0}", "10.0, max_tilt: null}"),
    "JSON": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
    "block lists": yaml.safe_dump(yaml.safe_load(CLEAN)),
    "Python's tuples": edited("goal: [0.0", "goal: !!python/tuple [0.0"),
    "aliases": edited("-3.0, -3.0", "&low -3.0, *low"),
    "merge key": edited("- {name: car0", "- &first {name: car0").replace(
        "- name: quad", "- name: quad\n    <<: *first"
    ),
    "template": "car: &car {model: car, Radius: 9}\n" + edited("model: car", "<<: *car"),
    "templates": "models: [&a {model: car}, &b {model: drone}]\n"
    + edited("model: car", "<<: [*a]"),
    "template named like a key": "agent: &a {model: car}\n" + edited("model: car", "<<: *a"),
    "nested templates": "defaults:\n  a: &a {model: car}\n" + edited("model: car", "<<: *a"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_form_gives_the_same_scenario(load, content):
    if content is SAME["JSON"] and not yaml.__with_libyaml__:
        pytest.skip("only PyYAML's C parser, which Ubuntu and the wheels have, takes these tabs")
    assert load(content) == EXPECTED


@pytest.mark.parametrize("nothing", ["", "[]", "~", "null", "# none yet"])
def test_obstacles_may_be_empty(load, nothing):
    text = CLEAN[: CLEAN.index("obstacles")] + f"obstacles: {nothing}\n"
    assert load(text) == dataclasses.replace(EXPECTED, obstacles=())


def test_a_name_stays_text(load):
    assert load(edited("car0", "no")).agents[0].name == "no"


WRONG = {
    "decimal comma": (edited("0.25", "0,25"), r":7: agents\[1\].radius: '0,25' .* with a point"),
    "decimal comma in braces": (edited("0.2,", "0,2,"), r":4: radius: '0,2' .* with a point"),
    "decimal comma in a list": (
        edited("[2.0, 0.0]", "[2,5, 0]"),
        r":4: agents\[0\].goal: '2,5' .* with a point",
    ),
    "decimal comma alone": (edited("[2.0, 0.0]", "[2,05]"), r"goal: '2,05'"),
    "unit": (edited("0.25", "25 cm"), r"radius: .* no unit .* '25 cm'"),
    "misspelt key": (edited("obstacles", "obstacels"), r":11: obstacels: .* mean 'obstacles'"),
    "misspelt key with an anchor": (
        edited("bounds: {min: [-3.0, -3.0]", "bouns: &b {min: [-3.0, -3.0]") + "x: &x [*b]\n",
        r"bouns: .* mean 'bounds'",
    ),
    "misspelt agent key": (edited("radius: 0.25", "raduis: 1"), r"agents\[1\].raduis: .* 'radius'"),
    "misspelt limit": (edited("max_thrust", "max_trust"), r"limits.max_trust: .* 'max_thrust'"),
    "limit outside limits": (edited("0.2,", "0.2, max_speed: 2,"), r"max_speed: .* under 'limits'"),
    "another model's limit": (edited("max_thrust", "slow_zones"), r"slow_zones: unknown key"),
    "misspelt model": (
        edited("quadcopter", "quadcoptr"),
        r":6: agents\[1\].model: .* 'quadcopter'",
    ),
    "misspelt shape key": (
        edited("shape", "shap"),
        r"obstacles\[0\]: 'shape' is missing; .* 'shap'",
    ),
    "unknown shape": (edited("circle", "cone"), r"shape: .* circle, sphere, box, polygon"),
    "no space after a colon": (edited("radius: 0.2,", "radius:0.2,"), r"space after the colon"),
    "unused template": ("spare: &spare {radius: 1}\n" + CLEAN, r"spare: unknown key"),
    "repeated key": (CLEAN + "obstacles: []\n", r":13: obstacles: is repeated from line 11"),
    "repeated in another case": (edited("0.2,", "0.2, Radius: 1,"), r"Radius: is repeated"),
    "duplicate name": (edited("name: quad", "name: car0"), r":5: agents\[1\].name: 'car0' .* own"),
    "non-ROS name": (edited("car0", "car-0"), r":4: agents\[0\]: name 'car-0' is not a ROS name"),
    "NaN": (edited("0.001", ".nan"), r"agents\[0\].start\[1\]: expected a finite number"),
    "infinity": (edited("0.25", "inf"), r"radius: expected a finite number"),
    "overflow": (edited("0.25", "1e999"), r"radius: expected a finite number"),
    "flag for a number": (edited("0.25", "true"), r"radius: expected a plain number"),
    "word for a flag": (edited("true", "maybe"), r"hidden: expected true or false"),
    "empty number": (edited("10.0", ""), r"max_thrust: is empty"),
    "negative radius": (edited("0.3", "-0.3"), r"obstacles\[0\]: radius must be positive"),
    "long state": (edited("[2.0, 0.0]", "[2, 0, 0, 0]"), r"car0: goal must have 2 or 3 numbers"),
    "state without brackets": (edited("[0.0, 2.5, 1.0]", "0, 2.5, 1"), r"goal: .* in brackets"),
    "no goal": (edited(", goal: [2.0, 0.0]", ""), r"agents\[0\]: 'goal' is missing"),
    "no body": (edited("radius: 0.2, ", ""), r"car0: give either radius or box"),
    "weak thrust": (
        edited("max_thrust: 10.0", "gravity: 9.81"),
        r":10: agents\[1\].limits: max_thrust 1 is too weak to hover",
    ),
    "newer format": (edited("format: 1", "format: 2\nwind: 3"), r"format: 2 is newer .* upgrade"),
    "format 0": (edited("format: 1", "format: 0"), r"format: expected 1"),
    "tab": (edited("    model", "\tmodel"), r":6: .* spaces, not tabs"),
    "open bracket": (edited("[2.0, 0.0]", "[2.0, 0.0"), r":4: is not valid YAML"),
    "code fence": (f"```yaml\n{CLEAN}```", r":1: .* code fence"),
    "legacy code page": (edited("true", "true, name: Tür").encode("cp1252"), r"name: .* as UTF-8"),
    "two documents": (CLEAN + "---\n" + CLEAN, r":14: a second document"),
    "object tag": (edited("0.25", "!!python/object/apply:float [1]"), r":7: the tag"),
    "alias of itself": (edited("[2.0, 0.0]", "&loop [*loop]"), r"\*loop needs a complete"),
    "empty": ("", r"is empty; expected a scenario"),
    "list": ("- 1\n", r"expected a scenario"),
    "no agents": ("agents: []\n", r"agents must list 1 to"),
    "image": (b"\x89PNG\r\n\x1a\n\x00\x00", r"is not a text file"),
    "map file": ("image: map.pgm\nresolution: 1\n", r"is a map, not a scenario"),
}


@pytest.mark.parametrize(("content", "message"), WRONG.values(), ids=WRONG)
def test_each_mistake_is_named_with_its_file_field_and_fix(load, content, message):
    with pytest.raises(InvalidInput, match=rf"fleet\.yaml.*{message}") as caught:
        load(content)
    assert "\n" not in str(caught.value)


def test_an_isotropic_agent_takes_its_dimensions_from_its_start(load):
    zones = "{slow_zones: [{center: [1, 0], radius: 1, factor: 0.5}]}"
    agent = "name: a, model: isotropic, radius: 1, start: [0, 0, 1], goal: [1, 1]"
    text = f"agents: [{{{agent}, limits: {zones}}}]"
    assert load(text).agents[0].model == Isotropic(
        slow_zones=(SlowZone((1, 0), 1, 0.5),), dimensions=3
    )


def test_a_vehicle_from_outside_loads_and_saves(load, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Tug(Car):
        name = "tug"

        carts: int = 0
        brakes: bool = False
        hitch: tuple[float, ...] | None = None

    monkeypatch.setitem(MODELS, "tug", Tug)
    limits = "model: Tug, limits: {carts: 3, brakes: yes, hitch: [1, 0], max_speed: 2}"
    scenario = load(edited("model: car", limits))
    assert scenario.agents[0].model == Tug(max_speed=2, carts=3, brakes=True, hitch=(1, 0))
    assert formats.parse_scenario(formats.dump_scenario(scenario)) == scenario


def test_a_cl_cbs_file_is_read_with_its_clockwise_yaw(load):
    text = (
        "agents:\n  - {start: [4,3, 1.57], name: agent0, goal: [9, 6, -1]}\n"
        "map:\n  dimensions: [50, 40]\n  obstacles:\n    - [20.5, 7]\n    - [-1, -1]\n"
    )
    van = Agent(
        "agent0",
        Ackermann(min_turning_radius=3),
        (4, 3, -1.57),
        (9, 6, 1),
        box=Footprint(3, 2, 0.5),
    )
    assert load(text) == Scenario((van,), (Circle((20.5, 7), 0.8),), Bounds((0, 0), (50, 40)))


@pytest.mark.parametrize(
    ("kind", "model", "radius"),
    [
        ("unicycle_first_order_0", Car(max_speed=0.5, max_turn_rate=0.5), None),
        ("unicycle_first_order_0_sphere", Car(max_speed=0.5), 0.4),
        (
            "unicycle_second_order_0",
            AccelCar(max_speed=0.5, max_turn_rate=0.5, max_accel=0.25, max_turn_accel=0.25),
            None,
        ),
        ("double_integrator_0", DoubleIntegrator(max_speed=0.5, max_accel=2), 0.15),
    ],
)
def test_a_db_cbs_file_is_read(load, kind, model, radius):
    world = "{min: [0, 0], max: [5, 4], obstacles: [{type: box, center: [2, 3], size: [1, 0.5]}]}"
    text = f"environment: {world}\nrobots: [{{type: {kind}, start: [1,1, 0], goal: [4,1,0]}}]"
    robot = Agent(
        "robot0", model, (1, 1, 0), (4, 1, 0), radius, None if radius else Footprint(0.5, 0.25)
    )
    assert load(text) == Scenario((robot,), (Box((2, 3), (1, 0.5)),), Bounds((0, 0), (5, 4)))
    with pytest.raises(InvalidInput, match=r"robots\[0\].type: 'trailer' is unknown"):
        load(text.replace(kind, "trailer"))


def test_examples_are_found_by_name_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert {"two_cars", "six_cars", "four_quadcopters"} <= set(formats.example_names())
    (tmp_path / "six_cars").mkdir()
    assert len(formats.load_scenario("six_cars").agents) == 6
    (tmp_path / "two_cars.yaml").write_text(CLEAN)
    assert formats.load_scenario("two_cars.yaml") == EXPECTED
    for name, message in [
        ("sixcar", "mean 'six_cars'"),
        ("a/two_cars", "no such file"),
        (".", "is a folder"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            formats.load_scenario(name)


def with_body(body, model="car"):
    return f"agents: [{{name: a, model: {model}, start: [0, 0], goal: [1, 0], {body}}}]"


@pytest.mark.parametrize(
    "written",
    [
        "[[0.5, 0], [-0.3, 0.2], [-0.3, -0.2]]",
        "[[-0.3, -0.2], [-0.3, 0.2], [0.5, 0]]",
        "[[0.5, 0], [-0.3, 0.2], [-0.3, 0], [-0.3, -0.2], [0.5, 0]]",
        "[[0.5, 0], [-0.3, 0.2], [-0.2996, 0], [-0.3, -0.2]]",
        '"[ [0.5, 0.0], [-0.3, 0.2], [-0.3, -0.2] ]"',
        "'[[.5,0],[-.3,+.2],[-3e-1 -0.2],]'",
    ],
)
def test_a_footprint_is_read_as_nav2_users_write_it(written):
    scenario = formats.parse_scenario(with_body(f"footprint: {written}"))
    (agent,) = scenario.agents
    assert agent.outline.tolist() == [[-0.3, -0.2], [0.5, 0], [-0.3, 0.2]]
    assert (agent.radius, agent.reach) == (None, 0.5)
    assert formats.parse_scenario(formats.dump_scenario(scenario)) == scenario


def test_an_empty_footprint_leaves_the_radius_and_saves_no_new_key():
    scenario = formats.parse_scenario(with_body('radius: 0.2, footprint: "[]"'))
    assert list(yaml.safe_load(formats.dump_scenario(scenario))["agents"][0]) == [
        "name", "model", "start", "goal", "radius"
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("body", "model", "cause"),
    [
        ("footprint: [[1, 1], [-1, 1], [0, 0], [-1, -1], [1, -1]]", "car", "its convex hull is"),
        ("footprint: [[1, 1], [-1, -1], [-1, 1], [1, -1]]", "car", "in order round the body"),
        ("footprint: [[0, 0], [1, 1], [2, 2]]", "car", "enclose an area"),
        ("footprint: [[0, 0], [1, 1]]", "car", "3 to 100 points"),
        ("footprint: '[[0,5, 0], [0, 1], [0, -1]]'", "car", "2 numbers, not 3"),
        ("footprint: '[[nan, 0], [0, 1], [0, -1]]'", "car", "finite"),
        ("footprint: '[[1, 0], [0, 1], [0, -1]'", "car", "must read like"),
        ("footprint: [[1, 0], [0, 1], [0, -1]], radius: 1", "car", "either radius or"),
        ("footprint: [[1, 0], [0, 1], [0, -1]]", "quadcopter", "footprint is for ground"),
        ("radius: 1, downwash: 2", "car", "downwash is for vehicles that fly"),
        ("radius: 1, downwash: 0", "quadcopter", "downwash must be positive"),
    ],
)
def test_a_wrong_body_names_its_cause(body, model, cause):
    with pytest.raises(InvalidInput, match=rf"agents\[0\].*{cause}"):
        formats.parse_scenario(with_body(body, model))


@pytest.fixture(scope="module")
def schema():
    return json.loads(
        formats.find_scenario("two_cars").with_name("scenario.schema.json").read_text("utf-8")
    )


@pytest.mark.parametrize("name", formats.example_names())
def test_every_example_loads_and_fits_the_schema(schema, name):
    saved = formats.dump_scenario(formats.load_scenario(name))
    for text in (formats.find_scenario(name).read_text("utf-8"), saved):
        jsonschema.Draft7Validator(schema).validate(yaml.safe_load(text))


@pytest.mark.parametrize(
    "mistake",
    [
        "misspelt key",
        "misspelt limit",
        "non-ROS name",
        "long state",
        "no body",
        "unknown shape",
        "negative radius",
        "format 0",
    ],
)
def test_the_schema_catches_mistakes(schema, mistake):
    validator = jsonschema.Draft7Validator(schema)
    assert validator.is_valid(yaml.safe_load(CLEAN))
    assert not validator.is_valid(yaml.safe_load(WRONG[mistake][0]))


def test_the_schema_keeps_up_with_the_models_and_shapes(schema):
    jsonschema.Draft7Validator.check_schema(schema)
    definitions = schema["definitions"]
    limits = {
        name: set(case["then"]["properties"]["limits"]["properties"])
        for case in definitions["agent"]["allOf"]
        for name in case["if"]["properties"]["model"]["enum"]
    }
    built_in = [name for name, kind in MODELS.items() if kind.__module__.startswith("hj_multi")]
    assert limits == {
        name: set(field_types(MODELS[MODEL_ALIASES.get(name, name)])) - {"dimensions"}
        for name in (*built_in, *MODEL_ALIASES)
    }
    for shape, kind in SHAPES.items():
        assert set(definitions[shape]["properties"]) == {"shape", *field_types(kind)}
