"""Union-find in which the smaller root always wins, so that a parent is never above its child."""

import numpy as np

from ...framework.jit import inline, kernel


@inline
def root_of(parents: np.ndarray, vertex: np.uint32) -> np.uint32:
    """The smallest vertex of a tree. The way there is halved."""
    parent = np.uint32(parents[vertex])
    while np.uint32(parents[parent]) != parent:
        parents[vertex] = parents[parent]
        vertex = np.uint32(parents[parent])
        parent = np.uint32(parents[vertex])
    return parent


@inline
def point_at_roots(parents: np.ndarray) -> None:
    """One pass suffices, as no parent is above its child."""
    for vertex in range(len(parents)):
        parents[vertex] = parents[np.uint32(parents[vertex])]


@inline
def _flood(
    offsets: np.ndarray, slots: np.ndarray, own: int, rows: np.ndarray, flooded: np.ndarray
) -> np.ndarray:
    """Flood each of these rows that touches the flood, and give those that stay dry."""
    dry = 0
    for row in rows:
        start, stop = np.uint64(offsets[row]), np.uint64(offsets[row + 1])
        wet, entry = flooded[own + row], start
        while entry < stop and not wet:
            wet = flooded[np.uint32(slots[entry])]
            entry += np.uint64(1)
        if wet:
            flooded[own + row] = True
            for each in range(start, stop):
                flooded[np.uint32(slots[each])] = True
        elif start < stop:
            rows[dry] = row
            dry += 1
    return rows[:dry]


@kernel
def join_rows(
    offsets: np.ndarray,
    slots: np.ndarray,
    own: int,
    rows: np.ndarray,
    flooded: np.ndarray,
    parents: np.ndarray,
) -> None:
    """Give every slot the smallest slot that the block's edges connect it with.

    Most edges of most graphs lie in one giant component. Flooding it from the one slot that is
    set in ``flooded`` takes a store per edge and no waiting, and leaves union-find little to do.
    """
    for _ in range(2):
        rows = _flood(offsets, slots, own, rows, flooded)
    first = 0
    while not flooded[first]:
        first += 1
    for slot in range(len(parents)):
        parents[slot] = first if flooded[slot] else slot
    for row in rows:
        root = root_of(parents, np.uint32(own + row))
        for entry in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            other = root_of(parents, np.uint32(slots[entry]))
            parents[max(root, other)] = min(root, other)
            root = min(root, other)
    point_at_roots(parents)


@kernel
def join_pairs(tails: np.ndarray, heads: np.ndarray, parents: np.ndarray) -> None:
    """Give every vertex the smallest one that the edges connect it with."""
    for i in range(len(tails)):
        left, right = root_of(parents, np.uint32(tails[i])), root_of(parents, np.uint32(heads[i]))
        parents[max(left, right)] = min(left, right)
    point_at_roots(parents)


@kernel
def claim_members(members: np.ndarray, giant: int, latest: np.ndarray, met: np.ndarray) -> None:
    """Make ``giant`` the latest of each of its members, and note which ones those had before."""
    for i in range(len(latest)):
        member = np.int32(members[i])
        met[np.uint32(latest[i] * member)] = True
        latest[i] = max(latest[i], member * giant)


@kernel
def pick(values: np.ndarray, places: np.ndarray, picked: np.ndarray) -> None:
    for i in range(len(places)):
        picked[i] = values[np.uint32(places[i])]
