"""Describes the public surface as plain data, in the form of `released.json`.

That file records commit 00a3ea5. Entries are added at a release, and never changed or removed.
"""

import argparse
import ast
import dataclasses
import enum
import importlib
import inspect
import json
import re
from functools import cached_property
from pathlib import Path

from hj_multiagent_planner import cli

ROOT = Path(__file__).parents[2]
PACKAGE = "hj_multiagent_planner"
RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
REQUIRED, ANY_DEFAULT = "<required>", "<optional>"


def resolve(dotted):
    """The object that "module:name" stands for. The module is relative to the package."""
    module, _, name = dotted.partition(":")
    return getattr(importlib.import_module(f"{PACKAGE}.{module}".rstrip(".")), name)


def parameters(function):
    """Each parameter as "name=default", by kind."""
    found = {"positional": [], "keyword": [], "variadic": []}
    for name, it in inspect.signature(function).parameters.items():
        if it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD):
            found["variadic"].append(it.kind.name)
            continue
        default = REQUIRED if it.default is it.empty else repr(it.default)
        if not re.fullmatch(rf"{REQUIRED}|None|True|False|[-\d.e]+|-?inf|'.*'|\(.*\)", default):
            default = ANY_DEFAULT  # an object, whose text may change with its class
        found["keyword" if it.kind is it.KEYWORD_ONLY else "positional"].append(f"{name}={default}")
    return {kind: names for kind, names in found.items() if names}


def describe(thing):
    """What a program can rely on in a function, class or constant."""
    if isinstance(thing, enum.EnumMeta):
        return {"values": {member.name: member.value for member in thing}}
    if isinstance(thing, dict):
        return {"keys": list(thing)}
    if not getattr(getattr(thing, "func", thing), "__module__", "").startswith(PACKAGE):
        return {}
    if not inspect.isclass(thing):
        return {"call": parameters(thing)} if callable(thing) else {}
    found = {"bases": [base.__name__ for base in thing.__mro__[1:-1] if base.__name__ != "ABC"]}
    if not issubclass(thing, BaseException) or "__init__" in vars(thing):
        found["call"] = parameters(thing)
    own = [base for base in thing.__mro__ if base.__module__.startswith(PACKAGE)]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    found["methods"], found["attributes"] = {}, []
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(thing, name, None)
        if inspect.isroutine(member) and not isinstance(member, cached_property):
            found["methods"][name] = parameters(member)
        else:
            found["attributes"].append(name)
    return {key: value for key, value in found.items() if value or key == "call"}


def command_line(command):
    """Each argument of `hj-planner COMMAND`, with those of its own subcommands."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"{cli.__name__}.{command}").add_arguments(parser)
    return dict(_arguments(parser))


def _arguments(parser, prefix=""):
    position = 0
    for action in parser._actions[1:]:  # the first is --help
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _arguments(inner, f"{prefix}{name} ")
            continue
        position += not action.option_strings
        entry = {"nargs": action.nargs, "default": str(action.default)}
        entry |= {"required": action.required, "choices": list(action.choices or ())}
        for name in action.option_strings or [f"#{position}"]:
            yield prefix + name, entry


def interface(path):
    """The fields and constants of each part of a .msg, .srv or .action file."""
    parts = []
    for text in re.split(r"^---\s*$", (ROOT / path).read_text(), flags=re.MULTILINE):
        lines = [" ".join(line.partition("#")[0].split()) for line in text.splitlines()]
        lines = [re.sub(r" ?= ?", "=", line) for line in lines if line]
        fields = [line for line in lines if "=" not in line.replace("<=", "")]
        parts.append({"fields": fields, "constants": [it for it in lines if it not in fields]})
    return parts


# `launch_ros` has no wheel, so whatever imports it is read as text.


def launch_function(name):
    """The syntax tree of the function that the ros package defines under `name`."""
    for path in (ROOT / PACKAGE / "ros").rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.FunctionDef) and node.name == name:
                return node
    raise LookupError(name)


def launch_arguments(file):
    """The default of each argument of a launch file, as source text."""
    own = ast.parse((ROOT / "launch" / file).read_text())
    found = {}
    for tree in (launch_function("launch_description"), own):
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            keywords = {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}
            if ast.unparse(call.func) in ("declare", "DeclareLaunchArgument"):
                found[call.args[0].value] = keywords.get("default_value")
            elif ast.unparse(call.func) == "launch_description":
                found["scenario"] = keywords.get("scenario")
    return found


def top_level_names(path):
    """The names that a module defines, assigns or imports."""
    names = set()
    for node in ast.parse((ROOT / PACKAGE / path).read_text()).body:
        if isinstance(node, ast.ImportFrom):
            names |= {alias.asname or alias.name for alias in node.names}
        elif isinstance(node, ast.Assign):
            names |= {ast.unparse(target) for target in node.targets}
        elif isinstance(node, ast.FunctionDef):
            names.add(node.name)
    return names
