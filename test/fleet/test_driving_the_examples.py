"""Each bundled example can be driven, with the settings that its own comment gives."""

import re

import pytest
from fleet_missions import assert_ends, mission_of

from hj_multiagent_planner.formats import example_names, load_scenario
from hj_multiagent_planner.formats.examples import example_path


@pytest.mark.slow
@pytest.mark.parametrize("name", example_names())
def test_the_example_arrives(name):
    asked = re.findall(r"--param (margin)=([\d.]+)", example_path(name).read_text())
    assert_ends(mission_of(load_scenario(name), **{key: float(value) for key, value in asked}))
