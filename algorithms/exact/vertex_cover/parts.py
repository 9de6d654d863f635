"""A connected piece of the kernel, as the portfolio searches it."""

from __future__ import annotations

import numpy as np

from ...search import Searched, Subproblem
from ..depth_first import search_stack
from ..portfolio import Part
from ..rows import Rows

REDUCE, COMPONENTS, MIRRORS, PROPAGATE = 1, 2, 4, 8
BRANCH_AND_REDUCE = REDUCE | COMPONENTS | MIRRORS | PROPAGATE
CLIQUE_SEARCH = PROPAGATE
SEARCHES = [(BRANCH_AND_REDUCE, True), (CLIQUE_SEARCH, False)]
"""The rules of each tree, and whether its vertices come clique by clique or by degree."""
_COVER_WORK = 1 << 24


class IndependentSet(Part):
    """The cost is minus the size of the set. A solution has a flag for each vertex."""

    largest = 4096

    def __init__(
        self, rows: Rows, cliques: np.ndarray, bundle: bool = False, halved: bool = False
    ) -> None:
        self.rows, self._cliques, self.bundle, self._halved = rows, cliques, bundle, halved
        self.vertices, self.entries = rows.size, rows.size + len(rows.targets)
        # No search is always the fastest, so they run side by side. Only one can split a bundle.
        self.searches = SEARCHES[:1] if bundle else SEARCHES
        self.trees = len(self.searches)

    def bound(self) -> int:
        cliques = len(np.unique(self._cliques))
        return -min(cliques, self.vertices // 2 if self._halved else cliques)

    def guess(self, seed: int, effort: int) -> tuple[int, np.ndarray]:
        from .list_kernels import swap_vertices

        chosen, table = np.zeros(self.vertices, bool), np.zeros((5, self.vertices), np.int32)
        return -swap_vertices(*self.rows, seed, effort, table, chosen), chosen

    def search(self, stack: list[Subproblem], best: float, budget: int) -> Searched:
        from .list_kernels import fill_matrix

        rules, by_cliques = self.searches[stack[0].tree]
        place = np.argsort(self._order(by_cliques))
        matrix = np.zeros((self.vertices, -(-self.vertices // 64)), np.uint64)
        fill_matrix(*self.rows, place, matrix)
        done = search_matrix(matrix, rules, stack, best, budget)
        found = done.solution and done.solution._replace(state=done.solution.state[place])
        return done._replace(solution=found, work=done.work + self.vertices**2)

    def _order(self, by_cliques: bool) -> np.ndarray:
        """The first vertices start the cliques of the bound, and the last are branched on."""
        from .list_kernels import order_by_peeling

        if by_cliques:
            _, clique, sizes = np.unique(self._cliques, return_inverse=True, return_counts=True)
            outward = np.bincount(clique, self.rows.degrees()) / sizes - sizes
            return np.lexsort((clique, outward[clique]))
        table = np.empty((2, self.vertices), np.int64)
        order_by_peeling(*self.rows, table)
        return table[0]


def search_matrix(
    matrix: np.ndarray, rules: int, stack: list[Subproblem], best: float, budget: int
) -> Searched:
    """Search the graph with this matrix of bits, which is used up."""
    from .search_kernels import SAVED_ROWS, SET_ROWS, TABLE_ROWS, search_sets

    size, words = matrix.shape
    sets = np.zeros((SET_ROWS, words), np.uint64)
    # At first all vertices are there, and all count as changed.
    sets[:2] = ~np.uint64(0)
    sets[:2, -1:] >>= np.uint64(-size % 64)
    saved = np.empty((size + 1, SAVED_ROWS, words), np.uint64)
    table = np.zeros((TABLE_ROWS, 2 * size + 2), np.int64)
    return search_stack(search_sets, (matrix, sets, saved, table), size, rules, stack, best, budget)


def cover_by_cliques(rows: Rows) -> np.ndarray:
    """A clique for each vertex, by Culberson's iterated greedy method.

    If the vertices come clique by clique, in any order of the cliques, no more are needed than
    before. The components do not disturb each other.
    """
    from .list_kernels import fit_into_cliques

    order, rng = np.argsort(rows.degrees(), kind="stable"), np.random.RandomState(0)
    passes = min(_COVER_WORK // (1 + len(rows.targets) + 30 * rows.size), 2 * rows.size, 1000)
    for turn in range(1 + passes):
        table = np.zeros((3, rows.size + 2), np.int64)
        fit_into_cliques(*rows, order, table)
        clique, sizes = table[0, : rows.size], table[1]
        keys = rng.random_sample(len(sizes)) - (sizes if turn % 3 else 0)
        order = np.argsort(keys[clique] if turn % 3 < 2 else -clique, kind="stable")
    return clique
