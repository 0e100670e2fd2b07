"""Still pictures and animations of a plan or a run."""

import io
import itertools
import math
import textwrap
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d import Axes3D
from PIL import Image

from ...atomic import write_atomically
from ...problem.arguments import require_types
from .. import style
from ..view_bounds import round_step, slow_zones
from .perspective_view import PerspectiveView
from .plot_data import PlotData
from .top_view import DOTTED, PASSABLE, TopView, can_be_passed

View = TopView | PerspectiveView

STILL_DPI, NOTEBOOK_DPI, GIF_DPI = 150, 100, 80
FRAME_MS, LAST_FRAME_MS = 80, 1500
MOST_FRAMES = 150  # A longer animation is sped up to fit.
MOST_TIMED = 12  # In a larger fleet, time marks would clutter the paths.
LOOKS = {
    "font.size": 9,
    "axes.edgecolor": "0.4",
    "grid.color": "0.88",
    "svg.hashsalt": "hj",  # The same picture gives the same file.
}
NO_DITHER = getattr(Image, "Dither", Image).NONE  # Pillow 9.0 has no enumerations.


def house_style() -> AbstractContextManager:
    """Matplotlib's settings for our pictures, whatever the user's own are."""
    return matplotlib.style.context(LOOKS, after_reset=True)


def draw(data: PlotData, path: Path) -> None:
    with house_style():
        if path.suffix.lower() == ".gif":
            write_atomically(path, _animation(data))
        else:
            save(_still(data), path)


def png(data: PlotData) -> bytes:
    content = io.BytesIO()
    with house_style():
        _still(data).savefig(content, format="png", dpi=NOTEBOOK_DPI)
    return content.getvalue()


def draw_on(axes: Axes | None, data: PlotData) -> Axes:
    """One view, in the user's own style and without a legend."""
    if axes is None:
        from matplotlib import pyplot  # chooses a backend, so it is loaded only for this

        axes = pyplot.subplots()[1]
    require_types(ax=(axes, Axes))
    if isinstance(axes, Axes3D):
        PerspectiveView(axes, data).show(0.0, whole=True)
    else:
        top = TopView(axes, data)
        top.show(0.0, whole=True)
        top.annotate_obstacles()
        if len(data.tracks) <= MOST_TIMED and data.duration > 0:
            top.mark_times(round_step(data.duration / 10))
    axes.set_title(_wrapped(data.caption, 60))
    return axes


def save(figure: Figure, path: Path) -> None:
    """Write a PNG or an SVG, all or nothing."""
    kind, content = path.suffix.lower()[1:], io.BytesIO()
    undated = {"Date": None} if kind == "svg" else None
    figure.savefig(content, format=kind, dpi=STILL_DPI, metadata=undated)
    write_atomically(path, content.getvalue())


def _layout(data: PlotData) -> tuple[Figure, TopView, list[View]]:
    """The view from above and, if anything flies, a perspective beside it."""
    view_bounds = data.view_bounds
    wide, deep = (view_bounds.high - view_bounds.low)[:2] / (view_bounds.high - view_bounds.low)[
        :2
    ].max()
    side = float(np.interp(len(data.tracks), [6, 50], [5, 8]))  # inches
    size = np.array([max(side * wide + 0.8, 5.2), side * deep + 1.3])
    if view_bounds.spatial:
        figure = Figure((size[0] + 1.15 * side, max(size[1], side)), layout="constrained")
        panels = figure.add_gridspec(1, 2, width_ratios=[1.15 * side, size[0] - 0.8])
        top = TopView(figure.add_subplot(panels[1]), data)
        return (
            figure,
            top,
            [top, PerspectiveView(figure.add_subplot(panels[0], projection="3d"), data)],
        )
    figure = Figure(tuple(size), layout="constrained")
    top = TopView(figure.add_subplot(), data)
    return figure, top, [top]


def _still(data: PlotData) -> Figure:
    figure, top, views = _layout(data)
    for view in views:
        view.show(0.0, whole=True)
    top.annotate_obstacles()
    keys = [Line2D([], [], color="0.35", marker="o", ms=8, ls="", label="start")]
    if len(data.tracks) <= MOST_TIMED and data.duration > 0:
        top.mark_times(interval := round_step(data.duration / 10))
        label = f"every {interval:g} s"
        keys.append(Line2D([], [], color="0.35", marker="o", ms=4, mfc="white", label=label))
    explain(figure, data, keys, hidden=any(s.known == math.inf for s in data.sightings))
    figure.suptitle(_fitted(data.caption, figure), size=11)
    return figure


