"""Small balanced separators by flows, after Inertial Flow (Schild and Sommer), without a map.

The difference between a vertex's distances from two far corners serves as a coordinate. The two
ends of that axis are the sources and the sinks, and they grow step by step, which keeps the flow so
far. Each vertex carries one unit: it is an entrance ``2v`` and an exit ``2v + 1``, and the flow is
just the vertex from which each is entered.
"""

from typing import Any

import numpy as np

from ....framework.jit import kernel

# The rows of the scratch space. The last four are the distances from the corners.
_QUEUE, _AXIS, _SPOTS, _FROM, _CAME, _TREES, _SPENT, _BEST, _CORNERS = range(9)
WORK_ROWS = _CORNERS + 4
_UNUSED, _OUTSIDE = -1, -2
_AXES = ((0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2))
_STEPS = 5
# A cell of fewer vertices is cut along two axes only.
_SMALL_CELL = 24
_V = np.uint32
# A plain 0 would have each function that it is passed to compiled a second time, for that constant.
_ZERO: Any = np.int64(0)


@kernel
def _breadth_first(
    offsets: np.ndarray,
    ends: np.ndarray,
    root: int,
    hops: np.ndarray,
    queue: np.ndarray,
    count: int,
) -> int:
    """Append what the root reaches to the queue, and give its length. Unseen ``hops`` are -1."""
    done, queue[count], hops[root] = count, root, 0
    count += 1
    while done < count:
        vertex = _V(queue[done])
        done += 1
        for entry in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            end = _V(ends[entry])
            if hops[end] < 0:
                hops[end], queue[count] = hops[vertex] + 1, end
                count += 1
    return count


@kernel
def _augment(
    offsets: np.ndarray, ends: np.ndarray, size: int, width: int, flipped: int, work: np.ndarray
) -> int:
    """Grow a tree from each source at once, and send a unit along each that meets a sink."""
    queue, spots, entered, came = work[_QUEUE], work[_SPOTS], work[_FROM], work[_CAME]
    trees, spent = work[_TREES], work[_SPENT]
    for node in range(2 * size):
        came[node] = _UNUSED
    for tree in range(width):
        node = 2 * work[_AXIS, size - 1 - tree if flipped else tree]
        queue[tree], came[node], trees[tree], spent[tree] = node, _OUTSIDE, tree, 0
    done, count, paths = 0, width, 0
    while done < count:
        node, tree = queue[_V(done)], trees[_V(done)]
        vertex = _V(node >> 1)
        done += 1
        if spent[_V(tree)]:
            continue
        inner = node ^ 1
        if node & 1 == 0:
            if entered[vertex] != _UNUSED:
                inner = 2 * entered[vertex] + 1
        elif spots[vertex] < width if flipped else spots[vertex] >= size - width:
            while node >= 0:
                before = came[node]
                if node & 1 == 0:
                    entered[node >> 1] = (
                        _OUTSIDE if before < 0 else _UNUSED if before == node + 1 else before >> 1
                    )
                node = before
            spent[tree] = 1
            paths += 1
            continue
        else:
            for entry in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                entrance = _V(2 * ends[entry])
                if came[entrance] == _UNUSED:
                    came[entrance], queue[_V(count)], trees[_V(count)] = node, entrance, tree
                    count += 1
        # An unused vertex's exit is reached from its entrance alone, and so never leads back.
        if inner >= 0 and came[_V(inner)] == _UNUSED:
            came[_V(inner)], queue[_V(count)], trees[_V(count)] = node, inner, tree
            count += 1
    return paths


