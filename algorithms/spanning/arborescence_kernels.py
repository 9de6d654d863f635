"""Edmonds' contractions: in rounds on a block's rows, and in Tarjan's form on one rank.

``group`` gives each vertex its largest set so far, or -1 if the root does not reach it. ``parent``,
``picked`` and ``price`` are those of `Sets`. An arc is ``head << 32 | tail``.
"""

import numpy as np

from ...framework.jit import inline, kernel, wide
from ..graph.row_kernels import at_slot, row_entries

_ON_PATH, _DONE = range(2)
# The columns of a skew heap of rows. A row's key is that of its cheapest arc; it has yet to pass
# `_OWED` on to the rows below it.
_LEFT, _RIGHT, _KEY, _OWED, _START, _SIZE = range(6)


@kernel
def cheapest_entries(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    groups: np.ndarray,
    cheapest: np.ndarray,
) -> None:
    """Each row's first cheapest entry from another group, or -1. ``groups`` are by slot."""
    for row in range(len(cheapest)):
        best, least = -1, 1 << 62
        for entry in row_entries(offsets, row):
            if weights[entry] < least:
                group = at_slot(groups, slots, entry)
                if group >= 0 and group != groups[own + row]:
                    best, least = wide(entry), weights[entry]
        cheapest[row] = best


@kernel
def close_cycles(
    tops: np.ndarray, following: np.ndarray, walk: np.ndarray, parent: np.ndarray, count: int
) -> int:
    """Give the sets on each cycle of ``following`` a new parent. Gives the new count of sets."""
    for start in tops:
        node = start
        while node >= 0 and walk[node] < 0:
            walk[node] = start
            node = following[node]
        if node >= 0 and walk[node] == start and parent[node] < 0:
            while parent[node] < 0:
                parent[node] = count
                node = following[node]
            count += 1
    return count


@kernel
def entering_entries(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    groups: np.ndarray,
    numbers: np.ndarray,
    rows: np.ndarray,
    paid: np.ndarray,
    place_of: np.ndarray,
    starts: np.ndarray,
    arcs: np.ndarray,
    costs: np.ndarray,
) -> tuple[int, int]:
    """For the ``rows`` of each group, which are adjacent, the cheapest arc from each other group.

    Returns how many there are, and how many groups have some.
    """
    count = filled = start = 0
    for at in range(len(rows)):
        row, group = rows[at], groups[own + rows[at]]
        for entry in row_entries(offsets, row):
            other, cost = at_slot(groups, slots, entry), weights[entry] - paid[row]
            if other < 0 or other == group:
                continue
            place = place_of[np.uint32(other)] - 1
            if place < start:
                place, count = count, count + 1
                place_of[np.uint32(other)] = count
            elif cost >= costs[place]:
                continue
            arcs[place] = wide(numbers[own + row]) << 32 | at_slot(numbers, slots, entry)
            costs[place] = cost
        if count > start and (at + 1 == len(rows) or groups[own + rows[at + 1]] != group):
            starts[filled], start = start, count
            filled += 1
    return count, filled


@kernel
def mark_reached(
    arcs: np.ndarray,
    root: int,
    last: np.ndarray,
    earlier: np.ndarray,
    queue: np.ndarray,
    group: np.ndarray,
) -> None:
    """Make each vertex that the root reaches its own group. ``last`` and ``group`` start at -1."""
    for arc in range(len(arcs)):
        tail = arcs[arc] & 0xFFFFFFFF
        earlier[arc], last[tail] = last[tail], arc
    queue[0] = group[root] = root
    done, end = 0, 1
    while done < end:
        arc = last[queue[done]]
        done += 1
        while arc >= 0:
            head, arc = arcs[arc] >> 32, earlier[arc]
            if group[head] < 0:
                queue[end] = group[head] = head
                end += 1


@kernel
def _sift_down(
    arcs: np.ndarray, costs: np.ndarray, start: int, size: int, at: int, moved: int
) -> None:
    """Put arc ``moved`` at or below place ``at`` of the binary heap of one row."""
    arc, cost = arcs[moved], costs[moved]
    while 2 * at + 1 < size:
        below = 2 * at + 1
        below += below + 1 < size and costs[start + below + 1] < costs[start + below]
        if costs[start + below] >= cost:
            break
        arcs[start + at], costs[start + at] = arcs[start + below], costs[start + below]
        at = below
    arcs[start + at], costs[start + at] = arc, cost


@inline
def _pass_on(heap: np.ndarray, row: int) -> None:
    for side in range(2):
        if heap[row, side] >= 0:
            heap[heap[row, side], _KEY] += heap[row, _OWED]
            heap[heap[row, side], _OWED] += heap[row, _OWED]
    heap[row, _OWED] = 0


