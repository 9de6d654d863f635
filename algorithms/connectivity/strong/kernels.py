"""Tarjan's method, and the arcs that a hub's searches leave to it."""

import numpy as np

from ....framework.jit import kernel
from .hub import BOTH

_DONE = (1 << 31) - 1


@kernel
def open_arcs(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    sides: np.ndarray,
    finished: int,
    ends: np.ndarray,
) -> int:
    """List the arcs outside the hub's component whose ends no finished search tells apart."""
    count = 0
    for row in range(len(offsets) - 1):
        side = sides[own + row]
        if side == BOTH and finished == BOTH:
            continue
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            other = sides[np.uint32(slots[entry])]
            if (side ^ other) & finished == 0 and side & other != BOTH:
                ends[0, count], ends[1, count] = slots[entry], own + row
                count += 1
    return count


@kernel
def tarjan(
    offsets: np.ndarray,
    targets: np.ndarray,
    low: np.ndarray,
    stacks: np.ndarray,
    resume: np.ndarray,
) -> None:
    """Turn ``low`` from zeros into the smallest vertex of each vertex's component.

    While a vertex waits for its component, ``low`` is the lowest place among the waiting, from 1,
    that it is known to reach. Afterwards it is the complement of the result.
    """
    path, entered, waiting = stacks[0], stacks[1], stacks[2]
    for root in range(len(low)):
        if low[root]:
            continue
        depth, count = 0, 1
        path[0], entered[0], waiting[0], resume[0], low[root] = root, 1, root, offsets[root], 1
        while depth >= 0:
            vertex = np.uint32(path[depth])
            entry, stop, lowest = resume[depth], offsets[vertex + 1], np.uint32(low[vertex])
            while entry < stop and low[np.uint32(targets[entry])]:
                # As unsigned numbers, the finished are above all that wait.
                lowest = min(lowest, np.uint32(low[np.uint32(targets[entry])]))
                entry += 1
            low[vertex] = lowest
            if entry < stop:
                child = targets[entry]
                resume[depth], waiting[count] = entry, child
                depth, count = depth + 1, count + 1
                path[depth], entered[depth], low[child] = child, count, count
                resume[depth] = offsets[child]
                continue
            if lowest == entered[depth]:
                first, least = entered[depth] - 1, _DONE
                for place in range(first, count):
                    least = min(least, waiting[place])
                for place in range(first, count):
                    low[waiting[place]] = ~least
                count = first
            depth -= 1
    for each in range(len(low)):
        low[each] = ~low[each]
