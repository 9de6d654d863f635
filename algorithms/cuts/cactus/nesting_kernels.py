"""Building the tree of `nesting`. Every node has a higher number than its children."""

import numpy as np

from ....framework.jit import kernel
from ...connectivity.components_kernels import root_of
from .chains import NEW_CHAIN, SAME_LAYER


@kernel
def enter_chains(
    vertices: np.ndarray,
    breaks: np.ndarray,
    count: int,
    lowest: np.ndarray,
    top: np.ndarray,
    node_of: np.ndarray,
    parent: np.ndarray,
    inner: np.ndarray,
    outer: np.ndarray,
) -> int:
    """Give each layer a node above all that it holds, the last chain first. Gives the new count.

    ``lowest`` is a union-find forest of the largest cuts so far, and ``top`` has their nodes.
    """
    stop = len(vertices)
    for start in range(len(vertices) - 1, -1, -1):
        if breaks[start] != NEW_CHAIN:
            continue
        source = vertices[start]
        for at in range(start, stop):
            source = min(source, vertices[at])
        node_of[source], loose, cuts, last = count, 1, 0, -1
        for at in range(start, stop):
            root = root_of(lowest, np.uint32(vertices[at]))
            if root != source:
                lowest[root] = source
                if top[root] < 0:
                    node_of[root], loose = count, loose + 1
                else:
                    parent[top[root]], last, cuts = count, top[root], cuts + 1
            # A layer is left with nothing if it is a further part of a ring that came in whole.
            if (at + 1 == stop or breaks[at + 1] != SAME_LAYER) and loose + cuts:
                if top[source] >= 0:
                    parent[top[source]] = count
                if loose == 0 and cuts == 1:
                    inner[count], outer[count] = top[source], last
                top[source], count, loose, cuts = count, count + 1, 0, 0
        stop = start
    return count


@kernel
def add_upwards(parent: np.ndarray, values: np.ndarray) -> None:
    for node in range(len(parent) - 1):
        values[parent[node]] += values[node]


@kernel
def add_downwards(parent: np.ndarray, values: np.ndarray) -> None:
    for node in range(len(parent) - 2, -1, -1):
        values[node] += values[parent[node]]


@kernel
def join_rings(
    offsets: np.ndarray,
    heads: np.ndarray,
    capacity: np.ndarray,
    value: int,
    order: np.ndarray,
    place: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    inner: np.ndarray,
    outer: np.ndarray,
    parent: np.ndarray,
    seats: np.ndarray,
    absorbed: np.ndarray,
) -> None:
    """Let a pair absorb the ring that is its outer half, if its inner half continues that ring.

    Half a cut's weight joins the halves. It continues the ring if all of that goes to one end of
    it. Node ``x`` holds the vertices ``order[start[x]:stop[x]]``. The rows of ``seats`` are each
    node's seat in its ring, and each ring's first and last.
    """
    seat, first, last = seats[0], seats[1], seats[2]
    for node in range(len(parent)):
        if inner[node] < 0:
            continue
        ring, weight = outer[node], -1
        if inner[ring] >= 0:
            # Scanning the smaller of two sets visits a vertex O(log n) times in all.
            few, many, weight = inner[node], inner[ring], 0
            if stop[few] - start[few] > stop[many] - start[many]:
                few, many = many, few
            for vertex in order[start[few] : stop[few]]:
                for arc in range(offsets[vertex], offsets[vertex + 1]):
                    weight += capacity[arc] * (start[many] <= place[heads[arc]] < stop[many])
        if weight != 0 and 2 * weight != value:
            first[node] = seat[inner[node]] = 0
            last[node] = seat[ring] = 1
            continue
        absorbed[ring], first[node], last[node] = True, first[ring], last[ring]
        if (weight > 0) == (seat[inner[ring]] == first[ring]):
            first[node] = seat[inner[node]] = first[ring] - 1
        else:
            last[node] = seat[inner[node]] = last[ring] + 1
    for node in range(len(parent) - 2, -1, -1):
        if absorbed[parent[node]]:
            parent[node] = parent[parent[node]]
