"""Graphs in files that need no parsing: Parquet tables and Planaria's own binary form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...framework import Columns, Context, InputError, Text, file_info, warn_of_guess
from ..graph.column_roles import (
    chosen_columns,
    direction_columns,
    doubt_about_ends,
    end_columns,
    undirected_words,
    weight_column,
)
from .edge_list import EdgeList, ReadOptions, settle, with_directions

GRAPH_VERSION = 1
DIRECTED_KEY = "planaria.directed"


def read_binary_graph(ctx: Context, path: str, options: ReadOptions) -> EdgeList:
    """Read what `write_graph` stored: batches of edges, and batches of vertex ids."""
    about = ctx.once(partial(file_info, path), name="read header").metadata
    if "graph" not in about:
        raise InputError("this is not a graph in Planaria's binary form.", path)
    if about["graph"] != GRAPH_VERSION:
        cause = f"the graph is in version {about['graph']} of the format; upgrade Planaria."
        raise InputError(cause, path)
    weighted = about["weighted"] and options.weighted is not False
    stored = ctx.read_binary(path).cache()
    edges = stored.map_blocks(partial(having, ("tail", "head", "weight")[: 2 + weighted]))
    vertices = stored.map_blocks(partial(having, ("id",)))
    return EdgeList(edges, edges.size(), "binary", about["directed"], weighted, vertices)


def read_parquet_graph(ctx: Context, path: str, options: ReadOptions) -> EdgeList:
    """Read a table with one edge in each row."""
    chosen = ctx.once(partial(_chosen_columns, path, options), name="read header")
    columns, directed, *direction = chosen
    if not options.columns and (doubt := doubt_about_ends(columns, 0)):
        warn_of_guess(ctx, doubt, path)
    table = ctx.read_parquet(path, columns=list(dict.fromkeys(columns + direction)))
    convert = partial(_edges, columns, direction, bool(options.names), path)
    edges, tally = settle(table.map_batches(convert), path)
    notes = (f"columns: {', '.join(columns)}",)
    listed = EdgeList(edges, tally.edges, "parquet", directed, len(columns) == 3, notes=notes)
    return with_directions(listed, tally, options) if direction else listed


def having(names: tuple[str, ...], _: int, batches: Iterable[Columns]) -> Iterator[Columns]:
    """These columns of the batches that have them."""
    return (batch.select(*names) for batch in batches if names[0] in getattr(batch, "names", ()))


def _chosen_columns(path: str, options: ReadOptions) -> tuple[Any, ...]:
    """The ends and any weight, whether edges are directed, and any column that says so of each."""
    import pyarrow as pa

    info = file_info(path)
    if info.kind != "parquet":
        raise InputError("this is not a Parquet file.", path)
    directed = info.metadata.get(DIRECTED_KEY) != "false"
    fields = [field for field in info.schema if not field.name.startswith("__index_level")]
    titles = [field.name for field in fields]
    if not titles:
        return [], directed
    if len(titles) < 2:
        raise InputError("a table of edges needs two columns, but this has one.", path)
    if options.columns:
        tail, head, weight = chosen_columns(options.columns, titles, len(titles), path)
    else:
        numeric = [pa.types.is_integer(f.type) or pa.types.is_floating(f.type) for f in fields]
        tail, head = end_columns(titles, path)
        weight = weight_column(titles, (tail, head), numeric)
    chosen = [tail, head] if weight is None or options.weighted is False else [tail, head, weight]
    telling = [
        titles[index]
        for index in direction_columns(titles)
        if index not in chosen and str(fields[index].type).endswith(("string", "bool"))
    ]
    return [titles[index] for index in chosen], directed, *telling[:1]


def _edges(
    columns: list[str], direction: list[str], names: bool, path: str, batch: Columns
) -> Columns:
    edges = _ends_and_weights(columns, names, path, batch)
    for title in direction:
        import pyarrow as pa
        import pyarrow.compute as pc

        words = pc.ascii_lower(batch.select(title).to_arrow()[title].cast(pa.string()))
        mutual = pc.is_in(words, pa.array(undirected_words(title)))
        edges = edges.assign(mutual=mutual.to_numpy())
    return edges


def _ends_and_weights(columns: list[str], names: bool, path: str, batch: Columns) -> Columns:
    ends = [_ids(batch[name], name, path) for name in columns[:2]]
    if names or any(isinstance(end, Text) for end in ends):
        ends = [
            end if isinstance(end, Text) else Text.from_strings(end.astype(str)) for end in ends
        ]
    edges = Columns(tail=ends[0], head=ends[1])
    if len(columns) == 2:
        return edges
    weights = batch[columns[2]]
    if isinstance(weights, Text) or weights.dtype.kind not in "biuf" or weights.ndim != 1:
        raise InputError(f"column {columns[2]!r} holds no weights; see --columns.", path)
    if not np.isfinite(weights).all():
        raise InputError(f"column {columns[2]!r} has a missing or infinite weight.", path)
    whole = weights.dtype.kind != "f" and weights.max(initial=0) < 2**63
    return edges.assign(weight=np.asarray(weights, np.int64 if whole else np.float64))


def _ids(column: Any, name: str, path: str) -> np.ndarray | Text:
    if isinstance(column, Text) or (column.dtype.kind in "iu" and column.ndim == 1):
        return column
    if column.dtype.kind == "f" and ((column == np.floor(column)) & (abs(column) < 2**53)).all():
        return column.astype(np.int64)
    raise InputError(
        f"column {name!r} must hold an integer or a name in every row, with no nulls. "
        "To read other columns, pass --columns.",
        path,
    )
