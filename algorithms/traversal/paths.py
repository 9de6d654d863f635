"""Breadth-first search and shortest paths from one source.

In a round each block runs Dijkstra's algorithm on its own vertices, starting from those that were
offered a shorter distance, and makes offers to the vertices of other blocks. A round costs nothing
where the search is not, and a path needs one round for each border between blocks that it crosses.
"""

from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np

from ...framework import InputError
from ...tags import stored_as
from ..graph import Adjacency, Graph, Rounds, VertexValues
from ..graph.relabel import readonly
from ..graph.routing import anchor, split
from ..graph.values import MAX_LOGS
from ..graph.weights import require_weights

UNREACHED = np.iinfo(np.int64).max

_Offers = tuple[np.ndarray, np.ndarray]


@stored_as("path-search")
class _Search(NamedTuple):
    distances: np.ndarray
    targets: np.ndarray
    offers: np.ndarray


def bfs(graph: Graph, source: int | str, *, checkpoint_every: int | None = None) -> VertexValues:
    """The least number of edges from ``source`` to each vertex; 2**63 - 1 if there is no path.

    Args:
        graph: Edges are followed in their direction. Weights are ignored.
        source: The id of a vertex.
        checkpoint_every: Checkpoint the graph once, and the state after every so many rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     bfs(Graph(ctx.distribute([(1, 2), (2, 3), (4, 3)])), 1).to_dict()
    {1: 0, 2: 1, 3: 2, 4: 9223372036854775807}
    """
    depths = _search(graph.reversed(), source, False, "BFS", checkpoint_every)
    reached = depths < np.inf
    return depths.where(reached, 0).astype(np.int64).where(reached, UNREACHED)


def shortest_paths(
    graph: Graph, source: int | str, *, checkpoint_every: int | None = None
) -> VertexValues:
    """The least total weight of a path from ``source`` to each vertex; ``inf`` if there is none.

    A path's weights are added in ``float64`` from the source on, so the result does not depend
    on the number of blocks.

    Args:
        graph: Edges are followed in their direction. Weights must be finite and at least 0; in a
            graph without weights every edge weighs 1.
        source: The id of a vertex.
        checkpoint_every: Checkpoint the graph once, and the state after every so many rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     roads = Graph(ctx.distribute([("a", "b", 2.5), ("b", "c", 1), ("a", "c", 9)]))
    ...     shortest_paths(roads, "a").to_dict()
    {'a': 0.0, 'b': 2.5, 'c': 3.5}
    """
    outward = graph.reversed()
    require_weights(outward, "the search for shortest paths", reversed=True)
    return _search(outward, source, True, "shortest paths", checkpoint_every)


def _search(
    outward: Graph, source: int | str, weighted: bool, label: str, checkpoint_every: int | None
) -> VertexValues:
    """Search a graph whose rows hold the out-edges."""
    adjacency = outward.adjacency
    search = adjacency.map(partial(_start, outward.number_of(source)))
    rounds = Rounds(outward.ctx, label, checkpoint_every, outward)
    while search.reduce(lambda state: len(state.targets), add, name="count offers"):
        if rounds.done % MAX_LOGS == MAX_LOGS - 1:
            search = anchor(search)
        inbox = search.exchange(partial(_send_offers, outward.bounds), name="offer distances")
        search = search.map(partial(_relax, weighted), inbox, adjacency, name="relax").cache()
        rounds.end(search)
    return outward.values(search.map(lambda state: state.distances))


def _start(source: int, adjacency: Adjacency) -> _Search:
    targets = np.array([source] * (adjacency.block == 0), np.int64)
    return _Search(np.full(adjacency.size, np.inf), targets, np.zeros(len(targets)))


def _send_offers(bounds: np.ndarray, search: _Search) -> dict[int, _Offers]:
    runs = split(search.targets, bounds[1:-1])
    return {block: (search.targets[run], search.offers[run]) for block, run in runs}


def _relax(
    weighted: bool, search: _Search, inbox: dict[int, _Offers], adjacency: Adjacency
) -> _Search:
    from .paths_kernels import settle

    distances = search.distances.copy() if inbox else search.distances
    for targets, offers in inbox.values():
        np.minimum.at(distances, targets - adjacency.first, offers)
    improved = np.flatnonzero(distances < search.distances) if inbox else np.empty(0, int)
    if not len(improved):
        return _Search(search.distances, search.targets[:0], search.offers[:0])

    best = np.full(len(adjacency.numbers), np.inf)
    best[adjacency.own] = distances
    weights = adjacency.weights if weighted else None
    overflowed = settle(
        readonly(adjacency.offsets),
        readonly(adjacency.slots),
        readonly(np.empty(0) if weights is None else weights),
        adjacency.own.start,
        improved,
        best,
        np.empty(adjacency.size, np.int64),
        np.full(adjacency.size, -1, np.int64),
    )
    if overflowed:
        raise InputError("A path is too long for a 64-bit float. Scale the weights down.")
    distances = best[adjacency.own].copy()
    best[adjacency.own] = np.inf
    offered = np.flatnonzero(best < np.inf)
    return _Search(distances, adjacency.numbers[offered].astype(np.int64), best[offered])
