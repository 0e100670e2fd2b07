from pathlib import Path

import numpy as np
import pytest
import yaml
from viz_cases import UTM, crowd, everything, two_cars

from hj_multiagent_planner.viz.scene.rviz import rviz_setup

TEMPLATE = Path(__file__).parents[2] / "config" / "fleet.rviz"
SCENARIOS = {
    "small": two_cars,
    "utm": lambda: two_cars(*UTM),
    "wide": lambda: crowd(30),
    "flying": lambda: everything(flying=True),
}


def set_up(scenario):
    config, words = rviz_setup(scenario, "site", TEMPLATE)
    options = dict(zip(words[::2], words[1::2], strict=True))
    return yaml.safe_load(config)["Visualization Manager"], options


def test_topics_are_relative_so_that_a_namespace_applies():
    manager, _ = set_up(two_cars()[0])
    users = [part for part in manager["Displays"] + manager["Tools"] if "Topic" in part]
    assert {part["Class"].split("/")[1]: part["Topic"]["Value"] for part in users} == {
        "MarkerArray": "markers",
        "SetGoal": "goal_pose",
        "PublishPoint": "clicked_point",
    }


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_fixed_frame_exists_and_the_camera_sees_the_whole_fleet(name):
    scenario, _ = SCENARIOS[name]()
    manager, transform = set_up(scenario)
    origins = {
        transform["--frame-id"]: np.zeros(3),
        transform["--child-frame-id"]: np.array([float(transform[f"--{a}"]) for a in "xyz"]),
    }
    assert len(origins) == 2 and transform["--frame-id"] == "site"
    ends = [a.model.poses([a.start_state, a.goal_state])[:, :3] for a in scenario.agents]
    points = np.concatenate(ends) - origins[manager["Global Options"]["Fixed Frame"]]
    assert points.astype(np.float32) == pytest.approx(points, abs=1e-4)

    view = manager["Views"]["Current"]
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    rays = np.add(list(view["Focal Point"].values()), view["Distance"] * back) - points
    angles = np.degrees(np.arccos(rays @ back / np.linalg.norm(rays, axis=1)))
    assert 5 < angles.max() < 45 / 2 + 3  # The window is wider than its 45° of height.
