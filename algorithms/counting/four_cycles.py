"""Four-cycles on the partitioned graph, after Chiba and Nishizeki.

A cycle is counted at its vertex v of greatest degree. If k paths of two edges lead from v to w
through lesser vertices, and w is lesser too, they form k(k - 1)/2 cycles.
"""

from functools import partial
from operator import add

import numpy as np

from ..graph import Adjacency, Graph
from ..graph.relabel import distinct, offsets_of, readonly, translate
from .rows import Rows, count_passes, fetch_rows

# A neighbour and its degree as they arrive, and again in the block's joined copy.
_ENTRY_BYTES = 16


def count_four_cycles(graph: Graph) -> int:
    """The number of cycles of length 4 in ``graph.simple()``, chords allowed.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     count_four_cycles(Graph(ctx.distribute([(u, v) for u in range(4) for v in range(u)])))
    3
    """
    graph = graph.simple("max").build()
    graph.ctx.revision("4-cycles", 1)
    degrees = graph.fetch(graph.in_degree().astype(np.int32)).cache()
    passes = count_passes(graph, 2 * graph.edge_count, _ENTRY_BYTES)
    total = 0
    for current in range(passes):
        rows = graph.adjacency.map(partial(_far_ends, current, passes), degrees, name="rows")
        inbox = fetch_rows(graph, rows)
        total += graph.adjacency.reduce(_count, add, degrees, inbox, name="count 4-cycles")
        graph.ctx.progress("4-cycles", current + 1, passes)
    return total


def _far_ends(current: int, passes: int, adjacency: Adjacency, degrees: np.ndarray) -> Rows:
    """The neighbours, with their degrees, that may stand opposite v in this pass."""
    neighbours = adjacency.neighbours()
    rows = Rows(adjacency.offsets, (neighbours, degrees.take(adjacency.slots)))
    return rows if passes == 1 else rows.where(neighbours % passes == current)


def _count(adjacency: Adjacency, degrees: np.ndarray, inbox: dict[int, Rows]) -> int:
    from .cycles_kernels import WORD_BITS, count_four_cycles

    numbers = [rows.columns[0] for rows in inbox.values()]
    own = adjacency.numbers[adjacency.own]
    seen = distinct(own, *numbers)
    high, low = count_four_cycles(
        readonly(adjacency.offsets),
        readonly(adjacency.slots),
        adjacency.own.start,
        readonly(degrees),
        translate(seen, own),
        offsets_of(np.concatenate([np.diff(rows.offsets) for rows in inbox.values()])),
        translate(seen, *numbers),
        np.concatenate([rows.columns[1] for rows in inbox.values()]),
        np.zeros(len(seen), np.int32),
        np.empty(len(seen) + 1, np.int32),
    )
    return (high << WORD_BITS) + low
