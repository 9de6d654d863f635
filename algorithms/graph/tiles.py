"""A block's edges in the order that makes sums over in-edges fast.

Going row by row reads the tails' values at random. Going through the edges one range of tails at a
time keeps those values in the cache, and has no short inner loops to mispredict. Each row still
meets its tails in ascending order, so the sums have the same bits.
"""

from typing import NamedTuple

import numpy as np

from .adjacency import Adjacency
from .relabel import readonly

# Wider ranges would bring the entries of a row together, and each addition would wait for the last.
TILE_BITS = 6


class Tiles(NamedTuple):
    """The (slot, row) and the weight of each entry of an `Adjacency` with ``size`` rows."""

    size: int
    ends: np.ndarray
    weights: np.ndarray | None


def tiles_of(adjacency: Adjacency) -> Tiles:
    """Reorder a block's entries."""
    from .kernels import tally, tile

    slots, weights = readonly(adjacency.slots), adjacency.weights
    counts = np.zeros((len(adjacency.numbers) >> TILE_BITS) + 1, np.int64)
    tally(slots, TILE_BITS, counts)
    ends = np.empty((len(slots), 2), np.int32)
    order = np.empty(0 if weights is None else len(slots), np.int64)
    tile(readonly(adjacency.offsets), slots, TILE_BITS, np.cumsum(counts) - counts, ends, order)
    return Tiles(adjacency.size, ends, None if weights is None else weights[order])


def sum_over_rows(weighted: bool, tiles: Tiles, values: np.ndarray) -> np.ndarray:
    """Add up each row's slot values."""
    from .kernels import add_along, add_along_weighted

    weights = tiles.weights if weighted else None
    dtype = np.result_type(values, np.int64 if weights is None else weights)
    values = readonly(values.astype(dtype, copy=False))
    sums = np.zeros(tiles.size, dtype)
    if weights is None:
        add_along(readonly(tiles.ends), values, sums)
    else:
        add_along_weighted(readonly(tiles.ends), readonly(weights), values, sums)
    return sums
