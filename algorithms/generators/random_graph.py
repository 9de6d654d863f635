"""What a generator returns, and how its work is dealt out to the blocks."""

from collections.abc import Iterator

import numpy as np

from ...framework import DIA, Columns, Context
from ...framework import share as share
from ..graph import Graph

BATCH_ROWS = 1 << 18


class RandomGraph:
    """An undirected graph without loops or repeated edges, on the ids from 0.

    Nothing is generated until the edges are used. They come in an order that, like the edges
    themselves, depends only on the parameters and the seed.

    Attributes:
        vertex_count: The number of vertices, isolated ones included.
    """

    def __init__(self, vertex_count: int, edges: DIA) -> None:
        self.vertex_count = vertex_count
        self._edges = edges

    def edges(self) -> DIA:
        """Each edge once, as ``Columns(tail, head)`` of int64 with ``tail < head``.

        The edges are generated again at each use, unless you ``cache()`` them.
        """
        return self._edges

    def graph(self) -> Graph:
        """The undirected :class:`Graph` that the algorithms take."""
        return Graph(self._edges, range(self.vertex_count), directed=False)


def batches_of(numbers: range, rows: int) -> Iterator[range]:
    for start in range(0, len(numbers), rows):
        yield numbers[start : start + rows]


def batch_rows(ctx: Context) -> int:
    """How many edges to make at a time; one takes up to 64 bytes while it is being made."""
    if ctx.working_memory is None:
        return BATCH_ROWS
    return max(1024, min(BATCH_ROWS, ctx.working_memory // 64))


def edge_batch(ends: np.ndarray, other_ends: np.ndarray) -> Columns:
    return Columns(tail=np.minimum(ends, other_ends), head=np.maximum(ends, other_ends))
