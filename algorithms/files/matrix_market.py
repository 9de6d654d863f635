"""Matrix Market files in coordinate form: entry (i, j) is the edge from i to j."""

from __future__ import annotations

import re
from functools import partial
from typing import NamedTuple

from ...framework import Context, InputError, TextFile
from ...tags import stored_as
from .edge_dialect import first_lines
from .edge_list import EdgeList, ReadOptions, both_ways, require_count, settle, two_sided
from .rows import RowFormat, parse_rows

# Network Repository often has one percent sign where the standard has two.
BANNER = re.compile(r"\s*%+\s*MatrixMarket\b", re.IGNORECASE)
_FIELDS = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


@stored_as("matrix-market-header")
class _Header(NamedTuple):
    body: TextFile
    form: RowFormat
    symmetry: str
    rows: int
    columns: int
    entries: int
    line: int


def read_matrix_market(ctx: Context, file: TextFile, options: ReadOptions) -> EdgeList:
    """Read a sparse matrix as a graph. One that is not square is a bipartite graph."""
    header = ctx.once(partial(_header, file, options), name="read header")
    parsed = ctx.read_chunks([header.body]).map_blocks(partial(parse_rows, header.form))
    edges, tally = settle(parsed, file.path)
    require_count(tally.edges, header.entries, "entries", file.path, header.line)
    square = header.rows == header.columns
    vertices = range(1, 1 + header.rows + (0 if square else header.columns))
    weighted = header.form.weight is not None
    listed = EdgeList(edges, tally.edges, "mtx", header.symmetry == "general", weighted, vertices)
    if header.symmetry == "skew-symmetric" and weighted:
        return both_ways(listed, sign=-1)
    return listed if square else two_sided(listed, header.rows)


def _header(file: TextFile, options: ReadOptions) -> _Header:
    comments, lines = first_lines(file)
    number, banner = next((line for line in comments if BANNER.match(line.text)), (1, ""))
    words = BANNER.sub("", banner).lower().split()
    if words[1:2] == ["array"]:
        cause = "this is a dense matrix; save it in coordinate form, as a sparse one."
        raise InputError(cause, file.path, number)
    if not (
        len(words) == 4
        and words[:2] == ["matrix", "coordinate"]
        and words[2] in _FIELDS
        and words[3] in _SYMMETRIES
    ):
        raise InputError(
            "expected a first line like '%%MatrixMarket matrix coordinate real general', which "
            "says whether the edges are directed. Add one, or pass --format edges.",
            file.path,
            number,
        )
    values, symmetry = _FIELDS[words[2]], words[3]
    if values == 2 and options.weighted is not False:
        cause = "complex entries cannot be weights; read the graph unweighted."
        raise InputError(cause, file.path, number)

    number, sizes = lines[0] if lines else (number + 1, "")
    if not re.fullmatch(r"\s*\d{1,30}\s+\d{1,30}\s+\d{1,30}\s*", sizes):
        cause = f"expected the numbers of rows, columns and entries, but found {sizes[:60]!r}."
        raise InputError(cause, file.path, number)
    rows, columns, entries = map(int, sizes.split())
    if rows != columns and symmetry != "general":
        raise InputError(f"a {symmetry} matrix must be square.", file.path, number)
    options.admit(rows if rows == columns else rows + columns, entries, file.path, number)
    form = RowFormat(
        weight=2 if values and options.weighted is not False else None,
        fewest=2 + values,
        most=2 + values,
        decimal=options.decimal or ".",
        highest=(rows, columns),
        shape_advice=f"The first line says that the entries are {words[2]}.",
    )
    return _Header(file.skip(number), form, symmetry, rows, columns, entries, number)
