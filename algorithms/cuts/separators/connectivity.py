"""The exact vertex connectivity, by Even's flows in a sparse certificate.

Let k be the size of the best separator so far. A smaller one either parts two of the first k
vertices, or it parts some later vertex from all before it. Some of those are mostly near, so
these flows see little of the graph.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ....framework import InputError, Summary, offsets_of, share
from ....tags import stored_as
from ...flows.network import Forest, Network, Workspace, network_bytes, network_of, network_of_rows
from ...flows.results import vertices_among
from ...graph import Graph, VertexValues
from ...graph.replicas import WholeGraph, replicate
from ..mincut.rows import UNIT_WEIGHTS, Rows, adjacency_order

# With no more edges, a first bound would save the flows less than its round of messages costs.
_FEW_EDGES = 20_000
# The local searches may scan each arc of the network this often, on average.
_SEARCH_PASSES = 2


@dataclass(frozen=True)
class VertexConnectivity:
    """The connectivity, and a ``separator`` that is true on that many vertices.

    A complete graph has no separator, and the ``value`` n - 1.
    """

    value: int
    separator: VertexValues


def vertex_connectivity(graph: Graph, *, seed: int = 0) -> VertexConnectivity:
    """The fewest vertices without which ``graph.simple()`` is disconnected; weights are ignored.

    Every host holds the graph. ``seed`` steers the search for a first bound, and so perhaps which
    separator is found, but never the value.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     edges = [(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)]
    ...     found = vertex_connectivity(Graph(ctx.distribute(edges)))
    ...     found.value, found.separator.ids_where().to_numpy("id").tolist()
    (2, [2, 3])
    """
    if seed < 0:
        raise InputError(f"The seed is {seed}; it must be 0 or more.")
    graph = graph.simple("max").build()
    ctx, size = graph.ctx, graph.vertex_count
    if not size:
        raise InputError("Connectivity needs a vertex, but the graph has none.")
    memory = network_bytes(2 * size, 2 * graph.edge_count + size, directed=True)
    split = replicate(graph, "Vertex connectivity", _prepare, weights=False, **memory)
    best = None
    if graph.edge_count > _FEW_EDGES:
        best = _improve(split, partial(_search_locally, seed), best)
    value, members = _improve(split, _search_by_flows, best)
    separator = np.array(members, np.int64)
    return VertexConnectivity(value, vertices_among(graph, ctx.shards(lambda _: separator)))


_Separator = tuple[int, list[int]]


@stored_as("connectivity-split")
class _Split(NamedTuple):
    """A first separator. Unless that is known to be least, the split network in this ``order``."""

    first: _Separator
    network: Network | None = None
    order: np.ndarray | None = None


def _prepare(whole: WholeGraph) -> _Split:
    size, degrees = whole.size, np.diff(whole.offsets)
    forest = Forest.of(network_of_rows(whole.offsets, whole.neighbours, UNIT_WEIGHTS))
    if np.count_nonzero(forest.parent < 0) > 1:
        return _Split((0, []))
    # The root, which is vertex 0, has one hanging child even if it is no cut vertex.
    if len(joints := np.sort(forest.parent[forest.hanging()])) > 1:
        return _Split((1, [int(joints[1])]))
    least, vertex = int(degrees.min()), int(degrees.argmin())
    if least == size - 1:
        return _Split((least, []))
    first = least, whole.neighbours[whole.offsets[vertex] :][:least].tolist()
    if least == 2:
        return _Split(first)

    # Each vertex's edges to its first k neighbours in this order keep all separators below k.
    order = adjacency_order(Rows(whole.offsets, whole.neighbours, UNIT_WEIGHTS, 0))
    ranks = np.argsort(order)
    late, early = np.repeat(ranks, degrees), ranks[whole.neighbours]
    late, early = np.divmod(np.sort((late * size + early)[early < late]), size)
    kept = np.arange(len(late)) - offsets_of(np.bincount(late))[late] < least
    late, early, own = late[kept], early[kept], 2 * np.arange(size)

    # Depth first, a flow finds its paths where the last one ended, even on a ring.
    ranks = Forest.of(network_of(size, early, late, np.ones_like(late), directed=False)).first
    late, early, order = ranks[late], ranks[early], order[np.argsort(ranks)]
    tails = np.concatenate([own, 2 * late + 1, 2 * early + 1], dtype=np.int32)
    heads = np.concatenate([own + 1, 2 * early, 2 * late], dtype=np.int32)
    weights = np.repeat([1, least + 1], [size, 2 * len(late)])
    return _Split(first, network_of(2 * size, tails, heads, weights, directed=True), order)


def _improve(
    split: Summary[_Split], search: Callable[..., tuple[int, int]], known: _Separator | None
) -> _Separator:
    """Let every block search for a smaller separator than the known one, or else the first."""
    blocks = split.ctx.blocks

    def in_block(block: int, split: _Split) -> _Separator:
        best = known or split.first
        if split.network is None or split.order is None or best[0] <= 2:
            return best
        side = np.empty(split.network.size, np.int32)
        value, size = search(split.network, best[0], block, blocks, side)
        if value == best[0]:
            return best
        side = side[:size]
        cut = np.setdiff1d(side[side % 2 == 0] // 2, side[side % 2 == 1] // 2)
        return value, np.sort(split.order[cut]).tolist()

    found: _Separator = split.ctx.shards(int).reduce(in_block, min, split, name="find separators")
    return found


def _search_locally(
    seed: int, network: Network, bound: int, block: int, blocks: int, side: np.ndarray
) -> tuple[int, int]:
    """Try doubling sizes of separator and side. Flows follow, so a budget cuts this short."""
    from .separator_kernels import search_locally

    arcs, rng = len(network.heads), np.random.default_rng([seed, block])
    levels = [
        (k, bound << power)
        for k in sorted({min(4 << power, bound) for power in range(bound.bit_length())})
        for power in range(1, (arcs // (12 * k * bound)).bit_length())
    ]
    searches = [np.empty((0, 3), np.int64)]
    for k, volume in levels:
        wanted = min(arcs / volume, _SEARCH_PASSES * arcs / (len(levels) * volume * k * k))
        starts = network.heads[rng.integers(arcs, size=int(wanted / blocks + rng.random()))] // 2
        searches.append(np.column_stack(np.broadcast_arrays(starts, k, volume)))
    rows = np.concatenate(searches)
    chances = 1 - rng.random(rows[:, 1].sum())
    return search_locally(*network, *Workspace.of(network), rows, chances, bound, side)


def _search_by_flows(
    network: Network, bound: int, block: int, blocks: int, side: np.ndarray
) -> tuple[int, int]:
    from .separator_kernels import search_by_flows

    rows = np.repeat(np.arange(2 * bound), np.diff(network.offsets[: 2 * bound + 1])) // 2
    neighbours = network.heads[: len(rows)] // 2
    apart = np.tri(bound, k=-1, dtype=np.bool_)
    apart[rows[neighbours < bound], neighbours[neighbours < bound]] = False
    pairs = np.argwhere(apart)[block::blocks].copy()
    own = share(network.size // 2 - bound, blocks, block)
    ends = bound + own.start, bound + own.stop
    return search_by_flows(*network, *Workspace.of(network), pairs, *ends, bound, side)
