"""The steps of Gusfield's method, and queries on its tree."""

import numpy as np

from ...framework.jit import kernel, wide
from .dinitz_kernels import add_terminal, augment, clear_flow, drop_terminals, reach
from .network import SINKS, SOURCES


@kernel
def cut_from_groups(
    offsets: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    capacity: np.ndarray,
    flow: np.ndarray,
    label: np.ndarray,
    lists: np.ndarray,
    links: np.ndarray,
    counters: np.ndarray,
    tasks: np.ndarray,
    members: np.ndarray,
    values: np.ndarray,
    sizes: np.ndarray,
    sides: np.ndarray,
) -> int:
    """For each row ``(source, start, stop)``, a minimum cut from ``members[start:stop]``.

    The sources' sides are written end to end. Gives how many were done before ``sides`` was full.
    """
    network, work = (offsets, heads, twins, capacity), (flow, label, lists, links, counters)
    written = 0
    for at in range(len(tasks)):
        source, start, stop = tasks[at, 0], tasks[at, 1], tasks[at, 2]
        if at == 0 or start != tasks[at - 1, 1]:
            drop_terminals(work, wide(SINKS))
            for sink in members[start:stop]:
                add_terminal(network, work, wide(SINKS), wide(sink))
        add_terminal(network, work, wide(SOURCES), source)
        degree = 0
        for arc in range(offsets[source], offsets[source + 1]):
            degree += capacity[arc]
        values[at] = augment(network, work, degree)
        sizes[at] = size = 1 if values[at] == degree else reach(network, work, wide(SOURCES))
        if written + size > len(sides):
            return at
        for place in range(size):
            sides[written + place] = lists[SOURCES, place]
        written += size
        drop_terminals(work, wide(SOURCES))
        clear_flow(network, work)
    return len(tasks)


@kernel
def commit_cuts(
    turns: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    bounds: np.ndarray,
    sides: np.ndarray,
    parent: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Enter cuts in the tree in the order of ``turns``, and skip those that are out of date.

    A source's connectivity with its parent never falls when it gets a new one. So a cut that was
    minimal for the former parent is so still, unless the present one lies on the source's side.
    """
    for at in turns:
        source, side = sources[at], sides[bounds[at] : bounds[at + 1]]
        sink = parent[source]
        stale = turned = False
        for vertex in side:
            stale |= vertex == sink
            turned |= vertex == parent[sink]
        if stale:
            continue
        for vertex in side:
            if vertex != source and parent[vertex] == sink:
                parent[vertex] = source
        weight[source] = values[at]
        if turned:
            parent[source], parent[sink] = parent[sink], source
            weight[source], weight[sink] = weight[sink], values[at]


@kernel
def stack_edges(
    tails: np.ndarray, heads: np.ndarray, above: np.ndarray, edge: np.ndarray, sizes: np.ndarray
) -> None:
    """Unite the ends of the edges in turn, the smaller set under the larger, noting each edge.

    Paths are not compressed, so the last edge between two vertices is O(log n) steps away.
    """
    for at in range(len(tails)):
        low, high = tails[at], heads[at]
        while above[low] >= 0:
            low = above[low]
        while above[high] >= 0:
            high = above[high]
        if sizes[low] > sizes[high]:
            low, high = high, low
        above[low], edge[low] = high, at
        sizes[high] += sizes[low]