def planned_key() -> Line2D:
    return Line2D([], [], color="0.35", ls=DOTTED, label="planned")


def explain(figure: Figure, data: PlotData, keys: list, hidden: bool) -> None:
    """A legend of these keys and of whatever else the picture holds."""
    keys.append(Line2D([], [], color="0.35", marker="x", ms=4, ls="", label="goal"))
    if hidden:
        keys.append(Patch(color=style.HIDDEN, label="unmapped" if data.frames else "undiscovered"))
    if data.frames:
        keys.append(Line2D([], [], color="0.35", marker=".", ms=3, ls="", label="scan"))
        keys.append(Patch(color=style.SCANNED, label="marked"))
    if data.discoveries:
        keys.append(Patch(color=style.OBSTACLE, label="discovered"))
    if any(can_be_passed(each.obstacle, data.view_bounds) for each in data.sightings):
        keys.append(Patch(fc=PASSABLE, ec=style.OBSTACLE, label="finite height"))
    if slow_zones(data.scenario):
        keys.append(Patch(color=style.SLOW_ZONE, alpha=0.4, lw=0, label="slow zone"))
    columns = int(figure.get_figwidth() / 1.1)
    figure.legend(handles=keys, loc="lower center", ncol=columns, frameon=False)
    # Matplotlib before 3.7 makes no room for a legend, but it does for a blank label.
    inches = 0.08 + 0.2 * math.ceil(len(keys) / columns)
    figure.supxlabel(" ", size=72 * inches)


def _fitted(caption: str, figure: Figure) -> str:
    return _wrapped(caption, int(11 * figure.get_figwidth()))


def _wrapped(caption: str, width: int) -> str:
    """A message may hold dollar signs, which Matplotlib would take for mathematics."""
    return textwrap.fill(caption, width, max_lines=3).replace("$", r"\$")


def _freeze_layout(figure: Any) -> None:
    if hasattr(figure, "set_layout_engine"):
        figure.set_layout_engine("none")
    else:  # Matplotlib 3.5
        figure.set_constrained_layout(False)


def _animation(data: PlotData) -> bytes:
    count = min(MOST_FRAMES, math.ceil(1000 * data.duration / FRAME_MS)) + 1
    frames = _frames(data, np.linspace(0, data.duration, count))
    last, first = next(frames), next(frames)
    # One palette for all frames keeps the colours steady and lets each store only what changed.
    both = Image.fromarray(np.vstack([np.asarray(first), np.asarray(last)]))
    palette = both.quantize(255)
    opening, *rest = (_indexed(frame, palette) for frame in itertools.chain([first], frames))
    content = io.BytesIO()
    durations = [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
    opening.save(content, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return content.getvalue()


def _indexed(frame: Image.Image, palette: Image.Image) -> Image.Image:
    page = frame.quantize(palette=palette, dither=NO_DITHER)
    colours = np.reshape(page.getpalette() or [], (-1, 3))
    colours[np.asarray(page)[0, 0]] = 255  # Pillow matches coarsely, and would grey the paper.
    page.putpalette(colours.ravel().tolist())
    return page


def _frames(data: PlotData, times: np.ndarray) -> Iterator[Image.Image]:
    """The last frame, then all in order. Only what moves is drawn anew."""
    figure, _, views = _layout(data)
    keys = [planned_key()] if any(data.routes) else []
    explain(figure, data, keys, hidden=any(s.known > 0 for s in data.sightings))
    ending = _fitted(f"{data.duration:.1f} s: {data.caption}", figure)
    title = figure.suptitle(ending, size=11)
    moving = [artist for view in views for artist in view.moving]
    for view in views:
        view.show(0.0)
    figure.set_dpi(GIF_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    _freeze_layout(figure)
    for artist in (title, *moving):
        artist.set_visible(False)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(figure.bbox)

    for time in (times[-1], *times):
        canvas.restore_region(backdrop)
        title.set_text(ending if time == times[-1] else f"{time:.1f} s")
        for view in views:
            view.show(time)
        for artist in (*moving, title):
            artist.set_visible(True)
            if hasattr(artist, "do_3d_projection"):
                artist.do_3d_projection()
            figure.draw_artist(artist)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
