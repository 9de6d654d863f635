"""Tests that find edges whose contraction cannot lose a cut below the bound.

All of them work on the rows of one block: row ``v`` belongs to slot ``own + v`` and lists every
edge of that vertex. They record their findings in ``parent``, a union-find forest over the slots.
Empty ``weights`` stand for weights of one.
"""

import numpy as np

from ....framework.jit import inline, kernel
from ...connectivity.components_kernels import point_at_roots, root_of
from ...graph.row_kernels import at_slot, row_entries

UNSEEN = -1
SCANNED = -2


@kernel
def _unite(parent: np.ndarray, a: int, b: int) -> None:
    left, right = root_of(parent, np.uint32(a)), root_of(parent, np.uint32(b))
    parent[max(left, right)] = min(left, right)


@kernel
def flatten(parent: np.ndarray) -> None:
    """Point every slot at its root."""
    point_at_roots(parent)


@inline
def _sift_up(
    heap: np.ndarray, keys: np.ndarray, place: np.ndarray, at: int, vertex: int, key: int
) -> None:
    while at > 0 and keys[(at - 1) >> 1] < key:
        above = (at - 1) >> 1
        heap[at], keys[at] = heap[above], keys[above]
        place[heap[at]] = at
        at = above
    heap[at], keys[at], place[vertex] = vertex, key, at


@inline
def _replace_top(heap: np.ndarray, keys: np.ndarray, place: np.ndarray, last: int) -> None:
    vertex, key, at = heap[last], keys[last], 0
    while 2 * at + 1 < last:
        below = 2 * at + 1
        if below + 1 < last and keys[below + 1] > keys[below]:
            below += 1
        if keys[below] <= key:
            break
        heap[at], keys[at] = heap[below], keys[below]
        place[heap[at]] = at
        at = below
    heap[at], keys[at], place[vertex] = vertex, key, at


@kernel
def capforest(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    degrees: np.ndarray,
    bound: int,
    vertex_count: int,
    parent: np.ndarray,
    order: np.ndarray,
) -> tuple[int, int, int]:
    """Scan the block's vertices in maximum-adjacency order, with keys capped at the bound.

    Edges to other blocks are left out of the scan, which can only lower connectivity, but count in
    ``degrees``, so every scanned set has its true cut. Returns ``(bound, start, stop)``: if a set
    lowered the bound, it is ``order[start:stop]``.
    """
    size = len(degrees)
    attached = np.zeros(size, np.int64)
    place = np.full(size, UNSEEN, np.int32)
    heap = np.empty(size, np.int32)
    keys = np.empty(size, np.int64)
    scanned = best_start = best_stop = 0
    for seed in range(size):
        if place[seed] != UNSEEN:
            continue
        start, cut, waiting = scanned, 0, 1
        heap[0], keys[0] = seed, 0
        while waiting:
            vertex = heap[0]
            waiting -= 1
            _replace_top(heap, keys, place, waiting)
            place[vertex] = SCANNED
            order[scanned] = vertex
            scanned += 1
            cut += degrees[vertex] - 2 * attached[vertex]
            if cut < bound and scanned - start < vertex_count:
                bound, best_start, best_stop = cut, start, scanned
            for entry in row_entries(offsets, vertex):
                other = slots[entry] - own
                if other < 0 or other >= size or place[other] == SCANNED:
                    continue
                before = attached[other]
                after = before + (weights[entry] if len(weights) else 1)
                attached[other] = after
                if after >= bound and parent[own + other] != parent[own + vertex]:
                    _unite(parent, own + vertex, own + other)
                at = place[other]
                if at == UNSEEN:
                    at = waiting
                    waiting += 1
                elif before >= bound:
                    continue
                _sift_up(heap, keys, place, at, other, min(after, bound))
    return bound, best_start, best_stop


@kernel
def triangle_tests(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    degrees: np.ndarray,
    bound: int,
    parent: np.ndarray,
    pinned: np.ndarray,
) -> None:
    """Padberg-Rinaldi tests 3 and 4, on a matching of the vertices not yet united with another.

    Test 3 argues by moving one end of the edge across the cut. Both ends are then ``pinned``: no
    other test may count on moving them.
    """
    size = len(degrees)
    tested = np.zeros(size, np.bool_)
    # Places in the current row, from 1. Narrow, to stay in the cache; a long row is cut short.
    place_of = np.zeros(len(parent), np.uint16)
    for vertex in range(size):
        if tested[vertex] or parent[own + vertex] != own + vertex:
            continue
        mate, shared = -1, 0
        for entry in row_entries(offsets, vertex):
            weight = weights[entry] if len(weights) else 1
            other = slots[entry] - own
            if 0 <= other < size and not tested[other] and weight > shared:
                mate, shared = other, weight
        if mate < 0:
            continue
        tested[vertex] = tested[mate] = True
        start = offsets[vertex]
        listed = slots[start : min(offsets[vertex + 1], start + 0xFFFF)]
        for place in range(len(listed)):
            place_of[np.uint32(listed[place])] = place + 1
        flow, dominated = shared, False
        for entry in row_entries(offsets, mate):
            place = at_slot(place_of, slots, entry)
            if place:
                ours = weights[start + place - 1] if len(weights) else 1
                theirs = weights[entry] if len(weights) else 1
                flow += min(ours, theirs)
                dominated |= (degrees[vertex] <= 2 * (shared + ours)) & (
                    degrees[mate] <= 2 * (shared + theirs)
                )
        for slot in listed:
            place_of[np.uint32(slot)] = 0
        if flow >= bound or dominated:
            _unite(parent, own + vertex, own + mate)
            pinned[vertex] = pinned[mate] = flow < bound


@kernel
def edge_tests(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    degrees: np.ndarray,
    bound: int,
    parent: np.ndarray,
    pinned: np.ndarray,
) -> None:
    """Padberg-Rinaldi tests 1 and 2, on all edges, also those to other blocks.

    Under test 2 a vertex follows one neighbour only. Followers then form trees, and moving each to
    its leader's side, from the roots outwards, never raises a cut. So all blocks may do it at once.
    """
    for vertex in range(len(degrees)):
        if len(weights) == 0 and bound > 1 and degrees[vertex] > 2:
            continue
        may_follow = not pinned[vertex]
        for entry in row_entries(offsets, vertex):
            weight = weights[entry] if len(weights) else 1
            if may_follow and 2 * weight >= degrees[vertex]:
                may_follow = False
            elif weight < bound:
                continue
            if parent[own + vertex] != at_slot(parent, slots, entry):
                _unite(parent, own + vertex, slots[entry])
