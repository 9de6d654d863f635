"""Edge lists as SNAP, KONECT, Network Repository, Graphalytics and spreadsheets write them."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from functools import partial

from ...framework import DIA, Context, InputError, TextFile
from .edge_list import EdgeList, ReadOptions, Tally, settle, two_sided
from .rows import BLANKS, RowFormat, parse_rows
from .sniffing import Layout, first_lines, is_number, sniff, split

_UNDIRECTED = re.compile(r"[#%]\s*(undirected\b|sym\b|bip\b)", re.IGNORECASE)
_GRAPHALYTICS_NAME = re.compile(r"(.*)\.([ve])((\.gz|\.bz2|\.xz)?)", re.DOTALL | re.IGNORECASE)


def read_edge_list(ctx: Context, files: list[TextFile], options: ReadOptions) -> EdgeList:
    """Read one edge list, or the parts of one."""
    layout, bodies = ctx.once(partial(_layouts, files, options), name="detect layout")
    form = layout.form
    edges, tally = _parse(ctx, bodies, form)
    directed = not any(map(_UNDIRECTED.match, layout.comments[:1]))
    listed = EdgeList(
        edges, tally.edges, "edges", directed, form.weight is not None, notes=_notes(layout)
    )
    return listed if form.names else _with_konect_sizes(listed, layout, tally, options)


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
    survey = partial(_survey_graphalytics, path, options)
    layout, vertex_file, directed = ctx.once(survey, name="detect layout", verify=True)
    form = layout.form
    edges, tally = _parse(ctx, [layout.body], form)
    one_column = RowFormat(head=0, fewest=1, most=1, names=form.names, id_advice=form.id_advice)
    vertices = _parse(ctx, [vertex_file], one_column)[0].map_batches(lambda b: b.select("tail"))
    weighted = form.weight is not None
    return EdgeList(edges, tally.edges, "graphalytics", directed, weighted, vertices)


def _parse(ctx: Context, bodies: list[TextFile], form: RowFormat) -> tuple[DIA, Tally]:
    parsed = ctx.read_chunks(bodies).map_blocks(partial(parse_rows, form), name="parse edges")
    return settle(parsed, bodies[0].path)


def _layouts(files: list[TextFile], options: ReadOptions) -> tuple[Layout, list[TextFile]]:
    """The first file that has a row decides. The others may repeat its row of titles."""
    leading = next((i for i, file in enumerate(files) if first_lines(file)[1]), 0)
    layout = sniff(files[leading], options)
    bodies = [layout.body]
    for file in files[leading + 1 :]:
        top = first_lines(file)[1][:1] if layout.titles else []
        repeated = top and tuple(split(top[0].text, layout.form.separator)) == layout.titles
        bodies.append(file.skip(top[0].number) if repeated else file)
    return layout, bodies


def _notes(layout: Layout) -> tuple[str, ...]:
    form = layout.form
    between = "blanks" if form.separator == BLANKS else repr(form.separator)
    roles = {"tail": form.tail, "head": form.head, "weight": form.weight}
    columns = ", ".join(f"{role} {index + 1}" for role, index in roles.items() if index is not None)
    header = [f"header row: {', '.join(layout.titles)}"] if layout.titles else []
    return (f"separator: {between}", f"columns: {columns}", *header)


def _with_konect_sizes(
    listed: EdgeList, layout: Layout, tally: Tally, options: ReadOptions
) -> EdgeList:
    """Apply KONECT's ``% kind ...`` and ``% edges rows columns`` lines, if they are there."""
    top = [*layout.comments, "", ""]
    if not (kind := re.match(r"%\s*(a?sym|bip)\b", top[0])):
        return listed
    left, right = tally.highest_tail, tally.highest_head
    sizes = re.fullmatch(r"%\s*(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s*", top[1])
    if kind[1] == "bip" and left + right >= 2**63:
        raise InputError("the two sides together have ids past 2^63 - 1.", layout.body.path)
    # The sizes are only a comment, and say nothing about an excerpt of the file.
    if sizes and int(sizes[1]) == tally.edges and left <= int(sizes[2]) and right <= int(sizes[3]):
        left, right = int(sizes[2]), int(sizes[3])
        count = left + right if kind[1] == "bip" else max(left, right)
        options.admit(count, tally.edges, layout.body.path, 2)
        if tally.lowest >= 1:
            listed = replace(listed, vertices=range(1, count + 1))
    return two_sided(listed, left + (tally.lowest < 1)) if kind[1] == "bip" else listed


def _survey_graphalytics(path: str, options: ReadOptions) -> tuple[Layout, TextFile, bool]:
    *names, properties = graphalytics_files(path)
    vertices, edges = (TextFile.find(name, options.encoding)[0] for name in names)
    layout = sniff(edges, replace(options, header=bool(options.header)))
    listed = first_lines(vertices)[1]
    if listed and not any(is_number(line.text.strip()) for line in listed):
        layout = replace(layout, form=replace(layout.form, names=True))
    directed = True
    if os.path.exists(properties):
        settings = TextFile.find(properties, "latin-1")[0].lines()
        directed = not any(re.fullmatch(r"[^#]*\.directed\s*=\s*false\s*", s) for s in settings)
    return layout, vertices, directed
