"""Reading a graph from a file in any of the formats."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from typing import Any

from ...framework import Context, InputError, TextFile
from ..graph import Graph
from .adjacency_matrix import read_adjacency_matrix
from .detection import DOCUMENTS, FORMATS, detect
from .dimacs import read_dimacs
from .edge_files import read_edge_list, read_graphalytics
from .edge_list import EdgeList, ReadOptions, both_ways
from .matrix_market import read_matrix_market
from .metis import read_metis
from .rudy import read_rudy
from .tables import read_binary_graph, read_parquet_graph

_FROM_PATH = {
    "graphalytics": read_graphalytics,
    "parquet": read_parquet_graph,
    "binary": read_binary_graph,
}
_FROM_TEXT = {
    "metis": read_metis,
    "mtx": read_matrix_market,
    "dimacs": read_dimacs,
    "matrix": read_adjacency_matrix,
    "rudy": read_rudy,
}
_TEXT_TABLES = ("edges", "csv", "graphalytics")
_APPLIES_TO = {
    "separator": (*_TEXT_TABLES, "matrix"),
    "header": (*_TEXT_TABLES, "matrix"),
    "columns": (*_TEXT_TABLES, "parquet"),
    "names": (*_TEXT_TABLES, "parquet", "matrix", *DOCUMENTS),
    "vertex_labels": DOCUMENTS,
    "weight_attribute": DOCUMENTS,
}


def read_graph(
    ctx: Context, path: str | os.PathLike[str], format: str | None = None, **options: Any
) -> Graph:
    r"""Read a graph file, or a folder or glob pattern of an edge list's parts.

    ``format`` is detected unless given: edges (or csv), metis, mtx, dimacs, graphalytics, parquet,
    binary, graphml, gexf, gml, pajek or rudy; a dense adjacency matrix must be named as matrix.
    Loops and repeated edges are kept, and so are the isolated vertices that a file declares. Bad
    input raises `InputError` with the file and the line. The options are:

    - ``directed``: by default as the file says; edge lists that say nothing are directed. False
      drops the directions. True makes each edge of an undirected file one in either direction.
    - ``weighted``: by default weights are kept if there are any. False ignores them, and True
      insists on them. They are int64 if all are written as integers, and else float64.
    - ``encoding``, ``separator`` (" " for any blanks), ``decimal`` and ``header`` overrule what is
      detected. ``columns`` gives tail, head and perhaps weight, by title or by number from 1.
    - ``names``: take ids as text even if they look like integers. False takes 007 as 7.
    - ``vertex_labels``: name vertices by their labels, not their ids. This is the default for GML
      and Pajek, where each vertex has a label of its own, but not for GraphML and GEXF.
    - ``weight_attribute``: the attribute of the edges, in these formats, that holds their weight.
    - ``symmetrize``: accept METIS edges that only one of their ends lists.
    - ``max_isolated``: how many vertices a header may declare beyond two for each edge.

    >>> _ = open("roads.csv", "w").write("from;to;km\nBonn;Köln;27,5\nKöln;Essen;72\n")
    >>> read_graph(ctx, "roads.csv").edges().all_gather()
    [('Bonn', 'Köln', 27.5), ('Köln', 'Essen', 72.0)]
    """
    return read_edges(ctx, path, format, **options).graph()


def read_edges(
    ctx: Context, path: str | os.PathLike[str], format: str | None = None, **options: Any
) -> EdgeList:
    """Parse a graph file as `read_graph` does, and give its edges and how they were read."""
    chosen = ReadOptions(**options)
    _check(format, chosen)
    path = os.path.expanduser(os.fspath(path))
    find = partial(detect, path, format, chosen.encoding)
    format, files = ctx.once(find, name="detect format", verify=True)
    for option, formats in _APPLIES_TO.items():
        stated = getattr(chosen, option) is not None and (option != "names" or chosen.names)
        if stated and format not in formats:
            flag = option.replace("_", "-")
            raise InputError(f"--{flag} does not apply to the {format} format.", path)
    if format in _FROM_PATH:
        listed = _FROM_PATH[format](ctx, path, chosen)
    elif format in _FROM_TEXT:
        listed = _FROM_TEXT[format](ctx, files[0], chosen)
    elif format in DOCUMENTS:
        listed = _read_document(ctx, files[0], chosen, format)
    else:
        listed = read_edge_list(ctx, files, chosen)
    if chosen.weighted and listed.count and not listed.weighted:
        raise InputError("the edges have no weights. If a column holds them, see --columns.", path)
    if chosen.directed and not listed.directed:
        return both_ways(listed)
    return replace(listed, directed=False) if chosen.directed is False else listed


def _read_document(ctx: Context, file: TextFile, options: ReadOptions, format: str) -> EdgeList:
    from .documents.collector import read_document
    from .documents.gml import parse_gml
    from .documents.markup import parse_gexf, parse_graphml
    from .documents.pajek import parse_pajek

    parsers = {"graphml": parse_graphml, "gexf": parse_gexf, "gml": parse_gml, "pajek": parse_pajek}
    return read_document(ctx, file, options, format, parsers[format])


def _check(format: str | None, options: ReadOptions) -> None:
    if format is not None and format not in FORMATS:
        raise InputError(f"There is no format {format!r}; choose from {', '.join(FORMATS)}.")
    mark = options.separator
    if mark is not None and (len(mark) != 1 or mark > "~" or mark.isalnum() or mark in '"\r\n.+-'):
        raise InputError(f"{mark!r} cannot separate fields; give one character, such as ';'.")
    if options.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {options.decimal!r}.")
