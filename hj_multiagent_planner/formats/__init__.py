"""Readers and writers of files. Readers raise only `InvalidInput`; writers are atomic."""

from .examples import example_names, find_scenario
from .maps import load_map
from .movingai import load_movingai
from .result_files import (
    dump_plan,
    dump_run,
    load_plan,
    load_run,
    parse_plan,
    parse_run,
    save_plan,
    save_run,
)
from .scenario_file import dump_scenario, load_scenario, parse_scenario, save_scenario

__all__ = [
    "dump_plan",
    "dump_run",
    "dump_scenario",
    "example_names",
    "find_scenario",
    "load_map",
    "load_movingai",
    "load_plan",
    "load_run",
    "load_scenario",
    "parse_plan",
    "parse_run",
    "parse_scenario",
    "save_plan",
    "save_run",
    "save_scenario",
]
