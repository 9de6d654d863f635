"""The multiterminal cut: distributed reductions, isolating flows, and then the search."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass
from functools import partial
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ....framework import Broadcast, InputError, Room, offsets_of, take
from ....tags import stored_as
from ...connectivity.components import component_labels
from ...files.queries import LISTS, QuerySource, read_queries
from ...flows.network import Network
from ...flows.results import spread
from ...flows.units import capacity_unit
from ...graph import Adjacency, Graph, Rounds, VertexValues, lookup, scatter
from ...graph.remainder import LOCAL_EDGES, check_local_edges
from ...search import branch_and_bound
from ...search.driver import check_limits
from ..mincut.level import Level, lift
from ..mincut.passes import replicate_level
from ..mincut.rows import Rows
from . import reductions
from .instance import Instance
from .problem import Multiterminal

# A distributed round is worth its shuffle if it merges this share of the vertices.
_WORTHWHILE = 1 / 8
_RELAXATION_BYTES = 64
"""For each label, and each edge or vertex of a part."""


@dataclass(frozen=True)
class MultiterminalCut:
    """The best cut that was found.

    Attributes:
        value: The weight of the edges between different ``labels``.
        bound: No cut weighs less.
        optimal: Whether the two meet.
        labels: Each vertex's terminal, from 0.
        isolating_cuts: Each terminal's minimum cut from all others, after the first reductions.
        nodes, rounds: As in `SearchResult`.
    """

    value: float
    bound: float
    optimal: bool
    labels: VertexValues
    isolating_cuts: list[float]
    nodes: int
    rounds: int


def multiterminal_cut(
    graph: Graph,
    terminals: QuerySource,
    *,
    inexact: bool = False,
    weighted: bool = True,
    time_limit: float | None = None,
    round_limit: int | None = None,
    local_edges: int = LOCAL_EDGES,
    checkpoint_every: int | None = None,
) -> MultiterminalCut:
    """Give each vertex a terminal, so that the edges between different ones weigh least.

    Args:
        graph: It is taken as in `minimum_cut`.
        terminals: A file with a line of ids for each terminal, or a list of ids or of such lists.
        inexact: Prune the search by rules of thumb. The bound stays true.
        weighted: Whether to use the weights.
        time_limit, round_limit: Stop the search with the best cut so far; see `branch_and_bound`.
        local_edges: Reduce in distributed rounds while there are more edges.
        checkpoint_every: Rounds between checkpoints.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     star = Graph(ctx.distribute([("a", "x", 2), ("b", "x", 3), ("c", "x", 4)]))
    ...     cut = multiterminal_cut(star, ["a", "b", "c"])
    ...     cut.value, cut.optimal, cut.labels.to_dict()
    (5, True, {'a': 0, 'b': 1, 'c': 2, 'x': 2})
    """
    began = time.monotonic()
    check_local_edges(local_edges)
    check_limits(time_limit, round_limit, None)
    graph = (graph if weighted else graph.unweighted()).simple().build()
    ctx, members = graph.ctx, _read_terminals(graph, terminals)
    unit, count = capacity_unit(graph, "a multiterminal cut"), int(members.owners.max()) + 1
    level = Level(graph, unit)
    rounds = Rounds(ctx, "contractions", checkpoint_every, graph)
    while level.graph.edge_count > local_edges and (coarse := _follow(level, members, count)):
        rounds.end(coarse.steps[-1].labels, coarse.graph)
        level, members = coarse, _Members(np.arange(count), np.arange(count))

    prepare = partial(_prepare, ctx.broadcast(members), count)
    first, index = replicate_level(level, "A multiterminal cut", prepare), ctx.shards(int)
    cuts = index.summarize(partial(_isolate, ctx.blocks), add, first, name="isolating cuts")
    reduced = index.summarize(partial(_reduce, Room(ctx)), add, first, cuts, name="reduce")
    ((isolating, merged_into, constant, parts),) = reduced.value()
    labels = np.zeros(merged_into.max() + 1, np.int64)
    labels[:count] = np.arange(count)

    value = bound = constant
    nodes = searched = 0
    if parts:
        search = partial(branch_and_bound, ctx, checkpoint_every=checkpoint_every)
        instances = [instance for _, instance in parts]
        # The inexact search proves nothing, so one round of the exact one gives the bound.
        limit = int(round_limit != 0) if inexact else round_limit
        results = []
        for loose in (False, True)[: 1 + inexact]:
            left = None if time_limit is None else max(0.0, began + time_limit - time.monotonic())
            most = round_limit if loose else limit
            problem = Multiterminal(constant, instances, loose)
            results.append(search(problem, time_limit=left, round_limit=most))
            if results[0].optimal:
                break
        best = min(results, key=lambda result: result.value)
        value, bound = best.value, max(results[0].bound, (sum(isolating) + 1) // 2)
        nodes, searched = sum(result.nodes for result in results), results[-1].rounds
        for (vertices, _), chosen in zip(parts, best.solution, strict=True):
            labels[vertices] = vertices[chosen]

    found = graph.values(lift(spread(level.graph, labels[merged_into]).shards, level.steps).cache())
    weight, least, *alone = (unit.weight(each) for each in (value, bound, *isolating))
    return MultiterminalCut(weight, least, value == bound, found, alone, nodes, searched)


@stored_as("multiterminal-members")
class _Members(NamedTuple):
    """The vertices of all terminals, ascending, and whose each is."""

    vertices: np.ndarray
    owners: np.ndarray

    def owner_of(self, numbers: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self.vertices, numbers).clip(max=len(self.vertices) - 1)
        return np.where(self.vertices[places] == numbers, self.owners[places], -1)


def _read_terminals(graph: Graph, source: QuerySource) -> _Members:
    batches = read_queries(graph, source, LISTS).gather()
    starts = offsets_of(np.array(list(map(len, batches)), np.int64))
    if starts[-1] < 2:
        path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        cause = f"A multiterminal cut needs two terminals or more, but there are {starts[-1]}."
        raise InputError(f"{cause} Give each on a line of its own." if path else cause, path)
    listed = np.concatenate([batch.fields[0] for batch in batches])
    owners = np.repeat(np.arange(starts[-1]), np.concatenate([np.diff(b.offsets) for b in batches]))
    vertices, firsts, places = np.unique(listed, return_index=True, return_inverse=True)
    for place in np.flatnonzero(owners != owners[firsts][places])[:1]:
        at = int(np.searchsorted(starts, owners[place], "right")) - 1
        ids, numbers = graph.ids().shards, graph.numbers().shards
        (vertex,) = ids.reduce(partial(_ids_at, int(listed[place])), add, numbers)
        cause = f"the vertex {vertex!r} is in an earlier terminal too. It can belong to one only."
        raise batches[at].error(int(owners[place] - starts[at]), cause)
    return _Members(vertices, owners[firsts])


def _ids_at(number: int, ids: Any, numbers: np.ndarray) -> list[Any]:
    return list(take(ids, np.flatnonzero(numbers == number)).tolist())


def _follow(level: Level, members: _Members, count: int) -> Level | None:
    """Merge each terminal's vertices, and all vertices into their leaders, if those are enough."""
    graph = level.graph
    shared = graph.ctx.broadcast(members)
    pairs = graph.adjacency.map(partial(_block_pairs, shared, count), level.rows).cache()
    if pairs.reduce(lambda own: len(own[0]), add) <= _WORTHWHILE * graph.vertex_count:
        return None
    lowest = component_labels(graph.ctx, pairs, graph.bounds).cache()
    # Labels put the terminals first, in their order.
    marks = lowest.map(partial(_marks, shared), graph.numbers().shards)
    ranks = lookup(scatter(marks, graph.bounds, np.minimum, count), graph.bounds, lowest)
    labels = graph.values(ranks) * graph.vertex_count + graph.values(lowest)
    return level.contract(labels.cache())


