"""The distributed graph."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...framework import DIA, Columns, InputError, Shards, share
from . import adjacency as rows
from .adjacency import Adjacency
from .build import Built, Recipe, build, whole_adjacency
from .by_tail import tiles_of
from .id_statistics import edge_columns
from .relabel import runs_of
from .routing import scatter
from .tiles import Arcs, Tiles
from .values import VertexValues, checked, derived

_COMBINERS = {"sum": np.add, "min": np.minimum, "max": np.maximum}
_RANGE_BATCH = 1 << 20


class Graph:
    """A graph whose vertices and edges are spread over the blocks of a job.

    Vertices are *numbered* from 0 in the order of their ids. Each block owns a range of numbers,
    chosen to balance the edges, and holds the in-edges of those vertices. That adjacency is built
    when it is first needed and never moves again: an iteration sends only vertex values. A graph
    with a hub, or with blocks too large for ``--memory``, is stored as `Tiles` instead.

    Args:
        edges: Items ``(tail, head)`` or ``(tail, head, weight)``, fastest as `Columns`. Ids are
            all strings, all signed or all unsigned 64-bit integers. Loops and parallel edges are
            kept. List an undirected edge once, in either direction.
        vertices: Ids of further vertices. They may repeat, and may be ends of edges.
        directed: Whether an edge leads from its tail to its head only.
        cache: Whether to keep the edges between the two passes that build the graph. Edges that
            are cached `Columns` already need no second copy.
        tail, head, weight: The names of these columns, where ``edges`` is a table. Without them
            the columns count in their order, unless titles such as ``src`` and ``dst`` say
            that the ends do not come first.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     graph = Graph(ctx.distribute([("b", "a"), ("c", "a"), ("a", "c")]))
    ...     graph.sum_over_in_edges(graph.full(10)).to_dict(), graph.simple().edge_count
    ({'a': 20, 'b': 0, 'c': 10}, 2)
    """

    def __init__(
        self,
        edges: DIA,
        vertices: DIA | range | None = None,
        *,
        directed: bool = True,
        cache: bool = True,
        tail: str | None = None,
        head: str | None = None,
        weight: str | None = None,
    ) -> None:
        if not isinstance(edges, DIA):
            raise TypeError("A graph's edges must be a DIA. Use ctx.distribute for a list.")
        if (tail, head, weight) != (None, None, None):
            if tail is None or head is None:
                raise TypeError("Name the columns of both ends, with tail= and head=.")
            roles = {"tail": tail, "head": head} | ({} if weight is None else {"weight": weight})
            edges = edges.select(*dict.fromkeys(roles.values())).rename(**roles).select(*roles)
        self.ctx = ctx = edges.ctx
        self.directed = directed
        if vertices is None or isinstance(vertices, range):
            listed = partial(_share_of, vertices or range(0), ctx.blocks)
            vertices = ctx.generate_blocks(listed, name="vertices")
        self._recipe: Recipe | None = Recipe(edges, vertices, cache=cache)
        self._vertex_set = object()
        self._built: Built | None = None
        self._reversed: Graph | None = None
        self._tiles: Tiles | None = None
        self._striped: Tiles | None = None
        self._adjacency: Shards | None = None

    def build(self, keep_input: bool = True) -> Graph:
        """Build the adjacency now, if that has not happened yet.

        Without ``keep_input`` the graph lets go of the edges as they were given, which frees them
        if they are cached. `edges` then lists them in sorted order.
        """
        _ = self._parts
        if not keep_input:
            self._recipe = None
        return self

    def checkpoint(self) -> Graph:
        """Put the edges and the ids in the replicated store."""
        self._parts.edges.checkpoint()
        # Made again from the checkpoint, these no longer keep the logs behind it alive.
        self._tiles = self._striped = self._adjacency = None
        self._parts.partition.ids.checkpoint()
        return self

    @property
    def adjacency(self) -> Shards:
        """Each block's `Adjacency`. A `tiled` graph assembles it on first use."""
        stored = self._parts.edges
        if isinstance(stored, Shards):
            return stored
        if self._adjacency is None:
            arcs = stored.arcs().to_dia(partial(map, Arcs.edges))
            numbers = self.numbers().shards.to_dia(lambda numbers: [Columns(id=numbers)])
            self._adjacency = whole_adjacency(arcs, numbers, self.bounds, self._parts.weight_type)
        return self._adjacency

    @property
    def tiled(self) -> bool:
        """Whether the edges are stored as `tiles`, because of a hub or of ``--memory``."""
        return isinstance(self._parts.edges, Tiles)

    @property
    def tiles(self) -> Tiles:
        """The edges by tail, in pieces. A graph that is not `tiled` sorts them on first use."""
        stored = self._parts.edges
        if isinstance(stored, Tiles):
            return stored
        if self._tiles is None:
            self._tiles = tiles_of(stored, self.bounds)
        return self._tiles

    @property
    def outlines(self) -> Shards:
        """For each block, something with the fields of an `Outline`."""
        stored = self._parts.edges
        return stored.outlines if isinstance(stored, Tiles) else stored

    @property
    def bounds(self) -> np.ndarray:
        """Block ``b`` owns the vertices numbered ``bounds[b]`` to ``bounds[b + 1] - 1``."""
        return self._parts.partition.bounds

    @property
    def vertex_count(self) -> int:
        """The number of vertices, isolated ones included."""
        return int(self.bounds[-1])

    @property
    def edge_count(self) -> int:
        """The number of edges. An undirected edge counts once."""
        return self._parts.edge_count

    @property
    def loop_count(self) -> int:
        """The number of edges from a vertex to itself."""
        return self._parts.loop_count

    @property
    def repeat_count(self) -> int:
        """The number of edges that `distinct` would remove."""
        return self._parts.repeat_count

    @property
    def weighted(self) -> bool:
        """Whether the edges have weights."""
        return self._parts.weight_type is not None

    @property
    def named(self) -> bool:
        """Whether the ids are strings."""
        return self._parts.partition.named

    def number_of(self, vertex: int | str) -> int:
        """The number of the vertex with this id; `InputError` if there is none."""
        return self._parts.partition.number_of(vertex)

    def numbers_of(self, vertices: list[Any]) -> np.ndarray:
        """`number_of` for some ids at once."""
        return self._parts.partition.numbers_of(vertices)

    def vertices(self) -> DIA:
        """A DIA of ``Columns(id)``, ascending."""
        return self.ids().shards.to_dia(lambda ids: [Columns(id=ids)])

    def edges(self) -> DIA:
        """A DIA of ``Columns(tail, head[, weight])`` with the ids of the input.

        The edges are in the order given, except that a derived graph may have sorted them.
        """
        if self._recipe and self._recipe.as_given:
            return self._recipe.edges.map_blocks(edge_columns, name="edges")
        named = self.adjacency.map(partial(rows.list_edges, self.directed), self.fetch(self.ids()))
        return named.to_dia()

    def numbered_edges(self) -> DIA:
        """A DIA of ``Columns(tail, head[, weight])`` with vertex numbers.

        Directed edges are sorted by head, then tail. Undirected ones appear once, smaller end
        first, and are sorted by tail, then head.
        """
        return self.adjacency.map(partial(rows.numbered_edges, self.directed)).to_dia()

    # Graphs on the same vertices

    def simple(self, combine: str = "sum") -> Graph:
        """The undirected graph without loops, with parallel and opposite edges merged.

        Merged edges get the ``"sum"``, ``"min"`` or ``"max"`` of their weights, if they have any.
        """
        return self._merged(False, combine, loops=False)

    def undirected(self, combine: str | None = "sum") -> Graph:
        """Like `simple`, but loops stay. With ``combine=None`` all edges stay apart."""
        if combine is None:
            return self._derive(False) if self.directed else self
        return self._merged(False, combine, loops=True)

    def distinct(self, combine: str = "sum") -> Graph:
        """The graph with parallel edges merged as in `simple`. Directions and loops stay."""
        return self._merged(self.directed, combine, loops=True)

    def reversed(self) -> Graph:
        """The graph with every edge turned around. It is kept, so that searches share it."""
        if not self.directed:
            return self
        if self._reversed is None:
            self._reversed = self._derive(True, _turn_around)
        return self._reversed

    def unweighted(self) -> Graph:
        """The graph without its weights."""
        if self._built and not self.weighted:
            return self
        return self._derive(self.directed, lambda edges: edges.select("tail", "head"))

    def with_unit_weights(self) -> Graph:
        """The graph with the weight 1 on every edge, so that merging edges counts them."""
        return self._derive(
            self.directed, lambda edges: edges.assign(weight=np.ones(len(edges), np.int64))
        )

    def subgraph(self, keep: VertexValues) -> Graph:
        """The vertices where ``keep`` is true and the edges among them. Ids stay; numbers not."""
        keep = self.align(keep).astype(bool)
        if self.tiled:
            edges, batches = self.tiles.arcs(keep.shards), partial(_edges_of, self.directed)
        else:
            kept = partial(rows.kept_edges, self.directed)
            edges, batches = self.adjacency.map(kept, self.fetch(keep)), None
        vertices = self.numbers().shards.map(lambda numbers, kept: numbers[kept], keep.shards)
        recipe = Recipe(edges.to_dia(batches), vertices.to_dia(), table=self._parts.table)
        return _graph_of(recipe, self.directed, object())

    # Values

    def values(self, shards: Shards) -> VertexValues:
        """Wrap shards that hold, for each block, an array with one value per own vertex."""
        return VertexValues(self._parts.partition, shards)

    def values_from(self, pairs: Mapping[Any, Any] | DIA, default: Any = 0) -> VertexValues:
        """Values from a mapping or a DIA of ``(id, value)``; an unknown id is an `InputError`."""
        pairs = pairs if isinstance(pairs, DIA) else self.ctx.distribute(list(pairs.items()))
        return self.values(self._parts.partition.place(pairs, default))

    def align(self, values: VertexValues) -> VertexValues:
        """Values of a graph on the same vertices, cut at this graph's `bounds`."""
        return values._on(self._parts.partition)

    def full(self, value: Any) -> VertexValues:
        """The same value for every vertex: a number, or a sequence of numbers for a vector."""
        return self._local(lambda outline: np.full((outline.size, *np.shape(value)), value))

    def numbers(self) -> VertexValues:
        """Each vertex's number: its position in id order."""
        dtype = np.int32 if self.vertex_count < 1 << 31 else np.int64
        return self._local(lambda own: np.arange(own.first, own.first + own.size, dtype=dtype))

    def ids(self) -> VertexValues:
        """Each vertex's id."""
        partition = self._parts.partition
        return VertexValues(partition, partition.ids)

    def in_degree(self, weighted: bool = False) -> VertexValues:
        """The number, or total weight, of the edges into each vertex. A loop counts once."""
        if self.tiled:
            return self.sum_over_in_edges(self.full(np.int8(1)), weighted)
        if weighted and self.weighted:
            return self._local(rows.weigh_rows).cache()
        return self._local(Adjacency.degrees)

    def out_degree(self, weighted: bool = False) -> VertexValues:
        """The number, or total weight, of the edges out of each vertex. A loop counts once."""
        if not self.directed:
            return self.in_degree(weighted)
        if self.tiled:
            dtype = (weighted and self._parts.weight_type) or np.int64
            return self.values(self.tiles.out_totals(weighted, dtype)).cache()
        if weighted and self.weighted:
            return self.collect(self.adjacency.map(rows.weigh_slots), np.add)
        count = partial(rows.count_slots, np.int32 if self.edge_count < 1 << 31 else np.int64)
        return self.collect(self.adjacency.map(count), np.add).astype(np.int64)

    def count_labels(self, labels: VertexValues) -> VertexValues:
        """For each vertex, how often its number occurs among ``labels``."""
        return self.values(scatter(labels.shards.map(runs_of), self.bounds, np.add, 0)).cache()

    # Communication along the edges

    def sum_over_in_edges(self, values: VertexValues, weighted: bool = False) -> VertexValues:
        """For each vertex, the sum of the values at the tails of its in-edges, 0 if it has none.

        With ``weighted``, each is multiplied by its edge's weight, if the graph has weights.
        """
        return self._over_in_edges(np.add, values, weighted)

    def min_over_in_edges(self, values: VertexValues) -> VertexValues:
        """The least value at the tails of a vertex's in-edges; without any, the type's greatest."""
        return self._extreme(np.minimum, values)

    def max_over_in_edges(self, values: VertexValues) -> VertexValues:
        """The greatest value at the tails of a vertex's in-edges; without any, the type's least."""
        return self._extreme(np.maximum, values)

    def map_neighbours(
        self, fn: Callable[..., np.ndarray], values: VertexValues, *own: VertexValues
    ) -> VertexValues:
        """New values from ``fn(adjacency, slot_values, *own_arrays)`` for each block.

        ``slot_values[adjacency.slots]`` are the ``values`` at the tails of the block's in-edges.
        """
        inputs = [self.align(each) for each in own]
        shards = self.adjacency.map(
            partial(_per_vertex, fn),
            self.fetch(values),
            *(each.shards for each in inputs),
            name="combine neighbours",
        )
        return derived(self._parts.partition, shards, inputs, exchanged=True)

    def fetch(self, values: VertexValues) -> Shards:
        """For each block, an array with the value of each of its slots. One exchange."""
        return self._send(values).map(rows.join_slots, name="slot values")

    def collect(self, per_slot: Shards, ufunc: np.ufunc) -> VertexValues:
        """The reverse of `fetch`: combine what all blocks hold in their slots for a vertex."""
        inbox = self.adjacency.exchange(rows.to_owners, per_slot, name="return slot values")
        combined = self.adjacency.map(partial(rows.combine_slots, ufunc), inbox, name="combine")
        return self.values(combined).cache()

    def head(self, n: int = 10) -> list[Any]:
        """The first ``n`` of `edges`, as `DIA.head` shows them. Only a derived graph is built."""
        return self.edges().head(n)

    def __repr__(self) -> str:
        from ...showing import fields_in_a_line

        title, fields = self._outline()
        return f"<{title}{f'; {fields_in_a_line(fields)}' if fields else ''}>"

    def _repr_html_(self) -> str:
        from ...showing import schema_page

        return schema_page(*self._outline())

    def _outline(self) -> tuple[str, list[tuple[str, str]] | None]:
        """A title, and the edges' columns, from what is known without running anything."""
        kind = "directed" if self.directed else "undirected"
        if self._built is None:
            assert self._recipe is not None
            return f"{kind} Graph, not built yet", self._recipe.edges._fields
        fields = [(end, "string" if self.named else "integer") for end in ("tail", "head")]
        if self._built.weight_type is not None:
            fields.append(("weight", np.dtype(self._built.weight_type).name))
        return f"{kind} Graph of {self.vertex_count} vertices and {self.edge_count} edges", fields

    @property
    def _parts(self) -> Built:
        if self._built is None:
            assert self._recipe is not None
            self._built = build(self._recipe, self.directed, self._vertex_set)
            if not self._recipe.as_given:
                # It would keep the graph that this one was derived from in memory.
                self._recipe = None
        return self._built

    def _send(self, values: VertexValues) -> Shards:
        shards = self.align(values).shards
        return self.adjacency.exchange(rows.to_readers, shards, name="send vertex values")

    def _over_in_edges(self, ufunc: np.ufunc, values: VertexValues, weighted: bool) -> VertexValues:
        if not self.tiled and self._striped is None:
            self._striped = tiles_of(self.adjacency, self.bounds, striped=True)
        tiles = self._striped or self.tiles
        return self.values(tiles.over_in_edges(ufunc, self.align(values).shards, weighted)).cache()

    def _extreme(self, ufunc: np.ufunc, values: VertexValues) -> VertexValues:
        if self.tiled:
            return self._over_in_edges(ufunc, values, False)
        return self.map_neighbours(partial(rows.extreme_of_rows, ufunc), values)

    def _local(self, fn: Callable[[Any], np.ndarray]) -> VertexValues:
        return VertexValues(self._parts.partition, self.outlines.map(fn))

    def _merged(self, directed: bool, combine: str, loops: bool) -> Graph:
        if combine not in _COMBINERS:
            raise InputError(f"combine must be 'sum', 'min' or 'max', not {combine!r}.")
        if self._recipe and not self._built:
            merged, loopless = self._recipe.combine is not None, not self._recipe.loops
        else:
            merged, loopless = not self.repeat_count, not self.loop_count
        if directed == self.directed and merged and (loops or loopless):
            return self
        recipe = replace(self._source(), combine=_COMBINERS[combine], loops=loops)
        return _graph_of(recipe, directed, self._vertex_set)

    def _derive(self, directed: bool, change: Callable[[Columns], Columns] | None = None) -> Graph:
        recipe = self._source()
        if change is not None:
            edges = recipe.edges.map_blocks(edge_columns, name="edges").map_batches(change)
            recipe = replace(recipe, edges=edges)
        return _graph_of(recipe, directed, self._vertex_set)

    def _source(self) -> Recipe:
        """The cheapest way to this graph's edges that has no merging left to do."""
        if self._recipe and self._recipe.combine is None and not self._built:
            return self._recipe
        vertices = self.numbers().shards.to_dia()
        if self.tiled:
            edges = self.tiles.arcs().to_dia(partial(_edges_of, self.directed))
        else:
            edges = self.numbered_edges()
        return Recipe(edges, vertices, table=self._parts.table)


