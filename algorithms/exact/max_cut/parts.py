"""One block of the kernel: its local search, its bounds, and a node of its exact search.

The cost is minus the cut. A node fixes some edges as cut or not, and its bound is a fractional
packing of odd cycles and odd cliques.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....framework import readonly
from ....tags import stored_as
from ...search import Solution
from ..portfolio import BUDGET, Part, Step
from ..relaxation import Packing, forced, stalls
from .reduction import Edges

_PACE, _SWEEPS, _PASSES, _RATE = 0.3, 10, 3, 0.05
_FREE = -1
_SPECTRAL_VERTICES = 1000


@stored_as("max-cut-node")
class Node(NamedTuple):
    fixed: np.ndarray
    """For each edge 1 if it is cut, 0 if it is not, or -1."""
    packing: Packing
    bound: float
    steps: int


class MaxCut(Part):
    """A solution has the side of each vertex."""

    largest = 20_000

    def __init__(self, edges: Edges) -> None:
        self.edges, (self._rows, self._edge) = edges, edges.rows()
        self.vertices, self.entries = edges.size, edges.size + 2 * len(edges.ends)

    def bound(self) -> int:
        weights = self.edges.weights
        bound = -float(weights[weights > 0].sum())
        if self.too_large:
            costs = -weights.astype(np.float64)
            packing, _ = self._pack(self._root(), costs, 60 * self.entries + BUDGET)
            bound = max(bound, packing.bound(costs + packing.loads(), 0))
        elif self.vertices <= _SPECTRAL_VERTICES and len(weights) > 3 * self.vertices:
            bound = max(bound, -_semidefinite_bound(self.edges))
        return math.ceil(bound)

    def guess(self, seed: int, effort: int) -> tuple[int, np.ndarray]:
        from .cut_kernels import anneal

        side, weights = np.zeros(self.vertices, bool), self.edges.weights[self._edge]
        # About where a spin glass with these weights freezes.
        hottest = 0.6 * math.sqrt((weights.astype(np.float64) ** 2).sum() / self.vertices)
        anneal(*self._rows, weights, seed, effort, hottest, self.edges.degrees(), side)
        return self._cost(side), side

    def step(self, node: Node | None, best: float) -> Step:
        node = node or self._root()
        free, costs = node.fixed == _FREE, -self.edges.weights.astype(np.float64)
        pinned = np.where(free, costs, np.where(node.fixed == 1, -np.inf, np.inf))
        packing, work = self._pack(node, pinned, BUDGET // 4)
        reduced = costs + packing.loads()
        bound = packing.bound(reduced[free], float(reduced[node.fixed == 1].sum()))

        x = np.where(free, packing.x, node.fixed)
        doubt = np.where(free, np.minimum(x, 1 - x), -1)
        side, _ = self.edges.sides(np.argsort(doubt, kind="stable"), x > 0.5)
        solution = Solution(self._cost(side), side)
        best = min(best, solution.value)
        if bound > best - 1 or not free.any():
            return Step(math.ceil(bound), [], solution, work)

        settled = free & forced(reduced, bound, best)
        options = [np.where(settled, reduced < 0, node.fixed).astype(np.int8)]
        if stalls(node.bound, bound, best, _RATE) and (free := free & ~settled).any():
            pull = abs(costs) + packing.loads(signed=False)
            edge = np.where(free, (doubt + 1e-3) * pull, -1).argmax()
            options.append(options[0].copy())
            options[0][edge], options[1][edge] = x[edge] > 0.5, x[edge] <= 0.5
        node = Node(node.fixed, packing, max(bound, node.bound), node.steps + 1)
        closed = (self._closed(fixed) for fixed in options)
        children = [node._replace(fixed=fixed) for fixed in closed if fixed is not None]
        return Step(math.ceil(bound), children, solution, work)

    def _root(self) -> Node:
        weights = self.edges.weights
        packing = Packing.room(0, 0, (weights > 0) * 1.0)
        return Node(np.full(len(weights), _FREE, np.int8), packing, -math.inf, 0)

    def _cost(self, side: np.ndarray) -> int:
        return -int(self.edges.weights[self.edges.cut(side)].sum())

    def _closed(self, fixed: np.ndarray) -> np.ndarray | None:
        """Also fix the edges that close a cycle of fixed ones, or give None for a contradiction."""
        known = np.flatnonzero(fixed != _FREE)
        side, root = self.edges.sides(known, fixed == 1)
        implied = np.where(self.edges.cut(root), _FREE, self.edges.cut(side)).astype(np.int8)
        return implied if (implied[known] == fixed[known]).all() else None

    def _pack(self, node: Node, costs: np.ndarray, budget: int) -> tuple[Packing, int]:
        from .row_kernels import find_rows

        packing, count, edge = node.packing, len(costs), readonly(self._edge)
        pace, work = _PACE / abs(self.edges.weights).mean(), 300_000 + 200 * count
        for turn in range(_PASSES):
            table, reals = np.zeros((9, 2 * self.vertices), np.int64), np.empty(2 * self.vertices)
            room = Packing.room(self.entries, 20 * self.entries + 40, packing.x)
            x, seed = readonly(packing.x), node.steps * _PASSES + turn
            rows, spent = find_rows(*self._rows, edge, x, seed, budget, table, reals, *room[:4])
            packing = packing.extended(room, rows).improved(costs, pace, _SWEEPS)
            work += spent + (20 + 3 * _SWEEPS) * (len(packing.variables) + count)
        return packing, work


def _semidefinite_bound(edges: Edges) -> float:
    """Goemans and Williamson's bound, which is far better than cycles on a dense graph.

    Unit vectors that push each other apart give a shift for each vertex. The least eigenvalue of
    the shifted weights then proves a bound, however far the vectors are from the best.
    """
    size, weights = edges.size, np.zeros((edges.size, edges.size))
    weights[edges.ends[:, 0], edges.ends[:, 1]] = edges.weights
    weights += weights.T
    inertia = np.linalg.eigvalsh(weights)[-1] / 2
    vectors = np.random.default_rng(0).normal(size=(size, math.isqrt(2 * size) + 1))
    for _ in range(300):
        vectors = inertia * vectors - weights @ vectors
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    shift = -(vectors * (weights @ vectors)).sum(axis=1)
    least = np.linalg.eigvalsh(weights + np.diag(shift))[0]
    bound = (weights.sum() + shift.sum() - size * least) / 4
    # Single precision hides the last digits, in which libraries of linear algebra differ.
    return float(np.float32(bound + 1e-6 * abs(weights).sum()))
