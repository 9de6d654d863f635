"""Working out the layout of an edge list from its first lines.

What is decided here is then enforced on every line, so a later line that differs is an error and
not a misreading. Where the first lines allow two readings, the user is asked.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...framework import InputError, TextFile
from ...tags import stored_as
from .column_roles import chosen_columns, end_columns, names_the_ends, weight_column
from .edge_list import ReadOptions
from .rows import (
    ANY_NUMBER,
    BLANKS,
    NAME_OR_COMMENT,
    SPREADSHEET_ERROR,
    RowFormat,
    name_like_comment,
    without_dicts,
)

SAMPLE_ROWS = 200
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d([\d.,'\s]*\d)?\.?([eE][-+]?\d+)?")
_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)|na|n/a|null", re.IGNORECASE)
_COMMA_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_BLANK_SEPARATED = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')


class Line(NamedTuple):
    """A line and its number, from 1."""

    number: int
    text: str


@stored_as("edge-list-dialect")
@dataclass(frozen=True)
class Layout:
    """``body`` is the file without the ``comments`` and ``titles`` before its first edge."""

    body: TextFile
    form: RowFormat
    comments: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()


def is_number(field: str) -> bool:
    """Whether a field is meant as a number, however it is spelled."""
    return bool(_NUMBER.fullmatch(field)) and not _ADDRESS.fullmatch(field)


def first_lines(file: TextFile) -> tuple[list[Line], list[Line]]:
    """The comments at the top, and the first lines that are neither comments nor empty."""
    comments: list[Line] = []
    rows: list[Line] = []
    for number, text in enumerate(file.lines(), 1):
        if "\0" in text:
            cause = "this is binary data, not a graph in a known format."
            raise InputError(cause, file.path, number)
        if text.lstrip(" \t").startswith(("#", "%")) and not re.match(SPREADSHEET_ERROR, text):
            if not rows and len(comments) < SAMPLE_ROWS:
                comments.append(Line(number, text))
        elif text.strip(' \t,;|"'):
            rows.append(Line(number, text[: 1 << 16]))
            if len(rows) == SAMPLE_ROWS:
                break
    return comments, rows


def split(text: str, separator: str) -> list[str]:
    """The fields of a line, without empty ones at its end."""
    if separator == BLANKS:
        fields = [quoted or bare for quoted, bare in _BLANK_SEPARATED.findall(text)]
        marks = (i for i, field in enumerate(fields) if i >= 2 and field.startswith(("#", "%")))
        return fields[: next(marks, None)]
    fields = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    fields = [field.strip(" \t") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def sniff(file: TextFile, options: ReadOptions) -> Layout:
    """The layout of an edge list."""
    comments, lines = first_lines(file)
    remarks = tuple(line.text for line in comments)
    separator, skip = options.separator, 0
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0].text)):
        separator, skip = separator or stated[1], lines.pop(0).number
    if not lines:
        return Layout(file.skip(skip), RowFormat(), remarks)
    dicts = without_dicts(lines[0].text.encode()) != lines[0].text.encode()
    if dicts:
        lines = [Line(number, without_dicts(text.encode()).decode()) for number, text in lines]
    separator = separator or _separator([line.text for line in lines])
    rows = [split(line.text, separator) for line in lines]

    top = _caption_rows(rows)
    lines, rows = lines[top:], rows[top:]
    # This is how write_graph marks names that might pass for numbers or for titles.
    marked = any(remark.endswith(" graph with named vertices") for remark in remarks[:1])
    header = False if marked else options.header
    if header is None:
        header = _has_header(rows, separator, options, file.path, lines[0].number)
    titles = rows.pop(0) if header else []
    body = file.skip(lines[0].number - (not header))

    form = _form(titles, rows, separator, options, file.path, lines[header:])
    form = replace(form, dicts=dicts, names=options.names or marked or _has_names(rows, form))
    if dicts or any(re.match(r"%\s*(a?sym|bip)\b", remark) for remark in remarks[:1]):
        form = replace(form, fewest=max(form.head, form.weight or 0) + 1, most=ANY_NUMBER)
    if form.names and not header:
        for number, text in comments:
            titled = names_the_ends(split(text, separator))
            if not titled and name_like_comment(form).match(text.encode()):
                raise InputError(NAME_OR_COMMENT, file.path, number)
    return Layout(body, form, remarks, tuple(titles))


def _separator(lines: list[str]) -> str:
    """The one that leaves the most numbers in the first two fields, or else splits the lines."""
    tables = {mark: [split(line, mark) for line in lines[:40]] for mark in _SEPARATORS}

    def merit(mark: str) -> tuple[int, bool]:
        proper = [row for row in tables[mark] if len(row) >= 2]
        integers = sum(all(re.fullmatch(r"[-+]?\d+(\.0+)?", f) for f in row[:2]) for row in proper)
        mostly = 2 * len(proper) >= len(tables[mark])
        return (integers if 2 * integers >= len(proper) else 0) * mostly, mostly

    best = max(_SEPARATORS, key=merit)
    if not merit(best)[1]:
        return BLANKS
    # Numbers need no quoting, so tabs and blanks may be mixed freely among them.
    if best == "\t" and merit(best)[0] and tables[best] == tables[BLANKS]:
        return BLANKS
    if best == "," and all(re.fullmatch(r"[^ ,]+ [^ ,]+ \d+(,\d+)?", line) for line in lines[1:]):
        return BLANKS if len(lines) > 1 else best
    return best


def _caption_rows(rows: list[list[str]]) -> int:
    """How many rows of a single text stand above a row of titles, as in a spreadsheet."""
    for index, row in enumerate(rows[:5]):
        if any(map(is_number, row)):
            break
        if len(row) > 1:
            numbers_follow = any(map(is_number, rows[index + 1])) if rows[index + 1 :] else False
            return index if numbers_follow or names_the_ends(row) else 0
    return 0


def _has_header(
    rows: list[list[str]], separator: str, options: ReadOptions, path: str, line: int
) -> bool:
    first, rest = rows[0], rows[1:]
    if any(not str(column).strip().isdecimal() for column in options.columns or ()):
        return True
    if len(first) < 2 or any(map(is_number, first)):
        return False
    if any(name in row for row in rest for name in first[:2] if name):
        return False
    numeric = _numeric_columns(rest)
    if names_the_ends(first) and not _like_the_next(first, rest):
        return True
    if any(numeric[: len(first)]):
        return True
    if separator == BLANKS or not rest or _like_the_next(first, rest):
        return False
    raise InputError(
        f"cannot tell whether {first[0]!r} and {first[1]!r} are column titles or vertices. "
        "Pass --header or --no-header.",
        path,
        line,
    )


def _like_the_next(first: list[str], rest: list[list[str]]) -> bool:
    """Whether the first two rows differ only in their digits, as in node1 node2, node3 node4."""
    if not rest:
        return False
    shapes = [[re.sub(r"\d+", "0", field) for field in row[:2]] for row in (first, rest[0])]
    return shapes[0] == shapes[1]


def _numeric_columns(rows: list[list[str]]) -> list[bool]:
    """For each column, whether at least half of its values are numbers."""
    numeric = []
    for column in range(min(max(map(len, rows), default=0), 64)):
        values = [row[column] for row in rows if column < len(row) and row[column]]
        numbers = sum(is_number(value) or bool(_NOT_FINITE.fullmatch(value)) for value in values)
        numeric.append(bool(values) and 2 * numbers >= len(values))
    return numeric


def _has_names(rows: list[list[str]], form: RowFormat) -> bool:
    """Whether the first edge and most others have an end that is no number. Fewer are typos."""
    named = [
        any(row[end] and not is_number(row[end]) for end in (form.tail, form.head))
        for row in rows
        if len(row) > max(form.tail, form.head)
    ]
    return bool(named) and named[0] and 2 * sum(named) > len(named)


def _form(
    titles: list[str],
    rows: list[list[str]],
    separator: str,
    options: ReadOptions,
    path: str,
    lines: list[Line],
) -> RowFormat:
    numeric = _numeric_columns(rows)
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(titles)
    if len(titles) == usual - 1 and names_the_ends(titles):
        titles = ["", *titles]  # R gives its column of row names no title.
    width = max(usual, len(titles))
    if (
        separator != BLANKS
        and not titles
        and any(t.rstrip(" ").endswith(separator) for _, t in lines)
    ):
        width = max(map(len, rows))  # The short rows have empty fields at their ends.
    if options.columns:
        tail, head, weight = chosen_columns(options.columns, titles, width, path)
    else:
        tail, head = end_columns(titles, path)
        weight = weight_column(titles, (tail, head), numeric[:width])
    if options.weighted is False:
        weight = None

    fewest = max(tail, head, weight or 0) + 1
    most = max(fewest, width)
    # Lines of differing length may be adjacency lists, so they pass only with free text in them.
    if options.columns or (separator == BLANKS and not all(numeric[2:usual])):
        most = ANY_NUMBER
    elif separator == BLANKS:
        fewest = most = max(fewest, usual)

    decimal = options.decimal or "."
    if weight is not None and options.decimal is None:
        values = [row[weight] if weight < len(row) else "" for row in rows]
        decimal = _decimal_mark(values, separator, path, lines)
    if decimal == separator:
        raise InputError("the decimal mark cannot also be the separator.", path)
    return RowFormat(
        separator,
        tail,
        head,
        weight,
        fewest,
        most,
        decimal,
        shape_advice="Mend the line, choose the columns with --columns, or name another --format.",
        id_advice="Mend it, or pass --names to take all ids as text.",
    )


def _decimal_mark(weights: list[str], separator: str, path: str, lines: list[Line]) -> str:
    commas = [index for index, weight in enumerate(weights) if "," in weight]
    if not commas or separator == ",":
        return "."
    if all(_COMMA_GROUPS.fullmatch(weights[index]) for index in commas):
        raise InputError(
            f"the comma in the weight {weights[commas[0]]!r} may mark decimals or thousands. "
            "Pass --decimal , for the one, or remove the commas for the other.",
            path,
            lines[commas[0]].number,
        )
    return "," if len(commas) >= sum("." in weight for weight in weights) else "."
