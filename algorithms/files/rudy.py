"""The files of rudy, Gset and Biq Mac: a line ``n m``, then one undirected ``u v w`` a line."""

from __future__ import annotations

import re
from functools import partial

from ...framework import Context, InputError, TextFile
from .edge_dialect import first_lines
from .edge_list import EdgeList, ReadOptions, require_count, settle
from .rows import RowFormat, parse_rows

SIZES = re.compile(r"\s*(\d{1,30})\s+(\d{1,30})\s*")


def read_rudy(ctx: Context, file: TextFile, options: ReadOptions) -> EdgeList:
    """Read a graph on the vertices from 1."""
    body, line, vertices, count = ctx.once(partial(_header, file, options), name="read header")
    weighted = options.weighted is not False
    form = RowFormat(
        weight=2 if weighted else None,
        fewest=3,
        most=3,
        decimal=options.decimal or ".",
        highest=(vertices, vertices),
        shape_advice="Each edge of a rudy file has a weight.",
    )
    edges, tally = settle(ctx.read_chunks([body]).map_blocks(partial(parse_rows, form)), file.path)
    require_count(tally.edges, count, "edges", file.path, line)
    return EdgeList(edges, count, "rudy", False, weighted, range(1, vertices + 1))


def _header(file: TextFile, options: ReadOptions) -> tuple[TextFile, int, int, int]:
    number, text = next(iter(first_lines(file)[1]), (1, ""))
    if not (sizes := SIZES.fullmatch(text)):
        raise InputError(
            f"expected the numbers of vertices and edges, but found {text[:60]!r}. "
            "For an edge list, pass --format edges.",
            file.path,
            number,
        )
    options.admit(int(sizes[1]), int(sizes[2]), file.path, number)
    return file.skip(number), number, int(sizes[1]), int(sizes[2])
