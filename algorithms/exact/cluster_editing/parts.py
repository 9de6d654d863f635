"""One component of the graph: its local search, and a node of its exact search.

The bound packs stars, as the thesis does, but with fractional weights. Their reduced costs then
say for all pairs at once which choices are forced.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....framework import readonly
from ....tags import stored_as
from ...search import Solution
from ..portfolio import Part, Step
from ..relaxation import Packing, forced, stalls
from ..rows import Rows

TWINS, HEAVY_EDGE, HEAVY_NON_EDGE, FAR_PAIRS, FORCED_CHOICES = (1 << bit for bit in range(5))
ALL_RULES = 2 * FORCED_CHOICES - 1
_PACE, _SWEEPS, _PASSES, _TRIES, _RATE = 0.3, 10, 3, 20, 0.05
_NO_PAIRS = np.empty((0, 2), np.int64)


@stored_as("cluster-editing-node")
class Node(NamedTuple):
    """The graph after some merges: the pairs that are not forbidden, and what each would gain."""

    merged: np.ndarray
    """For each vertex of the part, the one that stands for it."""
    pairs: np.ndarray
    gains: np.ndarray
    apart: int
    """The cost if no more vertices come together."""
    packing: Packing
    bound: float
    steps: int

    def matrix(self, values: np.ndarray, others: float) -> np.ndarray:
        size = int(self.merged.max()) + 1
        matrix = np.full((size, size), others, values.dtype)
        matrix[self.pairs[:, 0], self.pairs[:, 1]] = values
        matrix[self.pairs[:, 1], self.pairs[:, 0]] = values
        return matrix


def edits_at(rows: Rows, cluster: np.ndarray) -> np.ndarray:
    """How many edited pairs each vertex is in."""
    tails = rows.tails()
    inside = np.bincount(tails[cluster[tails] == cluster[rows.targets]], minlength=rows.size)
    return rows.degrees() + np.bincount(cluster)[cluster] - 1 - 2 * inside


def local_search(rows: Rows, seed: int, effort: int) -> np.ndarray:
    from .list_kernels import move_vertices

    cluster = np.empty(rows.size, np.int32)
    move_vertices(*rows, seed, effort, np.zeros((3, rows.size), np.int32), cluster)
    return cluster


def star_edits(rows: Rows) -> np.ndarray:
    """Summed over a component, these are a lower bound for it."""
    from .list_kernels import pack_stars

    entries, edits = len(rows.targets), np.zeros(rows.size, np.int64)
    table = np.zeros(min(16 * entries + 64, 1 << 30), bool)
    pack_stars(*rows, np.zeros(entries, bool), table, np.empty(16, np.int64), edits)
    return edits


class ClusterEditing(Part):
    """A solution has each vertex's cluster, a number below that of the vertices."""

    largest = 2000

    def __init__(self, rows: Rows, rules: int = ALL_RULES) -> None:
        self.rows, self._rules = rows, rules
        self.vertices, self.entries = rows.size, rows.size + len(rows.targets)

    def bound(self) -> int:
        return int(star_edits(self.rows).sum())

    def guess(self, seed: int, effort: int) -> tuple[int, np.ndarray]:
        cluster = local_search(self.rows, seed, effort)
        return int(edits_at(self.rows, cluster).sum()) // 2, cluster

    def step(self, node: Node | None, best: float) -> Step:
        from .matrix_kernels import round_point

        if node is None:
            return Step(0, self._root(), None, 30 * self.vertices**2)
        if not (node.gains > 0).any():
            return Step(node.apart, [], Solution(node.apart, node.merged), 100_000)
        variable = node.matrix(np.arange(len(node.gains), dtype=np.int32), -1)
        packing, work = _pack(node, variable)
        reduced = packing.loads() - node.gains
        bound = packing.bound(reduced, node.apart)

        cluster = np.full(len(variable), -1, np.int32)
        round_point(variable, readonly(packing.x), cluster)
        cluster = cluster[node.merged]
        solution = Solution(int(edits_at(self.rows, cluster).sum()) // 2, cluster)
        best = min(best, solution.value)
        if bound > best - 1:
            return Step(math.ceil(bound), [], solution, work)

        stalled = stalls(node.bound, bound, best, _RATE)
        node = node._replace(packing=packing, bound=max(bound, node.bound), steps=node.steps + 1)
        settled = forced(reduced, bound, best) & bool(self._rules & FORCED_CHOICES)
        join, forbid = settled & (reduced < 0), settled & (reduced > 0)
        if stalled and not join.any() and (free := ~settled & (node.gains > 0)).any():
            doubt = np.minimum(packing.x, 1 - packing.x) + 1e-3
            pair = np.where(free, doubt * (node.gains + packing.loads(signed=False)), -1).argmax()
            choice = np.arange(len(free)) == pair
            children = self._decided(node, choice, forbid) + self._decided(
                node, join, forbid | choice
            )
            children = children if packing.x[pair] > 0.5 else children[::-1]
        else:
            children = self._decided(node, join, forbid) if settled.any() else [node]
        return Step(math.ceil(bound), children, solution, work)

    def _root(self) -> list[Node]:
        size = self.vertices
        adjacent = np.zeros((size, size), np.float32)
        adjacent[self.rows.tails(), self.rows.targets] = 1
        # No best cluster holds two vertices that are three edges apart.
        near = adjacent + adjacent @ adjacent > 0 if self._rules & FAR_PAIRS else adjacent >= 0
        pairs = np.argwhere(np.triu(near, 1))
        gains = 2.0 * adjacent[pairs[:, 0], pairs[:, 1]].astype(np.float64) - 1
        packing, edges = Packing.room(0, 0, (gains > 0) * 1.0), len(self.rows.targets) // 2
        root = Node(np.arange(size, dtype=np.int32), pairs, gains, edges, packing, -math.inf, 0)
        none = np.zeros(len(gains), bool)
        return self._decided(root, none, none)

    def _decided(self, node: Node, join: np.ndarray, forbid: np.ndarray) -> list[Node]:
        """The node after these choices and what follows from them, unless they contradict."""
        from .matrix_kernels import simplify

        gains = node.matrix(np.where(forbid, -np.inf, node.gains), -np.inf)
        np.fill_diagonal(gains, 0)
        leader, joined = np.arange(len(gains)), node.pairs[join].astype(np.int64)
        gained = simplify(gains, joined, self._rules, leader, np.empty((2, len(gains))))
        if gained == -np.inf:
            return []
        leaders, number = np.unique(leader, return_inverse=True)
        gains = gains[np.ix_(leaders, leaders)]
        pairs = np.argwhere(np.triu(gains > -np.inf, 1)).astype(np.int32)
        merged = number[node.merged].astype(np.int32)
        child = node._replace(merged=merged, pairs=pairs, gains=gains[pairs[:, 0], pairs[:, 1]])

        # A star stays valid without its forbidden pairs, but not once two of its vertices are one.
        ends, old = number[node.pairs], node.packing
        variable = child.matrix(np.arange(len(pairs), dtype=np.int32), -1)[ends[:, 0], ends[:, 1]]
        collapsed = np.flatnonzero((ends[:, 0] == ends[:, 1])[old.variables])
        whole = old.weights > 0
        whole[np.searchsorted(old.starts, collapsed, "right") - 1] = False
        x = np.zeros(len(pairs))
        x[variable[variable >= 0]] = old.x[variable >= 0]
        renamed = variable[old.variables]
        packing = old._replace(variables=renamed, x=x).selected(whole, renamed >= 0)
        bound = -math.inf if len(collapsed) else node.bound
        return [child._replace(apart=node.apart - int(gained), packing=packing, bound=bound)]


def _pack(node: Node, variable: np.ndarray) -> tuple[Packing, int]:
    """Add the stars that are violated and shift the weights, a few times over."""
    from .matrix_kernels import find_stars

    size, packing, work = len(variable), node.packing, 300_000 + 20 * variable.size
    table, worth = np.empty((3, size), np.int64), np.empty(size)
    pace = _PACE / abs(node.gains).mean()
    for turn in range(_PASSES):
        room = Packing.room(_TRIES * size, 50 * _TRIES * size, packing.x)
        seed = 2 * (node.steps * _PASSES + turn)
        rows, spent = find_stars(
            variable, readonly(packing.x), seed, _TRIES, table, worth, *room[:4]
        )
        packing = packing.extended(room, rows).improved(-node.gains, pace, _SWEEPS)
        work += spent + (20 + 3 * _SWEEPS) * (len(packing.variables) + len(packing.x))
    return packing, work
