"""Checks and conversions shared by the frozen data classes."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InvalidInput

Array = NDArray[np.float64]
Vector = tuple[float, ...]

# Doubles still resolve a micrometre here, and no place on Earth is further from its map's origin.
LARGEST_NUMBER = 1e9


def number(field: str, value: object) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InvalidInput(f"{field} must be a number, not {value!r}")
    if not -LARGEST_NUMBER <= value <= LARGEST_NUMBER:  # type: ignore[operator]
        raise InvalidInput(f"{field} must be finite and within ±{LARGEST_NUMBER:g}, not {value}")
    return float(value)


def positive(field: str, value: object) -> float:
    """`value` as a float above zero."""
    checked = number(field, value)
    if checked < 1 / LARGEST_NUMBER:
        raise InvalidInput(f"{field} must be positive, not {checked:g}")
    return checked


def vector(field: str, values: Any, sizes: Collection[int]) -> Vector:
    """`values` as a tuple of finite floats, of one of the given sizes."""
    if not isinstance(values, (list, tuple, np.ndarray)):
        raise InvalidInput(f"{field} must be a list of numbers, not {values!r}")
    if len(values) not in sizes:
        least, most = min(sizes), max(sizes)
        joint = "or" if most == least + 1 else "to"
        wanted = str(least) if least == most else f"{least} {joint} {most}"
        raise InvalidInput(f"{field} must have {wanted} numbers, not {len(values)}")
    return tuple(number(field, value) for value in values)


def frozen_array(values: Any) -> Array:
    """A read-only copy."""
    array = np.array(values, dtype=np.float64, order="C")
    array.setflags(write=False)
    return array


def assign(instance: object, **fields: object) -> None:
    """Store checked fields on a frozen instance while it is being built."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def wrap_angle(angle: Any) -> Any:
    """The equal angle, or array of angles, in [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def printable(text: str) -> str:
    """`text` with newlines, escape codes and other control characters written out as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
