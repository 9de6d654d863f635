"""Branch-and-reduce for a largest independent set, on a matrix of bits. The cost is minus its size.

The bound covers the vertices by cliques, each of which holds at most one of the set. As in the
clique solver MoMC, unit propagation then finds groups of cliques that cannot all hold one. Without
any rules this is that solver: it branches on the vertices that the bound does not account for.
"""

from typing import Any

import numpy as np

from ....framework.jit import inline, kernel, trailing_zeros, wide
from ..depth_first import COST, LENGTH, RULES, STAMP, WORK
from ..depth_first_kernels import KIND, KIND_BITS, SOLVED, SPLIT, TAKE, depth_first
from .parts import COMPONENTS, MIRRORS, PROPAGATE, REDUCE

_DROP, _FUNNEL, _KEEP = 1, 2, 3
"""The even kinds add a vertex to the set. `_KEEP` leaves only the vertices in `_CHOSEN`."""
_VERTEX_BITS = 14
_VERTEX = (1 << _VERTEX_BITS) - 1
_ONE = np.uint64(1)
# The rows of `sets`, and of `table`.
_ALIVE, _CHANGED, _CHOSEN, _REST, _CANDIDATES, _COVERED, _FREE = range(7)
_MEMBERS, _FIRST, _CLIQUE, _LEFT, _KILLER, _QUEUE, _LOST, _MARK, _CAUSES = range(9)
_ORDER, _LOW, _PARENT, _BELOW = range(4)
SET_ROWS, TABLE_ROWS = 7, 9
SAVED_ROWS = 4
"""For each move: the vertices before it, and the edges that a funnel added at up to three."""


@inline
def _bit(v: int) -> np.uint64:
    return _ONE << np.uint64(v & 63)


