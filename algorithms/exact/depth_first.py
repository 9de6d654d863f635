"""Runs a compiled depth-first search on the driver's subproblems.

The search changes one instance by *moves*, which it keeps on a trail and takes back. A subproblem
is the trail that leads to it. That holds the reductions too, and not only the branches, so it
gives the same instance again whatever the best solution has become.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...framework import readonly
from ..search import Searched, Solution, Subproblem
from .portfolio import BUDGET

# The counters of a search.
LENGTH, COST, WORK, NODES, RULES, QUEUED, STAMP = range(7)
INFINITE = 1 << 40
NO_MOVES = readonly(np.empty(0, np.int32))
PATIENCE = 2 * BUDGET
"""The work that a split-off component may take on the spot, before it is branched on instead."""
_LEVELS = 24
_CALL_WORK = 40_000


def search_stack(
    kernel: Callable[..., Any],
    instance: tuple[np.ndarray, ...],
    size: int,
    rules: int,
    stack: list[Subproblem],
    best: float,
    budget: int,
) -> Searched:
    """Search an instance of ``size`` items, of which each move removes at least one.

    A solution has a flag for each item.
    """
    counters = np.zeros(STAMP + 1, np.int64)
    counters[RULES] = rules
    trail, frames = np.empty(size + 1, np.int32), np.empty((size + 2, 4), np.int64)
    levels, solutions = np.empty((_LEVELS, 3), np.int64), np.empty((_LEVELS, size), bool)
    walk = counters, trail, frames, levels, solutions
    found, cutoff = None, int(min(best, INFINITE))
    while stack and counters[WORK] < budget:
        bound, state, part, tree, depth = stack.pop()
        if bound >= cutoff:
            continue
        moves = NO_MOVES if state is None else readonly(state)
        counters[WORK] += _CALL_WORK
        cost, left = kernel(*instance, *walk, moves, int(bound), cutoff, budget, PATIENCE)
        if cost < cutoff:
            cutoff, found = cost, Solution(cost, solutions[0].copy())
        for length, move, least, below in frames[:left].tolist():
            moves = trail[: length + 1].copy()
            moves[length] = move
            stack.append(Subproblem(least, moves, part, tree, depth + below))
    return Searched(found, stack, int(counters[WORK]), int(counters[NODES]))
