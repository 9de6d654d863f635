"""The reductions for independent sets, on lists of neighbours that shrink and grow.

Every rule ends in `_decide`, which logs two groups of equal size and some witnesses. Read
backwards, the log adds the first group to the set unless a witness is in it, and else the second.
"""

from typing import Any

import numpy as np

from ....framework.jit import inline, kernel, wide
from .reduction import DESK, FOLD, FUNNEL, PENDANT, TWIN, UNCONFINED

# The rows of `table`. A vertex that is gone has the degree -1.
_START, _LENGTH, _ROOM, _DEGREE, _QUEUE, _WAITS, _SEEN, _HITS, _LEFT, _RIGHT, _GROUPS = range(11)
TABLE_ROWS = 11
_POOL, _SPARE_EDGES, _LOGGED, _QUEUED, _STAMP, _WORK, _GAIN = range(7)
_WIDEST_FUNNEL = 4
"""A funnel adds up to this many times the edges of one vertex."""


@kernel
def reduce_graph(
    offsets: np.ndarray,
    targets: np.ndarray,
    rules: int,
    budget: int,
    table: np.ndarray,
    pool: np.ndarray,
    edges: np.ndarray,
    log: np.ndarray,
    counters: np.ndarray,
) -> tuple[int, int, int]:
    """Gives the log's length, by how much the set has grown, and the work.

    ``table`` is left with the start, length and degree of each list in ``pool``.
    """
    g, size = (table, pool, edges, log, counters), len(offsets) - 1
    for v in range(size - 1, -1, -1):
        table[_START, v] = offsets[v]
        table[_LENGTH, v] = table[_ROOM, v] = table[_DEGREE, v] = offsets[v + 1] - offsets[v]
        _enqueue(g, v)
        for entry in range(offsets[v], offsets[v + 1]):
            u = pool[entry] = wide(targets[entry])
            if u < v:
                edges[_slot(edges, u, v)] = u << 32 | v
    counters[_POOL], counters[_SPARE_EDGES] = len(targets), len(edges) * 3 // 4 - len(targets) // 2
    v = quiet = wide(0)
    while quiet < size and counters[_WORK] < budget:
        # The cheap rules go first, at the vertices that have changed. The others go round.
        cheap = counters[_QUEUED] > 0
        if cheap:
            counters[_QUEUED] -= 1
            u = table[_QUEUE, counters[_QUEUED]]
            table[_WAITS, u] = 0
        else:
            u = v = (v + 1) % size
            quiet += 1
        degree = table[_DEGREE, u]
        if degree < 0:
            continue
        changed = degree <= 1 and rules & PENDANT != 0
        if changed:
            _take(g, u)
        elif rules & FOLD if degree == 2 else rules & FUNNEL and degree > 2 and not cheap:
            changed = _funnel(g, u)
        if not changed and not cheap and rules & UNCONFINED:
            changed = _unconfined(g, u)
        if not changed and not cheap and rules & TWIN and degree == 3:
            changed = _twin(g, u)
        if not changed and not cheap and rules & DESK and 3 <= degree <= 4:
            changed = _desk(g, u)
        if changed:
            quiet = wide(0)
    return counters[_LOGGED], counters[_GAIN], counters[_WORK]


@kernel
def _slot(edges: np.ndarray, u: int, v: int) -> int:
    """Where an edge is, or belongs, in the hash table. Edges leave only with their vertices."""
    key = min(u, v) << 32 | max(u, v)
    slot = wide((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32))
    slot = slot * len(edges) >> 32
    while edges[slot] != 0 and edges[slot] != key:
        slot = slot + 1 if slot + 1 < len(edges) else 0
    return slot


@kernel
def _adjacent(g: Any, u: int, v: int) -> bool:
    g[4][_WORK] += 4
    return bool(g[2][_slot(g[2], wide(u), wide(v))] != 0)


