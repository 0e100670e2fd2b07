"""The time limit, `cancel` and Ctrl-C end a solve wherever it is, and lose no plan."""

import gc
import json
import multiprocessing
import os
import pty
import signal
import subprocess
import sys
import threading

import pytest
from crowd_cases import floor_plan, random_trips, rooms

import hj_multiagent_planner as hj
from hj_multiagent_planner.solver import solve
from hj_multiagent_planner.solver.coordination.mapf.joint_search import JointSearch
from hj_multiagent_planner.solver.workers import WORKERS


@pytest.mark.parametrize("status", [hj.Status.TIMEOUT, hj.Status.CANCELLED])
def test_a_step_that_never_looks_at_the_clock_is_not_waited_for(status, monkeypatch):
    scenario, cancel, release = hj.load_scenario("two_cars"), threading.Event(), threading.Event()
    finished = []

    def endless_set_up(_):
        if status is hj.Status.CANCELLED:
            cancel.set()
        finished.append(release.wait(30))

    monkeypatch.setattr(solve, "check_endpoints", endless_set_up)
    plan = hj.plan(scenario, time_limit=0.05 if status is hj.Status.TIMEOUT else 60, cancel=cancel)
    assert (plan.status, finished) == (status, [])
    assert status is hj.Status.CANCELLED or plan.message.endswith("time ran out while setting up")
    release.set()


def test_a_crowd_that_is_cancelled_keeps_its_best_plan():
    floor, cancel = rooms(3), threading.Event()
    scenario = floor_plan(floor, random_trips(floor, 30))
    plan = hj.plan(scenario, cancel=cancel, progress=lambda it: "improving" in it and cancel.set())
    assert cancel.is_set() and plan.solved and hj.certify(scenario, plan).ok


@pytest.mark.parametrize("end_at", ["searching", "improving", "never"])
def test_a_solve_frees_its_tables_without_the_garbage_collector(end_at):
    floor, cancel = rooms(2), threading.Event()
    scenario = floor_plan(floor, random_trips(floor, 25))
    gc.collect()
    gc.disable()
    try:
        hj.plan(scenario, cancel=cancel, progress=lambda it: end_at in it and cancel.set())
        assert WORKERS.wait(10)
        kept = [it for it in gc.get_objects() if type(it) is JointSearch]
    finally:
        gc.enable()
    assert not [it for it in kept if it._vehicles[0].agent is scenario.agents[0]]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_does_not_wait_for_its_parents_thread():
    scenario = hj.load_scenario("two_cars")
    assert hj.plan(scenario).solved and WORKERS.wait(10)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(not hj.plan(scenario, time_limit=5).solved)
    )
    child.start()
    child.join(20)
    assert child.exitcode == 0


@pytest.mark.slow
def test_a_terminal_sees_progress_and_ctrl_c_writes_the_best_plan(tmp_path):
    hj.plan(scenario := hj.load_scenario("six_cars"))
    ours, theirs = pty.openpty()
    words = ["plan", "six_cars", "--refine", "--time-limit", "60", "--out", tmp_path / "plan.json"]
    with subprocess.Popen(
        [sys.executable, "-m", "hj_multiagent_planner.cli", *words],
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        shown = b""
        while b"of 60 s: refining the plan, at a makespan of" not in shown:
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    os.close(ours)
    assert json.loads((tmp_path / "plan.json").read_text())["solve_time"] < 30
    assert hj.certify(scenario, hj.load_plan(tmp_path / "plan.json")).ok
