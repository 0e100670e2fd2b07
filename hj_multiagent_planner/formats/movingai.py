"""The `.map` and `.scen` files of the MovingAI benchmarks (Sturtevant, 2012; Stern et al., 2019).

A cell is a metre square. The files count rows from the top, and the world has y upwards.
"""

import re
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..models import Isotropic
from ..problem import Agent, InvalidInput, Model, OccupancyMap, Scenario
from ..problem.occupancy import MAX_MAP_CELLS
from ..problem.scenario import MAX_AGENTS
from .disk import MIB, PathLike, read_text

PASSABLE, BLOCKED = ".GS", "@OTW"  # ground and swamp; out of bounds, trees and water
# Two discs of this radius can follow each other round a corner, one cell apart.
RADIUS = 0.35
MAX_MAP_BYTES, MAX_TASK_BYTES = MAX_MAP_CELLS + 4 * MIB, 16 * MIB
_TASK = re.compile(r"\d+\s+(\S.*?)" + r"\s+(\d{1,9})" * 6 + r"(\s+[-+.,\deE]+)?", re.ASCII)


def _fail(path: PathLike, line: int, message: str) -> NoReturn:
    raise InvalidInput(f"{path}:{line}: {message}")


def _lines(path: PathLike, limit: int) -> list[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    lines = enumerate(map(str.strip, read_text(path, limit).splitlines()), start=1)
    return [(number, line) for number, line in lines if line]


def load_movingai_map(path: PathLike) -> OccupancyMap:
    """Read a `.map` file. Raises InvalidInput, with the line, if it is malformed."""
    lines = _lines(path, MAX_MAP_BYTES)
    words = [line.lower().split() for _, line in lines[:4]]
    if ["map"] not in words:
        _fail(path, 1, "expected a header of 'type octile', 'height N', 'width N' and 'map'")
    header = {key: " ".join(rest) for key, *rest in words}
    for key in ("height", "width"):
        if not re.fullmatch(r"0*[1-9][0-9]{0,8}", header.get(key, "")):
            _fail(path, 1, f"expected '{key} N' in the header, with a whole number above 0")
    height, width, rows = (
        int(header["height"]),
        int(header["width"]),
        lines[words.index(["map"]) + 1 :],
    )
    for number, row in rows:
        if unknown := row.strip(PASSABLE + BLOCKED):
            _fail(path, number, f"{unknown[0]!r} is no terrain; use one of {PASSABLE}{BLOCKED}")
        if len(row) != width:
            _fail(path, number, f"has {len(row)} cells, but the width is {width}")
    if len(rows) != height:
        _fail(path, lines[-1][0], f"the map has {len(rows)} rows, but the height is {height}")
    cells = np.frombuffer("".join(row for _, row in reversed(rows)).encode(), dtype=np.uint8)
    return OccupancyMap(np.isin(cells, list(BLOCKED.encode())).reshape(height, width), 1.0)


def load_movingai(
    path: PathLike, agents: int | None = None, model: Model | None = None, radius: float = RADIUS
) -> Scenario:
    """Read a `.scen` file and the `.map` that it names, from its folder or one next to that.

    Args:
        agents: How many tasks to take from the top of the file; by default all.
        model: Of every agent; by default `isotropic` at 1 m/s. Cars start facing along x.
        radius: Of every agent, in metres.

    Raises:
        InvalidInput: A file cannot be read or is malformed, or has too few or too many tasks.
    """
    lines = _lines(path, MAX_TASK_BYTES)
    if lines and lines[0][1].lower().startswith("version"):
        del lines[0]
    if not 1 <= (count := len(lines) if agents is None else agents) <= min(len(lines), MAX_AGENTS):
        raise InvalidInput(
            f"{path}: has {len(lines)} tasks; "
            f"take from 1 to {min(len(lines), MAX_AGENTS)} of them, as with `plan --agents N`"
            if lines
            else f"{path}: has no tasks"
        )
    tasks = []
    for number, line in lines[:count]:
        if (task := _TASK.fullmatch(line)) is None:
            fields = "bucket, map, width, height, start x and y, goal x and y, and length"
            _fail(path, number, f"expected {fields}, with tabs between them")
        tasks.append((number, str(task[1]), [int(it) for it in task.groups()[1:7]]))
    first, map_name = tasks[0][:2]
    grid = load_movingai_map(_find_map(Path(path), first, map_name))
    (rows, columns), fleet = grid.occupied.shape, list[Agent]()
    for number, name, (width, height, x, y, to_x, to_y) in tasks:
        if name != map_name:
            _fail(path, number, f"names the map {name}, but the first task names {map_name}")
        if (width, height) != (columns, rows):
            _fail(
                path,
                number,
                f"is for {width} by {height} cells, but {name} has {columns} by {rows}",
            )
        if max(x, to_x) >= columns or max(y, to_y) >= rows:
            _fail(path, number, "the start or the goal is off the map")
        start, goal = (x + 0.5, rows - y - 0.5), (to_x + 0.5, rows - to_y - 0.5)
        fleet.append(Agent(f"a{len(fleet)}", model or Isotropic(), start, goal, radius=radius))
    return Scenario(tuple(fleet), map=grid)


def _find_map(tasks: Path, line: int, name: str) -> Path:
    """The benchmarks unpack into one folder of maps and others of tasks."""
    named, folder = Path(name.replace("\\", "/")), tasks.absolute().parent
    try:
        places = [folder / named, folder / named.name, folder.parent / named.name]
        if not any(place.is_file() for place in places):
            places += sorted(it / named.name for it in folder.parent.iterdir() if "map" in it.name)
        return next(place for place in places if place.is_file())
    except (OSError, ValueError, StopIteration):
        _fail(
            tasks, line, f"there is no map {named.name!s:.200}; put it in the folder of this file"
        )