@kernel
def _enqueue(g: Any, v: int) -> None:
    table, counters = g[0], g[4]
    if table[_DEGREE, v] <= 2 and not table[_WAITS, v]:
        table[_WAITS, v], table[_QUEUE, counters[_QUEUED]] = 1, v
        counters[_QUEUED] += 1


@kernel
def _around(g: Any, v: int) -> np.ndarray:
    """The neighbours of a vertex. Those that are gone are cleared from its list only here."""
    table, pool = g[0], g[1]
    start, count = table[_START, v], table[_LENGTH, v]
    if count > table[_DEGREE, v]:
        g[4][_WORK] += count
        end = start
        for entry in range(start, start + count):
            pool[end] = pool[entry]
            end += table[_DEGREE, pool[entry]] >= 0
        count = table[_LENGTH, v] = end - start
    return pool[start : start + count]


@kernel
def _remove(g: Any, v: int) -> None:
    table = g[0]
    if table[_DEGREE, v] >= 0:
        for u in _around(g, v):
            table[_DEGREE, u] -= 1
            _enqueue(g, wide(u))
        table[_DEGREE, v] = -1


@kernel
def _decide(g: Any, group: int, left: int, right: int) -> bool:
    """Remove two groups of vertices, and join all on the left, the witnesses, to all on the right.

    Does nothing, and says so, if the new edges might not fit.
    """
    table, pool, edges, log, counters = g
    needed = 0
    for index in range(left + right):
        v = table[_LEFT, index] if index < left else table[_RIGHT, index - left]
        length = table[_LENGTH, v] + (right if index < left else left)
        needed += 4 * length if length > table[_ROOM, v] else 0
    if counters[_POOL] + needed > len(pool) or left * right > counters[_SPARE_EDGES]:
        return False
    end = counters[_LOGGED]
    for index in range(2 * group + left):
        v = table[_GROUPS, index] if index < 2 * group else table[_LEFT, index - 2 * group]
        log[end + index] = v
        if index < 2 * group:
            _remove(g, v)
    end += 2 * group + left
    log[end], log[end + 1] = group, left
    counters[_LOGGED], counters[_GAIN] = end + 2, counters[_GAIN] + group
    for pair in range(left * right):
        u, v = table[_LEFT, pair // right], table[_RIGHT, pair % right]
        slot = _slot(edges, u, v)
        if edges[slot] == 0:
            edges[slot] = min(u, v) << 32 | max(u, v)
            counters[_SPARE_EDGES] -= 1
            _append(g, u, v, right)
            _append(g, v, u, left)
    counters[_WORK] += 4 * left * right
    return True


@kernel
def _append(g: Any, v: int, u: int, coming: int) -> None:
    table, pool, counters = g[0], g[1], g[4]
    length = table[_LENGTH, v]
    if length == table[_ROOM, v]:
        for index in range(length):
            pool[counters[_POOL] + index] = pool[table[_START, v] + index]
        table[_START, v], table[_ROOM, v] = counters[_POOL], 2 * length + coming
        counters[_POOL] += table[_ROOM, v]
    pool[table[_START, v] + length] = u
    table[_LENGTH, v] += 1
    table[_DEGREE, v] += 1


@kernel
def _take(g: Any, v: int) -> None:
    g[0][_GROUPS, 0] = g[0][_GROUPS, 1] = v
    for u in _around(g, v):
        _remove(g, wide(u))
    _decide(g, wide(1), wide(0), wide(0))


@kernel
def _gather(g: Any, side: int, count: int, v: int, group: int) -> int:
    """Add to one side the neighbours of ``v`` that are neither on it nor in the two groups."""
    table, counters = g[0], g[4]
    counters[_STAMP] += 1
    for index in range(count + 2 * group):
        known = table[side, index] if index < count else table[_GROUPS, index - count]
        table[_SEEN, known] = counters[_STAMP]
    for u in _around(g, v):
        if table[_SEEN, u] != counters[_STAMP]:
            table[side, count] = u
            count += 1
    counters[_WORK] += count
    return count


@inline
def _sides(g: Any, a: int, b: int, c: int, d: int) -> None:
    g[0][_GROUPS, 0], g[0][_GROUPS, 1], g[0][_GROUPS, 2], g[0][_GROUPS, 3] = a, b, c, d


@kernel
def _funnel(g: Any, v: int) -> bool:
    """All neighbours of ``v`` but one form a clique, so the set has ``v`` or that one."""
    table, around = g[0], _around(g, v)
    # The odd one is an end of every pair that is not adjacent.
    odd = other = wide(-1)
    pairs = 0
    for later in range(1, len(around)):
        for earlier in range(later):
            a, b = wide(around[earlier]), wide(around[later])
            if _adjacent(g, a, b):
                continue
            pairs += 1
            if pairs == 1:
                odd, other = (a, b) if table[_DEGREE, a] <= table[_DEGREE, b] else (b, a)
            elif pairs == 2 and other in (a, b):
                odd = other
            if pairs > _WIDEST_FUNNEL or odd not in (a, b):
                return False
    if pairs == 0:
        _take(g, v)
        return True
    # Their common neighbours are in the set with neither.
    for u in around:
        if u != odd and _adjacent(g, wide(u), odd):
            _remove(g, wide(u))
    _sides(g, v, odd, 0, 0)
    none, one = wide(0), wide(1)
    left = _gather(g, wide(_LEFT), none, v, one)
    return _decide(g, one, left, _gather(g, wide(_RIGHT), none, odd, one))


@kernel
def _twin(g: Any, v: int) -> bool:
    """Another vertex has the same three neighbours: the set has both, or all three."""
    table, around = g[0], _around(g, v)
    a, b, c = wide(around[0]), wide(around[1]), wide(around[2])
    if table[_DEGREE, b] > table[_DEGREE, a]:
        a, b = b, a
    if table[_DEGREE, c] > table[_DEGREE, a]:
        a, c = c, a
    if table[_DEGREE, c] < table[_DEGREE, b]:
        b, c = c, b
    g[4][_WORK] += table[_DEGREE, b]
    for entry in _around(g, b):
        u = wide(entry)
        if u != v and table[_DEGREE, u] == 3 and _adjacent(g, u, a) and _adjacent(g, u, c):
            if _adjacent(g, a, b) or _adjacent(g, a, c) or _adjacent(g, b, c):
                _take(g, v)
                _take(g, u)
                return True
            # From here on `a` stands for all three.
            _sides(g, u, v, b, c)
            table[_LEFT, 0], side, two = a, wide(_RIGHT), wide(2)
            right = _gather(g, side, _gather(g, side, wide(0), b, two), c, two)
            return _decide(g, two, wide(1), right)
    return False


@kernel
def _desk(g: Any, a: int) -> bool:
    """A cycle a, b, c, d without chords and with few neighbours: the set has a, c or b, d."""
    table, around = g[0], _around(g, a)
    none, two, left, right = wide(0), wide(2), wide(_LEFT), wide(_RIGHT)
    for pair in range(len(around) * len(around)):
        b, d = wide(around[pair // len(around)]), wide(around[pair % len(around)])
        if b >= d or not 3 <= table[_DEGREE, b] <= 4 or not 3 <= table[_DEGREE, d] <= 4:
            continue
        for entry in _around(g, b):
            c = wide(entry)
            if c == a or not 3 <= table[_DEGREE, c] <= 4 or not _adjacent(g, c, d):
                continue
            _sides(g, a, c, b, d)
            lefts = _gather(g, left, _gather(g, left, none, a, two), c, two)
            rights = _gather(g, right, _gather(g, right, none, b, two), d, two)
            fits = lefts <= 2 and rights <= 2 and not _adjacent(g, a, c) and not _adjacent(g, b, d)
            for index in range(lefts * rights):
                fits &= table[_LEFT, index // rights] != table[_RIGHT, index % rights]
            if fits:
                return _decide(g, two, lefts, rights)
    return False


@kernel
def _unconfined(g: Any, v: int) -> bool:
    """Remove ``v`` if assuming that it is in every largest set leads to a contradiction.

    What must then be in the set too is grown from ``v``. `_HITS` counts, for each vertex next to
    that, its neighbours in it.
    """
    table, pool, counters = g[0], g[1], g[4]
    counters[_STAMP] += 1
    stamp, border, added = counters[_STAMP], 0, v
    while added >= 0:
        table[_SEEN, added], table[_HITS, added] = stamp, 0
        for u in _around(g, added):
            if table[_SEEN, u] != stamp:
                table[_SEEN, u], table[_HITS, u], table[_LEFT, border] = stamp, 0, u
                border += 1
            table[_HITS, u] += 1
        added = wide(-1)
        for index in range(border):
            u = table[_LEFT, index]
            if table[_HITS, u] != 1 or table[_DEGREE, u] > border + 1:
                continue
            outside, last = 0, wide(-1)
            for entry in range(table[_START, u], table[_START, u] + table[_LENGTH, u]):
                counters[_WORK] += 1
                if table[_SEEN, pool[entry]] != stamp and table[_DEGREE, pool[entry]] >= 0:
                    outside, last = outside + 1, wide(pool[entry])
                    if outside > 1:
                        break
            if outside == 0:
                _remove(g, v)
                return True
            if outside == 1:
                added = last
        counters[_WORK] += border
    return False


@kernel
def replay_log(log: np.ndarray, chosen: np.ndarray) -> None:
    """Turn a set of the reduced graph into one of the graph before."""
    end = len(log)
    while end:
        group, witnesses = log[end - 2], log[end - 1]
        end -= 2 + witnesses + 2 * group
        first = end
        for index in range(witnesses):
            if chosen[log[end + 2 * group + index]]:
                first = end + group
        for index in range(group):
            chosen[log[first + index]] = True


@kernel
def find_crown(offsets: np.ndarray, targets: np.ndarray, budget: int, table: np.ndarray) -> int:
    """Solve the linear program by a matching between two copies of the vertices.

    Gives the work, or -1 if that ran out. Else the last row of ``table`` has 1 where a vertex
    joins the set, and -1 at the neighbours of those. All its rows start as -1.
    """
    partner, matched, seen, stack, cursor = table[0], table[1], table[2], table[3], table[4]
    size, work, phase, grown = len(partner), 0, 0, True
    while grown:
        phase, grown = phase + 1, False
        for root in range(size):
            if matched[root] >= 0:
                continue
            top, stack[0], cursor[root] = 0, root, 0
            while top >= 0:
                v, free = stack[top], -1
                degree = offsets[v + 1] - offsets[v]
                for entry in range(offsets[v], offsets[v + 1] if cursor[v] == 0 else 0):
                    if partner[targets[entry]] < 0:
                        free = targets[entry]
                        break
                while free >= 0 and top >= 0:
                    v = stack[top]
                    partner[free], matched[v], free = v, free, matched[v]
                    top, grown = top - 1, True
                if top < 0 or cursor[v] == degree:
                    top -= 1
                    continue
                # Turning the lists round in every other phase keeps the phases few.
                u = targets[offsets[v] + cursor[v] if phase & 1 else offsets[v + 1] - 1 - cursor[v]]
                cursor[v] += 1
                work += 2
                if seen[u] != phase:
                    top += 1
                    seen[u], stack[top], cursor[partner[u]] = phase, partner[u], 0
            if work > budget:
                return -1
    # The last phase has seen all that alternating paths reach from the unmatched vertices.
    for v in range(size):
        cursor[v] = (matched[v] < 0 or seen[matched[v]] == phase) - (seen[v] == phase)
    return work
