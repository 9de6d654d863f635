"""Turning results that are in vertex numbers into values and rows with ids."""

from typing import Any

import numpy as np

from ...framework import DIA, Columns, Shards
from ..graph import Graph, VertexValues, lookup


def vertices_among(graph: Graph, ascending: Shards) -> VertexValues:
    """True for the vertices whose numbers are listed in their block's array."""
    return graph.values(graph.outlines.map(_flags, ascending))


def edges_with_ids(graph: Graph, rows: Shards) -> DIA:
    """Each block's `Columns`, whose first two are vertex numbers, with ids in their place."""
    ends = rows.map(lambda rows: np.concatenate([rows[name] for name in rows.names[:2]]))
    ids = lookup(graph.ids().shards, graph.bounds, ends)
    return rows.map(_with_ids, ids).to_dia()


def spread(graph: Graph, values: np.ndarray) -> VertexValues:
    """An array with a value for each vertex number, which all ranks have, as vertex values."""
    shared = graph.ctx.broadcast(values)
    return graph.values(graph.outlines.map(lambda own: shared.value[own.first :][: own.size]))


def _flags(own: Any, ascending: np.ndarray) -> np.ndarray:
    start, stop = np.searchsorted(ascending, [own.first, own.first + own.size])
    flags = np.zeros(own.size, np.bool_)
    flags[ascending[start:stop] - own.first] = True
    return flags


def _with_ids(rows: Columns, ids: Any) -> Columns:
    tail, head = rows.names[:2]
    return rows.assign(**{tail: ids[: len(rows)], head: ids[len(rows) :]})
