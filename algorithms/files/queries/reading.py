"""Reading queries, wherever they come from."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from functools import partial
from operator import add
from typing import Any, TypeAlias

import numpy as np

from ....framework import DIA, Columns, InputError, Summary, TextFile, offsets_of
from ...graph import Graph
from ...graph.id_statistics import as_ids
from ...graph.replicas import replicate_ids
from .batches import Queries, QueryBatch, each_batch
from .dialect import QueryDialect, query_dialect
from .layouts import ID, Field, Layout
from .numbering import numbers_among
from .parsing import parse_queries

QuerySource: TypeAlias = "str | os.PathLike[str] | DIA | Iterable[Any] | Queries"
"""The path of a text with a query on each line, or the queries as the items of a DIA or a list."""


def read_queries(
    vertices: Graph | Summary[Any], source: QuerySource, layout: Layout, encoding: str | None = None
) -> Queries:
    """Read and check all queries now, so that a bad one is found before any is answered.

    ``vertices`` is a graph or its `replicate_ids`. Every host holds all the ids, and so the
    queries stay in their blocks and in their order.

    Fields are separated by blanks, tabs, commas, semicolons or bars, and may stand in double
    quotes. Empty lines, comments after ``#`` or ``%`` and a first row of usual titles are skipped.
    `Queries` that were read for the same vertices and layout are taken as they are.
    """
    if isinstance(source, Queries):
        return source
    ids = replicate_ids(vertices) if isinstance(vertices, Graph) else vertices
    ctx: Any = ids.ctx
    if isinstance(source, str | os.PathLike):
        find = partial(TextFile.find, os.path.expanduser(source), encoding)
        inspect = partial(_inspect, layout, ctx.once(find, name="find queries", verify=True))
        dialects = ctx.shards(int).reduce(inspect, add, ids, name="detect layout")
        parse = partial(parse_queries, layout, {each.body.path: each for each in dialects})
        chunks = ctx.read_chunks([each.body for each in dialects])
        batches = chunks.map_blocks(parse, ids, name="parse queries")
    else:
        items = source if isinstance(source, DIA) else ctx.distribute(source)
        batches = items.map_blocks(partial(_from_items, layout), ids, name="number queries")
    count = batches.cache().summarize(_count, add, name="count queries").value()
    return Queries(batches, count, ids, layout)


def _inspect(layout: Layout, files: list[TextFile], block: int, ids: Any) -> list[QueryDialect]:
    return [] if block else [query_dialect(layout, file, ids) for file in files]


def _count(_: int, block: Iterable[list[QueryBatch]]) -> int:
    return sum(map(len, each_batch(block)))


def _from_items(
    layout: Layout, _: int, batches: Iterable[Any], ids: Any
) -> Iterator[list[QueryBatch]]:
    for batch in filter(len, batches):
        columns, widths = _columns_of(layout, batch)
        fields = (_convert(*pair, ids) for pair in zip(layout.fields, columns, strict=True))
        yield [QueryBatch(tuple(fields), offsets_of(widths))]


def _columns_of(layout: Layout, batch: Any) -> tuple[list[Any], np.ndarray]:
    """A column for each field, and how many fields each query has."""
    if not layout.repeated and not isinstance(batch, list):
        columns = [batch]
        if isinstance(batch, Columns):
            columns = [batch[name] for name in batch.names]
        elif batch.ndim == 2:
            columns = list(batch.T)
        if len(columns) == len(layout.fields):
            return columns, np.full(len(batch), len(columns))
    rows = [(row,) if np.isscalar(row) or row is None else tuple(row) for row in batch]
    widths = np.array(list(map(len, rows)))
    for query in np.flatnonzero((widths < layout.fewest) | (widths > layout.most))[:1]:
        raise InputError(f"A query must be '{layout}', not {rows[query]!r}.")
    if layout.repeated:
        return [[value for row in rows for value in row]], widths
    defaults = tuple(field.default for field in layout.fields)
    return list(zip(*(row + defaults[len(row) :] for row in rows), strict=True)), widths


def _convert(field: Field, column: Any, ids: Any) -> np.ndarray:
    if isinstance(field.kind, tuple):
        for word in set(column) - set(field.kind):
            raise InputError(f"Expected {' or '.join(map(repr, field.kind))}, not {word!r}.")
        return np.array(list(map(field.kind.index, column)), np.int8)
    if field.kind != ID:
        values = np.asarray(column)
        numeric = values.dtype.kind in "biuf"
        if not numeric or not (np.isfinite(values) | (values == field.default)).all():
            raise InputError(f"The {field.name} of each query must be a finite number.")
        exact = values.dtype.kind != "f" and int(values.max()) < 1 << 63
        return values.astype(np.int64 if exact else np.float64)
    asked = as_ids(column)
    numbers = numbers_among(ids, asked)
    for place in np.flatnonzero(numbers < 0)[:1]:
        (vertex,) = asked[place : place + 1].tolist()
        raise InputError(f"The graph has no vertex {vertex!r}. Give ids as they are in its input.")
    return numbers
