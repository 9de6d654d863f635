"""Spanning forests by filtering (Lattanzi, Moseley, Suri and Vassilvitskii).

An edge that closes a cycle of lighter ones is in no minimum forest. So each block keeps only the
forest of its own edges, and forests are merged in pairs, each time by Kruskal's method.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...framework import DIA, Columns, InputError, Room, Shards, Summary, readonly, share, take
from ..graph import Adjacency, Graph
from ..graph.radix import sort_pairs
from ..graph.relabel import pack
from ..graph.replicas import MAX_VERTICES, in_blocks, look_at, replicate_ids
from ..graph.streams import joined, select

Edges = tuple[np.ndarray, np.ndarray, Any]
"""The two ends by vertex number, and the weights or ``None``."""

_BYTES_PER_VERTEX = 160


@dataclass(frozen=True)
class SpanningForest:
    """The result of `minimum_spanning_forest`.

    Attributes:
        edges: A DIA of ``Columns(u, v, weight)``, ascending, with ``u`` before ``v``.
        edge_count: Their number.
        weight: Their total, which is exact for integers and else correctly rounded.
        components: The number of trees. An isolated vertex is one.
    """

    edges: DIA
    edge_count: int
    weight: int | float
    components: int


def minimum_spanning_forest(graph: Graph) -> SpanningForest:
    """The lightest edges that connect all that the graph connects, with directions ignored.

    Weights may be negative, and are 1 in a graph without. Ties are broken by the ids alone.
    A rank needs about 160 bytes for each vertex of the whole graph, and the edges stay spread.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     roads = Graph(ctx.distribute([("a", "b", 4), ("c", "b", 1), ("a", "c", 2)]))
    ...     forest = minimum_spanning_forest(roads)
    ...     forest.weight, forest.edges.all_gather()
    (3, [('a', 'c', 2), ('b', 'c', 1)])
    """
    graph = graph.undirected(combine=None)
    require_room(graph, "A spanning forest")
    size = graph.vertex_count
    forest = graph.adjacency.summarize(
        partial(own_forest, True), partial(merge_forests, size), finish=_listing, name="forest"
    )
    count, weight = look_at(forest, _totals)
    edges = edges_by_id(in_blocks(forest), replicate_ids(graph))
    return SpanningForest(edges, count, weight, size - count)


def require_room(graph: Graph, purpose: str) -> None:
    """Refuse a graph whose forests cannot fit on a rank."""
    if graph.vertex_count > MAX_VERTICES:
        raise InputError(f"{purpose} is possible in graphs of fewer than 2**31 vertices only.")
    what, size = f"{purpose} of so many vertices", _BYTES_PER_VERTEX * graph.vertex_count
    check = partial(Room(graph.ctx).require, what, 0, size)
    graph.ctx.shards(lambda _: check()).reduce(bool, max, name="check memory")


def own_forest(weighted: bool, adjacency: Adjacency) -> Edges:
    """A forest of the block's share of an undirected graph's edges, lightest first."""
    from .forest_kernels import own_edges

    found = np.empty((3, len(adjacency.slots)), np.int32)
    numbers, offsets = readonly(adjacency.numbers), readonly(adjacency.offsets)
    count = own_edges(offsets, readonly(adjacency.slots), numbers, adjacency.own.start, found)
    owners, others, entries = found[:, :count]
    weights = adjacency.weights[entries] if weighted and adjacency.weights is not None else None
    if weights is not None and not np.isfinite(weights).all():
        raise InputError("A spanning forest needs finite weights. Correct them or ignore them.")
    owners, others, weights = _kruskal(len(numbers), (owners, others, weights))
    return numbers[owners], numbers[others], weights


def merge_forests(size: int, left: Edges, right: Edges) -> Edges:
    """The forest of both. Among equal weights the left come first, and so the smaller owners."""
    return _kruskal(size, joined([left, right]))


def _kruskal(size: int, edges: Edges) -> Edges:
    from .forest_kernels import keep_forest

    if edges[2] is not None:
        edges = select(edges, _lightest_first(edges[2]))
    kept = np.empty(min(size, len(edges[0])), np.int64)
    count = keep_forest(readonly(edges[0]), readonly(edges[1]), np.full(size, -1, np.int32), kept)
    return select(edges, kept[:count])


def _lightest_first(weights: np.ndarray) -> np.ndarray:
    """A stable ``argsort``, by radix if the weights are integers that lie close enough."""
    if weights.dtype.kind == "i" and 0 < len(weights) < 1 << 31:
        least = int(weights.min())
        if int(weights.max()) - least < 1 << 31:
            packed = (weights - least) << 32 | np.arange(len(weights))
            return sort_pairs(packed, low_ascends=True) & 0xFFFFFFFF
    return weights.argsort(kind="stable")


def ascending(one: np.ndarray, other: np.ndarray, **more: np.ndarray) -> Columns:
    """Edges as ``Columns(u, v, ...)``, sorted, with the smaller end first."""
    edges = Columns(u=np.minimum(one, other), v=np.maximum(one, other), **more)
    return edges[pack(edges["u"], edges["v"]).argsort()]


def edges_by_id(edges: Shards, ids: Summary[Any]) -> DIA:
    """A DIA of the ``Columns(u, v, ...)`` that every block sees, with ids for the numbers."""
    listed = partial(_share_by_id, edges.ctx.blocks)
    return edges.map(listed, edges.ctx.shards(int), ids, name="list edges").to_dia()


def _share_by_id(blocks: int, edges: Columns, block: int, ids: Any) -> Columns:
    own = share(len(edges), blocks, block)
    edges = edges[own.start : own.stop]
    return edges.assign(u=take(ids, edges["u"]), v=take(ids, edges["v"]))


def _listing(forest: Edges) -> Columns:
    one, other, weights = forest
    return ascending(one, other, weight=np.ones(len(one), np.int64) if weights is None else weights)


def _totals(forest: Columns) -> tuple[int, int | float]:
    weights = forest["weight"]
    if weights.dtype.kind != "f":
        return len(weights), (int((weights >> 32).sum()) << 32) + int((weights & 0xFFFFFFFF).sum())
    try:
        return len(weights), math.fsum(weights)
    except OverflowError:
        raise InputError("The forest is too heavy for a float. Scale the weights down.") from None
