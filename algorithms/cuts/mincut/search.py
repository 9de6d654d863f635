"""The distributed rounds, and the best cut that they have seen."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....framework import Shards
from ...connectivity.components import component_labels
from ...graph import VertexValues
from ...graph.rounds import Rounds
from .clustering import cluster, cuts_without_each_vertex, share_within_clusters
from .level import Level, Step, lift
from .passes import Proof, cut_on_one_rank, least, prove, scan_ranks, share_within_blocks
from .rows import Findings, Rows, find_contractions

# A round is slow if it merges away less than this share of the vertices. With few slow rounds
# allowed, there are O(log n) in all.
SLOW = 1 / 4
SLOW_ROUNDS = 3
# Below this share, merging is not worth the shuffle.
FUTILE = 1 / 64
# Below this share, regrouping scattered blocks first is cheaper than the rounds that it saves.
WEAK = 2 / 3
# Blocks are scattered if less than this share of the edges stays within a block.
SCATTERED = 1 / 2
# Clusters that hold less of the weight than this are accidents, as in an expander.
CLUSTERED = 1 / 4


class Search:
    """Holds ``bound``, the value of the best cut so far, and the way to its side."""

    def __init__(
        self,
        local_edges: int,
        seed: int,
        rounds: Rounds,
        find: Callable[..., Findings] = find_contractions,
    ) -> None:
        self._find = find
        self.bound: int = np.iinfo(np.int64).max
        self._side: tuple[Shards, tuple[Step, ...]]
        self._local_edges, self._seed, self._rounds = local_edges, seed, rounds

    def side(self) -> Shards:
        """One side of the best cut, as flags for the vertices of the first level."""
        return lift(*self._side)

    def exact(self, level: Level) -> None:
        self._finish(self.shrink(level))

    def shrink(self, level: Level) -> Level:
        """Contract what is proven safe. When little is, get a better bound and better blocks."""
        self._offer_degrees(level)
        slow_rounds, has_clustered = 0, False
        while self._is_large(level) and slow_rounds < SLOW_ROUNDS:
            proof = self._prove(level)
            if proof.share < (SLOW if has_clustered else WEAK) and self.bound > 0:
                level, proof = self._unblock(level, proof)
                has_clustered = True
            if proof.share < FUTILE or self.bound == 0:
                break
            slow_rounds += proof.share < SLOW
            level = self._merge(level, proof)
        return level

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
            labels = cluster(coarse, self._seed)
            if coarse is level and share_within_clusters(level, labels) < CLUSTERED:
                return level, proof
            coarser = self._contract(coarse, labels)
            if not _shrunk(coarse, coarser):
                break
            coarse = coarser
        small = not self._is_large(coarse)
        if small:
            self._finish(coarse)
        if self.bound == 0:
            return level, proof
        if coarse is not level and share_within_blocks(level) < SCATTERED:
            ranks = scan_ranks(coarse) if small else coarse.graph.numbers().shards
            level = level.reorder(level.graph.values(lift(ranks, coarse.steps[len(level.steps) :])))
        elif self.bound == bound:
            return level, proof
        return level, self._prove(level)

    def _prove(self, level: Level, *, scan: bool = True) -> Proof:
        proof = prove(level, self.bound, scan, self._find)
        self._offer(proof.bound, proof.side, level)
        return proof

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
        if self.bound > 0 and level.graph.vertex_count > 1:
            self._offer(*cut_on_one_rank(level, self.bound), level)

    def _offer(self, value: int, side: Shards, level: Level) -> None:
        if value < self.bound:
            self.bound, self._side = value, (side, level.steps)

    def _offer_degrees(self, level: Level) -> None:
        graph = level.graph
        if graph.vertex_count > 1:
            value, vertex = least(level, level.rows.map(Rows.degrees))
            self._offer(value, (graph.numbers() == vertex).shards, level)

    def _offer_corrections(self, level: Level, labels: VertexValues) -> None:
        value, vertex = least(level, cuts_without_each_vertex(level, labels).shards)
        if value < self.bound:
            numbers = level.graph.numbers()
            label = (labels * (numbers == vertex)).sum()
            self._offer(value, ((labels == label) & (numbers != vertex)).shards, level)


def _shrunk(fine: Level, coarse: Level) -> bool:
    return 1 < coarse.graph.vertex_count <= (1 - SLOW) * fine.graph.vertex_count
