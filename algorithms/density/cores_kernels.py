"""Inner loops of the core decomposition. Row ``v`` of a block belongs to slot ``own + v``."""

import numpy as np

from ...framework.jit import kernel
from ..graph.row_kernels import at_slot, row_entries


@kernel
def lower_estimates(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    floor: int,
    ceiling: int,
    estimates: np.ndarray,
) -> None:
    """Lower the block's estimates until each, if ``k``, has ``k`` neighbours of at least ``k``.

    Only those above ``floor`` and up to ``ceiling`` are examined, and none falls below ``floor``.
    """
    size = len(offsets) - 1
    support = np.empty(size, np.int32)
    tally = np.empty(ceiling + 1, np.int32)
    ring = np.empty(size, np.int32)  # A vertex waits here exactly while it lacks support.
    waiting = 0
    for vertex in range(size):
        level = estimates[own + vertex]
        count = np.iinfo(np.int32).max
        if floor < level <= ceiling:
            count = 0
            for entry in row_entries(offsets, vertex):
                count += at_slot(estimates, slots, entry) >= level
        support[vertex] = count
        if count < level:
            ring[waiting] = vertex
            waiting += 1

    front = 0
    while waiting:
        vertex = ring[front]
        front = (front + 1) % size
        waiting -= 1
        old = estimates[own + vertex]
        for level in range(old + 1):
            tally[level] = 0
        for entry in row_entries(offsets, vertex):
            tally[min(at_slot(estimates, slots, entry), old)] += 1
        new, count = old, tally[old]
        while count < new and new > floor:
            new -= 1
            count += tally[new]
        estimates[own + vertex] = new
        support[vertex] = count if new > floor else np.iinfo(np.int32).max
        for entry in row_entries(offsets, vertex):
            other = slots[entry] - own
            if 0 <= other < size and new < estimates[own + other] <= old:
                support[other] -= 1
                if support[other] == estimates[own + other] - 1:
                    ring[(front + waiting) % size] = other
                    waiting += 1


@kernel
def peel_by_degree(
    offsets: np.ndarray,
    targets: np.ndarray,
    degrees: np.ndarray,
    order: np.ndarray,
    place: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Turn ``degrees`` into core numbers, by the method of Batagelj and Zaversnik.

    ``order`` is sorted by degree, ``place`` is its inverse, and degree ``d`` begins at
    ``starts[d]``.
    """
    for at in range(len(order)):
        vertex = order[at]
        for entry in row_entries(offsets, vertex):
            other = targets[entry]
            degree = degrees[other]
            if degree > degrees[vertex]:
                displaced = order[starts[degree]]
                order[place[other]], order[starts[degree]] = displaced, other
                place[displaced], place[other] = place[other], starts[degree]
                starts[degree] += 1
                degrees[other] -= 1
