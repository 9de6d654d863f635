"""Core numbers and k-cores, by the h-index iteration.

Every vertex starts from its degree and lowers its estimate to the largest ``k`` for which it has
``k`` neighbours with estimates of at least ``k``. A level that no estimate crosses in a round is
settled for good, so only the vertices within a shrinking band of levels remain in doubt.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...framework import InputError
from ...tags import stored_as
from ..graph import Adjacency, Graph, VertexValues
from ..graph.remainder import (
    LOCAL_EDGES,
    Remainder,
    RemainderRows,
    check_local_edges,
    induced_rows,
    kept_entries,
    solve_remainder,
)
from ..graph.rounds import Rounds

# A cascade along a path or through a grid advances one edge per round. After PATIENCE rounds, the
# size of remainder that one rank may finish therefore doubles with every round.
PATIENCE = 20
PATIENCE_BEYOND_MEMORY = 1000
REMAINDER_BYTES_PER_EDGE = 32


@stored_as("core-band")
class Band(NamedTuple):
    """The levels in doubt: above ``floor``, up to and including ``ceiling``."""

    floor: int
    ceiling: int

    def holds(self, estimates: np.ndarray) -> np.ndarray:
        return (estimates > self.floor) & (estimates <= self.ceiling)


def core_numbers(
    graph: Graph, *, local_edges: int = LOCAL_EDGES, checkpoint_every: int | None = None
) -> VertexValues:
    """Give each vertex the largest ``k`` such that it lies in a subgraph of minimum degree ``k``.

    Directions, weights, loops and repeated edges are ignored. The largest core number is the
    degeneracy. One rank finishes once the vertices in doubt have at most ``local_edges`` edges, or
    when the rounds drag on. ``checkpoint_every`` counts rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     kite = Graph(ctx.distribute([(1, 2), (2, 3), (3, 1), (3, 4)]))
    ...     core_numbers(kite).to_dict()
    {1: 2, 2: 2, 3: 2, 4: 1}
    """
    graph = graph.simple().build()
    graph.ctx.revision("cores", 1)
    # A k-core has at least k (k + 1) / 2 edges.
    highest = math.isqrt(2 * graph.edge_count)
    return _clipped_core_numbers(graph, Band(0, highest), local_edges, checkpoint_every)


def k_core(
    graph: Graph, k: int, *, local_edges: int = LOCAL_EDGES, checkpoint_every: int | None = None
) -> Graph:
    """Return the largest subgraph of ``graph.simple()`` where every vertex has ``k`` neighbours.

    It may be empty or disconnected. Ids and weights are kept; weights do not count towards ``k``.
    The options are those of :func:`core_numbers`.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     kite = Graph(ctx.distribute([(1, 2), (2, 3), (3, 1), (3, 4)]))
    ...     k_core(kite, 2).vertex_count
    3
    """
    if k < 0:
        raise InputError(f"There is no {k}-core; k must be 0 or more.")
    graph = graph.simple()
    if k == 0:
        return graph
    graph.build().ctx.revision("cores", 1)
    k = min(k, math.isqrt(2 * graph.edge_count) + 1)
    cores = _clipped_core_numbers(graph, Band(k - 1, k), local_edges, checkpoint_every)
    return graph.subgraph(cores >= k)


def _clipped_core_numbers(
    graph: Graph, band: Band, local_edges: int, checkpoint_every: int | None
) -> VertexValues:
    check_local_edges(local_edges)
    estimates = graph.values(graph.adjacency.map(partial(_clipped_degrees, band)))
    edges_in_doubt = graph.edge_count
    rounds = Rounds(graph.ctx, "core rounds", checkpoint_every, graph)
    while True:
        if edges_in_doubt <= _local_limit(local_edges, rounds.done, graph.ctx.working_memory):
            return _finish(graph, estimates, band)
        old, estimates = estimates, graph.map_neighbours(partial(_lower, band), estimates)
        crossings, entries = graph.adjacency.reduce(
            partial(_survey, band), np.add, old.shards, estimates.shards, name="levels in doubt"
        )
        crossed = np.flatnonzero(crossings)
        if len(crossed) == 0:
            return estimates
        band = Band(int(crossed[0]) - 1, int(crossed[-1]))
        edges_in_doubt = (int(entries[band.floor + 1 : band.ceiling + 1].sum()) + 1) // 2
        rounds.end(estimates)


def _local_limit(local_edges: int, rounds: int, memory: int | None) -> int:
    """The number of edges that one rank may take over after so many rounds."""
    if rounds <= PATIENCE:
        return local_edges
    limit = max(local_edges, LOCAL_EDGES) << (rounds - PATIENCE)
    if memory is not None and rounds < PATIENCE_BEYOND_MEMORY:
        limit = min(limit, memory // REMAINDER_BYTES_PER_EDGE)
    return max(limit, local_edges)


def _clipped_degrees(band: Band, adjacency: Adjacency) -> np.ndarray:
    return np.clip(adjacency.degrees(), *band).astype(np.int32)


def _lower(band: Band, adjacency: Adjacency, fetched: np.ndarray) -> np.ndarray:
    from .cores_kernels import lower_estimates

    estimates = fetched.copy()
    lower_estimates(adjacency.offsets, adjacency.slots, adjacency.own.start, *band, estimates)
    return estimates[adjacency.own].copy()


def _survey(band: Band, adjacency: Adjacency, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """For each level: the estimates that just fell below it, and the entries of its vertices."""
    levels = partial(np.bincount, minlength=band.ceiling + 1)
    fell = np.flatnonzero(new != old)
    crossings = np.cumsum((levels(old[fell]) - levels(new[fell]))[::-1])[::-1]
    entries = levels(new, adjacency.degrees())[: band.ceiling + 1]
    return np.stack([crossings, entries.astype(np.int64)])


def _finish(graph: Graph, estimates: VertexValues, band: Band) -> VertexValues:
    piece, fetched = partial(_piece_in_doubt, band), graph.fetch(estimates)
    peeled = solve_remainder(graph.adjacency, piece, _peel, fetched, name="peel the remainder")
    return graph.values(graph.adjacency.map(partial(_settle, band), estimates.shards, peeled))


def _piece_in_doubt(band: Band, adjacency: Adjacency, estimates: np.ndarray) -> RemainderRows:
    """The rows in doubt, each with the number of its neighbours above the band."""
    in_doubt = band.holds(estimates)
    above, _ = kept_entries(adjacency, in_doubt, estimates > band.ceiling)
    return induced_rows(adjacency, in_doubt, lambda entries: above)


def _peel(remainder: Remainder) -> list[np.ndarray]:
    from .cores_kernels import peel_by_degree

    degrees = (np.diff(remainder.offsets) + remainder.extra).astype(np.int32)
    order = np.argsort(degrees).astype(np.int32)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    counts = np.bincount(degrees)
    starts = np.cumsum(counts) - counts
    peel_by_degree(remainder.offsets, remainder.targets, degrees, order, place, starts)
    return np.split(degrees, remainder.block_starts[1:-1])


def _settle(
    band: Band, adjacency: Adjacency, estimates: np.ndarray, peeled: list[np.ndarray]
) -> np.ndarray:
    cores = estimates.copy()
    cores[band.holds(estimates)] = np.clip(peeled[adjacency.block], *band)
    return cores
