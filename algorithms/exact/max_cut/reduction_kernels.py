"""The reductions for the maximum cut, and the split into blocks.

Each edge is two *arcs* that know each other as twins; weight 0 means that it is gone. A vertex is
logged with the edges that it had when it was removed. Putting the vertices back in reverse, each
on its better side, undoes every rule.
"""

from typing import Any

import numpy as np

from ....framework.jit import kernel
from .reduction import CLIQUE, LOW_DEGREE, TWINS

_HEAD, _WEIGHT, _TWIN = range(3)
_END, _GONE, _WAITS, _QUEUE, _SEEN, _GROUP = range(6)
TABLE_ROWS = 6
_LOGGED, _QUEUED, _STAMP, _WORK = range(4)
_LARGEST_CLIQUE = 200


@kernel
def reduce_graph(
    offsets: np.ndarray,
    arcs: np.ndarray,
    rules: int,
    budget: int,
    table: np.ndarray,
    log: np.ndarray,
    counters: np.ndarray,
) -> tuple[int, int]:
    """Gives the log's length, and by how much the cut exceeds that of the rest."""
    g, gain = (offsets, arcs, table, log, counters), 0
    for v in range(len(offsets) - 1):
        table[_END, v] = offsets[v + 1]
        _enqueue(g, v)
    while counters[_QUEUED] and counters[_WORK] < budget:
        counters[_QUEUED] -= 1
        v = table[_QUEUE, counters[_QUEUED]]
        table[_WAITS, v] = 0
        if table[_GONE, v]:
            continue
        degree = _degree(g, v)
        if degree > 2 or not rules & LOW_DEGREE:
            if 0 < degree < _LARGEST_CLIQUE:
                gain += _shrink_clique(g, v, rules)
        elif degree == 2:
            gain += _bypass(g, v)
        else:
            gain += max(arcs[_WEIGHT, offsets[v]], 0) if degree else 0
            _remove(g, v)
    return counters[_LOGGED], gain


@kernel
def _enqueue(g: Any, v: int) -> None:
    table, counters = g[2], g[4]
    if not table[_WAITS, v]:
        # The queue is a stack, so a hub would be looked at after each of its leaves.
        place = counters[_QUEUED]
        table[_WAITS, v], table[_QUEUE, place] = 1, v
        if table[_END, v] - g[0][v] > _LARGEST_CLIQUE:
            other = place * 40503 % 65537 * place // 65537
            table[_QUEUE, place], table[_QUEUE, other] = table[_QUEUE, other], v
        counters[_QUEUED] += 1


@kernel
def _degree(g: Any, v: int) -> int:
    """Close the gaps in a vertex's arcs, and count them."""
    offsets, arcs, table = g[0], g[1], g[2]
    end = offsets[v]
    for arc in range(offsets[v], table[_END, v]):
        if arcs[_WEIGHT, arc]:
            for row in range(3):
                arcs[row, end] = arcs[row, arc]
            arcs[_TWIN, arcs[_TWIN, end]] = end
            end += 1
    g[4][_WORK] += 1 + table[_END, v] - offsets[v]
    table[_END, v] = end
    return end - offsets[v]


@kernel
def _remove(g: Any, v: int) -> None:
    offsets, arcs, table, log, counters = g
    degree, end = _degree(g, v), counters[_LOGGED]
    for arc in range(offsets[v], offsets[v] + degree):
        log[end], log[end + 1] = arcs[_HEAD, arc], arcs[_WEIGHT, arc]
        arcs[_WEIGHT, arc] = arcs[_WEIGHT, arcs[_TWIN, arc]] = 0
        _enqueue(g, arcs[_HEAD, arc])
        end += 2
    log[end], log[end + 1], counters[_LOGGED], table[_GONE, v] = v, degree, end + 2, 1


@kernel
def _bypass(g: Any, v: int) -> int:
    """Replace two edges in a row by one."""
    offsets, arcs, table = g[0], g[1], g[2]
    first, second = offsets[v], offsets[v] + 1
    a, b = arcs[_HEAD, first], arcs[_HEAD, second]
    p, q = arcs[_WEIGHT, first], arcs[_WEIGHT, second]
    from_a, from_b, gain = arcs[_TWIN, first], arcs[_TWIN, second], max(p + q, 0)
    _remove(g, v)
    if table[_END, a] - offsets[a] > table[_END, b] - offsets[b]:
        a, b, from_a, from_b = b, a, from_b, from_a
    weight = max(p, q) - gain
    for arc in range(offsets[a], table[_END, a]):
        if arcs[_HEAD, arc] == b and arcs[_WEIGHT, arc]:
            from_a, from_b, weight = arc, arcs[_TWIN, arc], weight + arcs[_WEIGHT, arc]
            break
    g[4][_WORK] += table[_END, a] - offsets[a]
    arcs[_HEAD, from_a], arcs[_WEIGHT, from_a], arcs[_TWIN, from_a] = b, weight, from_b
    arcs[_HEAD, from_b], arcs[_WEIGHT, from_b], arcs[_TWIN, from_b] = a, weight, from_a
    return gain


