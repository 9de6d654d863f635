"""The tiles of a graph that is stored as one `Adjacency` per block."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ...framework import Shards
from .adjacency import Adjacency
from .radix import sort_pairs
from .relabel import readonly, stable_order
from .streams import joined, select, stream
from .tiles import Tile, Tiles

# The sums of this many rows stay in the second-level cache.
_STRIPE_ROWS = 1 << 15


def tiles_of(adjacency: Shards, bounds: np.ndarray, striped: bool = False) -> Tiles:
    """One tile for each owner of a block's slots. A row meets its tails in the same order.

    A ``striped`` tile is sorted by tail only within each of a few ranges of heads. That makes
    `Tiles.over_in_edges` nearly twice as fast, and the tile unfit for anything else.
    """
    inward = stream(partial(sort_by_tail, bounds, striped), adjacency, name="sort by tail")
    return Tiles(bounds, adjacency, inward.cache())


def sort_by_tail(bounds: np.ndarray, striped: bool, adjacency: Adjacency) -> Iterator[Tile]:
    """One block's tiles."""
    from .kernels import pack_by_tail

    packed = np.empty(len(adjacency.slots), np.int64)
    pack_by_tail(readonly(adjacency.offsets), readonly(adjacency.slots), packed)
    # Each stripe reads the values again, so it should use most of their cache lines.
    worthwhile = 8 * len(packed) // max(len(adjacency.numbers), 1)
    count = max(min(round(adjacency.size / _STRIPE_ROWS), worthwhile), 1) if striped else 1
    stripes = []
    for start, stop in pairwise(adjacency.offsets[np.arange(count + 1) * adjacency.size // count]):
        weights = adjacency.weights
        if weights is not None:
            weights = weights[start:stop][stable_order(adjacency.slots[start:stop])]
        stripes.append((sort_pairs(packed[start:stop], low_ascends=True), weights))
    for owner, slots in adjacency.segments.items():
        ends = slots.start << 32, slots.stop << 32
        parts = [select(stripe, slice(*stripe[0].searchsorted(ends))) for stripe in stripes]
        whole = slots.stop - slots.start == bounds[owner + 1] - bounds[owner]
        tails = None if whole else (adjacency.numbers[slots] - bounds[owner]).astype(np.int32)
        yield Tile(owner, adjacency.size, slots.start, tails, *joined(parts))
