"""Sending whole adjacency rows to the blocks that hold their vertices' neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...framework import Shards
from ...tags import stored_as
from ..graph import Adjacency, Graph
from ..graph.adjacency import to_readers
from ..graph.relabel import offsets_of

# Without --memory, a block receives about this much in one pass.
PASS_BYTES = 256 << 20


@stored_as("neighbour-rows")
@dataclass(frozen=True)
class Rows:
    """Row ``i`` is ``offsets[i]:offsets[i + 1]`` of each of the columns."""

    offsets: np.ndarray
    columns: tuple[np.ndarray, ...]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def take(self, rows: np.ndarray) -> Rows:
        """Only these rows."""
        starts = self.offsets[rows]
        lengths = self.offsets[rows + 1] - starts
        offsets = offsets_of(lengths)
        entries = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
        return Rows(offsets, tuple(column[entries] for column in self.columns))

    def where(self, kept: np.ndarray) -> Rows:
        """All rows, with only these entries."""
        return Rows(offsets_of(kept)[self.offsets], tuple(column[kept] for column in self.columns))


def fetch_rows(graph: Graph, rows: Shards) -> Shards:
    """Give each block, by owner, the `Rows` of the vertices in its slots.

    The rows are recovered from their senders, so that the bulky messages need no backup.
    """
    return graph.adjacency.exchange(_send, rows, name="send rows", recovery_point=False)


def count_passes(graph: Graph, entries: int, entry_bytes: int) -> int:
    """In how many passes to fetch rows of ``entries`` in all, so that each fits in memory."""
    budget = graph.ctx.working_memory or PASS_BYTES
    if entries * entry_bytes <= budget:
        return 1
    seen = graph.fetch(graph.in_degree()).reduce(lambda degrees: int(degrees.sum()), max)
    return max(-(-min(seen, entries) * entry_bytes // budget), 1)


def _send(adjacency: Adjacency, rows: Rows) -> dict[int, Rows]:
    return to_readers(adjacency, rows, Rows.take)
