"""Inner loops of four- and five-cycle counting. Totals are two words, so they cannot overflow."""

import numpy as np

from ...framework.jit import inline, kernel

WORD_BITS = 32


@inline
def _carry(high: int, low: int) -> tuple[int, int]:
    return high + (low >> WORD_BITS), low & ((1 << WORD_BITS) - 1)


@kernel
def count_four_cycles(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    degrees: np.ndarray,
    own_names: np.ndarray,
    far_offsets: np.ndarray,
    far_names: np.ndarray,
    far_degrees: np.ndarray,
    paths: np.ndarray,
    touched: np.ndarray,
) -> tuple[int, int]:
    """Count the cycles whose greatest vertex is one of the rows.

    The far rows belong to the slots. Slots and names both ascend with the vertex numbers.
    """
    high = low = 0
    for row in range(len(own_names)):
        degree = np.int64(degrees[own + row]) << 32
        count = 0
        for entry in range(offsets[row], offsets[row + 1]):
            u = slots[entry]
            if np.int64(degrees[u]) << 32 | u > degree | own + row:
                continue
            for far in range(np.uint64(far_offsets[u]), np.uint64(far_offsets[u + 1])):
                w = np.uint32(far_names[far])
                if np.int64(far_degrees[far]) << 32 | w < degree | own_names[row]:
                    low += paths[w]
                    touched[count] = w
                    count += paths[w] == 0
                    paths[w] += 1
            high, low = _carry(high, low)
        for i in range(count):
            paths[touched[i]] = 0
    return high, low


@inline
def _after(offsets: np.ndarray, neighbours: np.ndarray, row: int, vertex: int) -> np.uint64:
    """The first entry of a row that is greater than ``vertex``."""
    start, stop = offsets[row], offsets[row + 1]
    while start < stop:
        middle = (start + stop) >> 1
        if neighbours[middle] > vertex:
            stop = middle
        else:
            start = middle + 1
    return np.uint64(start)


@kernel
def count_five_cycles(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    first: int,
    last: int,
    paths: np.ndarray,
    adjacent: np.ndarray,
    hidden: np.ndarray,
) -> tuple[int, int]:
    """Count the cycles v-u-w-x-y whose first vertex v is in ``first..last``.

    Vertices are numbered by descending degree, and only those after v are visible. The edge w-x
    is followed towards the greater degree only, which picks one of the two ways round.
    ``paths[x]`` counts the choices of y. ``hidden[w]`` counts the neighbours of w known to be
    invisible; it only grows, so successive calls must come with ascending ranges.
    """
    high = low = 0
    for v in range(first, last):
        around = _after(offsets, neighbours, v, v), np.uint64(offsets[v + 1])
        for i in range(around[0], around[1]):
            u = neighbours[i]
            adjacent[u] = True
            for j in range(_after(offsets, neighbours, u, v), np.uint64(offsets[u + 1])):
                paths[np.uint32(neighbours[j])] += 1

        for i in range(around[0], around[1]):
            u = neighbours[i]
            start, stop = _after(offsets, neighbours, u, v), np.uint64(offsets[u + 1])
            # While u is on the cycle it cannot be y.
            for j in range(start, stop):
                paths[np.uint32(neighbours[j])] -= 1
            for j in range(start, stop):
                w = neighbours[j]
                k, end = np.uint64(offsets[w] + hidden[w]), np.uint64(offsets[w + 1])
                while k < end and neighbours[k] <= v:
                    k += np.uint64(1)
                    hidden[w] += 1
                # Nor can w be y, and x cannot be u.
                through_w = np.int64(adjacent[w])
                while k < end and neighbours[k] < w:
                    low += paths[np.uint32(neighbours[k])] - through_w
                    k += np.uint64(1)
                if u < w:
                    low -= paths[u] - through_w
                high, low = _carry(high, low)
            for j in range(start, stop):
                paths[np.uint32(neighbours[j])] += 1

        for i in range(around[0], around[1]):
            u = neighbours[i]
            adjacent[u] = False
            for j in range(_after(offsets, neighbours, u, v), np.uint64(offsets[u + 1])):
                paths[np.uint32(neighbours[j])] = 0
    return high, low
