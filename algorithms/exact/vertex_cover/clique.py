"""The largest clique. A dense graph is complemented; a sparse one is searched vertex by vertex."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....framework import Context
from ...density.cores import core_numbers
from ...graph import Graph
from ...search import Searched, SearchProblem, SearchResult, Solution, Subproblem, branch_and_bound
from ..depth_first import NO_MOVES
from ..portfolio import BUDGET
from ..remainder import Replica
from ..result import Limits, Optimum, require
from ..rows import Rows
from .cover import search_kernel
from .parts import CLIQUE_SEARCH, IndependentSet, search_matrix
from .reduction import Kernel, reduce

_DENSE = 0.3
_TRIAL_ROUNDS = 8


def maximum_clique(graph: Graph, **limits: Any) -> Optimum:
    """The most vertices that are all adjacent. The ``solution`` is true at those.

    Directions, weights and loops are ignored. The options are those of `minimum_vertex_cover`.

    >>> from planaria.algorithms import Graph
    >>> maximum_clique(Graph(ctx.distribute([(1, 2), (2, 3), (3, 1), (3, 4)]))).value
    3
    """
    chosen = Limits(**limits)
    graph = graph.unweighted().simple().build()
    keep, known = graph.full(True), None
    if graph.edge_count > chosen.local_edges:
        # A clique of k vertices lies in the (k - 1)-core, and the innermost core has a large one.
        cores = core_numbers(graph, local_edges=chosen.local_edges).cache()
        inner = Replica(graph, cores == cores.max(), _prepare)
        trial = _search(graph.ctx, inner.value, Limits(round_limit=_TRIAL_ROUNDS), None)[0]
        keep, known = cores >= trial.value - 1, inner.spread(trial.solution, graph.full(False))
    replica = Replica(graph, keep, _prepare)
    start = None if known is None else replica.collect(known)
    result, note = _search(graph.ctx, replica.value, chosen, start)
    clique = replica.spread(result.solution, graph.full(False))

    inside = graph.sum_over_in_edges(clique.astype(np.int64))
    require((~clique | (inside == result.value - 1)).all(), "clique", "lacks an edge")
    require(clique.sum() == result.value, "clique", "has another size than it should")
    size = replica.value.rows.size if isinstance(replica.value, Kernel) else len(replica.value[0])
    counts = replica.edges, size, result.nodes, result.rounds
    return Optimum(result.value, result.bound, result.optimal, clique, *counts, note)


def _prepare(rows: Rows, _: np.ndarray) -> Kernel | tuple[np.ndarray, Rows]:
    """The kernel of the complement, or an order and each vertex's earlier neighbours in it."""
    size = rows.size
    if size <= IndependentSet.largest and len(rows.targets) >= _DENSE * size * (size - 1):
        apart = ~np.eye(size, dtype=bool)
        apart[rows.tails(), rows.targets] = False
        return reduce(Rows.from_arcs(size, *np.nonzero(apart)))
    order = _degeneracy_order(rows)
    ordered = rows.induced(order)
    tails = ordered.tails()
    earlier = ordered.targets < tails
    return order, Rows.from_arcs(size, tails[earlier], ordered.targets[earlier])


def _degeneracy_order(rows: Rows) -> np.ndarray:
    """The innermost core first. No vertex then has more earlier neighbours than the degeneracy."""
    from ...density.cores_kernels import peel_by_degree

    degrees = rows.degrees().astype(np.int32)
    order = np.argsort(degrees, kind="stable").astype(np.int32)
    counts = np.bincount(degrees)
    peel_by_degree(
        *rows, degrees, order, np.argsort(order).astype(np.int32), counts.cumsum() - counts
    )
    return order[::-1].copy()


def _search(
    ctx: Context, prepared: Any, limits: Limits, known: np.ndarray | None
) -> tuple[SearchResult, str | None]:
    if isinstance(prepared, Kernel):
        return search_kernel(ctx, prepared, limits, prepared.gain, maximize=True)
    order, rows = prepared
    first = np.zeros(1, np.int64) if known is None else np.flatnonzero(known[order])
    result = branch_and_bound(ctx, Neighbourhoods(rows, first, ctx.blocks), **limits.for_search())
    chosen = np.zeros(rows.size, bool)
    chosen[order[result.solution]] = True
    return replace(result, solution=chosen), None


class Neighbourhoods(SearchProblem):
    """Every clique lies among the earlier neighbours of its last vertex.

    A state is a vertex and the moves of a search among its neighbours. Without moves, it stands
    for that vertex and every ``step``-th after it.
    """

    maximize, budget = True, BUDGET

    def __init__(self, rows: Rows, known: np.ndarray, step: int) -> None:
        self._rows, self._known, self._step = rows, known, step
        self._widest = int(rows.degrees().max(initial=0))

    def roots(self) -> Iterator[Subproblem | Solution]:
        yield Solution(len(self._known), self._known)
        for first in range(self._step):
            yield Subproblem(self._widest + 1, (first, None))

    def search(self, stack: list[Subproblem], best: float, budget: int) -> Searched:
        from .clique_kernels import next_neighbourhood

        rows, step = self._rows, self._step
        table = np.zeros((3, rows.size), np.int32)
        room = np.empty(self._widest * (self._widest // 64 + 1), np.uint64)
        found, work, nodes = None, 0, 0
        while stack and work < budget:
            item = stack.pop()
            (v, moves), beat = item.state, int(best) - 1
            if item.bound <= best:
                continue
            stop = rows.size if moves is None else v + 1
            v, spent = next_neighbourhood(*rows, v, stop, step, beat, budget - work, table, room)
            work += spent
            if (following := v + step if v >= 0 else -1 - v) < stop:
                stack.append(item._replace(state=(following, None)))
            if v < 0:
                continue
            # The vertex itself counts one, and the compiled search minimizes.
            around = rows.targets[rows.offsets[v] : rows.offsets[v + 1]]
            matrix = room[: len(around) * -(-len(around) // 64)].reshape(len(around), -1)
            root = Subproblem(1 - item.bound, NO_MOVES if moves is None else moves)
            done = search_matrix(matrix, CLIQUE_SEARCH, [root], -beat, max(1, budget - work))
            work, nodes = work + done.work, nodes + done.nodes
            if done.solution is not None:
                best = 1 - done.solution.value
                found = Solution(best, np.append(around[done.solution.state], v))
            for child in done.open:
                depth = item.depth + child.depth
                stack.append(Subproblem(1 - child.bound, (v, child.state), depth=depth))
        return Searched(found, stack, work, nodes)
