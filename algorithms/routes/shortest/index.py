"""The index for shortest paths, and its queries."""

from __future__ import annotations

import operator
import os
from functools import partial
from typing import Any

import numpy as np

from ....framework import DIA, Context, InputError, Room, Summary, Text
from ...files.queries import PAIRS, VERTICES, Queries, QuerySource, read_queries
from ...graph import Graph
from ...graph.replicas import derive, look_at, replicate_ids
from ..index_files import load_index, save_index
from .changes import CHANGES, PAIRS_IN_SCENARIOS, replicate_changes
from .network import Network
from .pairs import pair_distances, pair_paths
from .targets import make_buckets, nearest_rows, replicate_targets, table_rows

KIND = "routes"


class RouteIndex:
    """Answers questions about shortest paths in microseconds. Use `build` or `load`.

    Each host holds 24 bytes for each edge of the hierarchy, 12 for each arc of the graph, and for
    each vertex 32 and its id. Queries come as a file with one on each line, or as a DIA or a list.
    Answers keep their order. Distances are ``float64``, and ``inf`` where there is no path.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     roads = Graph(ctx.distribute([("a", "b", 2), ("b", "c", 1), ("a", "c", 9)]))
    ...     index = RouteIndex.build(roads)
    ...     index.distances([("a", "c"), ("c", "a")]).all_gather()
    ...     index.distances([("a", "c", 1)], changes=[(1, "b", "c", 5)]).all_gather()
    ...     index.nearest(["a"], ["c", "b"], 1).all_gather()
    [('a', 'c', 3.0), ('c', 'a', inf)]
    [('a', 'c', 1, 7.0)]
    [('a', 'b', 2.0)]

    Attributes:
        hierarchy: Whether it has one. If not, each query searches the graph.
        hierarchy_edges: The number of its edges, shortcuts included.
    """

    def __init__(self, network: Summary[Network], ids: Summary[Any]) -> None:
        self._network, self._ids = network, ids
        about = look_at(network, lambda network: (network.has_hierarchy, len(network.uppers)))
        self.hierarchy: bool = about[0]
        self.hierarchy_edges: int = about[1]

    @classmethod
    def build(cls, graph: Graph, *, hierarchy: bool = True) -> RouteIndex:
        """Build the index now.

        A graph without small separators gets no hierarchy, and a notice says so.

        Args:
            graph: Edges are followed in their direction. Weights must be finite and at least 0;
                in a graph without weights every edge weighs 1.
            hierarchy: False spares the time for one, which a few queries would not win back.
        """
        return cls._of(graph, replicate_ids(graph), hierarchy, None)

    @classmethod
    def load(cls, ctx: Context, path: str | os.PathLike[str]) -> RouteIndex:
        """Read what `save` wrote, with any ranks and blocks."""
        return cls(*load_index(ctx, KIND, Network, path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the index to one file, which is all that `load` needs."""
        save_index(KIND, self._network, self._ids, path)

    def with_weights(self, graph: Graph) -> RouteIndex:
        """The index of another graph on the same vertices, without the time for a new order.

        Its edges may differ too, but the order suits it only as far as they are the same.
        """
        if not look_at(self._ids, _are_equal, replicate_ids(graph)):
            raise InputError(
                "The order is one of other vertices than the graph's. Build a new index."
            )
        return self._of(graph, self._ids, self.hierarchy, self._network)

    def distances(self, pairs: QuerySource, *, changes: QuerySource | None = None) -> DIA:
        """A DIA of ``Columns(source, target, distance)``.

        Args:
            pairs: Each is ``source target``.
            changes: Weights for some queries only. Each is ``scenario tail head [weight]``: in the
                scenario of that number the edge has a greater weight, or without one is closed.
                A pair then has its scenario as a third field, and so has its answer. The scenario
                0 has the usual weights.
        """
        queries, inputs = self._pairs(pairs, changes)
        return queries.answer(pair_distances, *inputs, name="distances")

    def paths(self, pairs: QuerySource, *, changes: QuerySource | None = None) -> DIA:
        """A DIA of ``Columns(source, target, step, vertex)``: a shortest path for each pair.

        Step 0 is the source and the last step the target. A pair without a path has no rows.
        ``changes`` are as in `distances`, and add the column ``scenario`` before ``step``.
        """
        queries, inputs = self._pairs(pairs, changes)
        return queries.batches.map_blocks(pair_paths, self._ids, *inputs, name="paths")

    def table(self, sources: QuerySource, targets: QuerySource) -> DIA:
        """A DIA of ``Columns(source, target, distance)``: for each source, each target."""
        starts, ends = (read_queries(self._ids, ids, VERTICES) for ids in (sources, targets))
        inputs = self._ids, self._network, replicate_targets(ends)
        return starts.batches.map_blocks(table_rows, *inputs, name="distance table")

    def nearest(self, sources: QuerySource, targets: QuerySource, k: int = 1) -> DIA:
        """A DIA of ``Columns(source, target, distance)``: for each source, its nearest targets.

        They come by distance, and then by id. A source that reaches fewer than ``k`` has fewer
        rows. A target counts once, however often it is listed, and may be the source itself.
        """
        if operator.index(k) < 1:
            raise InputError(f"k is {k}; ask for 1 or more targets.")
        starts, ends = (read_queries(self._ids, ids, VERTICES) for ids in (sources, targets))
        make = partial(make_buckets, Room(self._ids.ctx), k)
        buckets = derive(replicate_targets(ends), make, self._network, name="fill buckets")
        inputs = self._ids, self._network, buckets
        return starts.batches.map_blocks(partial(nearest_rows, k), *inputs, name="nearest")

    @classmethod
    def _of(
        cls, graph: Graph, ids: Summary[Any], hierarchy: bool, former: Summary[Network] | None
    ) -> RouteIndex:
        from .building import build_network

        index = cls(build_network(graph, hierarchy, former), ids)
        if hierarchy and not index.hierarchy:
            cause = (
                "the order does not suit the graph"
                if former
                else "the graph has no small separators"
            )
            graph.ctx.emit(
                "notice", text=f"{cause}, so each query is a search, without a hierarchy"
            )
        return index

    def _pairs(self, pairs: QuerySource, changes: QuerySource | None) -> tuple[Queries, list[Any]]:
        if changes is None:
            return read_queries(self._ids, pairs, PAIRS), [self._network]
        listed = replicate_changes(read_queries(self._ids, changes, CHANGES), self._network)
        return read_queries(self._ids, pairs, PAIRS_IN_SCENARIOS), [self._network, listed]


def distances(graph: Graph, pairs: QuerySource) -> DIA:
    """`RouteIndex.distances`, with an index for just these pairs."""
    queries = read_queries(graph, pairs, PAIRS)
    return RouteIndex.build(graph).distances(queries)


def nearest(graph: Graph, sources: QuerySource, targets: QuerySource, k: int = 1) -> DIA:
    """`RouteIndex.nearest`, with an index for just these sources and targets."""
    ids = replicate_ids(graph)
    starts, ends = (read_queries(ids, listed, VERTICES) for listed in (sources, targets))
    return RouteIndex.build(graph).nearest(starts, ends, k)


def _are_equal(one: Any, other: Any) -> bool:
    alike = len(one) == len(other) and isinstance(one, Text) == isinstance(other, Text)
    return alike and bool(np.all(one == other))
