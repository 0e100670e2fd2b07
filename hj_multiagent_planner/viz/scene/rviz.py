"""Fits the RViz configuration to a scenario."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

import yaml

from ...problem import Array, Scenario
from ..view_bounds import ViewBounds

CAMERA_SPANS = 1.5  # With RViz's 45° field of view, the view bounds fit from this far.


class RvizSetup(NamedTuple):
    config: str  # the text of a .rviz file
    transform_arguments: list[str]  # for tf2_ros static_transform_publisher


def view_frame(view_bounds: ViewBounds, frame: str) -> str:
    """The child of `frame` at the view's origin. Fleets far apart get different names."""
    place = [f"{value:.0f}" for value in view_bounds.origin] if view_bounds.origin.any() else []
    return "_".join([frame, "view", *place])


def rviz_setup(scenario: Scenario, frame: str, template: str | PathLike[str]) -> RvizSetup:
    """The configuration, and the static transform that makes its fixed frame exist.

    RViz transforms a marker's pose in float64 and then draws in float32, whose steps are 0.5 m at
    UTM coordinates. So a scene far from the origin is shown in a frame of its own.
    """
    view_bounds = ViewBounds.around(scenario)
    child = view_frame(view_bounds, frame)
    config = yaml.safe_load(Path(template).read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = child if view_bounds.origin.any() else frame

    manager["Views"]["Current"] |= {
        "Focal Point": _vector(view_bounds.centre - view_bounds.origin),
        "Distance": CAMERA_SPANS * view_bounds.span,
        "Near Clip Distance": view_bounds.span / 200,
    }
    middle, cell, count = view_bounds.grid()
    grid = next(display for display in manager["Displays"] if display["Name"] == "Grid")
    grid |= {"Cell Size": cell, "Plane Cell Count": count, "Offset": _vector(middle)}

    arguments = ["--frame-id", frame, "--child-frame-id", child]
    for axis, value in zip("xyz", view_bounds.origin, strict=True):
        arguments += [f"--{axis}", f"{value:.0f}"]
    return RvizSetup(yaml.safe_dump(config, sort_keys=False), arguments)


def _vector(values: Array) -> dict[str, float]:
    return dict(zip("XYZ", values.tolist(), strict=True))
