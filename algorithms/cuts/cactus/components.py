"""The minimum cuts of a graph that is not connected: every way to divide its components."""

from __future__ import annotations

import numpy as np

from ....framework import Shards
from ...connectivity.components import component_labels
from ...graph import Adjacency, lookup
from ..mincut.level import Level
from ..mincut.rows import Rows


def number_components(level: Level) -> tuple[Shards, int]:
    """Each vertex's component, from 0, and their number. Edges of weight 0 join nothing."""
    graph = level.graph
    pairs = graph.adjacency.map(_heavy_edges, level.rows)
    labels = component_labels(graph.ctx, pairs, graph.bounds).cache()
    firsts = labels.map(np.equal, graph.numbers().shards)
    before = np.cumsum([0, *firsts.gather(np.count_nonzero)])
    numbers = firsts.map(lambda own, at: np.cumsum(own) + before[at] - 1, graph.ctx.shards(int))
    return lookup(numbers, graph.bounds, labels), int(before[-1])


def balanced_components(sizes: np.ndarray) -> np.ndarray:
    """Flags for components that hold as near to half of all vertices as can be, but no more.

    This is subset sum on the bits of an integer. There are O(√n) different sizes, and the
    components of one size come in bundles of 1, 2, 4, ... The way back halves the bundles
    (Hirschberg), so that it needs no table.
    """
    order = np.argsort(sizes, kind="stable")
    bundles = []
    for alike in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        cuts = (1 << np.arange(1, len(alike).bit_length())) - 1
        bundles += [(int(sizes[part].sum()), part) for part in np.split(alike, cuts)]
    chosen = np.zeros(len(sizes), np.bool_)
    tasks = [(bundles, int(np.flatnonzero(_sums(bundles, int(sizes.sum()) // 2))[-1]))]
    while tasks:
        bundles, wanted = tasks.pop()
        if wanted and len(bundles) == 1:
            chosen[bundles[0][1]] = True
        elif wanted:
            left, right = bundles[: len(bundles) // 2], bundles[len(bundles) // 2 :]
            part = int((_sums(left, wanted) & _sums(right, wanted)[::-1]).argmax())
            tasks += (left, part), (right, wanted - part)
    return chosen


def _sums(bundles: list[tuple[int, np.ndarray]], most: int) -> np.ndarray:
    """For each number up to ``most``, whether some of the bundles add up to it."""
    bits, mask = 1, (2 << most) - 1
    for size, _ in bundles:
        bits |= bits << size & mask
    packed = np.frombuffer(bits.to_bytes(most // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=most + 1, bitorder="little")


def _heavy_edges(adjacency: Adjacency, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    tails, heads = adjacency.first + adjacency.rows(), adjacency.neighbours()
    kept = (tails < heads) & (rows.weights > 0) if len(rows.weights) else tails < heads
    return tails[kept], heads[kept]
