"""Inner loops of triangle counting. Lists hold slots, ascending."""

import numpy as np

from ...framework.jit import inline, kernel


@kernel
def orient(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    degrees: np.ndarray,
    out_offsets: np.ndarray,
    kept: np.ndarray,
) -> None:
    """List the entries whose neighbour comes later by degree, then by number."""
    count = np.uint64(0)
    for row in range(len(offsets) - 1):
        rank = np.int64(degrees[own + row]) << 32 | own + row
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            slot = np.uint32(slots[entry])
            kept[count] = entry
            count += np.uint64(np.int64(degrees[slot]) << 32 | slot > rank)
        out_offsets[row + 1] = count


@inline
def _own_part(
    slots: np.ndarray, start: np.uint64, stop: np.uint64, low: int, high: int
) -> tuple[np.uint64, np.uint64]:
    first, last = start, start
    for entry in range(start, stop):
        first += np.uint64(slots[entry] < low)
        last += np.uint64(slots[entry] < high)
    return first, last


@kernel
def count(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    their_offsets: np.ndarray,
    their_slots: np.ndarray,
    marks: np.ndarray,
) -> int:
    """Count the triangles whose first vertex is in their rows and whose second is in ours."""
    total = 0
    for u in range(len(their_offsets) - 1):
        start, stop = np.uint64(their_offsets[u]), np.uint64(their_offsets[u + 1])
        first, last = _own_part(their_slots, start, stop, own, own + len(offsets) - 1)
        if first == last:
            continue
        for entry in range(start, stop):
            marks[np.uint32(their_slots[entry])] = 1
        for entry in range(first, last):
            v = np.uint32(their_slots[entry] - own)
            for other in range(np.uint64(offsets[v]), np.uint64(offsets[v + 1])):
                total += marks[np.uint32(slots[other])]
        for entry in range(start, stop):
            marks[np.uint32(their_slots[entry])] = 0
    return total


@kernel
def credit(
    offsets: np.ndarray,
    slots: np.ndarray,
    weights: np.ndarray,
    own: int,
    their_offsets: np.ndarray,
    their_slots: np.ndarray,
    their_weights: np.ndarray,
    their_first: int,
    marks: np.ndarray,
    credits: np.ndarray,
) -> None:
    """Like `count`, but credit each corner of a triangle with the weight of the opposite edge."""
    weighted = len(their_weights) > 0
    for u in range(len(their_offsets) - 1):
        start, stop = np.uint64(their_offsets[u]), np.uint64(their_offsets[u + 1])
        first, last = _own_part(their_slots, start, stop, own, own + len(offsets) - 1)
        if first == last:
            continue
        for entry in range(start, stop):
            marks[np.uint32(their_slots[entry])] = their_weights[entry] if weighted else 1
        at_u = 0
        for entry in range(first, last):
            v = np.uint32(their_slots[entry] - own)
            at_v, uv = 0, marks[own + v]
            for other in range(np.uint64(offsets[v]), np.uint64(offsets[v + 1])):
                w = np.uint32(slots[other])
                if marks[w]:
                    at_u += weights[other] if weighted else 1
                    at_v += marks[w]
                    credits[w] += uv
            credits[own + v] += at_v
        credits[their_first + u] += at_u
        for entry in range(start, stop):
            marks[np.uint32(their_slots[entry])] = 0
