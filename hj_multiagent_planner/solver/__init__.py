"""The default solver. Importing it imports Numba."""

from .planner import plan
from .warmup import warm_up

__all__ = ["plan", "warm_up"]
