"""The numbers that the planner and its followers share."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from ..problem import InvalidInput

ESCAPE_TIME = 3.0  # s that a stopped robot is given to get out of a moving obstacle's way
STOP_GRID = 0.4  # s between the stops that are checked for a vehicle that leaves its path to stop


def _setting(default: float, description: str, *, may_be_zero: bool = False) -> Any:
    return field(default=default, metadata={"description": description, "may_be_zero": may_be_zero})


@dataclass(frozen=True)
class Settings:
    """The assumptions of the safety argument, and the tolerances of a mission."""

    margin: float = _setting(
        0.12, "Gap that plans keep around every robot (m). Each robot may stray by half of it."
    )
    derating: float = _setting(
        0.75, "Share of each limit that plans may use. The rest is left to the followers."
    )
    latency: float = _setting(
        0.15, "Longest time that a message takes one way, repeats after a loss included (s)."
    )
    silence_timeout: float = _setting(
        0.4, "Odometry or a follower that is not heard for this long is lost (s)."
    )
    clock_skew: float = _setting(
        0.02, "Largest difference between the clocks of any two hosts (s).", may_be_zero=True
    )
    actuator_lag: float = _setting(
        0.05, "Time that a robot takes to respond to a command (s).", may_be_zero=True
    )
    velocity_lag: float = _setting(
        0.15,
        "Time constant of the velocity loop of a quadcopter that takes a body velocity (s).",
        may_be_zero=True,
    )
    detection_timeout: float = _setting(
        0.0,
        "The fleet stands while no detections, not even an empty list, have come for this long "
        "(s). Zero turns the check off.",
        may_be_zero=True,
    )
    goal_tolerance: float = _setting(0.05, "Distance from its goal at which a robot is there (m).")
    yaw_tolerance: float = _setting(0.1, "Error in yaw that is accepted at a goal (rad).")
    time_limit: float = _setting(10.0, "Longest time that one solve may take (s).")
    patience: float = _setting(
        10.0, "How long a lost robot or a blocked way is waited for before the order fails (s)."
    )
    max_obstacles: int = _setting(1000, "Most obstacles that are kept. One more stops the fleet.")
    require_followers: bool = _setting(
        False,
        "Wait for a report from every robot's follower. When false, a robot whose follower has "
        "never reported is taken to follow its path by other means.",
        may_be_zero=True,
    )
    exclusive_space: bool = _setting(
        False,
        "Move only robots that have a follower, and stop one that strays by half of the margin, "
        "so that no robot ever leaves the space that it was granted.",
        may_be_zero=True,
    )
    queue_for_goals: bool = _setting(
        False,
        "A robot that is sent to another robot's goal waits near it until it is free. When false, "
        "the order is refused.",
        may_be_zero=True,
    )
    scan_timeout: float = _setting(
        0.6, "A robot is held while its newest usable scan or cloud is older than this (s)."
    )
    scan_range: float = _setting(6.0, "Returns that are further away are not marked (m).")
    scan_tolerance: float = _setting(
        0.08,
        "A return this near to a mapped wall, a known obstacle or a robot is taken for that (m). "
        "The measured noise of the robot's pose is added.",
    )
    scan_resolution: float = _setting(0.05, "The cell size of the obstacle layer (m).")
    scan_memory: float = _setting(60.0, "A cell that is not hit for this long is forgotten (s).")

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if not isinstance(value, int | float) or not math.isfinite(value):
                raise InvalidInput(f"{setting.name} must be a finite number, not {value!r}")
            if value < 0 or (value == 0 and not setting.metadata["may_be_zero"]):
                raise InvalidInput(f"{setting.name} must be positive, not {value}")
        if self.derating > 1:
            raise InvalidInput(f"derating is a share, at most 1, not {self.derating}")

    @property
    def tracking_tolerance(self) -> float:
        """How far a robot may stray: two that both stray this far use up the margin."""
        return self.margin / 2

    @property
    def stray_limit(self) -> float:
        """A follower stops its robot once it is this many metres from its path."""
        return self.tracking_tolerance if self.exclusive_space else self.margin

    @property
    def change_threshold(self) -> float:
        """An obstacle that is seen this near to where it was expected has not changed."""
        return self.margin / 6

    @property
    def static_margin(self) -> float:
        """The gap that plans keep to walls and still obstacles, which do not stray (m)."""
        return self.tracking_tolerance + self.change_threshold

    @property
    def notice(self) -> float:
        """How far ahead a brake is ordered. The ramp starts gently, so it may arrive late."""
        return self.latency / 2

    @property
    def lease(self) -> float:
        """For how many seconds a grant lets a robot drive on before it must brake.

        It outlasts a silence and a round trip, so a few lost messages do not slow a robot down.
        """
        return self.silence_timeout + 3 * self.latency
