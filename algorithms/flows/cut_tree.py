"""The Gomory-Hu tree by Gusfield's method, in speculative batches.

Every vertex hangs from a root. In turn each is cut from its parent in the original graph, and
takes over the parent's children on its side. Vertices go by falling degree, so most cuts are the
vertex alone and spoil no other. The blocks therefore cut a whole batch at once, and the few cuts
that are out of date by their turn are done again.

A cut from the parent is at most the vertex's degree. So it splits no group of vertices that are
known to be connected more strongly, and the parent's whole group can serve as the sink. Late in the
order that is most of the graph, and a flow ends after a step or two.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from operator import add
from typing import NamedTuple

import numpy as np

from ...framework import DIA, Broadcast, InputError, Summary, concat, offsets_of, readonly
from ...tags import stored_as
from ..files.queries import Queries, QueryBatch, QuerySource
from ..graph import Graph, VertexValues
from ..graph.replicas import WholeGraph, replicate
from .maxflow import PairValues, answer_pairs, read_pairs, whole_network
from .network import Forest, Network, Workspace, joined, network_bytes
from .results import edges_with_ids, spread
from .units import Unit, capacity_unit, exact_sum

# Small batches give later flows more sinks, but each costs a round of messages. So a batch has
# at least so many cuts, more in a graph of few edges, and grows fast while it is small.
_LEAST_BATCH, _LEAST_EDGES = 16, 1 << 21
# The sides of one batch may hold so many times the vertices. Further cuts wait for the next.
_SIDES = 8
_OPEN = -1


class _Tree(NamedTuple):
    """Edges between vertex numbers, heaviest first, with their weights in units."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class CutTree:
    """A tree on a graph's vertices that holds a minimum cut for every pair of them.

    The lightest edge on the path between two vertices has the value of that cut, and the two parts
    that the tree has without this edge are its sides.
    """

    _graph: Graph
    _unit: Unit
    _tree: _Tree

    @property
    def vertices(self) -> int:
        """The number of vertices."""
        return self._graph.vertex_count

    @property
    def total_weight(self) -> float:
        """That of the tree's edges, which is the same for all cut trees of the graph."""
        return self._unit.weight(exact_sum(self._tree.weights))

    @property
    def edges(self) -> DIA:
        """``Columns(u, v, weight)`` with ``u < v``, sorted."""
        tails, heads, weights = self._tree
        order = np.lexsort((heads, tails))
        rows = {"u": tails[order], "v": heads[order], "weight": self._unit.weight(weights[order])}
        shards = self._graph.ctx.from_numpy(rows).shards(lambda _, parts: concat(parts))
        return edges_with_ids(self._graph, shards)

    def value(self, source: int | str, sink: int | str) -> float:
        """The value of a minimum cut between two vertices."""
        return self._unit.weight(int(self._tree.weights[self._lightest(source, sink)[1]]))

    def side(self, source: int | str, sink: int | str) -> VertexValues:
        """True on the source's side of that cut."""
        number, edge = self._lightest(source, sink)
        parts = joined(self.vertices, *(np.delete(ends, edge) for ends in self._tree[:2]))
        return spread(self._graph, parts == parts[number])

    def values(self, pairs: QuerySource | Queries) -> PairValues:
        """`value` for each pair of a file, a DIA or a list, in O(log n) steps each."""
        shared = self._graph.ctx.broadcast((*self._stack, self._tree.weights))
        return answer_pairs(read_pairs(self._graph, pairs), self._unit, partial(_look_up, shared))

    @cached_property
    def _stack(self) -> tuple[np.ndarray, np.ndarray]:
        from .cut_tree_kernels import stack_edges

        size = self.vertices
        above, edge = np.full(size, -1, np.int32), np.full(size, size, np.int32)
        stack_edges(*self._tree[:2], above, edge, np.ones(size, np.int32))
        return above, edge

    def _lightest(self, source: int | str, sink: int | str) -> tuple[int, int]:
        ends = self._graph.numbers_of([source, sink])
        if ends[0] == ends[1]:
            raise InputError(f"The source and the sink are both {source!r}. Give two vertices.")
        return int(ends[0]), int(_last_edges(*self._stack, ends[:1], ends[1:])[0])


