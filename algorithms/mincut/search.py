"""The distributed rounds, and the best cut that they have seen."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...framework import Shards
from ..components import component_labels
from ..graph import Adjacency, VertexValues
from ..graph.relabel import readonly
from ..graph.rounds import Rounds
from ..remainder import Piece, Remainder, solve_remainder
from .clustering import cluster, cuts_without_each_vertex
from .level import Level, Step, lift
from .local import cut_below
from .rows import Rows, adjacency_order, find_contractions

# A round is slow if it merges away less than this share of the vertices. With few slow rounds
# allowed, there are O(log n) in all.
SLOW = 1 / 4
SLOW_ROUNDS = 3
# Below this share, merging is not worth the shuffle.
FUTILE = 1 / 64
# Blocks are regrouped if less than this share of the edges stays within a block.
SCATTERED = 3 / 4


class Proof(NamedTuple):
    """Pairs of vertex numbers that may be merged, and the share of vertices that this removes."""

    pairs: Shards
    share: float


class Search:
    """Holds ``bound``, the value of the best cut so far, and the way to its side."""

    def __init__(self, local_edges: int, seed: int, rounds: Rounds) -> None:
        self.bound: int = np.iinfo(np.int64).max
        self._side: tuple[Shards, tuple[Step, ...]]
        self._local_edges, self._seed, self._rounds = local_edges, seed, rounds

    def side(self) -> Shards:
        """One side of the best cut, as flags for the vertices of the first level."""
        return lift(*self._side)

    def exact(self, level: Level) -> None:
        """Contract what is proven safe. When little is, get a better bound and better blocks."""
        self._offer_degrees(level)
        slow_rounds = 0
        while self._is_large(level) and slow_rounds < SLOW_ROUNDS:
            proof = self._prove(level)
            if proof.share < SLOW and self.bound > 0:
                slow_rounds += 1
                level, proof = self._unblock(level, proof)
            if proof.share < FUTILE or self.bound == 0:
                break
            level = self._merge(level, proof)
        self._finish(level)

    def heuristic(self, level: Level) -> None:
        """VieCut: contract clusters, and then what the Padberg-Rinaldi tests allow."""
        self._offer_degrees(level)
        while self._is_large(level):
            labels = cluster(level, self._seed)
            self._offer_corrections(level, labels)
            coarse = self._contract(level, labels)
            if coarse.graph.vertex_count > (1 - SLOW) * level.graph.vertex_count:
                return self.exact(coarse)
            level = coarse
            if self._is_large(level) and (proof := self._prove(level, scan=False)).share >= FUTILE:
                level = self._merge(level, proof)
        self._finish(level)

    def _is_large(self, level: Level) -> bool:
        return self.bound > 0 and level.graph.edge_count > self._local_edges

    def _unblock(self, level: Level, proof: Proof) -> tuple[Level, Proof]:
        """Cluster down to a small graph. Its cut may be better, and it shows what is close."""
        bound, coarse = self.bound, level
        while self._is_large(coarse):
            coarser = self._contract(coarse, cluster(coarse, self._seed))
            if not _shrunk(coarse, coarser):
                break
            coarse = coarser
        small = not self._is_large(coarse)
        if small:
            self._finish(coarse)
        if 0 < self.bound < bound:
            proof = self._prove(level)
        if proof.share >= SLOW or self.bound == 0 or coarse is level:
            return level, proof
        inner = level.graph.adjacency.reduce(_inner_entries, np.add, name="locality")
        if inner >= SCATTERED * 2 * level.graph.edge_count:
            return level, proof
        ranks = _scan_ranks(coarse) if small else coarse.graph.numbers().shards
        level = level.reorder(level.graph.values(lift(ranks, coarse.steps[len(level.steps) :])))
        return level, self._prove(level)

    def _prove(self, level: Level, *, scan: bool = True) -> Proof:
        graph = level.graph
        test = partial(_test_block, graph.vertex_count, self.bound, scan)
        found = graph.adjacency.map(test, level.rows, name="certificates").cache()
        bound, block, merges = found.reduce(_tally, _add_tallies, name="best cut")
        self._offer(bound, graph.adjacency.map(partial(_side_in, block), found), level)
        return Proof(found.map(_pairs), merges / graph.vertex_count)

    def _merge(self, level: Level, proof: Proof) -> Level:
        graph = level.graph
        labels = component_labels(graph.ctx, proof.pairs, graph.bounds)
        return self._contract(level, graph.values(labels.cache()))

    def _contract(self, level: Level, labels: VertexValues) -> Level:
        coarse = level.contract(labels)
        self._offer_degrees(coarse)
        self._rounds.end(labels, coarse.graph)
        return coarse

    def _finish(self, level: Level) -> None:
        graph = level.graph
        if self.bound == 0 or graph.vertex_count < 2:
            return
        solve = partial(_cut_remainder, self.bound)
        cut = solve_remainder(graph.adjacency, _whole, solve, level.rows, name="cut the remainder")
        self._offer(cut.value().bound, graph.adjacency.map(_own_side, cut), level)

    def _offer(self, value: int, side: Shards, level: Level) -> None:
        if value < self.bound:
            self.bound, self._side = value, (side, level.steps)

    def _offer_degrees(self, level: Level) -> None:
        graph = level.graph
        if graph.vertex_count > 1:
            value, vertex = _least(level, level.rows.map(Rows.degrees))
            self._offer(value, (graph.numbers() == vertex).shards, level)

    def _offer_corrections(self, level: Level, labels: VertexValues) -> None:
        value, vertex = _least(level, cuts_without_each_vertex(level, labels).shards)
        if value < self.bound:
            numbers = level.graph.numbers()
            label = (labels * (numbers == vertex)).sum()
            self._offer(value, ((labels == label) & (numbers != vertex)).shards, level)


def _shrunk(fine: Level, coarse: Level) -> bool:
    return 1 < coarse.graph.vertex_count <= (1 - SLOW) * fine.graph.vertex_count


def _least(level: Level, values: Shards) -> tuple[int, int]:
    """The least value and the number of its first vertex."""
    least: tuple[int, int] = level.graph.adjacency.reduce(_least_in, min, values, name="least cut")
    return least


def _least_in(adjacency: Adjacency, values: np.ndarray) -> tuple[int, int]:
    if len(values) == 0:
        return np.iinfo(np.int64).max, 0
    return int(values.min()), adjacency.first + int(values.argmin())


def _inner_entries(adjacency: Adjacency) -> int:
    slots, own = adjacency.slots, adjacency.own
    return int(np.count_nonzero((slots >= own.start) & (slots < own.stop)))


class _Found(NamedTuple):
    block: int
    bound: int
    side: np.ndarray
    tails: np.ndarray
    heads: np.ndarray


def _test_block(count: int, bound: int, scan: bool, adjacency: Adjacency, rows: Rows) -> _Found:
    numbers = adjacency.numbers
    roots, bound, side = find_contractions(rows, len(numbers), count, bound, scan=scan)
    joined = np.flatnonzero(roots != np.arange(len(roots)))
    return _Found(adjacency.block, bound, side, numbers[joined], numbers[roots[joined]])


def _pairs(found: _Found) -> tuple[np.ndarray, np.ndarray]:
    return found.tails, found.heads


def _tally(found: _Found) -> tuple[int, int, int]:
    return found.bound, found.block, len(found.tails)


def _add_tallies(a: tuple[int, int, int], b: tuple[int, int, int]) -> tuple[int, int, int]:
    return *min(a[:2], b[:2]), a[2] + b[2]


def _side_in(block: int, adjacency: Adjacency, found: _Found) -> np.ndarray:
    side = np.zeros(adjacency.size, np.bool_)
    side[found.side] = adjacency.block == block
    return side


def _whole(adjacency: Adjacency, rows: Rows) -> Piece:
    numbers = adjacency.numbers[adjacency.own]
    return Piece(numbers, adjacency.degrees(), adjacency.neighbours(), rows.weights)


def _as_rows(remainder: Remainder) -> Rows:
    return Rows(remainder.offsets, remainder.targets, readonly(remainder.extra), 0)


class _LocalCut(NamedTuple):
    bound: int
    sides: list[np.ndarray]


def _cut_remainder(bound: int, remainder: Remainder) -> _LocalCut:
    bound, side = cut_below(_as_rows(remainder), bound)
    return _LocalCut(bound, [] if side is None else np.split(side, remainder.block_starts[1:-1]))


def _own_side(adjacency: Adjacency, cut: _LocalCut) -> np.ndarray:
    return cut.sides[adjacency.block]


def _scan_ranks(level: Level) -> Shards:
    """Each vertex's place in a maximum-adjacency order of a small graph."""
    adjacency = level.graph.adjacency
    ranks = solve_remainder(adjacency, _whole, _rank, level.rows, name="order the clusters")
    return adjacency.map(_own_ranks, ranks)


def _rank(remainder: Remainder) -> np.ndarray:
    return np.argsort(adjacency_order(_as_rows(remainder)))


def _own_ranks(adjacency: Adjacency, ranks: np.ndarray) -> np.ndarray:
    return ranks[adjacency.first : adjacency.first + adjacency.size]
