"""Tarjan's method, and the arcs that a hub's searches leave to it."""

import numpy as np

from ....framework.jit import kernel
from .hub import BOTH

# The columns of a vertex's record. With its first target there, a step along a chain is one read.
_LOW, _START, _STOP, _FIRST = range(4)
_U, _V = np.uint64, np.uint32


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
def trim(offsets: np.ndarray, targets: np.ndarray, counts: np.ndarray, queue: np.ndarray) -> None:
    """Count how often each vertex is a target, and take out those that are none, again and again.

    Unlike a depth-first search, this lets the processor wait for many reads at once.
    """
    for target in targets:
        counts[_V(target)] += 1
    done = count = 0
    for vertex in range(len(counts)):
        queue[count] = vertex
        count += counts[vertex] == 0
    while done < count:
        vertex = queue[done]
        done += 1
        for entry in range(_U(offsets[vertex]), _U(offsets[vertex + 1])):
            target = _V(targets[entry])
            counts[target] -= 1
            queue[_U(count)] = target
            count += counts[target] == 0


@kernel
def tarjan(
    offsets: np.ndarray,
    targets: np.ndarray,
    least: np.ndarray,
    records: np.ndarray,
    stacks: np.ndarray,
) -> None:
    """Turn the counts that `trim` has left into the smallest vertex of each one's component.

    While a vertex waits for its component, its ``_LOW`` is the lowest place among the waiting,
    from 1, that it is known to reach. Afterwards it is the complement of the result.
    """
    path, entered, waiting = stacks[0], stacks[1], stacks[2]
    for each in range(len(least)):
        records[each, _LOW] = 0 if least[each] else ~each
        records[each, _START], records[each, _STOP] = offsets[each], offsets[each + 1]
        records[each, _FIRST] = targets[offsets[each]] if offsets[each] < offsets[each + 1] else 0
    for root in range(len(least)):
        if records[root, _LOW]:
            continue
        depth, count = 0, 1
        path[0], entered[0], waiting[0], records[root, _LOW] = root, 1, root, 1
        while depth >= 0:
            vertex = _V(path[depth])
            entry, stop = int(np.int64(records[vertex, _START])), records[vertex, _STOP]
            child, lowest = _V(records[vertex, _FIRST]), _V(records[vertex, _LOW])
            while entry < stop and records[child, _LOW]:
                # As unsigned numbers, the finished are above all that wait.
                lowest = min(lowest, _V(records[child, _LOW]))
                entry += 1
                if entry < stop:
                    child = _V(targets[entry])
            records[vertex, _LOW] = lowest
            if entry < stop:
                records[vertex, _START], records[vertex, _FIRST], waiting[count] = (
                    entry,
                    child,
                    child,
                )
                depth, count = depth + 1, count + 1
                path[depth], entered[depth], records[child, _LOW] = child, count, count
                continue
            if lowest == entered[depth]:
                first, smallest = entered[depth] - 1, waiting[count - 1]
                for place in range(first, count):
                    smallest = min(smallest, waiting[place])
                for place in range(first, count):
                    records[waiting[place], _LOW] = ~smallest
                count = first
            depth -= 1
    for each in range(len(least)):
        least[each] = ~records[each, _LOW]
