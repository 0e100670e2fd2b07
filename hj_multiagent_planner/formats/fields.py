"""Typed access to a parsed document, with errors that give the file, the field and a fix."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn, TypeVar

from ..problem import InvalidInput

FORMAT = 1
DECIMAL_COMMA_FIX = "write decimals with a point"
ENCODING_FIX = "has characters in a legacy code page; save the file as UTF-8"
UNDECODED = "\N{REPLACEMENT CHARACTER}"

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_FLAGS = {"true": True, "yes": True, "on": True, "1": True}
_FLAGS |= {"false": False, "no": False, "off": False, "0": False}

T = TypeVar("T")


@lru_cache(maxsize=512)
def fold(word: str) -> str:
    """The spelling under which `max_speed`, `Max-Speed` and `maxSpeed` are the same word."""
    return re.sub(r"[-_\s]", "", word).lower()


def suggestion(word: str, known: Collection[str]) -> str:
    """The likely fix for a word that is none of the `known` ones."""
    by_fold = {fold(name): name for name in known}
    if close := difflib.get_close_matches(fold(word)[:100], by_fold, n=1, cutoff=0.7):
        return f"did you mean {by_fold[close[0]]!r}?"
    return f"expected one of: {', '.join(known)}"


def syntax_fix(text: str, line_number: int) -> str:
    """The likely fix for a line that a parser refuses."""
    line = "".join(text.splitlines()[line_number - 1 : line_number])
    if UNDECODED in line:
        return f"it {ENCODING_FIX}"
    if line.startswith("```"):
        return "remove the Markdown code fence"
    return "check the brackets, commas, quotes and indentation up to this line"


class Entry(NamedTuple):
    """One value of a table, with its key as it was written."""

    key: str
    value: Any
    line: int | None = None


class Table(dict[str, Entry]):
    """A mapping by folded key."""


class Row(list[Any]):
    """A list from a YAML file, with the location of each item."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []
        self.split_decimal: str | None = None  # Two items that may be one number, as in "1,5".


