"""Figures laid out as in Parkinson, Baca and Nguyen's paper."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...problem import Array, Plan, Run, Scenario
from .. import style
from .perspective_view import PerspectiveView
from .pictures import explain, house_style, planned_key, save
from .plot_data import PlotData
from .top_view import TopView

PANELS = 5
LEAST_PAUSE = 0.1  # of the mission, between two replans that each get a panel


def draw_passing(scenario: Scenario, plan: Plan, path: Path) -> None:
    """Figure 1: two cars at five numbered times, the third where they come closest."""
    data = PlotData.of_plan(scenario, plan)
    samples = np.linspace(0, data.duration, 1000)
    closest = min(samples, key=lambda time: math.dist(*data.poses(time)[:2, :2]))
    times = [0.0, closest / 2, closest, (closest + data.duration) / 2, data.duration]
    # Each car's numbers stand on the side where it passes, since one ends where the other starts.
    apart = np.subtract(*data.poses(closest)[:, :2])
    sides = np.outer([1, -1], apart) * 1.7 * data.view_bounds.unit / np.linalg.norm(apart)
    with house_style():
        figure = Figure((5.4, 6), layout="constrained")
        view = TopView(figure.add_subplot(), data, names=False)
        view.show(closest, whole=True)
        for number, time in enumerate(times):
            places = data.poses(time)[:, :2] - data.view_bounds.origin[:2]
            for index, (place, side) in enumerate(zip(places, sides, strict=True)):
                _number(view, place, side, number, style.agent_colour(index))
        figure.suptitle(f"{data.caption}; closest at 2, after {closest:.2f} s", size=11)
        save(figure, path)


def draw_discoveries(scenario: Scenario, run: Run, path: Path) -> None:
    """Figure 2: the first plan, the first few replans, and evenly spaced times to the end."""
    data = PlotData.of_run(scenario, run)
    replans = sorted(float(route.times[0]) for routes in data.routes for route in routes[1:])
    # Of replans that come close together, the last shows them all.
    pauses = np.diff([*replans, math.inf])
    times = [0.0, *np.compress(pauses > LEAST_PAUSE * data.duration, replans)][: PANELS - 1]
    times += np.linspace(times[-1], data.duration, PANELS - len(times) + 1)[1:].tolist()
    with house_style():
        figure = _strip(data, times, spatial=False)
        explain(figure, data, [planned_key()], hidden=True)
        save(figure, path)


def draw_flight(scenario: Scenario, plan: Plan, path: Path) -> None:
    """Figure 3: the flight in perspective, at five evenly spaced times."""
    data = PlotData.of_plan(scenario, plan)
    with house_style():
        save(_strip(data, np.linspace(0, data.duration, PANELS).tolist(), spatial=True), path)


def _strip(data: PlotData, times: Sequence[float], spatial: bool) -> Figure:
    figure = Figure((2.6 * len(times), 3.1), layout=None if spatial else "constrained")
    if spatial:  # a layout engine leaves wide borders round 3D axes
        figure.subplots_adjust(left=0, bottom=0, right=1, top=0.83, wspace=0)
    for place, time in enumerate(times, start=1):
        axes = figure.add_subplot(1, len(times), place, projection="3d" if spatial else None)
        view = PerspectiveView(axes, data) if spatial else TopView(axes, data, names=False)
        view.show(time)
        axes.set_title(f"{time:.1f} s")
        view.strip_axes()
    figure.suptitle(data.caption, size=11)
    return figure


def _number(view: TopView, place: Array, side: Array, number: int, colour: style.Colour) -> None:
    view.axes.plot(*np.transpose([place, place + side]), color=colour, lw=0.8, zorder=4)
    badge = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": colour}
    x, y = place + side
    view.axes.text(x, y, str(number), color=colour, ha="center", va="center", bbox=badge, zorder=8)
