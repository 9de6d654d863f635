"""How a file of queries is written, from its first lines.

The graph is the judge: the right separator is the one that makes its vertices of the fields.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from ....framework import InputError, Text, TextFile
from ....framework.io.csv.dialect import BLANKS, Line, is_number, split_line, stated_separator
from ....tags import stored_as
from ...graph.column_roles import names_the_ends
from ..rows import SPREADSHEET_ERROR
from .layouts import ID, Layout
from .numbering import numbers_among

WHOLE_LINE = "\0"
"""As a separator: there is none, so that a line is one name, whatever marks it holds."""

_SAMPLE_LINES, _SAMPLE_FIELDS = 40, 20
_TITLE = re.compile(r"(source|target|terminal|vertex|node)?[ _]?(id|name)?s?", re.IGNORECASE)


@stored_as("query-dialect")
@dataclass(frozen=True)
class QueryDialect:
    """``body`` is the file without its titles, and ``comments`` a pattern.

    Lines are ``tagged`` with a letter in the files of the 9th DIMACS challenge.
    """

    body: TextFile
    separator: str
    comments: bytes
    tagged: bool = False


def query_dialect(layout: Layout, file: TextFile, ids: Any) -> QueryDialect:
    """How to read this file of queries about the vertices with these ids."""
    comments = _comments(ids)
    lines = _first_lines(file, comments)
    if any(re.match(r"p\s+aux\s+sp\s", text) for _, text in lines):
        return QueryDialect(file, BLANKS, comments, tagged=True)
    separators, skipped = [BLANKS, *"\t,;|"], 0
    if lines and (stated := stated_separator(lines[0].text)):
        separators, skipped = [stated], lines.pop(0).number
    if layout.fewest == 1 and isinstance(ids, Text):
        separators.append(WHOLE_LINE)
    separator = _best_separator(layout, separators, lines, ids, file.path)
    dialect = QueryDialect(file.skip(skipped), separator, comments)
    if lines and _are_titles(layout, _fields(lines[0].text, separator), ids):
        return replace(dialect, body=file.skip(lines[0].number))
    return dialect


def _comments(ids: Any) -> bytes:
    """A pattern for comments. A mark that starts some vertex's name needs a blank after it."""
    if not isinstance(ids, Text):
        error = SPREADSHEET_ERROR.encode()
        return rb"(?:^|(?<=[ \t]))(?!%b)[#%%].*" % error
    initials = ids.data[ids.offsets[:-1][ids.lengths > 0]]
    marks = (mark + rb"(?![^ \t\r\n])" * (mark[0] in initials) for mark in (b"#", b"%"))
    return rb"^[ \t]*(?!%b)(?:%b).*" % (SPREADSHEET_ERROR.encode(), b"|".join(marks))


def _first_lines(file: TextFile, comments: bytes) -> list[Line]:
    lines = (
        Line(number, re.sub(comments, b"", text[: 1 << 12].encode()).decode())
        for number, text in enumerate(file.lines(), 1)
    )
    sample = list(islice((line for line in lines if line.text.strip(' \t,;|"')), _SAMPLE_LINES))
    for number, text in sample:
        if "\0" in text:
            raise InputError("this is binary data, not a text of queries.", file.path, number)
    return sample


def _fields(text: str, separator: str) -> list[str]:
    return split_line(text, separator)[:_SAMPLE_FIELDS]


def _known(fields: list[str], ids: Any) -> list[bool]:
    """Which fields can be ids. A number is one even if unknown, for that is another error."""
    if isinstance(ids, Text):
        return (numbers_among(ids, Text.from_strings(fields)) >= 0).tolist()
    return [bool(re.fullmatch(r"[-+]?\d+(\.0*)?", field)) for field in fields]


def _id_fields(layout: Layout, row: list[str]) -> list[str]:
    if layout.repeated:
        return row
    return [text for text, field in zip(row, layout.fields, strict=False) if field.kind == ID]


def _best_separator(
    layout: Layout, separators: list[str], lines: list[Line], ids: Any, path: str
) -> str:
    def merit(rows: list[list[str]]) -> tuple[int, int, int]:
        known = [_known(_id_fields(layout, row), ids) for row in rows]
        fitting = [layout.fewest <= len(row) <= layout.most for row in rows]
        valid = sum(fits and all(found) for fits, found in zip(fitting, known, strict=True))
        # The rest only serves to report the real fault of a file without a valid line.
        return (valid, 0, 0) if valid else (0, sum(map(sum, known)), sum(fitting))

    tables = {mark: [_fields(text, mark) for _, text in lines] for mark in separators}
    merits = {mark: merit(rows) for mark, rows in tables.items()}
    best = max(merits, key=merits.__getitem__)
    rivals = [mark for mark in merits if merits[mark] == merits[best]]
    for mark in rivals if merits[best][0] == len(lines) else ():
        for line, one, other in zip(lines, tables[best], tables[mark], strict=True):
            if one != other:
                cause = f"this may be the vertices {one} or {other}. Put the names in quotes."
                raise InputError(cause, path, line.number)
    # Names further down may hold blanks, even if the first do not.
    if isinstance(ids, Text) and merits[best][0] and tables[best] == tables[rivals[-1]]:
        lone = all(len(row) == 1 for row in tables[best])
        return best if lone and layout.repeated else rivals[-1]
    return best


def _are_titles(layout: Layout, row: list[str], ids: Any) -> bool:
    """Whether the row has the usual titles, and could be no query."""
    if any(map(is_number, row)) or any(_known(row, ids)):
        return False
    return names_the_ends(row) or all(map(_TITLE.fullmatch, row))
