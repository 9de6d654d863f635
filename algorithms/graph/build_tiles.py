"""From edges that lie anywhere to tiles, without ever holding a block's edges at once.

The steps are those of `build`: edges go to the owner of their head, which asks the owners of their
tails for places. Edges into a hub go to the owner of their tail. A block then sorts its edges by
distribution, first by the owner of the tail and then into ranges of tails that fit in memory.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import iadd, itemgetter
from typing import Any

import numpy as np

from ...framework import Columns, InputError, Shards, Spool
from .balance import balanced
from .id_statistics import IdStatistics
from .parallel_edges import merge_weights
from .radix import sort_pairs
from .relabel import distinct, pack, run_starts, stable_order, translate
from .shuffle import as_arcs, send_edges
from .streams import Buckets, Inbox, cut_points, edges_at_once, in_chunks, joined, post, stream
from .tiles import LOW_HALF, Outline, Tile, Tiles, to_each_reader, with_tiles

MAX_ROWS = (1 << 31) - 1
# Once a graph is tiled, a vertex is a hub if it has one in so many of a block's edges.
_HUB_RATIO = 4
# In place of the block that owns the tails of a piece.
_TO_HUBS, _OWN_KEYS = -1, -2

# Such a block, and the keys of the tails, those of the heads and the weights.
_Piece = tuple[int, tuple[Any, ...]]


@dataclass(frozen=True)
class _Plan:
    """``splitters`` and ``hubs`` are keys, and ``step`` is how many edges to handle at once."""

    found: IdStatistics
    splitters: np.ndarray
    hubs: np.ndarray
    step: int
    directed: bool
    combine: np.ufunc | None
    loops: bool


def build_tiles(
    inputs: list[Shards],
    found: IdStatistics,
    directed: bool,
    combine: np.ufunc | None,
    loops: bool,
    group_bits: int,
    whole_ratio: int,
) -> tuple[Tiles, Shards, np.ndarray, np.ndarray]:
    """The tiles, each block's keys, the bounds, and the counts of edges, loops and repeats.

    ``inputs`` holds the streams of edges and of vertices, and is emptied.
    """
    ctx = inputs[0].ctx
    ctx.revision("graph-tiles", 2)
    heavy = found.heavier_than(found.loads.sum() / ctx.blocks / _HUB_RATIO)
    splitters = balanced(found, heavy, *inputs).splitters(ctx.blocks, group_bits)
    hubs: np.ndarray = np.sort(heavy - found.shift).astype(found.key_type)
    bare = IdStatistics(found.kinds, found.extremes)
    plan = _Plan(bare, splitters, hubs, edges_at_once(ctx), directed, combine, loops)

    index = ctx.shards(int)
    inbox = post(partial(_send, plan), inputs.pop(0), inputs.pop(), index, name="send edges")
    pieces = stream(partial(_by_owner, plan), inbox, index, name="sort by owner").cache()
    requests = post(partial(_request, plan), pieces, index, name="request tails")
    keys = requests.map(partial(_own_keys, plan), name="find vertices").cache()
    sizes = keys.reduce(partial(_size_and_hubs, hubs), iadd, name="count vertices")
    bounds = np.cumsum([0, *(size for size, _ in sizes)])
    numbers = np.concatenate([rows + bounds[block] for block, (_, rows) in enumerate(sizes)])
    outline = partial(_outline, bounds, whole_ratio)
    outlines = requests.map(outline, keys, index, name="outline").cache()
    answers = post(_answer, outlines, keys, name="place tails")
    inward = stream(partial(_inward, plan), pieces, answers, keys, index, name="tiles").cache()
    to_hubs = None
    if len(hubs):
        to_hubs = stream(partial(_to_hubs, plan), pieces, keys, index, name="hub tiles").cache()
    tiles = Tiles(bounds, outlines, inward, to_hubs, numbers)
    count = partial(_count, numbers)
    entries, loop_count, repeats = outlines.reduce(
        count, np.add, inward, *tiles.if_hubs, name="count edges"
    )
    if not directed:
        entries, repeats = (entries + loop_count) // 2, repeats // 2
    return tiles, keys, bounds, np.array([entries, loop_count, repeats])


def _send(
    plan: _Plan, edges: Iterable[Columns], vertices: Iterable[Columns], index: int
) -> Iterator[tuple[int, Any]]:
    """Parcels, each with a flag that says whether it leads to hubs and is turned around."""
    route = partial(send_edges, plan.found, plan.splitters, True)
    hubs = plan.hubs.astype(np.int64) + plan.found.shift
    for batches in _gathered(edges, plan.step if plan.directed else plan.step // 2):
        plain, turned = [], []
        for arcs in as_arcs(batches, plan.directed):
            if len(hubs) and (chosen := np.isin(arcs["head"], hubs)).any():
                to_hubs, arcs = arcs[chosen], arcs[~chosen]
                turned.append(to_hubs.assign(tail=to_hubs["head"], head=to_hubs["tail"]))
            plain.append(arcs)
        for flag, part in enumerate((plain, turned)):
            for block, parcel in route(part, [], index).items():
                if len(parcel.heads):
                    yield block, (flag, parcel)
    for batches in _gathered(vertices, plan.step):
        for block, parcel in route([], batches, index).items():
            yield block, (False, parcel)


def _gathered(batches: Iterable[Columns], size: int) -> Iterator[list[Columns]]:
    """Lists of batches with ``size`` rows in all. Unlike `in_chunks`, it mixes no types."""
    held, room = [], size
    for batch in batches:
        while len(batch):
            held.append(batch[:room])
            batch, room = batch[room:], room - len(held[-1])
            if not room:
                yield held
                held, room = [], size
    if held:
        yield held


class _Union:
    """The distinct keys of many arrays, in memory that follows the result."""

    def __init__(self, plan: _Plan) -> None:
        self._parts: list[np.ndarray] = [np.empty(0, plan.found.key_type)]
        self._step = self._room = plan.step

    def add(self, *parts: np.ndarray) -> None:
        self._parts += parts
        self._room -= sum(map(len, parts))
        if self._room < 0:
            self._room = max(len(self.keys()), self._step)

    def keys(self) -> np.ndarray:
        self._parts = [distinct(*self._parts)]
        return self._parts[0]


def _by_owner(plan: _Plan, inbox: Inbox, index: int) -> Iterator[_Piece]:
    """The edges to hubs, the others by the owner of their tail, and the keys seen of this block."""
    own, to_hubs, buckets = _Union(plan), Spool(), Buckets(plan.splitters)
    own.add(plan.hubs[np.searchsorted(plan.splitters, plan.hubs, "right") == index])

    def plain() -> Iterator[tuple[Any, ...]]:
        for _, (turned, parcel) in inbox:
            own.add(parcel.heads, parcel.vertices)
            if turned:
                to_hubs.append((parcel.heads, parcel.tails, parcel.weights))
            else:
                yield parcel[:3]

    for chunk in in_chunks(plain(), plan.step):
        if not plan.loops:
            chunk = _without_loops(chunk)
        buckets.add(chunk, chunk[0])
    for chunk in in_chunks(to_hubs, plan.step):
        yield _TO_HUBS, chunk if plan.loops else _without_loops(chunk)
    for owner, spool in buckets.drain():
        for chunk in in_chunks(spool, plan.step):
            yield owner, chunk
    yield _OWN_KEYS, (own.keys(),)


def _without_loops(edges: tuple[Any, ...]) -> tuple[Any, ...]:
    proper = edges[0] != edges[1]
    return edges if proper.all() else tuple(c if c is None else c[proper] for c in edges)


def _request(plan: _Plan, pieces: Iterable[_Piece], index: int) -> Iterator[tuple[int, Any]]:
    for owner, group in groupby(pieces, itemgetter(0)):
        if owner != _TO_HUBS:
            tails = _Union(plan)
            for _, columns in group:
                tails.add(columns[0])
            yield index if owner == _OWN_KEYS else owner, tails.keys()


def _own_keys(plan: _Plan, requests: Inbox) -> np.ndarray:
    own = _Union(plan)
    for _, asked in requests:
        own.add(asked)
    if len(keys := own.keys()) > MAX_ROWS:
        raise InputError(
            f"One block would own {len(keys)} vertices, past {MAX_ROWS}. Raise --blocks."
        )
    return keys


def _size_and_hubs(hubs: np.ndarray, keys: np.ndarray) -> list[tuple[int, np.ndarray]]:
    rows = _places(keys, hubs[(keys[0] <= hubs) & (hubs <= keys[-1])] if len(keys) else hubs[:0])
    return [(len(keys), rows.astype(np.int64))]


def _places(keys: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Like `translate`, but without a table that is many times as large as the keys."""
    span = int(keys[-1]) - int(keys[0]) + 1 if len(keys) else 0
    if span == len(keys):
        return (present - keys[:1]).astype(np.int32, copy=False)
    if span < 16 * len(keys):
        return translate(keys, present)
    return np.searchsorted(keys, present).astype(np.int32)


