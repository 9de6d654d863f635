"""From a graph to its `Network` (Dibbelt, Strasser and Wagner's customizable hierarchies).

The order and the edges follow from the topology alone. Only the last step looks at weights.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ....framework import InputError, Room, Summary, offsets_of, readonly
from ...graph import Graph
from ...graph.relabel import pack, run_starts
from ...graph.replicas import WholeGraph, derive, replicate
from ...graph.weights import require_weights
from ..rows import Rows, rows_of
from .network import Network
from .ordering import dissection_order, search_limit

_Arcs = tuple[int, np.ndarray, np.ndarray, np.ndarray]
"""The number of vertices, and tails, heads and weights."""

# The hierarchy may have this many edges for each of the graph. A square grid needs up to 20.
_FILL_RATIO = 40
_BYTES_PER_EDGE = 24
# The nodes of the flows that find the order are twice the vertices, in 32 bits.
_MOST_ORDERED = (1 << 30) - 2


def build_network(
    graph: Graph, hierarchy: bool, former: Summary[Network] | None
) -> Summary[Network]:
    """The network as a replica, in the order of a ``former`` one if that is given."""
    require_weights(graph.build(), "the search for shortest paths")
    graph.ctx.revision("routes", 1)
    entries, size = graph.edge_count * (1 if graph.directed else 2), graph.vertex_count
    arcs = replicate(
        graph,
        "Finding routes",
        _simple_arcs,
        per_host=64 * entries,
        per_rank=16 * entries + 160 * size,
    )
    make = partial(_network, Room(graph.ctx), graph.directed)
    if former is not None:
        return derive(arcs, make, derive(former, _order_of, name="take order"), name="customize")
    if not hierarchy or size > _MOST_ORDERED:
        return derive(arcs, make, name="sort arcs")
    order = dissection_order(derive(arcs, _topology, name="drop directions"))
    return derive(arcs, make, order, name="customize")


def _order_of(network: Network) -> np.ndarray | None:
    return network.order if network.has_hierarchy else None


def _simple_arcs(whole: WholeGraph) -> _Arcs:
    tails, heads = whole.neighbours, whole.rows()
    firsts = np.flatnonzero(run_starts(tails) | run_starts(heads))
    weights = np.ones(len(firsts))
    if whole.weights is not None and len(firsts):
        weights = np.minimum.reduceat(whole.weights, firsts) + 0.0
    proper = tails[firsts] != heads[firsts]
    with np.errstate(over="ignore"):
        if 4 * weights[proper].sum() == np.inf:
            raise InputError("A path may be too long for a 64-bit float. Scale the weights down.")
    return whole.size, tails[firsts[proper]], heads[firsts[proper]], weights[proper]


def _topology(arcs: _Arcs) -> Rows:
    size, tails, heads, _ = arcs
    return rows_of(size, np.concatenate((tails, heads)), np.concatenate((heads, tails)))


def _network(room: Room, directed: bool, arcs: _Arcs, order: np.ndarray | None = None) -> Network:
    size, tails, heads, weights = arcs
    ranks, hierarchy = np.arange(size, dtype=np.int32), None
    if order is not None:
        ranks[order] = ranks.copy()
        hierarchy = _hierarchy(room, (size, ranks[tails], ranks[heads], weights))
    if hierarchy is not None:
        layers = [_weighted_rows(size, ranks[tails], ranks[heads], weights)]
    else:
        order = ranks = np.arange(size, dtype=np.int32)
        layers = [_weighted_rows(size, *ends, weights) for ends in ((tails, heads), (heads, tails))]
        hierarchy = tuple(np.empty(0, code) for code in ("i4", "i4", "i8", "i4", "i4", "f8", "f8"))
    rows = (np.stack(layer) for layer in zip(*layers, strict=True))
    fields: list[Any] = [np.array([directed]), order, ranks, *rows, *hierarchy]
    return Network._make(fields)


def _weighted_rows(
    size: int, rows: np.ndarray, ends: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, ...]:
    order = pack(rows, ends).argsort()
    return offsets_of(np.bincount(rows, minlength=size)), ends[order], weights[order]


def _hierarchy(room: Room, arcs: _Arcs) -> tuple[np.ndarray, ...] | None:
    """The fields of a `Network` from ``parents`` on. ``None`` if a count says that it won't pay."""
    from .hierarchy_kernels import add_along_paths, contract, customize

    size, tails, heads, weights = arcs
    lower = rows_of(size, np.maximum(tails, heads), np.minimum(tails, heads))
    edges = len(lower[1])
    parents, marks = np.full(size, size, np.int32), np.empty(size, np.int32)
    degrees, limit = np.zeros(size, np.int64), _FILL_RATIO * edges + (1 << 16)
    total = contract(*lower, parents, marks, degrees, np.empty(0, np.int32), limit)
    if total > limit:
        return None
    depths, searched = np.empty(size, np.int32), degrees.copy()
    add_along_paths(parents, depths, searched)
    if searched.sum(dtype=float) > size * search_limit(edges):
        return None
    held = _BYTES_PER_EDGE * total
    room.require(f"A hierarchy of {total:,} edges, which --no-hierarchy does without,", held, held)
    starts, uppers = offsets_of(degrees), np.empty(total, np.int32)
    contract(*lower, parents, marks, starts[:-1].copy(), uppers, limit)
    up, down = np.full(total, np.inf), np.full(total, np.inf)
    customize(starts, uppers, readonly(tails), readonly(heads), readonly(weights), up, down)
    return parents, depths, starts, uppers, depths[uppers], up, down
