"""Fits the RViz configuration to a scenario."""

import math
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import yaml

from ..problem import Scenario
from .scene import FLOOR_SPANS
from .stage import Stage, round_step

CAMERA_SPANS = 1.5  # With RViz's 45° field of view, the whole stage is seen from this far.


class RvizSetup(NamedTuple):
    config: str  # the text of a .rviz file
    transform_arguments: list[str]  # for tf2_ros static_transform_publisher


def view_frame(stage: Stage, frame: str) -> str:
    """The child of `frame` at the stage's origin. Fleets far apart get different names."""
    place = [f"{value:.0f}" for value in stage.origin] if stage.origin.any() else []
    return "_".join([frame, "view", *place])


def rviz_setup(scenario: Scenario, frame: str, template: str | PathLike[str]) -> RvizSetup:
    """The configuration, and the static transform that makes its fixed frame exist.

    RViz transforms a marker's pose in float64 and then draws in float32, whose steps are 0.5 m at
    UTM coordinates. So a scene far from the origin is shown in a frame of its own.
    """
    stage = Stage.around(scenario)
    child = view_frame(stage, frame)
    config = yaml.safe_load(Path(template).read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = child if stage.origin.any() else frame

    x, y, z = (stage.centre - stage.origin).tolist()
    manager["Views"]["Current"] |= {
        "Focal Point": {"X": x, "Y": y, "Z": z},
        "Distance": CAMERA_SPANS * stage.span,
        "Near Clip Distance": stage.span / 200,
    }
    cell, floor = round_step(stage.span / 15), stage.floor - float(stage.origin[2])
    grid = next(display for display in manager["Displays"] if display["Name"] == "Grid")
    grid |= {
        "Cell Size": cell,
        "Plane Cell Count": 2 * math.floor(FLOOR_SPANS * stage.span / cell / 2),
        "Offset": {"X": cell * round(x / cell), "Y": cell * round(y / cell), "Z": floor},
    }

    arguments = ["--frame-id", frame, "--child-frame-id", child]
    for axis, value in zip("xyz", stage.origin, strict=True):
        arguments += [f"--{axis}", f"{value:.0f}"]
    return RvizSetup(yaml.safe_dump(config, sort_keys=False), arguments)
