"""Parameters that are declared, described and validated, and the ones that all nodes share."""

import difflib
import math
from array import array
from collections.abc import Callable, Collection
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..fleet.settings import Settings
from ..formats import load_scenario
from ..problem import InvalidInput, Scenario
from . import DEFAULT_FRAME
from .odometry import require_measurable

Check = Callable[[Any], object]  # raises InvalidInput

_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text",
    list: "a list",
}


class _Declared(NamedTuple):
    kind: type
    check: Check | None


def within(low: float, high: float = math.inf) -> Check:
    def check(value: float) -> None:
        if not low <= value <= high:
            wanted = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            raise InvalidInput(f"must be {wanted}, not {value:g}")

    return check


def one_of(choices: Collection[str]) -> Check:
    def check(value: str) -> None:
        if value not in choices:
            raise InvalidInput(f"must be one of {', '.join(filter(None, choices))}, not {value!r}")

    return check


def _not_empty(value: str) -> None:
    if not value:
        raise InvalidInput("must not be empty")


class Parameters:
    """A node's parameters. While `frozen` gives a reason, they cannot be set."""

    def __init__(self, node: Node, frozen: str = "it is read at start-up") -> None:
        self.frozen = frozen
        self._node = node
        self._declared: dict[str, _Declared] = {}
        node.add_on_set_parameters_callback(self._on_set)
        self.declare("scenario", "", "Scenario file, or the name of a bundled example.")
        self.declare("frame_id", DEFAULT_FRAME, "The planning frame.", _not_empty)

    def declare(self, name: str, default: Any, description: str, check: Check | None = None) -> Any:
        """Declare the parameter, unless it is already, and return its value."""
        if name not in self._declared:
            # Dynamic typing lets `1` stand for 1.0; `_checked` holds the value to its kind.
            descriptor = ParameterDescriptor(
                description=description,
                additional_constraints=_KINDS[type(default)],
                dynamic_typing=True,
            )
            self._node.declare_parameter(name, default, descriptor)
            self._declared[name] = _Declared(type(default), check)
        return self[name]

    def __getitem__(self, name: str) -> Any:
        return self._checked(name, self._node.get_parameter(name).value)

    def scenario(self) -> Scenario:
        if not self["scenario"]:
            raise InvalidInput("no scenario is given; add --ros-args -p scenario:=FILE.yaml")
        scenario = load_scenario(self["scenario"])
        for agent in scenario.agents:
            require_measurable(agent.model)
        return scenario

    def settings(self) -> Settings:
        """Declare every field of `Settings`, and return their values."""
        values = {
            field.name: self.declare(
                field.name,
                field.default,
                field.metadata["description"],
                partial(_check_setting, field.name),
            )
            for field in fields(Settings)
        }
        return Settings(**values)

    def warn_of_misspellings(self) -> None:
        """One file serves all nodes, so only a near miss of this node's own names is suspect."""
        for name in self._node._parameter_overrides:
            agent, _, own = name.rpartition(".")
            siblings = [
                n.rpartition(".")[2] for n in self._declared if n.rpartition(".")[0] == agent
            ]
            close = difflib.get_close_matches(own, siblings, 1, 0.8)
            if close and not self._node.has_parameter(name):
                self._node.get_logger().warning(
                    f"there is no parameter {name}, so it has no effect; did you mean {close[0]}?"
                )

    def _checked(self, name: str, value: Any) -> Any:
        kind, check = self._declared[name]
        try:
            value = _as_kind(value, kind)
            if check is not None:
                check(value)
        except InvalidInput as error:
            raise InvalidInput(f"parameter {name}: {error}") from None
        return value

    def _on_set(self, changes: list[Parameter]) -> SetParametersResult:
        for change in changes:
            if change.name not in self._declared:
                continue
            try:
                value = self._checked(change.name, change.value)
                if self.frozen and value != self[change.name]:
                    raise InvalidInput(f"parameter {change.name} cannot change now: {self.frozen}")
            except InvalidInput as error:
                return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _check_setting(name: str, value: Any) -> None:
    replace(Settings(), **{name: value})


def _as_kind(value: Any, kind: type) -> Any:
    if kind is list and isinstance(value, str):  # ROS has no list that mixes 1 and 1.5
        return value.strip("[] ").replace(",", " ").split()
    if kind is list and isinstance(value, list | tuple | array):
        return list(value)
    if type(value) in (int, float) and math.isfinite(value):
        if kind is float or (kind is int and value == int(value)):
            return kind(value)
    elif type(value) is kind and kind is not float:
        return value
    raise InvalidInput(f"must be {_KINDS[kind]}, not {value!r}")
