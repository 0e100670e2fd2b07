"""lacam3 on the crowded instances: run side by side, or read from its recorded results."""

import csv
import math
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hj_multiagent_planner.certificate import obstacle_gaps
from hj_multiagent_planner.problem import Scenario

from .harness import TIME_LIMIT

FIRST_SOLUTION = ("--no-star", "--no-multi-thread")


class GridResult(NamedTuple):
    time: float = TIME_LIMIT
    flowtime: float = math.inf  # in moves of one cell, which take our robots a second


def recorded_results(folder: Path) -> dict[str, GridResult]:
    """Its first solutions by the instance's name, from `peer.csv`; empty without that file."""
    if not (folder / "peer.csv").is_file():
        return {}
    with open(folder / "peer.csv", newline="", encoding="utf-8") as file:
        return {
            row["instance"]: GridResult(float(row["seconds"]), float(row["flowtime"]))
            for row in csv.DictReader(file)
        }


def _as_grid(scenario: Scenario) -> tuple[str, str] | None:
    """A MovingAI map and its tasks, if the scenario is an upright grid of metre cells."""
    ends = np.array([[*agent.start[:2], *agent.goal[:2]] for agent in scenario.agents]) - 0.5
    if scenario.bounds is None or (ends != ends.round()).any():
        return None
    width, height = (math.ceil(side) for side in scenario.bounds.max[:2])
    agent, blocked = scenario.agents[0], np.zeros(height * width, bool)
    if scenario.obstacles:
        states = np.zeros((height * width, agent.model.state_size))
        states[:, :2] = [(x + 0.5, height - y - 0.5) for y in range(height) for x in range(width)]
        blocked = obstacle_gaps(agent, states, scenario.obstacles).min(axis=1) < 0
    rows = map("".join, np.where(blocked, "@", ".").reshape(height, width))
    ends[:, 1::2] = height - 1 - ends[:, 1::2]
    tasks = ["\t".join(map(str, [0, "grid.map", width, height, *it, 0])) for it in ends.astype(int)]
    header = ["type octile", f"height {height}", f"width {width}", "map"]
    return "\n".join([*header, *rows, ""]), "\n".join(["version 1", *tasks, ""])


def run_lacam3(binary: Path, scenario: Scenario, seconds: int | None = None) -> GridResult | None:
    """Its first solution on one thread, or its best after `seconds` on all. None without a grid."""
    if (texts := _as_grid(scenario)) is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        grid, tasks, output = (Path(folder, it) for it in ("grid.map", "grid.scen", "result.txt"))
        grid.write_text(texts[0], "utf-8")
        tasks.write_text(texts[1], "utf-8")
        files = ["-m", grid, "-i", tasks, "-o", output, "-N", len(scenario.agents), "--log_short"]
        limit = ["-t", seconds] if seconds else ["-t", int(TIME_LIMIT), *FIRST_SOLUTION]
        try:
            command = list(map(str, [binary.absolute(), *files, *limit]))
            subprocess.run(command, capture_output=True, timeout=3 * TIME_LIMIT, check=False)
        except subprocess.TimeoutExpired:
            return GridResult()
        lines = output.read_text("utf-8").splitlines() if output.exists() else []
    found = dict(line.split("=", 1) for line in lines if "=" in line)
    if found.get("solved") != "1":
        return GridResult()
    return GridResult(float(found["comp_time"]) / 1000, float(found["soc"]))
