"""Peeling: a vertex with no more edges than the lower bound may keep them all, and leave."""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ....framework import Shards
from ....tags import stored_as
from ...graph import Adjacency, Graph, VertexValues
from ...graph.rounds import Rounds
from .density import Bound, Tops, forced_out_degree, grade

STAYS = 255
# Rounds go on while each leaves at most this share of the edges, so there are O(log m) of them:
# fewer than STAYS.
WORTHWHILE = 0.8


@stored_as("orientation-peeled")
class Peeled(NamedTuple):
    """For a block's vertices: the round in which each went, or ``STAYS``, and its turn in it."""

    rounds: np.ndarray
    turns: np.ndarray

    @classmethod
    def nobody(cls, size: int) -> Peeled:
        return cls(np.full(size, STAYS, np.uint8), np.zeros(size, np.int32))


@stored_as("orientation-core")
class Core(NamedTuple):
    """What peeling leaves. ``slot_rounds`` are the rounds of ``peeled``, fetched for every slot."""

    peeled: Shards
    slot_rounds: Shards
    degrees: VertexValues
    edge_count: int
    bound: Bound


def peel_in_rounds(graph: Graph, local_edges: int, rounds: Rounds) -> Core:
    """Peel all blocks at once, raising the bound whenever what stays is denser."""
    adjacency = graph.adjacency
    bound = Tops(graph, graph.in_degree().map(grade)).densest()
    peeled = adjacency.map(lambda block: Peeled.nobody(block.size))
    degrees = graph.in_degree().shards
    edges = graph.edge_count
    while True:
        step = partial(_peel, bound.limit, rounds.done)
        peeled = adjacency.map(step, peeled, degrees, name="peel").cache()
        rounds.end(peeled)
        went = graph.values(peeled.map(attrgetter("rounds")))
        slot_rounds = graph.fetch(went)
        degrees = adjacency.map(_count_staying, slot_rounds, name="core degrees").cache()
        vertices, entries = degrees.reduce(_size, np.add, peeled, name="core size")
        before, edges = edges, int(entries) // 2
        if (limit := forced_out_degree(edges, vertices)) > bound.limit:
            bound = Bound(limit, went == STAYS)
        if edges <= local_edges or edges > WORTHWHILE * before:
            return Core(peeled, slot_rounds, graph.values(degrees), edges, bound)


def _peel(
    limit: int, number: int, adjacency: Adjacency, before: Peeled, degrees: np.ndarray
) -> Peeled:
    from .peel_kernels import peel

    offsets, slots, own = adjacency.offsets, adjacency.slots, adjacency.own.start
    after = Peeled(before.rounds.copy(), before.turns.copy())
    peel(offsets, slots, own, limit, number, degrees.astype(np.int32), *after)
    return after


def _count_staying(adjacency: Adjacency, rounds: np.ndarray) -> np.ndarray:
    """The degrees in the subgraph of the slots whose round is ``STAYS``; 0 outside it."""
    from .peel_kernels import count_staying

    degrees = np.empty(adjacency.size, np.int32)
    count_staying(adjacency.offsets, adjacency.slots, adjacency.own.start, rounds, degrees)
    return degrees


def _size(degrees: np.ndarray, peeled: Peeled) -> np.ndarray:
    return np.array([np.count_nonzero(peeled.rounds == STAYS), degrees.sum(dtype=np.int64)])
