"""Edge lists as SNAP, KONECT, Network Repository, Graphalytics and spreadsheets write them."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from functools import partial

from ...framework import DIA, Context, InputError, TextFile, warn_of_guess
from ...framework.io.csv.dialect import BLANKS, is_number
from .counts import with_counts
from .edge_dialect import EdgeDialect, edge_dialect, first_lines
from .edge_list import EdgeList, ReadOptions, Tally, settle, two_sided, with_directions
from .edge_parts import parts_dialect
from .rows import RowFormat, parse_rows

_UNDIRECTED = re.compile(r"[#%]\s*(undirected\b|sym\b|bip\b)", re.IGNORECASE)
COMPRESSED = r"\.(?:gz|bz2|xz|zstd?)"
_GRAPHALYTICS_NAME = re.compile(rf"(.*)\.([ve])((?:{COMPRESSED})?)", re.DOTALL | re.IGNORECASE)


def read_edge_list(ctx: Context, files: list[TextFile], options: ReadOptions) -> EdgeList:
    """Read one edge list, or the parts of one."""
    dialect, bodies = ctx.once(partial(parts_dialect, files, options), name="detect layout")
    form, path = dialect.form, dialect.body.path
    for guess in dialect.guesses:
        warn_of_guess(ctx, guess, path)
    edges, tally = _parse(ctx, bodies, form, dict(dialect.parts))
    directed = not any(map(_UNDIRECTED.match, dialect.comments[:1]))
    listed = EdgeList(
        edges, tally.edges, "edges", directed, form.weight is not None, notes=_notes(dialect)
    )
    if dialect.counts:
        listed = with_counts(listed, dialect.counts, tally, form.names, options, path)
    if form.direction is not None:
        return with_directions(listed, tally, options)
    return listed if form.names else _with_konect_sizes(listed, dialect, tally, options)


def graphalytics_files(path: str) -> tuple[str, str, str]:
    """The vertex, edge and properties files that go with one of them, or with their stem."""
    match = _GRAPHALYTICS_NAME.fullmatch(path)
    stem, given, compression = match.group(1, 2, 3) if match else (path, "", "")

    def sibling(letter: str) -> str:
        if given.lower() == letter:
            return path
        usual, upper = (f"{stem}.{case}{compression}" for case in (letter, letter.upper()))
        return upper if os.path.exists(upper) and not os.path.exists(usual) else usual

    return sibling("v"), sibling("e"), f"{stem}.properties"


def read_graphalytics(ctx: Context, path: str, options: ReadOptions) -> EdgeList:
    """Read a ``.v`` and an ``.e`` file. A ``.properties`` file may say that they are undirected."""
    inspect = partial(_inspect_graphalytics, path, options)
    dialect, vertex_file, directed = ctx.once(inspect, name="detect layout", verify=True)
    form = dialect.form
    edges, tally = _parse(ctx, [dialect.body], form)
    one_column = RowFormat(head=0, fewest=1, most=1, names=form.names, id_advice=form.id_advice)
    vertices = _parse(ctx, [vertex_file], one_column)[0].map_batches(lambda b: b.select("tail"))
    weighted = form.weight is not None
    return EdgeList(edges, tally.edges, "graphalytics", directed, weighted, vertices)


def _parse(
    ctx: Context,
    bodies: list[TextFile],
    form: RowFormat,
    by_path: dict[str, RowFormat] | None = None,
) -> tuple[DIA, Tally]:
    parse = partial(parse_rows, form, by_path=by_path)
    return settle(ctx.read_chunks(bodies).map_blocks(parse, name="parse edges"), bodies[0].path)


def _notes(dialect: EdgeDialect) -> tuple[str, ...]:
    form = dialect.form
    between = "blanks" if form.separator == BLANKS else repr(form.separator)
    roles = {
        "tail": form.tail,
        "head": form.head,
        "weight": form.weight,
        "direction": form.direction,
    }
    columns = ", ".join(f"{role} {index + 1}" for role, index in roles.items() if index is not None)
    header = [f"header row: {', '.join(dialect.titles)}"] if dialect.titles else []
    return (f"separator: {between}", f"columns: {columns}", *header)


def _with_konect_sizes(
    listed: EdgeList, dialect: EdgeDialect, tally: Tally, options: ReadOptions
) -> EdgeList:
    """Apply KONECT's ``% kind ...`` and ``% edges rows columns`` lines, if they are there."""
    top = [*dialect.comments, "", ""]
    if not (kind := re.match(r"%\s*(a?sym|bip)\b", top[0])):
        return listed
    left, right = tally.highest_tail, tally.highest_head
    sizes = re.fullmatch(r"%\s*(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s*", top[1])
    if kind[1] == "bip" and left + right >= 2**63:
        raise InputError("the two sides together have ids past 2^63 - 1.", dialect.body.path)
    # The sizes are only a comment, and say nothing about an excerpt of the file.
    if sizes and int(sizes[1]) == tally.edges and left <= int(sizes[2]) and right <= int(sizes[3]):
        left, right = int(sizes[2]), int(sizes[3])
        count = left + right if kind[1] == "bip" else max(left, right)
        options.admit(count, tally.edges, dialect.body.path, 2)
        if tally.lowest >= 1:
            listed = replace(listed, vertices=range(1, count + 1))
    return two_sided(listed, left + (tally.lowest < 1)) if kind[1] == "bip" else listed


def _inspect_graphalytics(path: str, options: ReadOptions) -> tuple[EdgeDialect, TextFile, bool]:
    *names, properties = graphalytics_files(path)
    vertices, edges = (TextFile.find(name, options.encoding)[0] for name in names)
    dialect = edge_dialect(
        edges, replace(options, header=bool(options.header), names=options.names or False)
    )
    listed = first_lines(vertices)[1]
    if listed and not any(is_number(line.text.strip()) for line in listed):
        dialect = replace(dialect, form=replace(dialect.form, names=True))
    directed = True
    if os.path.exists(properties):
        settings = TextFile.find(properties, "latin-1")[0].lines()
        directed = not any(re.fullmatch(r"[^#]*\.directed\s*=\s*false\s*", s) for s in settings)
    return dialect, vertices, directed
