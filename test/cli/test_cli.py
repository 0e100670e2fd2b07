"""`hj-planner` as a user meets it: exit status, one message, and files that are kept."""

import json
import subprocess
import sys

import pytest

from hj_multiagent_planner import cli, formats, solver
from hj_multiagent_planner.problem import Plan, Status

CAR = "agents: [{name: car0, model: car, radius: 0.2, start: [0, 0, 0], goal: [2, 0, 0]}]\n"
PLAN = {
    "format": 1,
    "status": "solved",
    "makespan": 2.0,
    "solve_time": 0.004,
    "agents": [
        {"name": "car0", "times": [0, 2.0], "states": [[0, 0, 0], [2, 0, 0]], "controls": [[1, 0]]}
    ],
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line in a fresh folder. Returns its output, or its one message if it should fail."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "car.yaml").write_text(CAR)
    (tmp_path / "plan.json").write_text(json.dumps(PLAN))

    def command(line, status=0):
        returned = cli.main(line.split())
        out, err = capsys.readouterr()
        assert returned == status, err
        assert err.count("hj-planner: ") == bool(status) and "Traceback" not in err
        return err if status else out

    return command


def test_a_plan_is_written_drawn_and_checked(command, tmp_path):
    assert "solved" in command("plan two_cars --out new/plan.json --plot plan.svg --seed 3")
    document = json.loads((tmp_path / "new" / "plan.json").read_text())
    assert (document["format"], document["status"]) == (1, "solved")
    assert document["makespan"] == max(agent["times"][-1] for agent in document["agents"])
    assert 4 <= document["lower_bound"] < document["makespan"] and document["solve_time"] > 0
    assert "<svg" in (tmp_path / "plan.svg").read_text()
    assert command("check two_cars new/plan.json").startswith("valid")


def test_the_options_reach_the_solver_and_a_failure_keeps_the_earlier_plan(
    command, monkeypatch, tmp_path
):
    calls = []

    def give_up(scenario, **options):
        calls.append(options)
        return Plan(Status.TIMEOUT, message="car0 found no way")

    monkeypatch.setattr(solver, "plan", give_up)
    options = "--time-limit 2 --seed 7 --refine --objective flowtime --margin 0.1"
    message = command(f"plan car.yaml --out plan.json {options}", 1)
    assert not calls[0].pop("cancel").is_set() and calls[0].pop("progress") is None
    assert calls == [
        {"time_limit": 2, "seed": 7, "refine": True, "objective": "flowtime", "margin": 0.1}
    ]
    assert "timeout: car0 found no way" in message and "plan.failed.json" in message
    assert json.loads((tmp_path / "plan.json").read_text()) == PLAN
    assert "its status is timeout" in command("check car.yaml plan.failed.json", 1)
    command("plan car.yaml --out fresh.json", 1)
    assert formats.load_plan("fresh.json").status is Status.TIMEOUT


def test_ctrl_c_is_one_message(command, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(solver, "plan", interrupt)
    assert "interrupted" in command("plan car.yaml --out plan.json", 130)
    assert formats.load_plan("plan.json").solved


def test_the_papers_solver_writes_its_value_and_costates(command, tmp_path):
    assert "uncertified" in command("plan two_cars --solver paper --horizon 9 --out paper.json", 1)
    document = json.loads((tmp_path / "paper.json").read_text())
    assert document["paper"]["horizon"] == 9 and 4 < document["paper"]["value"] < 10
    assert len(document["paper"]["costates"][1]) == len(document["agents"][1]["states"]) == 91
    assert "is not valid" in command("check two_cars paper.json", 1)


def test_check_names_the_fault(command, tmp_path):
    command("check car.yaml plan.json")
    (tmp_path / "car.yaml").write_text(
        CAR + "obstacles: [{shape: circle, center: [1, 0.4], radius: 0.1}]"
    )
    assert "clearance 0.100 m" in command("check car.yaml plan.json")
    assert "car0 comes within 0.1 m of obstacle 0" in command(
        "check car.yaml plan.json --margin 0.2", 1
    )
    assert "the plan has no trajectory for car1" in command("check two_cars plan.json", 1)


@pytest.mark.parametrize("line", ["plan car.yaml --out plan.json", "check car.yaml plan.json"])
def test_a_blocked_goal_is_bad_input(command, tmp_path, line):
    (tmp_path / "car.yaml").write_text(
        CAR + "obstacles: [{shape: circle, center: [2, 0], radius: 1}]"
    )
    assert "the goal of car0 overlaps obstacle 0" in command(line, 2)
    assert formats.load_plan("plan.json").solved


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("fly", "invalid choice: 'fly'"),
        ("plan", "SCENARIO"),
        ("plan sixcar", "did you mean 'six_cars'"),
        ("plan plan.json", "plan.json:1: status: unknown key"),
        ("plan car.yaml --time-limit 0", "--time-limit: expected a number above 0"),
        ("plan car.yaml --time-limit nan", "--time-limit: expected a finite number"),
        ("plan car.yaml --margin 0,1", "--margin: expected a finite number"),
        ("plan car.yaml --seed -1", "--seed: expected a whole number"),
        ("plan car.yaml --horizon 5", "--horizon is for --solver paper"),
        ("plan car.yaml --solver paper --refine", "--solver paper has no --refine"),
        ("plan thin_wall --solver paper", "obstacle 0: the paper's solver takes circles"),
        ("plan car.yaml --out .", "is a folder"),
        ("plan car.yaml --out plan.json/x", "plan.json is not a folder"),
        ("plan car.yaml --out car.yaml", "is the scenario itself"),
        ("plan car.yaml --plot plan.doc", "--plot"),
        ("check car.yaml missing.json", "missing.json: cannot be read"),
        ("check car.yaml car.yaml", "is not valid JSON"),
        ("export gazebo car.yaml", "--out"),
        ("export crazyswarm car.yaml plan.json --out csv", "no agent that flies"),
    ],
)
def test_bad_input_is_one_message_and_status_2(command, line, message):
    assert message in command(line, 2)


@pytest.mark.parametrize("name", [*cli.COMMANDS, "export gazebo", "export crazyswarm"])
def test_every_command_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([*name.split(), "--help"])
    assert f"usage: hj-planner {name}" in capsys.readouterr().out


def test_the_exports_write_what_they_print(command, tmp_path):
    command("plan indoor_quadcopters --margin 0.05 --out plan.json")
    printed = command("export crazyswarm indoor_quadcopters plan.json --out out")
    printed += command("export gazebo two_cars --out out --release fortress")
    names = [*(f"quad{n}.csv" for n in range(4)), "world.sdf", "bridge.yaml"]
    assert all((tmp_path / "out" / name).is_file() and name in printed for name in names)


def test_planning_as_a_process_imports_nothing_heavy_and_can_be_piped(tmp_path):
    solver.warm_up()
    line = "-X importtime -m hj_multiagent_planner.cli plan two_cars --out /dev/stdout"
    done = subprocess.run(
        [sys.executable, *line.split()], capture_output=True, text=True, check=True, cwd=tmp_path
    )
    assert formats.parse_plan(done.stdout).solved
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "numba" in imported
    assert imported.isdisjoint(
        {
            "matplotlib",
            "shapely",
            "rclpy",
            "PIL",
            "scipy.interpolate",
            "hj_multiagent_planner.paper",
        }
    )