@dataclass(frozen=True)
class Field:
    """A value and the place that it came from."""

    value: Any
    source: str
    path: str = ""
    line: int | None = None
    doubt_commas: bool = field(default=True, repr=False)

    def fail(self, message: str) -> NoReturn:
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        raise InvalidInput(": ".join(filter(None, [place, self.path, message]))) from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Prefix any InvalidInput raised inside with this field's location."""
        try:
            yield
        except InvalidInput as error:
            self.fail(str(error))

    def expected(self, what: str) -> NoReturn:
        if isinstance(self.value, Table | list):
            self.fail(
                f"expected {what}, not a {'list' if isinstance(self.value, list) else 'mapping'}"
            )
        if self.value is None:
            self.fail(f"is empty; expected {what}")
        self.fail(f"expected {what}, not {self.value!r:.60}")

    def _child(self, value: Any, path: str, line: int | None) -> Field:
        return Field(value, self.source, path, line, self.doubt_commas)

    def _at(self, entry: Entry) -> Field:
        key = entry.key[:60]
        return self._child(entry.value, f"{self.path}.{key}" if self.path else key, entry.line)

    def _table(self) -> Table:
        if not isinstance(self.value, Table):
            self.expected("a mapping of keys to values")
        return self.value

    def has(self, key: str) -> bool:
        return fold(key) in self._table()

    def get(self, key: str) -> Field | None:
        """The field under `key`, unless it is absent or left empty."""
        entry = self._table().get(fold(key))
        return None if entry is None or entry.value is None else self._at(entry)

    def __getitem__(self, key: str) -> Field:
        if not self.has(key):
            written = [entry.key for entry in self._table().values()]
            close = difflib.get_close_matches(key, written, n=1, cutoff=0.7)
            self.fail(
                f"{key!r} is missing" + (f"; is {close[0]!r} a misspelling?" if close else "")
            )
        return self._at(self._table()[fold(key)])

    def unknown_keys(self, known: Collection[str]) -> list[Entry]:
        folded = {fold(key) for key in known}
        return [entry for key, entry in self._table().items() if key not in folded]

    def allow(self, *known: str) -> None:
        """Refuse any other key."""
        for entry in self.unknown_keys(known):
            if ":" in entry.key:
                self._at(entry).fail("unknown key; put a space after the colon")
            self._at(entry).fail(f"unknown key; {suggestion(entry.key, known)}")

    def items(self, limit: int | None = None) -> list[Field]:
        if not isinstance(self.value, list):
            self.expected("a list")
        if limit is not None and len(self.value) > limit:
            self.fail(f"has {len(self.value):,} entries; the limit is {limit:,}")
        lines = self.value.lines if isinstance(self.value, Row) else [None] * len(self.value)
        return [
            self._child(item, f"{self.path}[{index}]", line)
            for index, (item, line) in enumerate(zip(self.value, lines, strict=True))
        ]

    def items_of(self, key: str, limit: int | None = None) -> list[Field]:
        """The items of a list that may be absent or left empty."""
        found = self.get(key)
        return [] if found is None else found.items(limit)

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.expected("text")
        if UNDECODED in self.value:
            self.fail(ENCODING_FIX)
        return self.value

    def choice(self, options: Mapping[str, T], aliases: Mapping[str, str] | None = None) -> T:
        """The option that this word names, in any case."""
        names = {name: name for name in options} | {
            alias: name for alias, name in (aliases or {}).items() if alias not in options
        }
        word = self.text()
        for spelling, name in names.items():
            if fold(spelling) == fold(word):
                return options[name]
        self.fail(f"{word!r:.60} is unknown; {suggestion(word, options)}")

    def flag(self) -> bool:
        word = str(self.value).strip().lower() if isinstance(self.value, str | int) else ""
        if word not in _FLAGS:
            self.expected("true or false")
        return _FLAGS[word]

    def number(self) -> float:
        value = self.value
        if isinstance(value, str):
            value = value.strip().replace("\N{MINUS SIGN}", "-")
            if not _NUMBER.fullmatch(value):
                self._not_a_number(value)
        elif isinstance(value, bool) or not isinstance(value, int | float):
            self.expected("a number")
        number = float(str(value))  # By way of text, a huge integer becomes infinite.
        if not math.isfinite(number):
            self.expected("a finite number")
        return number

    def _not_a_number(self, word: str) -> NoReturn:
        if re.fullmatch(r"[-+]?[\d.]*,\d+([eE][-+]?\d+)?", word):
            self.fail(f"{word!r:.60} has a comma; {DECIMAL_COMMA_FIX}, and no thousands mark")
        if word.lower().lstrip("+-.") in ("nan", "inf", "infinity"):
            self.expected("a finite number")
        self.expected("a plain number (metres, seconds and radians, with no unit written)")

    def count(self) -> int:
        number = self.number()
        if number < 0 or not number.is_integer():
            self.expected("a whole number, 0 or more")
        return int(number)

    def numbers(self, *lengths: int) -> tuple[float, ...]:
        """A list of numbers, of one of the given lengths if any are given."""
        if not isinstance(self.value, list):
            self.expected("a list of numbers in brackets, such as [1.5, 2]")
        if self.doubt_commas and (pair := getattr(self.value, "split_decimal", None)):
            self.fail(
                f"{pair!r:.60} could be one number or two; {DECIMAL_COMMA_FIX}, "
                "and a space after every comma"
            )
        if lengths and len(self.value) not in lengths:
            self.fail(f"expected {' or '.join(map(str, lengths))} numbers, not {len(self.value)}")
        return tuple(item.number() for item in self.items())


def check_format(document: Field) -> None:
    """Refuse a file from a later release. One without a `format` is format 1."""
    if not document.has("format"):
        return
    version = document["format"]
    if version.number() > FORMAT:
        version.fail(
            f"{version.number():g} is newer than format {FORMAT}, which this release reads; "
            "upgrade hj_multiagent_planner"
        )
    if version.number() != FORMAT:
        version.expected(str(FORMAT))
