"""DIMACS files: a problem line ``p KIND n m``, then arcs ``a u v w`` or edges ``e u v``."""

from __future__ import annotations

import re
from functools import partial
from typing import NamedTuple

from ...framework import Context, InputError, TextFile
from ...tags import stored_as
from .edge_list import EdgeList, ReadOptions, require_count, settle
from .rows import RowFormat, parse_rows

PROBLEM = re.compile(r"\s*p\s+([A-Za-z]\w*)\s+(\d{1,30})\s+(\d{1,30})\s*")
# Lines "n ..." describe a vertex: the source or sink of a flow, or its weight.
IGNORED = "cn#%"


@stored_as("dimacs-header")
class _Header(NamedTuple):
    body: TextFile
    form: RowFormat
    vertices: int
    edges: int
    line: int


def read_dimacs(ctx: Context, file: TextFile, options: ReadOptions) -> EdgeList:
    """Read a graph whose arcs are directed, or whose edges are not."""
    body, form, vertices, count, line = ctx.once(partial(_header, file, options), name="header")
    edges, tally = settle(ctx.read_chunks([body]).map_blocks(partial(parse_rows, form)), file.path)
    require_count(tally.edges, count, "edges", file.path, line)
    weighted = form.weight is not None
    return EdgeList(edges, count, "dimacs", form.tag == "a", weighted, range(1, vertices + 1))


def _header(file: TextFile, options: ReadOptions) -> _Header:
    lines = (
        (number, text)
        for number, text in enumerate(file.lines(), 1)
        if text.strip() and text.lstrip()[0] not in IGNORED
    )
    number, text = next(lines, (1, ""))
    if not (problem := PROBLEM.fullmatch(text)):
        cause = f"expected a problem line like 'p sp 5 8', but found {text[:60]!r}."
        raise InputError(cause, file.path, number)
    kind, vertices, edges = problem[1].lower(), int(problem[2]), int(problem[3])
    if kind == "cnf":
        raise InputError("this is a Boolean formula, not a graph.", file.path, number)
    options.admit(vertices, edges, file.path, number)

    example = "a 1 1 1" if kind in ("sp", "max", "min", "asn") else "e 1 1"
    first = next(lines, (0, example))[1].split()
    # The PACE challenges leave the letter out.
    tag = "" if first[0].isdecimal() else first[0] if first[0] in ("a", "e") else example[0]
    width = max(len(first), len(tag) + 2)
    # The cost of a flow arc comes after its bounds.
    weighted = width > len(tag) + 2 and options.weighted is not False
    form = RowFormat(
        tail=len(tag),
        head=len(tag) + 1,
        weight=(width - 1 if kind == "min" else len(tag) + 2) if weighted else None,
        fewest=width,
        most=width,
        decimal=options.decimal or ".",
        comments=IGNORED,
        tag=tag,
        highest=(vertices, vertices),
        shape_advice="All edge lines must have the form of the first.",
    )
    return _Header(file.skip(number), form, vertices, edges, number)
