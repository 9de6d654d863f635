"""The minimum spanning arborescence, by Edmonds' algorithm.

Every set of vertices, at first each alone, picks its cheapest entering arc and pays its cost, which
all its other arcs become cheaper by. The sets on a cycle of picked arcs are merged. The blocks do
that in rounds while it shrinks the graph; then one rank goes on with Tarjan's heaps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from operator import add
from typing import NamedTuple

import numpy as np

from ...framework import DIA, Broadcast, Columns, InputError, Room, Shards, offsets_of, readonly
from ...tags import stored_as
from ..flows.results import edges_with_ids
from ..flows.units import Unit, exact_sum, survey, warn_if_coarse
from ..graph import Adjacency, Graph, Rounds
from ..graph.relabel import run_starts
from ..graph.remainder import LOCAL_EDGES, check_local_edges
from ..graph.replicas import MAX_VERTICES
from ..traversal.paths import UNREACHED, bfs

# Rounds go on while each leaves at most this share of the sets.
_SHRINKS = 7 / 8
_ARC_BYTES, _VERTEX_BYTES = 48, 200


@dataclass(frozen=True)
class Arborescence:
    """A tree of least ``weight`` that leads from the root to the ``vertices`` that it reaches.

    Attributes:
        edges: ``Columns(tail, head, weight)``, sorted by head.
        sets, prices: The proof, on every rank. Set ``v`` below n is the vertex numbered ``v``, and
            each set lies within the later set ``sets[s]``, unless that is -1. No arc that the tree
            could have used weighs less than the prices of the sets that it enters. The prices add
            up to ``weight``, and only those of single vertices can be negative.
    """

    weight: float
    vertices: int
    edges: DIA
    sets: np.ndarray
    prices: np.ndarray


@stored_as("arborescence-sets")
class Sets(NamedTuple):
    """For each of ``made`` sets: the one that it was merged into, its arc, and what that cost."""

    parent: np.ndarray
    picked: np.ndarray
    price: np.ndarray
    made: int

    @classmethod
    def single(cls, size: int) -> Sets:
        parent, picked = np.full(2 * size, -1, np.int32), np.full(2 * size, -1)
        return cls(parent, picked, np.zeros(2 * size, np.int64), size)


def minimum_arborescence(
    graph: Graph,
    root: int | str,
    *,
    local_edges: int = LOCAL_EDGES,
    checkpoint_every: int | None = None,
) -> Arborescence:
    """The lightest set of arcs by which ``root`` still reaches all that it does in the graph.

    Weights may be negative; without them every arc weighs 1. Of parallel arcs the lightest counts.
    An undirected edge may be taken either way. A graph of at most ``local_edges`` arcs goes to one
    rank at once.

    >>> from planaria import Context
    >>> with Context() as ctx:
    ...     arcs = [(0, 1, 9), (0, 2, 7), (1, 2, 1), (2, 1, 2), (3, 0, 1)]
    ...     tree = minimum_arborescence(Graph(ctx.distribute(arcs)), 0)
    ...     tree.weight, tree.vertices, tree.edges.all_gather()
    (9, 3, [(2, 1, 2), (0, 2, 7)])
    """
    check_local_edges(local_edges)
    ctx, size = graph.build().ctx, graph.vertex_count
    if 2 * size > MAX_VERTICES:
        raise InputError("An arborescence is possible in graphs of fewer than 2**30 vertices only.")
    number, unit = graph.number_of(root), _unit_of(graph)
    rounds = Rounds(ctx, "contractions", checkpoint_every, graph)
    if graph.edge_count + size > min(local_edges, LOCAL_EDGES):
        _refuse_if_too_large(graph)
    weights = graph.adjacency.map(partial(_units, unit))
    state = None
    if graph.edge_count > local_edges:
        reached = (bfs(graph, root, checkpoint_every=checkpoint_every) < UNREACHED).to_numpy()
        state = ctx.broadcast(_in_rounds(graph, weights.cache(), number, reached, rounds))
    arcs, finish = (
        partial(_entering_arcs, number, size, state),
        partial(_finish, number, size, state),
    )
    solved = graph.adjacency.summarize(arcs, add, weights, finish=finish, name="contract the rest")
    tails, sets, prices = solved.value()

    rows = graph.adjacency.map(partial(_own_edges, unit), solved)
    if unit.exponent is None:
        weight = unit.weight(exact_sum(prices))
    else:
        weight = math.fsum(rows.cache().gather(lambda own: math.fsum(own["weight"])))
    spanned = 1 + int(np.count_nonzero(tails >= 0))
    return Arborescence(weight, spanned, edges_with_ids(graph, rows), sets, unit.weight(prices))


def _unit_of(graph: Graph) -> Unit:
    found = survey(graph)
    if not math.isfinite(found.total):
        raise InputError("An arborescence needs finite weights with a finite sum. Correct them.")
    # Costs are only ever subtracted from one another, so the total need not fit.
    unit = Unit.fitting(found.decimals, found.largest)
    warn_if_coarse(graph, "an arborescence", unit, found)
    return unit


def _refuse_if_too_large(graph: Graph) -> None:
    """The rounds may merge nothing, so there must be room for all arcs."""
    arcs, size = graph.edge_count * (1 if graph.directed else 2), graph.vertex_count
    what = "An arborescence needs the whole graph on one host, which"
    need = _ARC_BYTES * arcs + _VERTEX_BYTES * size, _VERTEX_BYTES // 2 * size
    check = partial(Room(graph.ctx).require, what, *need)
    graph.ctx.shards(lambda _: check()).gather()


def _units(unit: Unit, adjacency: Adjacency) -> np.ndarray:
    if adjacency.weights is None:
        return np.ones(len(adjacency.slots), np.int64)
    return unit.units(adjacency.weights)


@stored_as("arborescence-state")
class _State(NamedTuple):
    """The sets, each vertex's largest (-1 if it is not reached), and the prices of all its sets."""

    sets: Sets
    group: np.ndarray
    paid: np.ndarray


