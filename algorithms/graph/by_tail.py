"""A block's edges in the order that makes sums over in-edges fast.

Going row by row reads the tails' values at random, in short loops whose ends are mispredicted.
Going tail by tail reads them in sequence, straight from the messages, and writes at random only to
the block's own sums, which are few enough for the cache. A row meets its tails in the same order.
"""

from typing import NamedTuple

import numpy as np

from ...tags import stored_as
from .adjacency import Adjacency
from .radix import sort_pairs
from .relabel import readonly, stable_order


@stored_as("edges-by-tail")
class ByTail(NamedTuple):
    """The entries of an `Adjacency` with ``size`` rows.

    Attributes:
        entries: ``slot << 32 | row`` of each, ascending.
        spans: For each owner of slots, its first slot and the range of the entries of its slots.
    """

    size: int
    entries: np.ndarray
    weights: np.ndarray | None
    spans: dict[int, tuple[int, int, int]]


def sort_by_tail(adjacency: Adjacency) -> ByTail:
    """Reorder a block's entries."""
    from .kernels import pack_by_tail

    entries = np.empty(len(adjacency.slots), np.int64)
    pack_by_tail(readonly(adjacency.offsets), readonly(adjacency.slots), entries)
    entries = sort_pairs(entries, low_ascends=True)
    weights = adjacency.weights
    if weights is not None:
        weights = weights[stable_order(adjacency.slots)]
    firsts = [run.start for run in adjacency.segments.values()]
    cuts = [*np.searchsorted(entries, np.array(firsts, np.int64) << 32).tolist(), len(entries)]
    spans = dict(zip(adjacency.segments, zip(firsts, cuts, cuts[1:], strict=False), strict=True))
    return ByTail(adjacency.size, entries, weights, spans)


def sum_over_rows(weighted: bool, edges: ByTail, inbox: dict[int, np.ndarray]) -> np.ndarray:
    """Add up each row's slot values."""
    from .kernels import add_along, add_along_weighted

    weights = edges.weights if weighted else None
    types = {values.dtype for values in inbox.values()}
    sums = np.zeros(edges.size, np.result_type(*types, np.int64 if weights is None else weights))
    for owner, values in inbox.items():
        first, start, stop = edges.spans[owner]
        entries = readonly(edges.entries[start:stop])
        values = readonly(values.astype(sums.dtype, copy=False))
        if weights is None:
            add_along(entries, first, values, sums)
        else:
            add_along_weighted(entries, readonly(weights[start:stop]), first, values, sums)
    return sums