def _outline(
    bounds: np.ndarray, whole_ratio: int, requests: Inbox, keys: np.ndarray, index: int
) -> Outline:
    readers = {
        block: None
        if block == index or len(asked) * whole_ratio >= len(keys)
        else _places(keys, asked)
        for block, asked in requests
    }
    return Outline(index, int(bounds[index]), len(keys), readers)


def _answer(outline: Outline, keys: np.ndarray) -> Iterator[tuple[Any, Any]]:
    for blocks, seen in to_each_reader(outline, keys):
        yield blocks, (seen, None if isinstance(blocks, list) else outline.readers[blocks])


def _inward(
    plan: _Plan, pieces: Iterable[_Piece], answers: Inbox, keys: np.ndarray, index: int
) -> Iterator[Tile]:
    labelled = ((source, (source, *answer)) for source, answer in answers)
    inward = (piece for piece in pieces if piece[0] >= 0)
    for (source, seen, rows), group in with_tiles(labelled, inward, itemgetter(0)):
        empty = _empty_tile(plan, source, len(keys), rows)
        own = np.arange(len(keys), dtype=np.int32) if source == index else None
        tiles = _sorted(plan, empty, (chunk for _, chunk in group), seen, keys, own)
        yield next(tiles, empty)
        yield from tiles