@kernel
def _meld(heap: np.ndarray, one: int, two: int) -> int:
    top = last = -1
    while one >= 0 and two >= 0:
        if heap[two, _KEY] < heap[one, _KEY]:
            one, two = two, one
        _pass_on(heap, one)
        if last < 0:
            top = one
        else:
            heap[last, _LEFT] = one
        last, one = one, heap[one, _RIGHT]
        heap[last, _RIGHT] = heap[last, _LEFT]
    if last < 0:
        return max(one, two)
    heap[last, _LEFT] = max(one, two)
    return top


@kernel
def _top_set(above: np.ndarray, node: int) -> int:
    while node >= 0 and above[node] >= 0:
        if above[above[node]] >= 0:
            above[node] = above[above[node]]
        node = above[node]
    return node


@kernel
def _cheapest(
    arcs: np.ndarray,
    costs: np.ndarray,
    heap: np.ndarray,
    group: np.ndarray,
    above: np.ndarray,
    node: int,
    row: int,
) -> tuple[int, int]:
    """Drop arcs from a set's heap until the top enters it. Gives the top row, and the arc's set."""
    while True:
        start, size = heap[row, _START], heap[row, _SIZE]
        shift = heap[row, _KEY] - costs[start]
        while size > 0:
            source = _top_set(above, wide(group[arcs[start] & 0xFFFFFFFF]))
            if source >= 0 and source != node:
                if size == heap[row, _SIZE]:
                    return row, source
                break
            size -= 1
            _sift_down(arcs, costs, start, size, wide(0), start + size)
        _pass_on(heap, row)
        rest = _meld(heap, heap[row, _LEFT], heap[row, _RIGHT])
        heap[row, _LEFT] = heap[row, _RIGHT] = -1
        heap[row, _KEY], heap[row, _SIZE] = costs[start] + shift, size
        row = _meld(heap, rest, row if size > 0 else -1)


@kernel
def contract_all(
    starts: np.ndarray,
    arcs: np.ndarray,
    costs: np.ndarray,
    root: int,
    count: int,
    group: np.ndarray,
    heap: np.ndarray,
    notes: np.ndarray,
    parent: np.ndarray,
    picked: np.ndarray,
    price: np.ndarray,
) -> int:
    """Follow cheapest arcs backwards, and merge each cycle as it closes. Gives the count of sets.

    The arcs from each of ``starts`` to the next enter one set. ``notes`` start at -1.
    """
    above, heap_of, state, path = notes[0], notes[1], notes[2], notes[3]
    for row in range(len(heap)):
        start, size = starts[row], starts[row + 1] - starts[row]
        for at in range(size // 2 - 1, -1, -1):
            _sift_down(arcs, costs, start, size, at, start + at)
        heap[row, _LEFT] = heap[row, _RIGHT] = -1
        heap[row, _KEY], heap[row, _OWED] = costs[start], 0
        heap[row, _START], heap[row, _SIZE] = start, size
        owner = group[arcs[start] >> 32]
        if owner >= 0:
            heap_of[owner] = _meld(heap, wide(heap_of[owner]), row)
    state[root] = _DONE
    for vertex in range(len(group)):
        node, depth = _top_set(above, wide(group[vertex])), 0
        while node >= 0 and state[node] < _ON_PATH:
            state[node], path[depth] = _ON_PATH, node
            depth += 1
            row, source = _cheapest(arcs, costs, heap, group, above, node, wide(heap_of[node]))
            heap_of[node], picked[node], price[node] = row, arcs[heap[row, _START]], heap[row, _KEY]
            heap[row, _OWED] -= price[node]
            heap[row, _KEY] = 0
            node = source
            if state[source] == _ON_PATH:
                node, count = count, count + 1
                while above[source] < 0:
                    depth -= 1
                    above[path[depth]] = parent[path[depth]] = node
                    heap_of[node] = _meld(heap, wide(heap_of[node]), wide(heap_of[path[depth]]))
        for at in range(depth):
            state[path[at]] = _DONE
    return count


@kernel
def expand(parent: np.ndarray, picked: np.ndarray, struck: np.ndarray, tails: np.ndarray) -> None:
    """Keep each set's arc unless that of a larger one enters it (Camerini, Fratta and Maffioli)."""
    for node in range(len(parent) - 1, -1, -1):
        if picked[node] >= 0 and not struck[node]:
            inner = picked[node] >> 32
            tails[inner] = picked[node] & 0xFFFFFFFF
            while inner != node:
                struck[inner] = True
                inner = parent[inner]
