"""Plans and runs, the files that every release must open, the limits, and writing safely."""

import json
import math
import os
import tracemalloc
from pathlib import Path

import pytest

from hj_multiagent_planner import formats
from hj_multiagent_planner.atomic import write_atomically
from hj_multiagent_planner.certificate import certify
from hj_multiagent_planner.models import Ackermann
from hj_multiagent_planner.problem import (
    Circle,
    InvalidInput,
    Plan,
    Run,
    RunEvent,
    Status,
    Trajectory,
)

FROZEN = Path(__file__).parent / "frozen"
PLAN = """{"format": 1, "status": "solved", "makespan": 2.0, "solve_time": 0.004, "agents": [
  {"name": "car0", "times": [0, 2.0], "states": [[0, 0, 0], [2, 0, 0]], "controls": [[1, 0]]}]}"""
EXPECTED = Plan(
    Status.SOLVED, (Trajectory("car0", [0, 2], [[0, 0, 0], [2, 0, 0]], [[1, 0]]),), 0.004
)


def test_the_frozen_scenarios_and_plan_still_mean_the_same():
    scenario = formats.load_scenario(FROZEN / "scenario_1.yaml")
    assert scenario == formats.load_scenario(FROZEN / "saved_scenario_1.yaml")
    assert scenario.agents[1].model == Ackermann(min_turning_radius=3)
    assert scenario.obstacles[0] == Circle((1, 1), 0.3, hidden=True, name="post")
    assert scenario.map.occupied.astype(int).tolist() == [[0, 0, 0, 1], [0] * 4, [1, 0, 0, 0]]
    plan = formats.load_plan(FROZEN / "plan_1.json")
    assert (plan.status, plan.makespan, plan.flowtime, plan.lower_bound) == ("solved", 2, 9, 2)
    assert certify(scenario, plan).ok


def test_the_frozen_run_still_means_the_same():
    run = formats.load_run(FROZEN / "run_1.json")
    assert (run.status, run.replans, run.min_clearance) == ("arrived", 1, 0.25)
    assert run.events == (RunEvent(0.05, "discovery", "obstacle post"),)
    assert run.agents[0].states[-1].tolist() == [0.1, 0, 0]


SAME = {
    "clean": PLAN.encode(),
    "byte-order mark": PLAN.encode("utf-8-sig"),
    "UTF-16 and CRLF": PLAN.replace("\n", "\r\n").encode("utf-16"),
    "quoted numbers": PLAN.replace("2.0", '"2.0"').replace("[[1,", '[["1",').encode(),
    "other case": PLAN.replace("times", "Times").replace("solved", "SOLVED").encode(),
    "no makespan": PLAN.replace('"makespan": 2.0,', "").encode(),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_form_gives_the_same_plan(tmp_path, content):
    (tmp_path / "plan.json").write_bytes(content)
    assert formats.load_plan(tmp_path / "plan.json") == EXPECTED


def test_another_planners_keys_and_causes_are_not_lost(caplog):
    plan = formats.parse_plan(PLAN.replace('"solved"', '"gave up", "cost": 3'))
    assert (plan.solved, plan.message) == (False, "gave up")
    assert "'cost' is not read" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "format: 2 is newer"),
        ('"format": 1', '"status": "x"', "status: is repeated"),
        ('"format": 1', '"replans": 0', "is a run, not a plan"),
        ("controls", "control", r"agents\[0\]: 'controls' is missing; is 'control'"),
        ("[[1, 0]]", "[[1, NaN]]", r"controls\[0\]\[1\]: expected a finite number"),
        ("[[1, 0]]", "[[1, true]]", r"controls\[0\]\[1\]: expected a number"),
        ("[[1, 0]]", "[1, 0]", r"controls\[0\]: expected a list"),
        ("[[1, 0]]", "[]", "car0: controls must have one row fewer"),
        ("[2, 0, 0]", "[2, 0]", r"states\[1\]: expected 3 numbers, not 2"),
        ("[0, 2.0]", "[2.0, 2.0]", "car0: times must increase"),
        ("]}]}", "]}", ":2: is not valid JSON"),
        pytest.param("0.004", "[" * 200_000, "nested too deeply|not valid JSON", id="deep"),
    ],
)
def test_a_bad_plan_is_refused_by_name(old, new, message):
    with pytest.raises(InvalidInput, match=f"plan.*({message})"):
        formats.parse_plan(PLAN.replace(old, new))


def test_a_plan_that_misstates_its_makespan_is_not_solved():
    plan = formats.parse_plan(PLAN.replace('"makespan": 2.0', '"makespan": 1.5'))
    assert not plan.solved and "makespan is 1.5" in plan.message


def test_a_run_with_nothing_to_hit_is_still_strict_json():
    run = Run("arrived", (), 0, math.inf)
    assert json.loads(formats.dump_run(run))["min_clearance"] is None
    assert formats.parse_run(formats.dump_run(run)) == run


AGENT = "&a {name: a, model: car, radius: 1, start: [0, 0], goal: [1, 1]}"
CIRCLE = "&c {shape: circle, center: [5, 5], radius: 1}"
PAST_LIMITS = {
    "agents": (
        f"agents: [{AGENT}{', *a' * 1000}]",
        "agents: has 1,001 entries; the limit is 1,000",
    ),
    "obstacles": (f"agents: [{AGENT}]\nobstacles: [{CIRCLE}{', *c' * 10_000}]", "limit is 10,000"),
    "aliases": (
        "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)),
        "aliases expanded",
    ),
    "merges": (
        "a0: &a0 {x: 1}\n"
        + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(60)),
        "aliases expanded",
    ),
    "depth": ("agents: " + "[" * 30 + "]" * 30, "nested deeper than the limit"),
}


def peak_memory_of_refusal(message, read, *arguments):
    tracemalloc.start()
    try:
        with pytest.raises(InvalidInput, match=message):
            read(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("text", "message"), PAST_LIMITS.values(), ids=PAST_LIMITS)
def test_input_past_a_limit_is_refused_in_little_memory(text, message):
    assert peak_memory_of_refusal(message, formats.parse_scenario, text) < 5e6


@pytest.mark.parametrize(
    "read", [formats.load_scenario, formats.load_map, formats.load_plan, formats.load_run]
)
def test_a_huge_file_is_refused_unread(tmp_path, read):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**30)
    assert peak_memory_of_refusal("huge: is larger than the limit", read, tmp_path / "huge") < 1e6


def test_a_small_plan_is_read_in_little_memory(tmp_path):
    (tmp_path / "plan.json").write_text("{}")
    assert peak_memory_of_refusal("missing", formats.load_plan, tmp_path / "plan.json") < 5e6


@pytest.mark.parametrize(
    ("count", "message"),
    [(10**6, "times: has 1,000,002 entries"), (16 * 10**6, "16,000,000 values")],
)
def test_a_path_past_the_limit_is_refused_unparsed(count, message):
    text = PLAN.replace("[0, 2.0]", "[" + "0," * count + "0, 2.0]")
    assert peak_memory_of_refusal(message, formats.parse_plan, text) < 1e6


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "plan.json", "earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*plan\.json"):
        formats.save_plan(EXPECTED, tmp_path / "plan.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_writing_keeps_links_and_permissions_and_makes_folders(tmp_path):
    target, link = tmp_path / "new" / "plan.json", tmp_path / "latest.json"
    write_atomically(target, "first")
    target.chmod(0o640)
    link.symlink_to(target)
    write_atomically(link, b"second")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (
        True,
        "second",
        0o640,
    )


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_atomically(tmp_path / "pipe", "through")
        assert reader.read() == "through"
