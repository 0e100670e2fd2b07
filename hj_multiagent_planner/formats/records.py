"""Data classes to and from documents, field by field, guided by their type hints.

This is why a vehicle that is registered from outside needs no reader of its own.
"""

import dataclasses
import types
import typing
from collections.abc import Collection
from functools import cache
from typing import Any, TypeVar

from ..problem import Box, Circle, Obstacle, Polygon, Sphere
from .fields import Field

Record = TypeVar("Record")

SHAPES: dict[str, type[Obstacle]] = {kind.shape: kind for kind in (Circle, Sphere, Box, Polygon)}
_type_hints = cache(typing.get_type_hints)
_SCALARS = {float: Field.number, int: Field.count, bool: Field.flag, str: Field.text}


def field_types(kind: Any) -> dict[str, Any]:
    """The type of each field that the constructor of a data class takes."""
    hints = _type_hints(kind)
    fields = sorted(dataclasses.fields(kind), key=lambda field: bool(field.kw_only))
    return {field.name: hints[field.name] for field in fields if field.init}


def read_record(
    source: Field, kind: type[Record], beside: Collection[str] = (), **given: Any
) -> Record:
    """Build `kind` from the `given` fields and a mapping, which may also hold the keys `beside`."""
    hints = {name: hint for name, hint in field_types(kind).items() if name not in given}
    source.allow(*beside, *hints)
    required = _required(kind)
    for name, hint in hints.items():
        if source.has(name) or name in required:
            given[name] = _read(source[name], hint)
    with source.blamed():
        return kind(**given)


def read_obstacle(source: Field) -> Obstacle:
    return read_record(source, source["shape"].choice(SHAPES), beside=["shape"])


def _required(kind: Any) -> set[str]:
    return {
        field.name
        for field in dataclasses.fields(kind)
        if field.default is field.default_factory is dataclasses.MISSING
    }


def _read(source: Field, hint: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        if source.value is None and types.NoneType in arguments:
            return None
        return _read(source, next(kind for kind in arguments if kind is not types.NoneType))
    if origin is tuple:
        if arguments[0] is float:
            return source.numbers()
        items = [] if source.value is None else source.items()
        return tuple(_read(item, arguments[0]) for item in items)
    if hint is Obstacle:
        return read_obstacle(source)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return read_record(source, hint)
    if hint not in _SCALARS:
        source.fail(f"a field of type {hint} cannot be given in a file")
    return _SCALARS[hint](source)


def record_document(record: Any, without: Collection[str] = ()) -> dict[str, Any]:
    """The fields of a data class as plain data, but for those that are at their defaults."""
    defaults = {field.name: field.default for field in dataclasses.fields(record)}
    tag = {"shape": record.shape} if isinstance(record, Obstacle) else {}
    return tag | {
        name: _plain(getattr(record, name))
        for name in field_types(type(record))
        if name not in without and getattr(record, name) != defaults[name]
    }


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return record_document(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value  # NumPy's scalars
