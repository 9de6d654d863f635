"""Strong components: the giant by two searches, and the rest by shrinking it until it is small.

What reaches a hub and is reached by it is the hub's component (Fleischer, Hendrickson and Pinar),
which in most graphs holds most arcs. `reductions` shrink the other arcs for as long as they are too
many for one rank, where Tarjan's method finishes them.
"""

from __future__ import annotations

from functools import partial
from operator import add

import numpy as np

from ....framework import Shards, offsets_of
from ...graph import Graph, Rounds, lookup, scatter
from ...graph.radix import sort_pairs
from ...graph.relabel import pack, relabel, translate
from ...graph.remainder import LOCAL_EDGES, check_local_edges
from ..components import Components, components_of, connected_components
from .hub import all_arcs, split_off_hub
from .reductions import Arcs, Lift, shrink

LOCAL_ARCS = 1 << 24
_BYTES_PER_ARC = 128
_MOST_LOCAL_ARCS = (1 << 30) - 1  # Their ends are numbered in 32 bits.


def strong_components(
    graph: Graph, *, local_edges: int | None = None, checkpoint_every: int | None = None
) -> Components:
    """The classes of vertices that reach each other.

    Args:
        graph: In an undirected one these are the connected components.
        local_edges: One rank finishes once at most so many arcs are left, with about 64 bytes for
            each. By default 2**24, or ``--memory`` / 128.
        checkpoint_every: Checkpoint the graph once, and the state after every so many rounds.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     found = strong_components(Graph(ctx.distribute([(5, 3), (3, 5), (5, 4)])))
    ...     found.count, found.largest, found.labels.to_dict()
    (2, 2, {3: 3, 4: 4, 5: 3})
    """
    if not graph.directed:
        return connected_components(graph, checkpoint_every=checkpoint_every)
    numbers = strong_labels(graph, local_edges, checkpoint_every)
    return components_of(graph, graph.values(numbers))


def strong_labels(graph: Graph, local_edges: int | None, checkpoint_every: int | None) -> Shards:
    """For each vertex of a directed graph, the smallest number in its component."""
    if local_edges is None:
        local_edges = min(LOCAL_ARCS, (graph.ctx.memory or 1 << 62) // _BYTES_PER_ARC)
    check_local_edges(local_edges)
    local_edges = min(local_edges, _MOST_LOCAL_ARCS)
    graph.build().ctx.revision("strong-components", 1)
    rounds = Rounds(graph.ctx, "strong components", checkpoint_every, graph)
    numbers, bounds = graph.numbers().shards, graph.bounds
    hub = None
    if graph.edge_count > min(local_edges, LOCAL_EDGES):
        hub = split_off_hub(graph, rounds)
    names, arcs = hub or (numbers, all_arcs(graph))
    lifts: list[Lift] = []
    if hub or graph.edge_count > local_edges:
        arcs, lifts = shrink(arcs.cache(), bounds, local_edges, rounds)
    solve = partial(_solve, graph.vertex_count)
    rest = arcs.summarize(_listed, add, finish=solve, name="finish components")
    if not lifts:
        return names.map(_relabelled, rest, name="label").cache()
    labels = numbers.map(_relabelled, rest, name="label").cache()
    for lift in reversed(lifts):
        labels = lift(labels).cache()
        rounds.end(labels)
    labels = lookup(labels, bounds, names).cache()
    # The reductions leave any member as a component's label.
    members = labels.map(lambda label, number: (label, number), numbers)
    least = scatter(members, bounds, np.minimum, graph.vertex_count)
    return lookup(least, bounds, labels).cache()


def _listed(arcs: Arcs) -> list[Arcs]:
    return [arcs]


def _solve(size: int, parts: list[Arcs]) -> tuple[np.ndarray | None, np.ndarray]:
    """Some vertices, ascending, or ``None`` for all; and the smallest of each one's component."""
    from .kernels import tarjan, trim

    ends, numbers = np.concatenate([arcs[end] for end in (0, 1) for arcs in parts]), None
    if size > len(ends) or ends.dtype != np.int32:
        numbers, ends = relabel(ends)
        size = len(numbers)
    tails, heads = ends.reshape(2, -1)
    # Turning all arcs around changes no component, and they often come sorted by head.
    if (heads[1:] < heads[:-1]).any():
        tails = sort_pairs(pack(heads, tails)).astype(np.int32)
    offsets, least = offsets_of(np.bincount(heads, minlength=size)), np.zeros(size, np.int32)
    stacks = np.empty((3, size + 1), np.int32)
    trim(offsets, tails, least, stacks[0])
    tarjan(offsets, tails, least, np.empty((size, 4), np.int32), stacks)
    if numbers is None:
        return None, least
    moved = np.flatnonzero(least != np.arange(size))
    return numbers[moved], numbers[least[moved]]


def _relabelled(names: np.ndarray, solved: tuple[np.ndarray | None, np.ndarray]) -> np.ndarray:
    numbers, least = solved
    if numbers is None:
        return least.take(names).astype(names.dtype, copy=False)
    places = translate(numbers, names)
    found, labels = np.flatnonzero(places >= 0), names.copy()
    labels[found] = least[places[found]]
    return labels
