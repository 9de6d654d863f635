"""Union-find in which the smaller root always wins, so that a parent is never above its child."""

import numpy as np

from ..framework.jit import inline, kernel


@inline
def _root(parents: np.ndarray, vertex: np.uint32) -> np.uint32:
    parent = np.uint32(parents[vertex])
    while np.uint32(parents[parent]) != parent:
        parents[vertex] = parents[parent]
        vertex = np.uint32(parents[parent])
        parent = np.uint32(parents[vertex])
    return parent


@inline
def _flatten(parents: np.ndarray) -> None:
    for vertex in range(len(parents)):
        parents[vertex] = parents[np.uint32(parents[vertex])]


@kernel
def join_rows(offsets: np.ndarray, slots: np.ndarray, own: int, parents: np.ndarray) -> None:
    """Give every slot the smallest slot that the block's edges connect it with."""
    for row in range(len(offsets) - 1):
        root = _root(parents, np.uint32(own + row))
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            slot = np.uint32(slots[entry])
            other = _root(parents, slot)
            # The two common cases, a slot met for the first time and one that is joined already,
            # share the last line, and so need no branch between them.
            if other < root:
                parents[root], root = other, other
            elif (other != slot) & (other != root):
                parents[other] = root
            parents[slot] = root
    _flatten(parents)


@kernel
def join_pairs(tails: np.ndarray, heads: np.ndarray, parents: np.ndarray) -> None:
    """Give every vertex the smallest one that the edges connect it with."""
    for i in range(len(tails)):
        left, right = _root(parents, np.uint32(tails[i])), _root(parents, np.uint32(heads[i]))
        parents[max(left, right)] = min(left, right)
    _flatten(parents)
