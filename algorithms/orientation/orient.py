"""Peel, balance, and finish on one rank whatever is still overloaded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...framework import DIA, Columns, Shards, take
from ..graph import Adjacency, Graph, VertexValues
from ..graph.relabel import readonly
from ..graph.rounds import Rounds
from ..remainder import (
    LOCAL_EDGES,
    Piece,
    check_local_edges,
    induced_piece,
    kept_entries,
    solve_remainder,
)
from .balancing import balance
from .density import Bound
from .local import Solution, orient_remainder
from .peeling import STAYS, Core, peel_in_rounds


@dataclass(frozen=True)
class Orientation:
    """An optimal orientation.

    ``edges`` has the columns ``tail`` and ``head``, sorted by both. ``certificate`` is true on a
    set of ``v`` vertices with more than ``(max_out_degree - 1) * v`` edges among them, so that no
    orientation does better. It is empty if the graph has no edges.
    """

    max_out_degree: int
    edges: DIA
    certificate: VertexValues


def orient_edges(
    graph: Graph, *, local_edges: int = LOCAL_EDGES, checkpoint_every: int | None = None
) -> Orientation:
    """Direct the edges of ``graph.simple()`` so that the largest out-degree is as small as can be.

    That optimum is the pseudoarboricity. The orientation may contain cycles. One rank finishes the
    core that peeling leaves if it has at most ``local_edges`` edges, or if distributed balancing
    stalls on it. ``checkpoint_every`` counts rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     star = Graph(ctx.distribute([(0, 1), (0, 2), (0, 3), (0, 4)]))
    ...     orient_edges(star).max_out_degree
    1
    """
    check_local_edges(local_edges)
    graph = graph.simple()
    rounds = Rounds(graph.ctx, "orientation rounds", checkpoint_every, graph)
    core = peel_in_rounds(graph, local_edges, rounds)
    outward = graph.adjacency.map(
        _first_directions, graph.fetch(core.turns), graph.fetch(core.degrees), name="direct edges"
    ).cache()
    bound, optimal = core.bound, core.edge_count == 0
    if core.edge_count > local_edges:
        outward, bound, optimal = balance(graph, bound, outward, rounds)
    if not optimal:
        outward, bound = _finish(graph, core, outward, bound)
    edges = graph.adjacency.map(_outward_edges, outward, graph.fetch(graph.ids()))
    return Orientation(bound.limit, edges.to_dia(), bound.vertices)


def _first_directions(adjacency: Adjacency, turns: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    from .flow_kernels import spread
    from .peel_kernels import follow_turns

    offsets, slots, own = adjacency.offsets, adjacency.slots, adjacency.own.start
    outward = np.zeros(len(slots), np.bool_)
    spread(offsets, slots, own, readonly(degrees), _salts(adjacency.numbers), outward)
    if (turns != STAYS).any():
        follow_turns(offsets, slots, own, readonly(turns), outward)
    return outward


def _salts(numbers: np.ndarray) -> np.ndarray:
    mixed = (numbers.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> 33).astype(np.int32)


def _finish(graph: Graph, core: Core, outward: Shards, bound: Bound) -> tuple[Shards, Bound]:
    in_core = graph.fetch(core.degrees > 0).cache()
    solve = partial(orient_remainder, bound.limit)
    solution = solve_remainder(
        graph.adjacency, _core_piece, solve, in_core, outward, name="orient the remainder"
    )
    if (limit := solution.value().limit) > bound.limit:
        bound = Bound(limit, graph.values(graph.adjacency.map(_dense, in_core, solution)))
    return graph.adjacency.map(_redirect, in_core, outward, solution), bound


def _core_piece(adjacency: Adjacency, in_core: np.ndarray, outward: np.ndarray) -> Piece:
    return induced_piece(adjacency, in_core, outward.take)


def _dense(adjacency: Adjacency, in_core: np.ndarray, solution: Solution) -> np.ndarray:
    assert solution.dense is not None
    dense = np.zeros(adjacency.size, np.bool_)
    dense[in_core[adjacency.own]] = solution.dense[adjacency.block]
    return dense


def _redirect(
    adjacency: Adjacency, in_core: np.ndarray, outward: np.ndarray, solution: Solution
) -> np.ndarray:
    _, entries = kept_entries(adjacency, in_core, in_core)
    outward = outward.copy()
    outward[entries] = np.unpackbits(solution.outward[adjacency.block], count=len(entries))
    return outward


def _outward_edges(adjacency: Adjacency, outward: np.ndarray, ids: np.ndarray) -> Columns:
    from .flow_kernels import list_outward

    # One spare row lets the kernel write before it knows whether an entry counts.
    tails, heads = np.empty((2, np.count_nonzero(outward) + 1), np.int32)
    list_outward(
        adjacency.offsets, adjacency.slots, adjacency.own.start, readonly(outward), tails, heads
    )
    return Columns(tail=take(ids, tails[:-1]), head=take(ids, heads[:-1]))
