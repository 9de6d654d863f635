"""The minimum cuts between a vertex and all lower ones (Karzanov and Timofeev).

If the vertex has a lower neighbour, these cuts are nested. Each adds one strong component of the
residual graph, a *layer*, to the one before.
"""

from typing import Any

import numpy as np

from ....framework.jit import kernel, wide
from ...flows.dinitz_kernels import add_terminal, augment, drop_terminals, reach
from ...flows.network import CLOCK, FIRST, SINKS, SOURCES, STACK, TERMINAL
from .chains import NEW_CHAIN, NEW_LAYER, SAME_LAYER

_MARK, _INDEX, _LOW, _CURSOR = range(4)


@kernel
def _largest_side(network: Any, work: Any, mark: np.ndarray) -> int:
    """List all that cannot reach a sink in ``lists[SOURCES]``, without a search from the sinks.

    The side is connected, so it is enough to try the neighbours of what is known to be in it.
    """
    offsets, heads, _, capacity = network
    flow, label, lists, _, counters = work
    size = reach(network, work, wide(SOURCES))
    side, inside, outside = lists[SOURCES], counters[CLOCK], counters[CLOCK] + 1
    counters[CLOCK] = outside
    for vertex in side[:size]:
        mark[vertex] = inside
    scanned = 0
    while scanned < size:
        scanned += 1
        for start in heads[offsets[side[scanned - 1]] : offsets[side[scanned - 1] + 1]]:
            if label[start] == -TERMINAL or inside <= mark[start] <= outside:
                continue
            counters[CLOCK] += 1
            search, done, end, escapes = counters[CLOCK], size, size + 1, False
            side[size], mark[start] = start, search
            while done < end and not escapes:
                for arc in range(offsets[side[done]], offsets[side[done] + 1]):
                    head = heads[arc]
                    if capacity[arc] > flow[arc] and mark[head] != inside and mark[head] != search:
                        if label[head] == -TERMINAL or mark[head] == outside:
                            escapes = True
                            break
                        side[end], mark[head] = head, search
                        end += 1
                done += 1
            if escapes:
                mark[start] = outside
                continue
            for vertex in side[size:end]:
                mark[vertex] = inside
            size = end
    return size


@kernel
def _list_layers(
    network: Any, work: Any, size: int, notes: np.ndarray, vertices: np.ndarray, breaks: np.ndarray
) -> None:
    """Tarjan's strong components of that side. They come innermost first, as none leads out."""
    offsets, heads, _, capacity = network
    flow, _, lists, _, _ = work
    index, low, cursor = notes[_INDEX], notes[_LOW], notes[_CURSOR]
    path, pending = lists[STACK], lists[FIRST]
    for vertex in lists[SOURCES, :size]:
        index[vertex] = -1
    seen = waiting = written = 0
    for root in lists[SOURCES, :size]:
        path[0], depth = root, wide(index[root] < 0)
        while depth:
            vertex = path[depth - 1]
            if index[vertex] < 0:
                index[vertex] = low[vertex] = seen
                cursor[vertex], pending[waiting] = offsets[vertex], vertex
                seen, waiting = seen + 1, waiting + 1
            arc = cursor[vertex]
            if arc < offsets[vertex + 1]:
                if capacity[arc] > flow[arc]:
                    if index[heads[arc]] < 0:
                        path[depth] = heads[arc]
                        depth += 1
                        continue
                    low[vertex] = min(low[vertex], low[heads[arc]])
                cursor[vertex] += 1
                continue
            depth -= 1
            if low[vertex] == index[vertex]:
                first = written
                while written == first or vertices[written - 1] != vertex:
                    waiting -= 1
                    vertices[written], breaks[written] = pending[waiting], SAME_LAYER
                    low[pending[waiting]] = size
                    written += 1
                breaks[first] = NEW_LAYER
    breaks[0] = NEW_CHAIN


@kernel
def list_chains(
    offsets: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    capacity: np.ndarray,
    flow: np.ndarray,
    label: np.ndarray,
    lists: np.ndarray,
    links: np.ndarray,
    counters: np.ndarray,
    start: int,
    stop: int,
    value: int,
    notes: np.ndarray,
    vertices: np.ndarray,
    breaks: np.ndarray,
) -> int:
    """Write the chains of some vertices end to end. Gives their length, or -1 if it is too much."""
    network, work = (offsets, heads, twins, capacity), (flow, label, lists, links, counters)
    written = 0
    for vertex in range(stop):
        # Each flow stays. Once its source is a sink too, it adds nothing to the flow over any cut.
        if vertex >= start:
            add_terminal(network, work, wide(SOURCES), vertex)
            if augment(network, work, value + 1) == value:
                size = _largest_side(network, work, notes[_MARK])
                if written + size > len(vertices):
                    return -1
                _list_layers(network, work, size, notes, vertices[written:], breaks[written:])
                written += size
            drop_terminals(work, wide(SOURCES))
        add_terminal(network, work, wide(SINKS), vertex)
    return written
