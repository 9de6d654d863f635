"""Counting triangles in a tiled graph, with a bounded part of the out-lists in memory at a time.

The edges are oriented as in `triangles`, and each block sorts its vertices' out-lists into pieces.
Every piece travels to the blocks that it points into. A block then joins each of its own pieces
with all that it has received.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from operator import add
from typing import Any

import numpy as np

from ...framework import Spool, offsets_of
from ..graph import Graph
from ..graph.radix import sort_pairs
from ..graph.relabel import pack, readonly
from ..graph.streams import (
    Buckets,
    Inbox,
    by_range,
    cut_points,
    edges_at_once,
    in_chunks,
    joined,
    post,
    stream,
)
from ..graph.tiles import Arcs, Outline
from .rows import Rows

# The number of a vertex, and the out-lists from that one on.
_Lists = tuple[int, Rows]
# A list takes 4 bytes per edge, so a block can join with many more edges than it can sort.
_JOINED_PIECES = 12


def count_tiled_triangles(graph: Graph) -> int:
    """The triangles of a simple graph with fewer than 2**31 vertices."""
    bounds, step = graph.bounds, edges_at_once(graph.ctx)
    arcs = graph.tiles.arcs(graph.in_degree().astype(np.int32).shards)
    pairs = post(partial(_orient, bounds), arcs, name="orient")
    own = stream(partial(_out_lists, step), pairs, graph.outlines, name="out-lists").cache()
    inbox = post(partial(_send, bounds), own, name="send rows", recovery_point=False)
    count = partial(_count, graph.vertex_count, _JOINED_PIECES * step)
    return own.reduce(count, add, inbox, name="count triangles")


def _orient(bounds: np.ndarray, stream: Iterable[Arcs]) -> Iterator[tuple[int, np.ndarray]]:
    """Take an arc from its head, which this block owns unless it is a hub, to a greater tail."""
    for arcs in stream:
        kept = pack(arcs.at_tails, arcs.tails) > pack(arcs.at_heads, arcs.heads)
        pairs = pack(arcs.heads[kept], arcs.tails[kept])
        for block, (part,) in by_range((pairs,), pairs, bounds[1:-1] << 32):
            yield block, part


def _out_lists(step: int, inbox: Inbox, outline: Outline) -> Iterator[_Lists]:
    held, lengths = Spool(), np.zeros(outline.size, np.int64)
    for (pairs,) in in_chunks(((pairs,) for _, pairs in inbox), step):
        np.add.at(lengths, (pairs >> 32) - outline.first, 1)
        held.append(pairs)
    # A row costs as much as two entries, even if it is empty.
    cuts = np.concatenate(([0], cut_points(lengths + 2, step), [outline.size]))
    buckets = Buckets((cuts[1:-1] + outline.first) << 32)
    for pairs in held:
        buckets.add((pairs,), pairs)
    del held
    for index, spool in buckets.drain():
        pairs = sort_pairs(np.array(joined(list(spool))[0]))
        offsets = offsets_of(lengths[cuts[index] : cuts[index + 1]])
        yield outline.first + int(cuts[index]), Rows(offsets, (pairs.astype(np.int32),))


def _send(bounds: np.ndarray, own: Iterable[_Lists]) -> Iterator[tuple[Any, Rows]]:
    """A list matters to the owners of its entries, if it has two. Who needs many gets them all."""
    for _, rows in own:
        rows = rows.take(np.flatnonzero(np.diff(rows.offsets) > 1))
        (heads,) = rows.columns
        if not len(heads):
            continue
        places = np.repeat(np.arange(len(rows)), np.diff(rows.offsets))
        whole = []
        for block, (wanted,) in by_range((places,), heads, bounds[1:-1]):
            if 4 * len(wanted) >= len(rows):
                whole.append(block)
            else:
                yield block, rows.take(np.unique(wanted))
        if whole:
            yield whole, rows


def _count(vertices: int, size: int, own: Iterable[_Lists], inbox: Inbox) -> int:
    from .triangles_kernels import count

    marks, total = np.zeros(vertices, np.uint8), 0
    received: Iterable[Rows] = (rows for _, rows in inbox)
    for first, mine, last in _joined_lists(own, size):
        # Unless this is the only pass, what it reads is kept for the next.
        kept = None if last or isinstance(received, Spool) else Spool()
        for theirs in received:
            total += count(*_arrays(mine), first, *_arrays(theirs), marks)
            if kept is not None:
                kept.append(theirs)
        received = received if kept is None else kept
    return total


def _joined_lists(own: Iterable[_Lists], size: int) -> Iterator[tuple[int, Rows, bool]]:
    """Runs of adjacent pieces with about ``size`` entries, and whether each is the last."""
    held: list[_Lists] = []
    load = 0
    for first, rows in own:
        if held and load + rows.offsets[-1] + 2 * (first + len(rows) - held[0][0]) > size:
            yield held[0][0], _as_one(held), False
            held, load = [], 0
        held.append((first, rows))
        load += int(rows.offsets[-1])
    if held:
        yield held[0][0], _as_one(held), True


def _as_one(pieces: list[_Lists]) -> Rows:
    start = pieces[0][0]
    lengths = np.zeros(pieces[-1][0] + len(pieces[-1][1]) - start, np.int64)
    for first, rows in pieces:
        lengths[first - start : first - start + len(rows)] = np.diff(rows.offsets)
    return Rows(offsets_of(lengths), (np.concatenate([rows.columns[0] for _, rows in pieces]),))


def _arrays(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    return readonly(rows.offsets), readonly(rows.columns[0])
