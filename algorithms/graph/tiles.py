"""A block's edges in the order that makes sums over in-edges fast.

Going row by row reads the tails' values at random. Going through the edges one range of tails at a
time keeps those values in the cache, and has no short inner loops to mispredict. Each row still
meets its tails in ascending order, so the sums have the same bits.
"""

from typing import NamedTuple

import numpy as np

from .adjacency import Adjacency
from .relabel import offsets_of, readonly

# Wider ranges would bring the entries of a row together, and each addition would wait for the last.
TILE_BITS = 6


class Tiles(NamedTuple):
    """The entries of an `Adjacency` with ``size`` rows.

    Attributes:
        ends: The slot and the row of each.
        spans: For each owner of slots, its first one and a range of entries that has all of them.
    """

    size: int
    ends: np.ndarray
    weights: np.ndarray | None
    spans: dict[int, tuple[int, int, int]]


def tiles_of(adjacency: Adjacency) -> Tiles:
    """Reorder a block's entries."""
    from .kernels import tally, tile

    slots, weights = readonly(adjacency.slots), adjacency.weights
    counts = np.zeros((len(adjacency.numbers) >> TILE_BITS) + 1, np.int64)
    tally(slots, TILE_BITS, counts)
    ends = np.empty((len(slots), 2), np.int32)
    order = np.empty(0 if weights is None else len(slots), np.int64)
    starts = offsets_of(counts)
    tile(readonly(adjacency.offsets), slots, TILE_BITS, starts.copy(), ends, order)
    spans = {
        owner: (
            run.start,
            int(starts[run.start >> TILE_BITS]),
            int(starts[(run.stop >> TILE_BITS) + 1]),
        )
        for owner, run in adjacency.segments.items()
    }
    return Tiles(adjacency.size, ends, None if weights is None else weights[order], spans)


def sum_over_rows(weighted: bool, tiles: Tiles, inbox: dict[int, np.ndarray]) -> np.ndarray:
    """Add up each row's slot values, which are read where they arrived."""
    from .kernels import add_along, add_along_weighted

    weights = tiles.weights if weighted else None
    types = {values.dtype for values in inbox.values()}
    sums = np.zeros(tiles.size, np.result_type(*types, np.int64 if weights is None else weights))
    ends = readonly(tiles.ends)
    for owner, values in inbox.items():
        first, start, stop = tiles.spans[owner]
        values = readonly(values.astype(sums.dtype, copy=False))
        if weights is None:
            add_along(ends[start:stop], first, values, sums)
        else:
            add_along_weighted(ends[start:stop], readonly(weights[start:stop]), first, values, sums)
    return sums
