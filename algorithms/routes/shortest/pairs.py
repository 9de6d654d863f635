"""Distances and paths for a batch of pairs, by whichever search the network allows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ....framework import Columns, readonly, take
from ...files.queries import QueryBatch, each_batch
from .changes import NO_CHANGES, Changes, spans_of
from .network import Network

# Paths are listed about so many vertices at a time.
TRAIL_VERTICES = 1 << 20


def pair_distances(
    batch: QueryBatch, network: Network, changes: Changes | None = None
) -> dict[str, np.ndarray]:
    """The further columns of the answers."""
    pairs = np.stack([network.ranks.take(numbers) for numbers in batch.fields[:2]])
    distances = np.empty(len(batch))
    if network.has_hierarchy and changes is None:
        from .walk_kernels import meet_above

        shape = network.parents, network.depths, network.starts, network.levels
        labels = np.empty((2, network.size))
        meet_above(*shape, network.up, network.down, pairs, labels, distances)
        return {"distance": distances}
    spans = spans_of(batch, changes or NO_CHANGES)
    # Queries of one scenario go together, so that its changes are made once.
    order = spans[0].argsort(kind="stable")
    search = _search(network, changes, pairs.take(order, 1), spans.take(order, 1))
    search(distances, np.empty(0, np.int32), np.empty(len(batch), np.int64), first=0)
    distances[order] = distances.copy()
    if changes is None:
        return {"distance": distances}
    return {"scenario": batch.fields[2].astype(np.int64), "distance": distances}


def pair_paths(
    _: int,
    block: Iterable[list[QueryBatch]],
    ids: Any,
    network: Network,
    changes: Changes | None = None,
) -> Iterator[Columns]:
    """A row for each vertex of each path."""
    trail = np.empty(TRAIL_VERTICES + network.size, np.int32)
    for batch in each_batch(block):
        pairs = np.stack([network.ranks.take(numbers) for numbers in batch.fields[:2]])
        search = _search(network, changes, pairs, spans_of(batch, changes or NO_CHANGES))
        distances, stops, first = np.empty(len(batch)), np.empty(len(batch), np.int64), 0
        while first < len(batch):
            following = search(distances, trail, stops, first=first)
            lengths = np.diff(stops[first:following], prepend=0)
            queries = np.arange(first, following).repeat(lengths)
            steps = np.arange(len(queries)) - (stops[first:following] - lengths).repeat(lengths)
            sources, targets, *scenarios = (field[queries] for field in batch.fields)
            rows = Columns(source=take(ids, sources), target=take(ids, targets))
            if scenarios:
                rows = rows.assign(scenario=scenarios[0].astype(np.int64))
            yield rows.assign(step=steps, vertex=take(ids, network.order[trail[: len(queries)]]))
            first = following


def _search(network: Network, changes: Changes | None, pairs: np.ndarray, spans: np.ndarray) -> Any:
    """A function that fills distances, a trail and its stops, from some ``first`` query on."""
    from .search_kernels import search_both_ways, search_guided

    size, graph = network.size, (network.offsets, network.ends, network.weights)
    labels, search = np.empty((2, size)), search_guided
    inputs: tuple[Any, ...]
    if changes is None and not network.has_hierarchy:
        search, inputs = search_both_ways, (*graph, pairs)  # type: ignore[assignment]
        marks, heaps = np.zeros((2, size, 2), np.int32), np.full((2, 2, size + 1), -1, np.int32)
        scratch: tuple[Any, ...] = labels, marks, heaps, np.empty((2, size + 1))
    else:
        outward = [layers[0] for layers in graph]
        hierarchy = network[Network._fields.index("parents") :]
        changed = map(readonly, (changes or NO_CHANGES)[1:])
        inputs = *outward, *hierarchy, *changed, spans, outward[2].copy(), pairs
        marks, heaps = np.zeros((size, 3), np.int32), np.full((2, size + 1), -1, np.int32)
        scratch = labels, marks, heaps, np.empty(size + 1), np.empty(size, np.int32)
    return partial(_call, search, inputs, scratch)


def _call(search: Any, inputs: Any, scratch: Any, *outputs: np.ndarray, first: int) -> int:
    return int(search(*inputs, first, *scratch, *outputs))
