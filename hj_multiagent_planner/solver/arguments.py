"""Checks of the arguments that `plan` and `plan_around` share."""

from numbers import Integral

from ..problem import InvalidInput, Plan


def check_seed_and_warm_start(seed: int, warm_start: Plan | None) -> None:
    """Raises InvalidInput if either has the wrong type."""
    if not isinstance(seed, Integral):
        raise InvalidInput(f"seed must be a whole number, not {seed!r}")
    if not isinstance(warm_start, Plan | None):
        raise InvalidInput(f"warm_start must be a Plan, not {warm_start!r}")
