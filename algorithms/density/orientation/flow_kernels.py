"""Inner loops that direct edges and turn them round.

Row ``v`` of a block belongs to slot ``own + v`` and is sorted. ``outward[entry]`` says that the
edge leaves the row's vertex; a vertex's load is its out-degree.
"""

import numpy as np

from ....framework.jit import inline, kernel
from ...graph.row_kernels import at_slot, row_entries


@inline
def _entry_of(offsets: np.ndarray, slots: np.ndarray, row: int, slot: int) -> np.uint64:
    low, length = np.uint64(offsets[row]), np.uint64(offsets[row + 1] - offsets[row])
    while length > np.uint64(1):
        half = length >> np.uint64(1)
        low += half * np.uint64(slots[low + half] <= slot)
        length -= half
    return low


@kernel
def spread(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    tags: np.ndarray,
    degree_of: np.ndarray,
    outward: np.ndarray,
) -> None:
    """Give a first direction to the edges between slots of the core.

    A slot's tag is a random low byte under the grade of its degree, or 0 outside the core. An edge
    between blocks follows a coin that both toss alike and that spares the end of higher degree.
    An edge within the block leaves the end that expects less load so far.
    """
    size = len(offsets) - 1
    expected = np.empty(size, np.int32)  # In halves: an undecided edge counts one at each end.
    next_inner = np.empty(size, np.uint64)
    for vertex in range(size):
        tag = tags[own + vertex]
        if tag == 0:
            continue
        degree, halves, before = degree_of[tag >> 8], 0, 0
        start, stop = offsets[vertex], offsets[vertex + 1]
        if start == stop or (slots[start] >= own and slots[stop - 1] < own + size):
            # No coins are needed, which is the rule where ids follow the graph's structure.
            for entry in row_entries(offsets, vertex):
                halves += at_slot(tags, slots, entry) != 0
                outward[entry] = False
            expected[vertex], next_inner[vertex] = halves, start
            continue
        for entry in row_entries(offsets, vertex):
            other_tag, below = at_slot(tags, slots, entry), slots[entry] < own
            inner = (not below) & (slots[entry] < own + size)
            other_degree = degree_of[other_tag >> 8]
            coin = (2 * ((tag + other_tag) & 0xFF) + 1) * (degree + other_degree)
            lower_takes = coin >= (other_degree if below else degree) << 9
            takes = (lower_takes != below) & (not inner) & (other_tag != 0)
            outward[entry] = takes
            halves += 2 * takes + (inner & (other_tag != 0))
            before += below
        expected[vertex], next_inner[vertex] = halves, offsets[vertex] + before
    for vertex in range(size):
        if tags[own + vertex] == 0:
            continue
        for entry in range(next_inner[vertex], np.uint64(offsets[vertex + 1])):
            other = np.uint32(slots[entry] - own)
            if other >= size:
                break
            if other < vertex or at_slot(tags, slots, entry) == 0:
                continue
            twin = next_inner[other]
            while slots[twin] != own + vertex:
                twin += np.uint64(1)
            next_inner[other] = twin + np.uint64(1)
            takes = expected[vertex] <= expected[other]
            outward[entry], outward[twin] = takes, not takes
            expected[vertex] += 2 * takes - 1
            expected[other] -= 2 * takes - 1


@kernel
def count_outward(offsets: np.ndarray, outward: np.ndarray, loads: np.ndarray) -> None:
    """Write the out-degrees."""
    for vertex in range(len(loads)):
        count = 0
        for entry in row_entries(offsets, vertex):
            count += outward[entry]
        loads[vertex] = count


@kernel
def list_outward(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    outward: np.ndarray,
    ids: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
) -> None:
    """Write the ids at both ends of each outward entry."""
    count = 0
    for vertex in range(len(offsets) - 1):
        for entry in row_entries(offsets, vertex):
            tails[count], heads[count] = ids[own + vertex], at_slot(ids, slots, entry)
            count += outward[entry]


