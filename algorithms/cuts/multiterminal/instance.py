"""A multiterminal problem on one rank, whose terminals are its first vertices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....tags import stored_as
from ...flows.network import (
    SOURCES,
    Network,
    Workspace,
    cut_between,
    joined,
    network_of,
    network_of_rows,
)
from ...graph.relabel import relabel
from ..mincut.rows import Rows, merged


@stored_as("multiterminal-instance")
class Instance(NamedTuple):
    """Rows with weights, the number of terminals, and where the vertices of an earlier one went."""

    rows: Rows
    terminals: int
    merged_into: np.ndarray

    @classmethod
    def of(cls, size: int, terminals: int, *edges: np.ndarray) -> Instance:
        offsets, heads, _, weights = network_of(size, *edges, directed=False)
        return cls(Rows(offsets, heads, weights, 0), terminals, np.arange(size, dtype=np.int32))

    @property
    def size(self) -> int:
        return len(self.rows.offsets) - 1

    def network(self) -> Network:
        return network_of_rows(*self.rows[:3])

    def edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lower ends, the higher ends and the weights of the edges that weigh something."""
        offsets, heads, weights, _ = self.rows
        tails = np.repeat(np.arange(self.size, dtype=np.int32), np.diff(offsets))
        kept = np.flatnonzero((tails < heads) & (weights > 0))
        return tails[kept], heads[kept], weights[kept]

    def relabelled(self, labels: np.ndarray) -> Instance:
        """Merge the vertices of each label. The terminals must have the lowest, in their order."""
        distinct, labels = relabel(labels)
        rows = merged(self.rows, labels, len(distinct), both_ways=True)
        return Instance(rows, self.terminals, labels[self.merged_into])

    def contracted(self, tails: np.ndarray, heads: np.ndarray) -> Instance:
        """Merge the ends of some pairs, which must connect no two terminals."""
        return self.relabelled(joined(self.size, tails, heads)) if len(tails) else self

    def parts(self) -> tuple[int, list[tuple[np.ndarray, Instance]]]:
        """The weight between terminals, and the independent parts that the free vertices form.

        Each has the terminals that it touches, and comes with its vertices' numbers here.
        """
        tails, heads, weights = self.edges()
        inner, between = tails >= self.terminals, heads < self.terminals
        part = joined(self.size, tails[inner], heads[inner])[heads]
        order = np.flatnonzero(~between)[np.argsort(part[~between], kind="stable")]
        parts = []
        for edges in (
            np.split(order, np.flatnonzero(np.diff(part[order])) + 1) if len(order) else ()
        ):
            vertices, ends = relabel(np.concatenate([tails[edges], heads[edges]]))
            terminals = int(np.searchsorted(vertices, self.terminals))
            found = Instance.of(len(vertices), terminals, *np.split(ends, 2), weights[edges])
            parts.append((vertices, found))
        return int(weights[between].sum()), parts

    def moved(self, labels: np.ndarray) -> tuple[int, np.ndarray]:
        """The labels after moves of single vertices, and their cut."""
        from .move_kernels import move_vertices

        labels = labels.astype(np.int32)
        return move_vertices(*self.rows[:3], np.zeros(self.terminals, np.int64), labels), labels

    def improved(self, labels: np.ndarray) -> tuple[int, np.ndarray]:
        """Like `moved`, but also cut touching labels afresh in pairs, while that gains."""
        value, labels = self.moved(labels)
        edges = self.edges()
        while True:
            for pair in _touching(labels[edges[0]], labels[edges[1]], self.terminals):
                inside = (labels == pair[0]) | (labels == pair[1])
                kept = np.flatnonzero(inside[edges[0]] & inside[edges[1]])
                network = network_of(self.size, *(part[kept] for part in edges), directed=False)
                _, side = cut_between(network, Workspace.of(network), pair[:1], pair[1:], SOURCES)
                labels[inside] = pair[1]
                labels[side] = pair[0]
            before, (value, labels) = value, self.moved(labels)
            if value == before:
                return value, labels


def _touching(one: np.ndarray, two: np.ndarray, count: int) -> Iterator[np.ndarray]:
    keys = np.minimum(one, two).astype(np.int64) * count + np.maximum(one, two)
    return iter(np.column_stack(np.divmod(relabel(keys[one != two])[0], count)))
