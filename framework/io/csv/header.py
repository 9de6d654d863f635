"""Where the table in a delimited file begins, and the names of its columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ....tags import stored_as
from ...errors import InputError
from ..text.text_file import TextFile
from .dialect import SAMPLE_ROWS, Dialect, Line, sniff_separator, stated_separator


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

    def __post_init__(self) -> None:
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n'):
            raise ValueError(f"The separator must be one ASCII character, not {mark!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")
        if isinstance(self.columns, str) or isinstance(self.names, str):
            raise TypeError("columns and names take a list of names, not one string.")
        if self.skip < 0:
            raise ValueError(f"skip cannot be negative, as {self.skip} is.")


@stored_as("csv-file")
@dataclass(frozen=True)
class CsvFile:
    """``body`` starts at the first row of data. In a ``padded`` file, blanks follow separators."""

    body: TextFile
    separator: str
    names: tuple[str, ...]
    unnamed: frozenset[str]
    padded: bool


def records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """The lines before and through each record that is not empty, and its fields.

    This serves headers and error messages. It ends early at a field too long for ``csv``.
    """
    numbered = (Line(n, text.removesuffix("\n")) for n, text in enumerate(lines, 1))
    return (
        (first - 1, last, fields) for first, last, fields in Dialect(separator).records(numbered)
    )


def find_csv_files(paths: list[str], options: CsvOptions) -> list[CsvFile]:
    """The files that are not empty."""
    found = (_csv_file(file, options) for file in TextFile.find(paths, options.encoding))
    return [file for file in found if file is not None]


def _csv_file(file: TextFile, options: CsvOptions) -> CsvFile | None:
    file, skipped = file.skip(options.skip), options.skip
    separator = options.separator
    if stated := stated_separator(next(file.lines(), "")):
        file, skipped, separator = file.skip(1), skipped + 1, separator or stated
    if separator is None:
        lines = (Line(n, text) for n, text in enumerate(file.lines(), skipped + 1) if text.strip())
        separator = sniff_separator(list(islice(lines, SAMPLE_ROWS)), file.path)
    top = list(islice(records((line + "\n" for line in file.lines()), separator), 20))
    if not top:
        if any(line.strip(f' \t"{separator}') for line in file.lines()):
            cause = "the first row has an unclosed quote, or a field too long for a header."
            raise InputError(cause, file.path, skipped + 1)
        return None

    before, through, first = top[0]
    titles = [title.strip() for title in first]
    padded = len(first) > 1 and all(field.startswith(" ") for field in first[1:])
    if padded:
        titles = [title.strip('"') for title in titles]
    header = options.names is None if options.header is None else options.header
    filled = Counter(sum(map(bool, fields)) for _, _, fields in top[1:]).most_common(1)
    caption = titles[0] and not any(titles[1:]) and filled and filled[0][0] > 1
    if header and caption:
        raise InputError(
            f"{titles[0][:60]!r} is one field, but the rows below have several, separated by "
            f"{separator!r}. Pass skip= with the number of lines above the header, or separator=.",
            file.path,
            skipped + before + 1,
        )
    if options.names is not None:
        titles = list(options.names)
    elif not header:
        titles = [f"column{index + 1}" for index in range(len(first))]
    names = tuple(title or f"column{index + 1}" for index, title in enumerate(titles))
    for name, count in Counter(names).most_common(1):
        if count > 1:
            cause = f"two columns are named {name!r}; give other names= with header=True."
            raise InputError(cause, file.path, skipped + before + 1)
    body = file.skip(through if header else before)
    return CsvFile(body, separator, names, frozenset(names).difference(titles), padded)