@kernel
def push_overload(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    limit: int,
    ceiling: int,
    budget: int,
    outward: np.ndarray,
    loads: np.ndarray,
    heights: np.ndarray,
    handed: np.ndarray,
) -> int:
    """Push-relabel: vertices with loads above ``limit`` turn edges round towards lower heights.

    It ends after about ``budget`` steps, or when all overload has left the block or sits at the
    ``ceiling``. Edges given to other blocks go to ``handed`` as (row, slot); returns their number.
    """
    size = len(loads)
    ring = np.empty(size, np.int32)
    resume = np.zeros(size, np.int32)
    waiting = front = handed_count = 0
    for vertex in range(size):
        if loads[vertex] > limit:
            ring[waiting] = vertex
            waiting += 1
    while waiting and budget > 0:
        vertex = ring[front]
        front = front + 1 if front + 1 < size else 0
        waiting -= 1
        start, stop = np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])
        height, excess = heights[own + vertex], loads[vertex] - limit
        entry = start + np.uint64(resume[vertex]) if height else stop
        while excess > 0 and height < ceiling:
            while entry < stop and not outward[entry] & (at_slot(heights, slots, entry) < height):
                entry += np.uint64(1)
            if entry == stop:
                lowest = ceiling
                for candidate in range(start, stop):
                    reach = at_slot(heights, slots, candidate) + ceiling * (not outward[candidate])
                    lowest = min(lowest, reach)
                entry, height = start, min(max(height, lowest + 1), ceiling)
                budget -= 2 * int(np.int64(stop - start))
                continue
            outward[entry] = False
            excess -= 1
            budget -= 8
            other = np.uint32(slots[entry] - own)
            if other < size:
                outward[_entry_of(offsets, slots, int(other), own + vertex)] = True
                loads[other] += 1
                back = front + waiting
                ring[np.uint64(back if back < size else back - size)] = other
                waiting += loads[other] == limit + 1
            else:
                handed[handed_count, 0], handed[handed_count, 1] = vertex, slots[entry]
                handed_count += 1
            entry += np.uint64(1)
        resume[vertex], heights[own + vertex] = entry - start, height
        loads[vertex] = limit + excess
    return handed_count


@kernel
def take_over(
    offsets: np.ndarray,
    slots: np.ndarray,
    rows: np.ndarray,
    heads: np.ndarray,
    outward: np.ndarray,
    loads: np.ndarray,
) -> None:
    """Direct the edges from ``rows`` to the slots ``heads``, which other blocks have let go."""
    for at in range(len(rows)):
        outward[_entry_of(offsets, slots, rows[at], heads[at])] = True
        loads[rows[at]] += 1


@kernel
def measure_heights(
    offsets: np.ndarray,
    targets: np.ndarray,
    outward: np.ndarray,
    loads: np.ndarray,
    limit: int,
    heights: np.ndarray,
) -> bool:
    """Set each height to the distance to a load below ``limit``, or a lower bound on it.

    Returns whether every overloaded vertex has such a path. If not, exactly the vertices without
    one get the height ``len(loads)``.
    """
    size = len(loads)
    queue = np.empty(size, np.int32)
    queued = overloaded = 0
    for vertex in range(size):
        heights[vertex] = size
        overloaded += loads[vertex] > limit
        if loads[vertex] < limit:
            heights[vertex], queue[queued] = 0, vertex
            queued += 1
    done = height = 0
    while done < queued and overloaded:
        vertex = queue[done]
        done += 1
        height = heights[vertex] + 1
        for entry in row_entries(offsets, vertex):
            other = np.uint32(targets[entry])
            if (heights[other] == size) & (not outward[entry]):
                heights[other], queue[queued] = height, other
                queued += 1
                overloaded -= loads[other] > limit
    if overloaded:
        return False
    for vertex in range(size):
        heights[vertex] = min(heights[vertex], height)
    return True