def cut_tree(graph: Graph, *, weighted: bool = True) -> CutTree:
    """The Gomory-Hu tree of ``graph.simple()``. Edges of weight 0 join its components.

    Without weights, or if not ``weighted``, each pair of neighbours counts 1. Every host holds the
    graph and every rank the tree. Which of several trees it is depends on the blocks alone.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     tree = cut_tree(Graph(ctx.distribute([(1, 2, 3), (2, 3, 2), (3, 1, 1), (3, 4, 7)])))
    ...     tree.total_weight, tree.value(1, 4), tree.side(1, 4).to_dict()
    (14, 3, {1: True, 2: True, 3: False, 4: False})
    """
    graph = (graph if weighted else graph.unweighted()).simple().build()
    unit = capacity_unit(graph, "a cut tree")
    memory = network_bytes(3 * graph.vertex_count, graph.edge_count, directed=False)
    start = replicate(graph, "A cut tree", partial(_prepare, unit), **memory)
    pending, degrees, parent, known = graph.ctx.shards(int).reduce(_first_state, add, start)[0]
    parent, weight = parent.copy(), np.full(len(parent), _OPEN)
    least = max(_LEAST_BATCH, _LEAST_EDGES // max(graph.edge_count, 1))
    batch, total = least, len(pending)
    while len(pending):
        sources = pending[:batch]
        _cut_batch(start, sources, int(degrees[sources[0]]), parent, weight)
        again = sources[weight[sources] == _OPEN]
        pending = np.concatenate([again, pending[batch:]])
        valid = len(sources) - len(again)
        batch = max(least, 2 * valid, 8 * min(valid, least))
        graph.ctx.progress("cuts", total - len(pending), total)

    below = np.flatnonzero(parent >= 0)
    tails, heads, weights = map(
        np.concatenate, zip(known, (below, parent[below], weight[below]), strict=True)
    )
    order = np.argsort(-weights, kind="stable")
    low, high = (end(tails, heads)[order].astype(np.int32) for end in (np.minimum, np.maximum))
    return CutTree(graph, unit, _Tree(low, high, weights[order]))


@stored_as("cut-tree-start")
class _Start(NamedTuple):
    """The network without its bridges, and a star on each piece that is left.

    Attributes:
        order: The vertices but the stars' centres, by falling degree.
        known: The tree's edges between the pieces: tails, heads and weights.
    """

    network: Network
    order: np.ndarray
    degrees: np.ndarray
    parent: np.ndarray
    known: tuple[np.ndarray, np.ndarray, np.ndarray]


def _prepare(unit: Unit, whole: WholeGraph) -> _Start:
    """Bridges are edges of the tree as they stand, and would give cuts with very large sides."""
    network = whole_network(unit, False, whole)
    size, forest = network.size, Forest.of(network)
    is_bridge = (forest.parent >= 0) & (forest.low == forest.first)
    lower, inner = np.flatnonzero(is_bridge), np.flatnonzero((forest.parent >= 0) & ~is_bridge)
    bridges, roots = forest.entered_by[lower], np.flatnonzero(forest.parent < 0)[1:]
    known = (
        np.concatenate([lower, roots]),
        np.concatenate([forest.parent[lower], 0 * roots]),
        np.concatenate([network.capacity[bridges], 0 * roots]),
    )
    capacity = network.capacity.copy()
    capacity[bridges] = capacity[network.twins[bridges]] = 0
    degrees = np.diff(offsets_of(capacity)[network.offsets])

    # Ties go in a scattered order, which keeps the sinks near even on a ring or a grid.
    scattered = np.random.default_rng(0).permutation(size).astype(np.int32)
    order = scattered[np.argsort(-degrees[scattered], kind="stable")]
    pieces, first = joined(size, inner, forest.parent[inner]), np.full(size, size)
    np.minimum.at(first, pieces[order], np.arange(size))
    parent = order[first[pieces]]
    parent[parent == np.arange(size)] = -1
    network = network._replace(capacity=readonly(capacity))
    return _Start(network, order[parent[order] >= 0], degrees, parent, known)


def _first_state(block: int, start: _Start) -> list[tuple[object, ...]]:
    return [] if block else [start[1:]]


def _cut_batch(
    start: Summary[_Start], sources: np.ndarray, degree: int, parent: np.ndarray, weight: np.ndarray
) -> None:
    """Cut the sources, of which none exceeds ``degree``, and enter in the tree what is valid."""
    from .cut_tree_kernels import commit_cuts

    ctx, size = start.ctx, len(parent)
    strong = np.flatnonzero(weight >= degree)
    groups = joined(size, strong, parent[strong])
    sinks, wanted = groups[parent[sources]], np.zeros(size, np.bool_)
    wanted[sinks] = True
    members = np.flatnonzero(wanted[groups]).astype(np.int32)
    members = members[np.argsort(groups[members], kind="stable")]
    ranges = [np.searchsorted(groups[members], sinks, side) for side in ("left", "right")]
    shared = ctx.broadcast((np.column_stack([sources, *ranges]), members))

    found = ctx.shards(int).reduce(partial(_cut, shared, ctx.blocks), add, start, name="cut batch")
    places, values, sizes, sides = map(np.concatenate, zip(*found, strict=True))
    turns = np.argsort(places)
    commit_cuts(turns, sources[places], values, offsets_of(sizes), sides, parent, weight)


def _cut(
    shared: Broadcast[tuple[np.ndarray, np.ndarray]], blocks: int, block: int, start: _Start
) -> list[tuple[np.ndarray, ...]]:
    from .cut_tree_kernels import cut_from_groups

    (tasks, members), network = shared.value, start.network
    places = np.arange(block, len(tasks), blocks)
    if not len(places):
        return []
    places = places[np.argsort(tasks[places, 1], kind="stable")]
    values, sizes = np.empty((2, len(places)), np.int64)
    sides = np.empty(network.size + _SIDES * network.size // blocks, np.int32)
    work = Workspace.of(network)
    done = cut_from_groups(*network, *work, tasks[places], readonly(members), values, sizes, sides)
    return [(places[:done], values[:done], sizes[:done], sides[: sizes[:done].sum()])]


def _last_edges(
    above: np.ndarray, edge: np.ndarray, one: np.ndarray, two: np.ndarray
) -> np.ndarray:
    """For each pair of vertices, the edge that united them in `stack_edges`."""
    found, left = np.empty(len(one), np.int32), np.arange(len(one))
    while len(left):
        earlier = edge[one] < edge[two]
        one, two = np.where(earlier, one, two), np.where(earlier, two, one)
        found[left], one = edge[one], above[one]
        apart = one != two
        left, one, two = left[apart], one[apart], two[apart]
    return found


def _look_up(
    shared: Broadcast[tuple[np.ndarray, np.ndarray, np.ndarray]], batch: QueryBatch
) -> np.ndarray:
    above, edge, weights = shared.value
    return weights[_last_edges(above, edge, *batch.fields)]
