"""Algorithm 1 of Parkinson, Baca and Nguyen, as a reference and a baseline."""

from .solution import PaperResult, default_horizon, solve, warm_up

__all__ = ["PaperResult", "default_horizon", "solve", "warm_up"]