@kernel
def _count(word: Any) -> int:
    """The compiler makes one instruction of this."""
    word -= (word >> _ONE) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return wide((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def _next(one: np.ndarray, other: np.ndarray, start: int) -> int:
    """The first vertex from ``start`` on that is in both sets, or -1."""
    mask = ~(_bit(start) - _ONE)
    for w in range(np.uint64(start >> 6), np.uint64(len(one))):
        word = one[w] & other[w] & mask
        if word:
            return wide(w) * 64 + trailing_zeros(word)
        mask = ~np.uint64(0)
    return -1


@kernel
def _apart(one: np.ndarray, other: np.ndarray, without: np.ndarray) -> int:
    """How many vertices are in the first two sets but not in the third."""
    count = 0
    for w in range(len(one)):
        count += _count(one[w] & other[w] & ~without[w])
    return count


@kernel
def _degree(row: np.ndarray, alive: np.ndarray) -> int:
    count = 0
    for w in range(len(row)):
        count += _count(row[w] & alive[w])
    return count


@kernel
def _toggle_edges(g: Any, move: int, at: int, adding: bool) -> None:
    """Join the neighbours that only one end of a funnel has to those of the other, or undo it."""
    matrix, sets, saved = g[0], g[1], g[2]
    v, u, alive = move >> KIND_BITS & _VERTEX, move >> KIND_BITS + _VERTEX_BITS, sets[_ALIVE]
    a, place = _next(matrix[v], alive, wide(0)), 1
    while a >= 0:
        for w in range(len(alive)):
            if adding:
                saved[at, place, w] = matrix[u, w] & alive[w] & ~matrix[a, w]
            word = saved[at, place, w]
            matrix[a, w] ^= word
            while word:
                matrix[w * 64 + trailing_zeros(word), a >> 6] ^= _bit(a)
                word &= word - _ONE
        a, place = _next(matrix[v], alive, a + 1), place + 1


@kernel
def _apply(g: Any, move: int) -> None:
    matrix, sets, saved, _, counters, trail = g
    kind, v, u = move & KIND, move >> KIND_BITS & _VERTEX, move >> KIND_BITS + _VERTEX_BITS
    at, alive, words = counters[LENGTH], sets[_ALIVE], matrix.shape[1]
    trail[at], counters[LENGTH] = move, at + 1
    for w in range(words):
        saved[at, 0, w] = alive[w]
    if kind == _DROP and u:
        _drop_mirrors(g, v)
    for w in range(words):
        if kind == TAKE:
            alive[w] &= ~matrix[v, w]
        elif kind == _FUNNEL:
            alive[w] &= ~(matrix[v, w] & matrix[u, w])
        elif kind == _KEEP:
            alive[w] = sets[_CHOSEN, w]
    if kind != _KEEP:
        alive[v >> 6] &= ~_bit(v)
    if kind == _FUNNEL:
        alive[u >> 6] &= ~_bit(u)
        _toggle_edges(g, move, at, kind == _FUNNEL)
    counters[COST] -= kind & 1 == 0
    counters[WORK] += 20 + 2 * words
    for w in range(words if counters[RULES] & REDUCE and kind != _KEEP else 0):
        gone = saved[at, 0, w] & ~alive[w]
        while gone:
            x = w * 64 + trailing_zeros(gone)
            gone &= gone - _ONE
            for other in range(words):
                sets[_CHANGED, other] |= matrix[x, other]
            counters[WORK] += 4 + words


@kernel
def _undo(g: Any) -> None:
    sets, saved, counters = g[1], g[2], g[4]
    at = counters[LENGTH] = counters[LENGTH] - 1
    move = wide(g[5][at])
    kind = move & KIND
    if kind == _FUNNEL:
        _toggle_edges(g, move, at, kind != _FUNNEL)
    counters[COST] += kind & 1 == 0
    for w in range(sets.shape[1]):
        sets[_ALIVE, w] = saved[at, 0, w]


@kernel
def _extract(g: Any, length: int, chosen: np.ndarray) -> None:
    matrix, saved, trail = g[0], g[2], g[5]
    for at in range(g[4][LENGTH] - 1, length - 1, -1):
        move = wide(trail[at])
        v = move >> KIND_BITS & _VERTEX
        if move & KIND == _FUNNEL:
            a = _next(matrix[v], saved[at, 0], wide(0))
            while a >= 0 and not chosen[a]:
                a = _next(matrix[v], saved[at, 0], a + 1)
            chosen[v if a < 0 else move >> KIND_BITS + _VERTEX_BITS] = True
        elif move & KIND == TAKE:
            chosen[v] = True


@kernel
def _drop_mirrors(g: Any, v: int) -> None:
    """Drop each ``u`` that leaves of the neighbours of ``v`` at most a clique.

    The branch without ``v`` needs only sets with two of its neighbours, and those exclude ``u``.
    """
    matrix, sets = g[0], g[1]
    alive, near, rest, zero = sets[_ALIVE], sets[_CANDIDATES], sets[_REST], wide(0)
    for w in range(len(alive)):
        near[w] = 0
    a = _next(matrix[v], alive, zero)
    while a >= 0:
        for w in range(len(alive)):
            near[w] |= matrix[a, w] & ~matrix[v, w]
        a = _next(matrix[v], alive, a + 1)
    near[v >> 6] &= ~_bit(v)
    u = _next(near, alive, zero)
    while u >= 0:
        for w in range(len(alive)):
            rest[w] = matrix[v, w] & ~matrix[u, w]
        a = _next(rest, alive, zero)
        while a >= 0 and _apart(rest, alive, matrix[a]) == 1:
            a = _next(rest, alive, a + 1)
        if a < 0:
            alive[u >> 6] &= ~_bit(u)
        g[4][WORK] += 10 + 3 * len(alive)
        u = _next(near, alive, u + 1)


@kernel
def _reduce(g: Any) -> None:
    """Take isolated vertices, drop dominating ones, and fold funnels, where anything changed."""
    matrix, sets, counters = g[0], g[1], g[4]
    alive, changed, zero = sets[_ALIVE], sets[_CHANGED], wide(0)
    v = _next(changed, alive, zero)
    while v >= 0:
        changed[v >> 6] &= ~_bit(v)
        # Each pair of neighbours that are not adjacent is counted at both its ends.
        ends, most, odd = 0, 0, zero
        u = _next(matrix[v], alive, zero)
        move = v << KIND_BITS | TAKE if u < 0 else -1
        while u >= 0 and move < 0:
            strangers = _apart(matrix[v], alive, matrix[u]) - 1
            if strangers == 0:
                move = u << KIND_BITS | _DROP
            ends += strangers
            if strangers > most:
                most, odd = strangers, u
            counters[WORK] += 6 + len(alive)
            u = _next(matrix[v], alive, u + 1)
        if move < 0 and ends == 2 * most and most < SAVED_ROWS:
            move = (odd << _VERTEX_BITS | v) << KIND_BITS | _FUNNEL
        if move >= 0:
            _apply(g, move)
        v = _next(changed, alive, zero)


@kernel
def _fails(g: Any, v: int, causes: int) -> int:
    """Whether taking ``v`` forces choices that leave a covering clique without a candidate.

    If so, the cliques that take part are added to the ``causes``, and their new number is given.
    Otherwise -1.
    """
    matrix, sets, table, counters = g[0], g[1], g[3], g[4]
    free, left, queue, lost = sets[_FREE], table[_LEFT], table[_QUEUE], table[_LOST]
    members, first, clique, killer = table[_MEMBERS], table[_FIRST], table[_CLIQUE], table[_KILLER]
    for w in range(len(free)):
        free[w] = sets[_COVERED, w]
    head, tail, losses, empty, forcing = 0, 0, 0, -1, -1
    while True:
        for w in range(len(free)):
            word = matrix[v, w] & free[w]
            free[w] ^= word
            while word:
                u = np.uint64(w * 64 + trailing_zeros(word))
                word &= word - _ONE
                c = np.uint64(clique[u])
                killer[u], lost[np.uint64(losses)], queue[np.uint64(tail)] = forcing, c, c
                left[c] -= 1
                losses, tail = losses + 1, tail + (left[c] == 1)
                if left[c] == 0:
                    empty = wide(c)
        if empty >= 0 or head == tail:
            break
        forcing, head = queue[head], head + 1
        for place in range(first[forcing], first[forcing + 1]):
            if free[members[place] >> 6] & _bit(members[place]):
                v = members[place]
    for index in range(losses):
        left[np.uint64(lost[index])] += 1
    counters[WORK] += 10 + 4 * losses + (head + 1) * (8 + len(free))
    if empty < 0:
        return -1
    # Trace the conflict back. A mark of this call stops the walk, and any of this clique the list.
    counters[STAMP] += 1
    head, tail, queue[0], mark = 0, 1, empty, table[_MARK]
    mark[empty] = counters[STAMP]
    while head < tail:
        c, head = queue[head], head + 1
        if causes < table.shape[1]:
            table[_CAUSES, causes] = c
        causes += 1
        for place in range(first[c], first[c + 1]):
            u = members[place]
            if not free[u >> 6] & _bit(u) and killer[u] >= 0 and mark[killer[u]] != counters[STAMP]:
                mark[killer[u]], queue[tail] = counters[STAMP], killer[u]
                tail += 1
    return causes if causes <= table.shape[1] else -1


@kernel
def _bound(g: Any, enough: int) -> tuple[int, int, int]:
    """How many vertices can still be taken, if more than ``enough``.

    Also gives how many vertices it takes to get past that, and the last of them: a better set has
    at least one of those.
    """
    matrix, sets, table, counters = g[0], g[1], g[3], g[4]
    rest, candidates, covered = sets[_REST], sets[_CANDIDATES], sets[_COVERED]
    members, first, words = table[_MEMBERS], table[_FIRST], len(rest)
    for w in range(words):
        rest[w], covered[w] = sets[_ALIVE, w], 0
    cliques, placed = 0, 0
    for lowest in range(words):
        while rest[lowest]:
            first[cliques] = placed
            for w in range(lowest, words):
                candidates[w] = rest[w]
            for w in range(lowest, words):
                while candidates[w]:
                    v = w * 64 + trailing_zeros(candidates[w])
                    rest[w] ^= _bit(v)
                    if cliques < enough:
                        covered[w] |= _bit(v)
                    members[np.uint64(placed)], table[_CLIQUE, np.uint64(v)] = v, cliques
                    placed += 1
                    for later in range(np.uint64(w), np.uint64(words)):
                        candidates[later] &= matrix[np.uint64(v), later]
            table[_LEFT, cliques] = placed - first[cliques]
            cliques += 1
    first[cliques] = placed
    counters[WORK] += 20 + placed * (6 + words)

    most, needed, last = min(cliques, enough), 0, -1
    for c in range(enough, cliques):
        causes, before = wide(0), needed
        for place in range(first[c], first[c + 1]):
            found = _fails(g, members[place], causes) if counters[RULES] & PROPAGATE else -1
            if found < 0:
                needed, last = needed + 1, members[place]
            else:
                causes = found
        most += needed > before
        # Those cliques have made up for this one, and cannot do so for another.
        for index in range(causes):
            cause = table[_CAUSES, index]
            for place in range(first[cause], first[cause + 1]):
                covered[members[place] >> 6] &= ~_bit(members[place])
    return most, needed, last


@kernel
def _survey(g: Any) -> tuple[bool, int]:
    """Whether the graph is in pieces, and the articulation point that cuts it most evenly, or -1.

    The smallest piece is left in `_CHOSEN`.
    """
    matrix, sets, table = g[0], g[1], g[3]
    alive, unseen, before, chosen = sets[_ALIVE], sets[_REST], sets[_CANDIDATES], sets[_CHOSEN]
    order, low, parent, below = table[_ORDER], table[_LOW], table[_PARENT], table[_BELOW]
    total, zero = _degree(alive, alive), wide(0)
    for w in range(len(alive)):
        unseen[w] = alive[w]
    smallest, count, point, evenness = total + 1, 0, -1, 0
    while count < total:
        for w in range(len(alive)):
            before[w] = unseen[w]
        v, u, start = wide(-1), _next(unseen, unseen, zero), count
        while u >= 0 or v >= 0:
            if u >= 0:
                unseen[u >> 6] ^= _bit(u)
                order[u], low[u], parent[u], below[u] = count, count, v, 1
                for w in range(len(alive)):
                    word = matrix[u, w] & alive[w] & ~unseen[w]
                    while word:
                        low[u] = min(low[u], order[np.uint64(w * 64 + trailing_zeros(word))])
                        word &= word - _ONE
                v, count = u, count + 1
            else:
                u, v = v, parent[v]
                if v < 0:
                    break
                low[v], below[v] = min(low[v], low[u]), below[v] + below[u]
                if low[u] >= order[v] and min(below[u], total - 1 - below[u]) > evenness:
                    point, evenness = v, min(below[u], total - 1 - below[u])
            u = _next(matrix[v], unseen, zero)
        if count - start < smallest:
            smallest = count - start
            for w in range(len(alive)):
                chosen[w] = before[w] & ~unseen[w]
    g[4][WORK] += total * (30 + 4 * len(alive))
    return smallest < total, point


@kernel
def _visit(g: Any, best: int, may_split: bool) -> tuple[int, int, int]:
    matrix, sets, counters = g[0], g[1], g[4]
    alive, rules, zero = sets[_ALIVE], counters[RULES], wide(0)
    while True:
        if rules & REDUCE:
            _reduce(g)
        cost = counters[COST]
        if _next(alive, alive, zero) < 0:
            return cost, SOLVED, 0
        most, needed, v = _bound(g, max(cost - best, 0))
        if needed != 1:
            break
        _apply(g, v << KIND_BITS | TAKE)
    if needed == 0:
        return best, 0, 0
    if not rules & (REDUCE | COMPONENTS | MIRRORS):
        return cost - most, v << KIND_BITS | TAKE, v << KIND_BITS | _DROP

    among, v = alive, -1
    if rules & COMPONENTS:
        in_pieces, v = _survey(g)
        if in_pieces and may_split:
            _apply(g, wide(_KEEP))
            return cost - most, SPLIT, counters[LENGTH] - 1
        if in_pieces:
            among, v = sets[_CHOSEN], -1
    u, highest = _next(among, among, zero) if v < 0 else -1, -1
    while u >= 0:
        degree = _degree(matrix[u], alive)
        if degree >= highest:
            v, highest = u, degree
        counters[WORK] += 4 + len(alive)
        u = _next(among, among, u + 1)
    mirrors = 1 << _VERTEX_BITS if rules & MIRRORS else 0
    return cost - most, (mirrors | v) << KIND_BITS | _DROP, v << KIND_BITS | TAKE


_search = depth_first(_apply, _undo, _visit, _extract)


@kernel
def search_sets(
    matrix: np.ndarray,
    sets: np.ndarray,
    saved: np.ndarray,
    table: np.ndarray,
    counters: np.ndarray,
    trail: np.ndarray,
    frames: np.ndarray,
    levels: np.ndarray,
    solutions: np.ndarray,
    moves: np.ndarray,
    bound: int,
    best: int,
    budget: int,
    patience: int,
) -> Any:
    g = matrix, sets, saved, table, counters, trail
    return _search(g, frames, levels, solutions, moves, bound, best, budget, patience)
