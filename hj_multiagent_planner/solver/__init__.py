"""The default solver. Importing it imports Numba."""

from ..problem.traffic import Traffic
from .around import Failure, plan_around
from .planner import plan
from .warmup import warm_up

__all__ = ["Failure", "Traffic", "plan", "plan_around", "warm_up"]
