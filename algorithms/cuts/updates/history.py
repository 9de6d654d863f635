"""Reading updates, and turning them into the spans of time for which each weight is there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from operator import add

import numpy as np

from ....framework import Broadcast, InputError, offsets_of
from ...files.queries import NUMBER, Field, Layout, QueryBatch, QuerySource, read_queries
from ...flows.units import Unit
from ...graph import Adjacency, Graph
from ...graph.relabel import run_starts

_LAYOUT = Layout((Field("sign", ("+", "-")), Field("u"), Field("v"), Field("weight", NUMBER, 1)))
_LOW = (1 << 32) - 1


@dataclass(frozen=True)
class History:
    """The updates by edge, and then by time. Update ``i`` leads to moment ``i + 1``.

    Attributes:
        keys: The ends of each one's edge, as ``low << 32 | high``.
        weights: What each adds; 0 for a deletion.
        before: The weight that its edge has in the graph, or 0.
    """

    keys: np.ndarray
    moments: np.ndarray
    deletes: np.ndarray
    weights: np.ndarray
    before: np.ndarray

    @property
    def count(self) -> int:
        return len(self.keys)

    @classmethod
    def read(cls, graph: Graph, source: QuerySource, weighted: bool) -> History:
        """Read the updates of a simple graph on every rank, and refuse the first that is wrong."""
        batches = read_queries(graph, source, _LAYOUT).gather()
        for batch in batches:
            _check(batch)
        signs, tails, heads, weights = (
            np.concatenate([np.empty(0, np.int64), *(batch.fields[at] for batch in batches)])
            for at in range(4)
        )
        keys = np.minimum(tails, heads) << 32 | np.maximum(tails, heads)
        order = np.argsort(keys, kind="stable")
        keys, deletes = keys[order], signs[order] == 1

        find = partial(_find, graph.ctx.broadcast(keys))
        parts = graph.adjacency.reduce(find, add, name="find edges")
        places, found = map(np.concatenate, zip(*parts, strict=True))
        before, there = np.zeros(len(keys), found.dtype), np.zeros(len(keys), np.bool_)
        before[places], there[places] = found, True
        there = np.where(run_starts(keys), there, ~np.roll(deletes, 1))
        if (wrong := order[deletes & ~there]).size:
            raise _error(batches, int(wrong.min()), "this deletes an edge that is not there.")
        weights = weights[order] if weighted else (~there).astype(np.int64)
        return cls(keys, order + 1, deletes, np.where(deletes, 0, weights), before)

    def spans(self, unit: Unit) -> tuple[np.ndarray, np.ndarray]:
        """The spans, and the keys both ways round of the graph's edges that are among them."""
        count, places = self.count, np.arange(self.count)
        following = np.minimum.accumulate(np.where(self.deletes, places, count)[::-1])[::-1]
        ends = np.append(self.keys, -1)[following] == self.keys
        stops = np.where(ends, np.append(self.moments, 0)[following], count + 1)
        old = run_starts(self.keys) & ends & (self.before > 0)
        new = self.weights > 0
        low, high = self.keys >> 32, self.keys & _LOW
        spans = np.concatenate(
            [
                np.column_stack([low, high, unit.units(self.before), 0 * stops, stops])[old],
                np.column_stack([low, high, unit.units(self.weights), self.moments, stops])[new],
            ]
        )
        return spans, np.sort(np.concatenate([self.keys[old], high[old] << 32 | low[old]]))


def entries_of(adjacency: Adjacency, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of some ascending ``row << 32 | neighbour`` the block has, and their entries."""
    start, stop = np.searchsorted(
        keys, np.array([adjacency.first, adjacency.first + adjacency.size]) << 32
    )
    rows, wanted = (keys[start:stop] >> 32) - adjacency.first, keys[start:stop] & _LOW
    low, high = adjacency.offsets[rows], adjacency.offsets[rows + 1]
    while (left := np.flatnonzero(high - low > 1)).size:
        middle = (low[left] + high[left]) // 2
        beyond = adjacency.numbers[adjacency.slots[middle]] > wanted[left]
        high[left[beyond]], low[left[~beyond]] = middle[beyond], middle[~beyond]
    filled = np.flatnonzero(low < high)
    found = filled[adjacency.numbers[adjacency.slots[low[filled]]] == wanted[filled]]
    return start + found, low[found]


def _find(keys: Broadcast[np.ndarray], adjacency: Adjacency) -> list[tuple[np.ndarray, np.ndarray]]:
    places, entries = entries_of(adjacency, keys.value)
    weights = adjacency.weights
    return [(places, np.ones(len(places), np.int64) if weights is None else weights[entries])]


def _check(batch: QueryBatch) -> None:
    signs, tails, heads, weights = batch.fields
    batch.require(tails != heads, "an edge needs two different ends; loops are in no cut.")
    batch.require(weights >= 0, "a minimum cut needs weights that are at least 0.")
    # The rows of a table have a weight even where it means nothing.
    if batch.file is not None:
        plain = (signs == 0) | (np.diff(batch.offsets) == 3)
        batch.require(plain, "a deletion removes the whole edge, so it takes no weight.")


def _error(batches: list[QueryBatch], update: int, cause: str) -> InputError:
    starts = offsets_of(np.array(list(map(len, batches))))
    at = int(np.searchsorted(starts, update, "right")) - 1
    place = "" if batches[at].file else f"update {update + 1}: "
    return batches[at].error(update - int(starts[at]), place + cause)
