"""Peeling: a vertex with no more edges than the lower bound may keep them all, and leave."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...framework import Shards
from ..graph import Adjacency, Graph, VertexValues
from ..graph.relabel import readonly
from ..graph.rounds import Rounds
from .density import Bound, degree_grades, densest_top, forced_out_degree

STAYS = np.iinfo(np.int64).max
# Rounds go on while each leaves at most this share of the edges, so there are O(log m) of them.
WORTHWHILE = 0.85


class Core(NamedTuple):
    """What peeling leaves. ``turns`` order the peeled vertices; the others have ``STAYS``."""

    turns: VertexValues
    degrees: VertexValues
    edge_count: int
    bound: Bound


def peel_in_rounds(graph: Graph, local_edges: int, rounds: Rounds) -> Core:
    """Peel all blocks at once, raising the bound whenever what stays is denser."""
    adjacency = graph.adjacency
    bound = densest_top(graph, graph.values(adjacency.map(degree_grades)))
    turns: Shards = adjacency.map(_nobody_peeled)
    degrees: Shards = adjacency.map(_degrees)
    edges = graph.edge_count
    while True:
        step = partial(_peel, bound.limit, rounds.done * graph.vertex_count)
        turns = adjacency.map(step, turns, degrees, name="peel").cache()
        rounds.end(turns)
        stays = graph.values(turns) == STAYS
        degrees = graph.map_neighbours(_count_staying, stays).shards
        vertices, entries = degrees.reduce(_size, np.add, turns, name="core size")
        before, edges = edges, int(entries) // 2
        if (limit := forced_out_degree(edges, vertices)) > bound.limit:
            bound = Bound(limit, stays)
        if edges <= local_edges or edges > WORTHWHILE * before:
            return Core(graph.values(turns), graph.values(degrees), edges, bound)


def _nobody_peeled(adjacency: Adjacency) -> np.ndarray:
    return np.full(adjacency.size, STAYS)


def _degrees(adjacency: Adjacency) -> np.ndarray:
    return adjacency.degrees().astype(np.int32)


def _peel(
    limit: int, base: int, adjacency: Adjacency, turns: np.ndarray, degrees: np.ndarray
) -> np.ndarray:
    from .peel_kernels import peel

    # A block counts on no other block's removals of this round, so any order among blocks is valid.
    turn, turns = base + adjacency.first, turns.copy()
    peel(
        adjacency.offsets, adjacency.slots, adjacency.own.start, limit, turn, degrees.copy(), turns
    )
    return turns


def _count_staying(adjacency: Adjacency, stays: np.ndarray) -> np.ndarray:
    from .peel_kernels import count_staying

    degrees = np.empty(adjacency.size, np.int32)
    count_staying(adjacency.offsets, adjacency.slots, adjacency.own.start, readonly(stays), degrees)
    return degrees


def _size(degrees: np.ndarray, turns: np.ndarray) -> np.ndarray:
    return np.array([np.count_nonzero(turns == STAYS), degrees.sum(dtype=np.int64)])
