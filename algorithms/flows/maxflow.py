"""Maximum flows between pairs of vertices.

One flow sees a small part of a graph with hubs, and a round of messages for each of its layers
would cost far more than that. So every host holds the network, and the blocks share out the pairs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Any

import numpy as np

from ...framework import DIA, Columns, InputError, Summary
from ..files.queries import (
    Field,
    Layout,
    Queries,
    QueryBatch,
    QuerySource,
    each_batch,
    read_queries,
)
from ..graph import Graph, VertexValues
from ..graph.replicas import WholeGraph, replicate
from .network import SOURCES, Need, Network, Workspace, cut_between, network_bytes, network_of_rows
from .results import edges_with_ids, vertices_among
from .units import Unit, capacity_unit, exact_sum

_PAIRS = Layout((Field("source"), Field("sink")))


@dataclass(frozen=True)
class MaximumFlow:
    """A maximum flow and a minimum cut, each of which proves the other.

    Attributes:
        value: An ``int`` if all weights are whole numbers.
        side: True on the ``side_size`` vertices of the smallest source side, which is unique.
        flow: ``Columns(tail, head, flow)`` for the edges that carry some, in its direction.
    """

    value: float
    side: VertexValues
    side_size: int
    flow: DIA


@dataclass(frozen=True)
class PairValues:
    """``values`` is ``Columns(source, sink, value)`` for so many ``pairs``, in their order."""

    values: DIA
    pairs: int
    total: float


def maximum_flow(graph: Graph, source: int | str, sink: int | str) -> MaximumFlow:
    """The most that can flow from ``source`` to ``sink``, with the weights as capacities.

    The graph is taken as ``graph.distinct()``: parallel edges add their weights, and without
    weights they count 1 together. One rank holds the graph and computes the flow.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     graph = Graph(ctx.distribute([("s", "a", 5), ("a", "t", 3), ("s", "t", 1)]))
    ...     found = maximum_flow(graph, "s", "t")
    ...     found.value, found.side.ids_where().to_numpy("id").tolist()
    (4, ['a', 's'])
    """
    graph = graph.distinct().build()
    ends = graph.numbers_of([source, sink])
    if ends[0] == ends[1]:
        raise InputError(f"The source and the sink are both {source!r}. Give two vertices.")
    unit = capacity_unit(graph, "a flow")
    solve = partial(_solve, unit, graph.directed, ends)
    found = replicate(graph, "A maximum flow", solve, **_bytes(graph))
    index = graph.ctx.shards(int)
    value, side_size = index.reduce(lambda _, found: (found[0], len(found[1])), max, found)
    side = vertices_among(graph, index.map(lambda _, found: found[1], found))
    flow = index.map(partial(_own_arcs, graph.bounds), found)
    return MaximumFlow(unit.weight(value), side, side_size, edges_with_ids(graph, flow))


def maximum_flows(graph: Graph, pairs: QuerySource) -> PairValues:
    """The value of `maximum_flow` for each ``(source, sink)`` of a file, a DIA or a list.

    Every host holds the graph, and each pair is answered by the block that read it.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     graph = Graph(ctx.distribute([(1, 2, 5), (2, 3, 3), (1, 3, 1)]))
    ...     maximum_flows(graph, [(1, 3), (3, 1)]).values.all_gather()
    [(1, 3, 4), (3, 1, 0)]
    """
    graph = graph.distinct().build()
    queries = read_pairs(graph, pairs)
    unit = capacity_unit(graph, "a flow")
    prepare = partial(whole_network, unit, graph.directed)
    network = replicate(graph, "Finding maximum flows", prepare, **_bytes(graph))
    return answer_pairs(queries, unit, _flows, network)


def whole_network(unit: Unit, directed: bool, whole: WholeGraph) -> Network:
    weights = unit.units(whole.weights)
    return network_of_rows(whole.offsets, whole.neighbours, weights, directed=directed)


def read_pairs(graph: Graph, pairs: QuerySource | Queries) -> Queries:
    """Read pairs of different vertices, unless that has been done."""
    if isinstance(pairs, Queries):
        return pairs
    queries = read_queries(graph, pairs, _PAIRS)
    queries.batches.summarize(_check_pairs, add, name="check pairs").value()
    return queries


def answer_pairs(
    queries: Queries, unit: Unit, fn: Callable[..., np.ndarray], *inputs: Summary[Any]
) -> PairValues:
    """Answer each batch with the units that ``fn(batch, *inputs)`` gives."""
    rows = queries.answer(lambda *given: {"value": fn(*given)}, *inputs, name="cut pairs").cache()
    total = rows.summarize(
        lambda _, batches: sum(exact_sum(batch["value"]) for batch in batches), add, name="total"
    ).value()
    values = rows.map_batches(lambda batch: batch.assign(value=unit.weight(batch["value"])))
    return PairValues(values, queries.count, unit.weight(total))


def _bytes(graph: Graph) -> Need:
    return network_bytes(graph.vertex_count, graph.edge_count, directed=graph.directed)


def _check_pairs(_: int, block: Iterable[list[QueryBatch]]) -> int:
    for batch in each_batch(block):
        batch.require(np.not_equal(*batch.fields), "the source and the sink are the same vertex.")
    return 0


def _flows(batch: QueryBatch, network: Network) -> np.ndarray:
    from .dinitz_kernels import flows_between_pairs

    values = np.empty(len(batch), np.int64)
    flows_between_pairs(*network, *Workspace.of(network), np.column_stack(batch.fields), values)
    return values


def _solve(
    unit: Unit, directed: bool, ends: np.ndarray, whole: WholeGraph
) -> tuple[int, np.ndarray, Columns]:
    network = whole_network(unit, directed, whole)
    work = Workspace.of(network)
    value, side = cut_between(network, work, ends[:1], ends[1:], SOURCES)
    arcs = np.flatnonzero(work.flow > 0)
    tails, heads = network.heads[network.twins[arcs]], network.heads[arcs]
    flow = Columns(tail=tails, head=heads, flow=unit.weight(work.flow[arcs]))
    return value, np.sort(side), flow


def _own_arcs(bounds: np.ndarray, block: int, found: tuple[int, np.ndarray, Columns]) -> Columns:
    start, stop = np.searchsorted(found[2]["tail"], bounds[block : block + 2])
    return found[2][start:stop]
