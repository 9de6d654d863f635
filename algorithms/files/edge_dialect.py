"""What the columns of an edge list mean, from its first lines.

What is decided here is then enforced on every line, so a later line that differs is an error and
not a misreading. Where the first lines allow two readings, the user is asked.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace

from ...framework import InputError, TextFile
from ...framework.io.csv.dialect import (
    BLANKS,
    SAMPLE_ROWS,
    Line,
    caption_rows,
    is_number,
    sniff_separator,
    split_line,
    stated_separator,
)
from ...tags import stored_as
from ..graph.column_roles import (
    chosen_columns,
    direction_columns,
    doubt_about_ends,
    end_columns,
    names_the_ends,
    undirected_words,
    weight_column,
)
from .counts import Counts, leading_counts
from .edge_list import ReadOptions
from .lookalikes import labels_a_matrix, other_reading
from .rows import (
    ANY_NUMBER,
    NAME_OR_COMMENT,
    SPREADSHEET_ERROR,
    RowFormat,
    name_like_comment,
    without_dicts,
)

_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)|na|n/a|null", re.IGNORECASE)
_GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"
_CODE = re.compile(r"0\d{2,}")
_UNIX_TIME = re.compile(r"([6-9]|1\d|20)\d{8}(\d{3})?")
_KONECT = re.compile(r"%\s*(a?sym|bip)\b")
_DESCRIBED = re.compile(r"#\s*(un)?directed graph", re.IGNORECASE)
_DIRECTIONS = {"directed", "undirected", "mutual", "true", "false", "yes", "no", "0", "1", ""}


@stored_as("edge-list-dialect")
@dataclass(frozen=True)
class EdgeDialect:
    """``body`` is the file without the ``comments`` and ``titles`` before its first edge.

    ``guesses`` are for the user to hear of. ``parts`` has the form of each further file, by path,
    that differs from the first.
    """

    body: TextFile
    form: RowFormat
    comments: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    counts: Counts | None = None
    guesses: tuple[str, ...] = ()
    parts: tuple[tuple[str, RowFormat], ...] = ()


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
            rows.append(Line(number, text[: 1 << 16].removeprefix("\ufeff")))
            if len(rows) == SAMPLE_ROWS:
                break
    return comments, rows


def edge_dialect(file: TextFile, options: ReadOptions) -> EdgeDialect:
    """How to read an edge list."""
    comments, lines = first_lines(file)
    remarks = tuple(line.text for line in comments)
    separator, skip = options.separator, 0
    if lines and (stated := stated_separator(lines[0].text)):
        separator, skip = separator or stated, lines.pop(0).number
    if not lines:
        return EdgeDialect(file.skip(skip), RowFormat(), remarks)
    dicts = without_dicts(lines[0].text.encode()) != lines[0].text.encode()
    if dicts:
        lines = [Line(number, without_dicts(text.encode()).decode()) for number, text in lines]
    separator = separator or sniff_separator(lines, file.path, edges=True)
    rows = [split_line(line.text, separator) for line in lines]

    marked = marks_names(remarks)
    header = False if marked else options.header
    ragged = dicts or any(map(_KONECT.match, remarks[:1]))
    counts, top = leading_counts(rows, lines[0].number, False if ragged else header)
    if counts.role == "edge" and any(map(_DESCRIBED.match, remarks[:1])):
        counts = counts._replace(numbers=())
    header = False if top else header
    top = top or _captions(rows)
    lines, rows = lines[top:], rows[top:]
    if header is None:
        header = _has_header(rows, separator, options, file.path, lines[0].number)
    titles = rows[0] if header else _titles_in_comment(remarks, rows[0], separator)
    start, title_line = lines[0].number, lines[0].text if header else ""
    body = file.skip(start - (not header))
    rows = [row for row, line in zip(rows, lines, strict=True) if line.text != title_line]
    lines = [line for line in lines if line.text != title_line]

    form = _form(titles, rows, separator, options, file.path, lines)
    guesses: list[str] = []
    if not (options.columns or marked or ragged):
        if cause := other_reading(titles, rows, (form.tail, form.head)):
            raise InputError(cause, file.path, start)
        guesses += filter(None, [doubt_about_ends(titles, form.tail)])
        weights = [] if titles or form.weight is None else _column(rows, form.weight)
        if weights and all(map(_UNIX_TIME.fullmatch, weights)):
            guesses.append(
                f"the third column is taken as weights, though {weights[0]} looks like a time. "
                "To choose, pass --columns 1,2 or --columns 1,2,3."
            )
    names = bool(options.names or marked or _has_names(rows, form))
    if not names and options.names is None and (code := _code(rows, form)):
        names = True
        guesses.append(
            f"ids such as {code!r} have leading zeros, so all ids are taken as text. "
            "To choose, pass --names or --no-names."
        )
    form = replace(
        form, dicts=dicts, names=names, codes=options.names is None, title_line=title_line
    )
    if options._width and not ragged:
        form = replace(form, fewest=options._width, most=options._width)
    if ragged:
        form = replace(form, fewest=max(form.head, form.weight or 0) + 1, most=ANY_NUMBER)
    if form.names and not header:
        for number, text in comments:
            titled = names_the_ends(split_line(text, separator))
            if not titled and name_like_comment(form).match(text.encode()):
                raise InputError(NAME_OR_COMMENT, file.path, number)
    return EdgeDialect(body, form, remarks, tuple(titles), counts, tuple(guesses))


def marks_names(comments: tuple[str, ...]) -> bool:
    """Whether `write_graph` has said that the ids are names, though they may look like titles."""
    return any(comment.endswith(" graph with named vertices") for comment in comments[:1])


def _captions(rows: list[list[str]]) -> int:
    """How many rows of a single text stand above a row of titles, as in a spreadsheet."""
    count = caption_rows(rows)
    if any(is_number(field) for row in rows[: count + 1] for field in row):
        return 0
    numbers_follow = any(is_number(field) for row in rows[count + 1 : count + 2] for field in row)
    return count if numbers_follow or names_the_ends(rows[count]) else 0


def _titles_in_comment(remarks: tuple[str, ...], first: list[str], separator: str) -> list[str]:
    """The titles in a last comment such as ``# from to time``."""
    titles = split_line(remarks[-1].lstrip("#% \t"), separator) if remarks else []
    return titles if len(titles) == len(first) and names_the_ends(titles) else []


