"""Dijkstra's algorithm within one block, with a binary heap of tails that knows where each is."""

import numpy as np

from ...framework.jit import inline, kernel, prefetch


@inline
def _rise(
    heap: np.ndarray, keys: np.ndarray, places: np.ndarray, tail: int, key: float, place: int
) -> None:
    while place > 0 and keys[np.uint32((place - 1) >> 1)] > key:
        here, parent = np.uint32(place), np.uint32((place - 1) >> 1)
        heap[here], keys[here] = heap[parent], keys[parent]
        places[np.uint32(heap[here])] = place
        place = (place - 1) >> 1
    heap[np.uint32(place)], keys[np.uint32(place)], places[np.uint32(tail)] = tail, key, place


@kernel
def settle(
    offsets: np.ndarray,
    heads: np.ndarray,
    shift: int,
    weights: np.ndarray,
    low: int,
    rows: np.ndarray,
    distances: np.ndarray,
    heap: np.ndarray,
    keys: np.ndarray,
    places: np.ndarray,
) -> bool:
    """Lower the distances along all paths from some rows. Say if a sum overflowed.

    The edges are the fields of `InnerEdges`; without weights each weighs 1. The heap counts rows
    from ``low``, and ``places`` starts as -1.
    """
    count, overflowed = 0, False
    for row in rows:
        _rise(heap, keys, places, row - low, distances[row], count)
        count += 1
    while count:
        nearest, reached = np.uint32(heap[0]), keys[0]
        count -= 1
        # The gap sinks to a leaf, from where the last tail seldom rises far.
        place, child = 0, 1
        while child < count:
            child += keys[np.uint32(child + 1)] < keys[np.uint32(child)]
            here, below = np.uint32(place), np.uint32(child)
            heap[here], keys[here] = heap[below], keys[below]
            places[np.uint32(heap[here])] = place
            place, child = child, 2 * child + 1
        if place < count:
            _rise(heap, keys, places, heap[np.uint32(count)], keys[np.uint32(count)], place)
        places[nearest] = -1
        # Ids seldom follow the geometry, so fetch what the next few tails will read.
        for soon in range(min(count, 3)):
            prefetch(heads, offsets[np.uint32(heap[soon])])
            prefetch(weights, offsets[np.uint32(heap[soon])])
        if count:
            first, end = offsets[np.uint32(heap[0])], offsets[np.uint32(heap[0] + 1)]
            for entry in range(first, min(end, first + 8)):
                prefetch(distances, heads[np.uint64(entry)] - shift)
                prefetch(places, heads[np.uint64(entry)] - shift - low)
        for at in range(np.uint64(offsets[nearest]), np.uint64(offsets[nearest + np.uint32(1)])):
            head = np.uint64(heads[at] - shift)
            if head >= np.uint64(len(distances)):
                continue
            distance = reached + (weights[at] if len(weights) else 1)
            overflowed |= distance == np.inf
            if distance < distances[head]:
                distances[head] = distance
                other = int(np.int64(head)) - low
                if 0 <= other < len(heap):
                    place = places[np.uint32(other)]
                    if place < 0:
                        prefetch(offsets, other)
                        place = count
                        count += 1
                    _rise(heap, keys, places, other, distance, place)
    return overflowed
