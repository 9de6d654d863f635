"""The loops of spanning forests, and of the labels that tell their edges' cuts."""

import numpy as np

from ...framework.jit import inline, kernel

_U = np.uint64


@kernel
def own_edges(
    offsets: np.ndarray, slots: np.ndarray, numbers: np.ndarray, own: int, found: np.ndarray
) -> int:
    """List the two slots and the entry of each edge that a row owns.

    The parity of the ends says which owns an edge, so that all blocks get half of their entries.
    """
    count = 0
    for row in range(len(offsets) - 1):
        vertex = numbers[own + row]
        for entry in range(_U(offsets[row]), _U(offsets[row + 1])):
            other, place = numbers[np.uint32(slots[entry])], _U(count)
            found[0, place], found[1, place], found[2, place] = own + row, slots[entry], entry
            count += (vertex < other) == ((vertex ^ other) & 1)
    return count


@inline
def _root(parents: np.ndarray, vertex: np.uint32) -> np.uint32:
    while parents[vertex] >= 0:
        parent = np.uint32(parents[vertex])
        if parents[parent] < 0:
            return parent
        parents[vertex] = parents[parent]
        vertex = np.uint32(parents[parent])
    return vertex


@kernel
def keep_forest(one: np.ndarray, other: np.ndarray, parents: np.ndarray, kept: np.ndarray) -> int:
    """List the edges that close no cycle with earlier ones. A root's parent is minus its size."""
    count = 0
    for edge in range(len(one)):
        left, right = _root(parents, np.uint32(one[edge])), _root(parents, np.uint32(other[edge]))
        if left != right:
            if parents[left] > parents[right]:
                left, right = right, left
            parents[left] += parents[right]
            parents[right] = left
            kept[count] = edge
            count += 1
    return count


@inline
def _key(one: int, other: int) -> np.uint64:
    return _U(min(one, other)) << _U(32) | _U(max(one, other))


@inline
def _hash(key: np.uint64, copy: int) -> np.uint64:
    """A random word for each of the parallel edges between two vertices."""
    word = key * _U(0x9E3779B97F4A7C15)
    word = (word ^ word >> _U(32)) * _U(0xD6E8FEB86659FD93) + _U(copy + 1) * _U(0xA0761D6478BD642F)
    word = (word ^ word >> _U(30)) * _U(0xBF58476D1CE4E5B9)
    word = (word ^ word >> _U(27)) * _U(0x94D049BB133111EB)
    return word ^ word >> _U(31)


@kernel
def label_rows(
    offsets: np.ndarray, slots: np.ndarray, numbers: np.ndarray, own: int, labels: np.ndarray
) -> None:
    """For each row, the XOR of its edges' keys and that of their hashes. Loops are left out."""
    for row in range(len(offsets) - 1):
        vertex, keys, hashes, last, copy = numbers[own + row], _U(0), _U(0), -1, 0
        for entry in range(_U(offsets[row]), _U(offsets[row + 1])):
            other = numbers[np.uint32(slots[entry])]
            copy, last = (copy + 1) * (other == last), other
            if other != vertex:
                keys ^= _key(vertex, other)
                hashes ^= _hash(_key(vertex, other), copy)
        labels[row, 0], labels[row, 1] = keys, hashes


@kernel
def label_forest(
    one: np.ndarray, other: np.ndarray, links: np.ndarray, labels: np.ndarray, lone: np.ndarray
) -> None:
    """Root the forest, and label each vertex by the other edges that leave its subtree.

    ``links`` starts as zeros, and ends as -1 and the parent at each vertex but the roots. Before
    that it is the degree and the XOR of the neighbours, which at a leaf is the only one. ``lone``
    says whether a label is that of a single edge.
    """
    for edge in range(len(one)):
        for vertex, neighbour in ((one[edge], other[edge]), (other[edge], one[edge])):
            links[vertex, 0] += 1
            links[vertex, 1] ^= neighbour
    for start in range(len(links)):
        leaf = start
        # Leaves further on wait for their turn, which leaves the processor free to run ahead.
        while leaf <= start and links[leaf, 0] == 1:
            parent = int(np.int64(links[leaf, 1]))
            links[leaf, 0] = -1
            links[parent, 0] -= 1
            links[parent, 1] ^= leaf
            labels[parent, 0] ^= labels[leaf, 0]
            labels[parent, 1] ^= labels[leaf, 1]
            key = labels[leaf, 0] ^ _key(leaf, parent)
            word = labels[leaf, 1] ^ _hash(_key(leaf, parent), 0)
            labels[leaf, 0], labels[leaf, 1] = key, word
            # An edge with a parallel one is alone only if that one is the forest's.
            lone[leaf] = word == _hash(key, key == _key(leaf, parent))
            leaf = parent
