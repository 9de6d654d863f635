"""An order by nested dissection: a separator comes after the parts that it leaves.

One rank cuts the graph until no cell has more than a sixteenth of it, and the blocks share out the
cells. What becomes of a cell depends on nothing outside it, so any blocks give the same order.
"""

from __future__ import annotations

import math
from functools import partial
from operator import add
from typing import Any

import numpy as np

from ....framework import Summary, readonly
from ...graph.replicas import derive
from ..rows import Rows

_CELLS = 16


def search_limit(edges: int) -> int:
    """How many edges of the hierarchy a search may pass on average, and still beat a plain one."""
    return 3 * edges + 4096


def dissection_order(topology: Summary[Rows]) -> Summary[np.ndarray | None]:
    """The vertex of each rank; ``None`` if the undirected graph has no small separators."""
    ctx: Any = topology.ctx
    top = derive(topology, _cut_top, name="cut graph")
    cut = partial(_cut_cells, ctx.blocks)
    return ctx.shards(int).summarize(cut, add, topology, top, finish=_assemble, name="cut cells")


def _dissect(topology: Rows, order: np.ndarray, cells: np.ndarray, smallest: int) -> Any:
    """Reorder these ranges of ``order``. Gives the ranges that were small enough, or ``None``."""
    from .ordering_kernels import WORK_ROWS, dissect

    offsets, neighbours = map(readonly, topology)
    size, largest = len(order), int(np.diff(cells).max(initial=0))
    places = np.empty(size, np.int32)
    places[order] = np.arange(size, dtype=np.int32)
    stacks = np.empty((2, size + 1, 2), np.int64)
    stacks[0, : len(cells)] = cells
    # A separator becomes a clique, which the searches from all below it must pass.
    widest = math.isqrt(2 * search_limit(len(neighbours) // 2))
    left = dissect(
        offsets,
        neighbours,
        order,
        places,
        stacks,
        len(cells),
        smallest,
        widest,
        np.empty(largest + 1, np.int64),
        np.empty(len(neighbours), np.int32),
        np.empty((WORK_ROWS, 2 * largest + 2), np.int32),
    )
    return None if left < 0 else stacks[1, :left].copy()


def _cut_top(topology: Rows) -> tuple[np.ndarray, np.ndarray | None]:
    size = len(topology[0]) - 1
    order = np.arange(size, dtype=np.int32)
    return order, _dissect(topology, order, np.array([[0, size]]), size // _CELLS)


def _cut_cells(blocks: int, block: int, topology: Rows, top: Any) -> list[Any]:
    """The places in the order that this block fills, and with what. The first has the rest too."""
    before, cells = top
    if cells is None:
        return [None]
    turns, seats = np.divmod(np.arange(len(cells)), blocks)
    by_size = cells[np.argsort(cells[:, 0] - cells[:, 1], kind="stable")]
    own = by_size[np.where(turns % 2, blocks - 1 - seats, seats) == block]
    order = before.copy()
    if len(own) and _dissect(topology, order, own, 0) is None:
        return [None]
    places = np.flatnonzero(order != before) if block else np.arange(len(order))
    return [(places, order[places])]


def _assemble(parts: list[Any]) -> np.ndarray | None:
    if any(part is None for part in parts):
        return None
    order = parts[0][1].copy()
    for places, vertices in parts[1:]:
        order[places] = vertices
    return order