def _block_pairs(
    shared: Broadcast[_Members], count: int, adjacency: Adjacency, rows: Rows
) -> tuple[np.ndarray, np.ndarray]:
    numbers, (vertices, owners) = adjacency.numbers, shared.value
    tails, heads = reductions.leaders(rows, shared.value.owner_of(numbers), count)
    centres = vertices[np.unique(owners, return_index=True)[1]][owners]
    own = (vertices != centres) & (vertices >= adjacency.first)
    own &= vertices < adjacency.first + adjacency.size
    return np.append(numbers[tails], vertices[own]), np.append(numbers[heads], centres[own])


def _marks(
    shared: Broadcast[_Members], lowest: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    owners = shared.value.owner_of(numbers)
    return lowest[owners >= 0], owners[owners >= 0]


def _prepare(shared: Broadcast[_Members], count: int, rows: Rows) -> tuple[Instance, Network]:
    numbers = np.arange(len(rows.offsets) - 1, dtype=np.int32)
    labels = numbers + count
    labels[shared.value.vertices] = shared.value.owners
    instance = Instance(rows, count, numbers).relabelled(labels)
    return instance, instance.network()


def _isolate(
    blocks: int, block: int, first: tuple[Instance, Network]
) -> list[tuple[int, int, np.ndarray]]:
    count = first[0].terminals
    return reductions.isolating_cuts(first[1], count, range(block, count, blocks))


def _reduce(
    room: Room, block: int, first: tuple[Instance, Network], cuts: list[tuple[int, int, np.ndarray]]
) -> list[tuple[Any, ...]]:
    """In one block: the isolating cuts' values, the way to the kernel, and the kernel's `parts`."""
    if block:
        return []
    cuts = sorted(cuts, key=lambda cut: cut[0])
    instance = first[0].contracted(*reductions.share_out(first[0].size, cuts))
    rules = reductions.twins, reductions.behind_joints, reductions.around_probes
    instance = reductions.reduce(instance, rules)
    constant, parts = instance.parts()
    cells = max(
        ((len(part.rows.slots) // 2 + part.size) * part.terminals for _, part in parts), default=0
    )
    room.require("The search for a multiterminal cut", 0, _RELAXATION_BYTES * cells)
    return [([value for _, value, _ in cuts], instance.merged_into, constant, parts)]
