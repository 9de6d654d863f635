"""Matrix Market files in coordinate form: entry (i, j) is the edge from i to j.

Edited copies circulate that lack the first line, or whose sizes have become a comment.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...framework import DIA, Columns, Context, InputError, TextFile, warn_of_guess
from ...framework.io.csv.dialect import SAMPLE_ROWS, Line
from ...tags import stored_as
from .edge_dialect import first_lines
from .edge_list import EdgeList, ReadOptions, Tally, both_ways, require_count, settle, two_sided
from .rows import RowFormat, parse_rows
from .rudy import SIZES

# Network Repository often has one percent sign where the standard has two.
BANNER = re.compile(r"\s*[%#]+\s*MatrixMarket\b", re.IGNORECASE)
_SIZES = re.compile(r"[%#\s]*(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s*")
_FIELDS = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
_UNSTATED = "unstated"


@stored_as("matrix-market-header")
class _Header(NamedTuple):
    """``entries`` is None in a file that does not give its sizes."""

    body: TextFile
    form: RowFormat
    symmetry: str
    rows: int
    columns: int
    entries: int | None
    line: int
    short_sizes: tuple[int, int, int] | None = None
    """The place and the numbers of a first entry that may be sizes without the columns."""


def read_matrix_market(ctx: Context, file: TextFile, options: ReadOptions) -> EdgeList:
    """Read a sparse matrix as a graph. One that is not square is a bipartite graph."""
    header = ctx.once(partial(_header, file, options), name="read header")
    edges, tally = _parse(ctx, header.body, header.form)
    vertices, guesses = None, []
    if header.entries is None and (short := header.short_sizes) and short[2] == tally.edges - 1:
        line, size, count = short
        rest = _parse(ctx, ctx.once(partial(file.skip, line), name="read header"), header.form)
        if max(rest[1].highest_tail, rest[1].highest_head) <= size and rest[1].lowest == 1:
            options.admit(size, count, file.path, line)
            (edges, tally), header = rest, header._replace(rows=size, columns=size, entries=count)
            guesses.append(
                f"'{size} {count}' counts the vertices and the lines below it, so it is not taken "
                "as an entry. If it is one, pass --format edges --no-header."
            )
    square, directed = header.rows == header.columns, header.symmetry == "general"
    if header.entries is None:
        guesses.append("there is no line of sizes, so the vertices are those that have edges.")
    else:
        require_count(tally.edges, header.entries, "entries", file.path, header.line)
        vertices = range(1, 1 + header.rows + (0 if square else header.columns))
    if header.symmetry == _UNSTATED:
        # A symmetric matrix is stored as one triangle.
        sides = edges.summarize(_sides, set.union, name="find triangles").value()
        directed = not square or len(sides) != 1 or bool(options.directed)
        if not directed and options.directed is None:
            guesses.append(
                "there is no %%MatrixMarket line. All entries lie in one triangle, so the graph is "
                "taken as undirected. To choose, add a first line such as "
                "'%%MatrixMarket matrix coordinate pattern general', or pass directed=."
            )
    for guess in guesses:
        warn_of_guess(ctx, guess, file.path)
    weighted = header.form.weight is not None
    listed = EdgeList(edges, tally.edges, "mtx", directed, weighted, vertices, tuple(guesses))
    if header.symmetry == "skew-symmetric" and weighted:
        return both_ways(listed, sign=-1)
    return listed if square else two_sided(listed, header.rows)


def _parse(ctx: Context, body: TextFile, form: RowFormat) -> tuple[DIA, Tally]:
    return settle(ctx.read_chunks([body]).map_blocks(partial(parse_rows, form)), body.path)


def _sides(_: int, batches: Iterable[Columns]) -> set[int]:
    signs = (np.sign(edges["tail"].astype(np.int64) - edges["head"]) for edges in batches)
    return {side for sign in signs for side in (-1, 1) if (sign == side).any()}


def _header(file: TextFile, options: ReadOptions) -> _Header:
    comments, lines = first_lines(file)
    number, banner = next((line for line in comments if BANNER.match(line.text)), (1, ""))
    sizes, entries = _size_line(comments, lines, bool(banner))
    widths = {len(text.split()) for _, text in entries[:1]} or {2}
    if banner or not lines or not widths <= {2, 3}:
        field, symmetry = _kind(banner, file.path, number)
    else:
        field, symmetry = "pattern" if widths == {2} else "real", _UNSTATED
    values = _FIELDS[field]
    if values == 2 and options.weighted is not False:
        cause = "complex entries cannot be weights; read the graph unweighted."
        raise InputError(cause, file.path, number)
    advice = f"The first {'line says' if banner else 'entry shows'} that the entries are {field}."
    form = RowFormat(
        weight=2 if values and options.weighted is not False else None,
        fewest=2 + values,
        most=2 + values,
        decimal=options.decimal or ".",
        shape_advice=advice,
    )
    if sizes is None and entries and (widths == {2} or not _SIZES.fullmatch(entries[0].text)):
        pair = SIZES.fullmatch(entries[0].text) if len(entries) > 2 else None
        short = (entries[0].number, int(pair[1]), int(pair[2])) if pair else None
        return _Header(file, form, symmetry, 0, 0, None, number, short)
    number, text = sizes or (lines[0] if lines else (number + 1, ""))
    if sizes is None or not (match := _SIZES.fullmatch(text)):
        cause = f"expected the numbers of rows, columns and entries, but found {text[:60]!r}."
        raise InputError(f"{cause} For an edge list, pass --format edges.", file.path, number)
    rows, columns, count = map(int, match.groups())
    if rows != columns and symmetry not in ("general", _UNSTATED):
        raise InputError(f"a {symmetry} matrix must be square.", file.path, number)
    options.admit(rows if rows == columns else rows + columns, count, file.path, number)
    form = replace(form, highest=(rows, columns))
    return _Header(file.skip(number), form, symmetry, rows, columns, count, number)


def _kind(banner: str, path: str, line: int) -> tuple[str, str]:
    """The field and the symmetry that the first line names."""
    words = BANNER.sub("", banner).lower().split()
    if words[1:2] == ["array"]:
        cause = "this is a dense matrix; save it in coordinate form, as a sparse one."
        raise InputError(cause, path, line)
    if not (
        len(words) == 4
        and words[:2] == ["matrix", "coordinate"]
        and words[2] in _FIELDS
        and words[3] in _SYMMETRIES
    ):
        raise InputError(
            "expected a first line like '%%MatrixMarket matrix coordinate real general', which "
            "says whether the edges are directed. Add one, or pass --format edges.",
            path,
            line,
        )
    return words[2], words[3]


def _size_line(
    comments: list[Line], lines: list[Line], bannered: bool
) -> tuple[Line | None, list[Line]]:
    """The line of sizes, and the first entries. An entry with a whole value looks like sizes."""
    commented = next((line for line in reversed(comments) if _SIZES.fullmatch(line.text)), None)
    if lines and _SIZES.fullmatch(lines[0].text):
        narrower = len(lines) > 1 and len(lines[1].text.split()) == 2
        if narrower or _describes(lines[0], lines[1:]) or (bannered and commented is None):
            return lines[0], lines[1:]
    return commented, lines


def _describes(sizes: Line, entries: list[Line]) -> bool:
    rows, columns, count = (int(word) for word in re.findall(r"\d+", sizes.text))
    ends = [text.split()[:2] for _, text in entries]
    inside = all(
        word.isdecimal() and len(word) < 31 and int(word) <= highest
        for pair in ends
        for word, highest in zip(pair, (rows, columns), strict=False)
    )
    cut = len(entries) + 1 >= SAMPLE_ROWS
    return inside and (count >= len(entries) if cut else count == len(entries))
