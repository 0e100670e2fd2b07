"""YAML as a tree of fields.

The tree is built from PyYAML's events and not by its loader. That way scalars stay text until a
field says what they should be (YAML 1.1 reads `1e-3` as text, `010` as 8 and the name `no` as
false), repeated keys are seen, and depth and aliases are counted before they cost anything.
"""

import difflib
import re
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Any, NoReturn

import yaml

from ..problem import InvalidInput
from .disk import MIB, check_size
from .fields import DECIMAL_COMMA_FIX, Entry, Field, Row, Table, fold, syntax_fix

MAX_YAML_BYTES = 16 * MIB
MAX_VALUES = 500_000  # With every alias expanded.
MAX_DEPTH = 20

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = ("str", "int", "float", "bool", "null", "seq", "map", "merge", "python/tuple")
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in _PLAIN_TAGS)}


def parse_yaml(text: str, source: str, keys: Collection[str]) -> Field:
    """Parse one document. Top-level keys outside `keys` that only hold anchors are dropped."""
    check_size(len(text), MAX_YAML_BYTES, source)
    # Text pasted from a web page has no-break spaces; some Windows tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\N{NO-BREAK SPACE}", " ")
    try:
        builder = _Builder(yaml.parse(text, _PARSER), source)
        root = builder.document()
    except yaml.MarkedYAMLError as error:
        raise InvalidInput(_syntax_message(error, text, source)) from None
    except (yaml.YAMLError, UnicodeError):
        raise InvalidInput(f"{source}: is not a text file; save it as UTF-8 YAML") from None
    if isinstance(root, Table):
        builder.drop_templates(root, keys)
    return Field(root, source)


def _syntax_message(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    has_tab = "\t" in "".join(text.splitlines()[line - 1 : line])
    fix = "indent with spaces, not tabs" if has_tab else syntax_fix(text, line)
    return f"{source}:{line}: is not valid YAML ({error.problem}); {fix}"


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.events = events
        self.source = source
        self.values = 0
        self.anchors: dict[str, tuple[Any, int]] = {}  # The value, and its size once expanded.
        self.used: set[str] = set()
        self.top_level_anchors: dict[str, list[str | None]] = {}
        self.child_anchors: list[str | None] = []

    def fail(self, event: Any, message: str) -> NoReturn:
        raise InvalidInput(f"{self.source}:{_line(event)}: {message}")

    def document(self) -> Any:
        root = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, depth=0)
                if root is not None and value is not None:
                    self.fail(event, "a second document begins; remove the '---' before it")
                root = value if root is None else root
        return root

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        if depth > MAX_DEPTH:
            self.fail(event, f"is nested deeper than the limit of {MAX_DEPTH} levels")
        if event.tag not in _TAGS:
            self.fail(
                event, f"the tag {event.tag!r:.80} is not read; write plain numbers and lists"
            )
        before = self.values
        self.count(event, 1)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.row(depth + 1)
        else:
            value = self.table(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def count(self, event: Any, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            self.fail(
                event, f"holds more than the limit of {MAX_VALUES:,} values, aliases expanded"
            )

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            self.fail(event, f"*{event.anchor} needs a complete &{event.anchor} before it")
        value, size = self.anchors[event.anchor]
        self.count(event, size)
        self.used.add(event.anchor)
        return value

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def row(self, depth: int) -> Row:
        row = Row()
        first_events: list[Any] = []
        for event in self.children():
            row.append(self.value(event, depth))
            row.lines.append(_line(event))
            if len(first_events) < 32:  # Longer than any state, were each number split in two.
                first_events.append(event)
            self.note_anchor(event, depth)
        row.split_decimal = _split_decimal(first_events)
        return row

    def table(self, depth: int) -> Table:
        own, merged = Table(), Table()
        for key_event in self.children():
            key = self.value(key_event, depth)
            if not isinstance(key, str):
                self.fail(key_event, "a key must be a word")
            if depth == 1:
                self.child_anchors = []
            event = next(self.events)
            value = self.value(event, depth)
            self.note_anchor(event, depth)
            if key == "<<":
                merged = Table(self.merge(key_event, value) | merged)
                continue
            self.check_key(key_event, key, value, own)
            own[fold(key)] = Entry(key, value, _line(key_event))
            if depth == 1:
                anchors = [event.anchor] if event.anchor else self.child_anchors
                self.top_level_anchors[fold(key)] = anchors
        return Table(merged | own) if merged else own

    def note_anchor(self, event: Any, depth: int) -> None:
        if depth == 2:
            self.child_anchors.append(event.anchor)

    def check_key(self, event: Any, key: str, value: Any, table: Table) -> None:
        if value is None and key.isdigit() and table:
            last = next(reversed(table.values()))
            self.fail(
                event, f"{last.key}: '{last.value!s:.30},{key}' has a comma; {DECIMAL_COMMA_FIX}"
            )
        if first := table.get(fold(key)):
            self.fail(event, f"{key:.60}: is repeated from line {first.line}; keep one of the two")

    def merge(self, event: Any, value: Any) -> dict[str, Entry]:
        merged: dict[str, Entry] = {}
        for table in value if isinstance(value, Row) else [value]:
            if not isinstance(table, Table):
                self.fail(event, "'<<' takes a mapping, or a list of mappings")
            merged = table | merged
        return merged

    def drop_templates(self, root: Table, keys: Collection[str]) -> None:
        """Drop the likes of `defaults: &car {...}`, unless the key may be a misspelt real one."""
        known = [fold(key) for key in keys]
        for key, anchors in self.top_level_anchors.items():
            is_template = all(anchors) and not self.used.isdisjoint(anchors)
            misspelt = difflib.get_close_matches(key, known, n=1, cutoff=0.8) if is_template else []
            if is_template and key not in known and all(word in root for word in misspelt):
                del root[key]


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _split_decimal(events: list[Any]) -> str | None:
    """Find "1,5" in `[1,5, 2]` and "0,05" in `[0,05]`. `[1,5,2]` is three numbers beyond doubt."""
    if not all(isinstance(event, yaml.ScalarEvent) and not event.style for event in events):
        return None
    tight = [(a, b) for a, b in pairwise(events) if b.start_mark.index == a.end_mark.index + 1]
    spacing_is_mixed = len(tight) < len(events) - 1
    for left, right in tight:
        pair = f"{left.value},{right.value}"
        leading_zero = re.match(r"0\d", right.value)
        if re.fullmatch(r"[-+]?\d+,\d+", pair) and (spacing_is_mixed or leading_zero):
            return pair
    return None
