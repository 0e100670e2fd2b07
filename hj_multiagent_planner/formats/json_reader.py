"""JSON as a tree of fields."""

import json
import logging
import re
from collections.abc import Collection
from itertools import chain
from typing import Any

import numpy as np

from ..problem import Array, InvalidInput
from .disk import MIB, check_size
from .fields import Entry, Field, Table, check_format, fold, suggestion, syntax_fix

MAX_JSON_BYTES = 256 * MIB
MAX_JSON_VALUES = 16_000_000
MAX_SAMPLES = 1_000_000  # in one agent's path

logger = logging.getLogger("hj_multiagent_planner")


def parse_json(text: str, source: str) -> Field:
    """Parse a document of a format that this release reads."""
    check_size(len(text), MAX_JSON_BYTES, source)
    _check_counts(text, source)
    try:
        document = Field(
            json.loads(text.lstrip("\ufeff").rstrip("\x1a"), object_pairs_hook=_table), source
        )
    except json.JSONDecodeError as error:
        raise InvalidInput(
            f"{source}:{error.lineno}: is not valid JSON at column {error.colno} ({error.msg}); "
            + syntax_fix(text, error.lineno)
        ) from None
    except RecursionError:
        raise InvalidInput(f"{source}: is nested too deeply") from None
    except ValueError as error:
        raise InvalidInput(f"{source}: {error}") from None
    check_format(document)
    return document


def _check_counts(text: str, source: str) -> None:
    """Count in the text, since parsed values take many times its memory."""
    if text.count(",") >= MAX_JSON_VALUES:
        raise InvalidInput(f"{source}: holds more than the limit of {MAX_JSON_VALUES:,} values")
    for times in re.finditer(r'"times"\s*:\s*\[[^\]]*', text, re.IGNORECASE):
        if (samples := text.count(",", *times.span()) + 1) > MAX_SAMPLES:
            raise InvalidInput(
                f"{source}: times: has {samples:,} entries; the limit is {MAX_SAMPLES:,}"
            )


def _table(pairs: list[tuple[str, Any]]) -> Table:
    table = Table()
    for key, value in pairs:
        if fold(key) in table:
            raise InvalidInput(f"{key:.60}: is repeated; keep one of the two")
        table[fold(key)] = Entry(key, value)
    return table


def note_unknown_keys(source: Field, known: Collection[str]) -> None:
    """Other planners add keys of their own to a plan, so these are named but not refused."""
    for entry in source.unknown_keys(known):
        logger.warning(
            "%s: %.60r is not read; %s", source.source, entry.key, suggestion(entry.key, known)
        )


def read_vector(source: Field) -> Array:
    """A long list of numbers."""
    _check_list(source)
    array = _plain_array(source.value, source.value)
    return np.array(source.numbers()) if array is None else array


def read_matrix(source: Field) -> Array:
    """A long list of rows of numbers, all of one length."""
    _check_list(source)
    rows = source.value
    if set(map(type, rows)) <= {list} and (array := _plain_array(rows, chain(*rows))) is not None:
        return array
    items = source.items()
    width = len(items[0].numbers())
    return np.array([item.numbers(width) for item in items])


def _check_list(source: Field) -> None:
    if not isinstance(source.value, list):
        source.expected("a list")


def _plain_array(values: list[Any], entries: Any) -> Array | None:
    """Convert with NumPy in one call; None if the entries must be checked one by one."""
    if not set(map(type, entries)) <= {int, float}:
        return None
    try:
        array = np.array(values, dtype=np.float64)
    except (ValueError, OverflowError):
        return None
    return array if np.isfinite(array).all() else None
