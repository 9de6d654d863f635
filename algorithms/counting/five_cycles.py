"""Five-cycles by the method of Kowalik, balanced as by Huang, Shi and Shun (SEA 2021).

A cycle is counted at its vertex of greatest degree, which needs edges up to three steps away.
Every host therefore holds the whole graph, and the blocks share out the work.
"""

from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np

from ...tags import stored_as
from ..graph import Graph
from ..graph.relabel import offsets_of, readonly
from ..graph.replicas import WholeGraph, replicate

# Work is cut into this many pieces per block and dealt out in turn, which evens out the errors of
# the estimate.
_PIECES_PER_BLOCK = 64


@stored_as("five-cycle-ranks")
class _Ranked(NamedTuple):
    """A whole graph, its vertices renumbered by descending degree and its rows sorted."""

    offsets: np.ndarray
    neighbours: np.ndarray
    cuts: np.ndarray


def count_five_cycles(graph: Graph) -> int:
    """The number of cycles of length 5 in ``graph.simple()``, chords allowed.

    Each host needs 8 bytes per edge and 24 per vertex of the whole graph. One rank needs about
    48 bytes per edge while it orders the graph.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     count_five_cycles(Graph(ctx.distribute([(u, v) for u in range(5) for v in range(u)])))
    12
    """
    graph = graph.simple("max").build()
    graph.ctx.revision("5-cycles", 1)
    blocks = graph.ctx.blocks
    ranked = replicate(
        graph,
        "Counting 5-cycles",
        partial(_rank, blocks * _PIECES_PER_BLOCK),
        weights=False,
        per_host=32 * graph.edge_count,
        per_rank=12 * graph.vertex_count,
    )
    return int(
        graph.ctx.shards(int).reduce(partial(_count, blocks), add, ranked, name="count 5-cycles")
    )


def _rank(pieces: int, whole: WholeGraph) -> _Ranked:
    degrees = np.diff(whole.offsets)
    order = np.argsort(-degrees, kind="stable")
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    entries = np.repeat(ranks.astype(np.int64) << 32, degrees)
    entries |= ranks[whole.neighbours]
    entries.sort()
    neighbours, degrees = entries.astype(np.int32), degrees[order]
    del entries
    offsets = offsets_of(degrees)
    # The work for a vertex is estimated by the degrees of its neighbours.
    work = offsets_of(degrees[neighbours])[offsets]
    cuts = np.searchsorted(work, np.linspace(0, work[-1], pieces + 1))
    cuts[-1] = len(degrees)
    return _Ranked(offsets, neighbours, cuts)


def _count(blocks: int, block: int, ranked: _Ranked) -> int:
    from .cycles_kernels import WORD_BITS, count_five_cycles

    size = len(ranked.offsets) - 1
    graph = readonly(ranked.offsets), readonly(ranked.neighbours)
    scratch = np.zeros(size, np.int32), np.zeros(size, bool), np.zeros(size, np.int32)
    total = 0
    # Dealt back and forth, since the early pieces hold the hubs.
    for piece in range(len(ranked.cuts) - 1):
        turn, seat = divmod(piece, blocks)
        if block == (blocks - 1 - seat if turn % 2 else seat):
            high, low = count_five_cycles(
                *graph, ranked.cuts[piece], ranked.cuts[piece + 1], *scratch
            )
            total += (high << WORD_BITS) + low
    return total
