"""The default solver. Importing it imports Numba."""

from .planner import plan
from .seeding import seed_plan
from .warming import warm_up

__all__ = ["plan", "seed_plan", "warm_up"]
