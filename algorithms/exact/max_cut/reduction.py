"""Reduces a weighted graph, and cuts what is left into blocks, which are independent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....framework import offsets_of, readonly
from ....tags import stored_as
from ..rows import Rows

LOW_DEGREE, CLIQUE, TWINS = 1, 2, 4
ALL_RULES = 7
TINY = 14
"""All cuts of a block with up to so many vertices are tried."""
_WORK_PER_ENTRY = 100
_LEAST_WORK = 1 << 28


@stored_as("max-cut-edges")
class Edges(NamedTuple):
    """A graph of ``size`` vertices with whole weights. Each edge has one row of ``ends``."""

    size: int
    ends: np.ndarray
    weights: np.ndarray

    def rows(self) -> tuple[Rows, np.ndarray]:
        """The lists of neighbours, and the edge of each entry."""
        tails, heads = self.ends.ravel().astype(np.int64), self.ends[:, ::-1].ravel()
        order = np.argsort(tails << 32 | heads)
        offsets = offsets_of(np.bincount(tails, minlength=self.size))
        return Rows.of(offsets, heads[order]), readonly(order >> 1)

    def cut(self, side: np.ndarray) -> np.ndarray:
        """Which edges join the two sides."""
        return np.asarray(side[self.ends[:, 0]] != side[self.ends[:, 1]])

    def degrees(self) -> np.ndarray:
        """The weight at each vertex: what it gains by being the first to change sides."""
        degrees = np.zeros(self.size, np.int64)
        np.add.at(degrees, self.ends.ravel(), np.repeat(self.weights, 2))
        return degrees

    def sides(self, edges: np.ndarray, cut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sides that agree with ``cut`` on these edges, the first foremost, and who is tied."""
        from .cut_kernels import join_sides

        root, side = np.arange(self.size), np.zeros(self.size, bool)
        join_sides(self.ends[edges].astype(np.int32), cut[edges], root, side)
        return side, root


@stored_as("max-cut-kernel")
class Kernel(NamedTuple):
    """The best cut of ``rest`` is ``gain`` short of the graph's.

    ``blocks`` is ``rest`` with a copy of each vertex for each of its blocks, which are the runs of
    vertices between ``firsts`` and of edges between ``starts``.
    """

    rest: Edges
    gain: int
    log: np.ndarray
    blocks: Edges
    firsts: np.ndarray
    starts: np.ndarray

    def block(self, first: int, stop: int) -> Edges:
        """The blocks in this range."""
        edges, lowest = slice(self.starts[first], self.starts[stop]), self.firsts[first]
        size = int(self.firsts[stop] - lowest)
        return Edges(size, self.blocks.ends[edges] - np.int32(lowest), self.blocks.weights[edges])

    def lift(self, side: np.ndarray) -> np.ndarray:
        """The sides in the graph, from those in ``blocks``."""
        from .reduction_kernels import replay_log

        side, _ = self.rest.sides(np.arange(len(self.rest.ends)), self.blocks.cut(side))
        replay_log(readonly(self.log), side)
        return side


def reduce(rows: Rows, weights: np.ndarray, rules: int = ALL_RULES) -> Kernel:
    """``weights`` has a whole number for each entry. The smallest blocks come first."""
    from .reduction_kernels import TABLE_ROWS, label_blocks, reduce_graph

    size, entries, tails = rows.size, len(rows.targets), rows.tails()
    arcs = np.stack(
        [rows.targets, weights, np.argsort(rows.targets, kind="stable")], dtype=np.int64
    )
    table, log = (
        np.zeros((TABLE_ROWS, size + 400), np.int64),
        np.empty(entries + 4 * size, np.int64),
    )
    budget = _LEAST_WORK + _WORK_PER_ENTRY * entries
    logged, gain = reduce_graph(
        rows.offsets, arcs, rules, budget, table, log, np.zeros(4, np.int64)
    )
    left = (arcs[1] != 0) & (np.arange(entries) < table[0, tails]) & (tails < arcs[0])
    rest = Edges(
        size, np.column_stack([tails[left], arcs[0, left]]).astype(np.int32), arcs[1, left]
    )

    table, block = np.full((5, size), -1, np.int64), np.empty(size, np.int64)
    label_blocks(*rest.rows()[0], table, block)
    later = np.where(table[0, rest.ends[:, 0]] > table[0, rest.ends[:, 1]], *rest.ends.T)
    by_size = np.argsort(np.argsort(np.bincount(block), kind="stable"))
    labels = by_size[block[later]]
    order = np.argsort(labels, kind="stable")
    rest, labels = Edges(size, rest.ends[order], rest.weights[order]), labels[order]
    copies, ends = np.unique((labels[:, None] << 32 | rest.ends).ravel(), return_inverse=True)
    blocks = Edges(len(copies), ends.reshape(-1, 2).astype(np.int32), rest.weights)
    return Kernel(rest, gain, log[:logged].copy(), blocks, _runs(copies >> 32), _runs(labels))


def _runs(labels: np.ndarray) -> np.ndarray:
    return np.append(np.flatnonzero(np.diff(labels, prepend=-1)), len(labels))


def cut_tiny_blocks(kernel: Kernel) -> tuple[int, np.ndarray]:
    """How many of the first blocks are tiny, and the best sides of their vertices."""
    from .cut_kernels import try_all

    count = int(np.searchsorted(np.diff(kernel.firsts), TINY, "right"))
    tiny = kernel.block(0, count)
    (rows, edge), side = tiny.rows(), np.zeros(tiny.size, bool)
    try_all(*rows, tiny.weights[edge], readonly(kernel.firsts[: count + 1]), tiny.degrees(), side)
    return count, side
