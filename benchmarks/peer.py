"""CL-CBS on its own instances: run side by side, or read from its recorded results."""

import csv
import math
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import yaml

from .harness import TIME_LIMIT


class PeerResult(NamedTuple):
    time: float = TIME_LIMIT
    makespan: float = math.inf  # its longest path in metres, which is seconds at 1 m/s

    @property
    def solved(self) -> bool:
        return self.makespan < math.inf


def recorded_results(folder: Path) -> dict[str, PeerResult]:
    """By the instance's name, from `peer.csv`; empty without that file."""
    if not (folder / "peer.csv").is_file():
        return {}
    with open(folder / "peer.csv", newline="", encoding="utf-8") as file:
        return {Path(row["instance"]).stem: _recorded(row) for row in csv.DictReader(file)}


def _recorded(row: dict[str, str]) -> PeerResult:
    if row["status"] != "solved":
        return PeerResult()
    return PeerResult(float(row["wall_s"]), float(row["makespan_m"]))


def run_peer(binary: Path, instance: Path) -> PeerResult:
    """The wall time is the whole process's: CL-CBS's own figure leaves out its heuristic tables."""
    with tempfile.TemporaryDirectory() as folder:
        output, began = Path(folder, "schedule.yaml"), time.perf_counter()
        try:
            command = [str(binary.absolute()), "-i", str(instance), "-o", str(output)]
            subprocess.run(command, capture_output=True, timeout=TIME_LIMIT, check=False)
        except subprocess.TimeoutExpired:
            return PeerResult()
        elapsed = time.perf_counter() - began
        text = output.read_text("utf-8") if output.exists() else ""
    summary = yaml.safe_load(text.partition("schedule:")[0])
    return PeerResult(elapsed, summary["statistics"]["makespan"]) if summary else PeerResult()
