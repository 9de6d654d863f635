"""Peel, balance, and finish on one rank whatever is still overloaded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....framework import DIA, Columns, Text
from ...graph import Adjacency, Graph, VertexValues
from ...graph.relabel import readonly
from ...graph.remainder import LOCAL_EDGES, check_local_edges
from ...graph.rounds import Rounds
from .balancing import balance
from .density import degree_of_grades, grade
from .local import orient_subgraph
from .peeling import STAYS, Peeled, peel_in_rounds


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
    graph = graph.simple().build()
    graph.ctx.revision("orientation", 1)
    rounds = Rounds(graph.ctx, "orientation rounds", checkpoint_every, graph)
    core = peel_in_rounds(graph, local_edges, rounds)
    tags = graph.fetch(core.degrees.map(_tags, graph.numbers()))
    outward = graph.adjacency.map(
        _first_directions, core.peeled, core.slot_rounds, tags, name="direct"
    ).cache()
    bound, optimal = core.bound, core.edge_count == 0
    if core.edge_count > local_edges:
        outward, bound, optimal = balance(graph, bound, outward, rounds)
    if not optimal:
        in_core = core.slot_rounds.map(partial(np.equal, STAYS))
        outward, bound = orient_subgraph(graph, in_core, outward, bound)
    edges = graph.adjacency.map(_outward_edges, outward, graph.fetch(graph.ids()))
    return Orientation(bound.limit, edges.to_dia(), bound.vertices)


def _tags(degrees: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    mixed = (numbers.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    salts = ((mixed ^ mixed >> 32) * np.uint64(0x9E3779B97F4A7C15) >> 56).astype(np.uint16)
    return (grade(degrees).astype(np.uint16) << 8 | salts) * (degrees > 0)


def _first_directions(
    adjacency: Adjacency, peeled: Peeled, rounds: np.ndarray, tags: np.ndarray
) -> np.ndarray:
    from .flow_kernels import spread
    from .peel_kernels import follow_peeling

    offsets, slots, own = adjacency.offsets, adjacency.slots, adjacency.own.start
    outward = np.zeros(len(slots), np.bool_)
    spread(offsets, slots, own, tags, degree_of_grades(), outward)
    follow_peeling(offsets, slots, own, rounds, peeled.turns, False, outward)
    return outward


def _outward_edges(adjacency: Adjacency, outward: np.ndarray, ids: np.ndarray | Text) -> Columns:
    from .flow_kernels import list_outward

    # One spare row lets the kernel write before it knows whether an entry counts.
    tails, heads = (np.empty(np.count_nonzero(outward) + 1, np.int64) for _ in range(2))
    bits = readonly(np.arange(len(ids)) if isinstance(ids, Text) else ids.view(np.int64))
    offsets, slots, own = adjacency.offsets, adjacency.slots, adjacency.own.start
    list_outward(offsets, slots, own, readonly(outward), bits, tails, heads)
    if isinstance(ids, Text):
        return Columns(tail=ids.take(tails[:-1]), head=ids.take(heads[:-1]))
    return Columns(tail=tails[:-1].view(ids.dtype), head=heads[:-1].view(ids.dtype))
