"""A contracted graph that remembers how to carry values back to the graph it came from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ....framework import Columns, Shards
from ...flows.units import Unit
from ...graph import Adjacency, Graph, VertexValues, lookup, scatter
from ...graph.relabel import readonly, relabel
from .rows import UNIT_WEIGHTS, Rows, merged
from .weights import Scale


class Step(NamedTuple):
    """One contraction. A coarse vertex's id is the label of its members.

    Modulo the number of fine vertices, a label is a fine vertex number: the place at which the
    coarse vertex leaves a value for its members to find.
    """

    labels: VertexValues
    coarse_ids: Shards


@dataclass(frozen=True)
class Level:
    """A simple graph, the ``scale`` of its weights unless they are whole, and the way back."""

    graph: Graph
    scale: Scale | Unit | None = None
    steps: tuple[Step, ...] = ()

    @property
    def rows(self) -> Shards:
        return self.graph.adjacency.map(partial(block_rows, self.scale))

    def contract(self, labels: VertexValues) -> Level:
        """Merge the vertices of each label; the new vertices are in the order of their labels."""
        graph = self.graph
        edges = self.rows.map(_edges_between_labels, graph.fetch(labels), name="contract")
        return self._next(labels, edges)

    def reorder(self, ranks: VertexValues) -> Level:
        """The same graph with its vertices sorted by ``ranks``, so close ranks share blocks."""
        graph = self.graph
        labels = ranks.astype(np.int64) * graph.vertex_count + graph.numbers()
        edges = self.rows.map(_renamed_edges, graph.fetch(labels), name="reorder")
        return self._next(labels, edges)

    def _next(self, labels: VertexValues, edges: Shards) -> Level:
        vertices = labels.shards.map(_distinct).to_dia()
        coarse = Graph(edges.to_dia(), vertices, directed=False).simple()
        return Level(coarse, None, (*self.steps, Step(labels, coarse.ids().shards)))


def lift(values: Shards, steps: tuple[Step, ...]) -> Shards:
    """Give each vertex before ``steps`` the value, 0 or more, of the vertex it became part of."""
    for labels, coarse_ids in reversed(steps):
        count = int(labels.bounds[-1])
        placed = coarse_ids.map(partial(_place, count), values)
        table = scatter(placed, labels.bounds, np.maximum, 0)
        values = lookup(table, labels.bounds, (labels % count).shards)
    return values


def block_rows(scale: Scale | Unit | None, adjacency: Adjacency) -> Rows:
    if adjacency.weights is None:
        weights = UNIT_WEIGHTS
    elif scale is None:
        weights = adjacency.weights.astype(np.int64, copy=False)
    else:
        weights = scale.units(adjacency.weights)
    return Rows(adjacency.offsets, adjacency.slots, readonly(weights), adjacency.own.start)


def _place(count: int, ids: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return ids.astype(np.int64) % count, values


def _distinct(labels: np.ndarray) -> np.ndarray:
    return relabel(labels)[0]


def _edges_between_labels(rows: Rows, labels: np.ndarray) -> Columns:
    distinct, dense = relabel(labels)
    offsets, heads, weights, _ = merged(rows, dense, len(distinct), both_ways=False)
    tails = np.repeat(distinct, np.diff(offsets))
    return Columns(tail=tails, head=distinct[heads], weight=weights.copy())


def _renamed_edges(rows: Rows, labels: np.ndarray) -> Columns:
    lengths = np.diff(rows.offsets)
    tails = np.repeat(np.arange(rows.own, rows.own + len(lengths), dtype=np.int32), lengths)
    once = np.flatnonzero(tails < rows.slots)
    edges = Columns(tail=labels[tails[once]], head=labels[rows.slots[once]])
    return edges.assign(weight=rows.weights[once]) if len(rows.weights) else edges
