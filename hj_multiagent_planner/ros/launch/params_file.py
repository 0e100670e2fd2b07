"""Reads what a ROS parameter file sets for one node, before that node exists. Needs no ROS."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ...problem import InvalidInput

SECTION = "ros__parameters"


def node_parameters(path: str | Path, name: str, namespace: str = "") -> dict[str, Any]:
    """The file's top-level values for this node. Of two sections that match, the later wins.

    Raises InvalidInput if the file is not YAML.
    """
    try:
        document = yaml.safe_load(Path(path).read_bytes())
    except yaml.YAMLError as error:
        raise InvalidInput(f"{path} is not a ROS parameter file: {error}") from None
    full_name = "".join(f"/{part}" for part in (*namespace.split("/"), name) if part)
    values: dict[str, Any] = {}
    for pattern, section in _sections(document, ""):
        if re.fullmatch(pattern, full_name):
            values |= section
    return values


def _sections(node: Any, pattern: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each section with a regular expression of its node's name, which may be nested keys."""
    for key, value in node.items() if isinstance(node, dict) else ():
        if key == SECTION and isinstance(value, dict):
            yield pattern, value
        else:
            wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
            parts = (wildcards.get(p, f"/{re.escape(p)}") for p in str(key).split("/") if p)
            yield from _sections(value, pattern + "".join(parts))
