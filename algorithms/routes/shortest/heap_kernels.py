"""A binary heap that knows where each vertex is. Of equal keys the newest tends to come first.

``heap[0]`` has the vertices, and ``heap[1]`` the place of each vertex, or -1.
"""

import numpy as np

from ....framework.jit import kernel

_V = np.uint32


@kernel
def push(heap: np.ndarray, keys: np.ndarray, count: int, vertex: int, key: float) -> int:
    """Add a vertex or lower its key, and give the new count."""
    place = int(np.int64(heap[1, _V(vertex)]))
    if place < 0:
        place, count = count, count + 1
    while place > 0 and keys[_V((place - 1) >> 1)] >= key:
        parent = (place - 1) >> 1
        heap[0, _V(place)], keys[_V(place)] = heap[0, _V(parent)], keys[_V(parent)]
        heap[1, _V(heap[0, _V(place)])], place = place, parent
    heap[0, _V(place)], keys[_V(place)], heap[1, _V(vertex)] = vertex, key, place
    return count


@kernel
def pop(heap: np.ndarray, keys: np.ndarray, count: int) -> int:
    """Take out the first vertex, and give it. ``count`` is the number that stay."""
    first, last, key, place, child = heap[0, 0], heap[0, _V(count)], keys[_V(count)], 0, 1
    while child < count:
        child += (child + 1 < count) & (keys[_V(child + 1)] < keys[_V(child)])
        if keys[_V(child)] > key:
            break
        heap[0, _V(place)], keys[_V(place)] = heap[0, _V(child)], keys[_V(child)]
        heap[1, _V(heap[0, _V(place)])] = place
        place, child = child, 2 * child + 1
    heap[0, _V(place)], keys[_V(place)], heap[1, _V(last)] = last, key, place
    heap[1, _V(first)] = -1
    return int(np.int64(first))


@kernel
def clear(heap: np.ndarray, count: int) -> None:
    """Forget the vertices that are left."""
    for place in range(count):
        heap[1, heap[0, place]] = -1
