"""From the distributed graph to what every rank holds, and back."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...framework import Broadcast, InputError, readonly
from ..graph import Adjacency, Graph, Rounds, VertexValues
from ..graph.remainder import Remainder, RemainderRows, induced_rows, solve_remainder
from .result import Limits
from .rows import Rows

MOST_EDGES = 100_000_000
BYTES_PER_EDGE = 160
"""At the peak, on the rank that reduces the remainder."""
OPEN = 0
"""The state of a vertex that no reduction has decided."""
_STALLED = 0.95


def shrink(
    graph: Graph,
    state: VertexValues,
    step: Callable[[VertexValues], VertexValues],
    limits: Limits,
) -> VertexValues:
    """Apply distributed reductions to the vertices' states for as long as that pays."""
    edges, rounds = graph.edge_count, Rounds(graph.ctx, "reductions", limits.checkpoint_every)
    while edges > limits.local_edges:
        state = step(state)
        before, edges = edges, _edges_among(graph, state == OPEN)
        rounds.end(state)
        if edges > _STALLED * before and rounds.done > 1:
            break
    return state


def _edges_among(graph: Graph, keep: VertexValues) -> int:
    return int(graph.adjacency.reduce(_count_entries, operator.add, graph.fetch(keep))) // 2


def _count_entries(adjacency: Adjacency, keep: np.ndarray) -> int:
    tails = np.repeat(keep[adjacency.own], adjacency.degrees())
    return int(np.count_nonzero(tails & keep[adjacency.slots]))


class Replica:
    """What one rank has made of the kept vertices and their edges. Every rank holds it.

    ``reduce(rows, extra)`` gets them numbered from 0. ``extra`` is what ``attach(adjacency,
    entries)`` gives for the entries of each block, joined; by default their weights.
    """

    def __init__(
        self,
        graph: Graph,
        keep: VertexValues,
        reduce: Callable[[Rows, np.ndarray], Any],
        attach: Callable[[Adjacency, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._graph, self._keep = graph, keep
        memory = graph.ctx.memory
        most = MOST_EDGES if memory is None else memory // BYTES_PER_EDGE
        if graph.edge_count > most and (edges := _edges_among(graph, keep)) > most:
            raise InputError(
                f"The reductions leave {keep.sum():,} vertices and {edges:,} edges, which every "
                f"rank would have to hold. The limit is {most:,} edges; to raise it, give "
                f"--memory with {BYTES_PER_EDGE} bytes for each."
            )
        piece, solve = partial(_piece, attach or _weights), partial(_reduce, reduce)
        gathered = solve_remainder(graph.adjacency, piece, solve, graph.fetch(keep), name="kernel")
        self._starts, self.edges, self.value = gathered.value()

    def spread(self, values: np.ndarray, others: VertexValues) -> VertexValues:
        """These values at the kept vertices, and ``others`` elsewhere."""
        ctx = self._graph.ctx
        place = partial(_place, ctx.broadcast(values), self._starts)
        placed = others.shards.map(place, self._keep.shards, ctx.shards(int))
        return self._graph.values(placed).cache()

    def collect(self, values: VertexValues) -> np.ndarray:
        """The values at the kept vertices."""
        return np.concatenate(values.shards.map(operator.getitem, self._keep.shards).gather())


def _weights(adjacency: Adjacency, entries: np.ndarray) -> np.ndarray:
    return np.empty(0, np.int64) if adjacency.weights is None else adjacency.weights[entries]


def _piece(attach: Callable[..., Any], adjacency: Adjacency, keep: np.ndarray) -> RemainderRows:
    return induced_rows(adjacency, keep, partial(attach, adjacency))


def _reduce(reduce: Callable[..., Any], remainder: Remainder) -> tuple[np.ndarray, int, Any]:
    rows = Rows.of(remainder.offsets, remainder.targets)
    return remainder.block_starts, len(rows.targets) // 2, reduce(rows, remainder.extra)


def _place(
    values: Broadcast[np.ndarray],
    starts: np.ndarray,
    others: np.ndarray,
    keep: np.ndarray,
    block: int,
) -> np.ndarray:
    placed = others.astype(values.value.dtype)
    placed[keep] = values.value[starts[block] : starts[block + 1]]
    return placed


def block_rows(adjacency: Adjacency) -> Rows:
    """A block's rows, whose targets are slots."""
    return Rows.of(adjacency.offsets, adjacency.slots)


def short_lists(width: int, adjacency: Adjacency, state: np.ndarray) -> np.ndarray:
    """For each vertex its number of open neighbours, and up to ``width`` of them.

    The count is -1 for a vertex that is decided. These lists are all that a vertex tells others.
    """
    from .remainder_kernels import list_open_neighbours

    found = np.zeros((adjacency.size, 1 + width), np.int32)
    is_open = readonly(state == OPEN)
    list_open_neighbours(
        *block_rows(adjacency), slot_numbers(adjacency), is_open, adjacency.own.start, found
    )
    return found


def slot_numbers(adjacency: Adjacency) -> np.ndarray:
    if len(adjacency.numbers) and adjacency.numbers[-1] >= 1 << 31:
        raise InputError("The exact solvers take graphs of fewer than 2^31 vertices.")
    return readonly(adjacency.numbers.astype(np.int32, copy=False))