@kernel
def _cut_along_axis(
    offsets: np.ndarray, ends: np.ndarray, size: int, widest: int, best: float, work: np.ndarray
) -> float:
    """Mark any separator of the axis that has a better score than ``best``; give the best."""
    entered, came, spare = work[_FROM], work[_CAME], work[_TREES]
    for vertex in range(size):
        entered[vertex] = _UNUSED
    flow = flipped = _ZERO
    for turn in range(2 * _STEPS):
        width = (size * (turn // 2 + 1) + 2 * _STEPS - 1) // (2 * _STEPS)
        paths = 1
        while paths:
            paths = _augment(offsets, ends, size, width, flipped, work)
            flow += paths
            if flow > widest or 4 * flow >= best * size * size:
                return best
        near = 0
        for vertex in range(size):
            near += came[2 * vertex + 1] != _UNUSED
        score = flow / (near * (size - flow - near) + 0.5 / size)
        if score < best:
            best = score
            for vertex in range(size):
                work[_BEST, vertex] = (came[2 * vertex] != _UNUSED) > (
                    came[2 * vertex + 1] != _UNUSED
                )
        if turn & 1 == 0:
            # The same flow the other way round shows the cut that is nearest to the sinks.
            flipped ^= 1
            for vertex in range(size):
                spare[vertex] = _UNUSED if entered[vertex] == _UNUSED else _OUTSIDE
            for vertex in range(size):
                if entered[vertex] >= 0:
                    spare[entered[vertex]] = vertex
            for vertex in range(size):
                entered[vertex] = spare[vertex]
    return best


@kernel
def _separate(
    offsets: np.ndarray, ends: np.ndarray, size: int, widest: int, work: np.ndarray
) -> bool:
    """Mark a separator of a connected cell, whose last vertex in the queue is a far one."""
    corner, nearest = int(np.int64(work[_QUEUE, size - 1])), work[_SPENT]
    for row in range(_CORNERS, WORK_ROWS):
        hops = work[row]
        for vertex in range(size):
            hops[vertex] = -1
        _breadth_first(offsets, ends, corner, hops, work[_QUEUE], _ZERO)
        for vertex in range(size):
            nearest[vertex] = (
                hops[vertex] if row == _CORNERS else min(nearest[vertex], hops[vertex])
            )
        for vertex in range(size):
            if nearest[vertex] > nearest[corner]:
                corner = vertex
    best, counts = np.inf, work[_CAME]
    for axis in range(2 if size < _SMALL_CELL else len(_AXES)):
        one, other = work[_CORNERS + _AXES[axis][0]], work[_CORNERS + _AXES[axis][1]]
        for key in range(2 * size + 1):
            counts[key] = 0
        for vertex in range(size):
            counts[size + one[vertex] - other[vertex] + 1] += 1
        for key in range(2 * size):
            counts[key + 1] += counts[key]
        for vertex in range(size):
            key = size + one[vertex] - other[vertex]
            work[_SPOTS, vertex], work[_AXIS, counts[key]] = counts[key], vertex
            counts[key] += 1
        best = _cut_along_axis(offsets, ends, size, widest, best, work)
    return best < np.inf


@kernel
def dissect(
    all_offsets: np.ndarray,
    all_ends: np.ndarray,
    order: np.ndarray,
    places: np.ndarray,
    stacks: np.ndarray,
    waiting: int,
    smallest: int,
    widest: int,
    offsets: np.ndarray,
    ends: np.ndarray,
    work: np.ndarray,
) -> int:
    """Dissect the ranges of ``order`` on the first stack. ``places`` is the inverse of the order.

    Those of at most ``smallest`` vertices go on the second stack, whose height is the result. It
    is -1 if some cell has no separator of at most ``widest`` vertices.
    """
    queue, hops, moved, left = work[_QUEUE], work[_CORNERS], work[_AXIS], 0
    while waiting:
        waiting -= 1
        low, size = stacks[0, waiting, 0], stacks[0, waiting, 1] - stacks[0, waiting, 0]
        if size <= 2:
            continue
        if size <= smallest:
            stacks[1, left, 0], stacks[1, left, 1] = low, low + size
            left += 1
            continue
        offsets[0] = count = 0
        for vertex in range(size):
            for entry in range(
                all_offsets[order[low + vertex]], all_offsets[order[low + vertex] + 1]
            ):
                end = places[all_ends[entry]] - low
                if 0 <= end < size:
                    ends[count] = end
                    count += 1
            offsets[vertex + 1], hops[vertex] = count, -1
        count, before = _ZERO, waiting
        for vertex in range(size):
            if hops[vertex] < 0:
                stacks[0, waiting, 0] = low + count
                count = _breadth_first(offsets, ends, vertex, hops, queue, count)
                stacks[0, waiting, 1] = low + count
                waiting += 1
        if waiting == before + 1:
            if not _separate(offsets, ends, size, widest, work):
                return -1
            count, last = 0, size
            for vertex in range(size):
                last -= work[_BEST, vertex]
                queue[last if work[_BEST, vertex] else count] = vertex
                count += 1 - work[_BEST, vertex]
            stacks[0, before, 1] = low + count
        for place in range(size):
            moved[place] = order[low + queue[place]]
        for place in range(size):
            order[low + place], places[moved[place]] = moved[place], low + place
    return left
