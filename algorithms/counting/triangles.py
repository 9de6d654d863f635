"""Triangles and local clustering coefficients on the partitioned graph.

Each edge points to the end with the greater degree, which keeps all out-lists short. A triangle
then has a first vertex u, a second v and a third w. The out-list of u travels to the owner of v,
which finds w in both lists.
"""

from collections.abc import Iterator
from functools import partial
from operator import add

import numpy as np

from ...framework import Shards
from ..graph import Adjacency, Graph, VertexValues
from ..graph.relabel import readonly, translate
from .rows import Rows, count_passes, fetch_rows


def count_triangles(graph: Graph) -> int:
    """The number of triangles in ``graph.simple()``.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     count_triangles(Graph(ctx.distribute([(1, 2), (2, 3), (3, 1), (1, 3), (3, 4)])))
    1
    """
    graph = graph.simple("max").build()
    graph.ctx.revision("triangles", 1)
    if graph.tiled and graph.vertex_count < 1 << 31:
        from .tiled_triangles import count_tiled_triangles

        return count_tiled_triangles(graph)
    return sum(
        graph.adjacency.reduce(_count, add, own, inbox, name="count triangles")
        for own, inbox in _passes(graph, weighted=False)
    )


def vertex_triangles(graph: Graph) -> VertexValues:
    """For each vertex, the number of triangles of ``graph.simple()`` that it lies in."""
    return _links_among_neighbours(graph.simple("max"), weighted=False)


def local_clustering(graph: Graph, *, directed: bool = False) -> VertexValues:
    """For each vertex, the share of the possible edges among its neighbours that exist.

    A neighbour is any other vertex with an edge to or from it. With fewer than two, the
    coefficient is 0. Weights, loops and parallel edges are ignored.

    Args:
        graph: By default its simple undirected form counts, as in NetworkX.
        directed: In a directed graph, count the two directions between neighbours separately,
            as LDBC Graphalytics does.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     local_clustering(Graph(ctx.distribute([(1, 2), (2, 3), (3, 1), (3, 4)]))).to_dict()
    {1: 1.0, 2: 1.0, 3: 0.3333333333333333, 4: 0.0}
    """
    directed = directed and graph.directed
    # The weights then say whether an edge exists in one direction or in both.
    simple = graph.distinct("max").with_unit_weights().simple() if directed else graph.simple("max")
    links = _links_among_neighbours(simple, weighted=directed)
    degree = simple.in_degree()
    possible = degree * (degree - 1) // (1 if directed else 2)
    return links / np.maximum(possible, 1)


def _links_among_neighbours(graph: Graph, weighted: bool) -> VertexValues:
    graph.build().ctx.revision("vertex-triangles", 1)
    links = graph.full(0)
    for own, inbox in _passes(graph, weighted):
        credits = graph.adjacency.map(_credit, own, inbox, name="credit triangles")
        links = (links + graph.collect(credits, np.add)).cache()
        # An action, so that one pass ends before the next one fetches its rows.
        links.any()
    return links


def _passes(graph: Graph, weighted: bool) -> Iterator[tuple[Shards, Shards]]:
    """Each block's out-lists, and those that it receives in one pass."""
    degrees = graph.fetch(graph.in_degree().astype(np.int32))
    own = graph.adjacency.map(partial(_orient, weighted), degrees, name="orient").cache()
    passes = count_passes(graph, graph.edge_count, 5 if weighted else 4)
    for current in range(passes):
        sent = graph.adjacency.map(partial(_outgoing, current, passes), own, name="out-lists")
        yield own, fetch_rows(graph, sent)
        graph.ctx.progress("triangles", current + 1, passes)


def _orient(weighted: bool, adjacency: Adjacency, degrees: np.ndarray) -> Rows:
    """The out-lists as slots, with each edge's weight if it has one."""
    from .triangles_kernels import orient

    offsets = np.zeros(adjacency.size + 1, np.int64)
    kept = np.empty(len(adjacency.slots) + 1, np.int32)
    slots = readonly(adjacency.slots)
    orient(readonly(adjacency.offsets), slots, adjacency.own.start, degrees, offsets, kept)
    kept = kept[: offsets[-1]]
    if adjacency.weights is None or not weighted:
        return Rows(offsets, (slots.take(kept),))
    return Rows(offsets, (slots.take(kept), adjacency.weights.take(kept).astype(np.int8)))


def _outgoing(current: int, passes: int, adjacency: Adjacency, own: Rows) -> Rows:
    if passes > 1:
        own = own.where(np.repeat(np.arange(len(own)) % passes == current, np.diff(own.offsets)))
    if adjacency.slots_are_numbers:
        return own
    return Rows(own.offsets, (adjacency.numbers.take(own.columns[0]), *own.columns[1:]))


def _incoming(adjacency: Adjacency, inbox: dict[int, Rows]) -> Iterator[tuple[int, Rows]]:
    """Each owner's first slot and out-lists as slots. A vertex without one is in no own list."""
    for owner, rows in inbox.items():
        numbers, *weights = rows.columns
        if adjacency.slots_are_numbers:
            slots, seen = numbers.astype(np.int32, copy=False), None
            if numbers.max(initial=-1) >= len(adjacency.numbers):
                seen = numbers < len(adjacency.numbers)
        else:
            slots = translate(adjacency.numbers, numbers)
            seen = slots >= 0
        rows = Rows(rows.offsets, (slots, *weights))
        yield adjacency.segments[owner].start, rows if seen is None else rows.where(seen)


def _count(adjacency: Adjacency, own: Rows, inbox: dict[int, Rows]) -> int:
    from .triangles_kernels import count

    marks = np.zeros(len(adjacency.numbers), np.uint8)
    return sum(
        count(*_arrays(own)[:2], adjacency.own.start, *_arrays(rows)[:2], marks)
        for _, rows in _incoming(adjacency, inbox)
    )


def _credit(adjacency: Adjacency, own: Rows, inbox: dict[int, Rows]) -> np.ndarray:
    from .triangles_kernels import credit

    marks = np.zeros(len(adjacency.numbers), np.int8)
    credits = np.zeros(len(adjacency.numbers), np.int64)
    mine = _arrays(own)
    for first, rows in _incoming(adjacency, inbox):
        credit(*mine, adjacency.own.start, *_arrays(rows), first, marks, credits)
    return credits


def _arrays(rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets, slots and weights as the kernels take them; no weights stand for all ones."""
    slots, weights, *_ = *rows.columns, np.empty(0, np.int8)
    return readonly(rows.offsets), readonly(slots), readonly(weights)
