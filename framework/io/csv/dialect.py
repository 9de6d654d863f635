"""How a file's fields are separated and quoted, judged from its first lines.

Tables and edge lists both ask here. What is decided is then enforced on every line, so a later
line that differs is an error and not a misreading.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ....tags import stored_as
from ...errors import InputError

SAMPLE_ROWS = 200
BLANKS = " "
"""As the separator of an edge list: any run of blanks and tabs."""

_SEPARATORS = "\t;,|"
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d([\d.,'\s]*\d)?\.?([eE][-+]?\d+)?")
_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}")
_INTEGER = re.compile(r"[-+]?\d+(\.0+)?")
_BLANK_SEPARATED = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')


class Line(NamedTuple):
    """A line without its end, and its number from 1."""

    number: int
    text: str


class Record(NamedTuple):
    """The fields on the lines from ``first`` to ``last``."""

    first: int
    last: int
    fields: list[str]


@stored_as("text-dialect")
@dataclass(frozen=True)
class Dialect:
    """``quote`` and ``escape`` may be empty. In a ``padded`` file, blanks follow separators."""

    separator: str = ","
    quote: str = '"'
    escape: str = ""
    padded: bool = False

    def records(self, lines: Iterable[Line]) -> Iterator[Record]:
        """The records that are not empty. It is slow, and ends at a field too long for ``csv``."""
        numbers: list[int] = []

        def texts() -> Iterator[str]:
            for number, text in lines:
                numbers.append(number)
                yield text + "\n"

        with suppress(csv.Error):
            for fields in self._reader(texts()):
                if any(field.strip(" \t") for field in fields):
                    yield Record(numbers[0], numbers[-1], fields)
                numbers.clear()

    def _reader(self, texts: Iterable[str], strict: bool = False) -> Any:
        return csv.reader(
            texts,
            delimiter=self.separator,
            quotechar=self.quote or None,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            escapechar=self.escape or None,
            skipinitialspace=self.padded,
            strict=strict,
        )


def split_line(text: str, separator: str) -> list[str]:
    """The fields of one line, without blanks around them and without empty ones at its end."""
    if separator == BLANKS:
        fields = [quoted or bare for quoted, bare in _BLANK_SEPARATED.findall(text)]
        marks = (i for i, field in enumerate(fields) if i >= 2 and field.startswith(("#", "%")))
        return fields[: next(marks, None)]
    fields = [f.strip(" \t") for f in next(Dialect(separator, padded=True)._reader([text]), [])]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def is_number(field: str) -> bool:
    """Whether a field is meant as a number, however it is spelled."""
    return bool(_NUMBER.fullmatch(field)) and not _ADDRESS.fullmatch(field)


def stated_separator(text: str) -> str | None:
    """The separator that a first line such as ``sep=;`` names for a spreadsheet."""
    stated = re.fullmatch(r'"?sep=([ -~\t])"?', text)
    return stated[1] if stated else None


def caption_rows(rows: Sequence[list[str]]) -> int:
    """How many rows of a single field stand above the first row that has several."""
    for index, row in enumerate(rows[:5]):
        if any(field.strip() for field in row[1:]):
            return index
    return 0


def sniff_separator(lines: Sequence[Line], path: str, edges: bool = False) -> str:
    """The mark that splits most lines, and splits them alike.

    The lines of ``edges`` may be split at `BLANKS` too, and are likely to start with two integers.
    """
    tables = {mark: _table(lines, mark, edges) for mark in _SEPARATORS + BLANKS * edges}

    def merit(mark: str) -> tuple[float, ...]:
        rows = tables[mark]
        proper = [row for row in rows if len(row) >= 2]
        if not proper:
            return (0, 0, 0, 0, 0)
        mostly = 2 * len(proper) >= len(rows)
        pairs = sum(all(map(_INTEGER.fullmatch, row[:2])) for row in proper) * edges * mostly
        alike = Counter(map(len, proper)).most_common(1)[0][1] / len(rows)
        numbers = sum(is_number(field.strip()) for row in proper[:20] for field in row[:50])
        rest = (0, 0, 0) if mark == BLANKS else (len(proper) / len(rows), alike, numbers)
        return mostly, pairs if 2 * pairs >= len(proper) else 0, *rest

    merits = {mark: merit(mark) for mark in tables}
    best, second = sorted(merits, key=merits.__getitem__, reverse=True)[:2]
    if not (merits[best][0] if edges else any(merits[best])):
        return BLANKS if edges else ","
    texts = [text for _, text in lines]
    # Numbers need no quoting, so tabs and blanks may be mixed freely among them.
    if edges and best == "\t" and merits[best][1] and tables[best] == tables[BLANKS]:
        return BLANKS
    if edges and best == "," and len(texts) > 1:
        decimal_commas = all(re.fullmatch(r"[^ ,]+ [^ ,]+ \d+(,\d+)?", t) for t in texts[1:])
        best = BLANKS if decimal_commas else best
    if best in ("\t", BLANKS) or merits[best] != merits[second] or not merits[best][0]:
        return best
    # A comma between digits or before a blank belongs to a number or to a sentence.
    if "," in (best, second) and not re.search(r"(?<!\d),(?! )|,(?![\d ])", "\n".join(texts)):
        return second if best == "," else best
    raise InputError(
        f"both {best!r} and {second!r} split the lines into columns. "
        "Name the separator (--separator or separator=).",
        path,
        lines[0].number,
    )


def sniff_quoting(
    lines: Sequence[Line], separator: str, quote: str | None, escape: str | None
) -> Dialect:
    """The usual quoting, unless the lines contradict it and fit another. None is not stated."""
    whole = "\n".join(text for _, text in lines)
    gap = re.escape(separator)
    start, end = rf"(?:^|(?<={gap})) *", rf" *(?=$|{gap})"
    usual = Dialect(separator, '"' if quote is None else quote, escape or "")
    top = next(usual.records(lines), Record(0, 0, [])).fields
    padded = len(top) > 1 and all(field.startswith(" ") for field in top[1:])
    usual = replace(usual, padded=padded)

    if quote is None and "'" in whole and not re.search(f'{start}"', whole, re.MULTILINE):
        single = replace(usual, quote="'")
        wrapped = re.findall(rf"{start}'(?:[^'\n]|'')*'{end}", whole, re.MULTILINE)
        if len(wrapped) >= max(len(lines) - 1, 1) and _fits(single, lines):
            usual = single
    mark = re.escape(usual.quote)
    if escape is None and "\\" in whole and _fits(escaped := replace(usual, escape="\\"), lines):
        quotes = len(re.findall(mark, whole)) if mark else 0
        only_escaped = quotes and quotes == whole.count("\\" + usual.quote)
        if only_escaped or not _fits(usual, lines):
            return escaped
    # Files with tabs or bars are often written with no quoting, since text seldom holds these.
    if quote is None and separator in "\t|" and not _fits(usual, lines):
        opened = len(re.findall(f"{start}{mark}", whole, re.MULTILINE))
        field = rf"{start}{mark}(?:[^{mark}\n]|{mark}{mark})*{mark}{end}"
        proper = len(re.findall(field, whole, re.MULTILINE))
        plain = replace(usual, quote="")
        if 2 * proper <= opened and 2 * proper < len(lines) - 1 and _fits(plain, lines):
            return plain
    return usual


def _table(lines: Sequence[Line], separator: str, edges: bool) -> list[list[str]]:
    if edges:
        return [split_line(text, separator) for _, text in lines[:40]]
    return [record.fields for record in Dialect(separator, padded=True).records(lines)]


def _fits(dialect: Dialect, lines: Sequence[Line]) -> bool:
    """Whether each quote is closed at the end of a field, and all records are equally wide."""
    reader = dialect._reader((text + "\n" for _, text in lines), strict=True)
    widths, done = set(), 0
    try:
        for fields in reader:
            widths.add(len(fields))
            done = reader.line_num
    except csv.Error as error:
        # A sample may end inside a record, whose further lines then do not look like rows.
        cut = "end of data" in str(error) and len(lines) >= SAMPLE_ROWS
        rest = {text.count(dialect.separator) + 1 for _, text in lines[done:]}
        if not cut or (rest == widths and len(lines) - done > 1):
            return False
    return len(widths) <= 1
