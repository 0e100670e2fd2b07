"""Clear errors for arguments of the wrong type, and a warning for angles in degrees."""

import logging
import math
import os
from functools import lru_cache
from types import UnionType

from .errors import InvalidInput

PATH = str | os.PathLike
MOST_PLAUSIBLE_YAW = 2 * math.tau + 0.1  # rad

logger = logging.getLogger("hj_multiagent_planner")


def require_types(**arguments: tuple[object, type | UnionType]) -> None:
    """Raise InvalidInput for the first `name=(value, type)` that does not fit, with a fix."""
    for name, (value, kind) in arguments.items():
        if isinstance(value, kind):
            continue
        wanted = getattr(kind, "__name__", "path")
        swapped = [
            other
            for other, (its_value, its_kind) in arguments.items()
            if isinstance(its_value, kind) and isinstance(value, its_kind)
        ]
        if swapped:
            fix = f"; {name} and {swapped[0]} are swapped"
        elif isinstance(value, PATH) and wanted in ("Scenario", "Plan", "Run"):
            fix = f"; read a file with load_{wanted.lower()} first"
        else:
            fix = ""
        raise InvalidInput(f"{name} must be a {wanted}, not {type(value).__name__}{fix}")


def warn_of_degrees(field: str, yaw: float) -> None:
    """Warn of a typed yaw beyond two turns. A measured one may wind up too, but is not round."""
    if abs(yaw) > MOST_PLAUSIBLE_YAW and round(yaw, 6) == yaw:
        _warn_once(field, yaw)


@lru_cache(maxsize=1024)  # every replan builds the agent anew
def _warn_once(field: str, yaw: float) -> None:
    message = "%s has a yaw of %g, which is read as radians; for %g degrees, write %.4f"
    logger.warning(message, field, yaw, yaw, math.radians(yaw))
