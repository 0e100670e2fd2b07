"""The package as it is used from a script or a notebook."""

import io
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import hj_multiagent_planner as hj
from hj_multiagent_planner import viz
from hj_multiagent_planner.certificate import lower_bound
from hj_multiagent_planner.cli import main
from hj_multiagent_planner.formats.gazebo import export_gazebo

AGENT = hj.Agent("car", hj.Car(), (0, 0, 0), (0, 2, math.pi), radius=0.2)
SCENARIO = hj.Scenario([AGENT], [hj.Circle((0, 1), 0.3)])
HALF_CIRCLE = hj.Trajectory(
    "car",
    [0, math.pi / 2, math.pi],
    [[0, 0, 0], [1, 1, math.pi / 2], [0, 2, math.pi]],
    [[1, 1], [1, 1]],
)
PLAN = hj.Plan(hj.Status.SOLVED, [HALF_CIRCLE]).with_scenario(SCENARIO)


def test_a_plan_is_one_line():
    assert repr(PLAN) == "<Plan solved: 1 agent, makespan 3.142 s>"
    assert repr(PLAN["car"]) == "<Trajectory of car: 3 states over 3.142 s>"
    assert repr(hj.Plan("no_path", message="walled off")) == "<Plan no_path: walled off>"


def test_a_trajectory_is_found_by_name():
    assert PLAN["car"] is HALF_CIRCLE and list(PLAN) == [HALF_CIRCLE]
    assert "car" in PLAN and "van" not in PLAN
    with pytest.raises(hj.InvalidInput, match="no agent named 'van'; it has car"):
        PLAN["van"]


@pytest.mark.parametrize("times", [1.0, [], [3, -1, 0.2, 0.2, math.inf, 2], np.eye(2) + 0.7])
def test_samples_lie_on_the_driven_arc_whatever_the_times(times):
    angle = np.clip(times, 0, math.pi)
    expected = np.stack([np.sin(angle), 1 - np.cos(angle), angle], axis=-1)
    assert PLAN.sample("car", times).shape == expected.shape
    np.testing.assert_allclose(PLAN.sample("car", times), expected, atol=1e-6)


def test_a_solved_plan_knows_its_scenario_and_a_loaded_one_is_told(tmp_path):
    plan = hj.plan(SCENARIO)
    assert plan.sample("car", plan.makespan)[:2] == pytest.approx([0, 2], abs=0.01)
    hj.save_plan(plan, tmp_path / "plan.json")
    loaded = hj.load_plan(tmp_path / "plan.json")
    assert loaded == plan and loaded._repr_png_() is None
    with pytest.raises(hj.InvalidInput, match="with_scenario"):
        loaded.plot()
    assert (loaded.with_scenario(SCENARIO).sample("car", [1]) == plan.sample("car", [1])).all()


def test_a_notebook_gets_a_picture():
    pixels = np.asarray(Image.open(io.BytesIO(PLAN._repr_png_())).convert("RGB")) / 255
    assert (abs(pixels - viz.style.agent_colour(0)).max(axis=2) < 0.02).sum() > 1000


@pytest.mark.parametrize("projection", [None, "3d"])
def test_a_plan_draws_onto_given_axes_alone(projection):
    figure = Figure()
    mine, other = figure.subplots(1, 2, subplot_kw={"projection": projection})
    assert PLAN.plot(mine) is mine
    figure.savefig(io.BytesIO())
    assert mine.get_title() == "makespan 3.14 s" and mine.collections and not other.collections


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hj.certify(PLAN, SCENARIO), "scenario and plan are swapped"),
        (lambda: hj.certify(SCENARIO, "plan.json"), "load_plan first"),
        (lambda: hj.certify(SCENARIO, PLAN, "0.1"), "margin must be"),
        (lambda: hj.plan("two_cars"), "load_scenario first"),
        (lambda: hj.plan([AGENT]), "must be a Scenario, not list"),
        (lambda: hj.save_plan("plan.json", PLAN), "plan and path are swapped"),
        (lambda: hj.save_plan(SCENARIO, "plan.json"), "must be a Plan, not Scenario"),
        (lambda: hj.save_scenario("a.yaml", SCENARIO), "scenario and path are swapped"),
        (lambda: hj.load_scenario(SCENARIO), "must be a path"),
        (lambda: hj.load_scenario("two_cars", "1"), "agents must be a whole number"),
        (lambda: lower_bound("two_cars"), "load_scenario first"),
        (lambda: export_gazebo("world", SCENARIO), "scenario and folder are swapped"),
        (lambda: hj.load_plan(0), "must be a path"),
        (lambda: hj.load_map(None), "must be a path"),
        (lambda: hj.Scenario(AGENT), "agents must be a list"),
        (lambda: viz.plot_plan(PLAN, SCENARIO, "a.png"), "swapped"),
        (lambda: PLAN.plot("a.png"), "ax must be"),
        (lambda: PLAN.sample([0, 1], "car"), "swapped"),
        (lambda: PLAN.sample("car", [math.nan]), "times must be numbers"),
        (lambda: PLAN.after(1.0, SCENARIO), "must be a Scenario"),
        (lambda: HALF_CIRCLE.state_at(1.0, hj.Car()), "must be a Model"),
    ],
)
def test_a_wrong_or_swapped_argument_is_named(call, cause):
    with pytest.raises(hj.InvalidInput, match=cause):
        call()


def test_a_yaw_in_degrees_is_warned_of_once_and_a_wound_up_one_is_not(caplog):
    for _ in range(2):
        hj.Agent("typed", hj.Car(), (0, 0, 7 * math.pi), (1, 0, 90), radius=0.2)
    hj.Box((0, 0), (1, 1), -45, name="bench")
    goal, box = caplog.messages
    assert "goal of typed has a yaw of 90" in goal and "1.5708" in goal and "bench" in box


def test_the_version_is_that_of_the_manifest(capsys):
    version = ElementTree.parse(Path(__file__).parents[2] / "package.xml").findtext("version")
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert (capsys.readouterr().out, hj.__version__) == (f"hj-planner {version}\n", version)
