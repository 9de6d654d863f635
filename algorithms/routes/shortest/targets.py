"""From many sources to one set of targets: the whole table, or the nearest few.

A table takes one sweep down over the targets' ancestors for each source (RPHAST, by Delling,
Goldberg and Werneck). For the nearest, each of those ancestors has a *bucket* (Knopp and others)
with the k nearest targets below it. Buckets are merged upwards in one sweep, so that choosing the
targets costs no search for each, and a query merges those on its way up.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from operator import add
from typing import Any

import numpy as np

from ....framework import Columns, Room, Summary, offsets_of, readonly, take
from ...files.queries import Queries, QueryBatch, each_batch
from .network import Network

# Answers are computed about so many at a time.
ANSWERS_AT_ONCE = 1 << 19

Buckets = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The targets, ascending; the bounds of each rank's bucket; and rows ``(distance, place)``."""


def replicate_targets(targets: Queries) -> Summary[np.ndarray]:
    """The vertex numbers as they are listed."""
    join = partial(_joined, np.empty(0, np.int32))
    return targets.batches.summarize(_listed, add, finish=join, name="replicate targets")


def _listed(_: int, block: Iterable[list[QueryBatch]]) -> list[np.ndarray]:
    return [batch.fields[0] for batch in each_batch(block)]


def _joined(none: np.ndarray, parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([none, *parts])


def table_rows(
    _: int, block: Iterable[list[QueryBatch]], ids: Any, network: Network, targets: np.ndarray
) -> Iterator[Columns]:
    """A row for each source and each target."""
    ranks, above, labels = network.ranks[targets], None, None
    for sources in _slices(block, len(targets)):
        table: np.ndarray = np.empty((len(sources), len(targets)))
        if network.has_hierarchy:
            from .walk_kernels import sweep_to_targets

            if above is None or labels is None:
                above = np.flatnonzero(_targets_below(network, ranks))[::-1].astype(np.int32)
                labels = np.full(network.size, np.inf)
            shape = network.parents, network.starts, network.uppers, network.up, network.down
            sweep_to_targets(*shape, above, network.ranks[sources], ranks, labels, table)
        else:
            distinct, columns = np.unique(targets, return_inverse=True)
            found = _search(network, distinct, sources, len(distinct))
            rows, places = np.nonzero(found[..., 0] < np.inf)
            table = np.full(found.shape[:2], np.inf)
            table[rows, found[rows, places, 1].astype(np.int64)] = found[rows, places, 0]
            table = table[:, columns]
        yield _rows(
            ids, sources.repeat(len(targets)), np.tile(targets, len(sources)), table.ravel()
        )


def make_buckets(room: Room, k: int, listed: np.ndarray, network: Network) -> Buckets:
    """Without a hierarchy, only the targets."""
    targets = np.unique(listed)
    if not network.has_hierarchy:
        return targets, np.empty(0, np.int64), np.empty((0, 2))
    from .walk_kernels import fill_buckets

    ranks, k = network.ranks[targets], min(k, len(targets))
    bounds = offsets_of(np.minimum(_targets_below(network, ranks), k))
    size = 16 * int(bounds[-1])
    room.require(f"Keeping the {k:,} nearest targets of each vertex", size, size)
    buckets = np.full((bounds[-1], 2), np.inf)
    buckets[bounds[ranks], 0], buckets[bounds[ranks], 1] = 0, np.arange(len(targets))
    scratch = np.empty((k, 2)), np.zeros(len(targets), bool)
    fill_buckets(network.starts, network.uppers, network.down, bounds, buckets, *scratch)
    return targets, bounds, buckets


def nearest_rows(
    k: int, _: int, block: Iterable[list[QueryBatch]], ids: Any, network: Network, chosen: Buckets
) -> Iterator[Columns]:
    """Up to ``k`` rows for each source."""
    targets, bounds, buckets = chosen
    k = min(k, len(targets))
    for sources in _slices(block, k):
        if network.has_hierarchy:
            from .walk_kernels import scan_buckets

            found = np.full((len(sources), k, 2), np.inf)
            shape = network.parents, network.depths, network.starts, network.levels, network.up
            scratch = np.empty(network.size), np.empty((k, 2)), np.zeros(len(targets), bool)
            scan_buckets(*shape, bounds, buckets, network.ranks[sources], *scratch, found)
        else:
            found = _search(network, targets, sources, k)
        reached = found[..., 0] < np.inf
        distances, places = found[reached].T
        repeated = sources.repeat(reached.sum(1))
        yield _rows(ids, repeated, targets[places.astype(np.int64)], distances.copy())


def _slices(block: Iterable[list[QueryBatch]], width: int) -> Iterator[np.ndarray]:
    """The block's sources, so few at a time that ``width`` answers for each fit."""
    for batch in each_batch(block) if width else ():
        step = max(ANSWERS_AT_ONCE // width, 1)
        yield from (batch.fields[0][start : start + step] for start in range(0, len(batch), step))


def _targets_below(network: Network, ranks: np.ndarray) -> np.ndarray:
    from .walk_kernels import add_up_subtrees

    counts = np.bincount(ranks, minlength=network.size)
    add_up_subtrees(network.parents, counts)
    return counts


def _search(network: Network, targets: np.ndarray, sources: np.ndarray, k: int) -> np.ndarray:
    """Rows ``(distance, place)`` for each source, in a network whose ranks are the numbers."""
    from .search_kernels import search_targets

    size, found = network.size, np.full((len(sources), k, 2), np.inf)
    places = np.full(size, -1, np.int32)
    places[targets] = np.arange(len(targets))
    search_targets(
        network.offsets[0],
        network.ends[0],
        network.weights[0],
        places,
        readonly(sources),
        np.empty(size),
        np.zeros(size, np.int32),
        np.full((2, size + 1), -1, np.int32),
        np.empty(size + 1),
        np.empty(len(targets), np.int32),
        found,
    )
    return found


def _rows(ids: Any, sources: np.ndarray, targets: np.ndarray, distances: np.ndarray) -> Columns:
    return Columns(source=take(ids, sources), target=take(ids, targets), distance=distances)
