"""The benchmark command runs without outside inputs, and counts failures. Nothing is timed here."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SCENARIO = "agents: [{name: a, model: car, radius: 0.2, start: [0, 0, 0], goal: [1, 0, 0]}]"
HARSH_REFEREE = """
def load_scenario(path): return {}
def judge(scenario, plan): return {"faults": ["not good enough"]}
"""


def benchmark(folder, *sections):
    (folder / "scenarios").mkdir()
    (folder / "scenarios" / "hop.yaml").write_text(SCENARIO)
    options = ["--quick", "--data", folder, "--out", folder / "out"]
    command = [sys.executable, "-m", "benchmarks", *sections, *options]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)


def test_the_certificate_judges_without_a_referee_and_missing_sets_are_skipped(tmp_path):
    printed = benchmark(tmp_path, "examples", "cl-cbs").stdout
    assert "judged by the certificate" in printed
    assert "Every plan is valid (1/1): met" in printed
    assert "Skipped: give the folder of instances with --cl-cbs" in printed
    assert "| hop " in (tmp_path / "out" / "results.md").read_text()


def test_a_plan_that_the_referee_refuses_counts_as_a_failure_and_is_kept(tmp_path):
    (tmp_path / "referee.py").write_text(HARSH_REFEREE)
    result = benchmark(tmp_path, "examples")
    assert "Every plan is valid (0/1): **not met**" in result.stdout
    assert "| 20 s " in result.stdout
    assert "not good enough" in result.stderr
    assert (tmp_path / "out" / "failed" / "hop.yaml").is_file()
