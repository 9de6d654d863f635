"""The moves of the search for a hitting set, and the reductions that need no bound.

Sets and elements are the *nodes* of one bipartite graph, the sets first.
"""

from typing import Any

import numpy as np

from ....framework.jit import kernel, wide
from ..depth_first import COST, LENGTH, QUEUED, RULES, WORK
from ..depth_first_kernels import KIND, KIND_BITS, TAKE
from ..rows_kernels import entry_of
from .parts import ELEMENT_DOMINATION, SET_DOMINATION

DROP = 1
"""Removes a node: an element that is not to be taken, or a set that need not be hit."""
# The first rows of `table`. A node is gone by the move whose place on the trail, plus 1, it has.
DEGREE, GONE, _WAITS, _QUEUE = range(4)


@kernel
def _remove(g: Any, node: int, move: int) -> None:
    offsets, targets, table, counters = g[0], g[1], g[3], g[-2]
    table[GONE, node] = move
    for entry in range(offsets[node], offsets[node + 1]):
        other = np.uint64(targets[entry])
        table[DEGREE, other] -= 1
        if not table[GONE, other] | table[_WAITS, other]:
            table[_WAITS, other], table[_QUEUE, counters[QUEUED]] = 1, other
            counters[QUEUED] += 1
    counters[WORK] += 10 + 3 * (offsets[node + 1] - offsets[node])


@kernel
def _restore(g: Any, node: int) -> None:
    offsets, targets, table = g[0], g[1], g[3]
    table[GONE, node] = 0
    for entry in range(offsets[node], offsets[node + 1]):
        table[DEGREE, np.uint64(targets[entry])] += 1


@kernel
def apply(g: Any, move: int) -> None:
    offsets, targets, table, counters = g[0], g[1], g[3], g[-2]
    node, at = move >> KIND_BITS, counters[LENGTH]
    g[-1][at], counters[LENGTH] = move, at + 1
    _remove(g, node, at + 1)
    if move & KIND == TAKE:
        counters[COST] += 1
        for entry in range(offsets[node], offsets[node + 1]):
            if not table[GONE, targets[entry]]:
                _remove(g, wide(targets[entry]), at + 1)


@kernel
def undo(g: Any) -> None:
    offsets, targets, table, counters = g[0], g[1], g[3], g[-2]
    at = counters[LENGTH] = counters[LENGTH] - 1
    node = wide(g[-1][at]) >> KIND_BITS
    _restore(g, node)
    if g[-1][at] & KIND == TAKE:
        counters[COST] -= 1
        for entry in range(offsets[node], offsets[node + 1]):
            if table[GONE, targets[entry]] == at + 1:
                _restore(g, wide(targets[entry]))


@kernel
def extract(g: Any, length: int, chosen: np.ndarray) -> None:
    for at in range(length, g[-2][LENGTH]):
        chosen[g[-1][at] >> KIND_BITS] = g[-1][at] & KIND == TAKE


@kernel
def reduce(g: Any, budget: int) -> None:
    """Look at the nodes that have lost a neighbour, since only those can newly be subsets.

    A set within another makes that one needless. An element whose sets all hold one other element
    is needless itself.
    """
    offsets, targets, sets, table, counters = g[0], g[1], g[2][0], g[3], g[-2]
    degree, gone, around = table[DEGREE], table[GONE], table[_QUEUE + 1]
    while counters[QUEUED] and counters[WORK] < budget:
        counters[QUEUED] -= 1
        node = table[_QUEUE, counters[QUEUED]]
        table[_WAITS, node] = 0
        if gone[node]:
            continue
        is_set, count = node < sets, 0
        for entry in range(offsets[node], offsets[node + 1]):
            if not gone[targets[entry]]:
                around[count] = targets[entry]
                if degree[around[count]] < degree[around[0]]:
                    around[0], around[count] = around[count], around[0]
                count += 1
        counters[WORK] += 10 + 2 * (offsets[node + 1] - offsets[node])
        if count == 0 and not is_set:
            apply(g, node << KIND_BITS | DROP)
        elif count == 1 and is_set:
            apply(g, around[0] << KIND_BITS | TAKE)
        elif count and counters[RULES] & (SET_DOMINATION if is_set else ELEMENT_DOMINATION):
            # A superset shares the rarest neighbour too.
            for entry in range(offsets[around[0]], offsets[around[0] + 1]):
                other, shared = wide(targets[entry]), 1
                counters[WORK] += 2
                if other == node or gone[other] or degree[other] < count:
                    continue
                while shared < count and entry_of(offsets, targets, other, around[shared]) >= 0:
                    shared += 1
                counters[WORK] += 8 * shared
                if shared == count:
                    apply(g, (other if is_set else node) << KIND_BITS | DROP)
                    if not is_set:
                        break


@kernel
def reduce_root(
    offsets: np.ndarray,
    targets: np.ndarray,
    sizes: np.ndarray,
    table: np.ndarray,
    counters: np.ndarray,
    trail: np.ndarray,
    budget: int,
    chosen: np.ndarray,
) -> None:
    g, size = (offsets, targets, sizes, table, counters, trail), len(chosen)
    for node in range(size):
        table[_WAITS, node], table[_QUEUE, node] = 1, size - 1 - node
    counters[QUEUED] = size
    reduce(g, budget)
    extract(g, wide(0), chosen)