def _in_rounds(
    graph: Graph, weights: Shards, root: int, reached: np.ndarray, rounds: Rounds
) -> _State:
    from .arborescence_kernels import close_cycles

    size = len(reached)
    parent, picked, price, count = Sets.single(size)
    group, paid = np.where(reached, np.arange(size, dtype=np.int32), -1), np.zeros(size, np.int64)
    while True:
        offer = partial(_offer, root, graph.ctx.broadcast(group))
        offers = graph.adjacency.reduce(offer, add, weights, name="cheapest arcs")
        arcs, costs = map(np.concatenate, zip(*offers, strict=True))
        owners, costs = group[arcs >> 32], costs - paid[arcs >> 32]
        least, following = np.full(count, np.iinfo(np.int64).max), np.full(count, -1, np.int32)
        np.minimum.at(least, owners, costs)
        best = np.flatnonzero(costs == least[owners])
        tops, first = np.unique(owners[best], return_index=True)
        arcs = arcs[best[first]]
        following[tops] = group[arcs & 0xFFFFFFFF]
        before, count = (
            count,
            close_cycles(tops, following, np.full(count, -1, np.int32), parent, count),
        )

        # The others pick again, at the old costs.
        closed = parent[tops] >= 0
        picked[tops[closed]], price[tops[closed]] = arcs[closed], least[tops[closed]]
        merged = np.flatnonzero(reached & (parent[group] >= 0))
        paid[merged] += price[group[merged]]
        group[merged] = parent[group[merged]]
        rounds.end()
        if np.count_nonzero(~closed) + count - before >= _SHRINKS * len(tops):
            return _State(Sets(parent, picked, price, count), group, paid)


