"""What the robots' range sensors showed at one time of a run."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..problem import Array


class SensorFrame(NamedTuple):
    """Points are rows of x and y in the planning frame, in metres."""

    time: float  # s, on the run's clock
    returns: Mapping[int, Array]  # by the robot's place in the scenario
    layer: Sequence[Array]  # the outlines of what the planner has made of them