@kernel
def _shrink_clique(g: Any, v: int, rules: int) -> int:
    """The rules for a vertex whose edges have one positive weight, and its true twins."""
    offsets, arcs, table, _, counters = g
    begin, degree = offsets[v], table[_END, v] - offsets[v]
    weight, seen = arcs[_WEIGHT, begin], table[_SEEN]
    counters[_STAMP] += 1
    seen[v] = stamp = counters[_STAMP]
    for arc in range(begin, begin + degree):
        if arcs[_WEIGHT, arc] != weight or weight < 0:
            return 0
        seen[arcs[_HEAD, arc]] = stamp
    twins, is_clique = 1, True
    table[_GROUP, 0] = v
    for arc in range(begin, begin + degree):
        u, shared, others = arcs[_HEAD, arc], 0, 0
        # Once no clique is possible only twins matter, and a hub is none.
        for onward in range(offsets[u], table[_END, u]):
            if arcs[_WEIGHT, onward] == weight and seen[arcs[_HEAD, onward]] == stamp:
                shared += 1
            elif arcs[_WEIGHT, onward]:
                others += 1
                if not is_clique or shared == degree or others > 8 * _LARGEST_CLIQUE:
                    break
        counters[_WORK] += 2 + shared + others
        is_clique &= shared == degree
        if shared == degree and not others:
            table[_GROUP, twins] = u
            twins += 1

    size = degree + 1
    if rules & CLIQUE and is_clique and size - twins <= (size + 1) // 2:
        # However the outer vertices lie, the inner ones can even out the two sides.
        for index in range(size):
            table[_GROUP, twins + index] = arcs[_HEAD, begin + index] if index < degree else v
        for index in range(twins):
            _remove(g, table[_GROUP, index])
        for index in range(size):
            u = table[_GROUP, twins + index]
            for arc in range(offsets[u], table[_END, u]):
                if seen[arcs[_HEAD, arc]] == stamp:
                    arcs[_WEIGHT, arc] = 0
            counters[_WORK] += table[_END, u] - offsets[u]
        return weight * (size * size // 4)
    if rules & TWINS and 2 * twins == size:
        _remove(g, v)
        return weight * twins
    if rules & TWINS and 2 * twins > size and twins > 1:
        _remove(g, v)
        _remove(g, table[_GROUP, 1])
        return weight * degree
    return 0


@kernel
def replay_log(log: np.ndarray, side: np.ndarray) -> None:
    end = len(log)
    while end:
        v, degree, pull = log[end - 2], log[end - 1], 0
        end -= 2 + 2 * degree
        for place in range(end, end + 2 * degree, 2):
            pull += -log[place + 1] if side[log[place]] else log[place + 1]
        side[v] = pull > 0


@kernel
def label_blocks(
    offsets: np.ndarray, targets: np.ndarray, table: np.ndarray, block: np.ndarray
) -> None:
    """Find the biconnected components. ``table`` starts as -1, and gets the order of a search.

    An edge belongs to the ``block`` of its end that comes later in that order.
    """
    order, low, parent, cursor, stack = table[0], table[1], table[2], table[3], table[4]
    count = top = blocks = 0
    for root in range(len(order)):
        v = root if order[root] < 0 else -1
        while v >= 0:
            if order[v] < 0:
                order[v], low[v], cursor[v], stack[top] = count, count, offsets[v], v
                count, top = count + 1, top + 1
            if cursor[v] < offsets[v + 1]:
                u = targets[cursor[v]]
                cursor[v] += 1
                if order[u] < 0:
                    parent[u], v = v, u
                else:
                    low[v] = min(low[v], order[u])
                continue
            u, v = v, parent[v]
            if v < 0 or low[u] >= order[v]:
                while top and order[stack[top - 1]] >= order[u]:
                    top -= 1
                    block[stack[top]] = blocks
                blocks += 1
            else:
                low[v] = min(low[v], low[u])
