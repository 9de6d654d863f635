"""The largest independent set, whose complement is the smallest vertex cover."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....framework import Context, readonly
from ...graph import Adjacency, Graph, VertexValues
from ...search import SearchResult
from ..portfolio import solve_parts
from ..remainder import OPEN, Replica, block_rows, short_lists, shrink, slot_numbers
from ..result import Limits, Optimum, require
from ..rows import Rows
from .parts import IndependentSet, cover_by_cliques
from .reduction import Kernel, reduce

_IN_SET, _IN_COVER = 1, 2
_SHORT = 4
"""The distributed rounds find the vertices that dominate one with up to so many neighbours."""


def minimum_vertex_cover(graph: Graph, **limits: Any) -> Optimum:
    """The fewest vertices that touch every edge. The ``solution`` is true at those.

    Directions and weights are ignored, and a vertex with a loop is in the cover. The options are
    ``time_limit``, ``round_limit``, ``budget`` and ``checkpoint_every`` as for `branch_and_bound`,
    and ``local_edges``: reductions run distributed while more edges than this are left.

    >>> from planaria.algorithms import Graph
    >>> path = Graph(ctx.distribute([("a", "b"), ("b", "c"), ("c", "d"), ("d", "e")]))
    >>> cover = minimum_vertex_cover(path)
    >>> cover.value, cover.optimal, cover.solution.ids_where().all_gather()
    (2, True, [('b',), ('d',)])
    """
    found = _solve(graph, Limits(**limits), cover=True)
    return replace(found, solution=~found.solution)


def maximum_independent_set(graph: Graph, **limits: Any) -> Optimum:
    """The most vertices without an edge among them: all that `minimum_vertex_cover` leaves."""
    return _solve(graph, Limits(**limits), cover=False)


def _solve(graph: Graph, limits: Limits, cover: bool) -> Optimum:
    graph = graph.unweighted().undirected().build()
    state = graph.values(graph.adjacency.map(_cover_loops)).cache()
    state = shrink(graph, state, partial(_drop_dominating, graph), limits)
    replica = Replica(graph, state == OPEN, _kernel)
    kernel, taken = replica.value, (state == _IN_SET).sum()
    constant = graph.vertex_count - taken - kernel.gain if cover else taken + kernel.gain
    result, note = search_kernel(graph.ctx, kernel, limits, constant, maximize=not cover)
    chosen = replica.spread(result.solution, state == _IN_SET)

    size = graph.vertex_count - result.value if cover else result.value
    clashes = graph.adjacency.reduce(_has_inner_edge, max, graph.fetch(chosen), name="check")
    require(not clashes, "independent set", "has an edge")
    require(chosen.sum() == size, "independent set", "has another size than it should")
    counts = replica.edges, kernel.rows.size, result.nodes, result.rounds
    return Optimum(result.value, result.bound, result.optimal, chosen, *counts, note)


def search_kernel(
    ctx: Context, kernel: Kernel, limits: Limits, constant: int, maximize: bool
) -> tuple[SearchResult, str | None]:
    """The result's solution flags the set in the graph that the kernel was made of."""
    places, parts, cliques = [], [], cover_by_cliques(kernel.rows)
    for vertices, rows, bundle in kernel.rows.parts():
        places.append(vertices)
        parts.append(IndependentSet(rows, cliques[vertices], bundle, kernel.halved))
    result, note = solve_parts(ctx, parts, limits, constant, maximize)
    chosen = np.zeros(kernel.rows.size, bool)
    for vertices, flags in zip(places, result.solution, strict=True):
        chosen[vertices] = flags
    return replace(result, solution=kernel.lift(chosen)), note


def _kernel(rows: Rows, _: np.ndarray) -> Kernel:
    return reduce(rows)


def _cover_loops(adjacency: Adjacency) -> np.ndarray:
    state, rows = np.full(adjacency.size, OPEN, np.int8), adjacency.rows()
    state[rows[adjacency.slots == rows + adjacency.own.start]] = _IN_COVER
    return state


def _drop_dominating(graph: Graph, state: VertexValues) -> VertexValues:
    """If a vertex has all neighbours of a neighbour, it is never the better choice of the two."""
    short = graph.map_neighbours(partial(short_lists, _SHORT), state)
    return graph.map_neighbours(_decide, short, state)


def _decide(adjacency: Adjacency, short: np.ndarray, state: np.ndarray) -> np.ndarray:
    from .list_kernels import find_dominating

    dominating, own = np.zeros(adjacency.size, bool), adjacency.own
    rows, numbers = block_rows(adjacency), slot_numbers(adjacency)
    find_dominating(*rows, numbers, readonly(short), own.start, dominating)
    state = state.copy()
    state[dominating], state[short[own, 0] == 0] = _IN_COVER, _IN_SET
    return state


def _has_inner_edge(adjacency: Adjacency, chosen: np.ndarray) -> bool:
    tails = np.repeat(chosen[adjacency.own], adjacency.degrees())
    return bool((tails & chosen[adjacency.slots]).any())
