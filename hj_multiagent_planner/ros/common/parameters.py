"""Declares a node's parameters from `parameter_table`, and validates their values."""

import difflib
import math
from array import array
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...fleet.settings import Settings
from ...formats import load_scenario
from ...problem import InvalidInput, Scenario, Vector
from ...problem.values import vector
from ..conversions.odometry import require_measurable
from .parameter_table import AGENT_PARAMETERS, NODE_PARAMETERS, Check, Spec

_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text",
    list: "a list",
}


class _Declared(NamedTuple):
    kind: type
    checks: tuple[Check, ...]


class Parameters:
    """A node's parameters. While `frozen` gives a reason, they cannot be set."""

    def __init__(self, node: Node, frozen: str = "it is read at start-up") -> None:
        self.frozen = frozen
        self._node = node
        self._declared: dict[str, _Declared] = {}
        node.add_on_set_parameters_callback(self._on_set)
        self.declare("scenario")
        self.declare("frame_id")

    def declare(self, name: str, check: Check | None = None) -> Any:
        """Declare a parameter of `parameter_table`, unless it is already, and return its value.

        `check` is this node's own condition, beyond the table's. A bad value raises InvalidInput.
        """
        agent, _, own = name.rpartition(".")
        return self.declare_as(name, (AGENT_PARAMETERS if agent else NODE_PARAMETERS)[own], check)

    def declare_as(self, name: str, spec: Spec, check: Check | None = None) -> Any:
        """Like `declare`, for a parameter that `hj-planner sim --param` does not take."""
        if name not in self._declared:
            # Dynamic typing lets `1` stand for 1.0; `_checked` holds the value to its kind.
            descriptor = ParameterDescriptor(
                description=spec.description,
                additional_constraints=_KINDS[type(spec.default)],
                dynamic_typing=True,
            )
            self._node.declare_parameter(name, spec.default, descriptor)
            checks = tuple(filter(None, (check, spec.check)))
            self._declared[name] = _Declared(type(spec.default), checks)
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
        return Settings(**{field.name: self.declare(field.name) for field in fields(Settings)})

    def warn_of_misspellings(self) -> None:
        """Warn of near misses only: a shared parameter file also holds other nodes' names."""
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
        kind, checks = self._declared[name]
        try:
            value = _as_kind(value, kind)
            for check in checks:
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


def number_list(name: str, given: Sequence, lengths: tuple[int, ...]) -> Vector:
    """A list parameter's numbers, which may be given as text. Raises InvalidInput."""
    try:
        numbers = [float(value) if isinstance(value, str) else value for value in given]
    except ValueError:
        raise InvalidInput(f"must be numbers, not {list(given)}") from None
    return vector(name, numbers, lengths)
