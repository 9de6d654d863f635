"""The edges among a block's own vertices, for searches that run ahead of the rounds."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...framework import offsets_of
from .adjacency import Adjacency
from .tiles import Outline, Tile


class InnerEdges(NamedTuple):
    """Row ``low + i`` has the out-edges ``offsets[i]:offsets[i + 1]``.

    An edge leads to the row ``heads[edge] - shift``, or to another block if there is no such row.
    """

    low: int
    offsets: np.ndarray
    heads: np.ndarray
    shift: int
    weights: np.ndarray | None


def inner_edges(block: int, stored: Adjacency | Iterable[Tile]) -> Iterator[InnerEdges]:
    """From the adjacency of an undirected graph, or from any graph's tiles."""
    if isinstance(stored, Adjacency):
        yield InnerEdges(0, stored.offsets, stored.slots, stored.own.start, stored.weights)
        return
    for tile in stored:
        if tile.source == block and len(tile.entries):
            places = tile.places()
            low = int(places[0])
            places -= low
            heads = tile.entries.astype(np.int32)
            yield InnerEdges(low, offsets_of(np.bincount(places)), heads, 0, tile.weights)


def border(outline: Outline) -> np.ndarray:
    """For each row, whether another block reads it."""
    read = np.zeros(outline.size, bool)
    for block, rows in outline.readers.items():
        if block != outline.block:
            read[... if rows is None else rows] = True
    return read
