"""A graph in the form that flows need, and the memory in which one block computes them."""

from __future__ import annotations

from typing import NamedTuple, TypedDict

import numpy as np

from ...framework import InputError, offsets_of, readonly
from ...tags import stored_as

SOURCES, SINKS, FIRST, STACK = range(4)
"""The rows of `Workspace.lists`: each side's terminals and queue, each vertex's links, a path."""
COUNT, VOLUME, CLOCK, USED, STEPS = 0, 2, 4, 5, 6
"""Places in `Workspace.counters`; the first two take a side. ``STEPS`` counts the arcs scanned."""
TERMINAL = (1 << 62) - 1
"""The label of a source. It is also more than any flow."""
MOST_EDGES = (1 << 30) - 1


@stored_as("flow-network")
class Network(NamedTuple):
    """Arcs by tail, in read-only arrays. Each has a twin that runs the other way.

    Twins have one capacity in an undirected network. In a directed one, ``capacity`` is twice as
    long as ``heads``, and its second half holds that of each arc's twin.
    """

    offsets: np.ndarray
    heads: np.ndarray
    twins: np.ndarray
    capacity: np.ndarray

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def tails(self) -> np.ndarray:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.offsets))


def network_of(
    size: int, tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, *, directed: bool
) -> Network:
    """The network of these edges, which are no loops. Each row keeps their order."""
    from .network_kernels import link_arcs

    check_size(len(tails))
    offsets = offsets_of(np.bincount(tails, minlength=size) + np.bincount(heads, minlength=size))
    arcs = 2 * len(tails)
    rows = np.empty(arcs, np.int32), np.empty(arcs, np.int32)
    capacity = np.zeros(arcs * (1 + directed), np.int64)
    ends = readonly(np.asarray(tails, np.int32)), readonly(np.asarray(heads, np.int32))
    link_arcs(*ends, readonly(np.asarray(weights, np.int64)), offsets[:-1].copy(), *rows, capacity)
    return Network(*map(readonly, (offsets, *rows, capacity)))


def network_of_rows(
    offsets: np.ndarray, neighbours: np.ndarray, weights: np.ndarray, *, directed: bool = False
) -> Network:
    """The network of rows of in-edges, less those that weigh 0. Empty weights stand for ones."""
    size = len(offsets) - 1
    rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(offsets))
    wanted = neighbours != rows if directed else neighbours < rows
    kept = np.flatnonzero(wanted & (weights > 0) if len(weights) else wanted)
    weights = weights[kept] if len(weights) else np.ones(len(kept), np.int64)
    return network_of(size, neighbours[kept], rows[kept], weights, directed=directed)


def check_size(edges: int) -> None:
    if edges > MOST_EDGES:
        raise InputError(f"Flows are possible in fewer than 2**30 edges, but there are {edges:,}.")


class Need(TypedDict):
    """Bytes, as `replicate` takes them."""

    per_host: int
    per_rank: int


def network_bytes(vertices: int, edges: int, *, directed: bool) -> Need:
    """The memory to build a network on a host, and for a rank to hold it or to work in it."""
    check_size(edges)
    size = 8 * vertices + (48 if directed else 32) * edges
    return {"per_host": size + 40 * edges, "per_rank": size + 24 * vertices}


class Workspace(NamedTuple):
    """What `dinitz_kernels` writes to. Only the pages that flows touch take memory."""

    flow: np.ndarray
    label: np.ndarray
    lists: np.ndarray
    links: np.ndarray
    counters: np.ndarray

    @classmethod
    def of(cls, network: Network) -> Workspace:
        arcs, size = len(network.heads), network.size
        return cls(
            np.zeros(arcs, np.int64),
            np.zeros(size, np.int64),
            np.empty((4, size), np.int32),
            np.empty((arcs // 2, 4), np.int32),
            np.zeros(STEPS + 1, np.int64),
        )


def cut_between(
    network: Network, work: Workspace, sources: np.ndarray, sinks: np.ndarray, side: int
) -> tuple[int, np.ndarray]:
    """A minimum cut's value, and the smallest side of its `SOURCES` or its `SINKS`.

    The flow is left in ``work``.
    """
    from .dinitz_kernels import flow_between_sets

    ends = np.array(sources, np.int32), np.array(sinks, np.int32)
    value, size = flow_between_sets(*network, *work, *ends, side)
    return value, work.lists[side, :size].copy()


class Forest(NamedTuple):
    """A depth-first forest, in which the lowest vertex of each component is a root.

    Attributes:
        parent: -1 for a root.
        entered_by: The arc from the parent.
        first: The vertex's place in preorder. Its subtree has the places up to before ``stop``.
        low: The least place that the subtree has, or reaches by an edge outside the forest.
    """

    parent: np.ndarray
    entered_by: np.ndarray
    first: np.ndarray
    stop: np.ndarray
    low: np.ndarray

    @classmethod
    def of(cls, network: Network) -> Forest:
        from .network_kernels import depth_first

        forest = cls(*np.full((5, network.size), -1, np.int32))
        depth_first(*network[:3], network.offsets[:-1].copy(), *forest)
        return forest

    def hanging(self) -> np.ndarray:
        """The vertices whose subtrees are joined to the rest only through their parents."""
        return np.flatnonzero((self.parent >= 0) & (self.low >= self.first[self.parent]))


def joined(size: int, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """For each vertex, the lowest one that these edges connect it with."""
    from ..connectivity.components_kernels import join_pairs

    lowest = np.arange(size, dtype=np.int32)
    join_pairs(np.array(tails, np.int32), np.array(heads, np.int32), lowest)
    return lowest
