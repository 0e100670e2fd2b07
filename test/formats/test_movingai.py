"""MovingAI maps and tasks."""

import pytest

from hj_multiagent_planner import cli, formats
from hj_multiagent_planner.problem import InvalidInput

MAP = "type octile\nheight 3\nwidth 4\nmap\n.@@T\n.@GW\n..S.\n"
TASKS = "version 1\n0\tyard.map\t4\t3\t0\t0\t2\t1\t5.0\n1\tyard.map\t4\t3\t3\t2\t0\t1\t4\n"


def written(folder, grid=MAP, tasks=TASKS, **options):
    (folder / "yard.map").write_text(grid, **options)
    (folder / "yard.scen").write_text(tasks, **options)
    return folder / "yard.scen"


@pytest.mark.parametrize("options", [{}, {"encoding": "utf-8-sig", "newline": "\r\n"}])
def test_rows_count_from_the_top(tmp_path, options):
    scenario = formats.load_scenario(written(tmp_path, **options))
    assert scenario.map.occupied.tolist() == [[0, 0, 0, 0], [0, 1, 0, 1], [0, 1, 1, 1]]
    assert [(it.start, it.goal) for it in scenario.agents] == [
        ((0.5, 2.5), (2.5, 1.5)),
        ((3.5, 0.5), (0.5, 1.5)),
    ]


def test_a_scenario_can_name_a_map_and_tasks_find_theirs_next_door(tmp_path):
    for name in ("mapf-map", "scen-even"):
        (tmp_path / name).mkdir()
    written(tmp_path / "mapf-map").rename(tasks := tmp_path / "scen-even" / "yard.scen")
    (tmp_path / "own.yaml").write_text(
        "map: mapf-map/yard.map\n"
        "agents: [{name: a, model: car, radius: 0.3, start: [0.5, 0.5], goal: [2.5, 1.5]}]"
    )
    assert formats.load_scenario(tmp_path / "own.yaml").map == formats.load_scenario(tasks).map


def test_the_first_tasks_are_planned_and_checked(tmp_path):
    tasks, out = str(written(tmp_path)), str(tmp_path / "plan.json")
    assert cli.main(["plan", tasks, "--agents", "1", "--out", out]) == 0
    assert len(formats.load_plan(out).agents) == 1
    assert cli.main(["check", tasks, out, "--agents", "1"]) == 0
    assert cli.main(["plan", tasks, "--agents", "3"]) == 2


@pytest.mark.parametrize(
    ("grid", "tasks", "words"),
    [
        (MAP.replace("height 3", "height 4"), TASKS, "yard.map:7: the map has 3 rows"),
        (MAP.replace("width 4", "width four"), TASKS, "expected 'width N'"),
        (MAP.replace(".@GW", ".@G"), TASKS, "yard.map:6: has 3 cells"),
        (MAP.replace("GW", "?W"), TASKS, "yard.map:6: '\\?' is no terrain"),
        ("", TASKS, "expected a header"),
        (MAP, "version 1\n", "has no tasks"),
        (MAP, TASKS.replace("\t0\t1\t4", ""), "yard.scen:3: expected bucket"),
        (MAP, TASKS.replace("\t3\t2\t", "\t4\t2\t"), "yard.scen:3: the start or the goal is off"),
        (MAP, TASKS.replace("\t4\t3\t", "\t8\t6\t"), "yard.scen:2: is for 8 by 6 cells"),
        (MAP, TASKS.replace("yard", "lawn"), "there is no map lawn.map"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, grid, tasks, words):
    with pytest.raises(InvalidInput, match=words):
        formats.load_scenario(written(tmp_path, grid, tasks))
