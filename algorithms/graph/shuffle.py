"""Sorting a block's edges and vertices by the block that will own them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...framework import Columns
from ...tags import stored_as
from .id_statistics import IdStatistics
from .relabel import readonly

_GUIDE_BITS = 12


@stored_as("edge-parcel")
class Parcel(NamedTuple):
    """Edges whose heads, and further vertices, that one block owns, as keys."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray | None
    vertices: np.ndarray


def _signed(ids: np.ndarray) -> np.ndarray:
    return ids.view(np.int64) if ids.dtype == np.uint64 else ids


def _both_ways(batch: Columns) -> list[Columns]:
    """Each edge in both directions, and a loop once."""
    tails, heads = batch["tail"], batch["head"]
    if "weight" in batch.names:
        # Both ends then meet parallel edges in the same order, and round their sum alike.
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    back, proper = batch.assign(tail=heads, head=tails), tails != heads
    return [batch.assign(tail=tails, head=heads), back if proper.all() else back[proper]]


def as_arcs(batches: Iterable[Columns], directed: bool) -> list[Columns]:
    """The edges with signed ids, and an undirected one in both directions."""
    edges = [b.assign(tail=_signed(b["tail"]), head=_signed(b["head"])) for b in batches]
    return edges if directed else [half for batch in edges for half in _both_ways(batch)]


def send_edges(
    found: IdStatistics,
    splitters: np.ndarray,
    directed: bool,
    batches: Iterable[Columns],
    vertices: Iterable[Columns],
    index: int,
) -> dict[int, Parcel]:
    """A parcel for each owner. ``splitters`` are the first keys of blocks 1, 2, ..."""
    edges = as_arcs(batches, directed)
    by_head = _Grouping([batch["head"] for batch in edges], found, splitters)
    tails, heads = (by_head.keys([batch[end] for batch in edges]) for end in ("tail", "head"))
    weights = None
    if found.weight_type:
        bits = [batch["weight"].astype(found.weight_type).view(np.int64) for batch in edges]
        weights = by_head.group(bits, 0, np.int64).view(found.weight_type)
    ids = [_signed(batch["id"]) for batch in vertices]
    by_id = _Grouping(ids, found, splitters)
    keys = by_id.keys(ids)

    messages = {}
    # A block always writes to itself, so that even an empty one learns the types.
    for block in sorted({index, *np.flatnonzero(by_head.counts + by_id.counts).tolist()}):
        run = by_head.run(block)
        messages[block] = Parcel(
            tails[run],
            heads[run],
            None if weights is None else weights[run],
            keys[by_id.run(block)],
        )
    return messages


class _Grouping:
    """Orders columns, given in pieces, by the block that owns the id in each row."""

    def __init__(self, ids: list[np.ndarray], found: IdStatistics, splitters: np.ndarray) -> None:
        from .kernels import find_owners

        self.found = found
        self.counts = np.zeros(len(splitters) + 1, np.int64)
        self.owners = [np.empty(len(piece), np.int32) for piece in ids]
        low, high = found.key_range
        bits = max((high - low).bit_length() - _GUIDE_BITS, 0)
        corners = (np.arange(((high - low) >> bits) + 1) << bits) + low
        guide = np.append(np.searchsorted(splitters, corners, "right"), len(splitters))
        search = found.shift, readonly(splitters), guide, low, bits
        for piece, owners in zip(ids, self.owners, strict=True):
            find_owners(readonly(piece), *search, owners, self.counts)
        self.starts = np.cumsum(self.counts) - self.counts

    def group(self, pieces: list[np.ndarray], shift: int, dtype: type) -> np.ndarray:
        from .kernels import spread

        grouped: np.ndarray = np.empty(self.counts.sum(), dtype)
        cursors = self.starts.copy()
        for piece, owners in zip(pieces, self.owners, strict=True):
            spread(readonly(piece), shift, owners, cursors, grouped)
        return grouped

    def keys(self, pieces: list[np.ndarray]) -> np.ndarray:
        return self.group(pieces, self.found.shift, self.found.key_type)

    def run(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block] + self.counts[block])