def _rows_of(
    adjacency: Adjacency, weights: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, np.ndarray]:
    offsets, slots = readonly(adjacency.offsets), readonly(adjacency.slots)
    return offsets, slots, readonly(weights), adjacency.own.start, group[adjacency.numbers]


def _offer(
    root: int, group: Broadcast[np.ndarray], adjacency: Adjacency, weights: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each vertex's cheapest arc from another set, and its weight."""
    from .arborescence_kernels import cheapest_entries

    entries = np.empty(adjacency.size, np.int64)
    cheapest_entries(*_rows_of(adjacency, weights, group.value), entries)
    heads = adjacency.first + np.arange(adjacency.size)
    kept = (entries >= 0) & (group.value[heads] >= 0) & (heads != root)
    entries = entries[kept]
    return [(heads[kept] << 32 | adjacency.numbers[adjacency.slots[entries]], weights[entries])]


def _entering_arcs(
    root: int, size: int, state: Broadcast[_State] | None, adjacency: Adjacency, weights: np.ndarray
) -> list[tuple[np.ndarray, ...]]:
    """The arcs between sets, as runs with one head set each: their lengths, arcs and costs."""
    from .arborescence_kernels import entering_entries

    group = np.arange(size, dtype=np.int32) if state is None else state.value.group
    heads = adjacency.first + np.arange(adjacency.size)
    paid = np.zeros(len(heads), np.int64) if state is None else state.value.paid[heads]
    rows = np.flatnonzero((group[heads] >= 0) & (heads != root))
    rows = rows[np.argsort(group[heads[rows]], kind="stable")]
    starts, (arcs, costs) = np.empty(len(rows), np.int64), np.empty((2, len(weights)), np.int64)
    given = *_rows_of(adjacency, weights, group), adjacency.numbers.astype(np.int32), rows, paid
    count, filled = entering_entries(*given, np.zeros(2 * size, np.int32), starts, arcs, costs)
    return [(np.diff(starts[:filled], append=count), arcs[:count], costs[:count])]


def _finish(
    root: int, size: int, state: Broadcast[_State] | None, parts: list[tuple[np.ndarray, ...]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each vertex's tail in the tree or -1, and the parents and prices of the sets."""
    from .arborescence_kernels import contract_all, expand, mark_reached

    lengths, arcs, costs = map(np.concatenate, zip(*parts, strict=True))
    if state is None:
        sets, (group, last, queue) = Sets.single(size), np.full((3, size), -1, np.int32)
        mark_reached(arcs, root, last, np.empty(len(arcs), np.int32), queue, group)
    else:
        sets, group = state.value.sets, state.value.group.copy()
    parent, picked, price = map(np.array, sets[:3])
    scratch = np.empty((len(lengths), 6), np.int64), np.full((4, 2 * size), -1, np.int32)
    rows = offsets_of(lengths), arcs, costs
    count = contract_all(*rows, root, sets.made, group, *scratch, parent, picked, price)
    tails = np.full(size, -1, np.int32)
    expand(parent[:count], picked, np.zeros(count, np.bool_), tails)
    return tails, parent[:count], price[:count]


def _own_edges(unit: Unit, adjacency: Adjacency, solved: tuple[np.ndarray, ...]) -> Columns:
    tails = solved[0][adjacency.first :][: adjacency.size]
    entries = np.flatnonzero(adjacency.neighbours() == np.repeat(tails, adjacency.degrees()))
    rows = np.searchsorted(adjacency.offsets, entries, "right") - 1
    firsts = np.flatnonzero(run_starts(rows))
    if adjacency.weights is None:
        weights = np.ones(len(firsts), np.int64)
    else:
        weights = np.minimum.reduceat(adjacency.weights[entries], firsts)
        weights = unit.weight(unit.units(weights)) if unit.exponent is None else weights
    return Columns(tail=tails[rows[firsts]], head=adjacency.first + rows[firsts], weight=weights)
