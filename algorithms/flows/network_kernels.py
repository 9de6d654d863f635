"""Building a network, and its depth-first forest."""

import numpy as np

from ...framework.jit import kernel


@kernel
def link_arcs(
    tails: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    cursors: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    capacity: np.ndarray,
) -> None:
    """Give each edge an arc in the row of either end; ``cursors`` are where the rows start."""
    shift = len(capacity) - len(heads)
    for edge in range(len(tails)):
        tail, head = np.uint32(tails[edge]), np.uint32(ends[edge])
        there, back = np.uint64(cursors[tail]), np.uint64(cursors[head])
        cursors[tail] += 1
        cursors[head] += 1
        heads[there], heads[back], twins[there], twins[back] = head, tail, back, there
        capacity[there] = capacity[np.uint64(shift) + back] = weights[edge]


@kernel
def depth_first(
    offsets: np.ndarray,
    heads: np.ndarray,
    twins: np.ndarray,
    cursors: np.ndarray,
    parent: np.ndarray,
    entered_by: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    low: np.ndarray,
) -> None:
    """Fill the fields of a `Forest`, which start at -1."""
    time = 0
    for root in range(len(parent)):
        vertex = root if first[root] < 0 else -1
        while vertex >= 0:
            if first[vertex] < 0:
                first[vertex] = low[vertex] = time
                time += 1
            arc = cursors[vertex]
            if arc == offsets[vertex + 1]:
                stop[vertex], above = time, parent[vertex]
                if above >= 0:
                    low[above] = min(low[above], low[vertex])
                vertex = above
                continue
            cursors[vertex] += 1
            head = heads[arc]
            if first[head] < 0:
                parent[head], entered_by[head] = vertex, arc
                vertex = head
            elif twins[arc] != entered_by[vertex]:
                low[vertex] = min(low[vertex], first[head])
