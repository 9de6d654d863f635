"""Where to cut the ids of a tiled graph, whose memory follows a block's vertices, not its edges."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ...framework import Columns, Shards
from .id_statistics import IdStatistics

# With this share of the load, no block has over 4/3 of its part of the vertices, nor over four
# times its part of the edges.
_VERTEX_SHARE = 0.75
_POINTS_PER_BLOCK = 256
_STEP = 1 << 15


def balanced(
    found: IdStatistics, hubs: np.ndarray, edges: Shards, vertices: Shards
) -> IdStatistics:
    """The statistics with a load for each vertex, and none for the ``hubs``, which are points."""
    count = _POINTS_PER_BLOCK * edges.ctx.blocks
    sample = edges.reduce(
        partial(_sample, count), partial(_least, count), vertices, name="sample vertices"
    )
    kept = ~np.isin(found.points, hubs)
    total = found.loads[kept].sum() or 1.0
    each = total * _VERTEX_SHARE / (1 - _VERTEX_SHARE) / max(len(sample), 1)
    points = np.concatenate((found.points[kept], sample))
    loads = np.concatenate((found.loads[kept], np.full(len(sample), each)))
    return replace(found, points=points, loads=loads)


def scrambled(numbers: np.ndarray, seed: int = 0) -> np.ndarray:
    """A ``uint64`` for each integer that looks random, and differs for different ones."""
    mixed = numbers.astype(np.uint64)
    mixed += np.uint64((seed + 1) * 0x632BE59BD9B4E019 % 2**64)
    mixed *= np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xD6E8FEB86659FD93)
    return mixed


def _sample(count: int, edges: Iterable[Columns], vertices: Iterable[Columns]) -> np.ndarray:
    """The ids that come first when scrambled: a sample in which each vertex is equally likely."""
    sample = np.empty(0, np.int64)
    ends = (batch[end] for batch in edges for end in ("tail", "head"))
    columns = chain(ends, (batch["id"] for batch in vertices))
    # In small steps, since all ids of the first are sorted.
    for ids in (all_[at : at + _STEP] for all_ in columns for at in range(0, len(all_), _STEP)):
        if len(sample) == count:
            ids = ids[scrambled(ids) < scrambled(sample[-1:])]
        if len(ids):
            sample = _least(count, sample, ids.astype(np.int64))
    return sample


def _least(count: int, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    both = np.concatenate((left, right))
    return both[np.unique(scrambled(both), return_index=True)[1][:count]]
