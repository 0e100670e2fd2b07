import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageSequence
from viz_cases import UTM, crowd, everything, two_cars

from hj_multiagent_planner import viz
from hj_multiagent_planner.problem import Circle, InvalidInput, Plan, Run, RunEvent, Status, Track
from hj_multiagent_planner.viz import style
from hj_multiagent_planner.viz.plots import pictures
from hj_multiagent_planner.viz.plots.plot_data import PlotData
from hj_multiagent_planner.viz.sensor_frame import SensorFrame


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    monkeypatch.setattr(pictures, "MOST_FRAMES", 4)


def frames(path):
    with Image.open(path) as image:
        return [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(image)]


def painted(frame, colour):
    """The (row, column) of each pixel of this colour."""
    return np.argwhere(abs(frame - 255 * np.array(colour)).max(axis=-1) < 8)


def run_of(plan, *events):
    tracks = [Track(part.name, part.times, part.states) for part in plan.agents]
    return Run("arrived", tracks, len(events), 0.3, events, routes=tracks)


@pytest.mark.parametrize("flying", [False, True])
def test_a_png_shows_every_agent_and_the_obstacles(tmp_path, flying):
    scenario, plan = everything(flying)
    viz.plot_plan(scenario, plan, tmp_path / "plan.png")
    (picture,) = frames(tmp_path / "plan.png")
    for index in range(len(scenario.agents)):
        assert len(painted(picture, style.agent_colour(index))) > 200
    assert len(painted(picture, style.OBSTACLE)) > 5000


def test_a_hundred_agents_are_all_drawn(tmp_path):
    viz.plot_plan(*crowd(100), tmp_path / "plan.png")
    with Image.open(tmp_path / "plan.png") as image:
        common = np.array([c[:3] for count, c in image.getcolors(2**20) if count > 100])
    assert all(len(painted(common, style.agent_colour(index))) for index in range(100))


def test_bodies_are_as_large_at_utm_coordinates(tmp_path):
    areas = []
    for place in ((0, 0), UTM):
        viz.plot_plan(*two_cars(*place), tmp_path / "plan.png")
        areas.append(len(painted(frames(tmp_path / "plan.png")[0], style.agent_colour(0))))
    assert areas[1] == pytest.approx(areas[0], rel=0.1)


def test_an_svg_is_repeatable_and_names_the_cause_of_a_failure(tmp_path):
    failure = Plan(Status.TIMEOUT, message=r"cost $\nonsense$ <b>")
    for name in ("a.svg", "b.SVG"):
        viz.plot_plan(two_cars()[0], failure, tmp_path / name)
    text = (tmp_path / "a.svg").read_text()
    assert text == (tmp_path / "b.SVG").read_text()
    assert ElementTree.fromstring(text).tag.endswith("svg")
    assert "not solved (timeout): cost $" in text.replace("\\$", "$")


def test_in_an_animation_cars_move_and_a_discovered_obstacle_turns_black(tmp_path):
    scenario, plan = two_cars()
    run = run_of(plan, RunEvent(1.5, "discovery", "scenario/0"))
    viz.plot_run(scenario, run, tmp_path / "run.gif")
    shown = frames(tmp_path / "run.gif")
    columns = [np.median(painted(frame, style.agent_colour(0))[:, 1]) for frame in shown]
    assert len(shown) == 5 and (np.diff(columns) > 0).all()
    assert [len(painted(f, style.HIDDEN)) > 2000 for f in shown] == [True] * 2 + [False] * 3
    assert [len(painted(f, style.OBSTACLE)) > 2000 for f in shown] == [False] * 2 + [True] * 3


def test_an_obstacle_that_nobody_discovers_stays_grey(tmp_path):
    scenario, plan = two_cars()
    viz.plot_run(scenario, run_of(plan), tmp_path / "run.png")
    (picture,) = frames(tmp_path / "run.png")
    assert len(painted(picture, style.HIDDEN)) > 10 * len(painted(picture, style.OBSTACLE))


def test_a_dropped_obstacle_appears_when_it_is_dropped(tmp_path):
    scenario, plan = two_cars()
    run = run_of(plan, RunEvent(2.5, "discovery", "click", obstacle=Circle((0, 0), 0.5)))
    viz.plot_run(replace(scenario, obstacles=()), run, tmp_path / "run.gif")
    black = [len(painted(f, style.OBSTACLE)) > 2000 for f in frames(tmp_path / "run.gif")]
    assert black == [False] * 3 + [True] * 2


def test_the_perspective_of_a_flight_is_animated(tmp_path):
    viz.plot_plan(*everything(flying=True), tmp_path / "plan.gif")
    halves = [frame[:, : frame.shape[1] // 2] for frame in frames(tmp_path / "plan.gif")]
    rows = [painted(half, style.agent_colour(3))[:, 0].mean() for half in halves]
    assert rows[-1] < rows[0] - 5  # The quadcopter climbs.


def test_the_dotted_path_is_the_plan_in_force():
    scenario, plan = two_cars()
    detour = Track("east", [2, 3], [[0, -1, 0], [2, -3, 0]])
    run = run_of(plan)
    data = PlotData.of_run(scenario, replace(run, routes=(detour, *run.routes)))
    assert data.ahead(1.0)[0][[-1, 0], :2] == pytest.approx(np.array([[-1, -1], [2, -1]]))
    # The car is still nearest to where the detour begins, though it is due further on.
    assert data.ahead(2.5)[0][[-1, 0], :2] == pytest.approx(np.array([[0, -1], [2, -3]]))


@pytest.mark.parametrize("flying", [False, True])
def test_a_plan_without_motion_is_one_frame(tmp_path, flying):
    viz.plot_plan(everything(flying)[0], Plan(Status.NO_PATH), tmp_path / "plan.gif")
    assert len(frames(tmp_path / "plan.gif")) == 1


def test_bad_input_is_named_and_leaves_an_earlier_picture(tmp_path):
    scenario, plan = two_cars()
    with pytest.raises(InvalidInput, match=r"plan\.jpg.*\.png"):
        viz.plot_plan(scenario, plan, tmp_path / "plan.jpg")
    (path := tmp_path / "plan.png").write_bytes(b"earlier")
    with pytest.raises(InvalidInput, match="no agent named west"):
        viz.plot_plan(replace(scenario, agents=scenario.agents[:1]), plan, path)
    with pytest.raises(InvalidInput, match=r"east.*states"):
        viz.plot_run(scenario, Run("arrived", [Track("east", [0], [[0, 0]])], 0, 1.0), path)
    assert path.read_bytes() == b"earlier"


def test_the_package_and_its_scenes_load_no_heavy_library():
    code = "import sys, hj_multiagent_planner.viz.scene.rviz; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "viser", "numba", "scipy"} & set(loaded)


def test_scans_and_the_layer_are_drawn_from_their_time_on(tmp_path):
    scenario, plan = two_cars()
    marked = np.array([(0.5, 0.2), (1.0, 0.2), (1.0, 0.6), (0.5, 0.6)])
    sensed = [SensorFrame(0.0, {}, []), SensorFrame(plan.makespan / 2, {0: marked + 0.2}, [marked])]
    viz.plot_run(scenario, run_of(plan), tmp_path / "run.gif", sensed)
    first, *_, last = frames(tmp_path / "run.gif")
    assert len(painted(last, style.SCANNED)) > len(painted(first, style.SCANNED)) + 200
