"""Searches for separators in a split network: vertex ``v`` is the arc from ``2v`` to ``2v + 1``.

Each takes a ``bound`` to beat and returns ``(bound, size)``. If the bound fell, ``side[:size]``
is a set that only so many of those arcs leave.
"""

import numpy as np

from ....framework.jit import kernel, wide
from ...flows.dinitz_kernels import add_terminal, augment, clear_flow, drop_terminals, push, reach
from ...flows.network import CLOCK, FIRST, SINKS, SOURCES, STACK

# Graphs with a cut vertex never come here.
_LEAST = 2


@kernel
def search_locally(
    offsets: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    capacity: np.ndarray,
    flow: np.ndarray,
    label: np.ndarray,
    lists: np.ndarray,
    links: np.ndarray,
    counters: np.ndarray,
    searches: np.ndarray,
    chances: np.ndarray,
    bound: int,
    side: np.ndarray,
) -> tuple[int, int]:
    """Franck and Yingchareonthawornchai's search, for each row ``(vertex, k, volume)``.

    A depth-first search that stops at random has probably left a small side, so reversing its path
    uses up one arc of the cut. One of ``k`` such searches then runs dry. ``chances`` are uniform.
    """
    network, work = (offsets, heads, twins, capacity), (flow, label, lists, links, counters)
    seen, cursor, path = lists[SOURCES], lists[FIRST], lists[STACK]
    size = drawn = 0
    for at in range(len(searches)):
        rounds = min(searches[at, 1], bound)
        for turn in range(rounds):
            counters[CLOCK] += 1
            stamp, left = counters[CLOCK], 2.0 * searches[at, 2] * rounds
            left *= chances[drawn] if turn < rounds - 1 else 1.0
            drawn += 1
            vertex, depth, count = 2 * searches[at, 0] + 1, 0, 0
            while left > 0 and depth >= 0:
                if label[vertex] != stamp:
                    label[vertex], cursor[vertex], seen[count] = stamp, offsets[vertex], vertex
                    count += 1
                    left -= (offsets[vertex + 1] - offsets[vertex]) * (vertex & 1)
                    continue
                arc = cursor[vertex]
                if arc == offsets[vertex + 1]:
                    depth -= 1
                    vertex = heads[twins[path[depth]]] if depth >= 0 else vertex
                    continue
                cursor[vertex] += 1
                if capacity[arc] > flow[arc] and label[heads[arc]] != stamp:
                    path[depth], vertex = arc, heads[arc]
                    depth += 1
            for step in range(depth):
                push(network, work, wide(path[step]), wide(1))
            if depth < 0:
                inside = cut = 0
                for vertex in seen[:count]:
                    inside += vertex & 1
                    cut += label[vertex | 1] != stamp
                if cut < bound and inside + cut < len(label) // 2:
                    bound, size = cut, count
                    for place in range(count):
                        side[place] = seen[place]
                break
        clear_flow(network, work)
    return bound, size


@kernel
def search_by_flows(
    offsets: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    capacity: np.ndarray,
    flow: np.ndarray,
    label: np.ndarray,
    lists: np.ndarray,
    links: np.ndarray,
    counters: np.ndarray,
    pairs: np.ndarray,
    start: int,
    stop: int,
    bound: int,
    side: np.ndarray,
) -> tuple[int, int]:
    """Flows between the ``pairs``, and from each vertex of a range to all lower ones."""
    network, work = (offsets, heads, twins, capacity), (flow, label, lists, links, counters)
    sources, sinks, size = wide(SOURCES), wide(SINKS), 0
    for task in range(len(pairs) + stop):
        vertex = task - len(pairs)
        if vertex < 0:
            add_terminal(network, work, sinks, 2 * pairs[task, 1])
        if vertex < 0 or vertex >= start:
            add_terminal(network, work, sources, 2 * (pairs[task, 0] if vertex < 0 else vertex) + 1)
            sent = augment(network, work, bound)
            if sent < bound:
                bound, size = sent, reach(network, work, sources)
                for place in range(size):
                    side[place] = lists[SOURCES, place]
                if bound == _LEAST:
                    break
            drop_terminals(work, sources)
        if vertex < 0:
            drop_terminals(work, sinks)
            clear_flow(network, work)
        else:
            # The flow stays. It runs between sinks now, and adds nothing to that over any cut.
            add_terminal(network, work, sinks, 2 * vertex + 1)
    return bound, size
