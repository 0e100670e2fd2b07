"""Pictures of plans and runs, and the scenes that RViz and the live view show.

Importing this package is cheap: Matplotlib and viser load when they are first needed.
"""

import importlib.util
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..problem import InvalidInput, Plan, Run, Scenario
from ..problem.arguments import PATH, require_types
from .sensor_frame import SensorFrame

__all__ = ["check_picture_path", "draw_plan", "plan_png", "plot_plan", "plot_run", "require_viser"]


def check_picture_path(path: str | PathLike[str]) -> None:
    """Raise InvalidInput unless the file's suffix names a kind of picture that can be drawn."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".gif"):
        raise InvalidInput(f"{path}: a picture's name must end in .png, .svg or .gif")


def plot_plan(scenario: Scenario, plan: Plan, path: str | PathLike[str]) -> None:
    """Draw a plan, solved or not, as a PNG, an SVG or an animated GIF, by the suffix of `path`.

    Raises InvalidInput for another suffix, or a plan that does not fit the scenario.
    """
    require_types(scenario=(scenario, Scenario), plan=(plan, Plan), path=(path, PATH))
    check_picture_path(path)
    from .plots.pictures import draw
    from .plots.plot_data import PlotData

    draw(PlotData.of_plan(scenario, plan), Path(path))


def draw_plan(scenario: Scenario, plan: Plan, ax: Any = None) -> Any:
    """Draw a plan onto Matplotlib axes, or onto new ones of pyplot's, and return them.

    Plain axes get the view from above, and 3D axes the perspective. Raises InvalidInput for
    anything else, or if the plan is not the scenario's.
    """
    require_types(scenario=(scenario, Scenario), plan=(plan, Plan))
    from .plots.pictures import draw_on
    from .plots.plot_data import PlotData

    return draw_on(ax, PlotData.of_plan(scenario, plan))


def plan_png(scenario: Scenario, plan: Plan) -> bytes:
    """The picture of `plot_plan` as a PNG in memory, at the size of a notebook's cell."""
    from .plots.pictures import png
    from .plots.plot_data import PlotData

    return png(PlotData.of_plan(scenario, plan))


def plot_run(
    scenario: Scenario, run: Run, path: str | PathLike[str], frames: Sequence[SensorFrame] = ()
) -> None:
    """Draw what the vehicles did. A hidden obstacle is grey until it is discovered.

    `frames` add the scans and the obstacle layer. `path` and the errors are as in `plot_plan`.
    """
    require_types(scenario=(scenario, Scenario), run=(run, Run), path=(path, PATH))
    check_picture_path(path)
    from .plots.pictures import draw
    from .plots.plot_data import PlotData

    draw(PlotData.of_run(scenario, run, frames), Path(path))


def require_viser() -> None:
    """Raise InvalidInput unless the live view can run."""
    if importlib.util.find_spec("viser") is None:
        raise InvalidInput("the live view needs viser (the extra `view`): pip install viser")
