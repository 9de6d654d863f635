"""What works on a part of any size: the local search, a first bound, and the vertices' order."""

import numpy as np

from ....framework.jit import kernel
from ..remainder_kernels import has_all
from ..rows_kernels import chances

_STAGES = 32
_HOTTEST, _COOLING = 0.03, 0.87


@kernel
def swap_vertices(
    offsets: np.ndarray,
    targets: np.ndarray,
    seed: int,
    effort: int,
    table: np.ndarray,
    best: np.ndarray,
) -> int:
    """Improve an independent set by swaps, and give its size. Everything starts as zero.

    A random vertex goes in for one neighbour, and ever more seldom for two. Whatever that frees
    goes in too, which makes the swap of one for two.
    """
    inside, blockers, changed, is_changed, waiting = (
        table[0],
        table[1],
        table[2],
        table[3],
        table[4],
    )
    size, count, record, changes = len(best), 0, 0, 0
    for v in range(size):
        waiting[v] = size - 1 - v
    queued, work, step, stage, warmth = size, 0, 0, 0, _HOTTEST * 2.0**32
    while True:
        if queued:
            queued -= 1
            v = waiting[queued]
            if inside[v] or blockers[v]:
                continue
        else:
            if count > record:
                # Only what has changed is copied, so that a large graph costs no more.
                for index in range(changes):
                    best[changed[index]], is_changed[changed[index]] = inside[changed[index]], 0
                record, changes = count, 0
            if work * _STAGES >= effort * (stage + 1):
                stage, warmth = stage + 1, warmth * _COOLING
                if stage == _STAGES:
                    return record
            place, luck = chances(seed, step)
            v, step, work = place * size >> 32, step + 1, work + 5
            if inside[v] or blockers[v] > 2 or (blockers[v] == 2 and luck > warmth):
                continue
        # The vertex itself comes first, so that its neighbours do not count as freed.
        for place in range(offsets[v] - 1, offsets[v + 1]):
            u = v if place < offsets[v] else targets[place]
            if u == v or inside[u]:
                change = 1 if u == v else -1
                inside[u], count = u == v, count + change
                if not is_changed[u]:
                    is_changed[u], changed[changes] = 1, u
                    changes += 1
                for entry in range(offsets[u], offsets[u + 1]):
                    other = np.uint64(targets[entry])
                    blockers[other] += change
                    if blockers[other] == 0:
                        waiting[queued] = other
                        queued += 1
                work += 20 + 2 * (offsets[u + 1] - offsets[u])


@kernel
def fit_into_cliques(
    offsets: np.ndarray, targets: np.ndarray, order: np.ndarray, table: np.ndarray
) -> None:
    """Each vertex in turn joins the first clique that it can, or founds one.

    ``table`` starts as zeros, and gets each vertex's clique, from 1, and the cliques' sizes.
    """
    clique, sizes, met = table[0], table[1], table[2]
    count = 0
    for v in order:
        home = count + 1
        for entry in range(offsets[v], offsets[v + 1]):
            c = clique[targets[entry]]
            met[c] += 1
            if met[c] == sizes[c]:
                home = min(home, c)
        for entry in range(offsets[v], offsets[v + 1]):
            met[clique[targets[entry]]] = 0
        clique[v], count = home, max(count, home)
        sizes[home] += 1


@kernel
def order_by_peeling(offsets: np.ndarray, targets: np.ndarray, table: np.ndarray) -> None:
    """Fill the first row from its end with the vertex of highest degree among those left."""
    order, degrees = table[0], table[1]
    for v in range(len(order)):
        degrees[v] = offsets[v + 1] - offsets[v]
    for place in range(len(order) - 1, -1, -1):
        v = 0
        for u in range(len(order)):
            if degrees[u] > degrees[v]:
                v = u
        order[place], degrees[v] = v, -1
        for entry in range(offsets[v], offsets[v + 1]):
            degrees[targets[entry]] -= 1


@kernel
def fill_matrix(
    offsets: np.ndarray, targets: np.ndarray, place: np.ndarray, matrix: np.ndarray
) -> None:
    for v in range(len(offsets) - 1):
        for entry in range(offsets[v], offsets[v + 1]):
            u = place[targets[entry]]
            matrix[place[v], u >> 6] |= np.uint64(1) << np.uint64(u & 63)


@kernel
def find_dominating(
    offsets: np.ndarray,
    slots: np.ndarray,
    numbers: np.ndarray,
    short: np.ndarray,
    first: int,
    found: np.ndarray,
) -> None:
    """Flag the rows of a block that have a neighbour with a short list, and all on that list.

    Of two vertices with the same neighbours only the later is flagged. So whatever dominates, in
    the end, a vertex that stays, and all can go at once.
    """
    for row in range(len(found)):
        own, degree = first + row, short[first + row, 0]
        around = slots[offsets[row] : offsets[row + 1] if degree > 0 else 0]
        for slot in around:
            count = short[slot, 0]
            smaller = count < degree or (count == degree and slot < own)
            if 0 < count < short.shape[1] and smaller:
                found[row] = has_all(around, numbers, short[slot, 1 : count + 1], numbers[own])
                if found[row]:
                    break
