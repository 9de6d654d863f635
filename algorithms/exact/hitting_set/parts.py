"""A family of sets that one process holds: its kernel, and a part of that for the portfolio."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....tags import stored_as
from ...search import Searched, Subproblem
from ..depth_first import RULES, STAMP, search_stack
from ..portfolio import Part
from ..relaxation import Packing
from ..rows import Rows

SET_DOMINATION, ELEMENT_DOMINATION, EFFICIENCY, PACKING, FRACTIONAL, COMPONENTS = (
    1 << bit for bit in range(6)
)
ALL_RULES = 2 * COMPONENTS - 1
PACE = 0.5
_WORK_PER_ENTRY = 300
_LEAST_WORK = 1 << 29


@stored_as("hitting-set-kernel")
class Kernel(NamedTuple):
    """The ``nodes`` that are left, of which the first are ``sets``, and what is ``taken``."""

    rows: Rows
    sets: int
    nodes: np.ndarray
    taken: np.ndarray


def reduce(rows: Rows, sets: int, rules: int = ALL_RULES) -> Kernel:
    """``rows`` is the bipartite graph of sets and elements, with the sets first."""
    from .move_kernels import DEGREE, GONE, reduce_root

    table, counters = np.zeros((5, rows.size), np.int64), np.zeros(STAMP + 1, np.int64)
    table[DEGREE], counters[RULES] = rows.degrees(), rules
    trail, taken = np.empty(rows.size, np.int32), np.zeros(rows.size, bool)
    budget = _LEAST_WORK + _WORK_PER_ENTRY * len(rows.targets)
    reduce_root(*rows, np.array([sets]), table, counters, trail, budget, taken)
    nodes = np.flatnonzero((table[GONE] == 0) & (table[DEGREE] > 0))
    return Kernel(rows.induced(nodes), int(np.searchsorted(nodes, sets)), nodes, taken)


class HittingSet(Part):
    """A solution has a flag for each node. Sets count as vertices too."""

    largest = 20_000

    def __init__(self, rows: Rows, sets: int, rules: int = ALL_RULES, bundle: bool = False) -> None:
        self.rows, self._sets, self._rules, self.bundle = rows, sets, rules, bundle
        self.vertices, self.entries = rows.size, rows.size + len(rows.targets)

    def bound(self) -> int:
        starts, elements = self.rows.offsets[: self._sets + 1], self.vertices - self._sets
        members = self.rows.targets[: starts[-1]] - np.int32(self._sets)
        signs, ones, costs = (
            np.full(len(members), -1, np.int8),
            np.ones(self._sets),
            np.ones(elements),
        )
        packing = Packing(starts, members, signs, -ones, 0 * ones, 0 * costs)
        packing = packing.improved(costs, PACE, 100)
        return max(0, math.ceil(packing.bound(costs + packing.loads(), 0)))

    def guess(self, seed: int, effort: int) -> tuple[int, np.ndarray]:
        from .list_kernels import TABLE_ROWS, weigh_sets

        table, counts = np.zeros((TABLE_ROWS, self.vertices), np.int64), np.zeros(8, np.int64)
        chosen = np.zeros(self.vertices, bool)
        return weigh_sets(*self.rows, self._sets, seed, effort, table, counts, chosen), chosen

    def search(self, stack: list[Subproblem], best: float, budget: int) -> Searched:
        from .move_kernels import DEGREE
        from .search_kernels import REAL_ROWS, TABLE_ROWS, search_sets

        size, entries = self.vertices, len(self.rows.targets) // 2 + 1
        table = np.zeros((TABLE_ROWS, size + 1), np.int64)
        table[DEGREE, :size] = self.rows.degrees()
        members, signs = np.empty(entries, np.int32), np.full(entries, -1, np.int8)
        sizes, reals = np.array([self._sets, 0, 0]), np.zeros((REAL_ROWS, size))
        instance = *self.rows, sizes, table, members, signs, reals
        return search_stack(search_sets, instance, size, self._rules, stack, best, budget)
