"""Contraction by short augmenting paths, for graphs on which CAPFOREST finds next to nothing."""

import numpy as np

from ....framework.jit import kernel, wide
from ...flows.dinitz_kernels import add_terminal, augment, clear_flow, drop_terminals, reach
from ...flows.network import SINKS, SOURCES, STEPS


@kernel
def grow_sinks(
    offsets: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    capacity: np.ndarray,
    flow: np.ndarray,
    label: np.ndarray,
    lists: np.ndarray,
    links: np.ndarray,
    counters: np.ndarray,
    order: np.ndarray,
    surplus: np.ndarray,
    bound: int,
    budget: int,
    put_off: np.ndarray,
    roots: np.ndarray,
    side: np.ndarray,
) -> tuple[int, int]:
    """Merge the vertices of ``order`` into its first, one by one, for about ``budget`` steps.

    Each must first send ``bound`` units to those before it. If fewer arrive, the vertices that it
    still reaches are a better cut, unless their ``surplus`` spoils it: then they wait for a turn
    among themselves. Earlier flows stay: they are circulations once their ends are merged, and
    undoing them gives short paths where fresh ones would go round the whole graph.

    Returns ``(bound, side_size)``. No cut below the bound parts a vertex from its root; if the
    bound fell, ``side[:side_size]`` is the reason.
    """
    network, work = (offsets, heads, twins, capacity), (flow, label, lists, links, counters)
    sources, sinks = wide(SOURCES), wide(SINKS)
    waiting, turn, side_size = len(order), 0, 0
    while waiting > 1:
        root, count, waiting, turn = order[0], waiting, 0, turn + 1
        add_terminal(network, work, sinks, wide(root))
        for vertex in order[1:count]:
            counters[STEPS] += 1
            if counters[STEPS] > budget:
                return bound, side_size
            if put_off[vertex] != turn:
                add_terminal(network, work, sources, wide(vertex))
                cut = sent = augment(network, work, bound)
                size = reach(network, work, sources) if sent < bound else 0
                for at in range(size):
                    cut += surplus[lists[SOURCES, at]]
                if cut < bound:
                    bound, side_size = cut, size
                    for at in range(size):
                        side[at] = lists[SOURCES, at]
                drop_terminals(work, sources)
                if sent >= bound:
                    add_terminal(network, work, sinks, wide(vertex))
                    roots[vertex] = root
                    continue
                clear_flow(network, work)
                for at in range(size):
                    put_off[lists[SOURCES, at]] = turn
            order[waiting] = vertex
            waiting += 1
        drop_terminals(work, sinks)
        clear_flow(network, work)
    return bound, side_size
