"""What a sensor says about one obstacle."""

from __future__ import annotations

from dataclasses import dataclass

from ...problem import Obstacle

SCENARIO_PREFIX = "scenario/"
SCAN_PREFIX = "scan/"


@dataclass(frozen=True)
class Detection:
    """An obstacle as it stood at `stamp` (s). None withdraws it; a lifetime of 0 never ends."""

    id: str
    stamp: float
    obstacle: Obstacle | None
    lifetime: float = 0.0


def scenario_id(index: int) -> str:
    """The detection id of an obstacle that the scenario lists."""
    return f"{SCENARIO_PREFIX}{index}"


def robot_id(name: str) -> str:
    """The detection id of a robot that is not in the fleet."""
    return f"robot/{name}"
