"""Dijkstra's algorithm within one block, on a binary heap of rows that knows where each is."""

import numpy as np

from ...framework.jit import inline, kernel


@inline
def _rise(heap: np.ndarray, places: np.ndarray, keys: np.ndarray, row: int, place: int) -> None:
    while place > 0 and keys[heap[(place - 1) >> 1]] > keys[row]:
        heap[place] = heap[(place - 1) >> 1]
        places[heap[place]] = place
        place = (place - 1) >> 1
    heap[place], places[row] = row, place


@inline
def _sink(heap: np.ndarray, places: np.ndarray, keys: np.ndarray, row: int, count: int) -> None:
    place, child = 0, 1
    while child < count:
        child += child + 1 < count and keys[heap[child + 1]] < keys[heap[child]]
        if keys[heap[child]] >= keys[row]:
            break
        heap[place] = heap[child]
        places[heap[place]] = place
        place, child = child, 2 * child + 1
    heap[place], places[row] = row, place


@kernel
def settle(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    improved: np.ndarray,
    best: np.ndarray,
    heap: np.ndarray,
    places: np.ndarray,
) -> bool:
    """Lower ``best``, by slot, along all paths from the improved rows. Say if a sum overflowed.

    Without weights every edge weighs 1.
    """
    keys = best[own : own + len(heap)]
    count, overflowed = 0, False
    for row in improved:
        _rise(heap, places, keys, row, count)
        count += 1
    while count:
        row = heap[0]
        count -= 1
        _sink(heap, places, keys, heap[count], count)
        places[row] = -1
        for entry in range(offsets[row], offsets[row + 1]):
            slot = slots[entry]
            distance = keys[row] + (weights[entry] if len(weights) else 1.0)
            overflowed |= distance == np.inf
            if distance < best[slot]:
                best[slot] = distance
                other = slot - own
                if 0 <= other < len(heap):
                    if places[other] < 0:
                        places[other] = count
                        count += 1
                    _rise(heap, places, keys, other, places[other])
    return overflowed