def grouped_graph(edges: DIA, bits: int) -> Graph:
    """A directed graph in which ids that differ only in their low ``bits`` share a block."""
    return _graph_of(Recipe(edges, edges.ctx.distribute([]), group_bits=bits), True, object())


def _graph_of(recipe: Recipe, directed: bool, vertex_set: object) -> Graph:
    graph = Graph(recipe.edges, recipe.vertices, directed=directed)
    graph._recipe, graph._vertex_set = recipe, vertex_set
    return graph


def _share_of(ids: range, blocks: int, index: int) -> Iterator[Iterable[int]]:
    own = share(len(ids), blocks, index)
    for start in own[::_RANGE_BATCH]:
        part = ids[start : min(start + _RANGE_BATCH, own.stop)]
        small = max(abs(part.start), abs(part.stop)) < 1 << 53
        yield np.arange(part.start, part.stop, part.step) if small else list(part)


def _edges_of(directed: bool, stream: Iterable[Arcs]) -> Iterator[Columns]:
    """Each edge once, but if the arcs have values, only those with a true one at both ends."""
    for arcs in stream:
        keep = np.ones(len(arcs.tails), bool) if directed else arcs.tails <= arcs.heads
        yield arcs.edges(keep if arcs.at_tails is None else keep & arcs.at_tails & arcs.at_heads)


def _turn_around(edges: Columns) -> Columns:
    return edges.assign(tail=edges["head"], head=edges["tail"])


def _per_vertex(fn: Callable[..., np.ndarray], adjacency: Adjacency, *arrays: Any) -> Any:
    return checked(fn(adjacency, *arrays), adjacency.size)
