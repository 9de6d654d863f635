"""Finds the inequalities that a fractional cut ``x`` violates.

``edge`` gives each entry's place in ``x``. The rows go into ``room``: the arrays of a packing.
"""

from typing import Any

import numpy as np

from ....framework.jit import kernel, wide
from ..rows_kernels import entry_of

_VIOLATED = 0.02
_LARGEST_CLIQUE = 9
_HOP = 1e-4
"""Is added to every edge's length, so that short cycles are preferred."""


@kernel
def find_rows(
    offsets: np.ndarray,
    targets: np.ndarray,
    edge: np.ndarray,
    x: np.ndarray,
    seed: int,
    budget: int,
    table: np.ndarray,
    reals: np.ndarray,
    starts: np.ndarray,
    variables: np.ndarray,
    signs: np.ndarray,
    limits: np.ndarray,
) -> tuple[int, int]:
    """Gives the number of rows and the work. ``table`` starts as zeros."""
    g, room = (offsets, targets, edge, x, table, reals), (starts, variables, signs, limits)
    size, rows, work, searched = len(offsets) - 1, wide(0), 0, 0
    for turn in range(size):
        v = (turn + seed * 7919) % size
        for entry in range(offsets[v] - 1, offsets[v + 1]):
            if work > budget or rows == len(limits) or starts[rows] + 2 * size + 40 > len(signs):
                return rows, work
            # The search for a cycle can take in the whole graph, and must not crowd out the rest.
            if entry < offsets[v] and 2 * searched < budget:
                found, spent = _odd_cycle(g, v, room, rows)
                searched += spent
            elif entry >= offsets[v] and _begins(offsets, v, wide(targets[entry]), seed):
                found, spent = _odd_clique(g, v, entry, room, rows)
            else:
                continue
            rows, work = rows + found, work + spent
    return rows, work


@kernel
def _begins(offsets: np.ndarray, v: int, u: int, seed: int) -> bool:
    """Whether an edge's clique is grown from ``v``. The ends take turns, unless one is a hub."""
    own, other = offsets[v + 1] - offsets[v], offsets[u + 1] - offsets[u]
    return bool(4 * own < other or (own <= 4 * other and (u > v) == seed & 1))


@kernel
def _odd_cycle(g: Any, source: int, room: Any, row: int) -> tuple[bool, int]:
    """A cut holds an even number of a cycle's edges.

    The worst violation is a shortest path between the two copies of a vertex, in a graph where an
    edge either keeps to its copy, at the length ``x``, or crosses over, at ``1 - x``.
    """
    offsets, targets, edge, x, table, distance = g
    starts, variables, signs, limits = room
    reached, before, by, queue, waits, on_path = (
        table[0],
        table[1],
        table[2],
        table[3],
        table[4],
        table[5],
    )
    stamp, start, goal, nodes = source + 1, 2 * source, 2 * source + 1, 2 * (len(offsets) - 1)
    reached[start], distance[start], queue[0] = stamp, 0.0, start
    head, tail, work, shortest = 0, 1, 0, 1 - _VIOLATED
    while head < tail:
        node, head = queue[head % nodes], head + 1
        waits[node], v = 0, node >> 1
        for entry in range(offsets[v], offsets[v + 1] if distance[node] < shortest else 0):
            for crosses in range(2):
                length = 1 - x[edge[entry]] if crosses else x[edge[entry]]
                length += distance[node] + _HOP
                other = 2 * targets[entry] + (node & 1 ^ crosses)
                if length < shortest and (
                    reached[other] != stamp or length < distance[other] - 1e-3
                ):
                    reached[other], distance[other] = stamp, length
                    before[other], by[other] = node, edge[entry]
                    if other == goal:
                        shortest = length
                    elif not waits[other]:
                        waits[other], queue[tail % nodes] = 1, other
                        tail += 1
            work += 8
    if reached[goal] != stamp:
        return False, work
    node, end, crossings = goal, starts[row], 0
    while node != start:
        if on_path[node >> 1] == stamp:
            return False, work  # a cycle with a tail, which is found from one of its own vertices
        crosses = (node ^ before[node]) & 1
        on_path[node >> 1], variables[end], signs[end] = stamp, by[node], 2 * crosses - 1
        node, end, crossings = before[node], end + 1, crossings + crosses
    limits[row], starts[row + 1] = crossings - 1, end
    return True, work


@kernel
def _odd_clique(g: Any, v: int, first: int, room: Any, row: int) -> tuple[bool, int]:
    """Give the vertices of an odd clique signs. Those on the two sides never have equal sums.

    The clique grows from one edge, each time by the vertex and sign that bring the sums closest.
    """
    offsets, targets, edge, x, table, pull = g
    starts, variables, signs, limits = room
    candidates, members, sign = table[6], table[7], table[8]
    count = 0
    for entry in range(offsets[v], offsets[v + 1]):
        candidates[count], pull[count] = targets[entry], 1 - 2 * x[edge[entry]]
        count += 1
    members[0], sign[0], size, pick = v, 1, 1, first - offsets[v]
    # `square` is the mean square of the difference of the sums, which a cut keeps at 1 or more.
    square, least, best, work = 1.0, 1 - 4 * _VIOLATED, 0, 0
    while pick >= 0 and size < _LARGEST_CLIQUE:
        u = members[size] = candidates[pick]
        sign[size], square = -1 if pull[pick] > 0 else 1, square + 1 - 2 * abs(pull[pick])
        size, kept, pick, work = size + 1, 0, -1, work + 12 * count
        if size & 1 and square < least:
            least, best = square - 4 * _VIOLATED, size
        for index in range(count):
            entry = entry_of(offsets, targets, u, candidates[index])
            if entry >= 0:
                candidates[kept] = candidates[index]
                pull[kept] = pull[index] + sign[size - 1] * (1 - 2 * x[edge[entry]])
                pick = kept if pick < 0 or abs(pull[kept]) > abs(pull[pick]) else pick
                kept += 1
        count = kept
    end, total = starts[row], 0
    for index in range(best):
        total += sign[index]
        for earlier in range(index):
            variables[end] = edge[entry_of(offsets, targets, members[index], members[earlier])]
            signs[end], end = sign[index] * sign[earlier], end + 1
    limits[row], starts[row + 1] = total * total // 4, end
    return best > 0, work
