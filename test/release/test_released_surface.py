"""Programs written against the first release keep working: additions pass, changes fail."""

import importlib

import pytest
import surface
from surface import ANY_DEFAULT, RELEASED, REQUIRED

from hj_multiagent_planner import Car
from hj_multiagent_planner.fleet import drivers
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.tracking.controllers import controller_for


def assert_accepts(now, then):
    """Every call that the parameters `then` accepted means the same under `now`."""
    named = dict(it.split("=", 1) for it in now.get("positional", []) + now.get("keyword", []))
    old = dict(it.split("=", 1) for it in then.get("positional", []) + then.get("keyword", []))
    order, old_order = ([p.split("=")[0] for p in it.get("positional", [])] for it in (now, then))
    assert order[: len(old_order)] == old_order
    assert set(then.get("variadic", [])) <= set(now.get("variadic", []))
    assert old.keys() <= named.keys()
    for name, default in named.items():
        if old.get(name, ANY_DEFAULT) == ANY_DEFAULT:
            assert default != REQUIRED, name
        elif old[name] != REQUIRED:
            assert default == old[name], name


@pytest.mark.parametrize("name", RELEASED["python"])
def test_public_name(name):
    now, then = surface.describe(surface.resolve(name)), RELEASED["python"][name]
    if "call" in then:
        assert_accepts(now["call"], then["call"])
    for method, parameters in then.get("methods", {}).items():
        assert_accepts(now["methods"][method], parameters)
    for listed in ("bases", "attributes", "keys"):
        assert set(then.get(listed, [])) <= set(now.get(listed, []))
    assert then.get("values", {}).items() <= now.get("values", {}).items()


@pytest.mark.parametrize("module", RELEASED["exports"])
def test_star_import(module):
    exported = importlib.import_module(f"{surface.PACKAGE}.{module}".rstrip(".")).__all__
    assert set(RELEASED["exports"][module]) <= set(exported)


@pytest.mark.parametrize("command", RELEASED["command_line"])
def test_command_line(command):
    now, then = surface.command_line(command), RELEASED["command_line"][command]
    assert command in surface.cli.COMMANDS
    for name, old in then.items():
        assert (now[name]["nargs"], now[name]["default"]) == (old["nargs"], old["default"]), name
        assert now[name]["required"] <= old["required"], name
        assert not now[name]["choices"] or set(old["choices"]) <= set(now[name]["choices"]), name
    subcommands = {name.rpartition(" ")[0] for name in then}
    added = [name for name in now.keys() - then.keys() if name.rpartition(" ")[0] in subcommands]
    assert not [name for name in added if now[name]["required"]]


@pytest.mark.parametrize("path", RELEASED["interfaces"])
def test_interface(path):
    """A new field changes a type's hash, and nodes built on the old type stop hearing it."""
    for now, then in zip(surface.interface(path), RELEASED["interfaces"][path], strict=True):
        assert now["fields"] == then["fields"]
        assert set(then["constants"]) <= set(now["constants"])


@pytest.mark.parametrize("file", RELEASED["launch"])
def test_launch_arguments(file):
    now, then = surface.launch_arguments(file), RELEASED["launch"][file]
    assert then.items() <= now.items()
    assert None not in [now[name] for name in now.keys() - then.keys()]


def test_a_driver_registered_under_the_old_name_is_used(monkeypatch):
    class Own(drivers.Driver):
        pass

    monkeypatch.setitem(drivers.DRIVERS, "car", Own)
    assert isinstance(controller_for(Car(), Settings()), Own)


def test_what_copies_of_the_launch_files_import():
    assert {"BOOLEAN", "is_true", "launch_description"} <= surface.top_level_names(
        "ros/launching.py"
    )
    arguments = surface.launch_function("launch_description").args
    assert arguments.args[0].arg == "describe" and arguments.vararg
    assert "scenario" in [argument.arg for argument in arguments.kwonlyargs]


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
    ],
)
def test_only_additions_are_compatible(changed, compatible):
    now, then = surface.parameters(changed), surface.parameters(lambda a, b=1, *, c=2: 0)
    if compatible:
        assert_accepts(now, then)
    else:
        with pytest.raises(AssertionError):
            assert_accepts(now, then)
