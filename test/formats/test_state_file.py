"""The planner's state file."""

import json
from pathlib import Path

import pytest

from hj_multiagent_planner.formats.state_file import (
    PlannerState,
    SavedObstacle,
    load_state,
    save_state,
)
from hj_multiagent_planner.models import Car
from hj_multiagent_planner.problem import Agent, Box, Circle, InvalidInput

FROZEN = Path(__file__).with_name("frozen") / "state_1.json"
STATE = PlannerState(
    joined=(Agent("late", Car(max_speed=0.6), (4.0, 2.5, 0.0), (4.0, 2.5), radius=0.2),),
    left=("old",),
    poses={"late": (4.0, 2.5, 0.1)},
    obstacles=(
        SavedObstacle("pallet\n1", Box((1, 1), (1.2, 0.8), 0.3), 1.8e9 + 0.25, 0.0),
        SavedObstacle("walker", Circle((2, 2), 0.3, velocity=(0.5, 0)), 12.5, 0.5),
    ),
    stop_code=224,
    stop_message="the fleet is stopped until it is resumed",
    had_map=True,
)


@pytest.mark.parametrize("state", [STATE, PlannerState()])
def test_a_state_comes_back_as_it_was_saved(state, tmp_path):
    save_state(state, tmp_path / "state.json")
    assert load_state(tmp_path / "state.json") == state


def test_a_file_of_format_1_opens_whole():
    assert load_state(FROZEN) == STATE


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path):
    text, path = FROZEN.read_text().strip(), tmp_path / "state.json"
    for length in range(len(text)):
        path.write_text(text[:length])
        with pytest.raises(InvalidInput, match=r"state\.json"):
            load_state(path)


@pytest.mark.parametrize("key", list(json.loads(FROZEN.read_text())))
@pytest.mark.parametrize("value", [..., [[]], {}])
def test_a_missing_or_mangled_field_is_refused_by_name(key, value, tmp_path):
    document = {
        k: v for k, v in (json.loads(FROZEN.read_text()) | {key: value}).items() if v is not ...
    }
    (tmp_path / "state.json").write_text(json.dumps(document))
    with pytest.raises(InvalidInput, match=key):
        load_state(tmp_path / "state.json")


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "state.json").write_text('{"format": 2}')
    with pytest.raises(InvalidInput, match="newer than format 1"):
        load_state(tmp_path / "state.json")
