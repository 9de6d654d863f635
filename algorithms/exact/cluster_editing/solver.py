"""The fewest edits that turn a graph into disjoint cliques."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

import numpy as np

from ....tags import stored_as
from ...graph import Adjacency, Graph, VertexValues
from ...graph.routing import lookup, scatter
from ..portfolio import solve_parts
from ..remainder import Replica
from ..result import Limits, Optimum, require
from ..rows import SMALL, Rows
from .parts import ClusterEditing, edits_at, local_search, star_edits

_SMALL_EFFORT = 1000


@stored_as("cluster-editing-kernel")
class Kernel(NamedTuple):
    """The ``component`` of each vertex, or -1 where its ``cluster`` is proved, at this ``cost``."""

    rows: Rows
    component: np.ndarray
    cluster: np.ndarray
    cost: int


def edit_clusters(graph: Graph, **limits: Any) -> Optimum:
    """The fewest edges to add and remove so that only disjoint cliques are left.

    The ``solution`` has, for each vertex, the smallest id in its cluster. Directions, weights and
    loops are ignored. The options are those of `minimum_vertex_cover`.

    >>> from planaria.algorithms import Graph
    >>> edges = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 6), (6, 4)]
    >>> found = edit_clusters(Graph(ctx.distribute(edges)))
    >>> found.value, found.solution.to_dict()
    (1, {1: 1, 2: 1, 3: 1, 4: 4, 5: 4, 6: 4})
    """
    chosen = Limits(**limits)
    graph = graph.unweighted().simple().build()
    numbers = graph.numbers().astype(np.int64)
    keep, clusters = graph.full(True), numbers
    if graph.edge_count > chosen.local_edges:
        keep, clusters = _outside_cliques(graph)
    replica = Replica(graph, keep, _kernel)
    kernel: Kernel = replica.value
    pieces = list(kernel.rows.pieces(kernel.component))
    parts = [ClusterEditing(rows) for _, rows in pieces]
    result, note = solve_parts(graph.ctx, parts, chosen, kernel.cost)
    cluster = kernel.cluster.copy()
    for (vertices, _), solution in zip(pieces, result.solution, strict=True):
        cluster[vertices] = vertices[_first_of_each(solution)]
    clusters = replica.spread(replica.collect(numbers)[cluster], clusters)

    sizes = graph.count_labels(clusters)
    inside = graph.adjacency.reduce(_entries_inside, operator.add, graph.fetch(clusters)) // 2
    edits = graph.edge_count + (sizes * (sizes - 1) // 2).sum() - 2 * inside
    require(edits == result.value, "clustering", "needs another number of edits than it should")
    counts = replica.edges, sum(part.vertices for part in parts), result.nodes, result.rounds
    return Optimum(result.value, result.bound, result.optimal, clusters.as_ids(), *counts, note)


def _outside_cliques(graph: Graph) -> tuple[VertexValues, VertexValues]:
    """Flag the components that are no cliques, and give the others their smallest numbers.

    Each vertex joins the group of the smallest number that it sees. A group is a clique by itself
    if no member has a neighbour in another group, or one of another degree.
    """
    numbers = graph.numbers().astype(np.int64)
    least = numbers.map(np.minimum, graph.min_over_in_edges(numbers)).cache()
    degrees = graph.in_degree()
    odd = (graph.max_over_in_edges(least) > least) | (graph.min_over_in_edges(least) < least)
    odd |= (graph.max_over_in_edges(degrees) > degrees) | (
        graph.min_over_in_edges(degrees) < degrees
    )
    faults = graph.values(scatter(least.shards.map(_paired, odd.shards), graph.bounds, np.add, 0))
    return graph.values(lookup(faults.shards, graph.bounds, least.shards)).cache() > 0, least


def _paired(numbers: np.ndarray, flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return numbers, flags.astype(np.int64)


def _kernel(rows: Rows, _: np.ndarray) -> Kernel:
    """Settle, all at once, the small components on which a local search meets a greedy bound."""
    component = rows.components()
    small = np.flatnonzero(np.bincount(component)[component] <= SMALL)
    cluster, cost = np.arange(rows.size), 0
    if len(small):
        among, labels = rows.induced(small), component[small]
        guess = local_search(among, 0, _SMALL_EFFORT * (among.size + len(among.targets)))
        edits = edits_at(among, guess)
        proved = (np.bincount(labels, edits - 2 * star_edits(among)) == 0)[labels]
        cluster[small], cost = small[_first_of_each(guess)], int(edits[proved].sum()) // 2
        component[small[proved]] = -1
    return Kernel(rows, component, cluster, cost)


def _first_of_each(labels: np.ndarray) -> np.ndarray:
    """For each vertex, the first that has its label."""
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    return first[group]


def _entries_inside(adjacency: Adjacency, clusters: np.ndarray) -> int:
    tails = np.repeat(clusters[adjacency.own], adjacency.degrees())
    return int(np.count_nonzero(tails == clusters[adjacency.slots]))
