"""Finding locality: ids under which most neighbours share a block, whatever the ids were.

Vertices are grouped into connected *cells* by random mating. In each round every cell tosses a
coin, and a cell with tails joins a neighbour with heads. About half of the cells go in a round,
on a path as on a mesh. The new ids list the vertices cell by cell.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from operator import add

import numpy as np

from ...framework import DIA, Columns
from ..graph import Graph, VertexValues, lookup
from ..graph.balance import scrambled
from ..graph.graph import grouped_graph
from ..graph.routing import scatter_stream
from ..graph.streams import stream
from ..graph.tiles import Arcs

# With this many cells for each block, few are cut by a border between blocks.
_CELLS_PER_BLOCK = 8
_NONE = np.iinfo(np.int32).max


def regroup(arcs: DIA) -> tuple[Graph, VertexValues]:
    """A directed graph of some numbered arcs, and its vertices' former numbers."""
    edges = Graph(arcs).build()
    ids = _cells(edges).astype(np.int64) << 32 | edges.ids()
    regrouped = grouped_graph(edges.tiles.arcs(ids.shards).to_dia(_renamed), 32).build()
    return regrouped, (regrouped.ids() & 0xFFFFFFFF).astype(np.int32).cache()


def _cells(graph: Graph) -> VertexValues:
    """For each vertex, the number of a vertex that stands for its cell."""
    numbers, bounds = graph.numbers(), graph.bounds
    cells, before, enough = numbers, graph.vertex_count, _CELLS_PER_BLOCK * graph.ctx.blocks
    for turn in range(2 * graph.vertex_count.bit_length()):
        arcs = graph.tiles.arcs(cells.shards)
        proposals = stream(partial(_proposals, turn), arcs, name="propose")
        chosen = scatter_stream(proposals, bounds, np.minimum, np.int32(_NONE))
        renamed = chosen.map(lambda new, own: np.where(new == _NONE, own, new), numbers.shards)
        cells = graph.values(lookup(renamed, bounds, cells.shards)).cache()
        count = cells.shards.reduce(_count_cells, add, numbers.shards, name="count cells")
        graph.ctx.progress("finding locality", turn + 1)
        # What no longer shrinks is mostly whole components.
        if count <= enough or count > 0.97 * before:
            break
        before = count
    return cells


def _proposals(turn: int, stream: Iterable[Arcs]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for arcs in stream:
        apart = arcs.at_tails != arcs.at_heads
        left, right = arcs.at_tails[apart], arcs.at_heads[apart]
        left_stays, right_stays = (scrambled(end, turn).view(np.int64) < 0 for end in (left, right))
        mating = left_stays != right_stays
        left, right, left_stays = left[mating], right[mating], left_stays[mating]
        yield np.where(left_stays, right, left), np.where(left_stays, left, right)


def _count_cells(cells: np.ndarray, numbers: np.ndarray) -> int:
    return int((cells == numbers).sum())


def _renamed(stream: Iterable[Arcs]) -> Iterator[Columns]:
    return (Arcs(arcs.at_tails, arcs.at_heads, arcs.weights).edges() for arcs in stream)