def _has_header(
    rows: list[list[str]], separator: str, options: ReadOptions, path: str, line: int
) -> bool:
    first, rest = rows[0], [row for row in rows if row != rows[0]]
    if any(not str(column).strip().isdecimal() for column in options.columns or ()):
        return True
    if len(first) < 2:
        return False
    numeric = _numeric_columns(rest)
    above_numbers = any(n and not is_number(f) for f, n in zip(first, numeric, strict=False))
    recurring = any(name in row for row in rest for name in first[:2] if name)
    if labels_a_matrix(first, rest):
        return True
    if names_the_ends(first) and not _like_the_next(first, rest):
        if above_numbers or not recurring:
            return True
        if len(first[0]) == 1:
            return False
        if separator != BLANKS:
            return True
    elif recurring or any(map(is_number, first)):
        return False
    elif above_numbers:
        return True
    elif separator == BLANKS or not rest or _like_the_next(first, rest):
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


def _code(rows: list[list[str]], form: RowFormat) -> str | None:
    """An id like 0870, which need not be the vertex 870."""
    ids = (row[end] for row in rows for end in (form.tail, form.head) if end < len(row))
    return next(filter(_CODE.fullmatch, ids), None)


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
        decimal = _decimal_mark(_column(rows, weight), separator, path, lines)
    if decimal == separator:
        raise InputError("the decimal mark cannot also be the separator.", path)
    direction = next(
        (
            column
            for column in direction_columns(titles)
            if column not in (tail, head, weight) and _gives_directions(titles, rows, column)
        ),
        None,
    )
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
        direction=direction,
        undirected=() if direction is None else undirected_words(titles[direction]),
    )


def _column(rows: list[list[str]], column: int) -> list[str]:
    return [row[column] if column < len(row) else "" for row in rows]


def _gives_directions(titles: list[str], rows: list[list[str]], column: int) -> bool:
    values = {value.lower() for value in _column(rows, column)}
    telling = {"directed", "true", *undirected_words(titles[column])}
    return values <= _DIRECTIONS and not values.isdisjoint(telling)


def _decimal_mark(weights: list[str], separator: str, path: str, lines: list[Line]) -> str:
    commas, points = ([i for i, w in enumerate(weights) if mark in w] for mark in ",.")
    # Where semicolons separate the fields the point often marks thousands, and so it may in a
    # spreadsheet's tabs if other weights have none.
    tabbed = "\t" in lines[0].text if lines else False
    doubtful = separator == ";" or (tabbed and len(points) < len(weights))
    mark, marked = (".", points) if doubtful and not commas else (",", commas)
    if not marked or separator == ",":
        return "."
    if all(re.fullmatch(_GROUPED % re.escape(mark), weights[index]) for index in marked):
        raise InputError(
            f"the {mark!r} in the weight {weights[marked[0]]!r} may mark decimals or thousands. "
            f"Pass --decimal {mark} for the one, or remove the marks for the other.",
            path,
            lines[marked[0]].number,
        )
    return "," if len(commas) >= len(points) else "."
