"""Where the table in a delimited file begins, and the names of its columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ....tags import stored_as
from ...errors import InputError
from ..text.text_file import TextFile
from .dialect import (
    SAMPLE_ROWS,
    Dialect,
    Line,
    Record,
    caption_rows,
    is_number,
    sniff_quoting,
    sniff_separator,
    stated_separator,
)

_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?|\d\d?/\d\d?/\d{4}( .*)?")
_PERIOD = re.compile(r"(1[89]|2[01])\d\d(-.*)?|.*/\d{4}")


@dataclass(frozen=True)
class CsvOptions:
    """The options of ``read_csv``."""

    columns: Sequence[str] | None
    types: Mapping[str, Any] | None
    names: Sequence[str] | None
    header: bool | None
    separator: str | None
    decimal: str | None
    skip: int
    encoding: str | None
    quote: str | None = None
    escape: str | None = None
    missing: Sequence[str] | None = None
    day_first: bool | None = None
    footer: int | None = None
    keep_empty: bool | None = None

    def __post_init__(self) -> None:
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n'):
            raise ValueError(f"The separator must be one ASCII character, not {mark!r}.")
        for name, given in (("quote", self.quote), ("escape", self.escape)):
            if given and (not re.fullmatch(r"[!-~]", given) or given == mark):
                raise ValueError(f"{name} must be a mark of its own, or '', not {given!r}.")
        if self.escape and self.escape == (self.quote or '"'):
            raise ValueError("Doubled quotes are always understood; leave escape out.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")
        if any(isinstance(given, str) for given in (self.columns, self.names, self.missing)):
            raise TypeError("columns, names and missing take a list, not one string.")
        if min(self.skip, self.footer or 0) < 0:
            raise ValueError("skip and footer cannot be negative.")


@stored_as("csv-file")
@dataclass(frozen=True)
class CsvFile:
    """``body`` starts at the first row of data. In a ``padded`` file, blanks follow separators.

    ``titles`` are the fields of its header, if it has one, and ``all_quoted`` says that each of
    them stood in quotes.
    """

    body: TextFile
    separator: str
    names: tuple[str, ...]
    unnamed: frozenset[str]
    padded: bool
    quote: str = '"'
    escape: str = ""
    titles: tuple[str, ...] = ()
    all_quoted: bool = False

    @property
    def dialect(self) -> Dialect:
        """How its fields are separated and quoted."""
        return Dialect(self.separator, self.quote, self.escape, self.padded)


def records(file: TextFile, dialect: Dialect) -> Iterator[Record]:
    """A file's records, with lines counted from its start. For headers and error messages."""
    return dialect.records(Line(*line) for line in enumerate(file.lines(), 1))


def find_csv_files(paths: list[str], options: CsvOptions) -> list[CsvFile]:
    """The files that are not empty."""
    found = (_csv_file(file, options) for file in TextFile.find(paths, options.encoding))
    return [file for file in found if file is not None]


def _csv_file(file: TextFile, options: CsvOptions) -> CsvFile | None:
    file, skipped = file.skip(options.skip).without_last(options.footer or 0), options.skip
    separator = options.separator
    if stated := stated_separator(next(file.lines(), "")):
        file, skipped, separator = file.skip(1), skipped + 1, separator or stated
    numbered = (Line(n, text) for n, text in enumerate(file.lines(), skipped + 1) if text.strip())
    lines = list(islice(numbered, SAMPLE_ROWS))
    if lines and re.match(r'\s*\{\s*"[^"]*"\s*:', lines[0].text) and separator is None:
        raise InputError("this looks like JSON; read it with read_json.", file.path, skipped + 1)
    separator = separator or sniff_separator(lines, file.path)
    dialect = sniff_quoting(lines, separator, options.quote, options.escape)
    top = list(islice(records(file, dialect), 20))
    if not top:
        if any(line.strip(f' \t"{separator}') for line in file.lines()):
            cause = "the first row has an unclosed quote, or a field too long for a header."
            raise InputError(cause, file.path, skipped + 1)
        return None

    line, through, first = top[0]
    first = [title.strip() for title in first]
    header = options.names is None if options.header is None else options.header
    if header:
        _require_titles(first, [r.fields for r in top[1:]], dialect, options, file, skipped + line)
    titles = first if header else [f"column{index + 1}" for index in range(len(first))]
    titles = titles if options.names is None else list(options.names)
    names = tuple(title or f"column{index + 1}" for index, title in enumerate(titles))
    for name, count in Counter(names).most_common(1):
        if count > 1:
            cause = f"two columns are named {name!r}; give other names= with header=True."
            raise InputError(cause, file.path, skipped + line)
    text = next(text for number, text in lines if number >= skipped + line)
    return CsvFile(
        file.skip(through if header else 0 if options.keep_empty else line - 1),
        separator,
        names,
        frozenset(names).difference(titles),
        dialect.padded,
        dialect.quote,
        dialect.escape,
        tuple(first) if header else (),
        len(first) > 1 and text.count(f'"{separator}"') >= len(first) - 1,
    )


def _require_titles(
    first: list[str],
    rows: list[list[str]],
    dialect: Dialect,
    options: CsvOptions,
    file: TextFile,
    line: int,
) -> None:
    """Raise if the first row is a caption, or a row of data that would be lost as a header."""
    filled = Counter(sum(map(bool, fields)) for fields in rows).most_common(1)
    if caption_rows([first, *rows]) and first[0] and filled[0][0] > 1:
        raise InputError(
            f"{first[0][:60]!r} is one field, but the rows below have several, separated by "
            f"{dialect.separator!r}. Pass skip= with the number of lines above the header, or "
            "separator=.",
            file.path,
            line,
        )
    if options.header is None and _is_data(first, rows):
        raise InputError(
            f"the first row ({', '.join(first)[:60]}) looks like data, not like the names of "
            "the columns. Pass header=False or names= if it is data, and header=True if not.",
            file.path,
            line,
        )


def _is_data(first: list[str], rows: list[list[str]]) -> bool:
    def typed(field: str) -> bool:
        return is_number(field.strip()) or bool(_DATE.fullmatch(field.strip()))

    columns = [[f for f in column if f.strip()] for column in zip(*rows, strict=False)]
    above = [t for t, c in zip(first, columns, strict=False) if c and all(map(typed, c))]
    above = list(filter(None, above)) if rows else first
    if not above or not all(map(typed, above)):
        return False
    # Wide tables are titled by years or days, and pandas numbers columns that have no names.
    if all(map(_PERIOD.fullmatch, above)):
        below = [field for column in columns for field in column if typed(field)]
        return bool(below) and all(_PERIOD.fullmatch(field.strip()) for field in below)
    counted = [title for title in first if title] == list(map(str, range(sum(map(bool, first)))))
    return not counted or (all(first) and all(f.strip().isdecimal() for c in columns for f in c))