def _to_hubs(plan: _Plan, pieces: Iterable[_Piece], keys: np.ndarray, index: int) -> Iterator[Tile]:
    chunks = (chunk for owner, chunk in pieces if owner == _TO_HUBS)
    empty = _empty_tile(plan, index, len(plan.hubs), None)
    return _sorted(plan, empty, chunks, keys, plan.hubs, translate(keys, plan.hubs))


def _empty_tile(plan: _Plan, source: int, size: int, tails: np.ndarray | None) -> Tile:
    weights = None if plan.found.weight_type is None else np.empty(0, plan.found.weight_type)
    return Tile(source, size, 0, tails, np.empty(0, np.int64), weights)


def _sorted(
    plan: _Plan,
    empty: Tile,
    chunks: Iterable[tuple[Any, ...]],
    tail_keys: np.ndarray,
    head_keys: np.ndarray,
    loop_places: np.ndarray | None,
) -> Iterator[Tile]:
    """The tiles of one source. ``loop_places`` has each head's place as a tail, if it has one."""
    packed, counts = Spool(), np.zeros(len(tail_keys), np.int64)
    for tails, heads, weights in chunks:
        places = _places(tail_keys, tails)
        np.add.at(counts, places, 1)
        packed.append((pack(places, _places(head_keys, heads)), weights))
    buckets = Buckets(cut_points(counts, plan.step) << 32)
    for chunk in packed:
        buckets.add(chunk, chunk[0])
    del packed, counts
    for _, spool in buckets.drain():
        # Only the edges of a single tail come in several chunks.
        parts = in_chunks(spool, plan.step)
        if plan.combine is not None:
            entries, weights = _merged(plan.combine, parts)
            yield from empty._replace(entries=entries, weights=weights).cut(plan.step)
            continue
        seen = empty.entries
        for part in parts:
            entries, weights = _ascending(*part)
            both = np.sort(np.concatenate((seen, entries))) if len(seen) else entries
            starts = run_starts(both)
            seen, again = both[starts], both[~starts]
            repeats = len(again)
            if not plan.directed and loop_places is not None:
                repeats += int((loop_places[again & LOW_HALF] == again >> 32).sum())
            yield empty._replace(entries=entries, weights=weights, repeats=repeats)


def _ascending(entries: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, Any]:
    if weights is None:
        return sort_pairs(entries.copy()), None
    order = stable_order((entries & LOW_HALF).astype(np.int32))
    order = order[stable_order((entries >> 32).astype(np.int32)[order])]
    return entries[order], weights[order]


def _merged(combine: np.ufunc, parts: Iterable[tuple[Any, ...]]) -> tuple[Any, ...]:
    held: list[tuple[Any, ...]] = []
    for part in parts:
        entries, weights = _ascending(*joined([*held, part]))
        starts = run_starts(entries)
        weights = None if weights is None else merge_weights(combine, weights, starts, True)
        held = [(entries[starts], weights)]
    return held[0]


def _count(
    hubs: np.ndarray, outline: Outline, inward: Iterable[Tile], to_hubs: Iterable[Tile] = ()
) -> np.ndarray:
    """This block's entries, loops and repeats."""
    counts = np.zeros(3, np.int64)
    for tile in inward:
        loops = (tile.places() == tile.heads()).sum() if tile.source == outline.block else 0
        counts += len(tile.entries), loops, tile.repeats
    for tile in to_hubs:
        loops = (tile.places() + outline.first == hubs[tile.heads()]).sum()
        counts += len(tile.entries), loops, tile.repeats
    return counts
